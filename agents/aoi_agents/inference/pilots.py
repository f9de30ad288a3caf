"""Finding the price at which an agent spends its budget, in short runs on seeds of their own.

A slow price keeps steady through an outage, but would take long to find its level while it plays.
"""

import math

import numpy as np

from aoi_agents.inference.per_source_2 import PerSource2, Price, per_source_2_rule
from aoi_agents.settings import EnvOptions, queue_weight
from aoi_gym import CompiledPolicy, Scenario
from aoi_gym.evaluation import queue_over_time

_SEED = 2**48 + 2**20
_WORK, _LOOKS = 2_000_000, 30  # slots times sources of one run, at most
_LOWEST = 0.02
_MARGIN = 0.01  # with memory, about the pilots' error, so that short runs do not overspend


def working_level(scenario: Scenario, params: PerSource2, options: EnvOptions) -> float:
    """Short queues get near it, and a longer one ends there. `scenario` has no trace."""
    level = 1.0
    stages = [(10.0, 2), (40.0, 4), (300.0, 32 if scenario.has_memory else 4)]
    for stage, (length, runs) in enumerate(stages):
        priced = params._replace(price=Price(level, length, length))
        own: EnvOptions = options | {"queue_weight": queue_weight(scenario, length)}
        policy = CompiledPolicy(scenario, per_source_2_rule, priced, **own)
        wanted = max(12 * length, 12 * scenario.num_sources) / scenario.max_rate
        slots = math.ceil(min(wanted, max(_WORK / scenario.num_sources, wanted / 6)) / _LOOKS)
        seeds = range(_SEED + 100 * stage, _SEED + 100 * stage + runs)
        queues = list(queue_over_time(policy, seeds, slots, _LOOKS))[_LOOKS // 3 :]
        level = max(level * float(np.mean(queues)) / length, _LOWEST)
    return float(f"{level * (1 + _MARGIN * scenario.has_memory):.4g}")
