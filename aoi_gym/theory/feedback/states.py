"""All that one source can know, as the states of a finite decision problem.

The source remembers its last few transmissions whose outcome it does not know. If it sends one more
than that, it is told the outcome of the oldest. So a state has the local age w, the age of the
packet that the user is known to hold, and for each open transmission the age of its packet and the
slots until its feedback. Outcomes are independent, so those give the law of the user's age.

Ages stop at a cap. A breadth-first search finds the states, with a hash table of their codes.
"""

from typing import Any, NamedTuple

import numpy as np

from aoi_gym.support.compiling.jit import inline, kernel, specialise
from aoi_gym.support.types import Array, Floats, Ints

DEEPEST = 6  # the most open transmissions. More would seldom fit
_SPREAD = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio, for Fibonacci hashing
_MOST_MOVES = 6  # from one state while it waits: three signals, each with or without a new packet
_USUAL_MOVES = 3  # room for so many on average, which few problems exceed
_SILENT = 0  # the `due` of a transmission whose feedback was due, and did not come

# Entry 0 of `ages` is the packet that the user is known to hold. Open ones follow, oldest first.
_STATE = np.dtype(
    [
        ("just_sent", "i8"),  # 1 between a transmission and the end of its slot
        ("local_age", "i8"),
        ("open", "i8"),
        ("ages", "i8", (DEEPEST + 2,)),
        ("due", "i8", (DEEPEST + 2,)),
    ]
)


class Link(NamedTuple):
    """One source without its weight and penalty, and how far its states reach."""

    arrival_prob: float
    period: int  # 0 for independent arrivals
    channel_error: float
    delay: int
    ack: float  # the chance that a transmission's feedback is an ACK
    nack: float  # or a NACK; the rest is silence
    lost_if_silent: float
    oldest: int = 0  # the highest local age
    top: int = 0  # the highest age
    depth: int = 1  # the most open transmissions


class Moves(NamedTuple):
    """The states that can come next, with their chances, as a sparse matrix by rows."""

    starts: Array
    targets: Array
    chances: Floats


class States(NamedTuple):
    """A cycle begins in one of the first `beginnings`. Any other move leads to a later state."""

    beginnings: int
    just_sent: int  # so many of those follow a transmission, and come first
    costs: Floats  # the expected penalty
    waiting: Moves  # to the next slot
    sending: Moves  # to a state just after the transmission. It has none if that is pointless


class _Search(NamedTuple):
    codes: Ints  # in the order in which the states were found
    table: Array  # a state's number plus 1, at its code's hash or the next free place
    found: Ints  # how many, in one entry
    costs: Floats
    youngest: Array  # each state's lowest possible age
    waiting: Moves
    sending: Moves
    scratch: Array  # a state and its successor


def states_of(link: Link, penalty: Floats, most: int) -> States | None:
    """None if there are more than `most`. `penalty` is by age, up to `link.top`."""
    per_open = int(link.top + 1) * (link.delay + 2)
    if 2 * (link.oldest + 1) * (DEEPEST + 1) * per_open ** (link.depth + 1) >= 2**63:
        return None  # its codes would not fit

    def room(moves: int) -> Moves:
        return Moves(np.zeros(most + 1, np.int32), np.empty(moves, np.int32), np.empty(moves))

    search = _Search(
        codes=np.empty(most, np.int64),
        table=np.zeros(2 * most, np.int32),
        found=np.zeros(1, np.int64),
        costs=np.empty(most),
        youngest=np.empty(most, np.int32),
        waiting=room(_USUAL_MOVES * most),
        sending=room(2 * most),
        scratch=np.zeros(2, _STATE),
    )
    if not specialise(_explore, link, penalty, search)(link, penalty, search):
        return None
    return _in_order(link, search)


def _in_order(link: Link, search: _Search) -> States:
    """Waiting raises the lowest possible age, or at the cap the local age, until a new packet."""
    from scipy.sparse import csr_array

    count = int(search.found[0])
    rest, just_sent = np.divmod(search.codes[:count], 2)
    local_age, youngest = rest % (link.oldest + 1), search.youngest[:count]
    comes_round = (youngest == link.top) & ((local_age == 0) | (local_age == link.oldest))
    begins = (just_sent == 1) | comes_round
    order = np.lexsort((local_age, youngest, ~begins, 1 - just_sent))
    new_number = np.empty(count, np.int32)
    new_number[order] = np.arange(count)

    def renumbered(moves: Moves) -> Moves:
        starts = moves.starts[: count + 1]
        parts = (moves.chances[: starts[-1]], moves.targets[: starts[-1]], starts)
        rows = csr_array(parts, shape=(count, count))[order]
        return Moves(
            rows.indptr.astype(np.uint32), new_number[rows.indices].view(np.uint32), rows.data
        )

    moves = map(renumbered, (search.waiting, search.sending))
    return States(int(begins.sum()), int(just_sent.sum()), search.costs[order], *moves)


@kernel
def _explore(link: Link, penalty: Floats, search: _Search) -> bool:
    """Find every state and its moves. Returns False if the room runs out."""
    state, following = search.scratch[0], search.scratch[1]
    state.ages[0] = link.top
    _number_of(link, search, state)
    number = 0
    while number < search.found[0]:
        if search.found[0] + _MOST_MOVES + 2 > len(search.codes):
            return False
        if search.waiting.starts[number] + _MOST_MOVES > len(search.waiting.targets):
            return False
        _decode(link, search.codes[number], state)
        search.costs[number] = _expected_penalty(link, penalty, state)
        search.youngest[number] = state.ages[state.open]
        search.waiting.starts[number + 1] = search.waiting.starts[number]
        search.sending.starts[number + 1] = search.sending.starts[number]
        _add_waiting(link, search, number, state, following)
        if not state.just_sent and state.local_age < state.ages[0]:
            _add_sending(link, search, number, state, following)
        number += 1
    return True


@inline
def _lost_chance(link: Link, state: Any, at: int) -> Any:
    return link.lost_if_silent if state.due[at] == _SILENT else link.channel_error


@inline
def _expected_penalty(link: Link, penalty: Floats, state: Any) -> Any:
    """The user holds the last packet that got through."""
    expected = penalty[state.ages[0]]
    for at in range(1, state.open + 1):
        lost = _lost_chance(link, state, at)
        expected = lost * expected + (1 - lost) * penalty[state.ages[at]]
    return expected


@inline
def _add_sending(link: Link, search: _Search, number: int, state: Any, sent: Any) -> None:
    """With no room for one more open transmission, the oldest one's outcome is revealed."""
    is_full = state.open == link.depth
    for outcome in range(2 if is_full else 1):
        _copy(state, sent)
        sent.just_sent, sent.open = 1, state.open + 1
        sent.ages[sent.open], sent.due[sent.open] = state.local_age, link.delay + 1
        chance = 1.0
        if is_full:
            lost = _lost_chance(link, sent, 1)
            chance = lost if outcome else 1 - lost
            _close(sent, 1, outcome == 0)
        _add_move(link, search, search.sending, number, sent, chance)


@inline
def _add_waiting(link: Link, search: _Search, number: int, state: Any, later: Any) -> None:
    """The slot ends: all ages rise, feedback may fall due, and a packet may arrive."""
    answered = 0  # the transmission whose feedback falls due, if any
    for at in range(1, state.open + 1):
        answered = at if state.due[at] == 1 else answered
    for signal in range(3 if answered else 1):
        _copy(state, later)
        later.just_sent = 0
        for at in range(state.open + 1):
            later.ages[at] = min(state.ages[at] + 1, link.top)
            later.due[at] = max(state.due[at] - 1, _SILENT)
        chance = 1.0
        if answered:
            chance = (1 - link.ack - link.nack, link.ack, link.nack)[signal]
            if signal > 0:
                _close(later, answered, signal == 1)
        arrives = 1.0 * (state.local_age == link.oldest) if link.period else link.arrival_prob
        for is_stale in range(2):
            later.local_age = is_stale * min(state.local_age + 1, link.oldest)
            packet_chance = 1 - arrives if is_stale else arrives
            _add_move(link, search, search.waiting, number, later, chance * packet_chance)


@inline
def _close(state: Any, at: int, delivered: bool) -> None:
    """Take in the outcome of an open transmission. A delivery makes all before it moot."""
    first, gone = (0, at) if delivered else (at, 1)
    state.open -= gone
    for to in range(first, state.open + 1):
        state.ages[to], state.due[to] = state.ages[to + gone], state.due[to + gone]


@inline
def _add_move(
    link: Link, search: _Search, moves: Moves, number: int, state: Any, chance: float
) -> None:
    if chance <= 1e-15:  # which is 0 but for rounding
        return
    while state.open > 0 and state.ages[1] == state.ages[0]:  # then its outcome changes nothing
        _close(state, 1, False)
    at = moves.starts[number + 1]
    moves.targets[at], moves.chances[at] = _number_of(link, search, state), chance
    moves.starts[number + 1] += 1


@inline
def _number_of(link: Link, search: _Search, state: Any) -> Any:
    """A state that is new gets the next number."""
    code, size = _encode(link, state), len(search.table)
    place = int((np.uint64(code) * _SPREAD) >> np.uint64(32)) * size >> 32
    while search.table[place] > 0:
        if search.codes[search.table[place] - 1] == code:
            return search.table[place] - 1
        place = place + 1 if place + 1 < size else 0
    search.codes[search.found[0]] = code
    search.found[0] += 1
    search.table[place] = search.found[0]
    return search.table[place] - 1


@inline
def _encode(link: Link, state: Any) -> Any:
    """All its numbers as the digits of one, each in its own base."""
    code = 0
    for at in range(state.open, -1, -1):
        due = state.due[at] if at else 0
        code = (code * (link.delay + 2) + due) * (link.top + 1) + state.ages[at]
    code = code * (DEEPEST + 1) + state.open
    return (code * (link.oldest + 1) + state.local_age) * 2 + state.just_sent


@inline
def _decode(link: Link, code: int, state: Any) -> None:
    code, state.just_sent = divmod(code, 2)
    code, state.local_age = divmod(code, link.oldest + 1)
    code, state.open = divmod(code, DEEPEST + 1)
    for at in range(state.open + 1):
        code, state.ages[at] = divmod(code, link.top + 1)
        code, state.due[at] = divmod(code, link.delay + 2)


@inline
def _copy(state: Any, to: Any) -> None:
    to.just_sent, to.local_age, to.open = state.just_sent, state.local_age, state.open
    for at in range(state.open + 1):
        to.ages[at], to.due[at] = state.ages[at], state.due[at]
