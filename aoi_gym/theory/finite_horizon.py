"""Lemma 1 and Remark 4 of arXiv:2512.02332: T slots from a cold start, with no feedback."""

import numpy as np

from aoi_gym.model.presets import ScenarioLike, make_scenario
from aoi_gym.support import checks
from aoi_gym.support.types import Floats
from aoi_gym.theory.assumptions import ZERO_FEEDBACK, admit


def optimal_intervals(horizon: int, transmissions: int, channel_error: float) -> Floats:
    """The U + 1 real-valued intervals, summing to T, that give one source the least mean age.

    The first and the last are 1/(1 - ε) times as long as the others.
    """
    horizon = checks.whole("horizon", horizon, 1)
    count = checks.whole("transmissions", transmissions, 0, min(horizon, 10**8))
    lengths = np.full(count + 1, 1 - checks.Range(0, 1).check("channel_error", channel_error))
    lengths[[0, -1]] = 1
    intervals: Floats = horizon * lengths / lengths.sum()
    return intervals


def finite_horizon_rates(scenario: ScenarioLike, horizon: int) -> Floats:
    """The split of ρ that minimises the bound. A short horizon leaves some sources unserved."""
    scenario = admit(scenario, "the finite-horizon bound", ZERO_FEEDBACK)
    horizon = checks.whole("horizon", horizon, 1)
    sources = scenario.arrays()
    spread = (1 + sources.channel_error) / (1 - sources.channel_error)
    slope = np.sqrt(sources.weights * spread)
    # The KKT conditions give Tρ_n = max(0, level * slope - spread): water-filling.
    order = np.argsort(spread / slope)
    levels = (horizon * scenario.max_rate + np.cumsum(spread[order])) / np.cumsum(slope[order])
    rates: Floats = np.maximum(0, levels.min() * slope - spread) / horizon
    return rates


def finite_horizon_bound(scenario: ScenarioLike, horizon: int) -> float:
    """A lower bound on the mean AoI over slots 0 to T - 1, with at most ρT transmissions.

    It is Σ α (T/2 · (1 + ε) / (2 + (Tρ_n - 1)(1 - ε)) + 1/2) at `finite_horizon_rates`.
    """
    scenario = make_scenario(scenario)
    counts = finite_horizon_rates(scenario, horizon) * horizon
    sources = scenario.arrays()
    error = sources.channel_error
    ages = horizon / 2 * (1 + error) / (2 + (counts - 1) * (1 - error)) + 0.5
    return float(sources.weights @ ages)
