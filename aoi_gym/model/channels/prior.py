"""The laws that an unknown link may have, and how likely each is before any feedback.

They are Gilbert-Elliott chains, spread evenly over four ranges, and some independent losses. The
ranges were chosen on the simulated presets and on random scenarios, with seeds outside the suite's.
"""

import functools
from typing import NamedTuple

import numpy as np

from aoi_gym.support.types import Floats

LAWS = 1024
OUTCOMES_PER_LAW = 10**6  # the mean life of a law. Feedback that plainly contradicts one ends it
_INDEPENDENT, _INDEPENDENT_SHARE = 48, 0.3
_MOST_GOOD_LOSS = 0.7
# The bad state's chance of success, over the good state's.
_BAD_SUCCESS, _DEAD_SHARE = (0.002, 0.55), 0.25  # that share of the chains has the lowest
_BAD_SHARE = (0.02, 0.85)
_BAD_LENGTH = (3, 5000)


class Prior(NamedTuple):
    """An entry for each law. For independent losses, `good` and `bad` are equal."""

    chance: Floats
    good: Floats  # the loss in the good state
    bad: Floats
    share: Floats  # of the bad state
    memory: Floats  # in each slot, the state is drawn anew with a chance of 1 in this


@functools.cache
def prior() -> Prior:
    chains = LAWS - _INDEPENDENT
    # Powers of the root of x⁵ = x + 1 give a sequence that fills four dimensions evenly.
    steps = 1.1673039782614187 ** -np.arange(1, 5)
    for_good, for_bad, for_share, for_length = (0.5 + np.outer(steps, np.arange(chains))) % 1
    good = 0.005 + _MOST_GOOD_LOSS * for_good**2.5
    bad = 1 - (1 - good) * np.interp(for_bad, (_DEAD_SHARE, 1), np.sqrt(_BAD_SUCCESS)) ** 2
    share = np.interp(for_share, (0, 1), np.sqrt(_BAD_SHARE)) ** 2
    length = np.exp(np.interp(for_length, (0, 1), np.log(_BAD_LENGTH)))
    # They end at 0.93, so that a dead link is taken to be in an outage, which one ACK can end.
    losses = np.sin(np.linspace(0.05, 1.3, _INDEPENDENT)) ** 2
    chances = ((1 - _INDEPENDENT_SHARE) / chains, _INDEPENDENT_SHARE / _INDEPENDENT)
    return Prior(
        np.repeat(chances, (chains, _INDEPENDENT)),
        np.append(good, losses),
        np.append(bad, losses),
        np.append(share, np.full(_INDEPENDENT, 0.5)),
        np.append(np.maximum(length * (1 - share), 1), np.ones(_INDEPENDENT)),
    )
