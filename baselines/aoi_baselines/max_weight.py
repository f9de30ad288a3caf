"""Kadota and Modiano's max-weight policy, held to the budget."""

from aoi_baselines.selection import Greedy, gated_greedy_rule
from aoi_gym import CompiledPolicy, make_scenario
from aoi_gym.model import ScenarioLike, randomized_rates


class MaxWeight(CompiledPolicy):
    """Whenever the rate so far allows, serve the source with the largest α(ĥ - w) / η*.

    At full rate this is DPP.
    """

    def __init__(self, scenario: ScenarioLike = None) -> None:
        scenario = make_scenario(scenario)
        priority = scenario.arrays().weights / randomized_rates(scenario)
        super().__init__(scenario, gated_greedy_rule, Greedy(priority, scenario.max_rate))
