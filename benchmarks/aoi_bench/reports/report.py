"""What comparisons, sweeps and the suite return: rows that print, plot and save."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from aoi_bench.reports.files import Json, PathLike, csv_text
from aoi_bench.reports.labels import Labels
from aoi_bench.reports.rows import Row, reference_name
from aoi_bench.reports.tables import html_table, paragraph, printable, text_table
from aoi_gym.support import checks
from aoi_gym.support.files import json_text, write_unless_other

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

    from aoi_bench.reports.look import Look

PICTURES = (".png", ".pdf", ".svg")


def intervals_note(rows: list[Row]) -> str:
    reference = reference_name(rows[0])
    return (
        f"The gain is the percent by which a policy is lower than {reference}. ± is a 95% interval."
    )


class Page(NamedTuple):
    title: str
    header: Iterable[str]
    cells: list[list[str]]
    notes: list[str]

    def __str__(self) -> str:
        return f"{paragraph(self.title)}\n\n{text_table(list(self.header), self.cells, self.notes)}"


@dataclass(frozen=True, repr=False)
class Report:
    """Measured figures.

    Attributes:
        rows: one dict for each policy in each scenario, with the columns of the files.
        about: what goes with them: the scenario, the run lengths and the libraries' versions.
    """

    rows: list[Row]
    about: Json

    FORMAT: ClassVar[str]
    VERSION: ClassVar[int] = 2  # the latest. A report is stored in the oldest that holds it
    PLOTS: ClassVar[tuple[str, ...]] = ("aoi",)
    LAYOUTS: ClassVar[tuple[str, ...]] = ("long",)

    def plot(
        self,
        path: PathLike | None = None,
        *,
        kind: str = "aoi",
        overwrite: bool = False,
        size: str = "screen",
        labels: Mapping[str, str] | None = None,
        ax: Any = None,
        only: Iterable[str] | None = None,
        scale: str = "auto",
    ) -> Figure:
        """A Matplotlib figure, which shows in a notebook. `path` saves it as PNG, PDF or SVG.

        Args:
            kind: "aoi"; for a sweep also "gain"; for a comparison with details "sources" or "tail".
            size: "screen", or "column" for one column of a paper: 3.5 inches wide, with no title.
            labels: your own words for any policy, for a varied field, for the "title", and for the
                "result" on the other axis, as in `{"mine.py:make": "Ours"}`. They are plain text,
                unless one is a `Tex`.
            ax: a Matplotlib `Axes` of yours to draw on, or one for each panel.
            only: the policies to draw. By default, all.
            scale: of the axis with the results: "linear", "log", or "auto" to go by the figures.
        """
        from matplotlib import rc_context

        from aoi_bench.reports.look import Look
        from aoi_gym.support.plotting import figure_bytes, plain_text

        is_column = checks.choice("size", size, ("screen", "column")) == "column"
        look = Look(self.rows, labels, is_column, self.about.get("grid", ()), ax, only, scale)
        if path is not None:
            suffix = checks.choice("the plot's ending", Path(path).suffix.lower(), PICTURES)
        with plain_text(), rc_context(look.settings):
            self._draw(checks.choice("kind", kind, self.PLOTS), look)
            look.finish()
            figure = look.figure
            if is_column:  # ticks take their size when they are first drawn
                figure.draw_without_rendering()
        if path is not None:
            write_unless_other(Path(path), figure_bytes(figure, suffix), overwrite)
        return figure

    def save(
        self,
        path: PathLike,
        *,
        overwrite: bool = False,
        labels: Mapping[str, str] | None = None,
        layout: str = "long",
        only: Iterable[str] | None = None,
    ) -> None:
        """Write JSON, CSV, a LaTeX table (.tex) or the plot, by the file's ending.

        Only `overwrite` replaces other contents. `labels` and `only` are as in `plot`, and `layout`
        as in `to_latex`.
        """
        suffix = Path(path).suffix.lower()
        checks.choice("the file's ending", suffix, (".json", ".csv", ".tex", *PICTURES))
        if layout != "long" and suffix != ".tex":
            checks.refuse("layout", layout, "left out for any file but a LaTeX table")
        if suffix in PICTURES:
            self.plot(path, overwrite=overwrite, labels=labels, only=only)
            return
        if labels is not None and suffix != ".tex":
            checks.refuse("labels", labels, "left out for JSON and CSV, which keep the names")
        if only is not None and suffix != ".tex":
            checks.refuse("only", only, "left out for JSON and CSV, which keep every row")
        plain = {".json": self.to_json, ".csv": self.to_csv}
        text = (
            plain[suffix]() if suffix in plain else self.to_latex(labels, layout=layout, only=only)
        )
        write_unless_other(Path(path), text.encode(), overwrite)

    def to_latex(
        self,
        labels: Mapping[str, str] | None = None,
        *,
        layout: str = "long",
        only: Iterable[str] | None = None,
    ) -> str:
        """A booktabs `tabular` with intervals and rates. The best entry in the budget is bold.

        The layout "long" has a line for each policy. A sweep's "wide" has a column for each.
        """
        words = Labels(self.rows, labels, self.about.get("grid", ()), ["result"], only)
        return self._latex(words, checks.choice("layout", layout, self.LAYOUTS))

    def to_json(self) -> str:
        return json_text(self._heading() | {"results": self.rows})

    def to_csv(self) -> str:
        more = self._csv_columns()
        return csv_text([row | more | row for row in self.rows])

    def to_pandas(self) -> pandas.DataFrame:
        """The rows as a DataFrame."""
        try:
            import pandas
        except ImportError:
            message = "to_pandas needs pandas: run pip install pandas, or use report.rows"
            raise ModuleNotFoundError(message, name="pandas") from None
        return pandas.DataFrame(self.rows)

    def __repr__(self) -> str:
        return printable(self._text())

    def _text(self) -> str:
        return str(self._page())

    def _repr_html_(self) -> str:
        title, header, cells, notes = self._page()
        return html_table(title, list(header), cells, notes)

    def _page(self) -> Page:
        raise NotImplementedError

    def _draw(self, kind: str, look: Look) -> None:
        raise NotImplementedError

    def _latex(self, labels: Labels, layout: str) -> str:
        raise NotImplementedError

    def _heading(self) -> Json:
        return {"format": self.FORMAT, "version": self._version()} | self.about

    def _version(self) -> int:
        """2 if an older release would take it for a long run against DPP in one of our networks."""
        return 2 if any(row.get("reference") or row.get("horizon") for row in self.rows) else 1

    def _csv_columns(self) -> Json:
        """What a CSV file repeats in every row."""
        raise NotImplementedError
