"""The scenario at each point of a sweep's grid.

A point has two scenarios if the policies are not told the truth: the network that is simulated,
and the one that they assume. Logs are read here, once, so that workers need no shared disk.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from aoi_bench.comparing.protocol import Protocol
from aoi_bench.jobs.points import point_key
from aoi_bench.reports.files import Json, digest_of
from aoi_bench.sweeps.functions import ScenarioFunction
from aoi_bench.sweeps.grid import (
    ASSUMED,
    Grid,
    is_own_axis,
    point_text,
    points,
    set_and_varied,
    shown_grid,
)
from aoi_gym import AoIError, Scenario, make_scenario
from aoi_gym.model import (
    Changes,
    ScenarioLike,
    assumed_changes,
    changed_quietly,
    is_field,
    other_models,
    parse_value,
    told,
)
from aoi_gym.support.text.decoding import errors_named


class Point(NamedTuple):
    at: Json  # each varied field's value, as it is stored and shown
    scenario: Scenario
    changes: dict[str, object]  # those values, as the scenario takes them
    assumed: Scenario | None  # None if the policies are told the truth
    values: Json  # every varied value, as functions and factories are handed it

    @property
    def own(self) -> Json:
        """Those of `at` that are no field of a scenario."""
        return {name: value for name, value in self.at.items() if is_own_axis(name)}

    def key(self, protocol: Protocol) -> str:
        return point_key(self.scenario, protocol, self.assumed, self.own)

    def is_change_of(self, base: Scenario) -> bool:
        """Whether the varied values alone turn `base` into this point's scenario."""
        try:
            return changed_quietly(base, self.changes) == self.scenario
        except AoIError:
            return False


def base_of(scenario: ScenarioLike, overrides: Mapping[str, object], grid: Grid) -> Scenario:
    """The scenario that the grid changes."""
    for field in overrides:
        if field in grid:
            raise set_and_varied(field)
    base = make_scenario(scenario)
    changes = dict(overrides)
    if not ("channel" in grid or "channel" in overrides or base.channel):
        # With no channel, the parts of one that are set make a whole only with the varied ones.
        changes |= {name: values[0] for name, values in grid.items() if name.startswith("channel.")}
    if "dynamics" in grid and (parts := [k for k in overrides if k.startswith("dynamics.")]):
        raise set_and_varied(parts[0])  # each varied model would replace it
    if "dynamics" in changes:  # a class may have no default for a field that is varied
        changes |= {name: own[0] for name, own in grid.items() if name.startswith("dynamics.")}
    if changes and "weights" in grid:  # every point has its own, so the base's do not matter
        return changed_quietly(base, changes)
    return make_scenario(base, **changes)


def scenarios_on(
    grid: Grid, base: Scenario | ScenarioFunction, assumed: Changes | None = None
) -> list[Point]:
    """Every point of the grid. `assumed` is what the policies are told at all of them."""
    _check_assumed_once(grid, assumed or {})
    parsed = {
        field: [_parse(field, value, base) for value in values] for field, values in grid.items()
    }
    shown = shown_grid(grid)
    found = []
    for at, values in zip(points(shown), points(parsed), strict=True):
        if isinstance(base, Scenario):
            truth = base.replace(**_changes_in(values))
        else:
            with errors_named(f"at {point_text(at)}"):
                truth = _made_by(base, values)
        found.append(_point(at, values, truth, assumed))
    _check_distinct(shown, found)
    return found


def point_at(base: Scenario | ScenarioFunction, at: Json, assumed: Changes | None = None) -> Point:
    """One point, made again from the values that a folder has stored."""
    values = {field: _parse(field, value, base) for field, value in at.items()}
    if isinstance(base, Scenario):
        return _point(at, values, changed_quietly(base, _changes_in(values)), assumed)
    return _point(at, values, _made_by(base, values), assumed)


def _made_by(function: ScenarioFunction, values: Json) -> Scenario:
    """A varied field that the function does not name changes what it returns."""
    rest = {name: value for name, value in _changes_in(values).items() if not function.takes(name)}
    return function(values).replace(**rest)


def _changes_in(values: Json) -> dict[str, object]:
    """Those of a point's values that change the true scenario."""
    return {field: value for field, value in values.items() if is_field(field)}


def _point(at: Json, values: Json, truth: Scenario, assumed: Changes | None) -> Point:
    # The policies are told a whole set of changes first, and then the parts that are varied.
    whole = values.get(ASSUMED, assumed or {})
    parts = {
        _scenario_field(field): value
        for field, value in values.items()
        if field.startswith(f"{ASSUMED}.")
    }
    believed = told(told(truth, whole), parts)
    return Point(at, truth, _changes_in(values), None if believed == truth else believed, values)


def _parse(field: str, value: Any, base: Scenario | ScenarioFunction) -> object:
    if field == ASSUMED:
        return (
            assumed_changes(value, base) if isinstance(base, Scenario) else assumed_changes(value)
        )
    if is_own_axis(field):
        return value
    if isinstance(base, ScenarioFunction) and base.takes(field):
        return value
    return parse_value(_scenario_field(field), value)


def _scenario_field(field: str) -> str:
    """The name without `assumed.` in front."""
    return field.removeprefix(f"{ASSUMED}.")


def _check_assumed_once(grid: Grid, assumed: Changes) -> None:
    """Refuse to vary something that would replace what the call sets as `assumed`."""
    sets_losses = any(name.startswith("channel") for name in assumed)
    for field in grid:
        if field == ASSUMED and assumed:
            raise set_and_varied(field)
        if field.startswith(f"{ASSUMED}."):
            name = _scenario_field(field)
            varies_losses = name in ("channel", "channel_error")
            if name in assumed or (varies_losses and sets_losses):
                raise set_and_varied(field)


def _check_distinct(grid: Grid, found: list[Point]) -> None:
    """Refuse two values of a field that give the same network whatever the other fields are."""
    # Number the distinct networks, and lay the numbers out with an axis for each field.
    numbers: dict[object, int] = {}
    numbered = []
    for point in found:
        network = (_behaviour(point.scenario), _behaviour(point.assumed or point.scenario))
        numbered.append(numbers.setdefault((network, repr(point.own)), len(numbers)))
    table = np.reshape(numbered, [len(values) for values in grid.values()])

    # Two values of a field are then the same if their slices of that table are.
    for axis, (field, values) in enumerate(grid.items()):
        value_by_slice: dict[bytes, object] = {}
        for value, table_slice in zip(values, np.moveaxis(table, axis, 0), strict=True):
            key = table_slice.tobytes()
            if key in value_by_slice:
                raise AoIError(
                    f"--vary {field} gives the same network at {value_by_slice[key]} and at "
                    f"{value}{_why_same(field)}"
                )
            value_by_slice[key] = value


def _behaviour(scenario: Scenario) -> object:
    """A key that two scenarios share if they differ only in what has no effect.

    One such thing is the delay of feedback that never comes. Another is a channel with no memory,
    which acts as its mean loss does.
    """
    sources = scenario.arrays()
    numbers = np.concatenate(
        [
            sources.weights,
            sources.arrival_prob,
            sources.channel_error,
            np.where(sources.heard, sources.feedback_error, -1),
            np.where(sources.heard, sources.feedback_delay, -1),
        ]
    )
    channels = tuple(
        channel if channel and channel.has_memory else None for channel in scenario.channel or ()
    )
    return (
        digest_of([f"{number:.12g}" for number in numbers]),
        channels if any(channels) else None,
        scenario.feedback if sources.heard.any() else "none",
        scenario.max_rate,
        *(getattr(scenario, name) for name in other_models(scenario) if name != "dynamics"),
        scenario.described,
    )


def _why_same(field: str) -> str:
    if field == "weights":
        return "; only their ratios count, so give a list for each point, as in weights=[1,1],[1,9]"
    if field.startswith("feedback"):
        return "; with feedback none, feedback_error 1 or feedback_delay inf, nothing is heard"
    return "; leave one out"
