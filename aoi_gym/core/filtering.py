"""The exact Bayes filter of a channel with memory, over its hidden state s and the user's age.

Per state it keeps the chance P(s) and the lag E[(b - d) · 1{s}], where b and d are the births of
the last packets sent and delivered. Both are linear in each slot's outcome: idle slots multiply
them by the transitions, and a transmission leaves the lag only where it is lost.

A source has two such filters. The settled one has taken in all feedback that is due. The current
one is that, carried through the transmissions still in flight. Each moves only when it is used.
"""

from typing import Any

from aoi_gym.core.links import CHANCE, CURRENT, LAG, SETTLED, STRIDE, Channels
from aoi_gym.core.state import ACK, NACK, SILENCE, Sim, ring_position
from aoi_gym.support.jit import index, inline


@inline
def expect_delivery(sim: Sim, channels: Channels, lane: int, n: int, birth: float) -> Any:
    """Take in a transmission whose outcome is unknown. Returns the drop in the filtered age."""
    link, slot = sim.links[lane, n], sim.lanes[lane].slot
    if link.in_flight > 0:
        since = (slot - link.sent_at) % 2**32
        if since <= sim.sources[n].delay:
            channels.follows[ring_position(sim, since), lane] = since
    return _send(channels, lane, n, CURRENT, slot, birth, 1.0, 1.0)


@inline
def settle(sim: Sim, channels: Channels, lane: int, n: int, sent: Any) -> Any:
    """Take in the feedback, or the silence, now due on `sent`. Returns the rise in the age."""
    ago, slot = sim.sources[n].delay, sim.lanes[lane].slot
    if_lost = 1.0 * (sent.signal != ACK)
    if_delivered = 1.0 * (sent.signal != NACK)
    if sent.signal == SILENCE:
        if_delivered = channels.chains[n].silent_if_delivered
    _send(channels, lane, n, SETTLED, slot - ago, sent.birth, if_lost, if_delivered)
    if if_lost == if_delivered:
        return 0.0
    before = channels.marks[lane, n, CURRENT].lag
    restart_current(channels, lane, n)
    for _ in range(sim.links[lane, n].in_flight):
        ago -= channels.follows[ring_position(sim, ago), lane]
        birth = sim.log[ring_position(sim, ago), lane].birth
        _send(channels, lane, n, CURRENT, slot - ago, birth, 1.0, 1.0)
    return channels.marks[lane, n, CURRENT].lag - before


@inline
def forecast(sim: Sim, channels: Channels, lane: int, n: int) -> tuple[Any, Any, Any]:
    """For the coming slot: the filtered age, the chance of success, and the expected drop."""
    mark, rows = channels.marks[lane, n, CURRENT], channels.filters[lane, n, CURRENT]
    law, slot = channels.chains[n].law, sim.lanes[lane].slot
    successes = channels.successes[law, _approach(channels, law, mark, rows, slot)]
    success, drop = 0.0, 0.0
    for s in range(index(len(successes))):
        success += rows[CHANCE, s] * successes[s]
        drop += rows[LAG, s] * successes[s]
    drop += success * (slot - sim.local_age[lane, n] - mark.birth)
    return slot - mark.birth + mark.lag, min(success, 1.0), drop


@inline
def restart_current(channels: Channels, lane: int, n: int) -> None:
    marks, filters = channels.marks[lane, n], channels.filters[lane, n]
    settled, current = marks[SETTLED], marks[CURRENT]
    current.slot, current.birth, current.lag = settled.slot, settled.birth, settled.lag
    for s in range(index(filters.shape[2])):
        filters[CURRENT, CHANCE, s] = filters[SETTLED, CHANCE, s]
        filters[CURRENT, LAG, s] = filters[SETTLED, LAG, s]


@inline
def _send(
    channels: Channels,
    lane: int,
    n: int,
    which: int,
    slot: int,
    birth: float,
    if_lost: float,
    if_delivered: float,
) -> Any:
    """Move a filter to a transmission, and weigh its outcomes by the chance of what was heard."""
    mark, rows = channels.marks[lane, n, which], channels.filters[lane, n, which]
    law, moved = channels.chains[n].law, channels.scratch
    multiply(rows, channels.powers[law, _approach(channels, law, mark, rows, slot)], moved)
    states, gain = channels.states[law], birth - mark.birth
    total = 0.0
    for s in range(index(len(states))):
        total += moved[CHANCE, s] * (if_delivered + (if_lost - if_delivered) * states[s].error)
    # Real feedback can be impossible under the model. It then tells nothing of the state.
    possible = total > 1e-200
    scale, lag = 1 / (total if possible else (if_lost + if_delivered) / 2), 0.0
    for s in range(index(len(states))):
        error = states[s].error if possible else 0.5
        lost = error * if_lost * scale
        rows[LAG, s] = lost * (moved[LAG, s] + moved[CHANCE, s] * gain)
        rows[CHANCE, s] = moved[CHANCE, s] * (lost + (1 - error) * if_delivered * scale)
        lag += rows[LAG, s]
    drop = mark.lag + gain - lag
    mark.slot, mark.birth, mark.lag = slot, birth, lag
    return drop


@inline
def _approach(channels: Channels, law: int, mark: Any, rows: Any, slot: int) -> int:
    """Move a filter through idle slots to within STRIDE of `slot`. Returns the slots left."""
    while slot - mark.slot > STRIDE:
        multiply(rows, channels.powers[law, STRIDE], channels.scratch)
        for s in range(index(rows.shape[1])):
            rows[CHANCE, s], rows[LAG, s] = channels.scratch[CHANCE, s], channels.scratch[LAG, s]
        mark.slot += STRIDE
    return index(slot - mark.slot)


@inline
def multiply(rows: Any, moves: Any, out: Any) -> None:
    """Carry both rows through the transitions `moves[to, from]`."""
    for to in range(index(len(moves))):
        chance, lag = 0.0, 0.0
        for s in range(index(len(moves))):
            chance += rows[CHANCE, s] * moves[to, s]
            lag += rows[LAG, s] * moves[to, s]
        out[CHANCE, to], out[LAG, to] = chance, lag
