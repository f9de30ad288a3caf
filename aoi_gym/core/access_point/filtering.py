"""The exact Bayes filter of a channel with memory, over its hidden state s and the user's age.

Per state it keeps the chance P(s) and the lag E[(b - d) · 1{s}], where b and d are the births of
the last packets sent and delivered. Both are linear in each slot's outcome: idle slots multiply
them by the transitions, and a transmission leaves the lag only where it is lost.

A source has two such filters. The settled one has taken in all feedback that is due. The current
one is that, carried through the transmissions still in flight. Each moves only when it is used.

A told law moves by tables. One that is being learnt has two states, and moves in closed form.
"""

from typing import Any

from aoi_gym.core.access_point import learning as learner
from aoi_gym.core.channel_state import STRIDE, Channels
from aoi_gym.core.learning_state import Learning
from aoi_gym.core.state import ACK, NACK, SILENCE, Sim, column_of, ring_position
from aoi_gym.support.compiling.jit import inline, unsigned


@inline
def expect_delivery(sim: Sim, channels: Channels, lane: int, n: int, birth: float) -> Any:
    """Take in a transmission whose outcome is unknown. Returns the drop in the filtered age."""
    link, slot = sim.links[lane, n], sim.lanes[lane].slot
    if link.in_flight > 0:
        since = (slot - link.sent_at) % 2**32
        if since <= sim.sources[n].delay:
            channels.follows[ring_position(sim, since), column_of(sim, lane, n, since)] = since
    return _send(channels, channels.current[lane, n], slot, birth, 1.0, 1.0)


@inline
def settle(sim: Sim, channels: Channels, lane: int, n: int, sent: Any) -> Any:
    """Take in the feedback, or the silence, now due on `sent`. Returns the rise in the age."""
    ago, slot = sim.sources[n].delay, sim.lanes[lane].slot
    settled, current = channels.settled[lane, n], channels.current[lane, n]
    if_lost = 1.0 * (sent.signal != ACK)
    if_delivered = 1.0 * (sent.signal != NACK)
    if sent.signal == SILENCE:
        if_delivered = channels.chains[n].silent_if_delivered
    _send(channels, settled, slot - ago, sent.birth, if_lost, if_delivered)
    silent = channels.chains[n].silent_if_delivered
    learner.note(channels, channels.learning, settled.law, slot - ago, sent.signal, silent)
    if if_lost == if_delivered:
        return 0.0
    before = current.lag
    copy(settled, current)
    for _ in range(sim.links[lane, n].in_flight):
        ago -= channels.follows[ring_position(sim, ago), column_of(sim, lane, n, ago)]
        birth = sim.log[ring_position(sim, ago), column_of(sim, lane, n, ago)].birth
        _send(channels, current, slot - ago, birth, 1.0, 1.0)
    return current.lag - before


@inline
def forecast(sim: Sim, channels: Channels, lane: int, out: Any) -> None:
    """For the coming slot, in three rows: filtered ages, chances of success, and expected drops."""
    filters, local_ages, slot = channels.current[lane], sim.local_age[lane], sim.lanes[lane].slot
    ages, chances, drops = out[0], out[1], out[2]
    for n in range(unsigned(len(filters))):
        known = filters[n]
        slots = _approach(channels, known, slot)
        success, drop = _delivered(channels, channels.learning, known, slots)
        since = slot - known.birth
        ages[n], chances[n] = since + known.lag, success if success < 1 else 1.0
        drops[n] = drop + success * (since - local_ages[n])


@inline
def _delivered(channels: Channels, learning: Learning | None, known: Any, slots: int) -> Any:
    """The chance and the lag of a transmission that gets through, so many slots on."""
    if learning is not None and known.law >= len(channels.powers):
        bad, bad_lag = _learnt_forecast(channels, learning, known, slots)
        states = channels.states[known.law]
        best, spread = 1 - states[0].error, states[1].error - states[0].error
        return best - bad * spread, best * known.lag - bad_lag * spread
    successes = channels.successes[known.law, slots]
    success, drop = known.chances[0] * successes[0], known.lags[0] * successes[0]
    for s in range(1, len(known.chances)):
        success += known.chances[s] * successes[s]
        drop += known.lags[s] * successes[s]
    return success, drop


@inline
def copy(known: Any, to: Any) -> None:
    to.slot, to.birth, to.lag, to.law = known.slot, known.birth, known.lag, known.law
    for s in range(len(known.chances)):
        to.chances[s], to.lags[s] = known.chances[s], known.lags[s]


@inline
def _send(
    channels: Channels, known: Any, slot: int, birth: float, if_lost: float, if_delivered: float
) -> Any:
    """Move a filter to a transmission, and weigh its outcomes by the chance of what was heard."""
    moved, states, gain = channels.scratch[0], channels.states[known.law], birth - known.birth
    _move(channels, channels.learning, known, _approach(channels, known, slot), moved)
    total = 0.0
    for s in range(len(known.chances)):
        total += moved.chances[s] * (if_delivered + (if_lost - if_delivered) * states[s].error)
    # Real feedback can be impossible under the model. It then tells nothing of the state.
    possible = total > 1e-200
    scale, lag = 1 / (total if possible else (if_lost + if_delivered) / 2), 0.0
    for s in range(len(known.chances)):
        error = states[s].error if possible else 0.5
        lost = error * if_lost * scale
        known.lags[s] = lost * (moved.lags[s] + moved.chances[s] * gain)
        known.chances[s] = moved.chances[s] * (lost + (1 - error) * if_delivered * scale)
        lag += known.lags[s]
    drop = known.lag + gain - lag
    known.slot, known.birth, known.lag = slot, birth, lag
    return drop


@inline
def _approach(channels: Channels, known: Any, slot: int) -> int:
    """Move a filter through idle slots to within STRIDE of `slot`. Returns the slots left."""
    while slot - known.slot > STRIDE:
        moved = channels.scratch[0]
        _move(channels, channels.learning, known, unsigned(STRIDE), moved)
        for s in range(len(known.chances)):
            known.chances[s], known.lags[s] = moved.chances[s], moved.lags[s]
        known.slot += STRIDE
    return unsigned(slot - known.slot)


@inline
def _move(channels: Channels, learning: Learning | None, known: Any, slots: int, to: Any) -> None:
    if learning is not None and known.law >= len(channels.powers):
        bad, bad_lag = _learnt_forecast(channels, learning, known, slots)
        for s in range(2, len(known.chances)):
            to.chances[s] = to.lags[s] = 0.0
        to.chances[0], to.lags[0] = max(1 - bad, 0.0), max(known.lag - bad_lag, 0.0)
        to.chances[1], to.lags[1] = bad, bad_lag
    else:
        multiply(known, channels.powers[known.law, slots], to)


@inline
def _learnt_forecast(channels: Channels, learning: Learning, known: Any, slots: int) -> Any:
    """The bad state's chance and lag under a learnt law, so many slots on."""
    link = learning.links[unsigned(known.law - unsigned(len(channels.powers)))]
    kept = learning.persistence[unsigned(link.pace), slots]
    drawn = (1 - kept) * channels.states[known.law, 1].share
    return drawn + kept * known.chances[1], drawn * known.lag + kept * known.lags[1]


@inline
def multiply(known: Any, moves: Any, moved: Any) -> None:
    """Carry the chances and the lags through the transitions `moves[to, from]`."""
    for to in range(len(known.chances)):
        chance, lag = 0.0, 0.0
        for s in range(len(known.chances)):
            chance += known.chances[s] * moves[to, s]
            lag += known.lags[s] * moves[to, s]
        moved.chances[to], moved.lags[to] = chance, lag
