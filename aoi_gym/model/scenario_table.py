"""A scenario from a CSV file, with a column per field and a row per source."""

import math
import re
from collections.abc import Sequence
from typing import Any

from aoi_gym.model.scenario import FIELDS, PER_SOURCE_FIELDS
from aoi_gym.model.text.tables import Row, cells_of, read_table
from aoi_gym.model.text.words import as_number, by_field_name, field_name
from aoi_gym.model.traces.reading import LOG_OPTIONS
from aoi_gym.support import checks
from aoi_gym.support.errors import AoIError

_LABELS = ("source", "name", "id", "label", "notes", "comment")  # for the reader alone
_SHARED = ("feedback", "max_rate", "num_sources", "version")
_COLUMNS = (*FIELDS, "version", *(f"channel.{option}" for option in LOG_OPTIONS), *_LABELS)


def table_fields(lines: Sequence[str]) -> tuple[dict[str, Any], list[int]]:
    """The fields, still as text, and each source's line."""
    header, found, separator = read_table(lines, lambda name: _spelled(name) in _COLUMNS)
    rows = list(found)
    if header and _spelled(header[0]) in _LABELS:
        rows = sorted(rows + _rows_like_comments(lines, header, rows, separator))
    names = _names(header, rows)
    sources = []
    for line, cells in rows:
        if len(cells) > len(names):
            raise AoIError(
                f"line {line} has {len(cells)} cells, but the header has {len(names)}; "
                "write decimals with a point"
            )
        pairs = zip(names, cells, strict=False)
        filled = {name: cell for name, cell in pairs if cell and name in _COLUMNS}
        sources.append({k: _with_point(line, k, cell, separator) for k, cell in filled.items()})
    fields: dict[str, Any] = {"num_sources": len(rows)}
    for name in names:
        texts = [source.get(name) for source in sources]
        if name in _SHARED and any(texts):
            fields[name] = _shared(name, texts)
        elif name in PER_SOURCE_FIELDS and any(texts):
            fields[name] = texts
    channels = [_channel(source) for source in sources]
    if any(channels):
        fields["channel"] = channels
    if "weights" not in fields:
        fields["weights"] = ["1"] * len(rows)
    return fields, [line for line, _ in rows]


def _rows_like_comments(
    lines: Sequence[str], header: list[str], rows: list[Row], separator: str
) -> list[Row]:
    """Sources with names such as `#1`. Where the mark may also switch a row off, it is refused."""
    split = [(at, cells_of(line, separator)) for at, line in enumerate(lines, 1)]
    top = next((at for at, cells in split if cells == header), len(lines))
    taken = {at for at, _ in rows}
    is_numbered = any(cells[0].isdecimal() for _, cells in rows)
    found = []
    for at, cells in split[top:]:
        line = lines[at - 1]
        if at in taken or not line.startswith("#") or cells == header:
            continue
        has_number = any(not math.isnan(as_number(c.replace(",", "."))) for c in cells[1:])
        if not 1 < len(cells) <= len(header) or (line[1] == " " and not has_number):
            continue
        if is_numbered or not line[1].isdecimal():
            raise AoIError(
                f"line {at}, {line.strip()[:60]!r}, may be a source or a comment; put its name in "
                "double quotes to keep it, or delete the line"
            )
        found.append((at, cells))
    return found


def _spelled(name: str) -> str:
    return "weights" if field_name(name) == "weight" else field_name(name)


def _names(header: list[str] | None, rows: list[Row]) -> list[str]:
    if not header or not rows:
        raise AoIError(
            "a CSV scenario needs a header of fields, such as weights,channel_error, and a row "
            "per source; a log goes in the field channel, as in --set channel=LOG"
        )
    spelled = map(_spelled, header)
    names = list(by_field_name((name or f"#{at}", None) for at, name in enumerate(spelled)))
    if {"format", "scenario"} <= set(names):
        raise AoIError("this is a table of results; give the benchmark's JSON file instead")
    if not set(names) & set(FIELDS):
        raise AoIError(
            f"no column is a scenario field ({', '.join(PER_SOURCE_FIELDS)}, ...), and each row "
            "must be a source; a log goes in the field channel, as in --set channel=LOG"
        )
    # A first column with no name is the index that pandas and R write.
    checks.known_names("column", names[names[0] in ("#0", "#") :], _COLUMNS)
    return names


def _with_point(line: int, name: str, cell: str, separator: str) -> str:
    """A spreadsheet that separates cells by semicolons writes decimal commas."""
    if name in _LABELS or not re.fullmatch(r"\d*[.,]\d+([eE][-+]?\d+)? ?%?", cell):
        return cell
    if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", cell) and ("," in cell or separator == ";"):
        raise AoIError(
            f"line {line}: {name} is {cell!r}, which may be in thousands: drop the mark if it is, "
            "and else add a 0"
        )
    if "," in cell and separator not in ";\t":
        checks.refuse(f"line {line}: {name}", cell, "written with a decimal point")
    return cell.replace(",", ".")


def _shared(name: str, texts: list[str | None]) -> str:
    distinct = list({field_name(text): text for text in texts if text}.values())
    if len(distinct) > 1:
        checks.refuse(name, distinct, "the same in every row that has it: all sources share it")
    return distinct[0]


def _channel(source: dict[str, str]) -> Any:
    parts = {k.removeprefix("channel."): v for k, v in source.items() if k.startswith("channel.")}
    if parts and "channel" in source:
        return {"file": source["channel"]} | parts
    return parts or source.get("channel")
