"""Compiled policies: what a rule sees, and how kernels call one."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np
from numba import types
from numba.extending import overload

from aoi_gym.core import rng
from aoi_gym.core.access_point import age_law, filtering, learning
from aoi_gym.core.access_point.observe import in_flight, last_feedback
from aoi_gym.core.access_point.ranking import Ranking, clear, write_row
from aoi_gym.core.dynamics_state import DynamicsState
from aoi_gym.core.state import Sim, isolated
from aoi_gym.model.scenario import Scenario
from aoi_gym.spaces.observations import PARTS
from aoi_gym.support.compiling.jit import F, inline, kernel, unsigned
from aoi_gym.support.compiling.snapshot import fingerprint
from aoi_gym.support.compiling.tuples import as_read_only, joined, read_only_rows
from aoi_gym.support.types import Floats, Ints, read_only

_UNSEEN: Any = None


class View(NamedTuple):
    """What the access point knows at the start of a slot. The arrays are read-only.

    With `dynamics`, it also has each array that the model observes, under its own name, and
    `can_send`, with 1 or 0 for each source, if the model has that method.
    """

    belief: Floats  # ĥ, per source
    local_age: Floats  # w, per source
    queue: float  # Q, or the policy's own `price_queue`
    slot: int  # slots since the episode began
    sent: int  # transmissions since then
    coin: float  # a fresh uniform draw from [0, 1)
    # For a policy made with in_flight=True:
    feedback_due: Floats = _UNSEEN
    at_stake: Floats = _UNSEEN
    # For a policy made with channel_belief=True:
    filtered_age: Floats = _UNSEEN
    success_chance: Floats = _UNSEEN
    expected_drop: Floats = _UNSEEN
    max_rate: float = _UNSEEN  # ρ, of the scenario that the policy was made for
    # For a policy made with raw_feedback=True:
    heard: Floats = _UNSEEN
    awaited: Floats = _UNSEEN
    # For a policy made with learnt_law=True:
    mean_loss: Floats = _UNSEEN
    good_loss: Floats = _UNSEEN
    bad_loss: Floats = _UNSEEN
    outage_length: Floats = _UNSEEN
    unanswered: Floats = _UNSEEN
    # For a policy made with penalty_belief=True:
    expected_penalty: Floats = _UNSEEN
    penalty_drop: Floats = _UNSEEN
    ranking: Ranking | None = None  # with several transmissions a slot, the room for `offer`


Rule: TypeAlias = Callable[[View, Any, Floats], int]

rule: Rule  # `kernel_for` binds this name anew for each policy

NOT_WHOLE = -(2**63)  # stands for NaN or a fraction in an array of actions


class Parts(NamedTuple):
    """What a policy adds to a `View`: room for the optional parts that it uses, and its budget."""

    flight: Floats | None  # a row for each part
    feedback: Floats | None
    channel: Floats | None
    law: Floats | None
    max_rate: float
    penalty: Floats | None = None
    ranking: Ranking | None = None

    @classmethod
    def allocate(
        cls,
        scenario: Scenario,
        in_flight: bool = False,
        channel_belief: bool = False,
        raw_feedback: bool = False,
        learnt_law: bool = False,
        penalty_belief: bool = False,
    ) -> "Parts":
        flags = (in_flight, raw_feedback, channel_belief, learnt_law, penalty_belief)
        tables = {
            option: isolated(np.zeros((len(PARTS[option]), scenario.num_sources)))
            for option, is_used in zip(PARTS, flags, strict=True)
            if is_used
        }
        return cls.from_tables(scenario, tables)

    @classmethod
    def from_tables(cls, scenario: Scenario, tables: dict[str, Floats]) -> "Parts":
        """From the table of each env option that is in use."""
        ranking, most = None, scenario.max_per_slot
        if most > 1:
            ranking = Ranking(isolated(np.zeros(most, np.int64)), isolated(np.zeros(most)))
        return cls(
            flight=tables.get("in_flight"),
            feedback=tables.get("raw_feedback"),
            channel=tables.get("channel_belief"),
            law=tables.get("learnt_law"),
            max_rate=scenario.max_rate,
            penalty=tables.get("penalty_belief"),
            ranking=ranking,
        )


@inline
def look(sim: Sim, lane: int, parts: Parts) -> Any:
    """One lane's view. It holds until the next call."""
    fill(sim, lane, parts.flight, parts.feedback, parts.channel, parts.law, parts.penalty)
    clear(parts.ranking)
    now = sim.lanes[lane]
    belief, local_age = _row(sim.belief, lane)[0], _row(sim.local_age, lane)[0]
    coin = rng.uniform(sim.counter[lane, 0], rng.POLICY)
    view = make_view(belief, local_age, now.queue, now.slot, now.sent, coin, parts)
    return _with_observed(view, sim.dynamics, lane)


def _with_observed(view: View, dynamics: Any, lane: int) -> Any:
    return view if dynamics is None else _with_model_parts(view, dynamics, lane)


@overload(_with_observed, inline="always", strict=False)  # type: ignore[untyped-decorator]
def _compiled_with_observed(view: Any, dynamics: Any, lane: Any) -> Any:
    if isinstance(dynamics, types.NoneType):
        return lambda view, dynamics, lane: view
    return lambda view, dynamics, lane: _with_model_parts(view, dynamics, lane)


@inline
def _with_model_parts(view: View, dynamics: DynamicsState, lane: int) -> Any:
    return joined(view, read_only_rows(dynamics.observed, lane))


@inline
def make_view(
    belief: Floats, local_age: Floats, queue: float, slot: int, sent: int, coin: float, parts: Parts
) -> View:
    """Give each row of `parts` its name. Whole runs, `predict` and `Scheduler` all come here."""
    return View(
        belief=belief,
        local_age=local_age,
        queue=queue,
        slot=slot,
        sent=sent,
        coin=coin,
        feedback_due=_row(parts.flight, 0)[0],
        at_stake=_row(parts.flight, 1)[0],
        filtered_age=_row(parts.channel, 0)[0],
        success_chance=_row(parts.channel, 1)[0],
        expected_drop=_row(parts.channel, 2)[0],
        max_rate=parts.max_rate,
        heard=_row(parts.feedback, 0)[0],
        awaited=_row(parts.feedback, 1)[0],
        mean_loss=_row(parts.law, 0)[0],
        good_loss=_row(parts.law, 1)[0],
        bad_loss=_row(parts.law, 2)[0],
        outage_length=_row(parts.law, 3)[0],
        unanswered=_row(parts.law, 4)[0],
        expected_penalty=_row(parts.penalty, 0)[0],
        penalty_drop=_row(parts.penalty, 1)[0],
        ranking=parts.ranking,
    )


@inline
def fill(
    sim: Sim, lane: int, flight: Any, feedback: Any, channel: Any, law: Any, penalty: Any
) -> None:
    channels: Any = sim.channels
    age_laws: Any = sim.age_laws
    if flight is not None:
        for n in range(unsigned(len(sim.sources))):
            flight[0, n], flight[1, n] = in_flight(sim, lane, n)
    if feedback is not None:
        for n in range(len(sim.sources)):
            feedback[0, n], feedback[1, n] = last_feedback(sim, lane, n)
    if channel is not None:
        filtering.forecast(sim, channels, lane, channel)
    if law is not None:
        learning.describe(channels.learning, lane, law)
    if penalty is not None:
        for n in range(len(sim.sources)):
            penalty[0, n], penalty[1, n] = age_law.expected_penalty(sim, age_laws, lane, n)


def _row(table: Any, row: int) -> Any:
    """Read-only, and in a tuple, since code without Numba's runtime may not return a bare view."""
    return (None if table is None else read_only(table[row]),)


@overload(_row, inline="always")  # type: ignore[untyped-decorator]
def _compiled_row(table: Any, row: Any) -> Any:
    def absent(table: Any, row: Any) -> Any:
        return (None,)

    def present(table: Any, row: Any) -> Any:
        return (as_read_only(table[row]),)

    return absent if isinstance(table, types.NoneType) else present


def may_send(view: Any, n: int) -> Any:
    """Whether source n can send in this slot. Only a scenario's `dynamics` can forbid that."""
    return not hasattr(view, "can_send") or view.can_send[n] > 0


@overload(may_send, inline="always", strict=False)  # type: ignore[untyped-decorator]
def _compiled_may_send(view: Any, n: Any) -> Any:
    if "can_send" in view.fields:
        return lambda view, n: view.can_send[unsigned(n)] > 0
    return lambda view, n: True


def can_send_flags(view: Any) -> Any:
    """`view.can_send`, or None if it has none, in a tuple."""
    return (getattr(view, "can_send", None),)


@overload(can_send_flags, inline="always", strict=False)  # type: ignore[untyped-decorator]
def _compiled_can_send_flags(view: Any) -> Any:
    if "can_send" in view.fields:
        return lambda view: (view.can_send,)
    return lambda view: (None,)


@inline
def whole(action: Any) -> int:
    return int(action) if abs(action) < 2**53 and action == int(action) else NOT_WHOLE


class Observed(NamedTuple):
    """What `predict` knows of a batch of envs. Each array has a leading axis of lanes."""

    belief: Floats
    local_age: Floats
    queue: Floats
    slot: Ints
    sent: Ints
    coin: Floats
    parts: Parts
    of_model: Any = None  # a named tuple of the arrays that its `dynamics` add


def _decide(seen: Observed, params: Any, memory: Floats, actions: Ints) -> None:
    """Apply the rule to each lane."""
    for lane in range(len(memory)):
        clear(seen.parts.ranking)
        parts = Parts(
            flight=_row(seen.parts.flight, lane)[0],
            feedback=_row(seen.parts.feedback, lane)[0],
            channel=_row(seen.parts.channel, lane)[0],
            law=_row(seen.parts.law, lane)[0],
            max_rate=seen.parts.max_rate,
            penalty=_row(seen.parts.penalty, lane)[0],
            ranking=seen.parts.ranking,
        )
        usual = make_view(
            _row(seen.belief, lane)[0],
            _row(seen.local_age, lane)[0],
            seen.queue[lane],
            seen.slot[lane],
            seen.sent[lane],
            seen.coin[lane],
            parts,
        )
        view = joined(usual, read_only_rows(seen.of_model, lane))
        action = whole(rule(view, params, memory[lane]))  # noqa: F821
        write_row(parts.ranking, action, len(view.belief), actions, lane)


_kernels: dict[tuple[object, str], Any] = {}


@functools.lru_cache(maxsize=256)
def kernel_for(function: F, compiled_rule: Rule, nogil: bool = False) -> F:
    """`function`, compiled with this rule for its global `rule`. Equal rules share one."""
    key = (function, fingerprint(compiled_rule))
    if key not in _kernels:
        _kernels.setdefault(key, kernel(function, nogil=nogil, rule=compiled_rule))
    return cast(F, _kernels[key])


def decide_kernel(compiled_rule: Rule) -> Any:
    return kernel_for(_decide, compiled_rule)
