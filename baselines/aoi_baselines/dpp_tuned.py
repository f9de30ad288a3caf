"""DPP at its best V, so that a gain over DPP cannot be put down to tuning."""

import functools
import math

from aoi_baselines.dpp import DPP
from aoi_baselines.pilot_cache import cached_pilots
from aoi_baselines.selection import PILOT_SEED
from aoi_gym import Scenario, evaluate, make_scenario
from aoi_gym.model import ScenarioLike, scales

_QUEUE_LEVELS = (12, 25, 50, 100, 200, 400)  # where Q settles, under the values of V that are tried
# The pilot runs for each V. These were chosen, and trade their time against their noise.
_RUNS = 8
_EFFORT = 24_000_000  # slots times sources, per run
_LONGEST_RUN = 2_000_000


@functools.lru_cache(maxsize=64)
def best_queue_weight(scenario: Scenario) -> float:
    """Find the V with the lowest cost on pilot seeds, among 1 and those that put Q at 12 to 400."""
    if scenario.is_full_rate:  # Q stays at 0, so V has no effect
        return 1.0
    slots = min(_LONGEST_RUN, math.ceil(_EFFORT / scenario.num_sources))
    played = scenario.replace(channel=scenario.laws()) if scenario.has_unknown else scenario

    def cost(weight: float) -> float:
        """Give the pilots' AoI or penalty, raised in proportion to any overspending."""
        result = evaluate(DPP(played, weight), slots=slots, runs=_RUNS, seed=PILOT_SEED, warn=False)
        return result.expected_penalty * max(1.0, result.rate / scenario.max_rate)

    price = scales.fluid_price(scenario)  # about where V·Q settles
    rounded_weights = [float(f"{price / level:.2g}") for level in _QUEUE_LEVELS]

    def run_pilots() -> list[float]:
        return [min([1.0, *rounded_weights], key=cost)]

    [best] = cached_pilots("dpp-tuned", scenario, run_pilots)
    return best


class TunedDPP(DPP):
    """DPP with `best_queue_weight`. In your own loop, make the env with `**policy.env_options`."""

    def __init__(self, scenario: ScenarioLike = None) -> None:
        scenario = make_scenario(scenario)
        super().__init__(scenario, best_queue_weight(scenario))
