"""The grid of a sweep: a list of values for each varied field, and the texts that show them.

The values come from a dict of lists, or from the text of `--vary FIELD=VALUES`, which is a list of
values and of ranges FIRST:LAST:STEP. The sweep's points are all their combinations.
"""

import itertools
import json
import math
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from aoi_bench.entries.factories import KEYWORDS
from aoi_bench.entries.parsing import field_value, setting_value
from aoi_bench.reports.files import Json, as_stored, digest_of
from aoi_bench.reports.rows import ALL_COLUMNS
from aoi_gym import AoIError, Dynamics, Penalty, Scenario, Trace, Traffic
from aoi_gym.model import ASSUMABLE, FIELDS, Channel, model_text, parse_value
from aoi_gym.support import checks
from aoi_gym.support.limits import MAX_SWEEP_RESULTS
from aoi_gym.support.text.words import split_list

Grid: TypeAlias = dict[str, list[object]]  # each varied field's values

ASSUMED = "assumed"  # what the policies are told is varied as a whole, or as `assumed.FIELD`
_VARIABLE_FIELDS = (*FIELDS, ASSUMED, *(f"{ASSUMED}.{name}" for name in ASSUMABLE))
PLAYING_AXES = ("horizon", "queue_limit")  # they change how policies are played
_COLUMN_NAMES = {*ALL_COLUMNS, *KEYWORDS, "scenario", "format", "version"} - {*PLAYING_AXES}
# These fields' values are kept as they were typed, so that a table names a log by its path.
_AS_TYPED = (
    "channel",
    "penalty",
    "traffic",
    "dynamics",
    ASSUMED,
    f"{ASSUMED}.channel",
    f"{ASSUMED}.traffic",
)
# The text of such a penalty or traffic leaves values out, so two different ones may read the same.
_ABRIDGED_KINDS = ("values", "sampled", "recorded")


def make_grid(
    vary: Mapping[str, object], policies: int, is_taken: Callable[[str], bool] = lambda name: False
) -> Grid:
    """Each field's values, from a list of them or from the command line's text.

    `is_taken` says whether a name that is no scenario field reaches a function or a policy.
    """
    if not isinstance(vary, Mapping) or not vary:
        checks.refuse("vary", vary, 'a dict of fields and values, as in {"max_rate": [0.1, 0.5]}')
    for name in filter(is_own_axis, vary):
        _check_own_axis(name, isinstance(name, str) and is_taken(name))
    grid = {field: _field_values(field, given) for field, given in vary.items()}
    results = policies * math.prod(len(values) for values in grid.values())
    if results > MAX_SWEEP_RESULTS:
        raise AoIError(
            f"the sweep has {results:,} results (points times policies), "
            f"but the limit is {MAX_SWEEP_RESULTS:,}"
        )
    return grid


def is_own_axis(name: str) -> bool:
    """Whether it is a name of the user's, and not a field of the scenario or of what is assumed."""
    return not checks.is_known(name, _VARIABLE_FIELDS)


def _check_own_axis(name: str, is_taken: bool) -> None:
    if name in _COLUMN_NAMES or (isinstance(name, str) and "vs_" in name):
        raise AoIError(f"{name!r} cannot be varied, since a column or a keyword has that name")
    if is_taken or name == "horizon":
        return
    if name == "queue_limit":
        raise AoIError(
            "a varied queue_limit would reach no policy, since the one labelled dpp never has a "
            "limit; add another, or give DPP a label of your own"
        )
    fields = (*_VARIABLE_FIELDS, *PLAYING_AXES)
    raise AoIError(
        f"unknown scenario field {name!r}{checks.suggestion(name, fields)}, and no function takes "
        "it. To vary a baseline's setting, write it as in --vary v=1,2 --policy "
        f"dpp:queue_weight=v. The fields are: {', '.join(fields)}"
    )


def set_and_varied(name: str) -> AoIError:
    return AoIError(f"{name} is both set and varied; leave out one of the two")


def points(grid: Grid) -> list[Json]:
    """Every combination of the grid's values. The last field changes fastest."""
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]


def varies_assumed(fields: Iterable[str]) -> bool:
    return any(field.partition(".")[0] == ASSUMED for field in fields)


def value_text(value: object) -> str:
    if isinstance(value, list) and any(isinstance(item, float) for item in value):
        return f"[{', '.join(map(value_text, value))}]"
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def point_text(at: Json) -> str:
    return ", ".join(f"{field} = {value_text(value)}" for field, value in at.items())


def shown_grid(grid: Grid) -> Grid:
    """The grid as files store it and tables show it."""
    return {field: [_shown(value) for value in values] for field, values in grid.items()}


def _field_values(field: str, given: object) -> list[object]:
    values: list[object] = []
    if isinstance(given, str):
        values = _parse_values(field, given)
    elif isinstance(given, Iterable) and not isinstance(given, Mapping | set):
        values = list(itertools.islice(given, MAX_SWEEP_RESULTS + 1))  # it may be endless
        if is_own_axis(field):
            values = [_storable(field, value) for value in values]
        elif field not in _AS_TYPED:
            values = [as_stored(parse_value(field, as_stored(value))) for value in values]
    if not values:
        checks.refuse(f"vary[{field!r}]", given, "a list of values")
    if len({repr(_shown(value)) for value in values}) < len(values):
        checks.refuse(f"--vary {field}", given, "a list with no value given twice")
    return values


def _parse_values(field: str, text: str) -> list[object]:
    values: list[object] = []
    for item in split_list(text):
        if field == "dynamics":
            values.append(field_value(field, item))
        elif field in _AS_TYPED:
            is_list = item.startswith("[") and item.endswith("]")
            values.append(split_list(item[1:-1]) if is_list else item)
        elif ":" in item:
            values += _parse_range(field, item)
        elif is_own_axis(field):
            values.append(own_value(field, item))
        else:
            values.append(field_value(field, item))
        if len(values) > MAX_SWEEP_RESULTS:
            checks.refuse(f"--vary {field}", text, f"at most {MAX_SWEEP_RESULTS:,} values")
    if field in _AS_TYPED:
        return values
    return [
        value if value == math.inf and is_own_axis(field) else as_stored(value) for value in values
    ]


def own_value(name: str, text: str) -> object:
    """A number, a list of them, a flag or None if it reads as one, and otherwise the text."""
    if text.lower() == "none":
        return None
    try:
        return field_value(name, text) if text.startswith("[") else setting_value(name, text)
    except AoIError:
        return text


def _storable(name: str, value: object) -> object:
    """The value as it is, if files can name it."""
    try:
        json.dumps(_shown(value), allow_nan=False)
    except (TypeError, ValueError):
        checks.refuse(f"a value of {name}", value, "a number, a text, a flag, None or a list")
    return value.item() if isinstance(value, np.generic) else value


def _parse_range(field: str, text: str) -> list[float]:
    """The numbers of FIRST:LAST:STEP, with both ends."""
    allowed = f"FIRST:LAST:STEP, rising in fewer than {MAX_SWEEP_RESULTS:,} steps"
    numbers = [checks.as_float(field_value(field, part)) for part in text.split(":")]
    if len(numbers) != 3:
        checks.refuse(f"--vary {field}", text, allowed)
    first, last, step = numbers
    if not (0 < step < math.inf and 0 <= (last - first) / step < MAX_SWEEP_RESULTS):
        checks.refuse(f"--vary {field}", text, allowed)
    # Rounding must neither drop the last value, nor turn 0.3 into 0.30000000000000004.
    count = math.floor((last - first) / step + 1e-9) + 1
    return [float(f"{first + step * i:.12g}") for i in range(count)]


def _shown(value: Any) -> object:
    """A value in strict JSON, and short: a trace is named and not listed."""
    if checks.is_sequence(value):
        return [_shown(item) for item in value]
    if isinstance(value, Trace):
        return f"{value!r} {_short_digest(value)}"
    if isinstance(value, Scenario):
        return f"Scenario {_short_digest(value)}"
    if isinstance(value, Penalty | Traffic):
        if value.kind in _ABRIDGED_KINDS:
            return f"{value} {_short_digest(value)}"
        return str(value)
    if isinstance(value, type) and issubclass(value, Dynamics):
        return value.__name__
    if isinstance(value, Dynamics):
        return model_text(value)
    if isinstance(value, Channel | Mapping):
        return repr(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return "none" if value is None else as_stored(value)


def _short_digest(value: Trace | Scenario | Penalty | Traffic) -> str:
    return digest_of(value.to_dict())[:6]
