"""Rows and columns, whatever separates them and whatever stands above them."""

import csv
import itertools
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeAlias

from aoi_gym.model.text.words import as_number, as_truth, as_whole
from aoi_gym.support.errors import AoIError

Row: TypeAlias = tuple[int, list[str]]  # the number of its line, and its cells

_SAMPLE = 200  # lines that decide the layout
_SEPARATORS = "\t;|, "  # the likelier first, since cells may hold commas and spaces
_COMMENT = ("#", "//")


class Table(NamedTuple):
    header: list[str] | None
    rows: Iterator[Row]
    separator: str


def read_table(lines: Iterable[str]) -> Table:
    """Titles, comments, empty rows and repeats of the header are left out, and cells trimmed."""
    rest = iter(lines)
    head = list(itertools.islice(rest, _SAMPLE))
    separator = _separator(head)
    rows = _rows(itertools.chain(head, rest), separator)
    first = list(itertools.islice(rows, _SAMPLE))
    start = next((i for i in range(len(first)) if _is_data(first, i)), None)
    if start is None:  # no numbers at all
        start = min(1, len(first))
    header = _header(first, start)
    if header:
        start = next(i for i, (_, cells) in enumerate(first) if cells == header) + 1
    header = header or _commented_header(head, separator, first)
    data = (row for row in itertools.chain(first[start:], rows) if row[1] != header)
    return Table(header, data, separator)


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
    kept = ("" if _is_comment(line, separator) else line for line in lines)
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


def _is_comment(line: str, separator: str) -> bool:
    """A spreadsheet's `#N/A` is a value, and a `#` on its own may head a column."""
    if not line.startswith(_COMMENT):
        return False
    return separator == " " or not line.startswith(("#N/A", f"#{separator}"))


def _is_value(cell: str) -> bool:
    is_number = not math.isnan(as_number(cell.replace(",", "."))) or as_whole(cell) is not None
    return is_number or (len(cell) > 1 and as_truth(cell) is not None)


def _is_data(rows: list[Row], at: int) -> bool:
    """Whether a row has values, and the look of those below it."""
    cells, below = rows[at][1], [cells for _, cells in rows[at + 1 : at + 6]]
    if cells == ["", "0"] and at == 0:  # how pandas heads a Series
        return False
    # Y and N are values, but `y` and `t` also name columns.
    letters = all(row[-1].isalpha() and as_truth(row[-1]) is not None for row in [cells, *below])
    if not (letters or any(map(_is_value, cells))):
        return False
    # A title may hold a number, but a header follows it, which is as wide as the data.
    widest = max(len(row) for row in [cells, *below])
    return at >= 20 or not any(_names_columns(row, widest, cells) for row in below[:-1])


def _names_columns(row: list[str], widest: int, title: list[str]) -> bool:
    return len(row) == widest > 1 and not any(map(_is_value, row)) and not _is_value(title[0])


def _header(rows: list[Row], start: int) -> list[str] | None:
    """The first row above the data that is as wide as they are. Titles are narrower."""
    above = [cells for _, cells in rows[:start]]
    above = [cells for cells in above if not any(map(_is_value, cells))] or above
    width = max((len(cells) for _, cells in rows[start : start + 20]), default=0)
    if width == 1 and above:
        return above[-1]
    return next(
        (cells for cells in above if len(cells) >= width), max(above, key=len, default=None)
    )


def _commented_header(head: list[str], separator: str, rows: list[Row]) -> list[str] | None:
    """NumPy and gnuplot put the names in the last comment above the data."""
    if not rows or not 1 < rows[0][0] <= len(head):
        return None
    names = [cells for _, cells in _rows([head[rows[0][0] - 2].lstrip("#/ ")], separator)]
    return names[0] if names and len(names[0]) == len(rows[0][1]) else None
