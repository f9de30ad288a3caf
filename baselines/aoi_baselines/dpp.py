"""The paper's drift-plus-penalty policy."""

from typing import NamedTuple

from aoi_baselines.selection import largest_gaps
from aoi_gym import CompiledPolicy, View, compiled, make_scenario
from aoi_gym.model import ScenarioLike, randomized_rates
from aoi_gym.spaces import QUEUE_WEIGHTS
from aoi_gym.support.types import Floats


class Threshold(NamedTuple):
    priority: Floats  # α / η*
    queue_weight: float  # V


@compiled
def dpp_rule(view: View, params: Threshold, memory: Floats) -> int:
    """The largest score is served if it reaches V·Q."""
    return largest_gaps(view, view.ranking, params.priority, params.queue_weight * view.queue)


class DPP(CompiledPolicy):
    """Serve the source with the largest α(ĥ - w) / η*, if that is at least V·Q.

    This is the threshold policy of Section IV-E of arXiv:2512.02332. `queue_weight` is V, and
    must be the env's when `predict` is given scaled observations. With M a slot, it serves those
    of the M largest scores that reach V·Q. It ignores any penalty.
    """

    def __init__(self, scenario: ScenarioLike = None, queue_weight: float = 1.0) -> None:
        scenario = make_scenario(scenario)
        weight = QUEUE_WEIGHTS.check("queue_weight", queue_weight)
        params = Threshold(scenario.arrays().weights / randomized_rates(scenario), weight)
        super().__init__(scenario, dpp_rule, params, queue_weight=weight)
