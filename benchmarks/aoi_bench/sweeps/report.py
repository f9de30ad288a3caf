"""A sweep's figures."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING

from aoi_bench.comparing.bounds import SWITCH, is_cut_short
from aoi_bench.reports.advice import advice_for_learners
from aoi_bench.reports.files import Json
from aoi_bench.reports.labels import Labels
from aoi_bench.reports.latex import Group, latex_table
from aoi_bench.reports.notes import collisions_note, notes_of
from aoi_bench.reports.report import Page, Report, intervals_note
from aoi_bench.reports.rows import Row, is_inconsistent, result_table
from aoi_bench.reports.tables import paragraph, text_table
from aoi_bench.sweeps.grid import point_text, value_text
from aoi_bench.sweeps.wide_table import wide_table
from aoi_gym.support.checks import counted

if TYPE_CHECKING:
    from aoi_bench.reports.look import Look

_SHOWN_POINTS = 24


class SweepReport(Report):
    """One row for each point and policy: the varied fields, then a benchmark's columns."""

    FORMAT = "aoi-gym sweep results"
    PLOTS = ("aoi", "gain")
    LAYOUTS = ("long", "wide")

    def _text(self) -> str:
        """A table for each point, since the varied fields would not fit beside the figures."""
        title, _, _, notes = self._page()
        parts = [paragraph(title)]
        for rows in self._by_point()[:_SHOWN_POINTS]:
            at = point_text({field: rows[0][field] for field in self.about["grid"]})
            parts.append(f"{paragraph(at)}\n{text_table(*result_table(rows))}")
        return "\n\n".join([*parts, "\n".join(map(paragraph, notes))])

    def _by_point(self) -> list[list[Row]]:
        groups = itertools.groupby(self.rows, lambda row: [row[k] for k in self.about["grid"]])
        return [list(rows) for _, rows in groups]

    def _page(self) -> Page:
        fields, points = list(self.about["grid"]), self._by_point()
        rows = [row for own in points[:_SHOWN_POINTS] for row in own]
        title = f"{self.about['scenario_name']}: {counted(len(points), 'point')}"
        if len(points) > _SHOWN_POINTS:
            title += f", of which the first {_SHOWN_POINTS} are shown"
        header, lines = result_table(rows)
        pairs = zip(rows, lines, strict=True)
        cells = [[*(value_text(row[k]) for k in fields), *line] for row, line in pairs]
        notes = [
            intervals_note(self.rows),
            *collisions_note(rows),
            *notes_of(rows, lambda row: point_text({k: row[k] for k in fields})),
        ]
        # Of the rows that are left out, one for each policy stands for the rest.
        noted = [row for row in self.rows[len(rows) :] if row["note"]]
        for policy in dict.fromkeys(row["policy"] for row in noted):
            own = [row for row in noted if row["policy"] == policy]
            first = max(own, key=is_inconsistent)
            at = point_text({field: first[field] for field in fields})
            count = counted(len(own), "more note")
            notes.append(f"{policy} has {count} in the column `note`. At {at}: {first['note']}")
        if stopped := sum(any(map(is_cut_short, own)) for own in points):
            notes.append(
                f"The bound was slow at {counted(stopped, 'point')}, so it may be low. {SWITCH}"
            )
        notes += advice_for_learners(rows)
        return Page(title, [*fields, *header], cells, notes)

    def _draw(self, kind: str, look: Look) -> None:
        from aoi_bench.sweeps.plot import draw_sweep

        draw_sweep(self.about["scenario_name"], self.about["grid"], self.rows, look, kind)

    def _latex(self, labels: Labels, layout: str) -> str:
        fields = list(self.about["grid"])
        groups = [
            Group([value_text(own[0][field]) for field in fields], own) for own in self._by_point()
        ]
        table = wide_table if layout == "wide" else latex_table
        return table(self.about["scenario_name"], [*map(labels.field, fields)], groups, labels)

    def _csv_columns(self) -> Json:
        return {"version": self._version()}
