"""What a compiled function is made of: its code, and the globals and closure that it reads.

Numba takes those values as constants when it first compiles, and never looks again. So a user's
function is copied with the values of the moment, and machine code is filed under a fingerprint.
"""

import hashlib
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np

from aoi_gym.support.provenance import PACKAGES, source_digest

_LIBRARIES = (*PACKAGES, "llvmlite", "math", "numba", "numpy")


def _belongs(module: object, packages: tuple[str, ...]) -> bool:
    return str(module).partition(".")[0] in packages


def is_ours(function: FunctionType) -> bool:
    """Whether it depends on nothing but the source of aoi-gym."""
    held = (_python(cell.cell_contents) for cell in function.__closure__ or ())
    return _belongs(function.__module__, PACKAGES) and all(
        is_ours(value) if isinstance(value, FunctionType) else isinstance(value, int | float)
        for value in held
        if value is not function
    )


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _names(function: FunctionType) -> list[str]:
    """Those of the globals and the attributes that it may read."""
    return sorted({name for code in _codes(function.__code__) for name in code.co_names})


def _python(value: Any) -> Any:
    """The Python function behind a compiled one or an intrinsic."""
    is_numbas = _belongs(type(value).__module__, ("numba",))
    return getattr(value, "py_func", getattr(value, "_defn", value)) if is_numbas else value


def fingerprint(function: Any) -> str:
    """Equal for two functions only if they would compile to the same code."""
    digest, seen = hashlib.sha256(), list[object]()

    def visit(value: Any, names: list[str]) -> None:
        value = _python(value)
        if isinstance(value, FunctionType | ModuleType) and any(value is old for old in seen):
            digest.update(f"{value.__name__} again".encode())
        elif isinstance(value, FunctionType):
            seen.append(value)
            visit_function(value)
        elif isinstance(value, ModuleType):
            digest.update(value.__name__.encode())
            if _belongs(value.__name__, PACKAGES) or not _belongs(value.__name__, _LIBRARIES):
                seen.append(value)
                visit_names(vars(value), names)
                seen[:] = [old for old in seen if old is not value]
        elif isinstance(value, np.ndarray):
            digest.update(repr((value.dtype, value.shape)).encode() + value.tobytes())
        elif isinstance(value, tuple):
            digest.update(repr((getattr(value, "_fields", ()), len(value))).encode())
            for item in value:
                visit(item, names)
        else:
            digest.update(repr((value, getattr(value, "_fields", ()))).encode())

    def visit_names(space: dict[str, Any], names: list[str]) -> None:
        for name in names:
            if name in space:
                visit(space[name], names)

    def visit_function(function: FunctionType) -> None:
        digest.update(function.__name__.encode())
        if _belongs(function.__module__, PACKAGES):
            # The folder covers what no code object shows: record layouts and overloads.
            file = getattr(sys.modules.get(function.__module__), "__file__", None)
            digest.update(source_digest(Path(file).parent).encode() if file else b"")
        elif _belongs(function.__module__, _LIBRARIES):
            return
        for code in _codes(function.__code__):
            constants = [c for c in code.co_consts if not isinstance(c, CodeType)]
            digest.update(code.co_code + repr((constants, code.co_names)).encode())
        names = _names(function)
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        visit((*cells, *(function.__defaults__ or ())), names)
        visit_names(function.__globals__, names)

    visit(function, [])
    return digest.hexdigest()[:16]


def frozen(value: Any, names: list[str] | None = None, inside: tuple[object, ...] = ()) -> Any:
    """A compiled function, or anything that one reads, cut off from later changes."""
    if any(value is outer for outer in inside):  # recursion
        return value
    inside = (*inside, value)
    if isinstance(value, np.ndarray):
        return value.copy()
    if isinstance(value, tuple):
        items = [frozen(item, names, inside) for item in value]
        return type(value)(*items) if hasattr(value, "_fields") else tuple(items)
    if isinstance(value, ModuleType) and not _belongs(value.__name__, _LIBRARIES):
        module = ModuleType(value.__name__)
        vars(module).update(_frozen_names(vars(value), names or [], inside))
        return module
    function = getattr(value, "py_func", None)
    if not isinstance(function, FunctionType) or is_ours(function):
        return value
    names = _names(function)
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
    space: dict[str, Any], names: list[str], inside: tuple[object, ...]
) -> dict[str, Any]:
    return {name: frozen(space[name], names, inside) for name in names if name in space}
