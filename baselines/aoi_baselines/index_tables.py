"""The relaxation's advantages, packed for compiled look-ups."""

from typing import Any, NamedTuple

import numpy as np

from aoi_gym import Scenario, compiled
from aoi_gym.support.jit import index
from aoi_gym.support.types import Array
from aoi_gym.theory import Relaxation, largest_gain, pending_cell

_REALS = ("weight", "arrival_prob", "channel_error", "trusted_gap")
_SIZES = ("resolution", "gaps", "oldest", "delay", "stakes", "cells")
_STARTS = ("settled_at", "pending_at", "stake_at")
_SOURCE = np.dtype([(name, "f8") for name in _REALS] + [(name, "i8") for name in _SIZES + _STARTS])


class Advantages(NamedTuple):
    sources: Array  # each source's grid, and where its tables start in `values`
    values: Array
    price: float  # μ, at which they were solved


def build_advantages(scenario: Scenario, price: float) -> Advantages:
    relaxation = Relaxation(scenario)
    records, tables, used = {}, list[Array](), 0
    for source, solver in relaxation.solvers.items():
        grid = solver.grid
        settled, pending = solver.advantages(price, 2 * relaxation.max_sweeps)
        starts = []
        for table in (settled, pending, grid.stake_positions()):
            starts.append(used)
            used += table.size
            tables.append(table.astype(np.float32).ravel())
        # Near the grid's edge, arrivals are cut off and the advantages are distorted.
        trusted_gap = grid.top / grid.resolution - grid.oldest / 2 - 2
        reals = (source.weight, source.arrival_prob, source.channel_error, trusted_gap)
        sizes = (grid.resolution, grid.top + 1, grid.oldest, grid.delay, *pending.shape[1:])
        records[source] = (*reals, *sizes, *starts)
    sources = np.array([records[source] for source in relaxation.sources], _SOURCE)
    return Advantages(sources, np.concatenate(tables), price)


@compiled
def advantage(values: Array, source: Any, gap: float, age: float, since: float, gain: float) -> Any:
    """What transmitting now gains over waiting, in weighted age, before its price.

    `since` counts the slots since the source was served, and `gain` how much newer its packet is
    than the one sent then. Past the grid, each slot of gap is worth its expected removal.
    """
    w = min(int(age), source.oldest)
    beyond = max(gap - source.trusted_gap, 0.0)
    if since > source.delay or beyond > 0:
        row = source.settled_at + w * source.gaps
        value = _between(values, row, 1, (gap - beyond) * source.resolution)
        return source.weight * (value + (1 - source.channel_error) * beyond)
    slots = max(int(since), 1)
    stake = min(max(gap - gain, 0.0) / source.channel_error, source.trusted_gap)
    position = _between(values, source.stake_at, 1, stake * source.resolution)
    gained = min(int(max(gain, 0.0)), largest_gain(source.oldest, slots, w))
    row = source.pending_at + (slots - 1) * source.stakes * source.cells
    row += pending_cell(source.oldest, source.delay, w, gained)
    return source.weight * _between(values, row, source.cells, min(position, source.stakes - 1.001))


@compiled
def _between(values: Array, start: int, stride: int, position: float) -> Any:
    low = int(position)
    below = values[index(start + low * stride)]
    return below + (position - low) * (values[index(start + (low + 1) * stride)] - below)
