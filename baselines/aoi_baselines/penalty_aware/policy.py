"""One slot of penalty-aware: serve the sources whose indices are highest, above a price.

A penalty that is not linear needs more than the user's expected age. So the rule remembers each
source's last transmission, and takes the age to be one of two: what it is if that got through, and
what it is if that was lost. The expected age lies between them, and tells the chance of each.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from aoi_baselines.penalty_aware.coefficients import Coefficients
from aoi_baselines.penalty_aware.index import TINY, Knowledge, penalty_index
from aoi_baselines.penalty_aware.tables import Tables, build_tables
from aoi_baselines.pricing import Price, price_now, working_price
from aoi_baselines.selection import LONG_AGO, is_resting, runner_up_excess
from aoi_gym import CompiledPolicy, Scenario, View, compiled, make_scenario, theory
from aoi_gym.model import ScenarioLike
from aoi_gym.policies import NOBODY, offer, places, served
from aoi_gym.support.compiling.jit import unsigned
from aoi_gym.support.types import Floats

# The cells that each source has in the rule's memory. All three are slots.
_SENT_AT = 0  # its last transmission
_BIRTH_SENT = 1  # the birth of the packet that was sent then
_BIRTH_BEFORE = 2  # the expected birth of the packet that the user had until then
_PER_SOURCE = 3

_LEAST_GAP = 1e-6  # keeps a divisor above 0


class Params(NamedTuple):
    tables: Tables
    corrections: Coefficients  # how strongly each correction to the index counts
    price: Price


@compiled
def penalty_aware_rule(view: View, params: Params, memory: Floats) -> int:
    coefficients = params.corrections
    price = price_now(view, params.price)
    is_one_a_slot = places(view.ranking) == 1
    action, highest = NOBODY
    runner_up = 0.0
    for n in range(unsigned(len(view.belief))):
        own = memory[unsigned(_PER_SOURCE) * n :]
        index = _source_index(view, params.tables, coefficients, own, n)
        runner_up = max(runner_up, min(highest, index))
        # With one a slot, a source below the price stays in, as a runner-up may make it go early.
        if index > price or (is_one_a_slot and index > 0):
            action, highest = offer(view.ranking, (action, highest), int(n) + 1, index)
    if highest + coefficients.runner_up * runner_up_excess(runner_up, price) <= price:
        return 0
    for place in range(places(view.ranking)):
        _remember(view, params.tables, memory, served(view.ranking, action, place))
    return action


@compiled
def _source_index(
    view: View, tables: Tables, coefficients: Coefficients, own: Floats, n: int
) -> Any:
    """Gather what is known of source n, whose cells of memory are `own`, and give its index."""
    source = tables.sources[n]
    age, success = _age_and_success(view, view.filtered_age, tables, n)
    age_if_delivered = min(view.slot - own[_BIRTH_SENT], age)
    age_if_lost = max(view.slot - own[_BIRTH_BEFORE], age)
    lost = (age - age_if_delivered) / max(age_if_lost - age_if_delivered, TINY)
    since_sent = view.slot - own[_SENT_AT]
    if is_resting(view.unanswered, n, since_sent * source.rate):
        return 0.0
    feedback_in = source.delay + 1 - since_sent if source.heard > 0 else 0.0
    known = Knowledge(view.local_age[n], age_if_delivered, age_if_lost, lost, feedback_in, success)
    return penalty_index(tables, coefficients, n, known)


@compiled
def _age_and_success(view: View, filtered_age: Floats | None, tables: Tables, n: int) -> Any:
    """Give the user's expected age and the chance of success, by the channel filter if it runs.

    `filtered_age` is the view's. Numba compiles only the branch that applies if that is an argument
    of its own.
    """
    if filtered_age is None:
        return view.belief[n], tables.sources[n].success
    # This chance is weighted by the gap, which is larger where the channel is bad.
    gap = filtered_age[n] - view.local_age[n]
    return filtered_age[n], min(view.expected_drop[n] / max(gap, _LEAST_GAP), 1.0)


@compiled
def _remember(view: View, tables: Tables, memory: Floats, action: int) -> None:
    """Note a transmission in its source's cells. The action 0 is no transmission."""
    if action > 0:
        n = action - 1
        own = memory[_PER_SOURCE * n :]
        age, _ = _age_and_success(view, view.filtered_age, tables, n)
        own[_SENT_AT] = view.slot
        own[_BIRTH_SENT] = view.slot - view.local_age[n]
        own[_BIRTH_BEFORE] = view.slot - age


def penalty_policy(
    scenario: Scenario, price: Price, queue: float, coefficients: Coefficients | None = None
) -> CompiledPolicy:
    """Make the policy with this price, and with `queue` transmissions in its price queue."""
    coefficients = coefficients or Coefficients()
    return CompiledPolicy(
        scenario,
        penalty_aware_rule,
        Params(build_tables(scenario, coefficients), coefficients, price),
        memory=np.full(_PER_SOURCE * scenario.num_sources, LONG_AGO),
        price_queue=queue,
        channel_belief=scenario.has_memory,
        learnt_law=scenario.has_unknown,
    )


@functools.lru_cache(maxsize=64)
def _price_and_queue(scenario: Scenario) -> tuple[Price, float]:
    return working_price(scenario, penalty_policy)


class PenaltyAware(CompiledPolicy):
    """Serve the sources whose transmissions are worth most under the penalty, above a price.

    The worth is Whittle's index, corrected for late and lost feedback and for the wait for the next
    packet (see `penalty_aware.index`). On channels with memory it goes by the channel filter, so
    make your own env with `**policy.env_options`.
    """

    def __init__(self, scenario: ScenarioLike = None) -> None:
        scenario = make_scenario(scenario)
        theory.check_finite_mean(scenario)
        made = penalty_policy(scenario, *_price_and_queue(scenario))
        super().__init__(scenario, made.rule, made.params, memory=made.memory, **made.env_options)
