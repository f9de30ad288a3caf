"""TOML, JSON and YAML as dicts, with errors that speak of each one's own syntax."""

import json
import re
import tomllib
from typing import Any

from aoi_gym.model.text.words import by_field_name
from aoi_gym.support import checks
from aoi_gym.support.errors import AoIError

_KINDS = {".json": "JSON", ".toml": "TOML", ".yaml": "YAML", ".yml": "YAML"}
_QUOTES = 'words, paths and fractions need straight quotes ("ack", "1/6"), and decimals a point'
_HINTS = {
    "TOML": _QUOTES,
    "JSON": f"keys, {_QUOTES}",
    "YAML": "write key: value, indent with spaces, and put lists in [ ]",
}
_MOST_NODES = 2**20


def parse_document(text: str, suffix: str) -> dict[str, Any]:
    kind = _KINDS.get(suffix, "JSON" if text.lstrip().startswith("{") else "TOML")
    try:
        if kind == "YAML":
            parsed = _parse_yaml(text)
        else:
            parsed = (
                json.loads(text, object_pairs_hook=_once) if kind == "JSON" else tomllib.loads(text)
            )
    except AoIError:
        raise
    except RecursionError:
        raise AoIError("the lists are nested too deeply") from None
    except ValueError as error:
        raise AoIError(_syntax_message(text, kind, error)) from None
    if not isinstance(parsed, dict):
        form = "lines of key: value" if kind == "YAML" else "an object of scenario fields"
        checks.refuse("the top level", parsed, form)
    return parsed


def _once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    return table if len(table) == len(pairs) else by_field_name(pairs)  # which refuses


def _syntax_message(text: str, kind: str, error: Exception) -> str:
    """Quote the line at fault, which names the key where the parser does not."""
    found = re.search(r"line (\d+)", str(error))
    lines = text.rstrip().split("\n")
    line = lines[min(int(found[1]), len(lines)) - 1] if found else lines[-1]
    shown = line.strip()[:80]
    hint = _HINTS[kind]
    if shown.startswith("```"):
        hint = "remove the Markdown fence"
    elif "\\" in shown:
        hint = "write paths with /, which works on Windows too"
    elif kind == "JSON" and shown.startswith(("//", "/*", "#", "}", "]")):
        hint = "JSON allows no comments, and no comma after the last item"
    elif kind == "TOML" and re.match(r"[\w-]+\s*:", shown):
        hint = "write key = value, or name the file .yaml"
    return f"not valid {kind}: {error}, in {shown!r}; {hint}"


def _parse_yaml(text: str) -> Any:
    """Scalars stay text, for each field to read. YAML's own guesses make False of `no`, text of
    `1e-3` and 8 of `010`, and its loader keeps the last of two equal keys without a word.
    """
    import yaml

    left = _MOST_NODES

    def plain(node: Any) -> Any:
        nonlocal left
        left -= 1
        if left < 0:
            raise AoIError(f"with its aliases written out, it has over {_MOST_NODES:,} values")
        if not re.fullmatch(r"tag:yaml.org,2002:(str|int|float|bool|null|seq|map)", node.tag):
            raise AoIError(f"line {node.start_mark.line + 1} has the tag {node.tag}; remove it")
        if isinstance(node, yaml.SequenceNode):
            return [plain(item) for item in node.value]
        if isinstance(node, yaml.MappingNode):
            return _merged(_once([(str(plain(key)), plain(item)) for key, item in node.value]))
        if node.style is None and node.value.lower() in ("", "~", "null"):
            return None
        return re.sub(r"(?i)^\+?\.inf$", "inf", node.value)

    try:
        root = yaml.compose(text, yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        where = f" at line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise ValueError(", ".join(filter(None, (error.context, error.problem))) + where) from None
    except yaml.YAMLError as error:
        raise ValueError(str(error).partition("\n")[0]) from None
    return root and plain(root)


def _merged(table: dict[str, Any]) -> dict[str, Any]:
    """With what `<<: *anchor` brings in. A table's own keys win, and then the earlier anchors."""
    bases = table.pop("<<", [])
    for base in bases if isinstance(bases, list) else [bases]:
        if not isinstance(base, dict):
            checks.refuse("<<", base, "the alias of a mapping")
        table = base | table
    return table
