"""How functions are compiled and cached. With NUMBA_DISABLE_JIT=1, they run as plain Python."""

import contextlib
import functools
import gc
import hashlib
import inspect
from collections.abc import Callable, Iterator
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np

from aoi_gym.support.compiling.fingerprint import code_digest, fingerprint
from aoi_gym.support.compiling.internals import has_all, internal, known_flags
from aoi_gym.support.compiling.linking import (
    HELPER_COMPILER,
    HELPER_FLAGS,
    KERNEL_COMPILER,
    tuple_type,
)
from aoi_gym.support.compiling.snapshot import frozen_with_helpers, is_ours
from aoi_gym.support.progress import waiting
from aoi_gym.support.provenance import source_digest

F = TypeVar("F", bound=Callable[..., Any])

FunctionCache = internal("numba.core.caching:FunctionCache")
IndexDataCacheFile = internal("numba.core.caching:IndexDataCacheFile")

DISABLED = bool(numba.config.DISABLE_JIT)

# No fast-math, so results are the same for every vector width. No Numba runtime, so a kernel
# cannot allocate and pays for no reference counting.
_FLAGS: dict[str, Any] = {"error_model": "numpy"} | known_flags(_nrt=False, no_cfunc_wrapper=True)

# For an array index, so that the compiled code has no wrap-around check for a negative one.
unsigned = cast(Callable[[Any], int], int if DISABLED else np.uint64)

# Taken on import, so that it describes the code that is loaded even if the files change later.
CODE_DIGEST = source_digest(Path(__file__).parents[2])

ON_CACHE_MISS: list[Callable[[], None]] = []  # called before a kernel of ours is compiled anew


def inline(function: F) -> F:
    """Compile a helper, to be inlined into the kernels that call it."""
    function = getattr(function, "py_func", function)
    if DISABLED:
        vars(function)["py_func"] = function
        return function
    flags = HELPER_FLAGS | _FLAGS
    if is_ours(cast(FunctionType, function)):
        source_digest(Path(inspect.getfile(function)).parent)  # likewise taken on import
        flags["pipeline_class"] = HELPER_COMPILER
    return cast(F, numba.njit(**flags)(function))


def with_checked_indices(compiled: F) -> F:
    """A user's compiled function, made to raise `IndexError` where it would leave an array."""
    function = getattr(compiled, "py_func", None)
    if DISABLED or function is None or is_ours(function):
        return compiled
    jit = numba.njit(**HELPER_FLAGS | _FLAGS | {"boundscheck": True})
    return cast(F, frozen_with_helpers(function, jit))


def kernel(function: F, *, nogil: bool = False, rule: Any = None) -> F:
    """Compile an entry point, and cache it on disk unless it holds a user's code.

    `rule` replaces the function's global of that name.
    """
    if rule is not None:
        function = cast(F, FunctionType(function.__code__, function.__globals__ | {"rule": rule}))
        # Machine code is linked by name, so each rule's kernel needs its own.
        function.__qualname__ = f"{function.__name__}_{rule.__name__}_{fingerprint(rule)}"
    if DISABLED:
        return cast(F, _interpreted(function))
    compiled = numba.njit(nogil=nogil, pipeline_class=KERNEL_COMPILER, **_FLAGS)(function)
    if rule is None or is_ours(rule.py_func):
        with contextlib.suppress(Exception):  # no folder is writable, or Numba's cache has changed
            if has_all(FunctionCache(function), _Cache.REPLACED):
                compiled._cache = _Cache(function)
    return cast(F, compiled)


def specialise(compiled: F, *arguments: object) -> F:
    """The machine code for these arguments' types, without Numba's type check on each call.

    That check costs more than a slot does. The caller must keep to the same types.
    """
    if DISABLED:
        return compiled
    dispatcher: Any = compiled
    signature = tuple(map(_type_of, arguments))
    if entry_point := getattr(dispatcher.overloads.get(signature), "entry_point", None):
        return cast(F, entry_point)
    with _no_collections(), waiting("preparing compiled code, which is slow the first time"):
        return cast(F, dispatcher.compile(signature))


@contextlib.contextmanager
def _no_collections() -> Iterator[None]:
    """Compiling makes millions of objects that live on, and each collection looks at them all."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


_array_types: dict[tuple[Any, ...], Any] = {}


def _type_of(value: Any) -> Any:
    """`numba.typeof`, which would build the type of an array of records anew each time."""
    if isinstance(value, tuple) and not hasattr(value, "_numba_type_"):
        return tuple_type(type(value), list(map(_type_of, value)))
    if type(value) is not np.ndarray:
        return numba.typeof(value)
    key = (value.dtype, value.dtype.isalignedstruct, value.ndim, value.flags.num)
    if key not in _array_types:
        _array_types[key] = numba.typeof(value)
    return _array_types[key]


class _Cache(FunctionCache):  # type: ignore[misc, valid-type]
    """Numba's cache, with files of their own for each fingerprint, signature and processor.

    Numba's own checks only the file that defines a kernel, and not the helpers inlined into it.
    It also numbers signatures in one shared index, which two processes can get crossed.

    Whatever goes wrong here, the kernel is simply compiled. That may be a damaged file, a full
    disk, or a private name that Numba has changed.
    """

    # If Numba renamed one of these, it would use its own files with no error, and play old code.
    REPLACED = ("_cache_file", "load_overload", "save_overload")

    def _choose_files(self, signature: Any, codegen: Any) -> bool:
        """False if the kernel reads something opaque, and so must not be cached."""
        digest = code_digest(self._py_func)
        key = repr((digest.text, str(signature), codegen.magic_tuple()))
        name = f"{self._impl.filename_base}.{hashlib.sha256(key.encode()).hexdigest()[:16]}"
        self._cache_file = IndexDataCacheFile(self._cache_path, name, source_stamp=None)
        return not digest.opaque

    def _index_key(self, signature: Any, codegen: Any) -> str:
        return "the only entry"

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(Exception):
            is_cacheable = self._choose_files(signature, context.codegen())
            if is_cacheable and (found := super().load_overload(signature, context)) is not None:
                return found
        for action in [*ON_CACHE_MISS]:
            action()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):
            if self._choose_files(signature, result.codegen):
                self.flush()  # the index may be the damaged file
                super().save_overload(signature, result)


def _interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    """Give plain Python what compiled code has: fields as attributes, and integers that wrap."""

    def with_fields(value: Any) -> Any:
        if isinstance(value, tuple):
            items = map(with_fields, value)
            return type(value)(*items) if hasattr(value, "_fields") else tuple(items)
        is_table = isinstance(value, np.ndarray) and value.dtype.names
        return value.view(np.recarray) if is_table else value

    @functools.wraps(function)
    def run(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*with_fields(arguments))

    return run
