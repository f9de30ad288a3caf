"""What comparisons, sweeps and the suite return: rows that print, plot and save."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from aoi_bench.reports.files import Json, PathLike, csv_text
from aoi_bench.reports.rows import Row
from aoi_bench.reports.tables import html_table, paragraph, text_table
from aoi_gym.support import checks
from aoi_gym.support.files import json_text, write_unless_other

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

PICTURES = (".png", ".pdf", ".svg")
INTERVALS = "± is a 95% interval, paired for the difference from DPP. Lower is better."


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
    VERSION: ClassVar[int] = 1
    PLOTS: ClassVar[tuple[str, ...]] = ("aoi",)

    def plot(
        self, path: PathLike | None = None, *, kind: str = "aoi", overwrite: bool = False
    ) -> Figure:
        """A Matplotlib figure, which shows in a notebook. `path` saves it as PNG, PDF or SVG."""
        from aoi_gym.support.plotting import figure_bytes

        figure = self._draw(checks.choice("kind", kind, self.PLOTS))
        if path is not None:
            suffix = checks.choice("the plot's ending", Path(path).suffix.lower(), PICTURES)
            write_unless_other(Path(path), figure_bytes(figure, suffix), overwrite)
        return figure

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write JSON, CSV or the plot, by the ending. Only `overwrite` replaces other contents."""
        suffix = Path(path).suffix.lower()
        if checks.choice("the file's ending", suffix, (".json", ".csv", *PICTURES)) in PICTURES:
            self.plot(path, overwrite=overwrite)
        else:
            text = self.to_json() if suffix == ".json" else self.to_csv()
            write_unless_other(Path(path), text.encode(), overwrite)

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
        return str(self._page())

    def _repr_html_(self) -> str:
        title, header, cells, notes = self._page()
        return html_table(title, list(header), cells, notes)

    def _page(self) -> Page:
        raise NotImplementedError

    def _draw(self, kind: str) -> Figure:
        raise NotImplementedError

    def _heading(self) -> Json:
        return {"format": self.FORMAT, "version": self.VERSION} | self.about

    def _csv_columns(self) -> Json:
        """What a CSV file repeats in every row."""
        raise NotImplementedError
