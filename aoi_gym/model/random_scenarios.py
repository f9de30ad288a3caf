"""Scenarios drawn at random."""

from typing import Any

import numpy as np

from aoi_gym.model.channels import Channel, GilbertElliott, MarkovChannel
from aoi_gym.model.scenario import MECHANISMS, Scenario
from aoi_gym.support import checks
from aoi_gym.support.limits import MAX_SOURCES


def random_scenario(
    seed: int | np.random.Generator,
    min_sources: int = 2,
    max_sources: int = 32,
    *,
    markov: bool = False,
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
    """
    low = checks.whole("min_sources", min_sources, 1, MAX_SOURCES)
    high = checks.whole("max_sources", max_sources, low, MAX_SOURCES)
    checks.flag("markov", markov)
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
    if not markov:
        return scenario
    make = _two_states if rng.random() < 2 / 3 else _more_states
    channel = make(rng) if rng.random() < 0.5 else [make(rng) for _ in range(count)]
    # With no feedback, there is nothing to infer about a channel.
    hears = scenario.feedback == "none" and rng.random() < 0.75
    return scenario.replace(channel=channel, feedback="ack_nack" if hears else scenario.feedback)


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
