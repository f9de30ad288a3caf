"""The optimal stationary randomized policy."""

import numpy as np

from aoi_gym import CompiledPolicy, View, compiled, make_scenario
from aoi_gym.model import ScenarioLike, randomized_rates
from aoi_gym.policies import may_send, places, put
from aoi_gym.support.types import Floats


@compiled
def randomized_rule(view: View, cumulative: Floats, memory: Floats) -> int:
    """Lay the chances end to end, and serve the sources at the coin, at the coin plus 1, ..."""
    for place in range(1, places(view.ranking)):
        put(view.ranking, place, _source_at(cumulative, view.coin + place))
    return _source_at(cumulative, view.coin)


@compiled
def _source_at(cumulative: Floats, point: float) -> int:
    """Give the source whose chance covers this point, or 0 past the last of them."""
    passed = 0
    for n in range(len(cumulative)):
        passed += point >= cumulative[n]
    return passed + 1 if passed < len(cumulative) else 0


@compiled
def among_able_rule(view: View, rates: Floats, memory: Floats) -> int:
    """The same, with the budget shared among the sources that can send, in proportion to η*."""
    total = 0.0
    for n in range(len(rates)):
        total += rates[n] * may_send(view, n)
    first, place, covered = 0, 0, 0.0
    for n in range(len(rates) if total > 0 else 0):
        covered += min(rates[n] * view.max_rate / total, 1.0) * may_send(view, n)
        if view.coin + place < covered and place < places(view.ranking):
            put(view.ranking, place, n + 1)
            first = first or n + 1
            place += 1
    return first


class Randomized(CompiledPolicy):
    """Serve source n with chance η*_n in every slot. Its AoI is `theory.randomized_aoi`."""

    def __init__(self, scenario: ScenarioLike = None, seed: int | None = None) -> None:
        scenario = make_scenario(scenario)
        rates = randomized_rates(scenario)
        if scenario.defines("can_send"):
            super().__init__(scenario, among_able_rule, rates, seed=seed)
        else:
            super().__init__(scenario, randomized_rule, np.cumsum(rates), seed=seed)
