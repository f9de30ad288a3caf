"""How functions are compiled and cached."""

import contextlib
import functools
import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np

F = TypeVar("F", bound=Callable[..., Any])

# No fast-math, so results are the same for every vector width. No Numba runtime, so a kernel
# cannot allocate and pays for no reference counting.
_FLAGS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}

# Unsigned, so that the compiled code has no wrap-around check for a negative index.
index = cast(Callable[[Any], int], np.uint64)


def inline(function: F) -> F:
    """Compile a helper, to be inlined into the kernels that call it."""
    flags = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(**flags, **_FLAGS)(function))


@functools.cache
def source_digest(folder: Path) -> str:
    """A hash of the Python files in a folder."""
    digest = hashlib.sha256()
    for path in sorted(folder.glob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


def kernel(function: F, *, nogil: bool = False, rule: Any = None) -> F:
    """Compile an entry point, and cache it on disk where that is safe and possible.

    Numba checks only the file that defines a kernel, not those of the helpers inlined into it.
    A digest of all their sources goes into the cached name, so old code is never loaded.

    `rule` replaces the function's global of that name. A user's rule may depend on anything, so
    only the baselines' are cached.
    """
    names = function.__globals__
    folders = {Path(__file__).parent, Path(inspect.getfile(function)).parent}
    name, cache = function.__name__, True
    if rule is not None:
        names = names | {"rule": rule}
        origin = rule.py_func
        cache = origin.__module__.startswith("aoi_baselines.") and origin.__closure__ is None
        if cache:
            folders.add(Path(inspect.getfile(origin)).parent)
            name += f"_{origin.__name__}"
    copy = FunctionType(function.__code__, names, name)
    copy.__qualname__ = "_".join([name, *sorted(source_digest(folder) for folder in folders)])
    compiled = numba.njit(nogil=nogil, no_cfunc_wrapper=True, **_FLAGS)(copy)
    if cache:
        with contextlib.suppress(RuntimeError):  # raised when no folder is writable
            compiled.enable_caching()
    return cast(F, compiled)


def specialise(compiled: F, *arguments: Any) -> F:
    """The machine code for these arguments' types, without Numba's type check on each call.

    That check costs more than a slot does. The caller must keep to the same types.
    """
    signature = tuple(numba.typeof(argument) for argument in arguments)
    dispatcher: Any = compiled
    # A full disk fails the cache write, after the code has been compiled.
    with contextlib.suppress(OSError):
        dispatcher.compile(signature)
    return cast(F, dispatcher.compile(signature))
