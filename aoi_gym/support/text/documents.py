"""TOML, JSON and YAML as dicts, with errors that speak of each one's own syntax.

A small document can take a parser much memory, by deep nesting or by aliases that multiply. So its
size is estimated, and refused if too large, before it is built.
"""

import itertools
import json
import re
import tomllib
from typing import Any, NamedTuple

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
# The YAML tags that ask for nothing but plain data.
_PLAIN_TAG = re.compile(r"!|tag:yaml.org,2002:(str|int|float|bool|null|seq|map)")
TOO_DEEP = f"the values are nested too deeply, over the limit of {MAX_DEPTH} levels"
# A parser takes many times the memory of its text, and JSON's takes the least.
_MOST_VALUES = {"JSON": 2**22, "TOML": 2**19, "YAML": 2**20}
_MOST_TOML_KEYS = 2**17  # at a kilobyte each, 128 MiB
# The key at the start of a line of TOML, and a dotted key with too many parts.
_LINE_KEY = re.compile(r"(?m)^[^=\],#{\n]*+[=\]]")
_DEEP_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{MAX_DEPTH}}}"""
)


def parse_document(text: str, suffix: str) -> dict[str, object]:
    """Parse a document whose top level is a table. Without a known suffix it is JSON or TOML."""
    kind = _KINDS.get(suffix, "JSON" if text.lstrip().startswith("{") else "TOML")
    estimated_values = max(text.count("\n"), sum(map(text.count, ",[{")))
    check_limit("the file", estimated_values, _MOST_VALUES[kind], "values or lines")
    try:
        if kind == "YAML":
            parsed = _parse_yaml(text)
        elif kind == "JSON":
            parsed = json.loads(text, object_pairs_hook=_dict_without_repeats)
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


def _dict_without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    if len(table) < len(pairs):
        by_field_name(pairs)  # refuses, and names the key
    return table


def _syntax_message(text: str, kind: str, error: Exception) -> str:
    """Word a syntax error. It quotes the line at fault, since a parser seldom names the key."""
    found = re.search(r"line (\d+)", str(error))
    lines = text.rstrip().split("\n")
    line = lines[min(int(found[1]), len(lines)) - 1] if found else lines[-1]
    shown = line.strip()[:80]
    return f"not valid {kind}: {error}, in {shown!r}; {_hint(kind, shown)}"


def _hint(kind: str, line: str) -> str:
    """Name the likeliest mistake in a line that could not be parsed."""
    if line.startswith("```"):
        return "remove the Markdown fence"
    if "\\" in line:
        backslashes = "double each \\" if kind == "JSON" else "use single quotes"
        return f"write paths with /, which works on Windows too; for a pattern, {backslashes}"
    if kind == "JSON" and line.startswith(("//", "/*", "#", "}", "]")):
        return "JSON allows no comments, and no comma after the last item"
    if kind == "TOML" and re.match(r"[\w-]+\s*:", line):
        return "write key = value, or name the file .yaml"
    return _HINTS[kind]


def _parse_toml(text: str) -> object:
    # tomllib takes a kilobyte for each part of a key, and the square of that for a long one.
    if _DEEP_KEY.search(text):
        raise AoIError(TOO_DEEP)
    parts = sum(key.count(".") + 1 for key in _LINE_KEY.findall(text))
    check_limit("the file", parts, _MOST_TOML_KEYS, "keys")
    return tomllib.loads(text)


class _Anchor(NamedTuple):
    """A YAML value that aliases can repeat, and how much each repeat adds to the document."""

    value: Any
    values: int
    characters: int


def _parse_yaml(text: str) -> Any:
    """Build a YAML document from the parser's events. Scalars stay text, for each field to read.

    PyYAML's own loader makes False of `no`, text of `1e-3` and 8 of `010`, and it keeps the last of
    two equal keys without a word.
    """
    import yaml

    events = yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader))
    anchors: dict[str, _Anchor] = {}
    values = characters = 0  # so far, with every alias written out

    def build_until(end: type) -> list[Any]:
        inside = itertools.takewhile(lambda event: not isinstance(event, end), events)
        return [build(event) for event in inside if isinstance(event, yaml.NodeEvent)]

    def follow_alias(name: str | None, line: int) -> Any:
        nonlocal values, characters
        if name not in anchors:
            raise ValueError(f"the alias at line {line} has no whole anchor above it")
        anchor = anchors[name]
        values += anchor.values
        characters += anchor.characters
        what = "with its aliases written out, the file"
        check_limit(what, values, _MOST_VALUES["YAML"], "values")
        check_limit(what, characters, MAX_EXPANDED_BYTES, "bytes")
        return anchor.value

    def build(event: Any) -> Any:
        nonlocal values, characters
        line = event.start_mark.line + 1
        if isinstance(event, yaml.AliasEvent):
            return follow_alias(event.anchor, line)
        if event.tag and not _PLAIN_TAG.fullmatch(event.tag):
            raise AoIError(f"line {line} has the tag {event.tag}; remove it")
        values_before = values
        characters_before = characters
        values += 1
        value: Any
        if isinstance(event, yaml.SequenceStartEvent):
            value = build_until(yaml.SequenceEndEvent)
        elif isinstance(event, yaml.MappingStartEvent):
            value = _yaml_mapping(build_until(yaml.MappingEndEvent))
        else:
            characters += len(event.value)
            value = _yaml_scalar(event.value, is_plain=not event.style)
        if event.anchor:
            added = values - values_before, characters - characters_before
            anchors[event.anchor] = _Anchor(value, *added)
        return value

    try:
        documents = build_until(yaml.StreamEndEvent)
    except yaml.MarkedYAMLError as error:
        where = f" at line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise ValueError(", ".join(filter(None, (error.context, error.problem))) + where) from None
    except yaml.YAMLError as error:
        raise ValueError(str(error).partition("\n")[0]) from None
    if len(documents) > 1:
        raise AoIError("a scenario must be a single document; remove the --- between them")
    return documents[0] if documents else None


def _yaml_scalar(text: str, is_plain: bool) -> str | None:
    """Give None for a null outside quotes, `inf` for YAML's `.inf`, and else the text."""
    if is_plain and text.lower() in ("", "~", "null"):
        return None
    return re.sub(r"(?i)^\+?\.inf$", "inf", text)


def _yaml_mapping(items: list[Any]) -> dict[str, Any]:
    """Make a dict of alternating keys and values, and merge in what `<<: *anchor` names.

    The mapping's own keys win, and then those of the earlier anchors.
    """
    table = _dict_without_repeats(list(zip(map(str, items[::2]), items[1::2], strict=True)))
    bases = table.pop("<<", [])
    for base in bases if isinstance(bases, list) else [bases]:
        if not isinstance(base, dict):
            checks.refuse("<<", base, "the alias of a mapping")
        table = base | table
    return table
