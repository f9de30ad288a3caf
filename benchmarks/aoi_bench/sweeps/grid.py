"""The grid of a sweep, from `--vary FIELD=VALUES`."""

import itertools
import math
from typing import Any

from aoi_bench import parsing
from aoi_gym import AoIError
from aoi_gym.model import FIELDS
from aoi_gym.support import checks
from aoi_gym.support.limits import MAX_SWEEP_RESULTS

Grid = dict[str, list[Any]]


def parse_grid(texts: list[str], policies: int) -> Grid:
    given = parsing.assignments("--vary", texts)
    checks.known_names("scenario field", given, FIELDS)
    grid = {field: _values(field, text) for field, text in given.items()}
    if (results := policies * math.prod(map(len, grid.values()))) > MAX_SWEEP_RESULTS:
        raise AoIError(
            f"the sweep has {results:,} results (points times policies), "
            f"but the limit is {MAX_SWEEP_RESULTS:,}"
        )
    return grid


def points(grid: Grid) -> list[dict[str, Any]]:
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]


def _values(field: str, text: str) -> list[Any]:
    values: list[Any] = []
    for item in parsing.split_list(text):
        values += _range(field, item) if ":" in item else [parsing.field_value(field, item)]
        if len(values) > MAX_SWEEP_RESULTS:
            checks.refuse(f"--vary {field}", text, f"at most {MAX_SWEEP_RESULTS:,} values")
    if len(set(map(repr, values))) < len(values):
        checks.refuse(f"--vary {field}", text, "a list with no value given twice")
    return [_tidy(value) for value in values]


def _range(field: str, text: str) -> list[float]:
    """FIRST:LAST:STEP, with both ends."""
    numbers = [checks.as_float(parsing.field_value(field, part)) for part in text.split(":")]
    first, last, step = numbers if len(numbers) == 3 else (0, 0, 0)
    if not (0 < step < math.inf and 0 <= (last - first) / step < MAX_SWEEP_RESULTS):
        allowed = f"FIRST:LAST:STEP, rising in fewer than {MAX_SWEEP_RESULTS:,} steps"
        checks.refuse(f"--vary {field}", text, allowed)
    count = math.floor((last - first) / step + 1e-9) + 1
    return [float(f"{first + step * i:.12g}") for i in range(count)]


def _tidy(value: Any) -> Any:
    """As stored and shown: 10 for 10.0, and "inf", which strict JSON has no number for."""
    if isinstance(value, list):
        return [_tidy(item) for item in value]
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return str(value) if isinstance(value, float) and math.isinf(value) else value
