"""Splitting the lines of a table into cells, once its separator is known."""

import csv
import itertools
import math
import re
import warnings
from collections.abc import Iterable, Iterator
from typing import TypeAlias

from aoi_gym.support.errors import AoIError
from aoi_gym.support.limits import MAX_LINE, check_limit
from aoi_gym.support.text.words import as_number, as_truth, as_whole

# A row is the number of its first line, its cells up to the last filled one, and whether it begins
# as a comment does. An empty row has no cells. A named tuple would slow down every row.
Row: TypeAlias = tuple[int, list[str], bool]

# The start of a date or a time: 12:30, 2024-01-31 or Jan 31 12:30.
DATE_OR_TIME = re.compile(r"\d+(:\d\d|[-/.]\d+[-/.]\d)|[\w ,.-]{3,20} \d\d?:\d\d")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")


def is_comment(line: str) -> bool:
    """Tell whether a line begins as a comment or a Markdown fence does. `#DIV/0!` is a cell."""
    return line.startswith(("#", "//", "```")) and not _SPREADSHEET_ERROR.match(line)


def is_value(cell: str) -> bool:
    """Tell whether a cell is a number, a time or a truth value, and so no column's name."""
    if not math.isnan(as_number(cell.replace(",", "."))) or as_whole(cell) is not None:
        return True
    # A single letter such as `t` or `y` may well be a name.
    return bool(DATE_OR_TIME.match(cell)) or (len(cell) > 1 and as_truth(cell) is not None)


def split_line(line: str, separator: str) -> list[str]:
    """Split one line into cells. If it leaves a quote open, the last cell ends in a line break.

    A space as the separator stands for any run of white space.
    """
    if separator == " ":
        line = line.strip().replace("\t", " ")
    if '"' not in line:
        return line.split(None if separator == " " else separator)
    try:
        return next(csv.reader([f"{line}\n"], delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise AoIError(f"the row {line[:40]!r} cannot be split: {error}") from None


def rows_of(lines: Iterable[str], separator: str, keep_empty_lines: bool = False) -> Iterator[Row]:
    """Yield the rows in these lines. A line of bare separators is always an empty row."""
    numbered = enumerate(lines, 1)
    # In `#,seq` the `#` names a column. In `# seq`, with spaces as separators, it begins a comment.
    hash_column = "#\0" if separator == " " else f"#{separator}"
    for number, line in numbered:
        start = line.lstrip() if separator == " " else line
        may_be_comment = is_comment(start) and not line.startswith(hash_column)
        raw = split_line(line, separator)
        if raw and raw[-1].endswith("\n") and not may_be_comment:
            raw = _row_across_lines(number, line, numbered, separator)
            if separator != " " and _holds_rows(raw, separator):
                warnings.warn(
                    f"line {number} opens a quote that takes in what looks like rows, and they are "
                    "read as one cell; if they are rows, delete that quote",
                    stacklevel=1,
                )
        cells = [cell.strip(" \t\n'") for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells or keep_empty_lines or len(raw) > 1:
            yield number, cells, may_be_comment


def _row_across_lines(
    number: int, first: str, rest: Iterator[tuple[int, str]], separator: str
) -> list[str]:
    """Read a row that has line breaks inside quotes, taking its further lines from `rest`.

    It is read strictly, or a stray quote would hide the rows below it.
    """

    def lines() -> Iterator[str]:
        size = 0
        for _, line in itertools.chain([(number, first)], rest):
            size += len(line) + 1
            check_limit(f"the row in line {number}", size, MAX_LINE, "characters")
            yield f"{line}\n"

    try:
        return next(csv.reader(lines(), delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error as error:
        raise AoIError(f"line {number} opens a quote that is not closed ({error})") from None


def _holds_rows(cells: list[str], separator: str) -> bool:
    """Tell whether a line inside a quoted cell has as many separators as the row itself."""
    separators = len(cells) - 1
    inner_lines = [line for cell in cells for line in cell.split("\n")[1:]]
    return separators > 0 and any(line.count(separator) == separators for line in inner_lines)
