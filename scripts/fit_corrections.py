"""Fit the coefficients of `channel-aware` or `penalty-aware`, and print them after each round.

Usage: python scripts/fit_corrections.py [ROUNDS [POLICY]]. It starts from the values in the
policy's `coefficients.py`, and changes no file. It plays simulated presets and random scenarios, on
seeds and scenarios outside the suite's, and never a recorded link.

The method is simultaneous perturbation. The two runs of a pair share a scenario and a seed, and
move the logarithms of all coefficients in opposite directions, by random signs. Least squares over
the pairs gives the cost's slopes, and a round takes a Newton step along those that stand out from
their noise.
"""

import math
import sys
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from aoi_baselines import ChannelAware, PenaltyAware
from aoi_baselines.channel_aware.coefficients import Coefficients as ChannelCoefficients
from aoi_baselines.channel_aware.rule import channel_policy
from aoi_baselines.channel_aware.tuning import CURVATURE
from aoi_baselines.penalty_aware.coefficients import Coefficients as PenaltyCoefficients
from aoi_baselines.penalty_aware.policy import penalty_policy
from aoi_baselines.selection import PILOT_SEED, PRICE_QUEUE
from aoi_gym import PRESETS, CompiledPolicy, Scenario, evaluate, random_scenario
from aoi_gym.evaluation import available_cores
from aoi_gym.model import MODEL_PRESETS
from aoi_gym.support import checks
from aoi_gym.support.types import Floats

COEFFICIENTS: dict[str, Any] = {
    "channel-aware": ChannelCoefficients,
    "penalty-aware": PenaltyCoefficients,
}
CHANNEL_PRESETS = ("default", "bursty", "outages", "blockage", "drifting")
PRESET_REPEATS = 4  # so that those presets are a third of channel-aware's scenarios
RANDOM_SEEDS = range(100, 140)
FEWEST_SOURCES, MOST_SOURCES = 4, 16  # in a random scenario

PAIRS = 480  # in each round
SLOTS, WARMUP = 60_000, 10_000  # of one run
QUEUE = 400  # the length of channel-aware's price queue, which is short so that it settles in a run
STEP = 0.4  # in the logarithm of a coefficient: a perturbation, and the longest move in a round
NOISE_MARGIN = 2  # a slope counts only once its square is this many times its variance
ELASTICITY = 0.5  # the % of the figure that is charged for 1% of overspending
# A deadline's figure moves ten times as much as the others, and must not outvote them.
DEADLINE_WEIGHT = 0.25


def scenarios(name: str) -> list[Scenario]:
    """Give the scenarios that the pairs of a round take in turn."""
    sizes = (FEWEST_SOURCES, MOST_SOURCES)
    if name == "penalty-aware":
        drawn = [
            random_scenario(seed, *sizes, markov=seed % 4 == 0, models=True)
            for seed in RANDOM_SEEDS
        ]
        return [*MODEL_PRESETS.values(), *drawn]
    drawn = [random_scenario(seed, *sizes, markov=True) for seed in RANDOM_SEEDS]
    return [PRESETS[preset] for preset in CHANNEL_PRESETS] * PRESET_REPEATS + drawn


def policy_with(scenario: Scenario, coefficients: Any) -> CompiledPolicy:
    """Make the policy with these coefficients, at the price that the usual ones start at."""
    usual: CompiledPolicy
    if isinstance(coefficients, ChannelCoefficients):
        usual = ChannelAware(scenario, tune=False)
        price = usual.params.queue_weight * usual.memory[PRICE_QUEUE]
        return channel_policy(scenario, coefficients, price, QUEUE)
    usual = PenaltyAware(scenario)
    return penalty_policy(scenario, usual.params.price, usual.memory[PRICE_QUEUE], coefficients)


def cost(scenario: Scenario, coefficients: Any, seed: int) -> float:
    """Give the logarithm of one run's AoI or penalty, with a charge for any overspending."""
    policy = policy_with(scenario, coefficients)
    result = evaluate(
        policy, slots=SLOTS, runs=1, warmup=WARMUP, seed=seed, progress=False, warn=False
    )
    figure = result.expected_penalty if scenario.penalty else result.aoi
    return math.log(figure) + ELASTICITY * (result.rate / scenario.max_rate - 1)


def improved(logs: Floats, turn: int, pairs: int = PAIRS, name: str = "channel-aware") -> Floats:
    """Play round number `turn`, and give the coefficients' logarithms after its step."""
    played, make_coefficients = scenarios(name), COEFFICIENTS[name]
    perturbations = STEP * np.random.default_rng(turn).choice([-1, 1], (pairs, len(logs)))

    def change_in_cost(pair: int) -> float:
        scenario = played[pair % len(played)]
        seed = PILOT_SEED + turn * pairs + pair
        up = make_coefficients(*np.exp(logs + perturbations[pair]).tolist())
        down = make_coefficients(*np.exp(logs - perturbations[pair]).tolist())
        change = (cost(scenario, up, seed) - cost(scenario, down, seed)) / 2
        has_deadline = scenario.penalties()[0].is_bounded
        return DEADLINE_WEIGHT * change if has_deadline else change

    with ThreadPoolExecutor(available_cores()) as pool:
        changes = np.array(list(pool.map(change_in_cost, range(pairs))))
    slopes, *_ = np.linalg.lstsq(perturbations, changes)
    slope_variance = np.var(changes - perturbations @ slopes) / (pairs * STEP**2)
    shrinkage = np.maximum(1 - NOISE_MARGIN * slope_variance / slopes**2, 0)
    moved: Floats = logs - np.clip(shrinkage * slopes / CURVATURE, -STEP, STEP)
    return moved


def main(rounds: str = "3", name: str = "channel-aware") -> None:
    make_coefficients = COEFFICIENTS[checks.choice("the policy", name, COEFFICIENTS)]
    logs = np.log(make_coefficients())
    for turn in range(int(rounds)):
        logs = improved(logs, turn, name=name)
        rounded = [float(f"{value:.2g}") for value in np.exp(logs)]
        print(make_coefficients(*rounded), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
