"""Scenarios drawn at random."""

from typing import Any

import numpy as np

from aoi_gym.model import scales
from aoi_gym.model.channels.markov import Channel, GilbertElliott, MarkovChannel
from aoi_gym.model.penalties import Penalty
from aoi_gym.model.scenario import MECHANISMS, Scenario
from aoi_gym.model.traffic import Traffic
from aoi_gym.support import checks
from aoi_gym.support.limits import MAX_SOURCES


def random_scenario(
    seed: int | np.random.Generator,
    min_sources: int = 2,
    max_sources: int = 32,
    *,
    markov: bool = False,
    models: bool = False,
) -> Scenario:
    """A scenario from the family that the generalists train on.

    N is log-uniform, the rate uniform on 0.1 to 1 (and exactly 1 in a tenth of draws), and the
    mechanism any of the three. Weights are log-uniform on 1 to 20. Each other field is shared by
    all sources or drawn for each, with equal chance: λ on 0.05 to 1 (generate-at-will in 15% of
    draws), ε on 0 to 0.6, σ on 0 to 0.8 and D on 0 to 20.

    `markov` gives the same scenario channels with memory, shared or drawn for each source. Two
    thirds are Gilbert-Elliott: losses on 0 to 0.3 and 0.6 to 1, a bad share on 0.05 to 0.5, and a
    bad length log-uniform on 5 to 2000. The rest have 3 or 4 states, with losses on 0 to 1 and
    mean stays of that range. It also turns the mechanism "none" into "ack_nack" in 3 draws of 4.

    `models` then adds at least one of three things. Several transmissions a slot: 2 to 6, up to
    half of N, with the rate multiplied by as much. Periodic or on-off traffic, with periods and
    silences of about a source's time between deliveries. Or a penalty: a power of 1.3 to 3, a
    deadline of 1.5 to 3.5 times the usual age, or an estimation error that has a variance.
    """
    low = checks.whole("min_sources", min_sources, 1, MAX_SOURCES)
    high = checks.whole("max_sources", max_sources, low, MAX_SOURCES)
    checks.flag("markov", markov)
    checks.flag("models", models)
    rng = np.random.default_rng(seed)
    count = min(high, max(low, int(np.exp(rng.uniform(np.log(low), np.log(high + 1))))))

    def draw(least: float, most: float) -> Any:
        return rng.uniform(least, most, size=count if rng.random() < 0.5 else None)

    scenario = Scenario(
        weights=np.exp(rng.uniform(0, np.log(20), count)),
        arrival_prob=1.0 if rng.random() < 0.15 else draw(0.05, 1),
        channel_error=draw(0, 0.6),
        feedback_error=draw(0, 0.8),
        feedback_delay=np.floor(draw(0, 21)),
        feedback=MECHANISMS[rng.integers(len(MECHANISMS))],
        max_rate=1.0 if rng.random() < 0.1 else rng.uniform(0.1, 1),
    )
    scenario = _with_memory(scenario, rng) if markov else scenario
    return _with_other_models(scenario, rng) if models else scenario


def _with_memory(scenario: Scenario, rng: np.random.Generator) -> Scenario:
    count = scenario.num_sources
    make = _two_states if rng.random() < 2 / 3 else _more_states
    channel = make(rng) if rng.random() < 0.5 else [make(rng) for _ in range(count)]
    # With no feedback, there is nothing to infer about a channel.
    hears = scenario.feedback == "none" and rng.random() < 0.75
    return scenario.replace(channel=channel, feedback="ack_nack" if hears else scenario.feedback)


def _with_other_models(scenario: Scenario, rng: np.random.Generator) -> Scenario:
    has_several, has_traffic = rng.random(2) < 0.3
    if has_several := has_several and scenario.num_sources >= 4:
        most = int(rng.integers(2, min(6, scenario.num_sources // 2) + 1))
        scenario = scenario.replace(max_per_slot=most, max_rate=most * scenario.max_rate)
    if has_traffic:
        cycle = float(np.median(scales.delivery_interval(scenario)))
        lengths = 2 + cycle * np.exp(rng.uniform(np.log(0.15), np.log(1.5), scenario.num_sources))
        lengths[:] = lengths if rng.random() < 0.5 else lengths[0]
        traffic = [Traffic.periodic(round(length)) for length in lengths]
        if rng.random() < 0.3:
            traffic = [Traffic.on_off(length, length, 0.8) for length in lengths]
        scenario = scenario.replace(traffic=traffic)
    if (has_several or has_traffic) and rng.random() < 0.6:
        return scenario
    kind, strength = rng.random(2)
    if kind < 0.4:
        usual = scales.typical_aoi(scenario)
        return scenario.replace(penalty=Penalty.deadline(round((1.5 + 2 * strength) * usual)))
    if kind < 0.7 or scenario.has_memory:
        return scenario.replace(penalty=Penalty.power(round(1.3 + 1.7 * strength, 1)))
    given = scenario.arrays()
    retries = scales.delivery_interval(scenario) / -np.log(np.maximum(given.channel_error, 0.1))
    slowest = float((retries + scales.longest_wait(scenario)).max())
    return scenario.replace(penalty=Penalty.estimation(1 + (0.05 + 0.3 * strength) / slowest, 1))


def _stays(rng: np.random.Generator, size: int | None = None) -> Any:
    return np.exp(rng.uniform(np.log(5), np.log(2000), size))


def _two_states(rng: np.random.Generator) -> Channel:
    good, bad, share = rng.uniform([0, 0.6, 0.05], [0.3, 1, 0.5])
    return GilbertElliott(good, bad, share, _stays(rng))


def _more_states(rng: np.random.Generator) -> Channel:
    count = int(rng.integers(3, 5))
    errors = (np.arange(count) + rng.random(count)) / count
    # The worst state is not the longest, so that no link is dead nearly all the time.
    stays = _stays(rng, count)
    stays[-1] = min(stays[-1], stays[:-1].max())
    targets = rng.uniform(0.2, 1, (count, count)) * (1 - np.eye(count))
    leaving = targets / targets.sum(axis=1, keepdims=True) / stays[:, None]
    return MarkovChannel(errors, leaving + np.diag(1 - 1 / stays))
