"""The paper's drift-plus-penalty policy."""

from typing import NamedTuple

from aoi_baselines.selection import largest_weighted_gap
from aoi_gym import CompiledPolicy, View, compiled, make_scenario
from aoi_gym.model import QUEUE_WEIGHTS, ScenarioLike, randomized_rates
from aoi_gym.support.types import Floats


class Threshold(NamedTuple):
    priority: Floats  # α / η*
    queue_weight: float  # V


@compiled
def dpp_rule(view: View, params: Threshold, memory: Floats) -> int:
    action, score = largest_weighted_gap(view, params.priority)
    return action if params.queue_weight * view.queue <= score else 0


class DPP(CompiledPolicy):
    """Serve the source with the largest α(ĥ - w) / η*, if that is at least V·Q.

    This is the threshold policy of Section IV-E of arXiv:2512.02332. `queue_weight` is V, and
    must be the env's when `predict` is given scaled observations.
    """

    def __init__(self, scenario: ScenarioLike = None, queue_weight: float = 1.0) -> None:
        scenario = make_scenario(scenario)
        weight = QUEUE_WEIGHTS.check("queue_weight", queue_weight)
        params = Threshold(scenario.arrays().weights / randomized_rates(scenario), weight)
        super().__init__(scenario, dpp_rule, params, queue_weight=weight)
