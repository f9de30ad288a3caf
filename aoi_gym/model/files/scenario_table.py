"""A scenario from a CSV file, with a column per field and a row per source."""

import difflib
import re
import warnings
from collections.abc import Sequence
from typing import Any

from aoi_gym.logs.options import LOG_OPTIONS
from aoi_gym.model.fields.kinds import KIND_FIELDS, KINDS
from aoi_gym.model.scenario import FIELDS, PER_SOURCE_FIELDS
from aoi_gym.support import checks
from aoi_gym.support.errors import AoIError
from aoi_gym.support.limits import MAX_SOURCES, check_limit
from aoi_gym.support.text.tables import Table, is_value, read_table
from aoi_gym.support.text.words import by_field_name, field_name

# For the reader alone, even where they hold numbers.
_LABELS = ("source", "name", "id", "label", "notes", "comment", "remarks", "description", "#")
_SHARED = (
    "feedback",
    "max_rate",
    "num_sources",
    "version",
    "max_per_slot",
    "aligned",
    "collisions",
    "dynamics",
    "dynamics.NAME",
)
_FIELDS = (*FIELDS, "version", *(f"channel.{option}" for option in LOG_OPTIONS))
_SETTING = re.compile(
    r"(?i)(ack|nack|none|[\W_])+|[\d.,]+ ?(m?s|slots?)|\w+\([\d.,/ ]+\)"
    r"|.*\.(csv|tsv|txt|log|\w*jsonl?|gz)"
)


def table_fields(lines: Sequence[str]) -> tuple[dict[str, Any], list[int]]:
    """The fields, still as text, and each source's line."""
    table = read_table(
        (line.rstrip("\n") for line in lines), lambda name: _spelled(name) in (*_FIELDS, *_LABELS)
    )
    rows = _sources(table)
    names = _names(table.header, rows)
    sources = []
    for line, cells in rows:
        if len(cells) > len(names):
            raise AoIError(
                f"line {line} has {len(cells)} cells, but the header has {len(names)}; "
                "write decimals with a point"
            )
        pairs = zip(names, cells, strict=False)
        filled = {name: cell for name, cell in pairs if cell and _is_field(name)}
        sources.append({k: _cell(line, k, cell, table.separator) for k, cell in filled.items()})
    fields: dict[str, Any] = {"num_sources": len(rows)}
    for name in filter(_is_field, names):
        texts = [source.get(name) for source in sources]
        if checks.is_known(name, _SHARED) and any(texts):
            fields[name] = _shared(name, texts)
        elif name in PER_SOURCE_FIELDS and any(texts):
            fields[name] = texts
    described = {"channel": [_channel(source) for source in sources]}
    for name in KINDS:
        described[name] = [_kind(name, row[0], own) for row, own in zip(rows, sources, strict=True)]
    fields |= {name: values for name, values in described.items() if any(values)}
    if "weights" not in fields:
        fields["weights"] = ["1"] * len(rows)
    return fields, [line for line, _ in rows]


def _sources(table: Table) -> list[tuple[int, list[str]]]:
    """A name such as `#1` is a source's. One whose mark may switch it off is refused."""
    rows = []
    is_named = not _is_field(_spelled(table.header[0])) if table.header else False
    for line, cells, is_marked in table.rows:
        if is_marked and not is_named:
            warnings.warn(f"line {line} begins with {cells[0]!r}, and is left out", stacklevel=1)
            continue
        if is_marked and not (table.has_labels and cells[0][1:2].isdecimal()):
            raise AoIError(
                f"line {line}, {table.separator.join(cells)[:60]!r}, may be a source or a comment; "
                "put its name in double quotes to keep it, or delete the line"
            )
        if cells:
            rows.append((line, cells))
    check_limit("the table", len(rows), MAX_SOURCES, "sources")
    return rows


def _is_field(name: str) -> bool:
    return checks.is_known(name, _FIELDS)


def _spelled(name: str) -> str:
    return "weights" if field_name(name) == "weight" else field_name(name)


def _names(header: list[str] | None, rows: list[tuple[int, list[str]]]) -> list[str]:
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
    filled: list[list[str]] = [[] for _ in names]
    for _, cells in rows:
        for column, cell in zip(filled, cells, strict=False):
            if cell:
                column.append(cell)
    for name, cells in zip(names, filled, strict=True):
        # A first column with no name is the index that pandas and R write.
        if name not in (*_FIELDS, *_LABELS, "#0") and _may_be_a_field(name, cells):
            checks.known_names("column", [name], (*_FIELDS, *_LABELS))
    return names


def _may_be_a_field(name: str, cells: list[str]) -> bool:
    """By its name or by its cells. Any other column is text for the reader."""
    is_close = difflib.get_close_matches(name[:80], _FIELDS, cutoff=0.75)
    if is_close or name.startswith(("channel", "dynamics")) or name in LOG_OPTIONS:
        return True
    settings = [is_value(cell) or _SETTING.fullmatch(cell[-80:]) for cell in cells if cell != "-"]
    return 2 * sum(map(bool, settings)) > len(settings)


def _cell(line: int, name: str, cell: str, separator: str) -> str:
    """A spreadsheet that separates cells by semicolons writes decimal commas."""
    if "\ufffd" in cell:
        raise AoIError(f"line {line}: {name} is not valid utf-8; save the file as UTF-8")
    if name == "channel.restart" or not re.fullmatch(r"\d*[.,]\d+([eE][-+]?\d+)? ?%?", cell):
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


def _kind(field: str, line: int, source: dict[str, str]) -> Any:
    """From a cell such as `deadline(40)`, or from a column such as `penalty.deadline`."""
    named = [name for name in (field, *KIND_FIELDS) if name.startswith(field) and name in source]
    if len(named) > 1:
        raise AoIError(f"line {line} has both {' and '.join(named)}; keep one")
    if not named or named == [field]:
        return source.get(field)
    return {named[0].partition(".")[2]: source[named[0]]}


def _channel(source: dict[str, str]) -> Any:
    parts = {k.removeprefix("channel."): v for k, v in source.items() if k.startswith("channel.")}
    if parts and "channel" in source:
        return {"file": source["channel"]} | parts
    return parts or source.get("channel")
