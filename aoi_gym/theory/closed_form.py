"""The infinite-horizon closed forms of arXiv:2512.02332."""

import numpy as np

from aoi_gym.model import scales
from aoi_gym.model.presets import ScenarioLike
from aoi_gym.support import checks
from aoi_gym.support.types import Floats
from aoi_gym.theory.assumptions import (
    GENERATE_AT_WILL,
    PAPER_MODEL,
    SEVERAL_A_SLOT,
    ZERO_FEEDBACK,
    admit,
)


def zero_feedback_rates(scenario: ScenarioLike) -> Floats:
    """ρ*, each source's rate in the zero-feedback bound: proportional to √(α(1 + ε)/(1 - ε)).

    They are defined for any traffic and feedback, and optimal where `zero_feedback_bound` holds.
    """
    scenario = admit(scenario, "the zero-feedback split of the rate", PAPER_MODEL)
    sources = scenario.arrays()
    share = np.sqrt(sources.weights * (1 + sources.channel_error) / (1 - sources.channel_error))
    rates: Floats = scenario.max_rate * share / share.sum()
    return rates


def zero_feedback_bound(scenario: ScenarioLike) -> float:
    """Theorem 3: (Σ √(α(1 + ε)/(1 - ε)))² / 2ρ + 1/2, for generate-at-will with no feedback."""
    scenario = admit(scenario, "the zero-feedback bound", ZERO_FEEDBACK)
    sources = scenario.arrays()
    spread = (1 + sources.channel_error) / (1 - sources.channel_error)
    return float(sources.weights @ (spread / (2 * zero_feedback_rates(scenario)))) + 0.5


def kadota_modiano_bound(scenario: ScenarioLike) -> float:
    """The least 1/2 Σ α(1/q + 1) over throughputs q with Σ q/(1 - ε) ≤ ρ and q ≤ λ.

    Kadota and Modiano's bound for perfect feedback. Less feedback cannot help, so it holds for
    any feedback.
    """
    scenario = admit(scenario, "Kadota and Modiano's bound", SEVERAL_A_SLOT)
    sources = scenario.arrays()
    success = 1 - sources.channel_error
    slope = np.sqrt(sources.weights * success)
    # The KKT conditions give q = min(λ, level * slope). The rate is piecewise linear in the level.
    order = np.argsort(sources.arrival_prob / slope)
    capped = np.cumsum(np.append(0, (sources.arrival_prob / success)[order]))[:-1]
    uncapped = np.cumsum((slope / success)[order][::-1])[::-1]
    level = ((scenario.max_rate - capped) / uncapped).max()
    throughput = np.minimum(sources.arrival_prob, level * slope)
    return float(sources.weights @ (1 / throughput + 1)) / 2


def ceran_bound(scenario: ScenarioLike) -> float:
    """(Σ √(α/(1 - ε)))² / 2ρ + ρ/2 · min αε/(1 - ε) + 1/2, for generate-at-will traffic.

    Ceran, Gündüz and György's bound for perfect feedback, so it holds for any feedback.
    """
    scenario = admit(scenario, "Ceran's bound", GENERATE_AT_WILL)
    sources, rate = scenario.arrays(), scenario.max_rate
    scaled = sources.weights / (1 - sources.channel_error)
    jitter = rate / 2 * (scaled * sources.channel_error).min()
    return float(np.sqrt(scaled).sum() ** 2 / (2 * rate) + jitter + 0.5)


def randomized_rates(scenario: ScenarioLike) -> Floats:
    """η*, the best stationary randomized policy's chance of serving each source in a slot."""
    return scales.randomized_rates(admit(scenario, "the best randomized policy", SEVERAL_A_SLOT))


def randomized_aoi(scenario: ScenarioLike) -> float:
    """Σ α(1/((1 - ε)η*) + (1 - λ)/λ), the exact AoI of the best stationary randomized policy."""
    scenario = admit(scenario, "the randomized policy's AoI", SEVERAL_A_SLOT)
    sources = scenario.arrays()
    ages = scales.delivery_interval(scenario) + 1 / sources.arrival_prob - 1
    return float(sources.weights @ ages)


def dpp_upper_bound(scenario: ScenarioLike, queue_weight: float = 1.0) -> float:
    """Theorem 7: DPP's AoI is at most V(ρ² + 1)/2 above `randomized_aoi`."""
    scenario = admit(scenario, "DPP's upper bound", PAPER_MODEL)
    weight = checks.Range(0, 1e12).check("queue_weight", queue_weight)
    return weight * (scenario.max_rate**2 + 1) / 2 + randomized_aoi(scenario)
