"""The rule of penalty-aware, and its price."""

import functools
from typing import Any, NamedTuple

import numpy as np

from aoi_baselines.penalty_aware.worth import Corrections, Tables, describe, worth
from aoi_baselines.pricing import Price, price_now, working_price
from aoi_baselines.selection import is_resting
from aoi_gym import CompiledPolicy, Scenario, View, compiled, make_scenario, theory
from aoi_gym.model import ScenarioLike
from aoi_gym.policies import NOBODY, offer, places, served
from aoi_gym.support.compiling.jit import unsigned
from aoi_gym.support.types import Floats

# For each source, memory holds the slot of its last transmission, the birth of that packet, and
# the expected birth of the one that the user had before.
_SENT, _BIRTH, _BEFORE, _KEPT = range(4)
_CLOSE = 0.7  # of the price: a runner-up above this will soon want a slot


class Params(NamedTuple):
    tables: Tables
    corrections: Corrections
    price: Price


@compiled
def penalty_aware_rule(view: View, params: Params, memory: Floats) -> int:
    best, price, second = NOBODY, price_now(view, params.price), 0.0
    is_single = places(view.ranking) == 1
    for n in range(unsigned(len(view.belief))):
        value = _worth(view, params, memory[unsigned(_KEPT) * n :], n)
        second = max(second, min(best[1], value))
        if value > price or (is_single and value > 0):
            best = offer(view.ranking, best, int(n) + 1, value)
    if best[1] + params.corrections.crowd * max(second - _CLOSE * price, 0.0) <= price:
        return 0
    for place in range(places(view.ranking)):
        _remember(view, params, memory, served(view.ranking, best[0], place))
    return best[0]


@compiled
def _remember(view: View, params: Params, memory: Floats, action: int) -> None:
    if action > 0:
        n, own = action - 1, memory[_KEPT * (action - 1) :]
        own[_SENT], own[_BIRTH] = view.slot, view.slot - view.local_age[n]
        own[_BEFORE] = view.slot - _age_and_chance(view, view.filtered_age, params, n)[0]


@compiled
def _worth(view: View, params: Params, own: Floats, n: int) -> Any:
    """The expected age tells the chance that the last transmission was lost."""
    source, (age, chance) = (
        params.tables.sources[n],
        _age_and_chance(view, view.filtered_age, params, n),
    )
    newer, older = min(view.slot - own[_BIRTH], age), max(view.slot - own[_BEFORE], age)
    lost = (age - newer) / max(older - newer, 1e-9)
    since = view.slot - own[_SENT]
    if is_resting(view.unanswered, n, since * source.rate):
        return 0.0
    due = (source.delay + 1 - since) * (source.heard > 0)
    ages = (view.local_age[n], newer, older)
    return worth(params.tables, params.corrections, n, ages, lost, due, chance)


@compiled
def _age_and_chance(view: View, filtered_age: Floats | None, params: Params, n: int) -> Any:
    """By the channel filter if there is one. The chance is of success, weighted by the gap."""
    if filtered_age is None:
        return view.belief[n], params.tables.sources[n].success
    gap = filtered_age[n] - view.local_age[n]
    return filtered_age[n], min(view.expected_drop[n] / max(gap, 1e-6), 1.0)


def penalty_policy(
    scenario: Scenario, price: Price, queue: float, corrections: Corrections | None = None
) -> CompiledPolicy:
    corrections = corrections or Corrections()
    return CompiledPolicy(
        scenario,
        penalty_aware_rule,
        Params(describe(scenario, corrections), corrections, price),
        memory=np.full(_KEPT * scenario.num_sources, -1e9),
        price_queue=queue,
        channel_belief=scenario.has_memory,
        learnt_law=scenario.has_unknown,
    )


@functools.lru_cache(maxsize=64)
def _price(scenario: Scenario) -> tuple[Price, float]:
    return working_price(scenario, penalty_policy)


class PenaltyAware(CompiledPolicy):
    """Serve the sources whose transmissions are worth most under the penalty, above a price.

    The worth is Whittle's index, corrected for late and lost feedback and for the wait for the next
    packet (see `worth`). On channels with memory it goes by the channel filter, so make your own
    env with `**policy.env_options`.
    """

    def __init__(self, scenario: ScenarioLike = None) -> None:
        scenario = make_scenario(scenario)
        theory.check_finite_mean(scenario)
        made = penalty_policy(scenario, *_price(scenario))
        super().__init__(scenario, made.rule, made.params, memory=made.memory, **made.env_options)
