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
from aoi_baselines.pricing import Price, guessed_prices, price_now, working_price
from aoi_baselines.selection import LONG_AGO, runner_up_excess
from aoi_gym import CompiledPolicy, Scenario, View, compiled, make_scenario, theory
from aoi_gym.model import ScenarioLike
from aoi_gym.policies import NOBODY, index_in_turn, may_send, offer, places, served, steered_policy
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
    return most_worth(view, params, memory, price_now(view, params.price), None)


@compiled
def most_worth(
    view: View, params: Params, memory: Floats, price: float, turns: Floats | None
) -> int:
    """Serve the sources with the highest indices, if those are worth the price."""
    coefficients = params.corrections
    is_one_a_slot = places(view.ranking) == 1
    action, highest = NOBODY
    runner_up = 0.0
    for n in range(unsigned(len(view.belief))):
        if not may_send(view, n):
            continue
        own = memory[unsigned(_PER_SOURCE) * n :]
        index = index_in_turn(turns, n, _source_index(view, params.tables, coefficients, own, n))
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
    feedback_in = source.delay + 1 - since_sent if source.heard > 0 else 0.0
    mean_success, memory = _mean_and_memory(view, view.mean_loss, tables, n)
    known = Knowledge(
        view.local_age[n],
        age_if_delivered,
        age_if_lost,
        lost,
        feedback_in,
        success,
        mean_success,
        memory,
    )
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
def _mean_and_memory(view: View, mean_loss: Floats | None, tables: Tables, n: int) -> Any:
    """Give a link's mean chance of success and its memory in slots, as told or as learnt so far.

    By the first guess at an unknown link, a poor one would always be about to recover, and the rule
    would wait for that for ever. `mean_loss` is the view's, as above.
    """
    if mean_loss is None:
        return tables.sources[n].success, tables.sources[n].memory
    spread = max(view.bad_loss[n] - view.good_loss[n], TINY)
    good_share = (view.bad_loss[n] - mean_loss[n]) / spread
    return 1 - mean_loss[n], max(view.outage_length[n] * good_share, 1.0)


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
    )


def learning_policy(scenario: Scenario) -> CompiledPolicy:
    """Make the policy for unknown links, which finds its price while it plays."""
    first, least = (0.0, 0.0) if scenario.is_full_rate else guessed_prices(scenario)
    no_price = Price(lowest=0.0, e_fold=1.0)
    return steered_policy(
        scenario,
        most_worth,
        Params(build_tables(scenario, Coefficients()), Coefficients(), no_price),
        first_price=first,
        least_price=least,
        memory=np.full(_PER_SOURCE * scenario.num_sources, LONG_AGO),
    )


@functools.lru_cache(maxsize=64)
def _price_and_queue(scenario: Scenario) -> tuple[Price, float]:
    return working_price(scenario, penalty_policy)


class PenaltyAware(CompiledPolicy):
    """Serve the sources whose transmissions are worth most under the penalty, above a price.

    The worth is Whittle's index, corrected for late and lost feedback and for the wait for the next
    packet (see `penalty_aware.index`). On channels with memory it goes by the channel filter, so
    make your own env with `**policy.env_options`. On unknown links it goes by the laws that the
    filter has learnt, and finds its price while it plays.
    """

    def __init__(self, scenario: ScenarioLike = None) -> None:
        scenario = make_scenario(scenario)
        theory.check_finite_mean(scenario)
        if scenario.has_unknown:
            made = learning_policy(scenario)
        else:
            made = penalty_policy(scenario, *_price_and_queue(scenario))
        super().__init__(scenario, made.rule, made.params, memory=made.memory, **made.env_options)
