"""What the plots of reports share: their size, their labels, and each policy's marks."""

import itertools
import math
import re
import textwrap
import zlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser

from aoi_bench.reports.labels import POLICIES, Labels, Tex
from aoi_bench.reports.notes import context_notes
from aoi_bench.reports.rows import Row
from aoi_bench.reports.scales import SCALES
from aoi_gym import AoIError
from aoi_gym.support import checks
from aoi_gym.support.checks import counted
from aoi_gym.support.plotting import (
    COLOURS,
    background,
    literal,
    new_figure,
    visible,
    without_formulas,
)

_COLUMN_INCHES, _COLUMN_POINTS = 3.5, 8  # as in IEEE's two-column papers
MOST_GAIN = "most that can\nbe gained"  # what the lower bound is, in a plot of gains
_LINE_INCHES = 0.14  # of a legend in that size
_SHORT_NAME = 16  # characters. After a longer name, the label of a small axis takes two lines
_LINES = ("-", "--", "-.", (0, (3, 1, 1, 1, 1, 1)))
# A marker, and whether it is filled. Those of the named policies differ from each other, and from
# all that other policies get, so that a plot reads in greyscale.
_NAMED_MARKS = [(marker, filled) for filled in (True, False) for marker in "os^Dv><*h"]
_NAMED_MARKS += [("H", True), ("8", False), ("8", True)]
_OTHER_MARKS = [(marker, filled) for filled in (True, False) for marker in "PXpd"]
_NAMED_COLOURS = (COLOURS[6], *COLOURS[:6] * 4)  # only DPP is black
_OTHER_COLOURS = ("#882255", "#332288", "#117733", "#cc6677", "#999933", "#44aa99", "#aa4499")


class Look:
    """How a caller wants a plot. The arguments after `fields` are those of `Report.plot`.

    `labels` may also hold a "title", and for `fields` the words on their axes.
    """

    def __init__(
        self,
        rows: list[Row],
        labels: Mapping[str, str] | None = None,
        is_column: bool = False,
        fields: Iterable[str] = (),
        ax: Any = None,
        only: Iterable[str] | None = None,
        scale: str = "auto",
    ) -> None:
        self.labels = Labels(rows, labels, fields, ("title", "result"), only)
        self.is_column = is_column
        self.scale = checks.choice("scale", scale, SCALES)
        self._styles = _styles({row["policy"] for row in rows})
        self._given = [] if ax is None else _axes_in(ax)
        if is_column and self._given:
            checks.refuse("size", "column", "left out with `ax`, whose figure has its own size")
        # In a paper, a caption takes the place of the title and of other remarks.
        self.is_bare = is_column or bool(self._given)
        self.panels: list[Axes] = []

    def make_panels(
        self,
        size: tuple[float, float],
        column_height: float,
        count: int = 1,
        columns: int = 1,
        **keywords: Any,
    ) -> list[Axes]:
        """The caller's axes, or those of a new figure. `keywords` go to its `subplots`."""
        if self._given and len(self._given) != count:
            given = counted(len(self._given), "panel")
            raise AoIError(f"ax has {given}, but this plot needs an Axes for each of its {count}")
        self.panels = self._given
        if not self._given:
            figure = new_figure(*(_COLUMN_INCHES, column_height) if self.is_column else size)
            grid = figure.subplots(math.ceil(count / columns), columns, squeeze=False, **keywords)
            self.panels = list(grid.flat[:count])
            for unused in grid.flat[count:]:
                unused.remove()
        return self.panels

    @property
    def figure(self) -> Figure:
        """The one that the panels are in."""
        return self.panels[0].figure.figure  # the first may be a subfigure

    @property
    def settings(self) -> Any:
        """Matplotlib's, while the plot is made."""
        if not self.is_column:
            return {}
        sizes = {"font.size": _COLUMN_POINTS, "axes.titlesize": _COLUMN_POINTS}
        return sizes | {
            "legend.frameon": False,
            "lines.linewidth": 1,
            "legend.columnspacing": 1,
            "legend.labelspacing": 0.2,
        }

    def name(self, row: Row, caveats: Sequence[str] = ()) -> str:
        name = self.labels.policy(row)
        if isinstance(name, Tex):
            name = drawn(name)
        else:
            name = literal(textwrap.fill(name, 18) if self.is_column else name)
        return "\n".join([name, *(f"({caveat})" for caveat in caveats)])

    def style(self, row: Row) -> dict[str, Any]:
        return self._styles[row["policy"]] | {"label": self.name(row)}

    def mention(self, axes: Axes, row: Row, why: str) -> None:
        """Name a policy in the legend, with the reason why it is not drawn."""
        axes.plot([], [], " ", label=self.name(row, [why]))

    def text(self, name: str, usual: str) -> str:
        return drawn(self.labels.get(name, usual))

    def result(self, name: str) -> str:
        """The label of the axis with the results. In a paper, the caption explains the bars."""
        return self.text("result", name if self.is_bare else f"{name}, with 95% interval")

    def gain_label(self, rows: list[Row]) -> str:
        reference = drawn(self.labels.reference(rows))
        space = "\n" if self.is_bare and len(reference) > _SHORT_NAME else " "
        label = f"gain over{space}{reference}, %"
        if "result" in self.labels.given:
            return self.text("result", "")
        return label if self.is_bare else f"{label}, with 95% interval"

    def title(self, name: str, rows: Iterable[Row], suffix: str = "") -> str:
        """The scenario, and what the policies were told. In a paper, that goes in the caption."""
        usual = "" if self.is_bare else plot_title(name, rows, suffix)
        return self.text("title", "") if "title" in self.labels.given else usual

    def set_title(self, title: str, above_panels: bool = False) -> None:
        """An empty one leaves any of the caller's alone."""
        if title and above_panels and not self._given:
            self.figure.suptitle(title)
        elif title:
            self.panels[0].set_title("\n".join(filter(None, [title, self.panels[0].get_title()])))

    def legend(self, **placing: Any) -> None:
        """In a figure of ours it stands beside the panels, unless `placing` says otherwise."""
        found = (zip(*axes.get_legend_handles_labels(), strict=True) for axes in self.panels)
        marks = {label: mark for mark, label in itertools.chain.from_iterable(found)}
        if self._given:
            self.panels[0].legend(marks.values(), marks)
            return
        if not placing and self.is_column:
            columns = max(1, 44 // (max(map(len, "\n".join(marks).split("\n"))) + 6))
            placing = {"loc": "outside lower center", "ncols": columns}
            # The figure has room for two lines of legend. More must not squeeze the panels.
            more_lines = len("\n".join(marks).split("\n")) / columns - 2
            self.figure.set_figheight(
                self.figure.get_figheight() + _LINE_INCHES * max(more_lines, 0)
            )
        self.figure.legend(marks.values(), marks, **placing or {"loc": "outside right center"})

    def finish(self) -> None:
        """A caller's axes may have been made for LaTeX, which would cut our labels at a `%`."""
        for axes in self._given:
            for label in (axes.xaxis.label, axes.yaxis.label):
                label.set_usetex(False)


def drawn(label: str) -> str:
    """A label as Matplotlib takes it. It can draw maths, but knows no other LaTeX."""
    if not isinstance(label, Tex):
        return without_formulas(label)
    parts = re.split(r"((?<!\\)\$.*?(?<!\\)\$)", label)
    parts[::2] = map(_plain_words, parts[::2])
    text = "".join(parts)
    try:
        MathTextParser("path").parse(text.replace("\n", " "))
    except ValueError as error:
        reason = str(error).strip().splitlines()[-1]
        raise AoIError(
            f"Matplotlib cannot draw the label {str(label)!r}. It knows most maths, such as \\leq "
            f"and \\mathbf, but not \\le, \\bm or your macros: {reason}"
        ) from None
    return text


def _plain_words(source: str) -> str:
    """LaTeX outside maths: a citation shows its key, and a command such as \\emph its argument."""
    source = re.sub(r"\\cite[a-z]*(?:\[[^]]*\])*\{([^}]*)\}", r"[\1]", source)
    source = re.sub(r"\\[a-zA-Z]+\{([^{}]*)\}", r"\1", source)
    return re.sub(r"\\([%&_#])", r"\1", source.replace("~", " "))


def _axes_in(ax: Any) -> list[Axes]:
    found = [ax] if isinstance(ax, Axes) else list(np.ravel(ax))
    if not found or not all(isinstance(each, Axes) for each in found):
        checks.refuse("ax", ax, "a Matplotlib Axes, or one for each panel")
    return found


def plot_title(name: str, rows: Iterable[Row], suffix: str = "") -> str:
    """Only the scenario's name may be shortened."""
    notes = (without_formulas(textwrap.fill(note, 56)) for note in context_notes(rows))
    return "\n".join([literal(name) + suffix, *notes])


def _styles(names: set[str]) -> dict[str, dict[str, Any]]:
    """A policy's marks follow from its name alone, unless two in one plot would look the same."""
    styles, taken, named = {}, list[int](), list(POLICIES)
    kinds = len(_OTHER_MARKS) * len(_LINES)
    for name in sorted(names):
        colours: tuple[str, ...]
        if name in POLICIES:
            number, marks, colours = named.index(name), _NAMED_MARKS, _NAMED_COLOURS
            line = number % len(_LINES)
        else:
            number, marks, colours = zlib.crc32(name.encode()), _OTHER_MARKS, _OTHER_COLOURS
            while _is_taken(number, taken, kinds) or _is_taken(number, taken, len(colours)):
                number += 1
            taken.append(number)
            line = number % kinds // len(marks)
        colour = visible(colours[number % len(colours)])
        marker, filled = marks[number % len(marks)]
        styles[name] = {"color": colour, "marker": marker, "linestyle": _LINES[line]}
        styles[name] |= {"markerfacecolor": colour if filled else background()}
    return styles


def _is_taken(number: int, taken: list[int], choices: int) -> bool:
    """Whether another policy has that choice, while there are still enough for all."""
    return len(taken) < choices and any((number - other) % choices == 0 for other in taken)
