"""How much higher DPP's queue settles on channels with memory, where it retries on dead links.

A source is sent when its gap ĥ - w reaches a threshold T. Feedback leaves a share r of that gap:
0 after an ACK, 1 after a NACK. So the next attempt comes (1 - r) T slots later, but not before the
feedback. The channel's states at the attempts are then a Markov chain, which gives their rate.
"""

import functools

import numpy as np

from aoi_gym.model.channels.markov import padded
from aoi_gym.model.scenario import Scenario, lost_if_silent
from aoi_gym.support.types import Floats

_MOST_STEPS = 30


@functools.lru_cache(maxsize=64)
def queue_factor(scenario: Scenario, thresholds: tuple[float, ...]) -> float:
    """The factor on all thresholds that spends what they would on independent losses."""
    laws = scenario.laws()
    errors, _, moves = padded(laws, max(len(law.errors) for law in laws))
    mean, levels = scenario.arrays().channel_error, np.array(thresholds)
    wanted = _rate(scenario, levels, mean[:, None], np.ones((len(laws), 1, 1)))
    factor = 1.0
    for _ in range(_MOST_STEPS):
        excess = _rate(scenario, factor * levels, errors, moves) / wanted
        if abs(excess - 1) < 2e-3:
            break
        factor *= excess
    return float(f"{factor:.3g}")  # so that spaces do not depend on a machine's rounding


def _rate(scenario: Scenario, thresholds: Floats, errors: Floats, moves: Floats) -> float:
    given = scenario.arrays()
    heard = np.where(given.heard, 1 - given.feedback_error, 0)[:, None]
    ack, nack = heard * (1 - errors), heard * errors * (scenario.feedback == "ack_nack")
    silent = np.where(given.heard, lost_if_silent(scenario), given.channel_error)
    soonest = np.minimum(given.feedback_delay + 1, (1 - given.channel_error) * thresholds)
    chain, interval = np.zeros_like(moves), np.zeros_like(errors)
    for chance, left in ((ack, 0.0), (nack, 1.0), (1 - ack - nack, silent)):
        slots = np.clip(np.maximum((1 - left) * thresholds, soonest), 1, 2.0**40)
        chain += chance[:, :, None] * _power(moves, slots)
        interval += chance * slots[:, None]
    # The chain's stationary law. The small uniform jump keeps it unique if the channel is periodic.
    count = errors.shape[1]
    system = np.eye(count) - (1 - 1e-9) * chain.swapaxes(1, 2)
    shares = np.linalg.solve(system, np.ones((*errors.shape, 1)))[:, :, 0]
    return float((shares.sum(axis=1) / (shares * interval).sum(axis=1)).sum())


def _power(moves: Floats, slots: Floats) -> Floats:
    """Each source's transitions over its number of slots, which need not be whole."""
    part, whole = np.modf(slots[:, None, None])
    result, bits = (1 - part) * np.eye(moves.shape[1]) + part * moves, whole.astype(np.int64)
    while bits.any():
        result = np.where(bits & 1, result @ moves, result)
        moves, bits = moves @ moves, bits >> 1
        moves = moves / moves.sum(axis=2, keepdims=True)
    return np.asarray(result)
