"""The optimal stationary randomized policy."""

import numpy as np

from aoi_gym import CompiledPolicy, View, compiled, make_scenario
from aoi_gym.model import ScenarioLike, randomized_rates
from aoi_gym.policies import places, put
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


class Randomized(CompiledPolicy):
    """Serve source n with chance η*_n in every slot. Its AoI is `theory.randomized_aoi`."""

    def __init__(self, scenario: ScenarioLike = None, seed: int | None = None) -> None:
        scenario = make_scenario(scenario)
        cumulative = np.cumsum(randomized_rates(scenario))
        super().__init__(scenario, randomized_rule, cumulative, seed=seed)
