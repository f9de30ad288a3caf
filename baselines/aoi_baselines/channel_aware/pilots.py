"""Pilot runs of channel-aware, and the search for the price at which it spends the budget.

Pilots play on seeds of their own. The numbers here were chosen, and trade the time that they take
against their noise.
"""

import math
from typing import NamedTuple

import numpy as np

from aoi_baselines.channel_aware.coefficients import Coefficients
from aoi_baselines.channel_aware.rule import AGE_SUM, SENT, channel_policy
from aoi_baselines.selection import PILOT_SEED, PRICE_QUEUE, price_per_queued
from aoi_gym import CompiledPolicy, Scenario
from aoi_gym.evaluation import PilotReadings, PilotStage, search_price
from aoi_gym.model import scales

# The work of one run, in slots times sources. A slot's own work counts as a few more sources.
_WORK, _SOURCES_PER_SLOT = 1_200_000, 4
# Among many sources a run is made longer, up to a limit, so that each is served a few times.
_SENDS_PER_SOURCE, _LONGEST_EXTENDED_RUN = 10, 200_000
_STRETCHES = 10  # of a run. The first is a warm-up
_SHORT_QUEUES = (30, 100)  # in transmissions, for the first stages of the search
_LARGEST_RATE_ERROR = 2  # the most, as a factor, that one stage corrects for


class PilotMeans(NamedTuple):
    aoi: float  # by the channel filter
    rate: float
    price: float


def working_price(
    scenario: Scenario, coefficients: Coefficients, queue: float, runs: int, guess: float = 0.0
) -> float:
    """Find the price that spends the budget, starting from `guess` if there is one.

    Single runs with short queues get near it. The last stage has `runs` runs with a queue of the
    length `queue`.
    """
    if scenario.is_full_rate:
        return 0.0

    def pilot_policy(start: float, stage: PilotStage) -> CompiledPolicy:
        return channel_policy(scenario, coefficients, start, stage.queue_length)

    def settled_price(start: float, stage: PilotStage, readings: PilotReadings) -> float:
        means = pilot_means(scenario, start, stage, readings)
        spent = means.rate / scenario.max_rate
        spent = min(max(spent, 1 / _LARGEST_RATE_ERROR), _LARGEST_RATE_ERROR)
        # The index goes as the gap squared, so the rate goes as the price to the power -1/2.
        return means.price * spent**2

    stages = []
    for seed, length in enumerate(_SHORT_QUEUES, PILOT_SEED):
        stages.append(pilot_stage(scenario, length, seed))
    stages.append(pilot_stage(scenario, queue, PILOT_SEED + len(stages), runs))
    # Under independent losses and smooth ages, the triangle's price is half of DPP's.
    guess = guess or scales.fluid_price(scenario) / 2
    return search_price(guess, stages, pilot_policy, settled_price)


def pilot_slots(scenario: Scenario) -> int:
    """Give the length of one pilot run."""
    affordable = _WORK / (scenario.num_sources + _SOURCES_PER_SLOT)
    to_serve_all = _SENDS_PER_SOURCE * scenario.num_sources / scenario.max_rate
    return math.ceil(max(affordable, min(to_serve_all, _LONGEST_EXTENDED_RUN)))


def pilot_stage(scenario: Scenario, queue: float, first_seed: int, runs: int = 1) -> PilotStage:
    seeds = range(first_seed, first_seed + runs)
    return PilotStage(queue, seeds, _STRETCHES, math.ceil(pilot_slots(scenario) / _STRETCHES))


def pilot_means(
    scenario: Scenario, start: float, stage: PilotStage, readings: PilotReadings
) -> PilotMeans:
    """Average a stage's runs, which began at the price `start`, leaving out their warm-up."""
    memory = np.mean(readings.memory, axis=1)  # a row for the end of each stretch
    queues, rule_memory = memory[:, PRICE_QUEUE], memory[:, PRICE_QUEUE + 1 :]
    stretches = _STRETCHES - 1
    per_slot = (rule_memory[-1] - rule_memory[0]) / (stage.slots * stretches)
    mean_queue = float(np.trapezoid(queues)) / stretches
    return PilotMeans(
        aoi=float(per_slot[AGE_SUM]),
        rate=float(per_slot[SENT]),
        price=price_per_queued(scenario, start, stage.queue_length) * mean_queue,
    )
