"""The arrays of a scenario's `dynamics`, and the errors that its methods cause while they run."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np

from aoi_gym.core.learning_state import record
from aoi_gym.model.dynamics.classes import METHODS, as_self, first_arrays, own_methods
from aoi_gym.model.dynamics.stored import Model, describe, playable
from aoi_gym.model.dynamics.trial import RETURNS, try_out
from aoi_gym.support.checks import counted
from aoi_gym.support.compiling.jit import DISABLED, F
from aoi_gym.support.compiling.tuples import named
from aoi_gym.support.errors import AoIError
from aoi_gym.support.limits import check_memory
from aoi_gym.support.types import Array, Floats

ADVANCE, COST, PACKET_AGE, CAN_SEND, LOSS, SENT = range(len(METHODS))
NO_METHOD = -1

# The method that is running. The rest is set only if it returns a value that is not allowed.
CALL = record(method="i8", is_refused="?", value="f8", source="i8", slot="i8")


class DynamicsState(NamedTuple):
    """Each array has a row per lane. Those of a method that the model lacks are None."""

    model: Any  # the methods' `self`
    arrays: Any  # a named tuple of those that `start` gave, or None
    observed: Any  # likewise: `can_send`, and the arrays that are observed
    call: Array  # one CALL record
    newest: Floats | None  # the age of each source's newest packet, where w may be another's
    can_send: Floats | None  # 1 or 0
    costs: Floats | None
    summed_costs: Floats  # of Σ α·cost, over the slots after the first


class Clock(NamedTuple):
    slot: int


_tried: set[object] = set()


def allocate_dynamics(
    given: Model, num_sources: int, lanes: int, isolated: Callable[[Array], Array]
) -> DynamicsState:
    """Every lane holds what `start` gave."""
    model = playable(given)
    first, compiled = first_arrays(model, num_sources), as_self(model)
    described = describe(model, num_sources)
    size = sum(array.nbytes for array in first.values())
    check_memory(f"the arrays of {described!r} for {counted(lanes, 'env')}", lanes * size)
    trial = (type(compiled), described, num_sources)
    if described.fingerprint and trial not in _tried:
        try_out(compiled, first, num_sources)
        _tried.add(trial)

    def for_method(name: str) -> Floats | None:
        is_defined = name in own_methods(type(model))
        return isolated(np.zeros((lanes, num_sources))) if is_defined else None

    arrays = {name: isolated(np.broadcast_to(a, (lanes, *a.shape))) for name, a in first.items()}
    can_send = for_method("can_send")
    observed = {} if can_send is None else {"can_send": can_send}
    observed |= {part.name: arrays[part.name] for part in described.observed}
    call = isolated(np.zeros(1, CALL))
    call["method"] = NO_METHOD
    return DynamicsState(
        model=compiled,
        arrays=named("Arrays", arrays) if arrays else None,
        observed=named("Observed", observed) if observed else None,
        call=call,
        newest=for_method("packet_age"),
        can_send=can_send,
        costs=for_method("cost"),
        summed_costs=isolated(np.zeros(lanes)),
    )


def explaining(kernel: F, dynamics: DynamicsState | None) -> F:
    """The kernel, with an error that names the model's method if one of those fails."""
    if dynamics is None:
        return kernel

    @functools.wraps(kernel)
    def run(*arguments: Any) -> Any:
        try:
            return kernel(*arguments)
        except Exception as error:
            [call] = dynamics.call.copy()
            if call["method"] == NO_METHOD:
                raise
            dynamics.call[0] = (NO_METHOD, False, math.nan, 0, 0)
            message = _failure(dynamics.model._label, call, error)
            raise AoIError(message) from (error if DISABLED else None)

    return cast(F, run)


def _failure(label: str, call: Any, error: Exception) -> str:
    method = METHODS[call["method"]]
    if call["is_refused"]:
        return (
            f"{label}.{method} returns {call['value']:g} for n = {call['source']} in slot "
            f"{call['slot']:,}, but must return {RETURNS[method]}"
        )
    advice = "" if DISABLED else ". With NUMBA_DISABLE_JIT=1, the error shows the line"
    return f"{label}.{method} raises {type(error).__name__}: {error}{advice}"
