"""What `fit` found: as a table, a picture and a scenario file."""

from __future__ import annotations

import html
import math
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from aoi_bench.comparing.report import BenchmarkReport
from aoi_bench.fitting.statistics import Modelled, Recorded
from aoi_bench.fitting.writing import check_scenario_output, write_scenario
from aoi_bench.reports.tables import printable, text_table
from aoi_gym import Result, Scenario, Trace
from aoi_gym.support import checks
from aoi_gym.support.files import check_output

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LAGS = (1, 10, 100)
_CHANNELS = {"replay": "replay", "model": "fitted model", "independent": "independent losses"}
_SHORT = 1000  # slots


@dataclass(frozen=True, repr=False)
class FitReport:
    """`results` has DPP's on the "replay", on the "model" and on "independent" losses.

    `readings` says, for each log, which columns were read and how. With `hold_out`, all else
    is about the links' first part, and `held_out` compares policies on the rest.
    """

    links: dict[str, Trace]
    results: dict[str, Result]
    readings: tuple[str, ...] = ()
    held_out: BenchmarkReport | None = None

    @property
    def scenario(self) -> Scenario:
        """The network that replays the links."""
        return self.results["replay"].scenario

    @property
    def markov_scenario(self) -> Scenario:
        """The same with the fitted models in their place, for which bounds exist."""
        return self.results["model"].scenario

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        """Two for each link: its figures in the "log", and in the "model"."""
        rows = []
        for name, trace in self.links.items():
            slots = len(trace.delivered)
            kinds: dict[str, Recorded | Modelled] = {
                "log": Recorded(trace),
                "model": Modelled(trace.law, slots),
            }
            for kind, found in kinds.items():
                row = {"link": name, "kind": kind, "slots": slots, "states": len(trace.law.errors)}
                row |= {key: vars(found)[key] for key in ("loss", "mean_burst", "longest_burst")}
                correlations = zip(LAGS, found.autocorrelation(LAGS).tolist(), strict=True)
                rows.append(row | {f"autocorrelation_{lag}": value for lag, value in correlations})
        return rows

    def save(
        self, path: str | os.PathLike[str], *, markov: bool = False, overwrite: bool = False
    ) -> None:
        """Write a scenario file in TOML, JSON or YAML. It holds the traces, and needs no log."""
        check_scenario_output(Path(path), overwrite)
        write_scenario(Path(path), self.markov_scenario if markov else self.scenario, self.links)

    def plot(
        self, path: str | os.PathLike[str] | None = None, *, overwrite: bool = False
    ) -> Figure:
        """Each link's losses over time, burst lengths and autocorrelation, beside its model's."""
        from aoi_bench.fitting.plot import draw_links
        from aoi_gym.support.plotting import save_figure

        figure = draw_links(self.links)
        if path is not None:
            check_plot_output(Path(path), overwrite)
            save_figure(figure, Path(path))
        return figure

    def __repr__(self) -> str:
        tables = [self._links_table(), self._aoi_table()]
        if self.held_out is not None:
            tables = ["The part that was fitted:", *tables, repr(self.held_out)]
        return printable("\n\n".join(tables))

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"

    def _links_table(self) -> str:
        header = ("link", "loss", "mean burst", "longest", *(f"lag {lag}" for lag in LAGS), "size")
        notes = [
            *self.readings,
            "A burst is a run of lost slots. A model's longest is its median in a log of that "
            "size. The lags show the autocorrelation of losses.",
        ]
        if min(len(trace.delivered) for trace in self.links.values()) < _SHORT:
            notes.append(f"A log of under {_SHORT:,} slots says little about long bursts.")
        # The end of a long name is usually what tells it from the others.
        names = {name: name if len(name) <= 14 else f"...{name[-11:]}" for name in self.links}
        if len(set(names.values())) < len(names):
            names = {name: name for name in self.links}
        return text_table(header, (_cells(row, names) for row in self.rows), notes)

    def _aoi_table(self) -> str:
        replay = self.results["replay"]
        rows = [
            (
                _CHANNELS[kind],
                f"{result.aoi:.2f} ± {result.aoi_ci:.2f}",
                f"{result.rate:.4f}",
                "" if result is replay else _percent_off(result, replay),
                "" if result.feasible else "over budget",
            )
            for kind, result in self.results.items()
        ]
        note = (
            f"N = {self.scenario.num_sources}, budget {self.scenario.max_rate:g}; {replay.runs} "
            f"runs of {replay.slots:,} slots, seed {replay.seed}. ± is a 95% interval."
        )
        return text_table(("DPP on", "AoI", "rate", "vs replay, %", ""), rows, [note])


def check_plot_output(path: Path, overwrite: bool) -> None:
    checks.choice("the ending of the plot's file", path.suffix.lower(), (".png", ".pdf", ".svg"))
    check_output(path, overwrite)


def _cells(row: dict[str, Any], names: dict[str, str]) -> list[str]:
    if row["kind"] == "log":
        name, size = names[row["link"]], checks.counted(row["slots"], "slot")
    else:
        name, size = "  model", checks.counted(row["states"], "state")
    return [
        name,
        f"{row['loss']:.1%}",
        f"{row['mean_burst']:.2f}",
        f"{row['longest_burst']:,}",
        *(f"{row[f'autocorrelation_{lag}']:z.2f}" if lag < row["slots"] else "" for lag in LAGS),
        size,
    ]


def _percent_off(result: Result, replay: Result) -> str:
    """The channels differ, so the runs are not paired, and the two errors add."""
    ratio = result.aoi / replay.aoi
    error = ratio * math.hypot(result.aoi_ci / result.aoi, replay.aoi_ci / replay.aoi)
    return f"{100 * (ratio - 1):+.1f} ± {100 * error:.1f}"
