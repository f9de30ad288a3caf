"""From one transmission to the next: when to send again, and where that leads.

Slot k counts from the transmission. A branch is an anchor belief with a signal, and its values are
multiplied by the signal's chance. Packet i is a newer one of about age `ages[i]`, and packet
`len(ages)` is the one that was sent.
"""

import functools
from typing import Any, NamedTuple

from aoi_gym.support.compiling.jit import inline, kernel, unsigned
from aoi_gym.support.types import Bools, Floats, Ints
from aoi_gym.theory.markov.link import Anchors


class Cycle(NamedTuple):
    anchors: Anchors
    delay: int
    beliefs: int  # how many anchors; as many branches come before the feedback, and the rest after
    chances: Floats  # [signal, state, belief], of both together
    lost: Floats  # [signal, state]: the chance of a loss, given both
    branch_chance: Floats  # [branch]
    branch_loss: Floats  # [branch]: the chance of the branch together with a loss
    first: Ints  # [k], and
    lotteries: Floats  # [k, state, 2K]: see `belief_lotteries`
    # Scratch space:
    layers: Floats  # [2, packet, branch]: values, or chances of waiting still, in two slots running
    row: Floats  # [branch]
    sends: Bools  # [k, packet, branch]: the best policy


class Improved(NamedTuple):
    """The best cycle from each anchor [stake, age, belief]."""

    values: Floats
    slots: Floats  # its mean length
    moves: Floats  # [stake, age, next stake, next age, next belief, belief]


@functools.partial(kernel, nogil=True)
def improve(c: Cycle, price: float, mean_cost: float, ahead: Floats, out: Improved) -> None:
    """`ahead[k, stake, age, state]` is the value just after sending in slot k."""
    for i in range(len(c.anchors.stakes)):
        for j in range(len(c.anchors.ages)):
            stake, age = c.anchors.stakes[i], c.anchors.ages[j]
            _choose(c, price, mean_cost, ahead, stake, age, out.values[i, j])
            _follow(c, stake, age, out.slots[i, j], out.moves[i, j])


@inline
def _choose(
    c: Cycle, price: float, mean_cost: float, ahead: Floats, stake: float, age: float, out: Floats
) -> None:
    """Optimal stopping, backwards from the horizon."""
    arrival, horizon, sent = c.anchors.arrival_prob, c.anchors.horizon, len(c.anchors.ages)
    for k in range(horizon, -1, -1):
        now, later = c.layers[k % 2], c.layers[(k + 1) % 2]
        if k == c.delay:
            _await_signal(c, later)
        if k == 0:
            break
        start, stop = _branches(c, k)
        for packet in range(sent + 1):
            if not _possible(c, packet, age + k):
                continue
            _value_of_sending(c, price * (k < horizon), ahead[k], k, packet, stake, age + k)
            older, part = _ageing(c, packet, age + k)
            for branch in range(start, stop):
                stale = (1 - part) * later[packet, branch] + part * later[older, branch]
                wait = arrival * later[0, branch] + (1 - arrival) * stale
                sends = (c.row[branch] <= wait) | (k == horizon)
                cost = (
                    c.branch_chance[branch] * (age + k - mean_cost) + c.branch_loss[branch] * stake
                )
                c.sends[k, packet, branch] = sends
                now[packet, branch] = cost + (c.row[branch] if sends else wait)
    for belief in range(c.beliefs):
        out[belief] = arrival * c.layers[1, 0, belief] + (1 - arrival) * c.layers[1, sent, belief]


@inline
def _value_of_sending(
    c: Cycle, price: float, ahead: Floats, k: int, packet: int, stake: float, age: float
) -> None:
    """Fill `row`. `age` is that of the packet that was sent."""
    start, stop = _branches(c, k)
    for branch in range(start, stop):
        c.row[branch] = price * c.branch_chance[branch]
    for signal in range(len(c.lost)):
        row = c.row[_first_branch(c, k, signal) :]
        for state in range(ahead.shape[2]):
            if state == 0 or c.lost[signal, state] != c.lost[signal, state - 1]:
                i, up, j, right = _next_anchors(c, packet, c.lost[signal, state] * stake, age)
            j2 = j + (right > 0)
            below = (1 - right) * ahead[i, j, state] + right * ahead[i, j2, state]
            above = (1 - right) * ahead[i + 1, j, state] + right * ahead[i + 1, j2, state]
            for belief in range(unsigned(c.beliefs)):
                row[belief] += ((1 - up) * below + up * above) * c.chances[signal, state, belief]


@inline
def _follow(c: Cycle, stake: float, age: float, slots: Floats, moves: Floats) -> None:
    """Play `sends` forwards, adding up the cycle's length and where it ends."""
    arrival, sent = c.anchors.arrival_prob, len(c.anchors.ages)
    c.layers[1] = 0
    c.layers[1, 0, : c.beliefs] = arrival
    c.layers[1, sent, : c.beliefs] = 1 - arrival
    for k in range(1, c.anchors.horizon + 1):
        now, later = c.layers[k % 2], c.layers[(k + 1) % 2]
        later[:] = 0
        start, stop = _branches(c, k)
        waiting = False
        for packet in range(sent + 1):
            if not _possible(c, packet, age + k):
                continue
            older, part = _ageing(c, packet, age + k)
            ending = False
            for branch in range(start, stop):
                chance = now[packet, unsigned(branch % c.beliefs) if k == c.delay + 1 else branch]
                c.row[branch] = chance * c.sends[k, packet, branch]
                wait = chance - c.row[branch]
                later[0, branch] += arrival * wait
                later[packet, branch] += (1 - arrival) * (1 - part) * wait
                later[older, branch] += (1 - arrival) * part * wait
                ending |= c.row[branch] > 0
                waiting |= wait > 1e-12
            if ending:
                _end(c, k, packet, stake, age + k, slots, moves)
        if not waiting:
            break


@inline
def _end(c: Cycle, k: int, packet: int, stake: float, age: float, slots: Any, moves: Any) -> None:
    """Book the cycles that end with the chances in `row`."""
    for signal in range(len(c.lost)):
        row = c.row[_first_branch(c, k, signal) :]
        for state in range(c.lost.shape[1]):
            i, up, j, right = _next_anchors(c, packet, c.lost[signal, state] * stake, age)
            chances = c.chances[signal, state]
            _add(slots, k, row, chances)
            for target, share in enumerate(c.lotteries[k, state]):
                for corner in range(4):
                    di, dj = corner // 2, corner % 2
                    weight = share * (up if di else 1 - up) * (right if dj else 1 - right)
                    if weight > 0:
                        _add(moves[i + di, j + dj, c.first[k] + target], weight, row, chances)


@inline
def _add(total: Floats, weight: float, ending: Floats, chances: Floats) -> None:
    for belief in range(unsigned(len(total))):
        total[belief] += weight * ending[belief] * chances[belief]


@inline
def _await_signal(c: Cycle, values: Floats) -> None:
    """Add up each belief's branches after the feedback, into its branch before it."""
    for packet in range(len(values)):
        for belief in range(c.beliefs):
            values[packet, belief] = 0
            for branch in range(belief + c.beliefs, len(c.row), c.beliefs):
                values[packet, belief] += values[packet, branch]


@inline
def _first_branch(c: Cycle, k: int, signal: int) -> int:
    return (signal + 1) * c.beliefs if k > c.delay else 0


@inline
def _branches(c: Cycle, k: int) -> tuple[int, int]:
    due = k > c.delay
    return unsigned(c.beliefs if due else 0), unsigned(len(c.row) if due else c.beliefs)


@inline
def _possible(c: Cycle, packet: int, age: float) -> Any:
    ages = c.anchors.ages
    return ages[packet] < age if packet < len(ages) else c.anchors.arrival_prob < 1


@inline
def _ageing(c: Cycle, packet: int, age: float) -> tuple[int, float]:
    """A packet grows a slot older on average, by moving with some chance to the next anchor."""
    ages = c.anchors.ages
    if packet >= len(ages) - 1:
        return packet, 0.0
    if ages[packet + 1] < age + 1:
        return packet + 1, 1 / (ages[packet + 1] - ages[packet])
    return len(ages), 1 / (age + 1 - ages[packet])


@inline
def _next_anchors(c: Cycle, packet: int, left: float, age: float) -> Any:
    """Where the next transmission's stake and age lie, if `left` remains of the last stake."""
    ages = c.anchors.ages
    local_age = ages[packet] if packet < len(ages) else age
    i, up = _locate(c.anchors.stakes, left + age - local_age)
    j, right = _locate(ages, local_age)
    return i, up, j, right


@inline
def _locate(points: Floats, value: float) -> tuple[int, float]:
    """The point below, and the share of the way to the next. Values are capped at the last."""
    if len(points) == 1:
        return 0, 0.0
    low = 0
    while low < len(points) - 2 and points[low + 1] <= value:
        low += 1
    return low, min(1.0, (value - points[low]) / (points[low + 1] - points[low]))
