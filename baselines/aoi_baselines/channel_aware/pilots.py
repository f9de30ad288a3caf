"""Pilot runs, on seeds of their own, that fit the channel index to one scenario."""

import functools
import math
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from aoi_baselines.channel_aware.rule import channel_policy
from aoi_baselines.channel_aware.worth import Corrections
from aoi_baselines.selection import PILOT_SEED, price_per_queued
from aoi_gym import CompiledPolicy, Scenario
from aoi_gym.evaluation import PilotReadings, PilotStage, available_cores, play_pilots, search_price
from aoi_gym.model import scales
from aoi_gym.support.progress import Report
from aoi_gym.support.types import Floats

_TUNED = ("recovery", "stale", "lasting", "bad", "soon", "pending_bad")
_ROUNDS, _PAIRS, _STEP = 3, 24, 0.7
_EFFORT = 1_200_000  # of one run, in slots times (sources + 4)
_TUNING_QUEUE = 400
_STRETCHES, _MOST_THREADS = 10, 4
_CURVATURE = 0.012  # of the log of the AoI in the log of a correction, typically


class Pilot(NamedTuple):
    aoi: float
    rate: float
    price: float


def working_price(
    scenario: Scenario, corrections: Corrections, queue: float, runs: int, price: float = 0.0
) -> float:
    """The price that spends the budget. Short queues get near it, and `queue` itself ends there."""
    if scenario.is_full_rate:
        return 0.0

    def pilot_policy(start: float, stage: PilotStage) -> CompiledPolicy:
        return channel_policy(scenario, corrections, start, stage.queue_length)

    def settled_price(start: float, stage: PilotStage, readings: PilotReadings) -> float:
        pilot = _means(scenario, start, stage, readings)
        # A source's rate goes as the price to the power -1/2.
        return pilot.price * min(max(pilot.rate / scenario.max_rate, 0.5), 2) ** 2

    stages = [
        _stage(scenario, length, range(PILOT_SEED + number, PILOT_SEED + number + count))
        for number, (length, count) in enumerate([(30, 1), (100, 1), (queue, runs)])
    ]
    guess = price or scales.fluid_price(scenario) / 2
    return search_price(guess, stages, pilot_policy, settled_price)


def tuned_corrections(scenario: Scenario, report: Report) -> Corrections:
    """A few Newton steps, with slopes by simultaneous perturbation on common random numbers.

    The slopes count as far as they stand out from their noise, so noisy pilots change nothing.
    They play a trace's fitted law, and never the recording.
    """
    from scipy.linalg import hadamard

    scenario, shifts = scenario.replace(channel=scenario.laws()), np.zeros(len(_TUNED))
    if _slots(scenario) * scenario.max_rate < 10 * _TUNING_QUEUE:  # too short for it to settle
        return Corrections()
    perturbations = _STEP * np.tile(hadamard(8)[:, 1 : len(_TUNED) + 1], (_PAIRS // 8, 1))
    price = 0.0
    for turn in range(_ROUNDS):
        price = working_price(scenario, _shifted(shifts), _TUNING_QUEUE, 1, price)
        changes, seed = np.empty(_PAIRS), PILOT_SEED + 1000 * (turn + 1)
        change_of = functools.partial(_change, scenario, shifts, price)
        with ThreadPoolExecutor(min(available_cores(), _MOST_THREADS)) as pool:
            found = pool.map(change_of, perturbations, range(seed, seed + _PAIRS))
            for pair, change in enumerate(found):
                changes[pair] = change
                report((turn * _PAIRS + pair + 1) / (_ROUNDS * _PAIRS))
        slopes = perturbations.T @ changes / (_PAIRS * _STEP**2)
        residual = np.sum((changes - perturbations @ slopes) ** 2) / (_PAIRS - len(_TUNED))
        signal, noise = float(np.mean(slopes**2)), 2 * residual / (_PAIRS * _STEP**2)
        if signal <= noise:
            break
        shrinkage = 1 - noise / signal
        shifts -= np.clip(shrinkage * slopes / _CURVATURE / (1 + turn / 2), -_STEP, _STEP)
    return _shifted(shifts)


def _change(scenario: Scenario, shifts: Floats, price: float, delta: Floats, seed: int) -> float:
    up, down = (_cost(scenario, _shifted(shifts + d), price, seed) for d in (delta, -delta))
    return (up - down) / 2


def _shifted(shifts: Floats) -> Corrections:
    usual = Corrections()._asdict()
    pairs = zip(_TUNED, shifts, strict=True)
    return Corrections(**usual | {name: usual[name] * math.exp(shift) for name, shift in pairs})


def _cost(scenario: Scenario, corrections: Corrections, price: float, seed: int) -> float:
    """The log of the AoI, with any spending over the budget charged for."""
    stage = _stage(scenario, _TUNING_QUEUE, range(seed, seed + 1))
    readings = play_pilots(channel_policy(scenario, corrections, price, _TUNING_QUEUE), stage)
    pilot = _means(scenario, price, stage, readings)
    elasticity = min(0.8, price * scenario.max_rate / pilot.aoi)
    return math.log(pilot.aoi) + elasticity * (pilot.rate / scenario.max_rate - 1)


def _slots(scenario: Scenario) -> int:
    """Of a run. However many sources there are, each must be served a few times."""
    cycles = 10 * scenario.num_sources / scenario.max_rate
    return math.ceil(max(_EFFORT / (scenario.num_sources + 4), min(cycles, 200_000)))


def _stage(scenario: Scenario, queue: float, seeds: range) -> PilotStage:
    return PilotStage(queue, seeds, _STRETCHES, math.ceil(_slots(scenario) / _STRETCHES))


def _means(scenario: Scenario, start: float, stage: PilotStage, readings: PilotReadings) -> Pilot:
    """Of runs that began at the price `start`, after their first stretch, which is a warm-up."""
    memory = np.mean(readings.memory, axis=1)
    queues, sums = memory[:, 0], memory[:, 1:3]  # the price queue, then the rule's ages and count
    aoi, rate = (sums[-1] - sums[0]) / (stage.slots * (_STRETCHES - 1))
    level = float(np.trapezoid(queues)) / (_STRETCHES - 1)
    weight = price_per_queued(scenario, start, stage.queue_length)
    return Pilot(float(aoi), float(rate), weight * level)
