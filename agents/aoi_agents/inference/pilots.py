"""Finding the price at which an agent spends its budget, in short runs on seeds of their own.

The search is `aoi_gym.evaluation.search_price`. Here it is over `Price.level`, the square root of
the price. The lengths of the runs were chosen: longer ones are more exact, but slow to set up.
"""

from collections.abc import Iterator

import numpy as np

from aoi_agents.inference.layers import Arrays
from aoi_agents.inference.per_source import Price, per_source_params, per_source_rule
from aoi_agents.settings import EnvOptions, Settings
from aoi_agents.settings.queues import queue_weight
from aoi_gym import CompiledPolicy, Scenario
from aoi_gym.evaluation import PilotReadings, PilotStage, search_price, stretch_slots

_FIRST_SEED = 2**48 + 2**20  # far from any seed that a user reports, and from the baselines' pilots
_SEEDS_PER_STAGE = 100
_STRETCHES = 30  # of a pilot run. The first third is a warm-up
_SENDS = 12  # a run transmits this many times its queue's length, and this often for each source
_MOST_WORK, _LARGEST_CUT = 2_000_000, 6  # see `stretch_slots`
_NOMINAL_LEVEL = 1.0
_LOWEST_LEVEL = 0.02  # a level of 0 could never rise again
_MARGIN = 0.01  # with memory, about the pilots' error, so that short runs do not overspend


def working_level(scenario: Scenario, settings: Settings, weights: Arrays) -> float:
    """The root of the price at which these weights spend the budget, to four digits.

    The pilots play each channel's law: a trace's fitted one, and on an unknown link the filter's
    first guess.
    """
    if scenario.channel:
        scenario = scenario.replace(channel=scenario.laws())
    params = per_source_params(scenario, settings, weights, sample=False)
    options = settings.env_options(scenario)

    def pilot_policy(level: float, stage: PilotStage) -> CompiledPolicy:
        length = stage.queue_length
        priced = params._replace(price=Price(level, start=length, length=length))
        own: EnvOptions = options | {"queue_weight": queue_weight(scenario, length)}
        return CompiledPolicy(scenario, per_source_rule, priced, **own)

    level = search_price(_NOMINAL_LEVEL, _stages(scenario), pilot_policy, _settled_level)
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
    """The level at the runs' mean queue. In a pilot run, the two are in proportion."""
    queue = float(np.mean(readings.queue[_STRETCHES // 3 :]))
    return max(level * queue / stage.queue_length, _LOWEST_LEVEL)
