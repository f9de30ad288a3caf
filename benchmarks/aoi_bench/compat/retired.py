"""Functions and classes that earlier releases had, and that nothing calls any more."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from aoi_bench.comparing.measuring import measure
from aoi_bench.comparing.protocol import Protocol
from aoi_bench.entries.parsing import assignments
from aoi_bench.entries.sources import PolicySource
from aoi_bench.jobs import job
from aoi_bench.paper import experiments
from aoi_bench.reports.files import Json
from aoi_bench.reports.rows import Row
from aoi_bench.reports.tables import text_table
from aoi_bench.suites.report import SuiteReport
from aoi_bench.sweeps import grid as grids
from aoi_gym import Scenario
from aoi_gym.support.progress import Bars

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Job(job.Job):
    def scenario_at(self, point: Json) -> Scenario:
        return grids.scenario_at(self.base, point) if point else self.base

    def measure(self, point: Json, threads: int | None = 1, bars: Bars | None = None) -> list[Row]:
        there = self._replace(base=self.scenario_at(point), where=self.where or str(point))
        return [point | row for row in there.run(threads, bars)]


@dataclass(frozen=True)
class PaperProtocol(Protocol):
    warmup: int | None = 0
    start: str = "cold"

    def measure(self, policy: str, scenario: Scenario) -> Row:
        return experiments.measure(policy, scenario, self)


def compare(
    scenario: Scenario,
    sources: Sequence[PolicySource],
    protocol: Protocol,
    *,
    with_bound: bool = True,
    threads: int | None = None,
    bars: Bars | None = None,
) -> list[Row]:
    found = measure(scenario, sources, protocol, with_bound=with_bound, threads=threads, bars=bars)
    return found.rows


def draw_suite(report: SuiteReport) -> Figure:
    return report.plot()


def mean_label(group: str) -> str:
    return f"{group}/mean"


def parse_grid(texts: list[str], policies: int) -> grids.Grid:
    return grids.make_grid(assignments("--vary", texts), policies)


def plot_sweep(path: Path, name: str, grid: grids.Grid, rows: list[Row]) -> None:
    from aoi_bench.sweeps.plot import draw_sweep
    from aoi_gym.support.plotting import save_figure

    save_figure(draw_sweep(name, grid, rows), path)


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], notes: Iterable[str] = ()
) -> None:
    print(text_table(header, rows, notes))
