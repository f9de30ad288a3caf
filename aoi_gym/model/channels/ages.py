"""The mean age on a link that is polled at random: exact, for a trace and for a chain.

It weighs an outage by the square of its length, as a scheduler's AoI does and likelihood does not.
"""

import numpy as np

from aoi_gym.support.types import Bools, Floats, Ints

POLLING = (1, 1 / 4, 1 / 16)  # the chances in a slot of sending a fresh packet


def gaps(delivered: Bools) -> Ints:
    """The slots from each delivery to the next, round the loop."""
    slots = np.flatnonzero(delivered)
    return np.diff(slots, append=slots[0] + len(delivered))


def trace_ages(delivered: Bools) -> Floats:
    from scipy.signal import lfilter

    waits = gaps(delivered).astype(np.float64)
    ages = []
    for polling in POLLING:
        # The expected age at each delivery slot, beyond what a poll in that slot would leave.
        miss = 1 - polling
        from_zero = lfilter([miss], [1, -miss], waits)
        kept = miss ** np.arange(1, len(waits) + 1)
        excess = np.roll(from_zero + kept * from_zero[-1] / (1 - kept[-1]), 1)
        ages.append(np.sum(waits * (excess + (waits + 1) / 2)) / len(delivered))
    return np.array(ages)


def chain_ages(errors: Floats, transitions: Floats, visits: Floats) -> Floats:
    """The sum over k ≥ 0 of the chance that k slots in a row bring nothing."""
    misses = 1 - np.outer(POLLING, 1 - errors)
    steps = np.eye(len(errors)) - misses[:, :, None] * transitions
    ages: Floats = np.linalg.solve(steps, np.ones(len(errors))) @ visits / visits.sum()
    return ages
