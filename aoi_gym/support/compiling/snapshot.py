"""A compiled function as it is now: its code, and the globals and closure that it reads.

Numba takes those values as constants when it first compiles, and never looks again. So a user's
function is copied with the values of the moment.
"""

from collections.abc import Callable
from types import CellType, FunctionType, ModuleType
from typing import Any, TypeVar

import numba
import numpy as np

from aoi_gym.support.compiling.fingerprint import (
    NUMBA_LIBRARIES,
    belongs,
    is_installed,
    names_in,
    python_function,
)
from aoi_gym.support.compiling.fingerprint import fingerprint as fingerprint
from aoi_gym.support.provenance import PACKAGES

T = TypeVar("T")
Jit = Callable[[FunctionType], Any]


def is_ours(function: FunctionType) -> bool:
    """Whether it depends on nothing but the source of aoi-gym."""
    held = (python_function(cell.cell_contents) for cell in function.__closure__ or ())
    return belongs(function.__module__, PACKAGES) and all(
        is_ours(value) if isinstance(value, FunctionType) else isinstance(value, int | float)
        for value in held
        if value is not function
    )


def frozen(value: T) -> T:
    """A compiled function, or anything that one reads, cut off from later changes."""
    copy: T = _frozen(value, [], (), None)
    return copy


def frozen_with_helpers(function: FunctionType, jit: Jit) -> Any:
    """Likewise for a plain function. `jit` compiles it, and the user's functions that it calls."""
    return _frozen_function(function, function, (function,), jit)


def _frozen(value: Any, names: list[str], inside: tuple[object, ...], jit: Jit | None) -> Any:
    if any(value is outer for outer in inside):  # recursion
        return value
    inside = (*inside, value)
    if isinstance(value, np.ndarray):
        return value.copy()
    if isinstance(value, tuple):
        items = [_frozen(item, names, inside, jit) for item in value]
        return type(value)(*items) if hasattr(value, "_fields") else tuple(items)
    if isinstance(value, ModuleType) and not belongs(value.__name__, PACKAGES + NUMBA_LIBRARIES):
        module = ModuleType(value.__name__)
        vars(module).update(_frozen_names(vars(value), names, inside, jit))
        return module
    function = getattr(value, "py_func", value if jit and _is_helper(value, inside[0]) else None)
    if not isinstance(function, FunctionType) or is_ours(function):
        return value
    return _frozen_function(value, function, inside, jit)


def _is_helper(value: object, caller: Any) -> bool:
    """Whether it is a plain function of the user's own, and not one of some library."""
    if not isinstance(value, FunctionType):
        return False
    package = str(caller.__module__).partition(".")[0]
    return belongs(value.__module__, (package,)) or not is_installed(value.__module__)


def _frozen_function(
    value: Any, function: FunctionType, inside: tuple[object, ...], jit: Jit | None
) -> Any:
    names = names_in(function)
    space = {"__name__": function.__module__}
    space |= _frozen_names(function.__globals__, names, inside, jit)
    held = (cell.cell_contents for cell in function.__closure__ or ())
    cells = tuple(CellType(_frozen(each, names, inside, jit)) for each in held)
    copy = FunctionType(function.__code__, space, function.__name__, function.__defaults__, cells)
    # Machine code is linked by name, so two versions of a function must not share one.
    copy.__qualname__ = f"{function.__name__}_{fingerprint(copy)}"
    if jit is not None:
        return jit(copy)
    if value is function:  # Numba is switched off
        vars(copy)["py_func"] = copy
        return copy
    return numba.jit(locals=value.locals, **value.targetoptions)(copy)


def _frozen_names(
    space: dict[str, Any], names: list[str], inside: tuple[object, ...], jit: Jit | None
) -> dict[str, Any]:
    return {name: _frozen(space[name], names, inside, jit) for name in names if name in space}
