"""`compare`: several policies against DPP, on one scenario and the same draws."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from aoi_bench import comparison
from aoi_bench.comparison import SETTINGS, Protocol, Row, ranked
from aoi_bench.points import digest_of
from aoi_bench.policies import REFERENCE, caveats_of, with_reference
from aoi_bench.report import INTERVALS, Page, Report, notes_of
from aoi_bench.seeds import with_means
from aoi_bench.tables import RESULT_HEADER, result_cells, squared, with_interval
from aoi_gym import AoIError, Scenario, make_scenario
from aoi_gym.model import ScenarioLike
from aoi_gym.support.checks import counted
from aoi_gym.support.progress import progress_bars
from aoi_gym.support.provenance import versions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEFAULT_POLICIES = ["eus", "lagrange-greedy", "index"]


def compare(
    scenario: ScenarioLike = None,
    policies: Any = None,
    *,
    slots: int | None = None,
    runs: int | None = None,
    seed: int = 0,
    warmup: int | None = None,
    start: str = "steady",
    precision: float | None = None,
    details: bool = False,
    bound: bool = True,
    threads: int | None = None,
    progress: bool = True,
    name: str | None = None,
    **overrides: Any,
) -> BenchmarkReport:
    """Measure policies against DPP, as `aoi-gym benchmark` does.

    Args:
        scenario: a preset, a file, a dict or a `Scenario`. `overrides` change its fields.
        policies: one policy, a list, or a dict by label. Each is what `--policy` takes, a policy
            object, or a function from a scenario to a policy. By default, the usual baselines
            that apply to the scenario.
        slots, runs, warmup: measured slots per run, runs, and slots before measuring. Those that
            are left out follow the scenario.
        seed: run i has the seed `seed + i`.
        start: "steady", or the paper's "cold".
        precision: choose `runs` so that each paired interval is this narrow, in percent.
        details: add each source's age and rate, the peak age, and the age's tail.
        bound: whether to solve for the lower bound.
        threads: all cores by default. It changes no result.
        progress: whether to show progress on standard error.
        name: the scenario's name in tables, plots and files.
    """
    network = make_scenario(scenario, **overrides)
    sources = with_reference(default_policies(network) if policies is None else policies)
    protocol = Protocol(slots, runs, seed, warmup, start, precision, details)
    with progress_bars(progress) as bars:
        rows = comparison.compare(
            network, sources, protocol, with_bound=bound, threads=threads, bars=bars
        )
    about: dict[str, Any] = {"scenario_name": name or scenario_name(scenario, overrides)}
    about |= {"scenario": network.to_dict(), **{key: rows[0][key] for key in SETTINGS}}
    if policies is None:
        rows = [row for row in rows if row["verdict"] != "unavailable"]
    rows = with_means(rows, {source.label: source.group for source in sources}, caveats_of(sources))
    return BenchmarkReport(ranked(squared(rows)), about | {"versions": versions()})


def default_policies(scenario: Scenario) -> list[str]:
    return DEFAULT_POLICIES + ["channel-aware"] * scenario.has_memory


def scenario_name(scenario: ScenarioLike, overrides: Mapping[str, Any]) -> str:
    named = isinstance(scenario, str | os.PathLike | None)
    shown = (f"{k}={value if len(str(value)) <= 40 else '...'}" for k, value in overrides.items())
    return " ".join([str(scenario or "default") if named else "scenario", *shown])


class BenchmarkReport(Report):
    """One row for each policy, best first. `report["index"]` is that policy's row."""

    FORMAT = "aoi-gym benchmark"
    PLOTS = ("aoi", "sources", "tail")

    def __getitem__(self, policy: str) -> Row:
        return {row["policy"]: row for row in self.rows}[policy]

    def _page(self) -> Page:
        about, network = self.about, self.about["scenario"]
        title = (
            f"{about['scenario_name']}: {counted(len(network['weights']), 'source')}, budget "
            f"{network['max_rate']:g}; {_lengths(about)}, seed {about['seed']}"
        )
        notes = [INTERVALS, *bound_note(self[REFERENCE]), *notes_of(self.rows)]
        lengths = ("runs", "slots", "warmup")
        for row in self.rows:
            if row["aoi"] is not None and any(row.get(k, about[k]) != about[k] for k in lengths):
                notes.append(f"{row['policy']} took {_lengths(row)}.")
        if detailed := [row for row in self.rows if row.get("source_aoi")]:
            notes += ["Peak age, the mean age just before a drop:", *map(_peak, detailed)]
        return Page(title, RESULT_HEADER, [result_cells(row) for row in self.rows], notes)

    def _draw(self, kind: str) -> Figure:
        from aoi_bench import plots

        if kind != "aoi" and not any(row.get("source_aoi") for row in self.rows):
            raise AoIError(f"the plot {kind!r} needs figures measured with details=True")
        draw = {"aoi": plots.policies, "sources": plots.sources, "tail": plots.tail}[kind]
        return draw(self.about["scenario_name"], self.rows)

    def _csv_columns(self) -> dict[str, Any]:
        about = self.about | {"scenario": _without_traces(self.about["scenario"])}
        return {"format": self.FORMAT, "version": self.VERSION} | about


def _lengths(row: Row) -> str:
    return f"{counted(row['runs'], 'run')} of {row['slots']:,} slots, warm-up {row['warmup']:,}"


def _peak(row: Row) -> str:
    if row["peak_aoi"] is None:
        return f"  none for {row['policy']}, under which some source never gets a packet"
    return f"  {with_interval(row['peak_aoi'], row['peak_aoi_ci'], 2)} for {row['policy']}"


def bound_note(row: Row) -> list[str]:
    if row["bound"] is not None:
        return [f"The gap is to the lower bound, {row['bound']:.3f} ({row['bound_method']})."]
    return [f"No gap is shown: {row['bound_method']}."] if row["bound_method"] else []


def _without_traces(value: Any) -> Any:
    """A scenario's dict that names each trace by its length and a digest. JSON holds them whole."""
    if isinstance(value, list):
        return [_without_traces(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "packed" in value:
        return {"trace_slots": value["slots"], "trace_digest": digest_of(value)}
    return {key: _without_traces(item) for key, item in value.items()}
