"""Rows and columns, whatever separates them and whatever stands above them."""

import csv
import itertools
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeAlias

from aoi_gym.model.text.words import NO_VALUE, as_number, as_truth, as_whole
from aoi_gym.support.errors import AoIError

Row: TypeAlias = tuple[int, list[str]]  # the number of its line, and its cells

_SAMPLE = 200  # lines that decide the layout
_SEPARATORS = "\t;|, "  # the likelier first, since cells may hold commas and spaces
_SHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_UNIT = re.compile(r"-?|[\[(].*[\])]|dBm?|[mµun]?s|%|slots|UTC")
_TOTALS = frozenset(("total", "total:", "totals", "grand total", "sum", "average", "mean"))


class Table(NamedTuple):
    header: list[str] | None
    rows: Iterator[Row]
    separator: str


def read_table(lines: Iterable[str], is_known: Callable[[str], bool]) -> Table:
    """Titles, comments, units, totals, empty rows and repeats of the header are left out.

    `is_known` tells the names that the caller expects, which mark the header among titles.
    """
    rest = iter(lines)
    head = list(itertools.islice(rest, _SAMPLE))
    separator = _separator(head)
    rows = _rows(itertools.chain(head, rest), separator)
    first = list(itertools.islice(rows, _SAMPLE))
    at = _header_place([cells for _, cells in first], is_known)
    if at is None:
        header = _commented_header(head, separator, first)
    else:
        header, first = first[at][1], first[at + 1 :]
        if first and len(header) > 1 and all(map(_UNIT.fullmatch, first[0][1])):
            del first[0]
    data = (
        (line, cells)
        for line, cells in itertools.chain(first, rows)
        if cells != header and cells[0].lower() not in _TOTALS
    )
    return Table(header, data, separator)


def is_comment(line: str) -> bool:
    return line.startswith(("#", "//", "```")) and not _SHEET_ERROR.match(line)


def cells_of(line: str, separator: str) -> list[str]:
    """A line's cells, without the marks that begin a comment."""
    return next((cells for _, cells in _rows([line.lstrip("#/ ")], separator)), [])


def _separator(head: list[str]) -> str:
    """The one that splits the most lines alike."""
    if head and (stated := re.fullmatch(r'"?sep=(.)"?\s*', head[0])):  # Excel's first line
        head[0] = "\n"
        return stated[1]
    best, most = ",", 0.0
    for separator in _SEPARATORS:
        try:
            widths = Counter(len(cells) for _, cells in _rows(head, separator, trim=False))
        except AoIError:
            continue
        alike = max((count for width, count in widths.items() if width > 1), default=0)
        if alike > widths[1] and alike > 1.5 * most:
            best, most = separator, alike
    return best


def _rows(lines: Iterable[str], separator: str, trim: bool = True) -> Iterator[Row]:
    if separator == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    # A comment is emptied first, since a quote in it would swallow the rows below.
    # A `#` on its own may head a column.
    column = "#\0" if separator == " " else f"#{separator}"
    kept = ("" if is_comment(line) and not line.startswith(column) else line for line in lines)
    reader = csv.reader(kept, delimiter=separator, skipinitialspace=True)
    number = 0
    try:
        for raw in reader:
            cells = [cell.strip(" \t\n'") for cell in raw]
            if reader.line_num > number + 20:
                raise AoIError(f"line {number + 1} opens a quote that is not closed")
            if any(cells):
                while trim and not cells[-1]:
                    cells.pop()
                yield number + 1, cells
            number = reader.line_num
    except csv.Error as error:
        raise AoIError(f"line {number + 1} is no row of a table: {error}") from None


def _is_value(cell: str) -> bool:
    is_number = not math.isnan(as_number(cell.replace(",", "."))) or as_whole(cell) is not None
    return is_number or (len(cell) > 1 and as_truth(cell) is not None)


def _header_place(rows: list[list[str]], is_known: Callable[[str], bool]) -> int | None:
    """The row with the most known names, or else the first that is as wide as the data."""
    if rows[:1] == [["", "0"]]:  # how pandas heads a Series
        return 0
    start = next((at for at in range(len(rows)) if _is_data(rows, at)), len(rows))
    above = [at for at in range(start) if not any(map(_is_value, rows[at]))]
    above = [at for at in above if rows[at][0].lower() not in NO_VALUE or len(rows[at]) > 1]
    width = max(map(len, rows[start : start + 20]), default=0)

    def merit(at: int) -> tuple[int, int]:
        return sum(map(is_known, rows[at])), min(len(rows[at]), width)

    best = max(above, key=merit, default=None)
    if best is not None and not width and len(rows[best]) == 1 and rows.count(rows[best]) > 1:
        # In a column of words such as `ok` and `lost`, a name that recurs is a value.
        return 0 if rows.count(rows[0]) == 1 else None
    return best


def _is_data(rows: list[list[str]], at: int) -> bool:
    cells, below = rows[at], rows[at + 1 : at + 6]
    # Y and N are values, but `y` and `t` also name columns.
    letters = all(row[-1].isalpha() and as_truth(row[-1]) is not None for row in [cells, *below])
    if not (letters or any(map(_is_value, cells))):
        return False
    # A title may hold a number, but a header follows it, which is as wide as the data.
    widest = max(map(len, [cells, *below]))
    names = [row for row in below[:-1] if len(row) == widest > 1 and not any(map(_is_value, row))]
    return letters or at >= 20 or _is_value(cells[0]) or not names


def _commented_header(head: list[str], separator: str, rows: list[Row]) -> list[str] | None:
    """NumPy and gnuplot put the names in the last comment above the data."""
    if not rows or not 1 < rows[0][0] <= len(head):
        return None
    names = cells_of(head[rows[0][0] - 2], separator)
    return names if len(names) == len(rows[0][1]) else None
