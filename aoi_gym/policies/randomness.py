"""A policy's own random numbers, which follow the seed of the runs that it plays.

They are apart from the network's, so a policy that draws more or fewer meets the same arrivals and
losses as any other.
"""

import contextlib
import functools
import inspect
import random
import sys
from collections.abc import Callable, Iterator
from types import FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from gymnasium import Space

from aoi_gym.core import rng as counters
from aoi_gym.core.access_point.device import Device
from aoi_gym.core.access_point.rules import View
from aoi_gym.support.compiling.fingerprint import belongs, names_in, python_function
from aoi_gym.support.compiling.jit import inline
from aoi_gym.support.provenance import PACKAGES

_GENERATOR_MODULES = ("random", "numpy.random")


@inline
def draw(view: View | Device, number: int) -> Any:
    """For a compiled rule, a uniform number in [0, 1) beside `view.coin`.

    Each whole `number`, such as a source's index, gives an independent one in every slot.
    """
    coin_bits = np.uint64(view.coin * 2.0**53)
    return counters.uniform(counters.first_counter(coin_bits, number), counters.POLICY)


def policy_generator(seed: int) -> np.random.Generator:
    """It shares no draws with the generator that an env makes from the same seed."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0,)))


def with_generator(function: Callable[..., Any], rng: np.random.Generator) -> Callable[..., Any]:
    """The function, with `rng` filled in if it has such a parameter and no generator there yet."""
    try:
        parameter = inspect.signature(function).parameters.get("rng")
    except (TypeError, ValueError):  # some functions in C have no signature
        return function
    is_open = parameter and (parameter.default is parameter.empty or parameter.default is None)
    return functools.partial(function, rng=rng) if is_open else function


def start_runs(policy: Any, count: int, rng: np.random.Generator) -> None:
    """Tell a policy with a state that so many runs begin."""
    if hasattr(policy, "start_runs"):
        with_generator(policy.start_runs, rng)(count)


@contextlib.contextmanager
def global_generators_seeded(policy: object, seed: int) -> Iterator[None]:
    """Seed those of Python, NumPy and torch, and a DQN's action space. All are put back after."""
    with contextlib.ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        random.seed(seed)
        stack.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        np.random.seed(seed % 2**32)  # noqa: NPY002
        if isinstance(space := getattr(policy, "action_space", None), Space):
            stack.callback(vars(space).update, dict(vars(space)))
            space.seed(seed)
        if torch := sys.modules.get("torch"):
            stack.enter_context(torch.random.fork_rng(devices=[]))
            torch.default_generator.manual_seed(seed % 2**63)
        yield


def draws_from_numba(value: object, seen: set[int] | None = None) -> bool:
    """Whether a compiled rule, or anything that it calls, uses `np.random` or `random`."""
    seen = set() if seen is None else seen
    function = python_function(value)
    if not isinstance(function, FunctionType) or id(function) in seen:
        return False
    seen.add(id(function))
    read = [cell.cell_contents for cell in function.__closure__ or ()]
    names = names_in(function)
    if not belongs(function.__module__, PACKAGES):  # ours may hold a user's only in its closure
        read += [function.__globals__[name] for name in names if name in function.__globals__]
    for module in [each for each in read if isinstance(each, ModuleType)]:
        read += [getattr(module, name) for name in names if name in dir(module)]
    return any(_is_generator(each) or draws_from_numba(each, seen) for each in read)


def _is_generator(value: object) -> bool:
    if isinstance(value, ModuleType):
        return value.__name__ in _GENERATOR_MODULES
    return isinstance(getattr(value, "__self__", None), random.Random | np.random.RandomState)


def seed_numba(seed: int) -> None:
    """Compiled code has generators of its own in each thread, which only it can seed."""
    _compiled_seeding()(seed)


@functools.cache
def _compiled_seeding() -> Any:
    """Numba's own `njit`, since our cache cannot fingerprint a function that uses `random`."""

    def seed_both(seed: int) -> None:
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002

    return numba.njit(seed_both)
