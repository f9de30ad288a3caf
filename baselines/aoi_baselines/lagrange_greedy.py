"""The Lagrange-cost greedy policy that the paper compares with."""

from aoi_baselines.selection import Greedy, gated_greedy_rule
from aoi_gym import CompiledPolicy, make_scenario
from aoi_gym.model import ScenarioLike


class LagrangeGreedy(CompiledPolicy):
    """Whenever the rate so far allows, serve the source with the largest α(1 - ε)(ĥ - w).

    This is a reconstruction: arXiv:2512.02332 does not define the policy. It matches the paper's
    table, which cannot confirm the ε and w terms or a multiplier.
    """

    def __init__(self, scenario: ScenarioLike = None) -> None:
        scenario = make_scenario(scenario)
        sources = scenario.arrays()
        priority = sources.weights * (1 - sources.channel_error)
        super().__init__(scenario, gated_greedy_rule, Greedy(priority, scenario.max_rate))
