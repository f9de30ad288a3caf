"""Rows and columns, whatever separates them and whatever stands above them."""

import contextlib
import csv
import itertools
import math
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeAlias

from aoi_gym.support.errors import AoIError
from aoi_gym.support.limits import MAX_LINE, check_limit
from aoi_gym.support.text.decoding import peek
from aoi_gym.support.text.words import NO_VALUE, as_number, as_truth, as_whole

# The number of its first line, its cells up to the last filled one, and whether it begins as a
# comment does. An empty row has no cells.
Row: TypeAlias = tuple[int, list[str], bool]

_SAMPLE = 200  # rows that decide the layout
_SEPARATORS = "\t;|, "  # the likelier first, since cells may hold commas and spaces
# A comment, whose quotes mean nothing, or a cell in quotes.
_QUOTED = re.compile(r'(?m)^((?:#|//).*)|(?<![^\n\t;|, ])"(?:[^"]++|"")*+"(?![^\n\t;|, ])')
_SHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_UNIT = re.compile(r"-?|[\[(].*[\])]|dBm?|[mµun]?s|%|slots|UTC")
_TIME = re.compile(r"\d+(:\d\d|[-/.]\d+[-/.]\d)|[\w ,.-]{3,20} \d\d?:\d\d")
_STAMP = re.compile(r"\d+[-/.]\w+[-/.]\d+ \d\d?:[\d:.+Z-]+( [AP]M)?")
_TOTALS = frozenset(("total", "total:", "totals", "grand total", "sum", "average", "mean"))


class Table(NamedTuple):
    """`has_labels` says whether the first column holds words, among which any word may be data."""

    header: list[str] | None
    width: int
    separator: str
    has_labels: bool
    rows: Iterator[Row]


def read_table(
    lines: Iterable[str],
    known: Callable[[str], int],
    has_header: bool | None = None,
    has_blank_rows: bool = False,
) -> Table:
    """Titles, units, repeats of the header, totals and comments unlike a row are left out.

    `known` says how much the caller expects a name, which marks the header among titles. With
    `has_blank_rows`, a first row of dashes is data, and not a row of units.
    """
    head, lines = peek(lines, 10_000, len)
    stated = re.fullmatch(r'"?sep=([^"\n])"?\s*', head[0]) if head else None  # Excel's first line
    separator = stated[1] if stated else _separator(head)
    start = 1 if stated else 0  # the last line above the data
    first = [(line, cells) for line, cells in _sample(head, separator) if line > start]
    at = None if has_header is False else _header_place([cells for _, cells in first], known)
    repeated = None if at is None else first[at][1]
    header = None
    if at is not None or (has_header and first):
        (start, header), *first = first[at:]
        top = first[0][1] if first and len(header) > 1 else []
        is_units = top and all(map(_UNIT.fullmatch, top))
        if is_units and not (has_blank_rows and NO_VALUE.issuperset(top)):
            start = first.pop(0)[0]
    elif first and has_header is None:
        header = _commented_header(head, separator, *first[0])
        start = first[0][0] - 1 if header else start
    width = len(header or max((cells for _, cells in first[:20]), key=len, default=()))
    has_labels = not any(is_value(cells[0]) for _, cells in first)
    rows = itertools.dropwhile(
        lambda row: row[0] <= start or not (header or row[1]), _rows(lines, separator, width == 1)
    )
    data = (row for row in rows if not row[2] or _is_like_a_row(row[1], header, width))
    return Table(header, width, separator, has_labels, _without_totals(data, repeated, has_labels))


def is_comment(line: str) -> bool:
    return line.startswith(("#", "//", "```")) and not _SHEET_ERROR.match(line)


def is_value(cell: str) -> bool:
    """Whether it is a number, a time or a truth value, and so no name."""
    is_number = not math.isnan(as_number(cell.replace(",", "."))) or as_whole(cell) is not None
    return is_number or bool(_TIME.match(cell)) or (len(cell) > 1 and as_truth(cell) is not None)


def split_line(line: str, separator: str) -> list[str]:
    """The cells of one line. If it leaves a quote open, the last cell ends in a line break."""
    if separator == " ":
        line = line.strip().replace("\t", " ")
    if '"' not in line:
        return line.split(None if separator == " " else separator)
    try:
        return next(csv.reader([f"{line}\n"], delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise AoIError(f"the row {line[:40]!r} cannot be split: {error}") from None


def _rows(lines: Iterable[str], separator: str, blanks: bool = False) -> Iterator[Row]:
    """A line with nothing on it is a row only if `blanks` is set."""
    numbered = enumerate(lines, 1)
    column = "#\0" if separator == " " else f"#{separator}"  # a `#` on its own may head a column
    for number, line in numbered:
        is_marked = is_comment(line.lstrip() if separator == " " else line)
        is_marked = is_marked and not line.startswith(column)
        raw = split_line(line, separator)
        if raw and raw[-1].endswith("\n") and not is_marked:
            raw = _across_lines(number, line, numbered, separator)
            inside = [part for cell in raw for part in cell.split("\n")[1:]]
            if separator != " " and any(
                part.count(separator) == len(raw) - 1 > 0 for part in inside
            ):
                warnings.warn(
                    f"line {number} opens a quote that takes in what looks like rows, and they are "
                    "read as one cell; if they are rows, delete that quote",
                    stacklevel=1,
                )
        cells = [cell.strip(" \t\n'") for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells or blanks or len(raw) > 1:
            yield number, cells, is_marked


def _across_lines(
    number: int, first: str, rest: Iterator[tuple[int, str]], separator: str
) -> list[str]:
    """A row with line breaks in quotes. It is read strictly, or a stray quote would hide rows."""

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


def _without_totals(
    rows: Iterable[Row], repeated: list[str] | None, has_labels: bool
) -> Iterator[Row]:
    """Totals end a table, or each of several that were joined. A label that recurs is data."""
    held: list[Row] = []
    words = set(_TOTALS)
    for row in rows:
        word = row[1][0].lower() if row[1] else ""
        if row[1] == repeated:
            held, words = [], set(_TOTALS)
        elif word in _TOTALS and not has_labels:  # among numbers or times, it is a remark
            held = [(row[0], row[1], True)]
        elif word in words:
            words.remove(word)
            held.append(row)
        elif row[1] or not held:
            yield from held
            held.clear()
            yield row
    for line, cells, _ in held if has_labels else ():
        warnings.warn(
            f"line {line} is left out as totals; if it is data, give {cells[0]!r} another name",
            stacklevel=1,
        )


def _is_like_a_row(cells: list[str], header: list[str] | None, width: int) -> bool:
    """For a line that begins as a comment does."""
    name = cells[0].lstrip("#/")
    if not name or not 1 < len(cells) <= width or [name.strip(), *cells[1:]] == header:
        return False
    return not name.startswith(" ") or any(map(is_value, cells[1:]))


def _sample(head: list[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """The first filled rows. What is wrong with one is said when the table is read."""
    rows = ((line, cells) for line, cells, mark in _rows(head, separator) if cells and not mark)
    with contextlib.suppress(AoIError):
        yield from itertools.islice(rows, _SAMPLE)


def _separator(head: list[str]) -> str:
    """The one that splits the most rows alike, outside quotes."""
    text = _QUOTED.sub(lambda found: found[1] or "x", "\n".join(head)).replace('"', "")
    lines = [line for line in text.split("\n") if line.strip(_SEPARATORS)]
    lines = [line for line in lines if not is_comment(re.sub(r"^#[\t;|,]", "", line).lstrip())]
    best, most = ",", 0
    if len(lines) > 1 and all(_STAMP.fullmatch(line.strip()) for line in lines[1:_SAMPLE]):
        return best  # a single column, though each cell has a space
    for separator in _SEPARATORS:
        widths = Counter(len(split_line(line, separator)) for line in lines[:_SAMPLE])
        alike = max((count for width, count in widths.items() if width > 1), default=0)
        splits_all = most < alike == widths.total() and separator != " "
        if alike > widths[1] and (alike > 1.5 * most or splits_all):
            best, most = separator, alike
    return best


def _header_place(rows: list[list[str]], known: Callable[[str], int]) -> int | None:
    """The row with the best known names, or else the first that is as wide as the data."""
    if rows[:1] == [["", "0"]]:  # how pandas heads a Series
        return 0
    start = next((at for at in range(len(rows)) if _is_data(rows, at)), len(rows))
    above = [at for at in range(start) if not any(map(is_value, rows[at]))]
    above = [at for at in above if rows[at][0].lower() not in NO_VALUE or len(rows[at]) > 1]
    width = max(map(len, rows[start : start + 20]), default=0)

    def merit(at: int) -> tuple[int, int]:
        return sum(map(known, rows[at])), min(len(rows[at]), width)

    def recurs(at: int) -> bool:
        others = [row for row in rows[:at] + rows[at + 1 :] if row != rows[at] or len(row) == 1]
        return any(a == b != "" for row in others for a, b in zip(row, rows[at], strict=False))

    best = max(above, key=merit, default=None)
    if best is not None and not (width and merit(best)[0]) and recurs(best):
        # A word that recurs in its column, as `ok` and `lost` do, is a value.
        return None if width or recurs(0) else 0
    return best


def _is_data(rows: list[list[str]], at: int) -> bool:
    cells, below = rows[at], rows[at + 1 : at + 6]
    # Y and N are values, but `y` and `t` also name columns.
    letters = all(row[-1].isalpha() and as_truth(row[-1]) is not None for row in [cells, *below])
    if not (letters or any(map(is_value, cells))):
        return False
    # A title may hold a date or a number, but a header follows it.
    names = [row for row in below[:-1] if not any(map(is_value, row))]
    if not letters and all(_TIME.match(cell) for cell in cells if is_value(cell)):
        return not names
    widest = max(map(len, [cells, *below]))
    is_title = any(len(row) == widest > 1 for row in names) and not is_value(cells[0])
    return letters or at >= 20 or not is_title


def _commented_header(
    head: list[str], separator: str, line: int, cells: list[str]
) -> list[str] | None:
    """NumPy and gnuplot put the names in the last comment above the data."""
    above = (
        [head[line - 2].lstrip("#/ ")] if line > 1 and is_comment(head[line - 2].lstrip()) else []
    )
    names = next((names for _, names in _sample(above, separator)), [])
    return names if len(names) == len(cells) and not any(map(is_value, names)) else None
