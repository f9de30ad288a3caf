"""Scenarios from files: TOML, JSON, YAML and CSV as people type them, and stored results."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from aoi_gym.model.fields.channel import as_channel
from aoi_gym.model.fields.kinds import KINDS, parse_kinds
from aoi_gym.model.files.channel_text import parse_channel
from aoi_gym.model.files.scenario_table import table_fields
from aoi_gym.model.scenario import FIELDS, PER_SOURCE_FIELDS, Scenario
from aoi_gym.support import checks
from aoi_gym.support.errors import AoIError
from aoi_gym.support.limits import MAX_EXPANDED_BYTES, MAX_FILE_BYTES, MAX_STORED_BYTES
from aoi_gym.support.text.decoding import errors_named, read_blocks
from aoi_gym.support.text.documents import parse_document
from aoi_gym.support.text.words import as_number, as_truth, by_field_name, field_name, parse_numbers

_STORED = re.compile(r'(packed|sampled)"?\s*[:=]|"format":\s*"aoi-gym ')
_MECHANISM_SPELLINGS = {"acknack": "ack_nack", "acks": "ack", "acks_nacks": "ack_nack"}


def read_scenario(path: Path) -> Scenario:
    """Read a scenario file, or a run's or a sweep's folder. Every error begins with its name."""
    with errors_named(path):
        file = _record_in(path) if os.path.isdir(path) else path
        suffix = Path(file.name.lower().removesuffix(".gz")).suffix
        if suffix in (".csv", ".tsv"):
            return _from_table(_read_text(file, is_table=True), file.parent)
        return _from_fields(parse_document(_read_text(file, is_table=False), suffix), file.parent)


def scenario_from_dict(raw: Mapping[str, Any]) -> Scenario:
    """A scenario from a file's contents, or from `Scenario.to_dict`."""
    return _from_fields(raw, Path())


def parse_value(field: str, value: Any) -> Any:
    """Turn what a person typed for a field (`ACK/NACK`, `"1/6"`, `log.csv`) into its value."""
    if field == "channel":
        return parse_channel(value, Path())
    if field in KINDS:
        return parse_kinds(field, value)
    if field == "dynamics":
        return value  # `Scenario` reads it, together with its fields
    if field.startswith("dynamics."):
        return _number_or_text(field, value)
    if field in ("aligned", "collisions"):
        return value if (truth := as_truth(str(value).strip())) is None else truth
    if value is None:
        checks.refuse(field, value, 'a value; leave the key out for the default, or write "inf"')
    if field == "feedback" and isinstance(value, str):
        return _MECHANISM_SPELLINGS.get(field_name(value), field_name(value))
    return value if field == "feedback" else parse_numbers(field, value)


def _number_or_text(field: str, value: Any) -> Any:
    """A model's field may also be a flag or a word, which only its class can tell."""
    try:
        return parse_numbers(field, value)
    except AoIError:
        return value


def _from_fields(raw: Mapping[str, Any], folder: Path) -> Scenario:
    fields = by_field_name(_stored_scenario(raw).items())
    checks.known_names("key", fields, (*FIELDS, "version"))
    version = fields.pop("version", 1)
    if parse_value("version", version) not in (1, 2, 3, 4, 5):
        checks.refuse("version", version, "1, 2, 3, 4 or 5, the formats that this release reads")
    channel = parse_channel(fields.pop("channel", None), folder)
    fields |= {name: parse_kinds(name, fields[name], folder) for name in KINDS.keys() & fields}
    return Scenario(channel=channel, **{k: parse_value(k, value) for k, value in fields.items()})


def _stored_scenario(raw: Mapping[str, Any]) -> Mapping[str, Any]:
    """The scenario inside a file that aoi-gym wrote. Any other file is one itself."""
    if not str(raw.get("format")).startswith("aoi-gym "):
        return raw
    for holder in (raw, raw.get("settings")):
        scenario = holder.get("scenario") if isinstance(holder, Mapping) else None
        if isinstance(scenario, Mapping):
            return scenario
    raise AoIError(f"this file, of the format {raw['format']!r}, holds no single scenario")


def _from_table(text: str, folder: Path) -> Scenario:
    fields, lines = table_fields(text.split("\n"))
    try:
        if "channel" in fields:
            fields["channel"] = parse_channel(fields["channel"], folder)
        if "traffic" in fields:
            fields["traffic"] = parse_kinds("traffic", fields["traffic"], folder)
        _fill_gaps(fields)
        return _from_fields(fields, folder)
    except AoIError as error:
        # The user sees lines, not a list.
        message = re.sub(
            r"^(?P<field>\w+)\[(?P<source>\d+)\]",
            lambda at: f"line {lines[int(at['source'])]}: {at['field']}",
            str(error),
        )
        raise AoIError(message.replace(", or [ ] for a list", "")) from None


def _fill_gaps(fields: dict[str, Any]) -> None:
    """A row may leave `channel_error` empty if it has a channel, and `arrival_prob` with traffic.

    If that cell is filled, it must agree with the mean of what sets it.
    """
    for name in PER_SOURCE_FIELDS:
        for at, text in enumerate(fields.get(name, ())):
            mean, setter = None, ""
            if name == "channel_error" and "channel" in fields:
                channel = as_channel(f"channel[{at}]", fields["channel"][at])
                mean, setter = channel.mean_error if channel else None, "channel sets its loss"
            elif name == "arrival_prob" and "traffic" in fields:
                traffic = fields["traffic"][at]
                mean, setter = getattr(traffic, "mean_rate", traffic), "traffic sets its rate"
            if mean is None:
                if text is None:
                    raise AoIError(f"{name}[{at}] is empty; fill it, or leave the whole column out")
            elif text is None or abs(as_number(text) - mean) < 1e-9:
                fields[name][at] = mean
            else:
                checks.refuse(
                    f"{name}[{at}]", text, f"empty, since the row's {setter}, to {mean:g}"
                )


def _record_in(folder: Path) -> Path:
    for name in ("run.json", "sweep.json", "seed-0/run.json"):
        if (folder / name).is_file():
            return folder / name
    raise AoIError("this folder holds no run.json or sweep.json; give a scenario file")


def _read_text(path: Path, is_table: bool) -> str:
    """A table may be in a code page, as spreadsheets save it, since its names are not read."""
    size = os.path.getsize(path) if os.path.isfile(path) else 0
    limit = min(max(size, MAX_EXPANDED_BYTES), MAX_STORED_BYTES)
    text = "".join(read_blocks(path, limit, strict=not is_table))
    if len(text) > MAX_FILE_BYTES and (is_table or not _STORED.search(text)):
        raise AoIError(
            f"the file is over the limit of {MAX_FILE_BYTES:,} bytes; keep a long trace in a log "
            "of its own, and give its path as the channel"
        )
    if not text.strip():
        raise AoIError("the file is empty")
    return text
