"""Fitting six of channel-aware's coefficients to one scenario, by simultaneous perturbation.

A round plays pairs of pilot runs. The two runs of a pair share a seed, and move the logarithms of
all six coefficients in opposite directions. Least squares over the pairs gives the slope of the
cost in each logarithm, and a Newton step follows. The slopes are shrunk by the share of them that
is noise, so noisy pilots change nothing.

The numbers here were chosen, so that a fit takes a few seconds.
"""

import functools
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from aoi_baselines.channel_aware.coefficients import Coefficients
from aoi_baselines.channel_aware.pilots import pilot_means, pilot_slots, pilot_stage, working_price
from aoi_baselines.channel_aware.rule import channel_policy
from aoi_baselines.selection import PILOT_SEED
from aoi_gym import Scenario
from aoi_gym.evaluation import available_cores, play_pilots
from aoi_gym.support.progress import Report
from aoi_gym.support.types import Floats

# A typical second derivative of the logarithm of the AoI in that of a coefficient. Newton's step
# assumes it, and the pilots measure only slopes.
CURVATURE = 0.012

_TUNED = (
    "rising_chance",
    "stale_packet",
    "next_lost",
    "bad_state",
    "feedback_soon",
    "in_flight_bad_state",
)
_ROUNDS = 3
_PAIRS = 24  # in each round
_HADAMARD_ORDER = 8  # the least power of two above the number of tuned coefficients
_STEP = 0.7  # of a perturbation, and the longest move in a round: a factor of about 2
_NOISE_MARGIN = 2  # slopes count only once their mean square is this many times their variance
_QUEUE = 400  # the length of the pilots' price queue, in transmissions
_QUEUES_TO_SETTLE = 10  # a run must send this many times that length
_LARGEST_ELASTICITY = 0.8
_SEEDS_PER_ROUND = 1000
_MOST_THREADS = 4


def tuned_coefficients(scenario: Scenario, report: Report) -> Coefficients:
    """Fit the coefficients. Pilots play a trace's fitted law, and never the recording."""
    scenario = scenario.replace(channel=scenario.laws())
    if pilot_slots(scenario) * scenario.max_rate < _QUEUES_TO_SETTLE * _QUEUE:
        return Coefficients()

    perturbations = _perturbations()
    shifts = np.zeros(len(_TUNED))  # of the logarithms, from their usual values
    price = 0.0
    for turn in range(_ROUNDS):
        price = working_price(scenario, _shifted(shifts), _QUEUE, runs=1, guess=price)
        play_pair = functools.partial(_change_in_cost, scenario, shifts, price)
        first_seed = PILOT_SEED + _SEEDS_PER_ROUND * (turn + 1)
        seeds = range(first_seed, first_seed + _PAIRS)
        changes = np.empty(_PAIRS)
        with ThreadPoolExecutor(min(available_cores(), _MOST_THREADS)) as pool:
            for pair, change in enumerate(pool.map(play_pair, perturbations, seeds)):
                changes[pair] = change
                report((turn * _PAIRS + pair + 1) / (_ROUNDS * _PAIRS))
        slopes = _shrunk_slopes(perturbations, changes)
        if slopes is None:
            break
        damping = 1 + turn / 2  # later steps are shorter, which averages out their noise
        shifts -= np.clip(slopes / CURVATURE / damping, -_STEP, _STEP)
    return _shifted(shifts)


def _perturbations() -> Floats:
    """Give a row for each pair. The columns are orthogonal, so no slope leaks into another."""
    from scipy.linalg import hadamard

    signs: Floats = hadamard(_HADAMARD_ORDER)[:, 1 : len(_TUNED) + 1]  # column 0 is all ones
    return _STEP * np.tile(signs, (_PAIRS // _HADAMARD_ORDER, 1))


def _shrunk_slopes(perturbations: Floats, changes: Floats) -> Floats | None:
    """Estimate the cost's slopes, shrunk towards 0. Give None if they are lost in their noise."""
    column_square = _PAIRS * _STEP**2
    slopes = perturbations.T @ changes / column_square
    variance = np.sum((changes - perturbations @ slopes) ** 2) / (_PAIRS - len(_TUNED))
    noise = _NOISE_MARGIN * variance / column_square
    signal = float(np.mean(slopes**2))
    if signal <= noise:
        return None
    shrunk: Floats = (1 - noise / signal) * slopes
    return shrunk


def _shifted(shifts: Floats) -> Coefficients:
    """Give the usual coefficients, with the logarithms of the tuned ones moved by `shifts`."""
    values = Coefficients()._asdict()
    for name, shift in zip(_TUNED, shifts, strict=True):
        values[name] *= math.exp(shift)
    return Coefficients(**values)


def _change_in_cost(
    scenario: Scenario, shifts: Floats, price: float, perturbation: Floats, seed: int
) -> float:
    """Give what a perturbation adds to the cost, as a central difference on one seed."""
    up = _cost(scenario, _shifted(shifts + perturbation), price, seed)
    down = _cost(scenario, _shifted(shifts - perturbation), price, seed)
    return (up - down) / 2


def _cost(scenario: Scenario, coefficients: Coefficients, price: float, seed: int) -> float:
    """Give the logarithm of the AoI that one pilot run would have had at exactly the budget."""
    stage = pilot_stage(scenario, _QUEUE, seed)
    readings = play_pilots(channel_policy(scenario, coefficients, price, _QUEUE), stage)
    means = pilot_means(scenario, price, stage, readings)
    # The price is the AoI that a unit of rate buys, so this is the % of AoI that 1% of rate buys.
    elasticity = min(_LARGEST_ELASTICITY, price * scenario.max_rate / means.aoi)
    return math.log(means.aoi) + elasticity * (means.rate / scenario.max_rate - 1)
