"""Learning curves as rows, a table and a plot."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from aoi_bench.comparing.report import without_traces
from aoi_bench.reports.files import Json
from aoi_bench.reports.labels import Labels
from aoi_bench.reports.notes import notes_of
from aoi_bench.reports.report import Page, Report, intervals_note
from aoi_bench.reports.rows import Row, name_in, nan_if_none, with_interval
from aoi_gym import AoIError
from aoi_gym.evaluation import format_rate, half_width

if TYPE_CHECKING:
    from aoi_bench.reports.look import Look


class MeanPoint(NamedTuple):
    """One method after so many steps, as the mean over its seeds."""

    steps: int
    seeds: int
    gain: float
    gain_ci: float
    rate: float
    over_budget: bool  # whether any seed is


class CurveReport(Report):
    """A row for each method, training seed and number of steps."""

    FORMAT = "aoi-gym learning curves"
    VERSION = 1
    PLOTS = ("aoi", "gain")  # both draw the gain

    def by_method(self) -> dict[str, list[Row]]:
        found: dict[str, list[Row]] = {}
        for row in self.rows:
            found.setdefault(row["policy"], []).append(row)
        return found

    def _page(self) -> Page:
        cells = []
        for rows in self.by_method().values():
            for point in mean_curve(rows):
                gain = with_interval(point.gain, point.gain_ci, 2, "+")
                figures = [f"{point.steps:,}", str(point.seeds), format_rate(point.rate), gain]
                cells.append([name_in(rows[0]), *figures, "over" if point.over_budget else "kept"])
        about = self.about
        dpp = with_interval(about["dpp"], about["dpp_ci"], 3)
        notes = [
            intervals_note(self.rows),
            f"DPP's {about['figure']} is {dpp}, at the budget of {about['max_rate']:g}. A rate "
            "that is 1% over the budget is charged 1%, and one that is 5% over is marked.",
        ]
        notes += notes_of(own[0] | {"note": None} for own in self.by_method().values())
        if about["assumed"]:
            notes.append("The learners were not told the truth, and DPP was.")
        header = ("method", "steps", "seeds", "rate", "gain, %", "budget")
        return Page(f"Learning curves on {about['scenario_name']}", header, cells, notes)

    def _draw(self, kind: str, look: Look) -> None:
        from aoi_bench.curves.plot import draw_curves

        methods = self.by_method().values()
        draw_curves(
            [(rows, mean_curve(rows)) for rows in methods if look.labels.shown(rows)],
            self.about,
            look,
        )

    def _latex(self, labels: Labels, layout: str) -> str:
        raise AoIError("learning curves have no LaTeX table; `compare` gives one for the policies")

    def _csv_columns(self) -> Json:
        return {name: without_traces(value) for name, value in self._heading().items()}


def mean_curve(rows: list[Row]) -> list[MeanPoint]:
    """One method's rows, averaged over the seeds whose curves span each number of steps.

    Seeds may have their points at different steps. Each is then interpolated, on a log scale of the
    steps. The interval is Student's over the seeds, added in quadrature to a seed's own.
    """
    curves: dict[int, list[Row]] = {}
    for row in sorted(rows, key=lambda row: row["steps"]):
        curves.setdefault(row["training_seed"], []).append(row)
    points = []
    for steps in sorted({row["steps"] for row in rows}):
        spanning = [own for own in curves.values() if own[0]["steps"] <= steps <= own[-1]["steps"]]
        gains, cis, rates, overs = (
            np.array([_at(steps, own, name) for own in spanning])
            for name in ("gain_percent", "gain_percent_ci", "rate", "over_budget")
        )
        over_seeds = half_width(gains) if len(gains) > 1 else 0.0
        ci = math.hypot(over_seeds, math.sqrt(np.mean(cis**2)))
        is_over = bool(overs.max() >= 0.5)  # at the nearer of two points
        points.append(MeanPoint(steps, len(gains), gains.mean(), ci, rates.mean(), is_over))
    return points


def _at(steps: int, curve: list[Row], name: str) -> float:
    known_steps = [row["steps"] for row in curve]
    values = [float(nan_if_none(row[name])) for row in curve]
    return float(np.interp(np.log(steps), np.log(known_steps), values))
