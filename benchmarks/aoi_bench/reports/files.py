"""Values and rows as files hold them: in strict JSON, and in CSV."""

import contextlib
import csv
import hashlib
import io
import json
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from aoi_bench.reports.rows import Row, with_all_columns
from aoi_gym.support.files import write_atomically

PathLike: TypeAlias = str | os.PathLike[str]
Json: TypeAlias = dict[str, Any]

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_TEXT_COLUMNS = ("policy", "note", "scenario_name")  # a user's words, even if they look numeric


def digest_of(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def as_stored(value: object) -> object:
    """As stored and shown: 10 for 10.0, and "inf", which strict JSON has no number for."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [as_stored(item) for item in value]
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return str(value) if isinstance(value, float) and math.isinf(value) else value


def csv_text(rows: Sequence[Row]) -> str:
    buffer, rows = io.StringIO(), with_all_columns(rows)
    writer = csv.DictWriter(buffer, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows({name: _cell(name, value) for name, value in row.items()} for row in rows)
    return buffer.getvalue()


def write_csv(path: Path, rows: Sequence[Row]) -> None:
    write_atomically(path, csv_text(rows))


def read_csv(path: Path) -> list[Row]:
    """What `write_csv` was given. Raises ValueError if a line does not fit the header."""
    limit = csv.field_size_limit(2**31 - 1)  # a list for 10,000 sources is one cell
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            header, *lines = filter(None, csv.reader(file, strict=True))
    finally:
        csv.field_size_limit(limit)
    return [{k: _value(k, cell) for k, cell in zip(header, line, strict=True)} for line in lines]


def _cell(column: str, value: object) -> object:
    # Text such as "1.10" is quoted as in JSON, or it would be read back as a number.
    looks_like_other = isinstance(value, str) and not isinstance(_value(column, value), str | None)
    if isinstance(value, dict | list) or looks_like_other:
        return json.dumps(value)
    # The apostrophe keeps a spreadsheet from running a user's name as a formula.
    is_formula = isinstance(value, str) and value.startswith(_FORMULA_STARTS)
    return f"'{value}" if is_formula else value


def _value(column: str, cell: str) -> object:
    if cell[:1] == "'" and cell[1:].startswith(_FORMULA_STARTS):
        return cell[1:]
    if column not in _TEXT_COLUMNS:
        with contextlib.suppress(ValueError):
            return json.loads(cell.lower() if cell.lower() in ("true", "false") else cell)
    return cell or None
