"""Finding the price at which an agent spends its budget, in short runs on seeds of their own.

The search is `aoi_gym.evaluation.search_price`. An agent's price is given by its square root.
"""

from collections.abc import Iterator

import numpy as np

from aoi_agents.inference.per_source import PerSourceParams, Price, per_source_rule
from aoi_agents.settings import EnvOptions, queue_weight
from aoi_gym import CompiledPolicy, Scenario
from aoi_gym.evaluation import PilotReadings, PilotStage, search_price, stretch_slots

_FIRST_SEED = 2**48 + 2**20  # far from any seed that a user reports, and from the baselines' pilots
_SEEDS_PER_STAGE = 100
_STRETCHES = 30  # of a pilot run. The first third is a warm-up
_SENDS = 12  # a run transmits this many times its queue's length, and this often for each source
_MOST_WORK, _LARGEST_CUT = 2_000_000, 6  # see `stretch_slots`
_NOMINAL, _LOWEST = 1.0, 0.02  # roots of the price. A level of 0 could never rise again
_MARGIN = 0.01  # with memory, about the pilots' error, so that short runs do not overspend


def working_level(scenario: Scenario, params: PerSourceParams, options: EnvOptions) -> float:
    """The root of the price that spends the budget, to four digits. `scenario` has no trace."""

    def pilot_policy(level: float, stage: PilotStage) -> CompiledPolicy:
        length = stage.queue_length
        priced = params._replace(price=Price(level, start=length, length=length))
        own: EnvOptions = options | {"queue_weight": queue_weight(scenario, length)}
        return CompiledPolicy(scenario, per_source_rule, priced, **own)

    level = search_price(_NOMINAL, _stages(scenario), pilot_policy, _settled_level)
    if scenario.has_memory:
        level *= 1 + _MARGIN
    return float(f"{level:.4g}")


def _stages(scenario: Scenario) -> Iterator[PilotStage]:
    last_runs = 32 if scenario.has_memory else 4  # outages make the queue noisy
    for number, (length, runs) in enumerate([(10.0, 2), (40.0, 4), (300.0, last_runs)]):
        first_seed = _FIRST_SEED + _SEEDS_PER_STAGE * number
        transmissions = _SENDS * max(length, scenario.num_sources)
        slots = stretch_slots(scenario, transmissions, _STRETCHES, _MOST_WORK, _LARGEST_CUT)
        yield PilotStage(length, range(first_seed, first_seed + runs), _STRETCHES, slots)


def _settled_level(level: float, stage: PilotStage, readings: PilotReadings) -> float:
    """In a pilot run, the root of the price is in proportion to the queue."""
    queue = float(np.mean(readings.queue[_STRETCHES // 3 :]))
    return max(level * queue / stage.queue_length, _LOWEST)
