"""Reading a table as a spreadsheet or a logger saved it, one row at a time.

`table_layout` sniffs the separator and the header, and `table_rows` splits the lines. This module
then drops what is no data: the lines above it, comments, repeats of the header, and totals.
"""

import itertools
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from aoi_gym.support.text.decoding import peek
from aoi_gym.support.text.table_layout import Layout, sniff_layout
from aoi_gym.support.text.table_rows import Row, rows_of
from aoi_gym.support.text.table_rows import is_value as is_value

_SAMPLE_LINES = 10_000  # enough to reach the data below a long block of comments
_TOTALS = frozenset(("total", "total:", "totals", "grand total", "sum", "average", "mean"))


class Table(NamedTuple):
    """A table whose rows are still to be read.

    Attributes:
        has_labels: whether the first column holds words, among which any word may be data.
        rows: the rows of data. Those that may be comments are marked, for the caller to judge.
    """

    header: list[str] | None
    width: int
    separator: str
    has_labels: bool
    rows: Iterator[Row]


def read_table(
    lines: Iterable[str],
    name_score: Callable[[str], int],
    has_header: bool | None = None,
    has_blank_rows: bool = False,
) -> Table:
    """Find a table's layout, and give its rows of data.

    Args:
        name_score: how much the caller expects a name, which tells the header from titles.
        has_header: whether there is a header, or None to let the rows decide.
        has_blank_rows: whether a first row of dashes is data, and not a row of units.
    """
    head, lines = peek(lines, _SAMPLE_LINES, len)
    layout = sniff_layout(head, name_score, has_header, has_blank_rows)

    def is_above_data(row: Row) -> bool:
        line, cells, _ = row
        return line <= layout.lines_above_data or not (layout.header or cells)

    # In a single column, an empty line is an empty cell.
    rows = rows_of(lines, layout.separator, keep_empty_lines=layout.width == 1)
    data = _data_rows(itertools.dropwhile(is_above_data, rows), layout)
    return Table(layout.header, layout.width, layout.separator, layout.has_labels, data)


def _data_rows(rows: Iterable[Row], layout: Layout) -> Iterator[Row]:
    """Leave out plain comments, repeats of the header, and totals.

    Totals end a table, or each of several that were joined. So a row such as `Sum,29` is held back,
    and is passed on only if data follow it. A label such as `mean` that comes again is data.
    """
    repeated_header = layout.header if layout.may_repeat_header else None
    held: list[Row] = []
    unseen_totals = set(_TOTALS)
    for row in rows:
        line, cells, may_be_comment = row
        if may_be_comment and not _is_shaped_like_data(cells, layout):
            continue
        label = cells[0].lower() if cells else ""
        if cells == repeated_header:
            held = []
            unseen_totals = set(_TOTALS)
        elif label in _TOTALS and not layout.has_labels:
            held = [(line, cells, True)]  # among numbers or times, it is at most a comment
        elif label in unseen_totals:
            unseen_totals.remove(label)
            held.append(row)
        elif not held:
            yield row
        elif cells:
            yield from held
            held.clear()
            yield row
    if layout.has_labels:
        for line, cells, _ in held:
            warnings.warn(
                f"line {line} is left out as totals; if it is data, give {cells[0]!r} another name",
                stacklevel=1,
            )


def _is_shaped_like_data(cells: list[str], layout: Layout) -> bool:
    """Tell whether a line that begins as a comment does may be a row, as `#3,12` may."""
    first = cells[0].lstrip("#/")
    fits_the_table = 1 < len(cells) <= layout.width
    is_commented_header = [first.strip(), *cells[1:]] == layout.header
    if not first or not fits_the_table or is_commented_header:
        return False
    is_prose = first.startswith(" ") and not any(map(is_value, cells[1:]))  # `# roof, east side`
    return not is_prose
