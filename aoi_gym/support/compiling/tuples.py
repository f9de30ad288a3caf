"""Named tuples whose fields are known only at run time, and compiled steps over their arrays.

Such a tuple may hold arrays of different types, so compiled code cannot loop over it. Each step is
therefore an overload that handles the first array, and calls itself for the rest.
"""

import collections
import functools
import hashlib
from collections.abc import Mapping
from typing import Any

from numba import types
from numba.extending import intrinsic, overload

from aoi_gym.support.types import Array, read_only

_INLINED: dict[str, Any] = {"jit_options": {"forceinline": True}, "strict": False}


def importable(kind: type) -> Any:
    """Let pickle find a class that was made at run time. Numba's disk cache pickles types."""
    kind.__module__, kind.__qualname__ = __name__, kind.__name__
    return globals().setdefault(kind.__name__, kind)


@functools.cache
def tuple_class(label: str, fields: tuple[str, ...]) -> Any:
    """Machine code is cached and linked by the names of types, so the name follows the fields."""
    digest = hashlib.sha256(repr(fields).encode()).hexdigest()[:12]
    kind: Any = collections.namedtuple(f"{label}_{digest}", fields)  # type: ignore[misc]

    def reduce(self: Any) -> Any:
        return named, (label, self._asdict())

    setattr(kind, "__reduce__", reduce)  # noqa: B010
    return importable(kind)


def named(label: str, members: Mapping[str, Any]) -> Any:
    return tuple_class(label, tuple(members))(*members.values())


def rows(arrays: Any, row: int) -> Any:
    """The same row of each array, in a tuple of the same class. None gives None."""
    return arrays and type(arrays)(*(array[row] for array in arrays))


def read_only_rows(arrays: Any, row: int) -> Any:
    return arrays and type(arrays)(*(read_only(array[row]) for array in arrays))


def joined(first: Any, second: Any) -> Any:
    """One named tuple with the fields of both. The second may be None."""
    if second is None:
        return first
    return _joined_class(type(first), type(second))(*first, *second)


def write_rows(arrays: Any, row: int, out: Array, end: int) -> int:
    """Write a row of each array into `out`, flat and end to end, up to `end`. Gives the start."""
    for array in reversed(arrays or ()):
        out[end - array[row].size : end] = array[row].ravel()
        end -= array[row].size
    return end


def _joined_class(first: Any, second: Any) -> Any:
    return tuple_class(first.__name__, first._fields + second._fields)


@intrinsic  # type: ignore[untyped-decorator]
def as_read_only(_: Any, array: Any) -> Any:
    """Only the type changes, so a write fails to compile and a read costs what it did."""
    return array.copy(readonly=True)(array), lambda context, builder, _, arguments: arguments[0]


def _plain_rows(arrays: Any, row: int, locked: bool | None) -> Any:
    """Only for compiled code. The rows are read-only unless `locked` is None."""


@overload(_plain_rows, **_INLINED)  # type: ignore[untyped-decorator]
def _compiled_plain_rows(arrays: Any, row: Any, locked: Any) -> Any:
    if len(arrays) == 0:
        return lambda arrays, row, locked: ()
    if isinstance(locked, types.NoneType):
        return lambda arrays, row, locked: (arrays[0][row], *_plain_rows(arrays[1:], row, locked))
    return lambda arrays, row, locked: (
        as_read_only(arrays[0][row]),
        *_plain_rows(arrays[1:], row, locked),
    )


@overload(rows, **_INLINED)  # type: ignore[untyped-decorator]
def _compiled_rows(arrays: Any, row: Any) -> Any:
    if isinstance(arrays, types.NoneType):
        return lambda arrays, row: None
    kind = arrays.instance_class
    return lambda arrays, row: kind(*_plain_rows(arrays, row, None))


@overload(read_only_rows, **_INLINED)  # type: ignore[untyped-decorator]
def _compiled_read_only_rows(arrays: Any, row: Any) -> Any:
    if isinstance(arrays, types.NoneType):
        return lambda arrays, row: None
    kind = arrays.instance_class
    return lambda arrays, row: kind(*_plain_rows(arrays, row, True))


@overload(joined, **_INLINED)  # type: ignore[untyped-decorator]
def _compiled_joined(first: Any, second: Any) -> Any:
    if isinstance(second, types.NoneType):
        return lambda first, second: first
    kind = _joined_class(first.instance_class, second.instance_class)
    return lambda first, second: kind(*(first[:] + second[:]))


@overload(write_rows, **_INLINED)  # type: ignore[untyped-decorator]
def _compiled_write_rows(arrays: Any, row: Any, out: Any, end: Any) -> Any:
    def write(arrays: Any, row: Any, out: Any, end: Any) -> Any:
        values = arrays[0][row]
        start = write_rows(arrays[1:], row, out, end) - values.size
        for place in range(values.size):
            out[start + place] = values.flat[place]
        return start

    is_empty = isinstance(arrays, types.NoneType) or len(arrays) == 0
    return (lambda arrays, row, out, end: end) if is_empty else write
