"""TOML, JSON and YAML as dicts, with errors that speak of each one's own syntax."""

import itertools
import json
import re
import tomllib
from typing import Any

from aoi_gym.support import checks
from aoi_gym.support.errors import AoIError
from aoi_gym.support.limits import MAX_DEPTH, MAX_EXPANDED_BYTES, check_limit
from aoi_gym.support.text.words import by_field_name

_KINDS = {".json": "JSON", ".toml": "TOML", ".yaml": "YAML", ".yml": "YAML"}
_QUOTES = 'words, paths and fractions need straight quotes ("ack", "1/6"), and decimals a point'
_HINTS = {
    "TOML": _QUOTES,
    "JSON": f"keys, {_QUOTES}",
    "YAML": "write key: value, indent with spaces, and put lists in [ ]",
}
_PLAIN_TAG = re.compile(r"!|tag:yaml.org,2002:(str|int|float|bool|null|seq|map)")
TOO_DEEP = f"the values are nested too deeply, over the limit of {MAX_DEPTH} levels"
# A parser takes many times the memory of its text, and JSON's takes the least.
_MOST_VALUES = {"JSON": 2**22, "TOML": 2**19, "YAML": 2**20}
_LINE_KEY = re.compile(r"(?m)^[^=\],#{\n]*+[=\]]")
_DEEP_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{MAX_DEPTH}}}"""
)


def parse_document(text: str, suffix: str) -> dict[str, object]:
    kind = _KINDS.get(suffix, "JSON" if text.lstrip().startswith("{") else "TOML")
    marks = max(text.count("\n"), sum(map(text.count, ",[{")))
    check_limit("the file", marks, _MOST_VALUES[kind], "values or lines")
    try:
        if kind == "YAML":
            parsed = _parse_yaml(text)
        elif kind == "JSON":
            parsed = json.loads(text, object_pairs_hook=_once)
        else:
            parsed = _parse_toml(text)
    except AoIError:
        raise
    except RecursionError:
        raise AoIError(TOO_DEEP) from None
    except ValueError as error:
        raise AoIError(_syntax_message(text, kind, error)) from None
    _check_depth(parsed)
    if not isinstance(parsed, dict):
        form = "lines of key: value" if kind == "YAML" else "an object of scenario fields"
        checks.refuse("the top level", parsed, form)
    return parsed


def _check_depth(value: object, depth: int = 0) -> None:
    if depth > MAX_DEPTH:
        raise AoIError(TOO_DEEP)
    if isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            _check_depth(inner, depth + 1)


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
        backslashes = "double each \\" if kind == "JSON" else "use single quotes"
        hint = f"write paths with /, which works on Windows too; for a pattern, {backslashes}"
    elif kind == "JSON" and shown.startswith(("//", "/*", "#", "}", "]")):
        hint = "JSON allows no comments, and no comma after the last item"
    elif kind == "TOML" and re.match(r"[\w-]+\s*:", shown):
        hint = "write key = value, or name the file .yaml"
    return f"not valid {kind}: {error}, in {shown!r}; {hint}"


def _parse_toml(text: str) -> object:
    """tomllib takes a kilobyte for each part of a key, and the square of that for a long one."""
    if _DEEP_KEY.search(text):
        raise AoIError(TOO_DEEP)
    parts = sum(key.count(".") + 1 for key in _LINE_KEY.findall(text))
    check_limit("the file", parts, 2**17, "keys")
    return tomllib.loads(text)


def _parse_yaml(text: str) -> Any:
    """Scalars stay text, for each field to read. YAML's own guesses make False of `no`, text of
    `1e-3` and 8 of `010`, and its loader keeps the last of two equal keys without a word.
    """
    import yaml

    events = yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader))
    anchors: dict[str, tuple[Any, int, int]] = {}  # each one's value, and what it adds to these
    values = size = 0

    def until(end: type) -> list[Any]:
        inside = itertools.takewhile(lambda event: not isinstance(event, end), events)
        return [plain(event) for event in inside if isinstance(event, yaml.NodeEvent)]

    def plain(event: Any) -> Any:
        nonlocal values, size
        line, values_before, size_before = event.start_mark.line + 1, values, size
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchors:
                raise ValueError(f"the alias at line {line} has no whole anchor above it")
            value, more_values, more_size = anchors[event.anchor]
            values, size = values + more_values, size + more_size
            what = "with its aliases written out, the file"
            check_limit(what, values, _MOST_VALUES["YAML"], "values")
            check_limit(what, size, MAX_EXPANDED_BYTES, "bytes")
            return value
        if event.tag and not _PLAIN_TAG.fullmatch(event.tag):
            raise AoIError(f"line {line} has the tag {event.tag}; remove it")
        values += 1
        if isinstance(event, yaml.SequenceStartEvent):
            value = until(yaml.SequenceEndEvent)
        elif isinstance(event, yaml.MappingStartEvent):
            items = until(yaml.MappingEndEvent)
            value = _merged(_once(list(zip(map(str, items[::2]), items[1::2], strict=True))))
        else:
            size += len(event.value)
            is_null = not event.style and event.value.lower() in ("", "~", "null")
            value = None if is_null else re.sub(r"(?i)^\+?\.inf$", "inf", event.value)
        if event.anchor:
            anchors[event.anchor] = value, values - values_before, size - size_before
        return value

    try:
        documents = until(yaml.StreamEndEvent)
    except yaml.MarkedYAMLError as error:
        where = f" at line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise ValueError(", ".join(filter(None, (error.context, error.problem))) + where) from None
    except yaml.YAMLError as error:
        raise ValueError(str(error).partition("\n")[0]) from None
    if len(documents) > 1:
        raise AoIError("a scenario must be a single document; remove the --- between them")
    return documents[0] if documents else None


def _merged(table: dict[str, Any]) -> dict[str, Any]:
    """With what `<<: *anchor` brings in. A table's own keys win, and then the earlier anchors."""
    bases = table.pop("<<", [])
    for base in bases if isinstance(bases, list) else [bases]:
        if not isinstance(base, dict):
            checks.refuse("<<", base, "the alias of a mapping")
        table = base | table
    return table
