"""Rows as a terminal table, Markdown and CSV."""

import csv
import io
import json
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from aoi_gym.support.files import write_atomically

WIDTH = 80
RESULT_HEADER = ("policy", "AoI", "rate", "vs DPP, %", "gap, %", "verdict")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def result_cells(row: Mapping[str, Any]) -> list[str]:
    """A row of `compare` under RESULT_HEADER."""
    if row["aoi"] is None:
        return [row["policy"], "", "", "", "", row["note"]]
    paired = f"{row['vs_dpp_percent']:+.2f} ± {row['vs_dpp_percent_ci']:.2f}"
    return [
        row["policy"],
        f"{row['aoi']:.3f} ± {row['aoi_ci']:.3f}",
        f"{row['rate']:.4f}",
        "" if row["verdict"] == "reference" else paired,
        "" if row["gap_percent"] is None or not row["feasible"] else f"{row['gap_percent']:.2f}",
        row["verdict"],
    ]


def text_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], notes: Iterable[str] = ()
) -> str:
    """A table of at most 80 columns, with paragraphs below it.

    The first and last columns are text, which may wrap. The others are figures.
    """
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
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


def paragraph(text: str) -> str:
    return textwrap.fill(text, WIDTH, subsequent_indent="  ", break_on_hyphens=False)


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], notes: Iterable[str] = ()
) -> None:
    print(text_table(header, rows, notes))


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def write_csv(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    buffer = io.StringIO()
    writer = csv.DictWriter(buffer, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows({name: _cell(value) for name, value in row.items()} for row in rows)
    write_atomically(path, buffer.getvalue())


def _cell(value: Any) -> Any:
    if isinstance(value, dict | list):
        return json.dumps(value)
    # The apostrophe keeps a spreadsheet from running a user's name as a formula.
    is_formula = isinstance(value, str) and value.startswith(_FORMULA_STARTS)
    return f"'{value}" if is_formula else value
