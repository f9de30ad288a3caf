"""Digests of Python code and of the values that it reads, equal from one process to the next.

A pickle will not do: it names a function without its code, or else holds line numbers, a notebook
cell's file name and random identifiers. Here a function counts by its bytecode, its defaults, its
closure and the globals that it reads, and a library's function by its name.
"""

import dis
import functools
import hashlib
import inspect
import pickle
import sys
import sysconfig
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any, TypeAlias

import numpy as np

from aoi_gym.support.provenance import PACKAGES, source_digest

Parts: TypeAlias = Iterable[object]

NUMBA_LIBRARIES = ("llvmlite", "math", "numba", "numpy")
_SCALARS = (str, int, float, complex, np.generic, type(None))
_IMMUTABLE = (tuple, frozenset, np.dtype, CodeType)  # whether two are one object means nothing


def fingerprint(function: object) -> str:
    """Equal for two functions only if they would compile to the same code."""
    return _Walker().digest(function)


def object_fingerprint(value: object, essentials: Callable[[object], Parts | None]) -> str:
    """Of any object, class or function. All that is installed, aoi-gym too, counts by its name.

    `essentials` gives what counts of an object, or None if all that it would pickle does.
    """
    return _ObjectWalker(essentials).digest(value)


def belongs(module: str | None, packages: tuple[str, ...]) -> bool:
    return str(module).partition(".")[0] in packages


def python_function(value: object) -> Any:
    """The function behind a compiled one or an intrinsic. Any other value stays as it is."""
    is_numbas = belongs(type(value).__module__, ("numba",))
    return getattr(value, "py_func", getattr(value, "_defn", value)) if is_numbas else value


def names_in(function: FunctionType) -> list[str]:
    """Those of the globals and the attributes that it may read."""
    return sorted({name for code in _codes(function.__code__) for name in code.co_names})


class _Walker:
    """Takes a value apart, and its parts in turn, until only numbers, text and bytes are left.

    It sees all that Numba may compile in. Too much costs a compilation, too little stale code.
    """

    def digest(self, root: object) -> str:
        digest = hashlib.sha256()
        seen: dict[int, tuple[int, object]] = {}  # keeps each alive, so that no id is used twice
        waiting = [root]
        while waiting:
            value = waiting.pop()
            if isinstance(value, _SCALARS):
                digest.update(f"{value!r},".encode())
            elif isinstance(value, bytes | bytearray):
                digest.update(b"%d:" % len(value) + value)
            elif id(value := python_function(value)) in seen:
                digest.update(b"@%d," % seen[id(value)][0])
            else:
                if not isinstance(value, _IMMUTABLE):
                    seen[id(value)] = len(seen), value
                parts = list(self.parts(value))
                digest.update(b"(%d," % len(parts))
                waiting += parts
        return digest.hexdigest()[:16]

    def parts(self, value: object) -> Parts:
        if isinstance(value, list | tuple):
            return isinstance(value, list), *getattr(value, "_fields", ()), *value
        if isinstance(value, dict):
            return value.items()
        if isinstance(value, set | frozenset):
            return sorted(map(self.digest, value))
        if isinstance(value, np.ndarray):
            content = value.tolist() if value.dtype.hasobject else value.tobytes()
            return repr((value.dtype, value.shape)), content
        if isinstance(value, CodeType):
            arguments = value.co_varnames[: value.co_argcount + value.co_kwonlyargcount]
            return value.co_code, repr((arguments, value.co_names)), *value.co_consts
        if isinstance(value, FunctionType):
            return self.function_parts(value)
        if _is_wrapper(value):
            return [vars(value)["__wrapped__"]]
        return self.other_parts(value)

    def function_parts(self, function: FunctionType) -> Iterator[object]:
        # A library's closure may hold a user's function, as a `ScoringPolicy`'s rule does.
        read = [_content(cell) for cell in function.__closure__ or ()]
        if self.is_library(function.__module__):
            yield from (function.__module__, function.__qualname__, *read)
            return
        space = function.__globals__
        read += [*(function.__defaults__ or ()), function.__kwdefaults__]
        read += [space[name] for name in self.globals_read(function) if name in space]
        yield from (function.__name__, function.__code__, vars(function), *read)
        yield from self._attributes(read, names_in(function), ())
        file = getattr(sys.modules.get(function.__module__), "__file__", None)
        if file and belongs(function.__module__, PACKAGES):
            # The folder covers what no code object shows: record layouts and overloads.
            yield source_digest(_folder_of(file))

    def _attributes(self, values: Parts, names: list[str], inside: tuple[object, ...]) -> Parts:
        """What code with these names may read from the modules among the values."""
        for value in values:
            if isinstance(value, tuple):
                yield from self._attributes(value, names, inside)
            elif isinstance(value, ModuleType) and value not in inside:
                space = {} if self.is_library(value.__name__) else vars(value)
                found = {name: space[name] for name in names if name in space}
                yield found
                yield from self._attributes(found.values(), names, (*inside, value))

    def is_library(self, module: str | None) -> bool:
        """Whether the functions of this module count by their names alone."""
        return belongs(module, NUMBA_LIBRARIES)

    def globals_read(self, function: FunctionType) -> list[str]:
        return names_in(function)  # a few too many, but disassembling would slow every start

    def other_parts(self, value: object) -> Parts:
        """Of a module, a class or an instance."""
        if isinstance(value, ModuleType):
            return [value.__name__]
        return [repr((value, getattr(value, "_fields", ())))]


class _ObjectWalker(_Walker):
    """Sees what a user wrote or set, and nothing that changes from one session to the next."""

    def __init__(self, essentials: Callable[[object], Parts | None]) -> None:
        self._essentials = essentials

    def is_library(self, module: str | None) -> bool:
        loaded = sys.modules.get(module or "")
        if loaded is None or module == "__main__":
            return False
        file = getattr(loaded, "__file__", None)
        if file is None or belongs(module, PACKAGES):
            return True
        return "site-packages" in file or file.startswith(_library_folders())

    def globals_read(self, function: FunctionType) -> list[str]:
        steps = (step for code in _codes(function.__code__) for step in dis.get_instructions(code))
        return sorted({step.argval for step in steps if step.opname == "LOAD_GLOBAL"})

    def other_parts(self, value: object) -> Parts:
        if isinstance(value, ModuleType):
            own = {} if self.is_library(value.__name__) else vars(value)
            return value.__name__, {k: item for k, item in own.items() if not k.startswith("__")}
        if not isinstance(value, type):
            essentials = self._essentials(value)
            return type(value), *(_state(value) if essentials is None else essentials)
        if self.is_library(value.__module__):
            return value.__module__, value.__qualname__
        members = {
            name: member
            for name, member in vars(value).items()
            if inspect.isroutine(member) or not name.startswith(("__", "_abc"))
        }
        return value.__qualname__, value.__bases__, members


def _is_wrapper(value: object) -> bool:
    """Whether it is an object around a function, as `functools.cache` makes one."""
    return not isinstance(value, type) and "__wrapped__" in getattr(value, "__dict__", ())


def _state(value: object) -> Parts:
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if isinstance(value, np.random.Generator):  # seeded anew in each process, and moved by use
        return []
    try:
        recipe = value.__reduce_ex__(4)
    except (TypeError, RuntimeError, pickle.PicklingError):  # a lock, a file or the like
        return []
    if isinstance(recipe, str):
        return [recipe]
    return [list(part) if isinstance(part, Iterator) else part for part in recipe]


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _content(cell: CellType) -> object:
    try:
        return cell.cell_contents
    except ValueError:  # not yet assigned
        return None


@functools.cache
def _folder_of(file: str) -> Path:
    return Path(file).parent


@functools.cache
def _library_folders() -> tuple[str, ...]:
    return tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
