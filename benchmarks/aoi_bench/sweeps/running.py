"""`sweep`: policies against DPP over a grid of scenarios."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NoReturn

from aoi_bench import first_protocol
from aoi_bench.benchmark import scenario_name
from aoi_bench.comparison import Protocol
from aoi_bench.jobs import Job, Work
from aoi_bench.points import digest_of, point_key, settings_of
from aoi_bench.policies import PolicySource, caveats_of, with_reference
from aoi_bench.report import PathLike
from aoi_bench.sweeps import folder as files
from aoi_bench.sweeps.folder import SweepFolder, unique_key
from aoi_bench.sweeps.grid import Grid, Point, base_of, make_grid, scenarios_on, shown_grid
from aoi_bench.sweeps.report import SweepReport, value_text
from aoi_gym import AoIError, make_scenario
from aoi_gym.model import ScenarioLike
from aoi_gym.support.checks import counted
from aoi_gym.support.files import claimed, visible_files

DEFAULT_POLICIES = ["lagrange-greedy"]


def sweep(
    scenario: ScenarioLike = None,
    vary: Mapping[str, Any] | None = None,
    policies: Any = None,
    out: PathLike | None = None,
    *,
    slots: int | None = None,
    runs: int | None = None,
    seed: int = 0,
    warmup: int | None = None,
    start: str = "steady",
    precision: float | None = None,
    details: bool = False,
    bound: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: bool = True,
    name: str | None = None,
    say: Callable[[str], None] | None = None,
    **overrides: Any,
) -> SweepReport:
    """Compare policies with DPP at every combination of values, as `aoi-gym sweep` does.

    The arguments that are not listed here are those of `compare`.

    Args:
        vary: a list of values for each field, or the text that `--vary` takes.
        policies: as in `compare`; lagrange-greedy by default. To have a policy of your own made
            for each point, give a function from a scenario to a policy.
        out: a folder to keep the points in. Only those that it lacks are computed.
        workers: local processes. By default one per core, but Python objects stay in this one.
        scheduler: the address of a Dask scheduler to compute on.
        overwrite: discard what `out` holds.
        say: called with a line on how much is already done.
    """
    sources = with_reference(DEFAULT_POLICIES if policies is None else policies)
    protocol = Protocol(slots, runs, seed, warmup, start, precision, details)
    grid = make_grid(vary or {}, len(sources))
    base = base_of(scenario, overrides, grid)
    everywhere, asked = scenarios_on(grid, base), shown_grid(grid)
    if (count := overrides.get("num_sources")) is not None and any(
        point.scenario.num_sources != count for point in everywhere
    ):
        raise AoIError(f"num_sources is set to {count:g}, but a varied list has another length")
    with _opened(None if out is None else Path(out), overwrite) as folder:
        protocol = _protocol_in(folder, protocol)
        jobs: dict[str, Job] = {}
        places: dict[str, dict[str, Any]] = {}
        for at, network, _ in everywhere:
            key = unique_key(point_key(network, protocol), places)
            jobs[key], places[key] = Job(network, sources, protocol, bound, _where(at)), at
        whole = _grow(folder, asked, everywhere[0], places)
        folder.describe(name or scenario_name(scenario, overrides), base, whole, protocol)
        work = Work(jobs, folder.points, folder.save, _earlier(folder, jobs))
        _admit(folder, work, sources)
        if say is not None:
            say(f"{counted(len(jobs), 'point')}, {len(jobs) - len(work.missing())} already done")
        work.finish("sweep", workers, scheduler, progress)
        if folder.path is not None:
            everything = folder.report()
            everything.save(folder.path / files.TABLE, overwrite=True)
            everything.save(folder.path / files.PLOT, overwrite=True)
        return folder.report(asked, [source.label for source in sources])


def _where(at: dict[str, Any]) -> str:
    return ", ".join(f"{field} = {value_text(value)}" for field, value in at.items())


def _earlier(folder: SweepFolder, jobs: dict[str, Job]) -> Iterator[tuple[str, Job]]:
    """The finished points that are not asked for now, if their scenarios can still be made."""
    like = next(iter(jobs.values()))._replace(base=make_scenario(folder.about["scenario"]))
    for key, at in folder.finished().items():
        if key not in jobs:
            try:
                scenario = like.scenario_at(at)
            except AoIError:  # a log that is gone, or a channel that was given as an object
                continue
            if point_key(scenario, like.protocol) == key:
                yield key, like._replace(base=scenario, where=_where(at))


@contextlib.contextmanager
def _opened(path: Path | None, overwrite: bool) -> Iterator[SweepFolder]:
    if path is None:
        yield SweepFolder(None)
        return
    with claimed(path):
        if not (overwrite or (path / files.DESCRIPTION).exists()) and visible_files(path):
            raise AoIError(f"{path} is not empty; choose another --out, or pass --overwrite")
        folder = None if overwrite else SweepFolder(path)
        if folder is None or not (visible_files(path / "points") or (path / files.TABLE).exists()):
            SweepFolder.discard(path)
            folder = SweepFolder(path)
        yield folder


def _refuse(folder: SweepFolder, difference: str) -> NoReturn:
    raise AoIError(
        f"{folder.path} holds a sweep that differs in {difference}; "
        "choose another --out, or pass --overwrite to discard it"
    )


def _protocol_in(folder: SweepFolder, asked: Protocol) -> Protocol:
    """A sweep goes on under the version of the protocol that it began with."""
    if not folder.about:
        return asked
    stored = folder.about["protocol"]
    if stored["version"] == 1:
        if asked.details or asked.precision is not None:
            _refuse(folder, "its protocol, the first, which has no details or precision")
        slots, runs = asked.slots or first_protocol.SLOTS, asked.runs or first_protocol.RUNS
        asked = dataclasses.replace(asked, slots=slots, runs=runs)
    protocol = dataclasses.replace(asked, version=stored["version"])
    if changed := [k for k, value in settings_of(protocol).items() if stored.get(k) != value]:
        _refuse(folder, ", ".join(f"{k} (it has {_setting(stored.get(k))})" for k in changed))
    return protocol


def _setting(value: Any) -> str:
    return "the default" if value is None else str(value)


def _grow(folder: SweepFolder, asked: Grid, first: Point, places: dict[str, Any]) -> Grid:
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
        _refuse(folder, f"scenario ({', '.join(k for k in fields if k not in asked) or 'a log'})")
    folder.places = finished | places
    return {field: _merged(stored[field], values) for field, values in asked.items()}


def _merged(old: list[Any], new: list[Any]) -> list[Any]:
    """In the order last asked for, if that has everything."""
    both = {repr(value): value for value in old + new}
    return new if len(both) == len(new) else list(both.values())


def _admit(folder: SweepFolder, work: Work, sources: list[PolicySource]) -> None:
    known = folder.points.policies
    stored = {label for key in folder.places for label in folder.points.rows(key)}
    for label in known.keys() - stored:
        del known[label]
    for source in sources:
        # Format 1 knew a policy by its label and files alone, and a shipped one by its label.
        digest = "" if source.kind == "shipped" else source.digest
        if folder.first and source.kind != "object" and known.get(source.label) == [digest]:
            known[source.label] = [digest, source.identity]
    if changed := work.changed_policies():
        _refuse(folder, f"policies: {', '.join(changed)} has changed, so needs a new label or path")
    folder.caveats |= caveats_of(sources)
    groups = {source.label: source.group for source in sources}
    kept = {label: group for label, group in folder.groups.items() if label in stored}
    folder.groups = {k: (kept | groups)[k] for k in _merged(list(kept), list(groups))}
