"""The `channel` field as it is typed, in a file or on the command line."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from aoi_gym.logs import LOG_OPTIONS
from aoi_gym.model.channels.from_logs import read_traces
from aoi_gym.model.channels.trace import Trace
from aoi_gym.model.fields.channel import CHANNEL_FIELDS, as_channel, is_unknown
from aoi_gym.support import checks
from aoi_gym.support.limits import MAX_ALL_SLOTS, check_limit
from aoi_gym.support.text.decoding import errors_named
from aoi_gym.support.text.documents import parse_document
from aoi_gym.support.text.paths import is_path, located
from aoi_gym.support.text.words import as_number, as_truth, by_field_name, parse_numbers

_NUMBERS = (
    *(name.removeprefix("channel.") for name in CHANNEL_FIELDS),
    *("errors", "transitions", "slots", "wrap", "max_gap", "reorder", "period"),
)


def parse_channel(value: Any, folder: Path) -> Any:
    """None, a loss chance or a channel, or a list of those. Paths start at `folder`.

    As the whole field, a log that holds several links gives the list of them.
    """
    # Many sources may name one log, which is then read and fitted once.
    known: dict[str, Any] = {}
    slots = 0

    def parse(field: str, item: Any) -> Any:
        nonlocal slots
        if not isinstance(item, str | Mapping):
            return item
        may_be_log = isinstance(item, str) or "file" in item
        key = repr(item) if may_be_log else field
        if key not in known:
            reader = _from_text if isinstance(item, str) else _from_table
            known[key] = reader(field, item, folder)
            slots += (
                len(known[key].delivered) if may_be_log and isinstance(known[key], Trace) else 0
            )
            check_limit("the scenario, with all its logs,", slots, MAX_ALL_SLOTS, "slots")
        return known[key]

    if isinstance(value, list | tuple):
        return [parse(f"channel[{index}]", item) for index, item in enumerate(value)]
    return parse("channel", value)


def _from_text(field: str, text: Any, folder: Path) -> Any:
    if text.strip().lower() == "none":
        return None
    if is_unknown(text):
        return as_channel(field, text)
    if text.lstrip().startswith("{"):  # a table as TOML writes it, for the command line
        with errors_named(field):
            table = parse_document(f"channel = {text}", ".toml")["channel"]
        return _from_table(field, table, folder)
    if not math.isnan(as_number(text)):
        return as_number(text)
    if not is_path(str(located(text, folder))) or not text.strip():
        checks.refuse(field, text, "none, unknown, a loss chance such as 0.2, or the path of a log")
    return as_channel(field, located(text, folder))


def _from_table(field: str, table: Any, folder: Path) -> Any:
    with errors_named(field):
        parsed = _parse_table(table)
        if isinstance(parsed.get("file"), str):
            parsed["file"] = located(parsed["file"], folder)
        if field == "channel" and "file" in parsed:
            checks.known_names("key", parsed, ("file", *LOG_OPTIONS))
            links = list(read_traces(parsed.pop("file"), parsed.pop("by", None), **parsed).values())
            return links if len(links) > 1 else links[0]
    return as_channel(field, parsed)


def _parse_table(table: Mapping[str, Any]) -> dict[str, Any]:
    parsed = by_field_name(table.items())
    for key, value in parsed.items():
        if key == "model" and isinstance(value, Mapping):
            parsed[key] = _parse_table(value)
        elif key == "delivered" and isinstance(value, list) and "file" not in parsed:
            parsed[key] = [as_truth(item) if isinstance(item, str) else item for item in value]
        elif key in _NUMBERS:
            parsed[key] = parse_numbers(key, value)
    return parsed
