"""What several baselines share."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from aoi_gym import Scenario, View, compiled
from aoi_gym.model import scales
from aoi_gym.policies import NOBODY, Ranking, largest_gap, offer, places, put
from aoi_gym.support.compiling.jit import DISABLED, unsigned
from aoi_gym.support.limits import check_memory
from aoi_gym.support.types import Array, Floats, Ints

PILOT_SEED = 2**48  # for runs that tune a baseline, far from any seed that a user reports
TRY_INSTEAD = "penalty-aware does"  # for a baseline that refuses a penalty or other traffic
SEEMS_DEAD = 512  # losses in a row
_BITS = 62
_lowest_bit: Any = (lambda bits: (bits & -bits).bit_length() - 1) if DISABLED else trailing_zeros
_SPAN = np.dtype([("start", "i8"), ("last", "i8")])


def price_per_queued(scenario: Scenario, price: float, length: float) -> float:
    """The weight with which a price queue of this length gives about this price."""
    # The price is near 0 where the budget barely binds, which must not leave the queue no force.
    return max(price, scales.fluid_price(scenario) / 50) / length


@compiled
def interpolate(values: Array, start: int, stride: int, position: float) -> Any:
    """Read linearly between the entries of `values[start::stride]`."""
    low = int(position)
    below = values[unsigned(start + low * stride)]
    return below + (position - low) * (values[unsigned(start + (low + 1) * stride)] - below)


def packed_tables(
    kinds: Sequence[tuple[Any, ...]], make: Callable[..., Floats]
) -> tuple[Array, Floats]:
    """For each source, the span of its table `make(*kind)`, and the distinct tables end to end."""
    spans, tables, used = {}, [], 0
    for kind in dict.fromkeys(kinds):
        tables.append(make(*kind))
        spans[kind], used = (used, len(tables[-1]) - 1), used + len(tables[-1])
        check_memory("the tables of these sources' indices", 32 * used)
    return np.array([spans[kind] for kind in kinds], _SPAN), np.concatenate(tables)


@compiled
def read_table(tables: Floats, span: Any, position: float) -> Any:
    """Linearly between the entries of one of `packed_tables`, and on in a line past its end."""
    low = min(int(position), span.last - 1)
    below = tables[unsigned(span.start + low)]
    return below + (position - low) * (tables[unsigned(span.start + low + 1)] - below)


@compiled
def largest_weighted_gap(view: View, priority: Floats) -> tuple[int, float]:
    """The action with the largest priority · (ĥ - w), and that score. Ties go to the first."""
    return largest_gap(priority, view.belief, view.local_age)


@compiled
def largest_gaps(view: View, ranking: Ranking | None, priority: Floats, least: float) -> int:
    """Serve the sources with the largest priority · (ĥ - w), of those that reach `least`."""
    if ranking is None:
        action, score = largest_weighted_gap(view, priority)
        return action if least <= score else 0
    best = NOBODY
    for first in range(0, len(priority), _BITS):
        # Few reach it, and a branch on each would be mispredicted. So they are first marked.
        marks, start = 0, unsigned(first)
        for bit in range(unsigned(min(len(priority) - first, _BITS))):
            n = start + bit
            marks |= int(priority[n] * (view.belief[n] - view.local_age[n]) >= least) << int(bit)
        while marks:
            n = start + unsigned(_lowest_bit(marks))
            marks &= marks - 1
            score = priority[n] * (view.belief[n] - view.local_age[n])
            best = offer(ranking, best, int(n) + 1, score)
    return best[0]


@compiled
def gated(view: View, max_rate: float, action: int) -> int:
    """Keep as many of the slot's transmissions, best first, as the running-rate gate lets by."""
    for place in range(1, places(view.ranking)):
        if not within_budget(view, max_rate, place):
            put(view.ranking, place, 0)
    return action if within_budget(view, max_rate) else 0


@compiled
def within_budget(view: View, max_rate: float, place: int = 0) -> bool:
    """The running-rate gate: whether one more transmission keeps the rate so far within ρ."""
    return view.sent + place + 1 <= max_rate * (view.slot + 1) * (1 + 1e-15)  # for rounding in ρ


@compiled
def is_resting(unanswered: Floats | None, n: int, cycles: float) -> bool:
    """Whether an unknown link seems dead, and was tried less than its usual cycle ago.

    A dead link's age grows without end, so by its worth it would take ever more of the budget.
    """
    if unanswered is None:
        return False
    return bool(unanswered[n] > SEEMS_DEAD and cycles < 1)


class Greedy(NamedTuple):
    priority: Floats
    max_rate: float


@compiled
def gated_greedy_rule(view: View, params: Greedy, memory: Floats) -> int:
    if not within_budget(view, params.max_rate):
        return 0
    return gated(view, params.max_rate, largest_gaps(view, view.ranking, params.priority, -1.0))


class Pattern(NamedTuple):
    actions: Ints
    max_rate: float


@compiled
def gated_pattern_rule(view: View, params: Pattern, memory: Floats) -> int:
    if not within_budget(view, params.max_rate):
        return 0
    for place in range(1, places(view.ranking)):
        put(view.ranking, place, params.actions[(view.sent + place) % len(params.actions)])
    return gated(view, params.max_rate, params.actions[view.sent % len(params.actions)])
