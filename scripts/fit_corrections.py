"""Fit the constants of `channel-aware`'s index, and print them.

Usage: python scripts/fit_corrections.py [ROUNDS]. It starts from today's constants.
It plays `default`, the four Markov presets and random scenarios, on seeds and scenarios outside the
suite's, and never a recorded link. Each round perturbs all constants at once, by random signs, and
takes a Newton step along the slopes that stand out from their noise.
"""

import math
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from aoi_baselines import ChannelAware
from aoi_baselines.channel_aware.rule import channel_policy
from aoi_baselines.channel_aware.worth import Corrections
from aoi_baselines.selection import PILOT_SEED
from aoi_gym import PRESETS, Scenario, evaluate, random_scenario
from aoi_gym.evaluation import available_cores
from aoi_gym.support.types import Floats

PRESET_NAMES = ("default", "bursty", "outages", "blockage", "drifting")
RANDOM_SEEDS = range(100, 140)
PAIRS = 480  # in each round
STEP = 0.4  # in the logarithm of a constant
CURVATURE = 0.012  # of the logarithm of the AoI, typically


def scenarios() -> list[Scenario]:
    """A third of them are the presets."""
    drawn = [random_scenario(seed, 4, 16, markov=True) for seed in RANDOM_SEEDS]
    return [PRESETS[name] for name in PRESET_NAMES] * (len(drawn) // 10) + drawn


def cost(scenario: Scenario, corrections: Corrections, seed: int) -> float:
    """The logarithm of the AoI, with a charge for any overspending."""
    usual = ChannelAware(scenario, tune=False)
    policy = channel_policy(scenario, corrections, usual.params.queue_weight * usual.memory[0], 400)
    result = evaluate(
        policy, slots=60_000, runs=1, warmup=10_000, seed=seed, progress=False, warn=False
    )
    return math.log(result.aoi) + 0.5 * (result.rate / scenario.max_rate - 1)


def improved(logs: Floats, turn: int, pairs: int = PAIRS) -> Floats:
    every = scenarios()
    signs = STEP * np.random.default_rng(turn).choice([-1, 1], (pairs, len(logs)))

    def change(pair: int) -> float:
        seed, scenario = PILOT_SEED + turn * pairs + pair, every[pair % len(every)]
        both = (Corrections(*np.exp(logs + way * signs[pair]).tolist()) for way in (1, -1))
        up, down = (cost(scenario, corrections, seed) for corrections in both)
        return (up - down) / 2

    with ThreadPoolExecutor(available_cores()) as pool:
        changes = np.array(list(pool.map(change, range(pairs))))
    slopes = np.linalg.lstsq(signs, changes)[0]
    noise = np.var(changes - signs @ slopes) / (pairs * STEP**2)
    trusted = np.maximum(1 - 2 * noise / slopes**2, 0)
    moved: Floats = logs - np.clip(trusted * slopes / CURVATURE, -STEP, STEP)
    return moved


def main(rounds: str = "3") -> None:
    logs = np.log(Corrections())
    for turn in range(int(rounds)):
        logs = improved(logs, turn)
        print(Corrections(*(float(f"{value:.2g}") for value in np.exp(logs))), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
