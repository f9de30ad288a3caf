"""One source on a Markov channel, cut down in ways that can only lower its cost.

Right after each transmission, a genie tells the source the channel's state at the one before, and
hands over that one's feedback if it is still under way. So a transmission starts a cycle that
depends on three things alone: the belief about the state, the stake E[h] - w, and the local age w.
Each lies on a grid of anchors, and a value between anchors is replaced by a lottery among them.
"""

import math
from typing import NamedTuple

import numpy as np

from aoi_gym.model.channels.markov import MarkovChannel
from aoi_gym.model.scenario import Scenario
from aoi_gym.support.types import Floats, Ints
from aoi_gym.theory.source_model import feedback_of

_FREQUENT = 12  # packets per cycle, past which generate-at-will is as good a bound


class Link(NamedTuple):
    """What sets a source's problem, apart from its weight."""

    law: MarkovChannel
    arrival_prob: float
    delay: int
    ack: float  # the chance of hearing of a delivery
    nack: float  # and of a loss


def links_of(scenario: Scenario) -> list[Link]:
    sources = zip(scenario.laws(), scenario.arrival_prob, feedback_of(scenario), strict=True)
    return [Link(law, arrival, *feedback) for law, arrival, feedback in sources]


class Fineness(NamedTuple):
    """The most anchors of each kind."""

    lags: int
    stakes: int
    ages: int


class Anchors(NamedTuple):
    arrival_prob: float
    horizon: int  # a cycle's last slot, in which a transmission is free
    lags: Ints  # belief i·K + s is that the state was s, `lags[i]` slots ago
    stakes: Floats
    ages: Floats


def make_anchors(link: Link, price: float, fineness: Fineness) -> Anchors:
    """For prices up to `price`, in slots of the source's own age."""
    law = link.law
    moves, errors = np.array(law.transitions), np.array(law.errors)
    cycle = math.sqrt(2 * price / (1 - law.mean_error)) + 1
    arrival = 1.0 if link.arrival_prob * cycle > _FREQUENT else link.arrival_prob
    oldest = 0 if arrival == 1 else math.ceil(7 / -math.log1p(-arrival))

    # A source waits longest for a state that is nearly dead, until it may have ended.
    wait, power = 1, moves
    while wait < cycle or (wait <= 8 * cycle and wait**2 * (1 - max(power @ errors)) < 2 * price):
        wait, power = 2 * wait, power @ power
    horizon = math.ceil(wait + cycle + min(link.delay, 2 * cycle) + oldest) + 2
    top = 8 * (law.longest_wait + wait + oldest / 7)
    lags = _spaced(min(horizon, 6 * law.memory_slots) - 1, fineness.lags, 1) + 1
    stakes = _spaced(top, fineness.stakes, cycle / 2)
    ages = _spaced(oldest, fineness.ages, max(1, oldest / 16))
    return Anchors(arrival, horizon, lags.astype(np.int64), stakes, ages)


def _spaced(top: float, count: int, knee: float) -> Floats:
    """Whole numbers from 0 to `top`: even below `knee`, and geometric above it."""
    points: Floats = np.unique(np.rint(np.geomspace(knee, top + knee, count) - knee))
    return points


def anchor_beliefs(law: MarkovChannel, lags: Ints) -> Floats:
    moves = np.array(law.transitions)
    return np.concatenate([np.linalg.matrix_power(moves, lag) for lag in lags])


def belief_lotteries(law: MarkovChannel, anchors: Anchors) -> tuple[Ints, Floats]:
    """Row s of P^k as a mixture of the anchor beliefs `first[k]` to `first[k] + 2K - 1`.

    As much as can goes to the next lag with the same s. The rest is told its state at the lag
    before, which is exact: P^k = P^(k - lag) P^lag.
    """
    moves, lags = np.array(law.transitions), anchors.lags
    count, slots = len(moves), np.arange(anchors.horizon + 1)
    powers = np.eye(count)[None]
    while len(powers) < len(slots):
        powers = np.concatenate([powers, powers @ (powers[-1] @ moves)])
    low = np.maximum(np.searchsorted(lags, slots, "right") - 1, 0)
    since = powers[np.maximum(slots - lags[low], 0)]
    step = powers[np.diff(lags, append=lags[-1])[low]]
    ratios = np.divide(since, step, out=np.ones_like(since), where=step > 0)
    share = ratios.min(axis=2, keepdims=True) * (low < len(lags) - 1)[:, None, None]
    rest = np.maximum(since - share * step, 0)
    return low * count, np.concatenate([rest, share * np.eye(count)], axis=2)


def signals(link: Link) -> tuple[Floats, Floats]:
    """[signal, state]: the chance of what is heard, and the chance of a loss given both."""
    errors = np.array(link.law.errors)
    kinds = [(link.ack, 0), (0, link.nack), (1 - link.ack, 1 - link.nack)]
    if_delivered, if_lost = np.array([kind for kind in kinds if any(kind)]).T[:, :, None]
    chances = if_delivered * (1 - errors) + if_lost * errors
    return chances, if_lost * errors / np.where(chances > 0, chances, 1)
