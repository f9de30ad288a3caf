"""`sweep`: policies against DPP over a grid of scenarios.

A sweep's folder can be resumed, and can grow by more values or policies. So before any work, what
is asked for is checked against what the folder holds, and the two are merged.
"""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import NoReturn, TypeVar

from aoi_bench.comparing.protocol import Protocol
from aoi_bench.comparing.running import scenario_name
from aoi_bench.entries.lookup import Policies, Seeds, caveats_of, with_reference
from aoi_bench.entries.playing import Playing, split_keywords
from aoi_bench.entries.sources import PolicySource
from aoi_bench.jobs.job import Job
from aoi_bench.jobs.points import point_key, settings_of
from aoi_bench.jobs.resuming import START_AFRESH
from aoi_bench.jobs.work import Work
from aoi_bench.reports.files import PathLike, digest_of
from aoi_bench.sweeps.folder import PLOT, TABLE, SweepFolder, held, unique_key
from aoi_bench.sweeps.grid import Grid, make_grid, point_text, shown_grid, varies_assumed
from aoi_bench.sweeps.report import SweepReport
from aoi_bench.sweeps.scenarios import Point, base_of, point_at, scenarios_on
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
    seeds: Seeds = None,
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
    overrides, options = split_keywords(overrides)
    is_assumed_varied = isinstance(vary, Mapping) and varies_assumed(map(str, vary))
    is_assumed = assumed is not None or is_assumed_varied
    sources = with_reference(DEFAULT_POLICIES if policies is None else policies, is_assumed, seeds)
    protocol = Protocol(slots, runs, seed, warmup, start, precision, details)

    grid = make_grid(vary or {}, len(sources))
    base = base_of(scenario, overrides, grid)
    changes = assumed_changes(assumed, make_scenario(scenario), base) if assumed else {}
    points = scenarios_on(grid, base, changes)
    _check_num_sources(overrides.get("num_sources"), points)
    told = [point.assumed or point.scenario for point in points]
    sources = Playing(deterministic, options).applied(sources, told)

    path = None if out is None else Path(out)
    with contextlib.nullcontext() if path is None else held(path, overwrite):
        folder = SweepFolder(path)
        protocol = folder.adapt(protocol)
        _check_protocol(folder, protocol)
        if folder.finished() and folder.about.get("assumed") != stored_changes(changes):
            _refuse(folder, "what is assumed")

        by_key = _by_key(points, protocol)
        asked_grid = shown_grid(grid)
        whole_grid = _add_points(folder, asked_grid, by_key)
        name = name or scenario_name(scenario, overrides)
        folder.describe(name, base, whole_grid, protocol, changes)

        jobs = {
            key: Job(point.scenario, sources, protocol, bound, point_text(point.at), point.assumed)
            for key, point in by_key.items()
        }
        work = Work(jobs, folder.points, folder.save, _earlier_jobs(folder, jobs))
        _add_policies(folder, work, sources)
        if say is not None:
            say(f"{counted(len(jobs), 'point')}, {len(jobs) - len(work.missing())} already done")
        work.finish("sweep", workers, scheduler, progress)

        # The folder's files show all that it holds, and the caller gets what was asked for.
        if path is not None:
            everything = folder.report()
            for file in (TABLE, PLOT):
                everything.save(path / file, overwrite=True)
        return folder.report(asked_grid, [source.label for source in sources])


def _check_num_sources(count: object, points: list[Point]) -> None:
    if count is not None and any(point.scenario.num_sources != count for point in points):
        raise AoIError(f"num_sources is set to {count:g}, but a varied list has another length")


def _by_key(points: list[Point], protocol: Protocol) -> dict[str, Point]:
    """The points by the keys that their files are named after."""
    by_key: dict[str, Point] = {}
    for point in points:
        key = point_key(point.scenario, protocol, point.assumed)
        by_key[unique_key(key, by_key)] = point
    return by_key


def _earlier_jobs(folder: SweepFolder, jobs: dict[str, Job]) -> Iterator[tuple[str, Job]]:
    """Jobs for the finished points that are not asked for now, if they can still be made."""
    template = next(iter(jobs.values()))
    base = make_scenario(folder.about["scenario"])
    changes = assumed_changes(folder.about.get("assumed"))
    for key, at in folder.finished().items():
        if key in jobs:
            continue
        try:
            point = point_at(base, at, changes)
        except AoIError:  # a log that is gone, or a channel that was given as an object
            continue
        if point_key(point.scenario, template.protocol, point.assumed) == key:
            where = point_text(at)
            yield key, template._replace(base=point.scenario, where=where, assumed=point.assumed)


def _refuse(folder: SweepFolder, difference: str) -> NoReturn:
    raise AoIError(f"{folder.path} holds a sweep that differs in {difference}; {START_AFRESH} it")


def _check_protocol(folder: SweepFolder, protocol: Protocol) -> None:
    """Refuse other lengths, seeds or starts than the folder's."""
    asked = settings_of(protocol)
    stored = folder.about.get("protocol", asked)
    differences = []
    for name, value in asked.items():
        if stored.get(name) != value:
            shown = "the default" if stored.get(name) is None else stored[name]
            differences.append(f"{name} (it has {shown})")
    if differences:
        _refuse(folder, ", ".join(differences))


def _add_points(folder: SweepFolder, asked: Grid, points: dict[str, Point]) -> Grid:
    """Add the points asked for to the folder's, and return the grid that holds both."""
    places = {key: point.at for key, point in points.items()}
    finished = folder.finished()
    if finished.keys() <= places.keys():  # nothing that is finished would be lost
        folder.places = places
        return asked
    stored: Grid = folder.about["grid"]
    if stored.keys() != asked.keys():
        _refuse(folder, f"its grid, over {', '.join(stored)}, with points that this one lacks")
    _check_same_base(folder, asked, points)
    folder.places = finished | places
    return {field: _merged(stored[field], values) for field, values in asked.items()}


def _check_same_base(folder: SweepFolder, asked: Grid, points: dict[str, Point]) -> None:
    """Refuse points that differ from the folder's in anything but the varied fields."""
    stored_base = make_scenario(folder.about["scenario"])
    first = next(iter(points.values()))
    # The same values under another key mean another scenario, as when a log has been edited.
    key_at = {digest_of(point.at): key for key, point in points.items()}
    keys_agree = all(key_at.get(digest_of(at), key) == key for key, at in folder.finished().items())
    if keys_agree and first.is_change_of(stored_base):
        return

    stored_fields = stored_base.to_dict()
    changed = [
        field
        for field, value in first.scenario.to_dict().items()
        if field not in asked and stored_fields.get(field) != value
    ]
    if changed:
        difference = ", ".join(changed)
    elif varies_assumed(asked):
        difference = "a log, or a file that is assumed"
    else:
        difference = "a log"
    _refuse(folder, f"scenario ({difference})")


def _add_policies(folder: SweepFolder, work: Work, sources: list[PolicySource]) -> None:
    """Add the policies asked for to the folder's. Refuse a label that stands for another policy."""
    # A label with no stored row is free to be used for any policy.
    with_rows = {label for key in folder.places for label in folder.points.rows(key)}
    for label in folder.points.policies.keys() - with_rows:
        del folder.points.policies[label]
    if changed := work.changed_policies():
        _refuse(folder, f"policies: {', '.join(changed)} has changed, so needs a new label or path")

    folder.caveats |= caveats_of(sources)
    kept = {label: group for label, group in folder.groups.items() if label in with_rows}
    asked = {source.label: source.group for source in sources}
    groups = kept | asked
    folder.groups = {label: groups[label] for label in _merged(list(kept), list(asked))}


def _merged(old: list[T], new: list[T]) -> list[T]:
    """The values of both lists, each once. The new order holds if the new list has them all."""
    both = {repr(value): value for value in old + new}
    return new if len(both) == len(new) else list(both.values())
