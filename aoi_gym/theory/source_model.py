"""One source's decision problem, cut down to a finite grid in ways that can only lower its cost.

The state is the gap g = ĥ - w and the local age w. While feedback is pending, it is the stake s
(the gap at the transmission), the gain c since then, w, and the slots since then: g = εs + c.
"""

import math
from typing import NamedTuple

import numpy as np

from aoi_gym.model.scenario import Scenario, lost_if_silent
from aoi_gym.support.types import Floats, Ints

_TAIL = 1e-4  # the chance of the events that a grid's edge may cut off
_MAX_LOCAL_AGE = 400
_EVEN_STAKES, _SPARSE_STAKES = 56, 16


class Source(NamedTuple):
    """What sets a source's problem. Sources that agree on all of it are solved once."""

    weight: float
    arrival_prob: float
    channel_error: float
    delay: int
    ack: float  # the chance that a transmission's feedback is an ACK
    nack: float  # or a NACK; the rest is silence
    lost_if_silent: float


def feedback_of(scenario: Scenario) -> list[tuple[int, float, float]]:
    """Each source's delay, and its chances of hearing of a delivery and of a loss."""
    given = scenario.arrays()
    acks = np.where(given.heard, 1 - given.feedback_error, 0.0)
    nacks = acks if scenario.feedback == "ack_nack" else np.zeros_like(acks)
    delays = np.where(given.heard, given.feedback_delay, 0).astype(int)
    return list(zip(delays.tolist(), acks.tolist(), nacks.tolist(), strict=True))


def sources_of(scenario: Scenario) -> list[Source]:
    silent, sources = lost_if_silent(scenario).tolist(), []
    for n, (delay, ack, nack) in enumerate(feedback_of(scenario)):
        error = scenario.channel_error[n]
        feedback = (0, 0.0, 0.0, error)
        if ack > 0 and error > 0:  # over a perfect channel, feedback tells nothing
            feedback = (delay, (1 - error) * ack, error * nack, silent[n])
        sources.append(Source(scenario.weights[n], scenario.arrival_prob[n], error, *feedback))
    return sources


def cycle_length(source: Source, price: float) -> float:
    """About the slots from a delivery to the next transmission, at a price per transmission."""
    threshold = math.sqrt(2 * price / source.weight / (1 - source.channel_error))
    return threshold + 1 / source.arrival_prob


def local_age_limit(arrival_prob: float, tail: float = _TAIL) -> int:
    if arrival_prob == 1:
        return 0
    return min(_MAX_LOCAL_AGE, math.ceil(math.log(tail) / math.log1p(-arrival_prob)))


class Grid(NamedTuple):
    """Gaps are 0, 1/resolution, ... top/resolution, and local ages 0 to `oldest`."""

    resolution: int
    top: int
    oldest: int
    delay: int  # at most the source's: earlier feedback can only help
    stakes: Ints  # the gap indices that serve as stakes

    def stake_positions(self) -> Floats:
        """Where each gap index lies among the stakes: 2.5 is halfway from stake 2 to stake 3."""
        return np.interp(np.arange(self.top + 1), self.stakes, np.arange(len(self.stakes)))

    def size(self) -> int:
        """About how many states one sweep visits."""
        rows = min(self.delay + 1, self.oldest + 1)
        pending = (self.delay + 1) * (rows * (self.oldest + self.delay + 2) // 2 + self.oldest + 1)
        return len(self.stakes) * pending + 4 * (self.top + 1) * (self.oldest + 1)


def make_grid(source: Source, highest_price: float, max_delay: int) -> Grid:
    delay, oldest = min(source.delay, max_delay), local_age_limit(source.arrival_prob)
    cycle = min(cycle_length(source, highest_price), 1e12)
    losses = math.log(_TAIL) / math.log(max(source.channel_error, _TAIL))
    largest_gap = 1.2 * cycle + oldest + min(delay, cycle) * min(losses, 6) + losses + 2
    resolution = min(16, math.ceil(_EVEN_STAKES / cycle))
    top = math.ceil(largest_gap) * resolution
    even = np.linspace(0, cycle * resolution, _EVEN_STAKES)
    sparse = np.geomspace(cycle * resolution, top, _SPARSE_STAKES)
    stakes = np.unique(np.rint(np.concatenate([even, sparse])).astype(np.int64))
    return Grid(resolution, top, oldest, delay, stakes)
