"""A short run of a model's methods in plain Python, before they are compiled.

Python's errors name a line and a cause, and Numba's do not. So most mistakes are best found here.
Those that come later are still caught, since compiled methods check their indices.
"""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from aoi_gym.support import checks
from aoi_gym.support.compiling.tuples import named
from aoi_gym.support.errors import AoIError, user_code
from aoi_gym.support.types import Array

# What each method must return. The others only change `state`.
RETURNS = {
    "cost": "a finite number of at least 0",
    "packet_age": "a whole number of slots, of at least 0",
    "can_send": "True or False",
    "loss": "a chance from 0 to 1",
}
_SOURCE_SLOTS, _FEWEST_SLOTS = 1000, 3  # some hundredths of a second
_CHANCE = 0.5  # of a packet, and of a loss, so that every branch is likely to be met


class _Exact(np.ndarray):
    """An array that refuses a fraction if it holds whole numbers. NumPy would cut it short."""

    def __setitem__(self, index: Any, value: Any) -> None:
        if self.dtype.kind != "f" and np.any(np.asarray(value).astype(self.dtype) != value):
            raise _CutShortError(f"an array of {self.dtype} cannot hold {value}")
        super().__setitem__(index, value)


class _CutShortError(Exception):
    pass


def try_out(model: Any, arrays: Mapping[str, Array], num_sources: int) -> None:
    """Serve sources at random. `model` is the methods' `self`."""
    rng = np.random.default_rng(0)
    own = {name: array.copy().view(_Exact) for name, array in arrays.items()}
    newest, ages = np.zeros(num_sources), np.ones(num_sources)
    sources = range(num_sources)
    for slot in range(max(_SOURCE_SLOTS // num_sources, _FEWEST_SLOTS)):
        state = named("State", {"slot": slot, **own})
        for n in sources:
            _call(model, "advance", state, n, bool(newest[n] == 0), tuple(rng.random(4)))
        for n in sources:
            _call(model, "cost", state, n, ages[n])
        packet_ages = [_call(model, "packet_age", state, n, newest[n]) for n in sources]
        able = [n for n in sources if _call(model, "can_send", state, n)]
        if able:
            n = int(rng.choice(able))
            delivered = bool(rng.random() >= _call(model, "loss", state, n, _CHANCE, 1))
            _call(model, "sent", state, n, delivered)
            ages[n] = min(ages[n], max(packet_ages[n], 0)) if delivered else ages[n]
        ages += 1
        newest = np.where(rng.random(num_sources) < _CHANCE, 0, newest + 1)


def _call(model: Any, name: str, state: Any, *arguments: object) -> Any:
    method = f"{model._label}.{name}"
    with (
        user_code(method, lambda error: _explained(error, model, state)),
        np.errstate(all="ignore"),
    ):
        value = getattr(model, name)(state, *arguments)
    if name in RETURNS and not isinstance(value, numbers.Real | np.bool_):
        checks.refuse(f"what {method} returns", value, RETURNS[name])
    if name not in RETURNS and value is not None:
        raise AoIError(f"{method} returns a value, which would be ignored: change `state` instead")
    return value


def _explained(error: Exception, model: Any, state: Any) -> str:
    """The cause of an error in the terms of a model, or "" if Python's own words will do."""
    text, arrays, numbers_of_self = str(error), state._fields, model._fields
    if isinstance(error, AttributeError) and error.name and error.obj is state:
        known = f"{checks.suggestion(error.name, arrays)}, only {', '.join(arrays)}"
        return f"state has no {error.name!r}{known}"
    if isinstance(error, AttributeError) and error.name and error.obj is model:
        return (
            f"self has no number, array or plain method {error.name!r}"
            f"{checks.suggestion(error.name, numbers_of_self)}. The arrays of start are in `state`"
        )
    if isinstance(error, _CutShortError):
        return f"{text}. Make it an array of floats in start, or round the value with int()"
    if isinstance(error, AttributeError) and "cannot be assigned" in text:
        return f"{text}, since all runs share the fields. Keep what changes in an array of start"
    if isinstance(error, AttributeError) and "set attribute" in text:
        return "only the items of state's arrays can be assigned, as in state.charge[n] = 0"
    if isinstance(error, IndexError) and text.startswith("only integers"):
        return "an index is a float. Make its array with dtype=int, or annotate its field as int"
    if "read-only" in text:
        return "the arrays of self cannot change. Return from start those that do"
    if "tuple indices must be" in text:
        return 'state has its arrays as attributes: write state.charge, not state["charge"]'
    return ""
