"""A report as a LaTeX table, for the package booktabs. It needs no other."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from aoi_bench.reports.labels import Labels, Tex
from aoi_bench.reports.notes import notes_of
from aoi_bench.reports.rows import (
    VIOLATION,
    Row,
    axis_name,
    caveats_in,
    doubt_of,
    escapes_limit,
    excess_of,
    figure_name,
    has_collision_share,
    methods_in,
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
    if isinstance(text, Tex):
        return f"{{{text}}}"  # the braces keep a font switch or a leading [ to itself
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


class StandIns:
    """Plain words that stand for `Tex` labels in a sentence, while that is wrapped and escaped."""

    def __init__(self) -> None:
        self._words: dict[str, str] = {}

    def __call__(self, label: str) -> str:
        if not isinstance(label, Tex):
            return label
        return self._words.setdefault(as_text(label), f"TEXLABEL{len(self._words)}X")

    def restored(self, text: str) -> str:
        for source, word in self._words.items():
            text = text.replace(word, source)
        return text


def latex_table(
    title: str, first: Sequence[str], groups: list[Group], labels: Labels, last: str = ""
) -> str:
    """A `tabular`, in which each group's best row is bold. The rows' notes stand below it."""
    groups = shown_groups(groups, labels)
    rows = [row for group in groups for row in group.rows]
    stand_in = StandIns()
    figure = VIOLATION if axis_name(rows) == VIOLATION else figure_name(rows)
    gain = f"gain over {stand_in(labels.reference(rows))}, %"
    names = [*first, "policy", labels.get("result", figure), "rate", gain]
    has_collisions = has_collision_share(rows)
    if has_collisions:
        names.append("collisions, %")
    body = []
    for leading, own in groups:
        body.append(r"\midrule")
        for number, row in enumerate(own):
            cells = [as_text(text) if number == 0 else "" for text in leading]
            cells += _cells(row, labels, is_best(row, own))
            if has_collisions:
                share = row.get("collision_share")
                cells.append("" if share is None else formula(f"{100 * share:.1f}"))
            body.append(line(cells))
    notes = [last, *notes_for(groups, labels, stand_in)]
    alignment = "l" * (len(first) + 1) + "r" * (len(names) - len(first) - 1)
    return tabular(title, alignment, list(map(heading, names)), body, notes, stand_in)


def shown_groups(groups: list[Group], labels: Labels) -> list[Group]:
    shown = (Group(leading, labels.shown(rows)) for leading, rows in groups)
    return [group for group in shown if group.rows]


def tabular(
    title: str, alignment: str, head: list[str], body: list[str], notes: list[str], words: StandIns
) -> str:
    """The whole table, from the LaTeX of its head's cells and body's lines, and its notes' text."""
    lines = [
        *_comments([title, "It needs \\usepackage{booktabs}. The intervals are 95% intervals."]),
        f"\\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        line(head),
        *body,
        r"\bottomrule",
    ]
    for note in notes:
        # A cell does not wrap by itself unless it is given a width, which only LaTeX knows.
        for part in textwrap.wrap(note, _NOTE_CHARACTERS, break_on_hyphens=False):
            cell = f"\\multicolumn{{{len(head)}}}{{l}}{{\\footnotesize {as_text(part)}}}"
            lines.append(line([cell]))
    return words.restored("\n".join([*lines, r"\end{tabular}", ""]))


def heading(name: str) -> str:
    """With a capital, unless that could change a symbol."""
    is_plain = name.isascii() and name[:2].isalpha() and len(name) > 2 and not isinstance(name, Tex)
    return as_text(name[:1].upper() + name[1:] if is_plain else name)


def is_best(row: Row, among: list[Row]) -> bool:
    """A method with several seeds competes by their mean, and not by its luckiest seed."""
    prefixes = tuple(f"{method}/" for method in methods_in(among))
    rivals = [
        each
        for each in among
        if not (doubt_of(each) or escapes_limit(each) or each.get("central"))
        if each.get("seeds") or not each["policy"].startswith(prefixes)
    ]
    return row in rivals and excess_of(row) == min(map(excess_of, rivals))


def notes_for(groups: list[Group], labels: Labels, stand_in: StandIns) -> list[str]:
    """The notes of the printed table, with each policy under its name in this one."""
    rows = [row | {"place": ", ".join(leading)} for leading, own in groups for row in own]
    return notes_of(rows, lambda row: row["place"], lambda row: stand_in(labels.policy(row)))


def _cells(row: Row, labels: Labels, is_bold: bool) -> list[str]:
    name = as_text(labels.policy(row))
    if caveats := caveats_in(row):
        name += " " + as_text(f"({', '.join(caveats)})")
    cells = result_cells(row)
    figure, rate, gain = map(formula, (cells.aoi, cells.rate, cells.gain))
    if is_bold:
        return [f"\\textbf{{{name}}}", f"{{\\boldmath{figure}}}", rate, gain]
    return [name, figure, rate, gain]


def formula(cell: str) -> str:
    if not cell:
        return ""
    cell = re.sub(r"e\+?(-?)0*(\d+)", r" \\cdot 10^{\1\2}", cell)
    return "$" + cell.replace("±", r"\pm").replace("inf", r"\infty") + "$"


def line(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _comments(texts: Iterable[str]) -> list[str]:
    return ["% " + re.sub(r"[^ -~]", "?", " ".join(text.split())) for text in texts]
