"""Whether a link's feedback contradicts the law that the access point was told.

Each outcome is predicted twice: by that law, and by the link's recent outcomes alone. If the law is
right, the ratio of the two likelihoods is a martingale, whatever the policy does. So its largest
logarithm over any stretch that ends now (Page's CUSUM) seldom grows large.
"""

import math
from typing import NamedTuple

import numpy as np

from aoi_gym.core.channel_state import record
from aoi_gym.core.state import ACK, SILENCE
from aoi_gym.model.channels.markov import UnknownChannel, padded
from aoi_gym.model.scenario import Scenario
from aoi_gym.support.compiling.jit import kernel
from aoi_gym.support.types import Array, Floats

_DOUBLINGS = 20  # a longer gap between outcomes counts as about a million slots
_KEPT = 0.98  # of the recent counts, at each outcome
_UNSEEN = 0.2  # added to each count
_RAREST = 1e-4  # so that no single outcome can condemn a law

LINK = record(
    law="i8",  # -1 if there is nothing to test
    answers="f8",  # the chance that a delivery is heard of, where silence counts as an outcome
    slot="i8",  # of the last outcome
    last="i8",  # 1 if that was an ACK
    counts=("f8", (2, 2)),  # of recent outcomes, by the one before
    evidence="f8",
)


class Evidence(NamedTuple):
    links: Array  # LINK, per source
    chances: Floats  # of each state, per source, and a last row to work in
    errors: Floats  # [law, state]
    moves: Floats  # [law, k, from, to]: over 2^k slots
    nacks: bool
    per_slot: int = 1


def allocate_evidence(told: Scenario) -> Evidence:
    own, given = told.laws(), told.arrays()
    laws = {law: number for number, law in enumerate(dict.fromkeys(own))}
    errors, shares, moves = padded(list(laws), max(len(law.errors) for law in laws))
    doublings = [moves]
    for _ in range(_DOUBLINGS - 1):
        doublings.append(doublings[-1] @ doublings[-1])
    numbers, nacks = [laws[law] for law in own], told.feedback == "ack_nack"
    is_told = [channel != UnknownChannel() for channel in told.channel or own]
    links = np.zeros(len(own), LINK)
    links["law"] = np.where(given.heard & is_told, numbers, -1)
    links["answers"] = 1 if nacks else 1 - given.feedback_error
    return Evidence(
        links, shares[[*numbers, 0]], errors, np.stack(doublings, axis=1), nacks, told.max_per_slot
    )


@kernel
def weigh(state: Evidence, actions: Array, heard: Array, first: int, end: int) -> None:
    """Take in the slots from `first` to before `end`. `actions` and `heard` are `Inbox`'s rings."""
    moved = state.chances[len(state.links)]
    for at in range(first * state.per_slot, end * state.per_slot):
        slot, n, signal = (
            at // state.per_slot,
            actions[at % len(actions)] - 1,
            heard[at % len(heard)],
        )
        if n < 0 or state.links[n].law < 0 or (state.nacks and signal == SILENCE):
            continue
        link, chances, acked = state.links[n], state.chances[n], int(signal == ACK)
        gap = min(slot - link.slot, 2**_DOUBLINGS - 1)
        for k in range(_DOUBLINGS):
            if gap >> k & 1:
                for to in range(len(chances)):
                    moved[to] = 0.0
                    for s in range(len(chances)):
                        moved[to] += chances[s] * state.moves[link.law, k, s, to]
                for s in range(len(chances)):
                    chances[s] = moved[s]
        by_law = 0.0
        for s in range(len(chances)):
            ack = (1 - state.errors[link.law, s]) * link.answers
            chances[s] *= max(ack if acked else 1 - ack, _RAREST)
            by_law += chances[s]
        for s in range(len(chances)):
            chances[s] /= by_law
        counts = link.counts[link.last]
        by_counts = (counts[acked] + _UNSEEN) / (counts[0] + counts[1] + 2 * _UNSEEN)
        link.evidence = max(link.evidence + math.log(by_counts / by_law), 0.0)
        counts[0], counts[1] = _KEPT * counts[0] + 1 - acked, _KEPT * counts[1] + acked
        link.slot, link.last = slot, acked
