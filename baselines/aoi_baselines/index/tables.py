"""The relaxation's advantages, packed for compiled look-ups."""

import math
from typing import Any, NamedTuple

import numpy as np

from aoi_baselines.selection import interpolate
from aoi_gym import Scenario, compiled
from aoi_gym.model import scales
from aoi_gym.support.compiling.jit import unsigned
from aoi_gym.support.progress import reporter
from aoi_gym.support.types import Array, Floats
from aoi_gym.theory import Relaxation, SourceSolver, largest_gain, pending_cell

_RUNGS = 32
_REALS = ("weight", "arrival_prob", "channel_error", "trusted_gap", "stretch")
_SIZES = ("resolution", "gaps", "oldest", "delay", "stakes", "cells")
_STARTS = ("settled_at", "pending_at", "stake_at")
_SOURCE = np.dtype([(name, "f8") for name in _REALS] + [(name, "i8") for name in _SIZES + _STARTS])


class Advantages(NamedTuple):
    sources: Array  # each source's grid, and where its tables start in `values`
    values: Array
    price: float  # μ, at which they were solved
    quiet: Any = None  # [`price_rung`, source]: below this ĥ, it has no surplus now or next slot


def build_advantages(
    scenario: Scenario, price: float, actual: Scenario | None = None
) -> Advantages:
    """With `actual`, they are for its sources, for which those of `scenario` stand in."""
    relaxation = Relaxation(scenario)
    records, least_gaps, tables, used = {}, {}, list[Array](), 0
    prices = price * (1 - np.linspace(0, 1, _RUNGS + 1) ** 2)
    with reporter(True, "building the index") as report:
        for source, solver in relaxation.solvers.items():
            grid = solver.grid
            settled, pending = solver.advantages(price, 3 * relaxation.max_sweeps)
            starts = []
            for table in (settled, pending, grid.stake_positions()):
                starts.append(used)
                used += table.size
                tables.append(table.astype(np.float32, copy=False).ravel())
            # Near the grid's edge, arrivals are cut off and the advantages are distorted.
            trusted_gap = grid.top / grid.resolution - grid.oldest / 2 - 2
            reals = (source.weight, source.arrival_prob, source.channel_error, trusted_gap, 1.0)
            sizes = (grid.resolution, grid.top + 1, grid.oldest, grid.delay, *pending.shape[1:])
            records[source] = (*reals, *sizes, *starts)
            gaps = _least_gaps(solver, settled, pending, prices / source.weight)
            least_gaps[source] = np.minimum(gaps, trusted_gap)
            report(len(records) / len(relaxation.solvers))
    sources = np.array([records[source] for source in relaxation.sources], _SOURCE)
    if actual is not None:
        sources["stretch"] = scales.delivery_interval(scenario) / scales.delivery_interval(actual)
    quiet = np.column_stack([least_gaps[source] for source in relaxation.sources])
    # The gap is at most ĥ now, and ĥ + 1 in the next slot. The rest is room for rounding.
    quiet = quiet / sources["stretch"] - (1 + 1e-6)
    return Advantages(sources, np.concatenate(tables), price, quiet)


def _least_gaps(solver: SourceSolver, settled: Array, pending: Array, levels: Floats) -> Floats:
    """For each level, a gap below which `advantage` reads no entry that is above it."""
    grid, tops = solver.grid, settled.max(axis=0)
    gaps = (np.arange(len(tops)) - 1) / grid.resolution
    if pending.size:
        cells = np.arange(pending.shape[2]) - grid.oldest  # undoes `pending_cell`
        gains = np.where(cells > 0, (cells - 1) % (grid.oldest + grid.delay) + 1, 0)
        stakes = np.append(0, grid.stakes[:-1]) / grid.resolution
        gaps = np.append(gaps, solver.source.channel_error * stakes[:, None] + gains)
        tops = np.append(tops, pending.max(axis=0))
    return np.array([gaps.min(where=tops > level, initial=np.inf) for level in levels])


@compiled
def price_rung(advantages: Advantages, price: float) -> int:
    """The row of `quiet` that holds for a price below μ. Row 0 holds for μ and above."""
    return unsigned(math.ceil(_RUNGS * math.sqrt(1 - price / advantages.price)))


@compiled
def advantage(values: Array, source: Any, gap: float, age: float, since: float, gain: float) -> Any:
    """What transmitting now gains over waiting, in weighted age, before its price.

    `since` counts the slots since the source was served, and `gain` how much newer its packet is
    than the one sent then. Past the grid, each slot of gap is worth its expected removal.
    """
    w, gap, gain = min(int(age), source.oldest), gap * source.stretch, gain * source.stretch
    beyond = max(gap - source.trusted_gap, 0.0)
    if since > source.delay or beyond > 0:
        row = source.settled_at + w * source.gaps
        value = interpolate(values, row, 1, (gap - beyond) * source.resolution)
        return source.weight * (value + (1 - source.channel_error) * beyond)
    slots = max(int(since), 1)
    stake = min(max(gap - gain, 0.0) / source.channel_error, source.trusted_gap)
    position = interpolate(values, source.stake_at, 1, stake * source.resolution)
    position = min(position, source.stakes - 1.001)
    gained = min(int(max(gain, 0.0)), largest_gain(source.oldest, slots, w))
    row = source.pending_at + (slots - 1) * source.stakes * source.cells
    row += pending_cell(source.oldest, source.delay, w, gained)
    return source.weight * interpolate(values, row, source.cells, position)
