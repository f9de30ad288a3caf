"""A sweep's figures."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING

from aoi_bench.reports.files import Json
from aoi_bench.reports.report import INTERVALS, Page, Report
from aoi_bench.reports.rows import RESULT_HEADER, Row, notes_of, result_cells
from aoi_bench.reports.tables import paragraph, text_table
from aoi_bench.sweeps.grid import point_text, value_text
from aoi_gym.support.checks import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN_POINTS = 24


class SweepReport(Report):
    """One row for each point and policy: the varied fields, then a benchmark's columns."""

    FORMAT = "aoi-gym sweep results"

    def __repr__(self) -> str:
        """A table for each point, since the varied fields would not fit beside the figures."""
        title, _, _, notes = self._page()
        parts = [paragraph(title)]
        for rows in self._by_point()[:_SHOWN_POINTS]:
            at = point_text({field: rows[0][field] for field in self.about["grid"]})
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

    def _csv_columns(self) -> Json:
        return {"version": self.VERSION}
