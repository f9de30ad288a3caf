"""Device policies that several test files share, so that each is compiled once."""

import json
from pathlib import Path

import numpy as np

import aoi_gym

UPLINK = json.loads(Path(__file__).with_name("reference_uplink.json").read_text())


def ideal(count, **changes):
    return aoi_gym.make_scenario("uplink-ideal", **{"num_sources": count} | changes)


def threshold_in_python(threshold, chance):
    """Threshold ALOHA for equal weights, on raw rows."""

    def policy(observation, rng):
        gap = observation[:, 0] - observation[:, 1]
        return (gap >= threshold) & (rng.random(len(observation)) < chance)

    policy.env_options = {"observation": "raw"}
    return policy


def random_sends(shape, chance, seed=0):
    return np.random.default_rng(seed).random(shape) < chance
