"""One compiled sweep of value iteration for a priced source, over a whole transmission cycle.

`after[w, i]` is the value just after transmitting at gap index i. Given it, every other state
follows in one backward pass, since idling only moves to larger gaps, older packets or later slots
of the delay. Costs are gaps: the mean of w is a constant, which the caller adds.
"""

import math
from typing import Any, NamedTuple

from aoi_gym.support.compiling.jit import inline, kernel, unsigned
from aoi_gym.support.types import Array, Floats
from aoi_gym.theory.source_model import Grid, Source


class Tables(NamedTuple):
    after: Floats  # [w, gap index]; the input
    settled: Floats  # [w, gap index]: values with no feedback pending
    new_after: Floats  # [w, stake]; the output
    layers: Floats  # [2, w, gain]: values in two consecutive slots of the delay
    resend: Floats  # [w, gain]: the value of transmitting again during the delay
    # The advantage of transmitting, before its price. Filled only if the arrays are not empty.
    settled_advantage: Array  # [w, gap index]
    pending_advantage: Array  # [slots since the transmission - 1, stake, pending_cell]


@inline
def largest_gain(oldest: int, since: int, w: int) -> int:
    """A packet at least `since` slots old is the one that was sent, so it has gained nothing."""
    return oldest + since - w if w < since else 0


@inline
def pending_cell(oldest: int, delay: int, w: int, gain: int) -> int:
    return w if gain == 0 else oldest + w * (oldest + delay) + gain


@kernel
def sweep(source: Source, grid: Grid, price: float, mean_cost: float, tables: Tables) -> float:
    """Fill `new_after`. Returns the Bellman residual at the one state that has a loop."""
    residual = _sweep_settled(source, grid, price, mean_cost, tables)
    for stake in range(len(grid.stakes)):
        _sweep_pending(source, grid, price, mean_cost, tables, stake)
    return residual


@inline
def _sweep_settled(source: Source, grid: Grid, price: float, mean_cost: float, t: Tables) -> float:
    arrival, residual = source.arrival_prob, 0.0
    # At the largest gap, idling leads back to this state. Assume a transmission, and check.
    t.settled[0, grid.top] = grid.top / grid.resolution - mean_cost + price + t.after[0, grid.top]
    for i in range(grid.top, -1, -1):
        cost = i / grid.resolution - mean_cost
        for w in range(grid.oldest, -1, -1):
            # With no gap, sending changes nothing. If it were allowed, it would tie with idling at
            # the price 0, and cycles of one slot would make the iteration crawl.
            send = price + t.after[w, i] if i > 0 else math.inf
            fresh = t.settled[0, min(i + (w + 1) * grid.resolution, grid.top)]
            if w < grid.oldest:
                stale = t.settled[w + 1, i]
            else:  # the oldest packet stays as it is, so this state's value solves a fixed point
                stale = min(cost + send, cost / arrival + fresh)
            idle = arrival * fresh + (1 - arrival) * stale
            if i == grid.top and w == 0:
                residual = min(0.0, idle - send)
            else:
                t.settled[w, i] = cost + min(send, idle)
            if t.settled_advantage.size:
                t.settled_advantage[w, i] = idle - t.after[w, i]
    return residual


@inline
def _sweep_pending(
    source: Source, grid: Grid, price: float, mean_cost: float, t: Tables, stake: int
) -> None:
    arrival, at = source.arrival_prob, grid.stakes[stake]
    base = source.channel_error * at / grid.resolution - mean_cost
    _reveal(source, grid, t.settled, at, t.layers[(grid.delay + 1) % 2])
    if grid.delay > 0:
        _reveal(source, grid, t.after, at, t.resend)
    for since in range(grid.delay, -1, -1):
        later, layer = t.layers[(since + 1) % 2], t.layers[since % 2]
        for w in range(grid.oldest + 1):
            fresh, stale = later[0, w + 1 :], later[min(w + 1, grid.oldest)]
            if since == 0:
                t.new_after[w, stake] = arrival * fresh[0] + (1 - arrival) * stale[0]
                continue
            gains, resend, values = largest_gain(grid.oldest, since, w) + 1, t.resend[w], layer[w]
            for gain in range(gains):
                idle = arrival * fresh[gain] + (1 - arrival) * stale[gain]
                values[gain] = base + gain + min(price + resend[gain], idle)
            for gain in range(gains if t.pending_advantage.size else 0):
                idle = arrival * fresh[gain] + (1 - arrival) * stale[gain]
                cell = pending_cell(grid.oldest, grid.delay, w, gain)
                t.pending_advantage[since - 1, stake, cell] = idle - resend[gain]


@inline
def _reveal(source: Source, grid: Grid, values: Floats, stake: int, out: Any) -> None:
    """out[w, gain] = the mean of `values` over the feedback on the pending transmission."""
    silence = 1 - source.ack - source.nack
    left = source.lost_if_silent * stake
    low = int(left)
    part = left - low
    for w in range(grid.oldest + 1):
        row = values[w]
        for gain in range(largest_gain(grid.oldest, grid.delay + 1, w) + 1):
            step = gain * grid.resolution
            below = row[unsigned(min(low + step, grid.top))]
            above = row[unsigned(min(low + step + 1, grid.top))]
            out[w, gain] = (
                source.ack * row[unsigned(min(step, grid.top))]
                + source.nack * row[unsigned(min(stake + step, grid.top))]
                + silence * (below + part * (above - below))
            )
