"""Resuming a sweep's folder, and adding values or policies to it.

Before any work, what is asked for is checked against what the folder holds, and the two are merged.
"""

from collections.abc import Collection, Iterator
from typing import NoReturn, TypeVar

from aoi_bench.comparing.protocol import Protocol
from aoi_bench.entries.lookup import caveats_of
from aoi_bench.entries.sources import PolicySource
from aoi_bench.jobs.points import settings_of
from aoi_bench.jobs.resuming import START_AFRESH
from aoi_bench.jobs.work import Work
from aoi_bench.reports.files import digest_of
from aoi_bench.sweeps.folder import SweepFolder
from aoi_bench.sweeps.functions import ScenarioFunction
from aoi_bench.sweeps.grid import Grid, varies_assumed
from aoi_bench.sweeps.scenarios import Point, point_at
from aoi_gym import AoIError, make_scenario
from aoi_gym.model import assumed_changes

T = TypeVar("T")


def earlier_points(
    folder: SweepFolder,
    asked: Collection[str],
    function: ScenarioFunction | None,
    protocol: Protocol,
) -> Iterator[tuple[str, Point]]:
    """The finished points that are not asked for now, if they can still be made, by key."""
    base = function or make_scenario(folder.about["scenario"])
    changes = assumed_changes(folder.about.get("assumed"))
    for key, at in folder.finished().items():
        if key in asked:
            continue
        try:
            point = point_at(base, at, changes)
        except Exception:  # a log that is gone, or an object that the folder could only name
            continue
        if point.key(protocol) == key:
            yield key, point


def refuse(folder: SweepFolder, difference: str) -> NoReturn:
    raise AoIError(f"{folder.path} holds a sweep that differs in {difference}; {START_AFRESH} it")


def check_protocol(folder: SweepFolder, protocol: Protocol) -> None:
    """Refuse other lengths, seeds or starts than the folder's."""
    asked = settings_of(protocol)
    stored = folder.about.get("protocol", asked)
    differences = []
    for name in asked | stored:
        if stored.get(name) != asked.get(name):
            shown = "the default" if stored.get(name) is None else stored[name]
            differences.append(f"{name} (it has {shown})")
    if differences:
        refuse(folder, ", ".join(differences))


def add_points(
    folder: SweepFolder,
    asked: Grid,
    points: dict[str, Point],
    function: ScenarioFunction | None,
    protocol: Protocol,
) -> Grid:
    """Add the points asked for to the folder's, and return the grid that holds both."""
    places = {key: point.at for key, point in points.items()}
    finished = folder.finished()
    if finished.keys() <= places.keys():  # nothing that is finished would be lost
        folder.places = places
        return asked
    stored: Grid = folder.about["grid"]
    if stored.keys() != asked.keys():
        refuse(folder, f"its grid, over {', '.join(stored)}, with points that this one lacks")
    if function is None:
        _check_same_base(folder, asked, points)
    elif (
        finished.keys()
        - places.keys()
        - dict(earlier_points(folder, places, function, protocol)).keys()
    ):
        refuse(folder, "the scenarios that the function makes")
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
    refuse(folder, f"scenario ({difference})")


def add_policies(folder: SweepFolder, work: Work, sources: list[PolicySource]) -> None:
    """Add the policies asked for to the folder's. Refuse a label that stands for another policy."""
    # A label with no stored row is free to be used for any policy.
    with_rows = {label for key in folder.places for label in folder.points.rows(key)}
    for label in folder.points.policies.keys() - with_rows:
        del folder.points.policies[label]
    if changed := work.changed_policies():
        refuse(folder, f"policies: {', '.join(changed)} has changed, so needs a new label or path")

    folder.caveats |= caveats_of(sources)
    kept = {label: group for label, group in folder.groups.items() if label in with_rows}
    asked = {source.label: source.group for source in sources}
    groups = kept | asked
    folder.groups = {label: groups[label] for label in _merged(list(kept), list(asked))}


def _merged(old: list[T], new: list[T]) -> list[T]:
    """The values of both lists, each once. The new order holds if the new list has them all."""
    both = {repr(value): value for value in old + new}
    return new if len(both) == len(new) else list(both.values())
