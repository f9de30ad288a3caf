"""What several baselines share."""

from typing import Any, NamedTuple

from aoi_gym import Scenario, View, compiled
from aoi_gym.model import scales
from aoi_gym.policies import largest_gap
from aoi_gym.support.jit import unsigned
from aoi_gym.support.types import Array, Floats, Ints

PILOT_SEED = 2**48  # for runs that tune a baseline, far from any seed that a user reports
SEEMS_DEAD = 512  # losses in a row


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


@compiled
def largest_weighted_gap(view: View, priority: Floats) -> tuple[int, float]:
    """The action with the largest priority · (ĥ - w), and that score. Ties go to the first."""
    return largest_gap(priority, view.belief, view.local_age)


@compiled
def within_budget(view: View, max_rate: float) -> bool:
    """The running-rate gate: whether one more transmission keeps the rate so far within ρ."""
    return view.sent + 1 <= max_rate * (view.slot + 1) * (1 + 1e-15)  # for rounding in ρ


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
    return largest_weighted_gap(view, params.priority)[0]


class Pattern(NamedTuple):
    actions: Ints
    max_rate: float


@compiled
def gated_pattern_rule(view: View, params: Pattern, memory: Floats) -> int:
    if not within_budget(view, params.max_rate):
        return 0
    action: int = params.actions[view.sent % len(params.actions)]
    return action
