"""What the plots of reports share: their size, their labels, and each policy's marks."""

import itertools
import textwrap
import zlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from aoi_bench.reports.labels import POLICIES, Labels
from aoi_bench.reports.rows import Row, told_notes
from aoi_gym.support.plotting import (
    COLOURS,
    background,
    literal,
    new_figure,
    visible,
    without_formulas,
)

_COLUMN_INCHES, _COLUMN_POINTS = 3.5, 8  # as in IEEE's two-column papers
_LINES = ("-", "--", "-.", (0, (3, 1, 1, 1, 1, 1)))
# A marker, and whether it is filled. Those of the named policies differ from each other, and from
# all that other policies get, so that a plot reads in greyscale.
_NAMED_MARKS = [(marker, filled) for filled in (True, False) for marker in "os^Dv><*h"]
_OTHER_MARKS = [(marker, filled) for filled in (True, False) for marker in "PXpd"]
_NAMED_COLOURS = (COLOURS[6], *COLOURS[:6] * 3)  # only DPP is black
_OTHER_COLOURS = ("#882255", "#332288", "#117733", "#cc6677", "#999933", "#44aa99", "#aa4499")


class Look:
    """`labels` may also hold a "title", and for `fields` the words on their axes."""

    def __init__(
        self,
        rows: list[Row],
        labels: Mapping[str, str] | None = None,
        is_column: bool = False,
        fields: Iterable[str] = (),
    ) -> None:
        self.labels = Labels(rows, labels, fields, ("title", "result"))
        self.is_column = is_column
        self._styles = _styles({row["policy"] for row in rows})

    def figure(self, width: float, height: float, column_height: float) -> Figure:
        if self.is_column:
            return new_figure(_COLUMN_INCHES, column_height)
        return new_figure(width, height)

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
        name = literal(textwrap.fill(name, 18) if self.is_column else name)
        return "\n".join([name, *(f"({caveat})" for caveat in caveats)])

    def style(self, row: Row) -> dict[str, Any]:
        return self._styles[row["policy"]] | {"label": self.name(row)}

    def mention(self, axes: Axes, row: Row, why: str) -> None:
        """Name a policy in the legend, with the reason why it is not drawn."""
        axes.plot([], [], " ", label=self.name(row, [why]))

    def text(self, name: str, usual: str) -> str:
        return without_formulas(self.labels.get(name, usual))

    def result(self, name: str) -> str:
        """The label of the axis with the results. In a paper, the caption explains the bars."""
        return self.text("result", name if self.is_column else f"{name}, with 95% interval")

    def title(self, name: str, rows: Iterable[Row], suffix: str = "") -> str:
        """The scenario, and what the policies were told. In a paper, that goes in the caption."""
        usual = "" if self.is_column else plot_title(name, rows, suffix)
        return self.text("title", "") if "title" in self.labels.given else usual

    def legend(self, figure: Figure) -> None:
        found = (zip(*axes.get_legend_handles_labels(), strict=True) for axes in figure.axes)
        marks = {label: mark for mark, label in itertools.chain.from_iterable(found)}
        if self.is_column:
            columns = max(1, 44 // (max(map(len, "\n".join(marks).split("\n"))) + 6))
            figure.legend(marks.values(), marks, loc="outside lower center", ncols=columns)
        else:
            figure.legend(marks.values(), marks, loc="outside right center")


def plot_title(name: str, rows: Iterable[Row], suffix: str = "") -> str:
    """Only the scenario's name may be shortened."""
    notes = (without_formulas(textwrap.fill(note, 56)) for note in told_notes(rows))
    return "\n".join([literal(name) + suffix, *notes])


def _styles(names: set[str]) -> dict[str, dict[str, Any]]:
    """A policy's marks follow from its name alone, unless two in one plot would look the same."""
    styles, taken, named = {}, set[int](), list(POLICIES)
    kinds = len(_OTHER_MARKS) * len(_LINES)
    for name in sorted(names):
        colours: tuple[str, ...]
        if name in POLICIES:
            number, marks, colours = named.index(name), _NAMED_MARKS, _NAMED_COLOURS
            line = number % len(_LINES)
        else:
            number, marks, colours = zlib.crc32(name.encode()), _OTHER_MARKS, _OTHER_COLOURS
            while number % kinds in taken and len(taken) < kinds:
                number += 1
            taken.add(number % kinds)
            line = number % kinds // len(marks)
        colour = visible(colours[number % len(colours)])
        marker, filled = marks[number % len(marks)]
        styles[name] = {"color": colour, "marker": marker, "linestyle": _LINES[line]}
        styles[name] |= {"markerfacecolor": colour if filled else background()}
    return styles
