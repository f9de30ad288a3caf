"""Fit the constants of `channel-aware` or `penalty-aware`, and print them.

Usage: python scripts/fit_corrections.py [ROUNDS [POLICY]]. It starts from today's constants.
It plays simulated presets and random scenarios, on seeds and scenarios outside the suite's, and
never a recorded link. Each round perturbs all constants at once, by random signs, and takes a
Newton step along the slopes that stand out from their noise.
"""

import math
import sys
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from aoi_baselines import ChannelAware, PenaltyAware
from aoi_baselines.channel_aware.rule import channel_policy
from aoi_baselines.channel_aware.worth import Corrections
from aoi_baselines.penalty_aware import worth as penalty_worth
from aoi_baselines.penalty_aware.policy import penalty_policy
from aoi_baselines.selection import PILOT_SEED
from aoi_gym import PRESETS, Scenario, evaluate, random_scenario
from aoi_gym.evaluation import available_cores
from aoi_gym.model import MODEL_PRESETS
from aoi_gym.support import checks
from aoi_gym.support.types import Floats

KINDS: dict[str, Any] = {"channel-aware": Corrections, "penalty-aware": penalty_worth.Corrections}
PRESET_NAMES = ("default", "bursty", "outages", "blockage", "drifting")
RANDOM_SEEDS = range(100, 140)
PAIRS = 480  # in each round
STEP = 0.4  # in the logarithm of a constant
CURVATURE = 0.012  # of the logarithm of the AoI, typically


def scenarios(name: str = "channel-aware") -> list[Scenario]:
    """For channel-aware, a third of them are the presets."""
    if name == "penalty-aware":
        drawn = [random_scenario(s, 4, 16, markov=s % 4 == 0, models=True) for s in RANDOM_SEEDS]
        return [*MODEL_PRESETS.values(), *drawn]
    drawn = [random_scenario(seed, 4, 16, markov=True) for seed in RANDOM_SEEDS]
    return [PRESETS[name] for name in PRESET_NAMES] * (len(drawn) // 10) + drawn


def cost(scenario: Scenario, corrections: Any, seed: int) -> float:
    """The logarithm of the AoI or penalty, with a charge for any overspending."""
    if isinstance(corrections, Corrections):
        usual = ChannelAware(scenario, tune=False)
        price = usual.params.queue_weight * usual.memory[0]
        policy = channel_policy(scenario, corrections, price, 400)
    else:
        made = PenaltyAware(scenario)
        policy = penalty_policy(scenario, made.params.price, made.memory[0], corrections)
    result = evaluate(
        policy, slots=60_000, runs=1, warmup=10_000, seed=seed, progress=False, warn=False
    )
    figure = result.expected_penalty if scenario.penalty else result.aoi
    return math.log(figure) + 0.5 * (result.rate / scenario.max_rate - 1)


def improved(logs: Floats, turn: int, pairs: int = PAIRS, name: str = "channel-aware") -> Floats:
    every, kind = scenarios(name), KINDS[name]
    signs = STEP * np.random.default_rng(turn).choice([-1, 1], (pairs, len(logs)))

    def change(pair: int) -> float:
        seed, scenario = PILOT_SEED + turn * pairs + pair, every[pair % len(every)]
        both = (kind(*np.exp(logs + way * signs[pair]).tolist()) for way in (1, -1))
        up, down = (cost(scenario, corrections, seed) for corrections in both)
        # A deadline's figure moves ten times as much as the others, and must not outvote them.
        return (up - down) / (8 if scenario.penalties()[0].is_bounded else 2)

    with ThreadPoolExecutor(available_cores()) as pool:
        changes = np.array(list(pool.map(change, range(pairs))))
    slopes = np.linalg.lstsq(signs, changes)[0]
    noise = np.var(changes - signs @ slopes) / (pairs * STEP**2)
    trusted = np.maximum(1 - 2 * noise / slopes**2, 0)
    moved: Floats = logs - np.clip(trusted * slopes / CURVATURE, -STEP, STEP)
    return moved


def main(rounds: str = "3", name: str = "channel-aware") -> None:
    kind = KINDS[checks.choice("the policy", name, KINDS)]
    logs = np.log(kind())
    for turn in range(int(rounds)):
        logs = improved(logs, turn, name=name)
        print(kind(*(float(f"{value:.2g}") for value in np.exp(logs))), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
