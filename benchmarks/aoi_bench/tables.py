"""Rows as a terminal table, Markdown and CSV."""

import csv
import io
import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from aoi_gym.support.files import write_atomically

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


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """The first and last columns are text, which may wrap. The others are figures."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, name in enumerate(header):
        is_text = position in (0, len(header) - 1)
        justify: Any = "left" if is_text else "right"
        table.add_column(name, justify=justify, no_wrap=not is_text, overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    console = Console()
    if not console.is_terminal:
        console.width = 300
    with console.capture() as capture:
        console.print(table)
    print("\n".join(line.rstrip() for line in capture.get().splitlines()))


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
