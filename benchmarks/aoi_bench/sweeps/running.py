"""`sweep`: policies against DPP over a grid of scenarios."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import NoReturn, TypeVar

from aoi_bench.comparing.protocol import Protocol
from aoi_bench.comparing.running import scenario_name
from aoi_bench.entries.lookup import Policies, caveats_of, with_reference
from aoi_bench.entries.playing import Playing, apart
from aoi_bench.entries.sources import PolicySource
from aoi_bench.jobs.job import Job
from aoi_bench.jobs.points import point_key, settings_of
from aoi_bench.jobs.resuming import START_AFRESH
from aoi_bench.jobs.work import Work
from aoi_bench.reports.files import Json, PathLike, digest_of
from aoi_bench.sweeps.folder import PLOT, TABLE, SweepFolder, held, unique_key
from aoi_bench.sweeps.grid import (
    Grid,
    Point,
    base_of,
    make_grid,
    point_at,
    point_text,
    scenarios_on,
    shown_grid,
    varies_assumed,
)
from aoi_bench.sweeps.report import SweepReport
from aoi_gym import AoIError, make_scenario
from aoi_gym.model import ScenarioLike, assumed_changes, stored_changes
from aoi_gym.support.checks import counted

T = TypeVar("T")

DEFAULT_POLICIES = ["lagrange-greedy"]


def sweep(
    scenario: ScenarioLike = None,
    vary: Mapping[str, object] | None = None,
    policies: Policies | None = None,
    out: PathLike | None = None,
    *,
    slots: int | None = None,
    runs: int | None = None,
    seed: int = 0,
    warmup: int | None = None,
    start: str = "steady",
    precision: float | None = None,
    details: bool = False,
    deterministic: bool = True,
    bound: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: bool = True,
    name: str | None = None,
    say: Callable[[str], None] | None = None,
    assumed: ScenarioLike = None,
    **overrides: object,
) -> SweepReport:
    """Compare policies with DPP at every combination of values, as `aoi-gym sweep` does.

    The arguments that are not listed here are those of `compare`.

    Args:
        vary: a list of values for each field, or the text that `--vary` takes. What the policies
            are told can be varied too, as `assumed` or as a part such as `assumed.channel_error`.
        policies: as in `compare`; lagrange-greedy by default. To have a policy of your own made
            for each point, give a function from a scenario to a policy.
        out: a folder to keep the points in. Only those that it lacks are computed.
        workers: local processes. By default one per core, but Python objects stay in this one.
        scheduler: the address of a Dask scheduler to compute on.
        overwrite: discard what `out` holds.
        say: called with a line on how much is already done.
    """
    overrides, options = apart(overrides)
    is_assumed = assumed is not None or (
        isinstance(vary, Mapping) and varies_assumed(map(str, vary))
    )
    sources = with_reference(DEFAULT_POLICIES if policies is None else policies, is_assumed)
    protocol = Protocol(slots, runs, seed, warmup, start, precision, details)
    grid = make_grid(vary or {}, len(sources))
    base = base_of(scenario, overrides, grid)
    changes = assumed_changes(assumed, make_scenario(scenario), base) if assumed else {}
    everywhere, asked = scenarios_on(grid, base, changes), shown_grid(grid)
    if (count := overrides.get("num_sources")) is not None and any(
        point.scenario.num_sources != count for point in everywhere
    ):
        raise AoIError(f"num_sources is set to {count:g}, but a varied list has another length")
    sources = Playing(deterministic, options).applied(
        sources, [p.assumed or p.scenario for p in everywhere]
    )
    path = None if out is None else Path(out)
    with contextlib.nullcontext() if path is None else held(path, overwrite):
        folder = SweepFolder(path)
        protocol = folder.adapt(protocol)
        _check_protocol(folder, protocol)
        jobs: dict[str, Job] = {}
        places: dict[str, Json] = {}
        for at, network, _, believed in everywhere:
            key = unique_key(point_key(network, protocol, believed), places)
            jobs[key] = Job(network, sources, protocol, bound, point_text(at), believed)
            places[key] = at
        if folder.finished() and folder.about.get("assumed") != stored_changes(changes):
            _refuse(folder, "what is assumed")
        whole = _grow(folder, asked, everywhere[0], places)
        folder.describe(name or scenario_name(scenario, overrides), base, whole, protocol, changes)
        work = Work(jobs, folder.points, folder.save, _earlier(folder, jobs))
        _admit(folder, work, sources)
        if say is not None:
            say(f"{counted(len(jobs), 'point')}, {len(jobs) - len(work.missing())} already done")
        work.finish("sweep", workers, scheduler, progress)
        if path is not None:
            everything = folder.report()
            for file in (TABLE, PLOT):
                everything.save(path / file, overwrite=True)
        return folder.report(asked, [source.label for source in sources])


def _earlier(folder: SweepFolder, jobs: dict[str, Job]) -> Iterator[tuple[str, Job]]:
    """The finished points that are not asked for now, if their scenarios can still be made."""
    like, base = next(iter(jobs.values())), make_scenario(folder.about["scenario"])
    changes = assumed_changes(folder.about.get("assumed"))
    for key, at in folder.finished().items():
        if key not in jobs:
            try:
                _, scenario, _, believed = point_at(base, at, changes)
            except AoIError:  # a log that is gone, or a channel that was given as an object
                continue
            if point_key(scenario, like.protocol, believed) == key:
                yield key, like._replace(base=scenario, where=point_text(at), assumed=believed)


def _refuse(folder: SweepFolder, difference: str) -> NoReturn:
    raise AoIError(f"{folder.path} holds a sweep that differs in {difference}; {START_AFRESH} it")


def _check_protocol(folder: SweepFolder, protocol: Protocol) -> None:
    asked = settings_of(protocol)
    stored = folder.about.get("protocol", asked)
    if changed := [name for name, value in asked.items() if stored.get(name) != value]:
        shown = {k: "the default" if stored.get(k) is None else stored[k] for k in changed}
        _refuse(folder, ", ".join(f"{name} (it has {value})" for name, value in shown.items()))


def _grow(folder: SweepFolder, asked: Grid, first: Point, places: dict[str, Json]) -> Grid:
    """Add the points asked for to the folder's, and return the grid that holds both."""
    finished = folder.finished()
    if finished.keys() <= places.keys():
        folder.places = places
        return asked
    stored: Grid = folder.about["grid"]
    if stored.keys() != asked.keys():
        _refuse(folder, f"its grid, over {', '.join(stored)}, with points that this one lacks")
    old, new = make_scenario(folder.about["scenario"]), first.scenario
    keys = {digest_of(at): key for key, at in places.items()}
    is_moved = any(keys.get(digest_of(at), key) != key for key, at in finished.items())
    if is_moved or not first.is_change_of(old):
        fields = [k for k, value in new.to_dict().items() if old.to_dict().get(k) != value]
        files = "a log" + ", or a file that is assumed" * varies_assumed(asked)
        _refuse(folder, f"scenario ({', '.join(k for k in fields if k not in asked) or files})")
    folder.places = finished | places
    return {field: _merged(stored[field], values) for field, values in asked.items()}


def _merged(old: list[T], new: list[T]) -> list[T]:
    """In the order last asked for, if that has everything."""
    both = {repr(value): value for value in old + new}
    return new if len(both) == len(new) else list(both.values())


def _admit(folder: SweepFolder, work: Work, sources: list[PolicySource]) -> None:
    known = folder.points.policies
    stored = {label for key in folder.places for label in folder.points.rows(key)}
    for label in known.keys() - stored:
        del known[label]
    if changed := work.changed_policies():
        _refuse(folder, f"policies: {', '.join(changed)} has changed, so needs a new label or path")
    folder.caveats |= caveats_of(sources)
    groups = {source.label: source.group for source in sources}
    kept = {label: group for label, group in folder.groups.items() if label in stored}
    folder.groups = {k: (kept | groups)[k] for k in _merged(list(kept), list(groups))}
