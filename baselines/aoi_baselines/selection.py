"""The steps in choosing whom to serve that several baselines share.

A baseline keeps to the budget in one of two ways. Either it sends only what is worth a price, which
rises with a virtual queue. Or it passes a running-rate gate, which lets a transmission by whenever
that keeps the rate so far within the budget.
"""

from typing import Any, NamedTuple

from numba.cpython.unsafe.numbers import trailing_zeros

from aoi_gym import Scenario, View, compiled
from aoi_gym.model import scales
from aoi_gym.policies import (
    NOBODY,
    Ranking,
    Rule,
    can_send_flags,
    largest_gap,
    may_send,
    offer,
    places,
    put,
)
from aoi_gym.support.compiling.jit import DISABLED, unsigned
from aoi_gym.support.types import Floats, Ints

PILOT_SEED = 2**48  # for runs that tune a baseline, far from any seed that a user reports
TRY_INSTEAD = "penalty-aware does"  # for a baseline that refuses a penalty or other traffic
PRICE_QUEUE = 0  # its cell in a policy's memory, in front of those that the rule sees
LONG_AGO = -1e9  # the slot of the last transmission, for a source that has had none

# These two were chosen, and not fitted.
_NEAR_PRICE = 0.7  # a source whose index is above this share of the price will soon want a slot
_LEAST_PRICE_PARTS = 50  # a queue is weighted for at least one part in this many of the fluid price

_BITS = 62  # the sources that are marked in one signed 64-bit integer
_ROUNDING = 1e-15  # in ρ, as a share of it
_ANY_GAP = -1.0  # a score that every source reaches
_lowest_bit: Any = (lambda bits: (bits & -bits).bit_length() - 1) if DISABLED else trailing_zeros


def price_per_queued(scenario: Scenario, price: float, length: float) -> float:
    """Give the weight with which a price queue of this length makes about this price."""
    # The price is near 0 where the budget barely binds, which must not leave the queue no force.
    return max(price, scales.fluid_price(scenario) / _LEAST_PRICE_PARTS) / length


@compiled
def runner_up_excess(runner_up: float, price: float) -> float:
    """Measure how soon the source with the second highest index will want a slot too.

    That is a reason to serve the first a little early, so that the two do not collide.
    """
    return max(runner_up - _NEAR_PRICE * price, 0.0)


@compiled
def largest_gaps(view: View, ranking: Ranking | None, priority: Floats, least: float) -> int:
    """Serve the sources with the largest priority · (ĥ - w), of those that reach `least`.

    Ties go to the first source. One that cannot send is passed over.
    """
    if ranking is None:
        can_send = can_send_flags(view)[0]
        action, score = largest_gap(priority, view.belief, view.local_age, can_send)
        return action if least <= score else 0
    best = NOBODY
    for first in range(0, len(priority), _BITS):
        # Few reach it, and a branch on each would be mispredicted. So they are first marked.
        marks, start = 0, unsigned(first)
        for bit in range(unsigned(min(len(priority) - first, _BITS))):
            n = start + bit
            reaches = priority[n] * (view.belief[n] - view.local_age[n]) >= least
            marks |= int(reaches & may_send(view, n)) << int(bit)
        while marks:
            n = start + unsigned(_lowest_bit(marks))
            marks &= marks - 1  # clears that bit
            score = priority[n] * (view.belief[n] - view.local_age[n])
            best = offer(ranking, best, int(n) + 1, score)
    action, _ = best
    return action


@compiled
def within_budget(view: View, max_rate: float, place: int = 0) -> bool:
    """Say whether one more transmission, after `place` others in this slot, passes the gate."""
    return view.sent + place + 1 <= max_rate * (view.slot + 1) * (1 + _ROUNDING)


@compiled
def gated(view: View, max_rate: float, action: int) -> int:
    """Keep as many of the slot's transmissions, best first, as the running-rate gate lets by."""
    for place in range(1, places(view.ranking)):
        if not within_budget(view, max_rate, place):
            put(view.ranking, place, 0)
    return action if within_budget(view, max_rate) else 0


class Greedy(NamedTuple):
    priority: Floats
    max_rate: float


@compiled
def gated_greedy_rule(view: View, params: Greedy, memory: Floats) -> int:
    """Whenever the gate allows, serve the sources with the largest priority · (ĥ - w)."""
    if not within_budget(view, params.max_rate):
        return 0
    action = largest_gaps(view, view.ranking, params.priority, _ANY_GAP)
    return gated(view, params.max_rate, action)


class Pattern(NamedTuple):
    actions: Ints
    max_rate: float


@compiled
def gated_pattern_rule(view: View, params: Pattern, memory: Floats) -> int:
    """Whenever the gate allows, serve the next sources of a pattern that repeats."""
    if not within_budget(view, params.max_rate):
        return 0
    for place in range(1, places(view.ranking)):
        put(view.ranking, place, params.actions[(view.sent + place) % len(params.actions)])
    return gated(view, params.max_rate, params.actions[view.sent % len(params.actions)])


@compiled
def skipping_pattern_rule(view: View, params: Pattern, position: Floats) -> int:
    """The same where some sources cannot send, and lose their turn. It remembers its position."""
    served, first = 0, 0
    for _ in range(len(params.actions)):
        if served == places(view.ranking) or not within_budget(view, params.max_rate, served):
            break
        action = params.actions[int(position[0])]
        position[0] = (position[0] + 1) % len(params.actions)
        if may_send(view, action - 1):
            put(view.ranking, served, action)
            first = first or action
            served += 1
    return first


def pattern_rule(scenario: Scenario) -> tuple[Rule, list[float]]:
    """The rule that plays a `Pattern` in this scenario, and its first memory."""
    if scenario.defines("can_send"):
        return skipping_pattern_rule, [0.0]
    return gated_pattern_rule, []
