"""Tables for a terminal, in HTML and in Markdown."""

import html
import io
import re
import sys
import textwrap
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console, JustifyMethod
from rich.table import Table
from rich.text import Text

WIDTH = 80
_NARROWEST = 10  # that the column of names is made
_BREAKS = (r" :,/\\", "=", r"_.\-")  # the marks that a long name breaks after, best first
# A rule under the header and no other lines, in ASCII so that any output can take it.
_HEAD_RULE = box.Box("    \n    \n -- \n    \n    \n    \n    \n    \n", ascii=True)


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
    table = Table(box=_HEAD_RULE, show_edge=False, pad_edge=False, padding=padding)
    for position, name in enumerate(header):
        is_text = position in (0, len(header) - 1)
        justify: JustifyMethod = "left" if is_text else "right"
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


def printable(text: str) -> str:
    """The text, with an escape for each character that standard output has no code for.

    Output that is redirected on Windows has a small code page, and `print` would raise.
    """
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def paragraph(text: str) -> str:
    return textwrap.fill(text, WIDTH, subsequent_indent="  ", break_on_hyphens=False)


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
