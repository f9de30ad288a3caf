"""A compiled function as it is now: its code, and the globals and closure that it reads.

Numba takes those values as constants when it first compiles, and never looks again. So a user's
function is copied with the values of the moment.
"""

from types import CellType, FunctionType, ModuleType
from typing import Any, TypeVar

import numba
import numpy as np

from aoi_gym.support.compiling.fingerprint import (
    NUMBA_LIBRARIES,
    belongs,
    names_in,
    python_function,
)
from aoi_gym.support.compiling.fingerprint import fingerprint as fingerprint
from aoi_gym.support.provenance import PACKAGES

T = TypeVar("T")


def is_ours(function: FunctionType) -> bool:
    """Whether it depends on nothing but the source of aoi-gym."""
    held = (python_function(cell.cell_contents) for cell in function.__closure__ or ())
    return belongs(function.__module__, PACKAGES) and all(
        is_ours(value) if isinstance(value, FunctionType) else isinstance(value, int | float)
        for value in held
        if value is not function
    )


def frozen(value: T, names: list[str] | None = None, inside: tuple[object, ...] = ()) -> T:
    """A compiled function, or anything that one reads, cut off from later changes."""
    copy: T = _frozen(value, names or [], inside)
    return copy


def _frozen(value: Any, names: list[str], inside: tuple[object, ...]) -> Any:
    if any(value is outer for outer in inside):  # recursion
        return value
    inside = (*inside, value)
    if isinstance(value, np.ndarray):
        return value.copy()
    if isinstance(value, tuple):
        items = [frozen(item, names, inside) for item in value]
        return type(value)(*items) if hasattr(value, "_fields") else tuple(items)
    if isinstance(value, ModuleType) and not belongs(value.__name__, PACKAGES + NUMBA_LIBRARIES):
        module = ModuleType(value.__name__)
        vars(module).update(_frozen_names(vars(value), names, inside))
        return module
    function = getattr(value, "py_func", None)
    if not isinstance(function, FunctionType) or is_ours(function):
        return value
    names = names_in(function)
    space = {"__name__": function.__module__} | _frozen_names(function.__globals__, names, inside)
    cells = [CellType(frozen(c.cell_contents, names, inside)) for c in function.__closure__ or ()]
    copy = FunctionType(
        function.__code__, space, function.__name__, function.__defaults__, tuple(cells)
    )
    # Machine code is linked by name, so two versions of a function must not share one.
    copy.__qualname__ = f"{function.__name__}_{fingerprint(copy)}"
    if value is function:  # Numba is switched off
        vars(copy)["py_func"] = copy
        return copy
    return numba.jit(locals=value.locals, **value.targetoptions)(copy)


def _frozen_names(
    space: dict[str, object], names: list[str], inside: tuple[object, ...]
) -> dict[str, object]:
    return {name: frozen(space[name], names, inside) for name in names if name in space}
