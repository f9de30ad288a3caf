"""The strongest policy built by hand for channels with memory."""

import functools
import math

import numpy as np

from aoi_baselines.channel_index import Corrections
from aoi_baselines.channel_play import QUEUE, channel_policy
from aoi_baselines.selection import PILOT_SEED
from aoi_gym import CompiledPolicy, Scenario, make_scenario
from aoi_gym.evaluation import memory_over_time
from aoi_gym.model import ScenarioLike, scales


@functools.lru_cache(maxsize=64)
def _working_price(scenario: Scenario) -> float:
    price = scales.fluid_price(scenario) / 2 * (scenario.max_rate < 1)
    for queue in (30, 100, 1000):
        pilot = channel_policy(scenario, Corrections(), price, queue)
        slots = min(2000, math.ceil(queue / scenario.max_rate))
        rows = np.array(list(memory_over_time(pilot, range(PILOT_SEED, PILOT_SEED + 8), slots, 50)))
        price = pilot.params.queue_weight * float(rows[10:, :, QUEUE].mean())
    return price


class ChannelAware(CompiledPolicy):
    """Serve the source whose transmission is worth most by the channel filter, above a price."""

    def __init__(self, scenario: ScenarioLike = None) -> None:
        scenario = make_scenario(scenario)
        made = channel_policy(scenario, Corrections(), _working_price(scenario), 1000)
        super().__init__(scenario, made.rule, made.params, memory=made.memory, channel_belief=True)
