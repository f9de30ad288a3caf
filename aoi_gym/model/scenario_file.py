"""Scenarios from TOML and JSON files, as people save and type them."""

import codecs
import json
import math
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from aoi_gym.model.scenario import FIELDS, Scenario
from aoi_gym.support import checks
from aoi_gym.support.errors import AoIError
from aoi_gym.support.limits import MAX_FILE_BYTES

_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's, so it goes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MECHANISM_SPELLINGS = {"acknack": "ack_nack", "acks": "ack", "acks_nacks": "ack_nack"}


def read_scenario(path: Path) -> Scenario:
    """Read a scenario file. Every error begins with the file's name."""
    try:
        return scenario_from_dict(_parse(_read_text(path), path.suffix.lower()))
    except AoIError as error:
        raise AoIError(f"{path}: {error}") from None


def scenario_from_dict(raw: Mapping[str, Any]) -> Scenario:
    """A scenario from a file's contents, or from `Scenario.to_dict`."""
    fields = _unique(raw.items())
    checks.known_names("key", fields, (*FIELDS, "version"))
    version = fields.pop("version", 1)
    if parse_value("version", version) not in (1, 2):
        checks.refuse("version", version, "1 or 2, the scenario formats that this release reads")
    return Scenario(**{name: parse_value(name, value) for name, value in fields.items()})


def field_name(typed: object) -> str:
    """`Channel Error` and `channel-error` both name `channel_error`."""
    return re.sub(r"[\s\-/+]+", "_", str(typed).strip().lower())


def parse_value(field: str, value: Any) -> Any:
    """Turn what a person typed for a field (`ACK/NACK`, `"1/6"`, `"inf"`) into its value."""
    if field == "channel":
        return value
    if value is None:
        checks.refuse(field, value, 'a value; leave the key out for the default, or write "inf"')
    if isinstance(value, list | tuple) and field != "feedback":
        return [_parse_number(f"{field}[{index}]", item) for index, item in enumerate(value)]
    if field == "feedback" and isinstance(value, str):
        return _MECHANISM_SPELLINGS.get(field_name(value), field_name(value))
    return _parse_number(field, value)


def _parse_number(field: str, value: Any) -> Any:
    if not isinstance(value, str):
        return value
    text = value.strip().replace("∞", "inf")
    if text.endswith("%"):
        text = f"{text[:-1]}/100"
    try:
        top, slash, bottom = text.partition("/")
        number = float(top) / float(bottom) if slash else float(top)
    except (ValueError, ZeroDivisionError):
        number = math.nan
    if math.isnan(number):
        comma = " (a comma is ambiguous: use a decimal point, or [ ] for a list)" * ("," in text)
        checks.refuse(field, value, f"a number such as 0.25, 1/6 or inf{comma}")
    return number


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise AoIError(f"cannot read the scenario file: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise AoIError(f"the file is over the limit of {MAX_FILE_BYTES:,} bytes")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise AoIError(f"line {line} is not valid {encoding}; save the file as UTF-8") from None
    return re.sub(r"\r+\n?", "\n", text.lstrip("\ufeff").replace("\u00a0", " "))


def _parse(text: str, suffix: str) -> Mapping[str, Any]:
    if not text.strip():
        raise AoIError("the file is empty")
    is_json = suffix == ".json" or (suffix != ".toml" and text.lstrip().startswith("{"))
    try:
        parsed = json.loads(text, object_pairs_hook=_unique) if is_json else tomllib.loads(text)
    except AoIError:
        raise
    except RecursionError:
        raise AoIError("the lists are nested too deeply") from None
    except ValueError as error:
        raise AoIError(_syntax_message(text, "JSON" if is_json else "TOML", error)) from None
    if not isinstance(parsed, dict):
        checks.refuse("the top level", parsed, "an object of scenario fields")
    return parsed


def _syntax_message(text: str, kind: str, error: Exception) -> str:
    """Quote the line at fault, which names the key where the parser does not."""
    found = re.search(r"line (\d+)", str(error))
    lines = text.rstrip().split("\n")
    line = lines[min(int(found[1]), len(lines)) - 1] if found else lines[-1]
    shown = line.strip()[:80]
    hint = 'words and fractions need straight quotes ("ack", "1/6"), and decimals a point (0.5)'
    if shown.startswith("```"):
        hint = "remove the Markdown fence"
    elif kind == "JSON" and shown.startswith(("//", "/*", "#", "}", "]")):
        hint = "JSON allows no comments, and no comma after the last item"
    return f"not valid {kind}: {error}, in {shown!r}; {hint}"


def _unique(pairs: Iterable[tuple[Any, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if field_name(key) in fields:
            raise AoIError(f"the key {field_name(key)!r} is given twice; keep one")
        fields[field_name(key)] = value
    return fields
