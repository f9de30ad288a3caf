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


@functools.cache
def _source_digest(package: Path) -> str:
    digest = hashlib.sha256()
    for path in sorted(package.rglob("[!.]*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


# Taken on import, so that it describes the code that is loaded even if the files change later.
CODE_DIGEST = _source_digest(Path(__file__).parent.parent)


def _baseline_digest(function: Any) -> str | None:
    """None for a user's function, which may depend on anything and so is never cached."""
    if not str(function.__module__).startswith("aoi_baselines.") or function.__closure__:
        return None
    return _source_digest(Path(inspect.getfile(function)).parent)


def inline(function: F) -> F:
    """Compile a helper, to be inlined into the kernels that call it."""
    _baseline_digest(function)  # likewise taken on import
    flags = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(**flags, **_FLAGS)(function))


def kernel(function: F, *, nogil: bool = False, rule: Any = None) -> F:
    """Compile an entry point, and cache it on disk where that is safe and possible.

    Numba checks only the file that defines a kernel, not those of the helpers inlined into it.
    A digest of all their sources goes into the cached name, so old code is never loaded.

    `rule` replaces the function's global of that name.
    """
    names = function.__globals__
    parts: list[str | None] = [function.__name__, CODE_DIGEST]
    if rule is not None:
        names = names | {"rule": rule}
        parts += [rule.py_func.__name__, _baseline_digest(rule.py_func)]
    copy = FunctionType(function.__code__, names, function.__name__)
    copy.__qualname__ = "_".join(map(str, parts))
    compiled = numba.njit(nogil=nogil, no_cfunc_wrapper=True, **_FLAGS)(copy)
    if None not in parts:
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
