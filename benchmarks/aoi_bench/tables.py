"""Rows as a terminal table, HTML, Markdown and CSV."""

import contextlib
import csv
import html
import io
import json
import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from aoi_gym.evaluation import format_rate
from aoi_gym.support.files import write_atomically

WIDTH = 80
RESULT_HEADER = ("policy", "AoI", "rate", "vs DPP, %", "gap, %", "verdict")
_NARROWEST = 10  # that the column of names is made
_BREAKS = (r" :,/\\", "=", r"_.\-")  # the marks that a long name breaks after, best first
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_TEXT_COLUMNS = (
    "policy",
    "note",
    "scenario_name",
)  # a user's words, even if they look like numbers


class Shown(NamedTuple):
    """The figures of a row that tables and plots show."""

    aoi: float
    aoi_ci: float
    vs_dpp_percent: float
    vs_dpp_percent_ci: float
    gap_percent: float | None
    verdict: str

    @classmethod
    def of(cls, row: Mapping[str, Any]) -> "Shown":
        """The estimate's figures. A row of the first protocol has only those of the true ages."""
        if row.get("estimate") is None:
            return cls(*(row[name] for name in cls._fields))
        others = (row[f"estimate_{name}"] for name in cls._fields[2:])
        return cls(row["estimate"], row["estimate_ci"], *others)


def with_interval(value: float, ci: float, decimals: int, sign: str = "") -> str:
    """With one more decimal where the interval would show as 0, and none where it is wide."""
    decimals = 0 if ci >= 20 else decimals + (0.05 <= ci * 10**decimals < 0.95)
    return f"{value:{sign}.{decimals}f} ± {ci:.{decimals}f}"


def result_cells(row: Mapping[str, Any]) -> list[str]:
    """A row of `compare` under RESULT_HEADER. Its note belongs below the table."""
    shown = Shown.of(row)
    if shown.aoi is None:
        return [row["policy"], "", "", "", "", shown.verdict]
    paired = with_interval(shown.vs_dpp_percent, shown.vs_dpp_percent_ci, 2, "+")
    return [
        row["policy"],
        with_interval(shown.aoi, shown.aoi_ci, 3 if shown.aoi < 100 else 2),
        format_rate(row["rate"]),
        "" if shown.verdict == "reference" else paired,
        "" if shown.gap_percent is None or not row["feasible"] else f"{shown.gap_percent:.2f}",
        shown.verdict,
    ]


def text_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], notes: Iterable[str] = ()
) -> str:
    """A table of at most 80 columns, with paragraphs below it.

    The first and last columns are text, which may wrap. The others are figures.
    """
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    needed = sum(widths) + 2 * len(widths) - 2
    # A last column of prose can give way too, and wraps at its spaces.
    room = max(
        _NARROWEST, WIDTH - sum(widths[1:-1]) - min(widths[-1], WIDTH // 3) - len(widths) + 1
    )
    rows = [["\n".join(_broken(row[0], room)), *row[1:]] for row in rows]
    padding = (0, int(needed <= WIDTH), 0, 0)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=padding)
    for position, name in enumerate(header):
        is_text = position in (0, len(header) - 1)
        justify: Any = "left" if is_text else "right"
        table.add_column(Text(name), justify=justify, no_wrap=not is_text, overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    page = io.StringIO()
    Console(file=page, width=WIDTH, color_system=None, force_jupyter=False).print(table)
    lines = "\n".join(line.rstrip() for line in page.getvalue().splitlines())
    return "\n\n".join(filter(None, [lines, "\n".join(map(paragraph, notes))]))


def _broken(name: str, width: int, marks: Sequence[str] = _BREAKS) -> list[str]:
    """A name in lines that end after its strongest marks, and inside a word only if they must."""
    if len(name) <= width or not marks:
        return [name]
    lines = [""]
    for part in re.split(f"(?<=[{marks[0]}])", name):
        if len(lines[-1] + part.rstrip()) <= width:
            lines[-1] += part
        else:
            lines += _broken(part, width, marks[1:])
    return [line for line in lines if line]


def paragraph(text: str) -> str:
    return textwrap.fill(text, WIDTH, subsequent_indent="  ", break_on_hyphens=False)


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], notes: Iterable[str] = ()
) -> None:
    print(text_table(header, rows, notes))


def html_table(
    title: str, header: Sequence[str], rows: Iterable[Sequence[str]], notes: Iterable[str]
) -> str:
    def each(tag: str, texts: Iterable[str]) -> str:
        return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

    body = "".join(f"<tr>{each('td', row)}</tr>" for row in rows)
    table = f"<table><thead><tr>{each('th', header)}</tr></thead><tbody>{body}</tbody></table>"
    return each("p", [title]) + table + each("p", notes)


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def squared(rows: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """The rows, each with every column that any of them has."""
    blank = dict.fromkeys(name for row in rows for name in row)
    return [blank | dict(row) for row in rows]


def csv_text(rows: Sequence[Mapping[str, Any]]) -> str:
    buffer, rows = io.StringIO(), squared(rows)
    writer = csv.DictWriter(buffer, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows({name: _cell(value) for name, value in row.items()} for row in rows)
    return buffer.getvalue()


def write_csv(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    write_atomically(path, csv_text(rows))


def read_csv(path: Path) -> list[dict[str, Any]]:
    """What `write_csv` was given. Raises ValueError if a line does not fit the header."""
    limit = csv.field_size_limit(2**31 - 1)  # a list for 10,000 sources is one cell
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            header, *lines = filter(None, csv.reader(file, strict=True))
    finally:
        csv.field_size_limit(limit)
    return [{k: _value(k, cell) for k, cell in zip(header, line, strict=True)} for line in lines]


def _cell(value: Any) -> Any:
    if isinstance(value, dict | list):
        return json.dumps(value)
    # The apostrophe keeps a spreadsheet from running a user's name as a formula.
    is_formula = isinstance(value, str) and value.startswith(_FORMULA_STARTS)
    return f"'{value}" if is_formula else value


def _value(column: str, cell: str) -> Any:
    if cell[:1] == "'" and cell[1:].startswith(_FORMULA_STARTS):
        return cell[1:]
    if column not in _TEXT_COLUMNS:
        with contextlib.suppress(ValueError):
            return json.loads(cell.lower() if cell.lower() in ("true", "false") else cell)
    return cell or None
