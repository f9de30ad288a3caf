"""Learning an unknown link's law from that link's own feedback.

The link is taken to follow one of the laws in `channels/prior.py`, and now and then to change to
another. The law and the hidden state are then one Markov chain, and `weights` is its Bayes filter.
Outcomes are taken in by batches, between which the law may change. After each batch, the posterior
means give one Gilbert-Elliott chain, on which the channel filter runs.
"""

from typing import Any

import numpy as np

from aoi_gym.core.channel_state import Channels
from aoi_gym.core.learning_state import (
    BAD,
    BATCH,
    CHANCE,
    GOOD,
    LOG_MEMORY,
    SHARE,
    STEPS_PER_OCTAVE,
    STRIDE,
    TOTAL,
    Learning,
)
from aoi_gym.core.state import ACK, NACK, SILENCE
from aoi_gym.support.compiling.jit import inline, unsigned

_LONGEST_GAP = 256 * STRIDE  # slots, after which every law has forgotten its state
_LONG_SILENCE = 32  # unanswered transmissions, after which an ACK is news that should not wait


@inline
def begin(channels: Channels, learning: Learning | None, row: int, law: Any, forget: bool) -> Any:
    """Begin an episode on a link. Returns the law for its filter: `law`, unless it is unknown."""
    if learning is None:
        return law
    link, first = learning.links[row], learning.first[row % len(learning.first)]
    own = unsigned(len(channels.powers) + row)
    link.unanswered, link.count, link.slot = 0.0, 0, -_LONGEST_GAP
    link.batch = BATCH if first.batch > 0 else 0
    if forget:
        link.mean_loss, link.good_loss = first.mean_loss, first.good_loss
        link.bad_loss, link.outage_length = first.bad_loss, first.outage_length
        link.pace, link.batch = first.pace, first.batch
        for s in range(2):
            state, guess = channels.states[own, s], channels.states[law, s]
            state.error, state.share = guess.error, guess.share
        _redraw(learning, learning.weights[row], 0.0, 1.0)
    return own if first.batch > 0 else law


@inline
def note(
    channels: Channels, learning: Learning | None, law: Any, slot: int, signal: int, silent: float
) -> None:
    """Take in the feedback on a transmission in `slot`. `silent` is `silent_if_delivered`."""
    if learning is None:
        return
    if law < len(channels.powers) or (signal == SILENCE and silent == 1):
        return
    row = unsigned(np.int64(law) - len(channels.powers))
    link = learning.links[row]
    link.gaps[link.count], link.signals[link.count] = min(slot - link.slot, _LONGEST_GAP), signal
    link.slot = slot
    link.count += 1
    if signal == ACK:
        link.batch = 1 if link.unanswered > _LONG_SILENCE else link.batch
        link.unanswered = 0.0
    else:
        link.unanswered += 1.0 if signal == NACK else 1 - silent
    if link.count >= link.batch:
        _learn(learning, link, learning.weights[row], silent)
        _summarise(learning, link, learning.weights[row], channels.states[law])
        link.count, link.batch = 0, min(2 * link.batch, BATCH)


@inline
def _learn(learning: Learning, link: Any, weights: Any, silent: float) -> None:
    for k in range(link.count):
        gap, signal = link.gaps[k], link.signals[k]
        if_delivered = silent if signal == SILENCE else 1.0 * (signal == ACK)
        while gap > 0:  # idle slots tell nothing, like an outcome that is as likely either way
            is_last = gap <= STRIDE
            base = if_delivered if is_last else 1.0
            slope = (signal != ACK) - if_delivered if is_last else 0.0
            _step(
                learning, weights, unsigned(min(gap, STRIDE)), np.float32(base), np.float32(slope)
            )
            gap -= STRIDE


@inline
def _step(learning: Learning, weights: Any, slots: int, base: Any, slope: Any) -> None:
    """Let some slots pass, and weigh each state by `base` plus `slope` times its loss."""
    good, bad, mixing = weights[0], weights[1], learning.mixing[slots]
    good_loss, bad_loss, share = learning.laws[GOOD], learning.laws[BAD], learning.laws[SHARE]
    for m in range(unsigned(len(good))):
        flow = mixing[m] * (share[m] * good[m] - (np.float32(1) - share[m]) * bad[m])
        good[m] = (good[m] - flow) * (base + slope * good_loss[m])
        bad[m] = (bad[m] + flow) * (base + slope * bad_loss[m])


@inline
def _summarise(learning: Learning, link: Any, weights: Any, states: Any) -> None:
    """A law counts toward the share and the memory as far as its two states differ."""
    laws = learning.laws
    total = good = spread = share = log_memory = 0.0
    for m in range(unsigned(laws.shape[1])):
        weight = weights[0, m] + weights[1, m]
        differs = weight * (laws[BAD, m] - laws[GOOD, m])
        total += weight
        good += weight * laws[GOOD, m]
        spread += differs
        share += differs * laws[SHARE, m]
        log_memory += differs * laws[LOG_MEMORY, m]
    good, share, log_memory = good / total, share / spread, log_memory / spread
    bad = good + spread / total
    states[0].error, states[0].share, states[1].error, states[1].share = good, 1 - share, bad, share
    link.good_loss, link.bad_loss, link.mean_loss = good, bad, good + share * (bad - good)
    link.pace = min(max(int(log_memory + 0.5), 0), len(learning.persistence) - 1)
    link.outage_length = 2 ** (link.pace / STEPS_PER_OCTAVE) / (1 - share)
    change = learning.change * link.count
    _redraw(learning, weights, (1 - change) * TOTAL / total, change)


@inline
def _redraw(learning: Learning, weights: Any, kept: float, change: float) -> None:
    """Scale the weights by `kept`, and add the prior's, times the chance of a change."""
    good, bad, share, chance = weights[0], weights[1], learning.laws[SHARE], learning.laws[CHANCE]
    for m in range(unsigned(len(good))):
        fresh = change * TOTAL * chance[m]
        good[m] = kept * good[m] + fresh * (1 - share[m])
        bad[m] = kept * bad[m] + fresh * share[m]


@inline
def describe(learning: Learning | None, lane: int, out: Any) -> None:
    """Write a row for each of `LAW_PARTS`."""
    if learning is None:
        return
    count = len(learning.first)
    for n in range(count):
        link = learning.links[unsigned(lane * count + n)]
        out[0, n], out[1, n], out[2, n] = link.mean_loss, link.good_loss, link.bad_loss
        out[3, n], out[4, n] = link.outage_length, link.unanswered
