"""Round robin, held to the budget."""

import numpy as np

from aoi_baselines.selection import Pattern, pattern_rule
from aoi_gym import CompiledPolicy, make_scenario
from aoi_gym.model import ScenarioLike


class RoundRobin(CompiledPolicy):
    """Whenever the rate so far allows, serve the next source in turn."""

    def __init__(self, scenario: ScenarioLike = None) -> None:
        scenario = make_scenario(scenario)
        turns = np.arange(1, scenario.num_sources + 1)
        rule, memory = pattern_rule(scenario)
        super().__init__(scenario, rule, Pattern(turns, scenario.max_rate), memory=memory)
