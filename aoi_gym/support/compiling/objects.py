"""A user's object in compiled code: its numbers are attributes, and its methods can be called.

It travels as a tuple of those numbers. The tuple's class holds the methods, and is named after
their fingerprint. So other numbers reuse the machine code, and other code never does.
"""

import dis
import functools
import inspect
import itertools
import operator
import re
from collections.abc import Collection, Mapping
from types import CodeType, FunctionType
from typing import Any, ClassVar

import numba
from numba.core.errors import NumbaError
from numba.core.types import StarArgTuple, StarArgUniTuple, unliteral
from numba.extending import models, overload_method, register_model, typeof_impl

from aoi_gym.support.compiling.fingerprint import code_digest
from aoi_gym.support.compiling.jit import DISABLED
from aoi_gym.support.compiling.linking import HELPER_FLAGS
from aoi_gym.support.compiling.snapshot import frozen_with_helpers
from aoi_gym.support.compiling.tuples import importable
from aoi_gym.support.errors import AoIError

# Unlike our own code, a user's has its indices checked, and may make arrays.
_FLAGS = {"error_model": "numpy", "boundscheck": True, "_nrt": True} | HELPER_FLAGS
_LOCATION = re.compile(r'File "(?:.*[/\\])?(.+?)", line (\d+):')
_PREAMBLE = re.compile(r"Failed in \w+ mode|\W*$")
_COLOURS = re.compile(r"\x1b\[\d+m")


class CompiledObject(tuple[Any, ...]):
    _fields: ClassVar[tuple[str, ...]]
    _label: ClassVar[str]  # the name of the user's class
    _methods: ClassVar[Mapping[str, Any]]

    def __new__(cls, *values: Any) -> "CompiledObject":
        return super().__new__(cls, values)

    @property
    def _numba_type_(self) -> Any:
        return _ObjectType([numba.typeof(member) for member in self], type(self))

    def __reduce__(self) -> Any:
        """Its class exists only in this process, so it is made again as it was made here."""
        return vars(self)["_recipe"]

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"self.{name} cannot be assigned")


def methods_reached(kind: type, entries: Collection[str]) -> dict[str, FunctionType]:
    """These methods of a class, and all its others that they name, directly or not."""
    found: dict[str, FunctionType] = {}
    waiting = list(entries)
    while waiting:
        name = waiting.pop()
        function = inspect.getattr_static(kind, name, None)
        if isinstance(function, FunctionType) and name not in found:
            found[name] = function
            waiting += attributes_read(function)
    return dict(sorted(found.items()))


def attributes_read(method: FunctionType) -> frozenset[str]:
    """The names that follow `self.` in its code."""
    return _attributes_read(method.__code__, method.__code__.co_varnames[:1])


@functools.lru_cache(maxsize=256)
def _attributes_read(code: CodeType, first_argument: tuple[str, ...]) -> frozenset[str]:
    names = set()
    for before, step in itertools.pairwise(dis.get_instructions(code)):
        # From Python 3.13 on, one instruction may load two variables.
        loaded = before.argval[-1:] if isinstance(before.argval, tuple) else (before.argval,)
        if step.opname in ("LOAD_ATTR", "LOAD_METHOD") and loaded == first_argument:
            names.add(step.argval)
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    return frozenset(names).union(*(_attributes_read(each, first_argument) for each in inner))


_classes: dict[str, type[CompiledObject]] = {}


def compiled_object(
    label: str, values: Mapping[str, Any], methods: Mapping[str, FunctionType], recipe: object
) -> Any:
    """The globals that the methods read keep the values that they have now.

    `recipe` is the function and the arguments with which pickle can make the object again.
    """
    name = f"Object_{code_digest((label, tuple(values), dict(methods))).text}"
    if name not in _classes:
        members = {key: property(operator.itemgetter(at)) for at, key in enumerate(values)}
        compiled = {key: _frozen(label, key, function) for key, function in methods.items()}
        # Python gets copies of its own, since it cannot call the compiled helpers.
        plain = {key: frozen_with_helpers(each, _as_it_is) for key, each in methods.items()}
        own = {"_fields": tuple(values), "_label": label, "_methods": compiled}
        _classes[name] = importable(type(name, (CompiledObject,), own | members | plain))
        for key in methods:
            _declare_method(key)
    made = _classes[name](*values.values())
    vars(made)["_recipe"] = recipe
    return made


def _frozen(label: str, name: str, function: FunctionType) -> Any:
    compiled = frozen_with_helpers(function, _jit)
    if opaque := code_digest(compiled).opaque:
        raise AoIError(
            f"{label}.{name} uses {min(opaque)}, which cannot be compiled. A method may use "
            "numbers, arrays, math, NumPy, and other methods and functions of your own"
        )
    return compiled


def _as_it_is(function: FunctionType) -> FunctionType:
    vars(function)["py_func"] = function
    return function


def _jit(function: FunctionType) -> Any:
    return _as_it_is(function) if DISABLED else numba.njit(**_FLAGS)(function)


class _ObjectType(numba.types.NamedTuple):  # type: ignore[misc]
    def __bool__(self) -> bool:
        """Numba would take an object with no numbers for none, and not pass it to its methods."""
        return True


register_model(_ObjectType)(models.TupleModel)


@typeof_impl.register(CompiledObject)  # type: ignore[untyped-decorator]
def _type_of(value: CompiledObject, _context: Any) -> Any:
    return value._numba_type_


@functools.cache
def _declare_method(name: str) -> None:
    """Have `object.name(...)` call the method of that name in the object's own class."""

    @overload_method(_ObjectType, name, jit_options=HELPER_FLAGS, strict=False)  # type: ignore[untyped-decorator]
    def choose(self: Any, *arguments: Any) -> Any:
        kind = self.instance_class
        method = kind._methods.get(name)
        if method is None:
            return None
        if arguments and isinstance(arguments[0], StarArgTuple | StarArgUniTuple):
            arguments = tuple(arguments[0])  # Numba asks a second time, with them packed
        try:  # by itself first, so that an error is not wrapped in those of its callers
            method.get_call_template(tuple(map(unliteral, (self, *arguments))), {})
        except AoIError:
            raise
        except Exception as error:
            raise AoIError(_not_compiled(f"{kind._label}.{name}", error)) from None
        return lambda self, *arguments: method(self, *arguments)


def _not_compiled(method: str, error: Exception) -> str:
    """The place and the first line of Numba's error, which may fill a page."""
    text = _COLOURS.sub("", str(error))
    reason = next((line for line in text.splitlines() if not _PREAMBLE.match(line)), "")
    reason = re.sub(r"\s*(found for signature|, defined at|, for ').*", "", reason)
    place = _LOCATION.search(text) if isinstance(error, NumbaError) else None
    where = f" ({place[1]}, line {place[2]})" if place else ""
    return (
        f"{method} cannot be compiled{where}: {reason.strip()[:160]}. Keep to numbers, arrays, "
        "loops, math and NumPy, and give each variable one type"
    )
