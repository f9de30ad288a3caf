"""How much higher DPP's queue settles on channels with memory, where it retries on dead links.

A source is sent when its gap ĥ - w reaches a threshold T. Feedback leaves a share r of that gap:
0 after an ACK, 1 after a NACK. So the next attempt comes (1 - r) T slots later, but not before the
feedback. The channel's states at the attempts are then a Markov chain, which gives their rate.

Bursts of losses bring quick retries, and so a higher rate than independent losses with the same
mean. To keep to the budget, DPP's queue must then raise all thresholds by some factor, which a
fixed-point iteration finds.
"""

import functools
from typing import NamedTuple

import numpy as np

from aoi_gym.model.channels.markov import padded
from aoi_gym.model.scenario import Scenario, lost_if_silent
from aoi_gym.support.types import Floats

# The iteration stops once the rate is this near the wanted one, which is about as fine as the
# three digits that are kept of the factor.
_TOLERANCE = 2e-3
_MOST_STEPS = 30
_LONGEST_WAIT = 2.0**40  # slots. It bounds the squarings in `_matrix_power`
# With this chance the chain jumps to a uniformly drawn state, as in PageRank. That keeps its
# stationary law unique if the channel is periodic, and is too small to show in the factor.
_JUMP = 1e-9


class _Feedback(NamedTuple):
    """One kind of feedback on an attempt: an ACK, a NACK, or silence."""

    chance: Floats  # [source, channel state]
    gap_left: Floats | float  # the share r of the gap that it leaves


@functools.lru_cache(maxsize=64)
def queue_factor(scenario: Scenario, thresholds: tuple[float, ...]) -> float:
    """The factor on all thresholds that spends what they would on independent losses."""
    laws = scenario.laws()
    errors, _, transitions = padded(laws, max(len(law.errors) for law in laws))
    levels = np.array(thresholds)
    # Independent losses are a channel with a single state.
    mean_errors = scenario.arrays().channel_error[:, None]
    wanted_rate = _attempt_rate(scenario, levels, mean_errors, np.ones((len(laws), 1, 1)))

    factor = 1.0
    for _ in range(_MOST_STEPS):
        excess = _attempt_rate(scenario, factor * levels, errors, transitions) / wanted_rate
        if abs(excess - 1) < _TOLERANCE:
            break
        factor *= excess  # the rate is roughly inverse to the thresholds
    return float(f"{factor:.3g}")  # so that spaces do not depend on a machine's rounding


def _attempt_rate(
    scenario: Scenario, thresholds: Floats, errors: Floats, transitions: Floats
) -> float:
    """The transmissions per slot of all sources together.

    Args:
        thresholds: T, by source.
        errors: the loss chance, by [source, channel state].
        transitions: the channel's moves in one slot, by [source, state, next state].
    """
    sources = scenario.arrays()
    # Until the feedback comes, an attempt is taken to leave the share ε of the gap. So the next
    # one comes with the feedback, or else when that smaller gap has grown back.
    soonest = np.minimum(sources.feedback_delay + 1, (1 - sources.channel_error) * thresholds)
    chain = np.zeros_like(transitions)  # from the state at one attempt to that at the next
    mean_wait = np.zeros_like(errors)  # from an attempt in each state to the next attempt
    for feedback in _kinds_of_feedback(scenario, errors):
        wait = np.maximum((1 - feedback.gap_left) * thresholds, soonest)
        wait = np.clip(wait, 1, _LONGEST_WAIT)
        chain += feedback.chance[:, :, None] * _matrix_power(transitions, wait)
        mean_wait += feedback.chance * wait[:, None]

    visits = _stationary_weights(chain)
    rates = visits.sum(axis=1) / (visits * mean_wait).sum(axis=1)
    return float(rates.sum())


def _kinds_of_feedback(scenario: Scenario, errors: Floats) -> list[_Feedback]:
    sources = scenario.arrays()
    heard = np.where(sources.heard, 1 - sources.feedback_error, 0)[:, None]
    ack = heard * (1 - errors)
    nack = heard * errors if scenario.feedback == "ack_nack" else np.zeros_like(errors)
    left_by_silence = np.where(sources.heard, lost_if_silent(scenario), sources.channel_error)
    return [
        _Feedback(ack, gap_left=0.0),
        _Feedback(nack, gap_left=1.0),
        _Feedback(1 - ack - nack, gap_left=left_by_silence),
    ]


def _stationary_weights(chain: Floats) -> Floats:
    """Each source's stationary law, by [source, state]. It is not scaled to sum to 1."""
    sources, states, _ = chain.shape
    system = np.eye(states) - (1 - _JUMP) * chain.swapaxes(1, 2)
    return np.asarray(np.linalg.solve(system, np.ones((sources, states, 1))).squeeze(axis=2))


def _matrix_power(transitions: Floats, slots: Floats) -> Floats:
    """Each source's transitions over its number of slots, by repeated squaring.

    A fraction of a slot counts as one more step that is taken with that chance.
    """
    fraction, whole = np.modf(slots[:, None, None])
    identity = np.eye(transitions.shape[1])
    result = (1 - fraction) * identity + fraction * transitions
    exponent = whole.astype(np.int64)
    square = transitions
    while exponent.any():
        result = np.where(exponent & 1, result @ square, result)
        exponent = exponent >> 1
        square = square @ square
        square = square / square.sum(axis=2, keepdims=True)  # or rounding errors would compound
    return np.asarray(result)
