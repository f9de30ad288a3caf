"""Tiles: runs of float32 values that compiled code loads as one tuple of vectors.

A tile is a NumPy record, so its length is known when the code is compiled, and it stays in
registers. A layer of any width is a row of tiles.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from aoi_agents.inference.simd.lowering import INT, VECTOR, VECTOR_WIDTH, Call, primitive
from aoi_gym.support.types import Array, Floats

LAYER_VALUES = 4096 + 3 * VECTOR_WIDTH  # the widest layer that `Settings` allows, with its padding
_ALIGNMENT = 4  # all that NumPy promises


def tile_size(width: int) -> int:
    """Three vectors or two, whichever pads a layer less. Four rows of three fit 16 registers."""
    return min(3 * VECTOR_WIDTH, 2 * VECTOR_WIDTH, key=lambda size: math.ceil(width / size) * size)


def padded(values: Array, size: int, axis: int = -1) -> Array:
    """With zeros, to a multiple of `size`."""
    margins = [(0, 0)] * values.ndim
    margins[axis] = (0, -values.shape[axis] % size)
    return np.pad(values, margins)


def tiled(values: Array, size: int) -> Array:
    """The last axis cut into tiles, starting on a cache line so that no load spans two."""
    floats = padded(values, size)
    buffer = np.empty(4 * floats.size + 64, np.uint8)
    start = -buffer.ctypes.data % 64
    tiles = buffer[start : start + 4 * floats.size].view([("values", "f4", (size,))])
    tiles["values"] = floats.reshape(-1, size)
    return tiles.reshape(*floats.shape[:-1], floats.shape[-1] // size)


def by_chunk(columns: Array | list[Array]) -> Array:
    """(..., column, source) as (chunk, ...) tiles. A tile has a vector of sources per column."""
    values = padded(np.asarray(columns), VECTOR_WIDTH)
    chunks = np.moveaxis(values.reshape(*values.shape[:-1], -1, VECTOR_WIDTH), -2, 0)
    return tiled(chunks.reshape(*chunks.shape[:-2], -1), values.shape[-2] * VECTOR_WIDTH)[..., 0]


def _registers(tile: Any) -> int:
    return int(tile.size // (4 * VECTOR_WIDTH))


def _load(call: Call) -> Any:
    addresses = call.addresses(call.values[0], len(call.result))
    return call.pack([call.builder.load(address, align=_ALIGNMENT) for address in addresses])


@primitive(lambda tile: types.UniTuple(VECTOR, _registers(tile)), _load)
def load(tile: Any) -> Any:
    return tile["values"].reshape(-1, VECTOR_WIDTH).copy()


def _write(call: Call, pointer: Any, vectors: list[Any]) -> None:
    for vector, address in zip(vectors, call.addresses(pointer, len(vectors)), strict=True):
        call.builder.store(vector, address, align=_ALIGNMENT)


@primitive(lambda *_: types.none, lambda call: _write(call, call.values[0], call.vectors(1)))
def store(tile: Any, vectors: Any) -> None:
    tile["values"] = np.ravel(vectors)


def _load_doubles(call: Call) -> Any:
    builder, start = call.builder, call.number(1, types.int64)
    array = call.context.make_array(call.kinds[0])(call.context, builder, call.values[0])
    doubles = ir.VectorType(ir.DoubleType(), VECTOR_WIDTH)
    address = builder.bitcast(builder.gep(array.data, [start]), doubles.as_pointer())
    inside = call.mask_below(builder.sub(array.nitems, start))
    name = f"masked.load.v{VECTOR_WIDTH}f64.p0"
    loaded = call.llvm(name, address, INT(8), inside, doubles(None), result=doubles)
    return builder.fptrunc(loaded, ir.VectorType(ir.FloatType(), VECTOR_WIDTH))


def _is_row_of_doubles(kind: Any) -> bool:
    return (kind.dtype, kind.ndim, kind.layout) == (types.float64, 1, "C")


@primitive(lambda array, _: VECTOR if _is_row_of_doubles(array) else None, _load_doubles)
def load_doubles(array: Floats, start: int) -> Any:
    """One vector from `start` on, with zeros past the array's end."""
    part = array[start : start + VECTOR_WIDTH].astype(np.float32)
    return np.pad(part, (0, VECTOR_WIDTH - len(part)))


def _scratch_type(like: Any, values: Any) -> Any:
    return types.Array(like.dtype, 1, "C") if isinstance(values, types.IntegerLiteral) else None


def _scratch(call: Call) -> Any:
    registers = call.kinds[1].literal_value // VECTOR_WIDTH
    return call.on_stack(registers, [registers // _registers(call.result.dtype)])._getvalue()


@primitive(_scratch_type, _scratch)
def scratch(like: Array, values: int) -> Array:
    """Tiles like those of an array, with room for a constant number of values.

    A rule cannot allocate, so they lie on the stack, and last until the caller returns.
    """
    return np.empty(4 * values // like.itemsize, like.dtype)


def _spill(call: Call) -> Any:
    vectors = call.vectors(0)
    array = call.on_stack(len(vectors), [len(vectors), VECTOR_WIDTH])
    _write(call, array.data, vectors)
    return array._getvalue()


@primitive(lambda _: types.Array(types.float32, 2, "C"), _spill)
def spill(vectors: Any) -> Array:
    """A tuple of vectors as a (vector, element) array on the stack, to read single values from."""
    return np.array(vectors)
