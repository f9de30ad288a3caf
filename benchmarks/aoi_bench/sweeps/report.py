"""A sweep's figures."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, Any

from aoi_bench.comparison import Row
from aoi_bench.report import INTERVALS, Page, Report, notes_of
from aoi_bench.tables import RESULT_HEADER, paragraph, result_cells, text_table
from aoi_gym.support.checks import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN_POINTS = 24


def value_text(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


class SweepReport(Report):
    """One row for each point and policy: the varied fields, then a benchmark's columns."""

    FORMAT = "aoi-gym sweep results"

    def __repr__(self) -> str:
        """A table for each point, since the varied fields would not fit beside the figures."""
        title, _, _, notes = self._page()
        parts = [paragraph(title)]
        for rows in self._by_point()[:_SHOWN_POINTS]:
            at = ", ".join(f"{k} = {value_text(rows[0][k])}" for k in self.about["grid"])
            parts.append(f"{paragraph(at)}\n{text_table(RESULT_HEADER, map(result_cells, rows))}")
        return "\n\n".join([*parts, "\n".join(map(paragraph, notes))])

    def _by_point(self) -> list[list[Row]]:
        groups = itertools.groupby(self.rows, lambda row: [row[k] for k in self.about["grid"]])
        return [list(rows) for _, rows in groups]

    def _page(self) -> Page:
        fields, points = list(self.about["grid"]), self._by_point()
        rows = [row for own in points[:_SHOWN_POINTS] for row in own]
        title = f"{self.about['scenario_name']}: {counted(len(points), 'point')}"
        title += f", of which the first {_SHOWN_POINTS} are shown" * (len(points) > _SHOWN_POINTS)
        cells = [[*(value_text(row[k]) for k in fields), *result_cells(row)] for row in rows]
        return Page(title, [*fields, *RESULT_HEADER], cells, [INTERVALS, *notes_of(rows)])

    def _draw(self, kind: str) -> Figure:
        from aoi_bench.sweeps.plot import draw_sweep

        return draw_sweep(self.about["scenario_name"], self.about["grid"], self.rows)

    def _csv_columns(self) -> dict[str, Any]:
        return {"version": self.VERSION}
