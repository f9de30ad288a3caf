"""Sniffing a table's separator and its header from its first lines.

    Exported 2024-01-31      a title
    seq;rssi                 the header
    -;dBm                    units
    10;-80,5                 the first row of data

The separator is the one that gives the most lines the same width. The data begin at the first row
with a number, a time or a truth value, unless that is a title. The header is the row above the data
that has the most expected names. The thresholds are rules of thumb, and were not fitted to data.
"""

import contextlib
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from aoi_gym.support.errors import AoIError
from aoi_gym.support.text.table_rows import DATE_OR_TIME, is_comment, is_value, rows_of, split_line
from aoi_gym.support.text.words import NO_VALUE, as_truth

_SAMPLE_ROWS = 200  # that decide the layout
_ROWS_FOR_WIDTH = 20  # of data, since a row's empty cells at the end do not count
_ROWS_BELOW_TITLE = 5  # that are looked at to tell a title from data
_MOST_TITLE_ROWS = 20

_SEPARATORS = "\t;|, "  # the likelier first, since cells may hold commas and spaces
# A later separator must split this many times as many lines alike. A smaller margin would take
# decimal commas for separators more often.
_SEPARATOR_MARGIN = 1.5

_EXCEL_SEPARATOR = re.compile(r'"?sep=([^"\n])"?\s*')
# A comment, whose quotes mean nothing, or a cell in quotes.
_COMMENT_OR_QUOTED = re.compile(
    r'(?m)^(?P<comment>(?:#|//).*)|(?<![^\n\t;|, ])"(?:[^"]++|"")*+"(?![^\n\t;|, ])'
)
_HASH_COLUMN = re.compile(r"^#[\t;|,]")
_UNIT = re.compile(r"-?|[\[(].*[\])]|dBm?|[mµun]?s|%|slots|UTC")
_DATE_AND_TIME = re.compile(r"\d+[-/.]\w+[-/.]\d+ \d\d?:[\d:.+Z-]+( [AP]M)?")


class Layout(NamedTuple):
    """What the first lines show of a table."""

    separator: str
    header: list[str] | None
    may_repeat_header: bool  # whether a row that equals the header is another header, and no data
    lines_above_data: int
    width: int
    has_labels: bool  # whether the first column holds words


class _SampleRow(NamedTuple):
    line: int
    cells: list[str]


def sniff_layout(
    head: list[str], name_score: Callable[[str], int], has_header: bool | None, has_blank_rows: bool
) -> Layout:
    """Find the layout of a table from its first lines. The other arguments are `read_table`'s."""
    stated = _EXCEL_SEPARATOR.fullmatch(head[0]) if head else None
    separator = stated[1] if stated else _sniff_separator(head)
    lines_above_data = 1 if stated else 0
    rows = [row for row in _sample(head, separator) if row.line > lines_above_data]

    place = None
    if has_header is not False:
        place = _header_place([row.cells for row in rows], name_score)
    # A header that only the caller vouches for may look like data, as pandas' `0` does.
    may_repeat_header = place is not None
    if place is None and has_header and rows:
        place = 0

    header = None
    if place is not None:
        lines_above_data, header = rows[place]
        rows = rows[place + 1 :]
        if rows and len(header) > 1 and _are_units(rows[0].cells, has_blank_rows):
            lines_above_data = rows.pop(0).line
    elif rows and has_header is None:
        header = _commented_header(head, separator, rows[0])
        if header:
            lines_above_data = rows[0].line - 1

    width = len(header) if header else _width([row.cells for row in rows])
    has_labels = not any(is_value(row.cells[0]) for row in rows)
    return Layout(separator, header, may_repeat_header, lines_above_data, width, has_labels)


def _sample(lines: list[str], separator: str) -> Iterator[_SampleRow]:
    """Yield the first rows that are filled and no comments. Errors wait until the table is read."""
    rows = (
        _SampleRow(line, cells)
        for line, cells, may_be_comment in rows_of(lines, separator)
        if cells and not may_be_comment
    )
    with contextlib.suppress(AoIError):
        yield from itertools.islice(rows, _SAMPLE_ROWS)


def _width(data: list[list[str]]) -> int:
    return max(map(len, data[:_ROWS_FOR_WIDTH]), default=0)


def _has_value(cells: Iterable[str]) -> bool:
    return any(map(is_value, cells))


def _are_units(cells: list[str], has_blank_rows: bool) -> bool:
    """Tell whether the row below a header is one of units, such as `-,dBm,(ms)`."""
    if has_blank_rows and NO_VALUE.issuperset(cells):
        return False
    return all(map(_UNIT.fullmatch, cells))


def _sniff_separator(head: list[str]) -> str:
    """Find the separator that gives the most lines the same width, outside quotes."""
    unquoted = _COMMENT_OR_QUOTED.sub(lambda found: found["comment"] or "x", "\n".join(head))
    lines = [line for line in unquoted.replace('"', "").split("\n") if line.strip(_SEPARATORS)]
    lines = [line for line in lines if not is_comment(_HASH_COLUMN.sub("", line).lstrip())]
    lines = lines[:_SAMPLE_ROWS]
    best = ","
    if len(lines) > 1 and all(_DATE_AND_TIME.fullmatch(line.strip()) for line in lines[1:]):
        return best  # a single column, though each cell has a space
    best_alike = 0
    for separator in _SEPARATORS:
        widths = Counter(len(split_line(line, separator)) for line in lines)
        unsplit = widths[1]
        alike = max((count for width, count in widths.items() if width > 1), default=0)
        is_far_better = alike > _SEPARATOR_MARGIN * best_alike
        is_flawless = alike == len(lines) and alike > best_alike and separator != " "
        if alike > unsplit and (is_far_better or is_flawless):
            best = separator
            best_alike = alike
    return best


def _header_place(rows: list[list[str]], name_score: Callable[[str], int]) -> int | None:
    """Find the row with the most expected names, or else the first that is as wide as the data."""
    if rows[:1] == [["", "0"]]:  # how pandas heads a Series
        return 0
    data_start = next((at for at in range(len(rows)) if _is_data(rows, at)), len(rows))
    has_data = data_start < len(rows)
    width = _width(rows[data_start:])
    candidates = [at for at in range(data_start) if _may_be_names(rows[at])]
    if not candidates:
        return None

    def score(at: int) -> int:
        return sum(map(name_score, rows[at]))

    best = max(candidates, key=lambda at: (score(at), min(len(rows[at]), width)))
    is_sure = has_data and score(best) > 0
    if is_sure or not _recurs_in_column(rows, best):
        return best
    # The best row is data, as `ok` is among `ok` and `lost`. In a table of words alone, the first
    # row may still be the header.
    return None if has_data or _recurs_in_column(rows, 0) else 0


def _may_be_names(cells: list[str]) -> bool:
    is_lone_blank = len(cells) == 1 and cells[0].lower() in NO_VALUE
    return not is_lone_blank and not _has_value(cells)


def _recurs_in_column(rows: list[list[str]], at: int) -> bool:
    """Tell whether a cell of this row stands elsewhere in its column, which a name would not."""
    cells = rows[at]
    for other in rows[:at] + rows[at + 1 :]:
        may_be_repeated_header = other == cells and len(cells) > 1
        if may_be_repeated_header:
            continue
        if any(cell and cell == twin for cell, twin in zip(cells, other, strict=False)):
            return True
    return False


def _is_data(rows: list[list[str]], at: int) -> bool:
    """Tell whether this row is data, and neither a title nor a header."""
    cells = rows[at]
    below = rows[at + 1 : at + 1 + _ROWS_BELOW_TITLE]
    # `y` and `t` may name columns, but are values if the rows below end in such letters too.
    if all(row[-1].isalpha() and as_truth(row[-1]) is not None for row in [cells, *below]):
        return True
    values = [cell for cell in cells if is_value(cell)]
    if not values:
        return False
    # A title may hold a date or a number too, but a header follows it, and has a row below itself.
    headers_below = [row for row in below[:-1] if not _has_value(row)]
    if all(map(DATE_OR_TIME.match, values)):
        return not headers_below
    if at >= _MOST_TITLE_ROWS or is_value(cells[0]):
        return True
    widest = max(map(len, [cells, *below]))
    is_title = widest > 1 and any(len(row) == widest for row in headers_below)
    return not is_title


def _commented_header(head: list[str], separator: str, first: _SampleRow) -> list[str] | None:
    """Find names in a comment right above the first row, where NumPy and gnuplot put them."""
    if first.line == 1:
        return None
    above = head[first.line - 2]  # lines count from 1
    if not is_comment(above.lstrip()):
        return None
    names = next(_sample([above.lstrip("#/ ")], separator), None)
    if names is None or len(names.cells) != len(first.cells) or _has_value(names.cells):
        return None
    return names.cells
