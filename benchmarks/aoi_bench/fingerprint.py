"""A digest of a Python policy that survives a restart, and changes when the policy does.

A pickle will not do: it names a function without its code, or else holds line numbers, a notebook
cell's file name and random identifiers. Here a user's function counts by its code and by the
values that it reads, and a library's by its name.
"""

import dis
import hashlib
import inspect
import pickle
import sys
import sysconfig
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

from aoi_gym import CompiledPolicy, Scenario
from aoi_gym.model import Channel
from aoi_gym.support.provenance import PACKAGES

_LIBRARY_FOLDERS = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


def fingerprint(policy: Any) -> str:
    digest = hashlib.sha256()
    seen: dict[int, tuple[int, Any]] = {}  # keeps each alive, so that no id is used twice
    waiting = [policy]
    while waiting:
        value = waiting.pop()
        if isinstance(value, bytes | bytearray):
            digest.update(b"%d:" % len(value) + value)
        elif value is None or isinstance(value, str | int | float | complex | np.generic):
            digest.update(f"{value!r},".encode())
        elif id(value) in seen and not isinstance(value, tuple | frozenset | np.dtype):
            digest.update(b"@%d" % seen[id(value)][0])
        else:
            if not isinstance(value, tuple | frozenset | np.dtype):
                seen[id(value)] = len(seen), value
            parts = list(_parts(value))
            waiting += [*parts, len(parts)]
    return digest.hexdigest()[:16]


def _parts(value: Any) -> Iterator[Any]:
    if isinstance(value, list | tuple):
        yield from value
    elif isinstance(value, dict):
        yield from value.items()
    elif isinstance(value, set | frozenset):
        yield from sorted(map(fingerprint, value))
    elif isinstance(value, np.ndarray):
        yield from (str(value.dtype), value.shape)
        yield value.tolist() if value.dtype.hasobject else value.tobytes()
    elif isinstance(value, types.CodeType):
        yield from (value.co_code, value.co_consts, value.co_names)
    elif isinstance(value, types.ModuleType):
        yield value.__name__
        if not _is_library(value.__name__):
            yield {name: item for name, item in vars(value).items() if not name.startswith("__")}
    elif isinstance(value, types.FunctionType | type):
        yield from _definition(value)
    else:
        yield from _state(value)


def _is_library(module: str | None) -> bool:
    loaded = sys.modules.get(module or "")
    if loaded is None or module == "__main__":
        return False
    file = getattr(loaded, "__file__", None)
    is_ours = loaded.__name__.partition(".")[0] in PACKAGES
    return is_ours or file is None or file.startswith(_LIBRARY_FOLDERS) or "site-packages" in file


def _definition(value: Any) -> Iterator[Any]:
    yield value.__qualname__
    # A library's closure may hold a user's function, as a `ScoringPolicy`'s rule does.
    for cell in getattr(value, "__closure__", None) or ():
        try:
            yield cell.cell_contents
        except ValueError:  # not yet assigned
            yield None
    if _is_library(value.__module__):
        yield value.__module__
    elif isinstance(value, type):
        yield value.__bases__
        for name, member in vars(value).items():
            if inspect.isroutine(member) or not name.startswith(("__", "_abc")):
                yield name, member
    else:
        yield from (value.__code__, value.__defaults__, value.__kwdefaults__, vars(value))
        names = sorted(set(_globals_read(value.__code__)) & value.__globals__.keys())
        yield {name: value.__globals__[name] for name in names}


def _globals_read(code: types.CodeType) -> Iterator[str]:
    yield from (step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL")
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _globals_read(inner)


def _state(value: Any) -> Iterator[Any]:
    yield type(value)
    torch = sys.modules.get("torch")
    if isinstance(value, Scenario | Channel):  # without what it has cached
        yield value.to_dict()
    elif isinstance(value, CompiledPolicy):  # without the state of its last `predict`
        yield from (value.scenario, value.rule, value.params, value.memory, value.env_options)
    elif torch and isinstance(value, torch.Tensor):
        yield value.detach().cpu().double().numpy()
    elif "_vec_normalize_env" in _attributes(value):
        # A Stable-Baselines3 model also holds its env, its logger and its start time.
        yield from (value.policy.state_dict(), getattr(value._vec_normalize_env, "obs_rms", None))
        yield getattr(value, "scenario", None)
    elif isinstance(value, property):
        yield value.fget
    elif inner := [vars(value)[n] for n in ("py_func", "__wrapped__") if n in _attributes(value)]:
        yield inner[0]  # compiled or cached
    elif isinstance(value, staticmethod | classmethod):
        yield value.__func__
    elif isinstance(value, np.random.Generator):
        return  # seeded anew in each process, and moved by every use
    else:
        try:
            recipe = value.__reduce_ex__(4)
        except (TypeError, RuntimeError, pickle.PicklingError):  # a lock, a file or the like
            return
        for part in [recipe] if isinstance(recipe, str) else recipe:
            yield list(part) if isinstance(part, Iterator) else part


def _attributes(value: Any) -> Any:
    return getattr(value, "__dict__", ())
