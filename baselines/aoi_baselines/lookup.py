"""Tables that are worked out before play, and that a compiled rule reads by linear interpolation.

Sources may need tables of different lengths, and a rule cannot be handed a list of arrays. So the
tables lie end to end in one array, and each source has a span that says where its own is.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

import numpy as np

from aoi_gym import compiled
from aoi_gym.support.compiling.jit import unsigned
from aoi_gym.support.limits import check_memory
from aoi_gym.support.types import Array, Floats

Recipe = TypeVar("Recipe", bound=Hashable)

_SPAN = np.dtype([("start", "i8"), ("last", "i8")])  # `last` is counted from `start`
_BYTES_PER_ENTRY = 32  # room for four floats, since the tables are copied and summed


def packed_tables(
    recipes: Sequence[Recipe], make: Callable[[Recipe], Floats]
) -> tuple[Array, Floats]:
    """Make a table for each distinct recipe. Give each recipe's span, and the tables end to end."""
    spans, tables, used = {}, [], 0
    for recipe in dict.fromkeys(recipes):
        table = make(recipe)
        tables.append(table)
        spans[recipe] = (used, len(table) - 1)
        used += len(table)
        check_memory("the tables of these sources' indices", _BYTES_PER_ENTRY * used)
    return np.array([spans[recipe] for recipe in recipes], _SPAN), np.concatenate(tables)


@compiled
def read_table(tables: Floats, span: Any, position: float) -> Any:
    """Read one of the `packed_tables` between its entries. Past its end, it goes on in a line."""
    low = min(int(position), span.last - 1)
    below = tables[unsigned(span.start + low)]
    return below + (position - low) * (tables[unsigned(span.start + low + 1)] - below)


@compiled
def interpolate(values: Array, start: int, stride: int, position: float) -> Any:
    """Read linearly between the entries of `values[start::stride]`."""
    low = int(position)
    below = values[unsigned(start + low * stride)]
    return below + (position - low) * (values[unsigned(start + (low + 1) * stride)] - below)
