"""A model's inputs to the `shared` network, in compiled code. See `settings/model_inputs.py`."""

import math
from typing import Any

import numpy as np
from numba import literal_unroll, types
from numba.extending import overload

from aoi_agents.inference.simd.lowering import VECTOR_WIDTH
from aoi_agents.inference.simd.tiles import by_chunk, load, scratch
from aoi_agents.settings.model_inputs import MOST_INPUTS, input_count
from aoi_gym import Scenario, View, compiled
from aoi_gym.support.types import Array

USUAL_FIELDS = len(View._fields)  # in a rule's view, the model's arrays follow these
_MOST_VALUES = MOST_INPUTS * VECTOR_WIDTH


def empty_tile(scenario: Scenario) -> Array | None:
    """Its type tells compiled code how many inputs there are. With none, it is None."""
    count = input_count(scenario)
    return by_chunk(np.zeros((count, 1))) if count else None


def inputs(view: Any, tile: Array | None, start: int) -> Any:
    """A vector for each input, of the sources from `start` on."""
    return () if tile is None else _gathered(view, tile, start)


@overload(inputs, jit_options={"forceinline": True}, strict=False)  # type: ignore[untyped-decorator]
def _compiled_inputs(view: Any, tile: Any, start: Any) -> Any:
    if tile == types.none:
        return lambda view, tile, start: ()
    return lambda view, tile, start: _gathered(view, tile, start)


@compiled
def _gathered(view: Any, tile: Array, start: int) -> Any:
    room, at = scratch(tile, _MOST_VALUES)[0], 0
    arrays = view[USUAL_FIELDS:]
    for array in literal_unroll(arrays):
        at = _write(array, len(view.belief), start, room["values"], at)
    return load(room)


@compiled
def _write(array: Array, count: int, start: int, out: Array, at: int) -> int:
    """Write one array's inputs from position `at` on. Gives the next position."""
    has_rows = len(array) == count
    columns = array.size // count if has_rows else array.size
    for column in range(columns):
        for n in range(start, start + VECTOR_WIDTH):
            value = array.flat[n * columns * has_rows + column] if n < count else 0
            out[at] = math.asinh(1.0 * value)
            at += 1
    return at
