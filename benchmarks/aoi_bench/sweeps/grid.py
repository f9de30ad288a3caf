"""The grid of a sweep, from `--vary FIELD=VALUES` or a dict of lists."""

import itertools
import math
import os
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from aoi_bench.entries import parsing
from aoi_bench.reports.files import Json, as_stored, digest_of
from aoi_gym import AoIError, Penalty, Scenario, Trace, Traffic, make_scenario
from aoi_gym.model import (
    ASSUMABLE,
    FIELDS,
    Changes,
    Channel,
    ScenarioLike,
    assumed_changes,
    other_models,
    parse_value,
    told,
)
from aoi_gym.support import checks
from aoi_gym.support.limits import MAX_SWEEP_RESULTS

Grid: TypeAlias = dict[str, list[object]]  # each varied field's values

_ASSUMED = "assumed"
_VARIED = (*FIELDS, _ASSUMED, *(f"{_ASSUMED}.{name}" for name in ASSUMABLE))
# These are kept as they were typed, so that a table names a log by its path.
_AS_TYPED = (
    "channel",
    "penalty",
    "traffic",
    _ASSUMED,
    f"{_ASSUMED}.channel",
    f"{_ASSUMED}.traffic",
)


class Point(NamedTuple):
    at: Json  # each varied field's value, as it is stored and shown
    scenario: Scenario
    changes: dict[str, object]  # those values, as the scenario takes them
    assumed: Scenario | None = None

    def is_change_of(self, base: Scenario) -> bool:
        try:
            return base.replace(**self.changes) == self.scenario
        except AoIError:
            return False


def make_grid(vary: Mapping[str, object], policies: int) -> Grid:
    """Each field's values, from a list of them or from the command line's text."""
    if not isinstance(vary, Mapping) or not vary:
        checks.refuse("vary", vary, 'a dict of fields and values, as in {"max_rate": [0.1, 0.5]}')
    checks.known_names("scenario field", vary, _VARIED)
    grid = {field: _listed(field, values) for field, values in vary.items()}
    if (results := policies * math.prod(map(len, grid.values()))) > MAX_SWEEP_RESULTS:
        raise AoIError(
            f"the sweep has {results:,} results (points times policies), "
            f"but the limit is {MAX_SWEEP_RESULTS:,}"
        )
    return grid


def points(grid: Grid) -> list[Json]:
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]


def value_text(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def point_text(at: Json, separator: str = ", ") -> str:
    return separator.join(f"{field} = {value_text(value)}" for field, value in at.items())


def shown_grid(grid: Grid) -> Grid:
    return {field: [_shown(value) for value in values] for field, values in grid.items()}


def base_of(scenario: ScenarioLike, overrides: Mapping[str, object], grid: Grid) -> Scenario:
    """The scenario that the grid changes."""
    if both := [field for field in overrides if field in grid]:
        raise AoIError(f"{both[0]} is both set and varied; leave out one of the two")
    # Parts of a channel may be varied, and the others set, where the scenario has no channel.
    parts = {field: values[0] for field, values in grid.items() if field.startswith("channel.")}
    if "channel" in grid or "channel" in overrides or make_scenario(scenario).channel:
        parts = {}
    return make_scenario(scenario, **overrides, **parts)


def varies_assumed(fields: Iterable[str]) -> bool:
    return any(field.startswith(_ASSUMED) for field in fields)


def scenarios_on(grid: Grid, base: Scenario, assumed: Changes | None = None) -> list[Point]:
    """Every point's scenario. A log is read once, here, so that workers need no shared disk."""
    for field in filter(lambda field: field.startswith(_ASSUMED), grid):
        own = _own(field)
        replaces_losses = own in ("channel", "channel_error")
        for name in assumed or ():
            if own in (name, _ASSUMED) or (replaces_losses and name.startswith("channel")):
                raise AoIError(f"{field} is both set and varied; leave out one of the two")
    read = {k: [_read(k, value, base) for value in values] for k, values in grid.items()}
    shown = shown_grid(grid)
    pairs = zip(points(shown), points(read), strict=True)
    found = [_point(at, values, base, assumed) for at, values in pairs]
    _check_distinct(shown, found)
    return found


def point_at(base: Scenario, at: Json, assumed: Changes | None = None) -> Point:
    """A stored point."""
    return _point(at, {k: _read(k, value, base) for k, value in at.items()}, base, assumed)


def scenario_at(base: Scenario, at: Json) -> Scenario:
    return point_at(base, at).scenario


def _point(at: Json, values: Json, base: Scenario, assumed: Changes | None) -> Point:
    changes = {field: value for field, value in values.items() if field in FIELDS}
    parts = {k.partition(".")[2]: value for k, value in values.items() if k.startswith("assumed.")}
    truth, whole = base.replace(**changes), values.get(_ASSUMED, assumed or {})
    believed = told(told(truth, whole), parts)
    return Point(at, truth, changes, None if believed == truth else believed)


def _read(field: str, value: Any, base: Scenario) -> object:
    if field == _ASSUMED:
        return assumed_changes(value, base)
    return parse_value(_own(field), value)


def _own(field: str) -> str:
    return field.removeprefix(f"{_ASSUMED}.")


def _check_distinct(grid: Grid, found: list[Point]) -> None:
    """Refuse two values of a field that give the same network whatever the other fields are."""
    numbers: dict[object, int] = {}
    kinds = ((_behaviour(p.scenario), _behaviour(p.assumed or p.scenario)) for p in found)
    networks = np.array([numbers.setdefault(kind, len(numbers)) for kind in kinds])
    networks = networks.reshape([len(values) for values in grid.values()])
    for axis, (field, values) in enumerate(grid.items()):
        first: dict[bytes, int] = {}
        for position, own in enumerate(np.moveaxis(networks, axis, 0)):
            if (twin := first.setdefault(own.tobytes(), position)) != position:
                raise AoIError(
                    f"--vary {field} gives the same network at {values[twin]} and at "
                    f"{values[position]}{_why_same(field)}"
                )


def _behaviour(scenario: Scenario) -> object:
    """The scenario without what has no effect, such as the delay of feedback that never comes."""
    given = scenario.arrays()
    numbers = [given.weights, given.arrival_prob, given.channel_error]
    numbers += [np.where(given.heard, x, -1) for x in (given.feedback_error, given.feedback_delay)]
    channels = [c if c and c.has_memory else None for c in scenario.channel or ()]
    return (
        digest_of([f"{number:.12g}" for number in np.concatenate(numbers)]),
        tuple(channels) if any(channels) else None,
        scenario.feedback if given.heard.any() else "none",
        scenario.max_rate,
        *(getattr(scenario, name) for name in other_models(scenario)),
    )


def _why_same(field: str) -> str:
    if field == "weights":
        return "; only their ratios count, so give a list for each point, as in weights=[1,1],[1,9]"
    if field.startswith("feedback"):
        return "; with feedback none, feedback_error 1 or feedback_delay inf, nothing is heard"
    return "; leave one out"


def _listed(field: str, given: object) -> list[object]:
    values: list[object] = []
    if isinstance(given, str):
        values = _values(field, given)
    elif isinstance(given, Iterable) and not isinstance(given, Mapping | set):
        values = list(itertools.islice(given, MAX_SWEEP_RESULTS + 1))
        if field not in _AS_TYPED:
            values = [as_stored(parse_value(field, as_stored(value))) for value in values]
    if not values:
        checks.refuse(f"vary[{field!r}]", given, "a list of values")
    if len({repr(_shown(value)) for value in values}) < len(values):
        checks.refuse(f"--vary {field}", given, "a list with no value given twice")
    return values


def _values(field: str, text: str) -> list[object]:
    values: list[object] = []
    for item in parsing.split_list(text):
        if field in _AS_TYPED:
            is_list = item.startswith("[") and item.endswith("]")
            values.append(parsing.split_list(item[1:-1]) if is_list else item)
        else:
            values += _range(field, item) if ":" in item else [parsing.field_value(field, item)]
        if len(values) > MAX_SWEEP_RESULTS:
            checks.refuse(f"--vary {field}", text, f"at most {MAX_SWEEP_RESULTS:,} values")
    return [as_stored(value) for value in values]


def _range(field: str, text: str) -> list[float]:
    """FIRST:LAST:STEP, with both ends."""
    numbers = [checks.as_float(parsing.field_value(field, part)) for part in text.split(":")]
    first, last, step = numbers if len(numbers) == 3 else (0, 0, 0)
    if not (0 < step < math.inf and 0 <= (last - first) / step < MAX_SWEEP_RESULTS):
        allowed = f"FIRST:LAST:STEP, rising in fewer than {MAX_SWEEP_RESULTS:,} steps"
        checks.refuse(f"--vary {field}", text, allowed)
    count = math.floor((last - first) / step + 1e-9) + 1
    return [float(f"{first + step * i:.12g}") for i in range(count)]


def _shown(value: Any) -> object:
    """A value in strict JSON, and short: a trace is named and not listed."""
    if checks.is_sequence(value):
        return [_shown(item) for item in value]
    if isinstance(value, Trace):
        return f"{value!r} {digest_of(value.to_dict())[:6]}"
    if isinstance(value, Scenario):
        return f"Scenario {digest_of(value.to_dict())[:6]}"
    if isinstance(value, Penalty | Traffic):
        is_cut = value.kind in ("values", "sampled", "recorded")
        return f"{value}" + f" {digest_of(value.to_dict())[:6]}" * is_cut
    if isinstance(value, Channel | Mapping):
        return repr(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return "none" if value is None else as_stored(value)
