"""A report as a LaTeX table, for the package booktabs. It needs no other."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from aoi_bench.reports.labels import Labels
from aoi_bench.reports.rows import (
    Row,
    caveats_in,
    doubt_of,
    excess_of,
    figure_name,
    notes_of,
    result_cells,
)

_SPECIAL = {
    **{mark: f"\\{mark}" for mark in "#$%&_{}"},
    **{mark: f"{{{mark}}}" for mark in "-[]*`'!?"},  # which could join their neighbours
    **{mark: f"\\texttt{{\\char{ord(mark)}}}" for mark in '\\~^"<>|'},
    **{"±": r"$\pm$", "∞": r"$\infty$", "×": r"$\times$", "–": "--", "—": "---", "−": "$-$"},
    **{"ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "æ": r"\ae{}", "ł": r"\l{}", "Ł": r"\L{}"},
}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0308\u030a\u030c\u0327", "`'^~=\"rvc", strict=True)
)
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
_NOTE_CHARACTERS = 70  # in small print, about as wide as the narrowest table


class Group(NamedTuple):
    """The lines between two rules of a table, such as those of one point of a sweep."""

    leading: Sequence[str]  # what its first columns say
    rows: list[Row]


def as_text(text: str) -> str:
    """LaTeX that prints this text. A character that its fonts lack is given by its code point."""
    return "".join(map(_character, unicodedata.normalize("NFC", " ".join(text.split()))))


def _character(character: str) -> str:
    if character in _SPECIAL:
        return _SPECIAL[character]
    if character.isascii() and character.isprintable():
        return character
    if character in _GREEK:
        name = unicodedata.name(character).split()[-1].replace("LAMDA", "LAMBDA")
        return f"$\\{name.lower() if character.islower() else name.capitalize()}$"
    letter, *accents = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{letter}}}"
    return f"{{[}}U+{ord(character):04X}{{]}}"


def latex_table(
    title: str, first: Sequence[str], groups: list[Group], labels: Labels, last: str = ""
) -> str:
    """A `tabular`, in which each group's best row is bold. The rows' notes stand below it."""
    rows = [row for group in groups for row in group.rows]
    names = [*first, "policy", labels.get("result", figure_name(rows)), "rate", "gain over DPP, %"]
    lines = [
        *_comments([title, "It needs \\usepackage{booktabs}. The intervals are 95% intervals."]),
        f"\\begin{{tabular}}{{{'l' * (len(first) + 1)}rrr}}",
        r"\toprule",
        _line(as_text(name[:1].upper() + name[1:] if name.isascii() else name) for name in names),
    ]
    for leading, own in groups:
        least_excess = min((excess_of(row) for row in own if not doubt_of(row)), default=None)
        lines.append(r"\midrule")
        for number, row in enumerate(own):
            is_best = not doubt_of(row) and excess_of(row) == least_excess
            cells = [as_text(text) if number == 0 else "" for text in leading]
            lines.append(_line([*cells, *_cells(row, labels, is_best)]))
    lines.append(r"\bottomrule")
    for note in [last, *_notes(groups, labels)]:
        # A cell does not wrap by itself unless it is given a width, which only LaTeX knows.
        for part in textwrap.wrap(note, _NOTE_CHARACTERS, break_on_hyphens=False):
            cell = f"\\multicolumn{{{len(names)}}}{{l}}{{\\footnotesize {as_text(part)}}}"
            lines.append(_line([cell]))
    return "\n".join([*lines, r"\end{tabular}", ""])


def _notes(groups: list[Group], labels: Labels) -> list[str]:
    """The notes of the printed table, with each policy under its name in this one."""
    rows = [
        row | {"policy": labels.policy(row), "place": ", ".join(leading)}
        for leading, own in groups
        for row in own
    ]
    return notes_of(rows, where=lambda row: row["place"])


def _cells(row: Row, labels: Labels, is_best: bool) -> list[str]:
    name = labels.policy(row)
    if caveats := caveats_in(row):
        name += f" ({', '.join(caveats)})"
    name = as_text(name)
    cells = result_cells(row)
    figure, rate, gain = map(_formula, (cells.aoi, cells.rate, cells.gain))
    if is_best:
        return [f"\\textbf{{{name}}}", f"{{\\boldmath{figure}}}", rate, gain]
    return [name, figure, rate, gain]


def _formula(cell: str) -> str:
    if not cell:
        return ""
    cell = re.sub(r"e\+?(-?)0*(\d+)", r" \\cdot 10^{\1\2}", cell)
    return "$" + cell.replace("±", r"\pm").replace("inf", r"\infty") + "$"


def _line(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _comments(texts: Iterable[str]) -> list[str]:
    return ["% " + re.sub(r"[^ -~]", "?", " ".join(text.split())) for text in texts]
