"""Digests of Python code and of the values that it reads, equal from one process to the next.

A pickle will not do: it names a function without its code, or else holds line numbers, a notebook
cell's file name and random identifiers. Here a function counts by its bytecode, its defaults, its
closure and the globals that it reads, and a library's function by its name.

Only the kinds of value that are listed here are trusted. Any other kind is opaque: it may change
while the digest stays, so nothing that depends on it may be reused on the strength of the digest.
"""

import copyreg
import dis
import enum
import functools
import hashlib
import inspect
import sys
import sysconfig
import threading
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from types import (
    BuiltinFunctionType,
    CellType,
    CodeType,
    FunctionType,
    MappingProxyType,
    ModuleType,
)
from typing import Any, NamedTuple, TypeAlias

import numba
import numpy as np

from aoi_gym.support.provenance import PACKAGES, source_digest

Parts: TypeAlias = Iterable[object]

NUMBA_LIBRARIES = ("llvmlite", "math", "numba", "numpy")
_KNOWN_BY_NAME = (*NUMBA_LIBRARIES, "builtins", "cmath", "typing", "_operator")
_SCALARS = (str, bool, int, float, complex, type(None), type(...))  # but not their subclasses
_IMMUTABLE = (tuple, frozenset, np.dtype, np.generic, CodeType)  # being one object means nothing
_CONTAINERS = (list, tuple, dict, set, frozenset, np.ndarray)
_LOCKS = (type(threading.Lock()), type(threading.RLock()))
_CACHED_FUNCTION = type(functools.cache(len))


class Digest(NamedTuple):
    text: str
    opaque: frozenset[str]  # the kinds of value that it could not see into. If none, it is whole


def code_digest(function: object) -> Digest:
    """Of all that Numba would compile into this function."""
    walker = _Walker(function)
    return Digest(walker.digest(function), frozenset(walker.opaque))


def fingerprint(function: object) -> str:
    """Equal for two functions only if they would compile to the same code.

    A function that reads something opaque gets a new one each time, and so equals no other.
    """
    digest = code_digest(function)
    return uuid.uuid4().hex if digest.opaque else digest.text


def object_digest(value: object, essentials: Callable[[object], Parts | None]) -> Digest:
    """Of any object, class or function. All that is installed, aoi-gym too, counts by its name.

    `essentials` gives what counts of an object, or None if all that it would pickle does.
    """
    walker = _ObjectWalker(value, essentials)
    return Digest(walker.digest(value), frozenset(walker.opaque))


def belongs(module: str | None, packages: tuple[str, ...]) -> bool:
    return str(module).partition(".")[0] in packages


def is_installed(module: str | None) -> bool:
    """Whether a module comes with Python or with a package, and so is no file of the user's."""
    loaded = sys.modules.get(module or "")
    if loaded is None or module == "__main__":
        return False
    file = getattr(loaded, "__file__", None)
    if file is None or belongs(module, PACKAGES):
        return True
    return "site-packages" in file or file.startswith(_library_folders())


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

    def __init__(self, root: object) -> None:
        self._root = root
        self.opaque: set[str] = set()

    def digest(self, root: object) -> str:
        digest = hashlib.sha256()
        seen: dict[int, tuple[int, object]] = {}  # keeps each alive, so that no id is used twice
        waiting = [root]
        while waiting:
            value = waiting.pop()
            if type(value) in _SCALARS:
                digest.update(f"{value!r},".encode())
            elif isinstance(value, bytes | bytearray):
                digest.update(b"%d:" % len(value) + value)
            elif id(value) in seen:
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
        if isinstance(value, dict | MappingProxyType):
            return value.items()
        if isinstance(value, set | frozenset):
            return sorted(map(self.digest, value))
        if isinstance(value, np.ndarray | np.generic):
            content = value.tolist() if value.dtype.hasobject else value.tobytes()
            return repr((value.dtype, value.shape)), content
        if isinstance(value, CodeType):
            arguments = value.co_varnames[: value.co_argcount + value.co_kwonlyargcount]
            return value.co_code, repr((arguments, value.co_names)), *value.co_consts
        if (function := python_function(value)) is not value:
            options = [getattr(value, name, None) for name in ("targetoptions", "locals")]
            return *options, *self.compiled_parts(function)
        if isinstance(value, FunctionType):
            if not self.runs_as_written(value):
                self.opaque.add(f"the plain function {value.__name__}")
            return self.function_parts(value)
        if isinstance(value, numba.types.Type):
            return [type(value).__name__, value.name]
        return self.other_parts(value)

    def compiled_parts(self, function: FunctionType) -> Parts:
        """Of the function behind a compiled one."""
        return self.function_parts(function)

    def runs_as_written(self, function: FunctionType) -> bool:
        """Compiled code can call a plain function only through an overload, which is elsewhere."""
        is_compiled = function is self._root or hasattr(function, "py_func")
        return is_compiled or belongs(function.__module__, NUMBA_LIBRARIES + PACKAGES)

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
        if belongs(function.__module__, PACKAGES):
            return names_in(function)  # a few too many, but disassembling would slow every start
        steps = (step for code in _codes(function.__code__) for step in dis.get_instructions(code))
        return sorted({step.argval for step in steps if step.opname == "LOAD_GLOBAL"})

    def other_parts(self, value: object) -> Parts:
        """Of a module, a class or an instance."""
        if isinstance(value, ModuleType):
            return [value.__name__]
        if isinstance(value, enum.Enum):
            return type(value), value.name
        if isinstance(value, enum.EnumType):
            # To Numba, two classes with the same members are still two types.
            members: Mapping[str, enum.Enum] = value.__members__
            return id(value), {name: member.value for name, member in members.items()}
        if isinstance(value, type) and issubclass(value, tuple) and hasattr(value, "_fields"):
            return repr(value), value._fields, getattr(value, "_field_defaults", None)
        if isinstance(value, np.dtype) or _is_known_by_name(value):
            return [repr((getattr(value, "__module__", None), value))]
        return self.opaque_parts(value)

    def opaque_parts(self, value: object) -> Parts:
        if isinstance(value, _CACHED_FUNCTION) and belongs(value.__module__, PACKAGES):
            return [value.__module__]  # only Python calls it, and its caller's folder is digested
        self.opaque.add(f"a {type(value).__name__}")
        return []


class _ObjectWalker(_Walker):
    """Sees what a user wrote or set, and nothing that changes from one session to the next."""

    def __init__(self, root: object, essentials: Callable[[object], Parts | None]) -> None:
        super().__init__(root)
        self._essentials = essentials

    def parts(self, value: object) -> Parts:
        parts = super().parts(value)
        if isinstance(value, _CONTAINERS) and type(value) not in _CONTAINERS:
            # A subclass may have methods and attributes beside its items.
            return type(value), getattr(value, "__dict__", None), *parts
        return parts

    def runs_as_written(self, function: FunctionType) -> bool:
        return True

    def is_library(self, module: str | None) -> bool:
        return is_installed(module)

    def compiled_parts(self, function: FunctionType) -> Parts:
        parts = list(self.function_parts(function))
        if not self.is_library(function.__module__):
            # What it compiles in must be known to the stricter walker too.
            self.opaque |= code_digest(function).opaque
        return parts

    def other_parts(self, value: object) -> Parts:
        if isinstance(value, ModuleType):
            own = {} if self.is_library(value.__name__) else vars(value)
            return value.__name__, {k: item for k, item in own.items() if not k.startswith("__")}
        if not isinstance(value, type):
            essentials = self._essentials(value)
            return type(value), *(self._state(value) if essentials is None else essentials)
        if self.is_library(value.__module__):
            return value.__module__, value.__qualname__
        members = {
            name: member
            for name, member in vars(value).items()
            if inspect.isroutine(member) or not name.startswith(("__", "_abc"))
        }
        return value.__qualname__, value.__bases__, members

    def _state(self, value: Any) -> Parts:
        """What a pickle of it would hold."""
        if isinstance(value, property):
            return [value.fget]
        if isinstance(value, staticmethod | classmethod | _CACHED_FUNCTION):
            return [value.__wrapped__]
        if isinstance(value, _LOCKS):
            return []
        if isinstance(value, np.random.Generator):  # seeded anew in each process, and moved by use
            return []
        if belongs(type(value).__module__, ("numba",)):
            # Such as a `vectorize` function, which holds machine code from an earlier moment.
            return *self.opaque_parts(value), getattr(value, "__wrapped__", None)
        try:
            reduce = copyreg.dispatch_table.get(type(value))
            recipe = reduce(value) if reduce else value.__reduce_ex__(4)
        except Exception:  # a file, a handle into C or the like, each with an error of its own
            return self.opaque_parts(value)
        if isinstance(recipe, str):  # its name alone
            return recipe, getattr(value, "__wrapped__", None)
        return [list(part) if isinstance(part, Iterator) else part for part in recipe]


def _is_known_by_name(value: object) -> bool:
    """Whether it is a class or a built-in function of Python's, NumPy's or Numba's own."""
    if isinstance(value, np.ufunc):
        return getattr(np, value.__name__, None) is value
    if isinstance(value, type | BuiltinFunctionType | type(np.sum)):
        return belongs(value.__module__, _KNOWN_BY_NAME)
    return False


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
