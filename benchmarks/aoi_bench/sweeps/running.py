"""`sweep`: policies against a reference, over a grid of scenarios."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import cast

from aoi_bench.comparing.bounds import BoundWanted, check_wanted
from aoi_bench.comparing.protocol import Protocol
from aoi_bench.comparing.running import UPLINK_POLICIES, scenario_name
from aoi_bench.entries.lookup import Policies, Seeds, with_reference
from aoi_bench.entries.playing import Playing, split_keywords
from aoi_bench.entries.sources import PolicySource
from aoi_bench.jobs.job import Job
from aoi_bench.jobs.work import Work
from aoi_bench.reports.files import PathLike
from aoi_bench.sweeps.folder import PLOT, TABLE, SweepFolder, held, unique_key
from aoi_bench.sweeps.functions import ScenarioFunction, Swept
from aoi_bench.sweeps.grid import make_grid, point_text, set_and_varied, shown_grid, varies_assumed
from aoi_bench.sweeps.growing import (
    add_points,
    add_policies,
    check_protocol,
    earlier_points,
    refuse,
)
from aoi_bench.sweeps.report import SweepReport
from aoi_bench.sweeps.scenarios import Point, base_of, scenarios_on
from aoi_gym import AoIError, make_scenario
from aoi_gym.model import ScenarioLike, assumed_changes, stored_changes
from aoi_gym.support import checks
from aoi_gym.support.checks import counted

DEFAULT_POLICIES = ["lagrange-greedy"]


def sweep(
    scenario: Swept = None,
    vary: Mapping[str, object] | None = None,
    policies: Policies | None = None,
    out: PathLike | None = None,
    *,
    slots: int | None = None,
    runs: int | None = None,
    seed: int = 0,
    warmup: int | None = None,
    start: str | None = None,
    precision: float | None = None,
    details: bool = False,
    deterministic: bool = True,
    bound: BoundWanted = True,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: bool = True,
    name: str | None = None,
    say: Callable[[str], None] | None = None,
    assumed: ScenarioLike = None,
    seeds: Seeds = None,
    reference: str | None = None,
    horizon: int | None = None,
    **overrides: object,
) -> SweepReport:
    """Compare policies at every combination of values, as `aoi-gym sweep` does.

    The arguments that are not listed here are those of `compare`.

    Args:
        scenario: as in `compare`, or a function that makes one from those varied values that it
            names.
        vary: a list of values for each name, or the text that `--vary` takes. A name is a field of
            the scenario; `assumed`, or a part such as `assumed.channel_error`; `queue_limit`;
            `horizon`; or a parameter of the scenario's function or of a factory.
        policies: as in `compare`; lagrange-greedy by default, or on an uplink the ALOHAs. To
            have a policy of your own made for each point, give a factory. It gets the varied values
            that it names.
        out: a folder to keep the points in. Only those that it lacks are computed.
        workers: local processes. By default one per core, but Python objects stay in this one.
        scheduler: the address of a Dask scheduler to compute on.
        overwrite: discard what `out` holds.
        say: called with a line on how much is already done.
    """
    overrides, options = split_keywords(overrides)
    is_assumed_varied = isinstance(vary, Mapping) and varies_assumed(map(str, vary))
    is_assumed = assumed is not None or is_assumed_varied
    named = DEFAULT_POLICIES if policies is None else policies
    sources = with_reference(named, is_assumed, seeds, reference)
    is_horizon_varied = isinstance(vary, Mapping) and "horizon" in vary
    if is_horizon_varied and start is None:
        start = "cold"
    lengths = (slots, runs, seed, warmup, start, precision, details)
    protocol = Protocol(*lengths, horizon=horizon, reference=sources[0].label)
    check_wanted(bound)

    function = ScenarioFunction.of(scenario, overrides)
    grid = make_grid(vary or {}, len(sources), lambda name: _is_taken(name, function, sources))
    if both := {*options, *protocol.unusual()} & grid.keys():
        raise set_and_varied(min(both))
    if function is None:
        scenario = cast(ScenarioLike, scenario)
        base = base_of(scenario, overrides, grid)
        changes = assumed_changes(assumed, make_scenario(scenario), base) if assumed else {}
        points = scenarios_on(grid, base, changes)
        name = name or scenario_name(scenario, overrides)
    else:
        function.check_varied(grid)
        changes = assumed_changes(assumed)
        points = scenarios_on(grid, function, changes)
        base, name = points[0].scenario, name or scenario_name(function.name, overrides)
    _check_num_sources(overrides.get("num_sources"), points)
    if all(point.scenario.collisions for point in points):  # which has its own defaults
        named = UPLINK_POLICIES if policies is None else policies
        sources = with_reference(named, is_assumed, seeds, reference, is_uplink=True)
        protocol = dataclasses.replace(protocol, reference=sources[0].label)
    told = [point.assumed or point.scenario for point in points]
    sources = Playing(deterministic, options).applied(_at(points[0], sources), told)

    path = None if out is None else Path(out)
    with contextlib.nullcontext() if path is None else held(path, overwrite):
        folder = SweepFolder(path)
        protocol = folder.adapt(protocol)
        check_protocol(folder, protocol)
        if folder.finished() and folder.about.get("assumed") != stored_changes(changes):
            refuse(folder, "what is assumed")

        by_key = _by_key(points, protocol)
        asked_grid = shown_grid(grid)
        whole_grid = add_points(folder, asked_grid, by_key, function, protocol)
        folder.describe(name, base, whole_grid, protocol, changes)

        jobs = {key: _job(point, sources, protocol, bound) for key, point in by_key.items()}
        earlier = earlier_points(folder, by_key, function, protocol)
        earlier_jobs = ((key, _job(point, sources, protocol, bound)) for key, point in earlier)
        work = Work(jobs, folder.points, folder.save, earlier_jobs)
        add_policies(folder, work, sources)
        if say is not None:
            say(f"{counted(len(jobs), 'point')}, {len(jobs) - len(work.missing())} already done")
        work.finish("sweep", workers, scheduler, progress)

        # The folder's files show all that it holds, and the caller gets what was asked for.
        if path is not None:
            everything = folder.report()
            for file in (TABLE, PLOT):
                everything.save(path / file, overwrite=True)
        return folder.report(asked_grid, [source.label for source in sources])


def _is_taken(name: str, function: ScenarioFunction | None, sources: list[PolicySource]) -> bool:
    """Whether a varied value of this name would reach the scenario's function or some policy."""
    if function is not None and function.takes(name):
        return True
    return any(dataclasses.replace(source, varied={name: 0}).axes_taken() for source in sources)


def _at(point: Point, sources: list[PolicySource]) -> list[PolicySource]:
    return [dataclasses.replace(source, varied=point.values) for source in sources]


def _job(point: Point, sources: list[PolicySource], protocol: Protocol, bound: BoundWanted) -> Job:
    where = point_text(point.at)
    if "horizon" in point.values:
        horizon = checks.whole("horizon", point.values["horizon"], 1)
        protocol = dataclasses.replace(protocol, horizon=horizon)
    return Job(point.scenario, _at(point, sources), protocol, bound, where, point.assumed)


def _check_num_sources(count: object, points: list[Point]) -> None:
    if count is not None and any(point.scenario.num_sources != count for point in points):
        raise AoIError(f"num_sources is set to {count:g}, but a varied list has another length")


def _by_key(points: list[Point], protocol: Protocol) -> dict[str, Point]:
    """The points by the keys that their files are named after."""
    by_key: dict[str, Point] = {}
    for point in points:
        by_key[unique_key(point.key(protocol), by_key)] = point
    return by_key
