"""The price relaxation's advantages, packed for compiled look-ups.

The relaxation solves each source alone, at a price μ per transmission. A state's advantage is what
transmitting there gains over waiting, before that price. A source has two tables of them:

- Settled states have no feedback under way. They are indexed by w and the gap ĥ - w.
- Pending states await feedback. They are indexed by the slots since the transmission, its stake
  (the gap that it removes if it gets through), and a cell for w and the gain since then.

Stakes lie on a coarser grid than gaps, so a third table gives each gap's position among them.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from aoi_baselines.lookup import interpolate
from aoi_gym import Scenario, compiled
from aoi_gym.model import scales
from aoi_gym.support.compiling.jit import unsigned
from aoi_gym.support.progress import reporter
from aoi_gym.support.types import Array, Floats
from aoi_gym.theory import Relaxation, SourceSolver, largest_gain, pending_cell

# The prices below μ for which `quiet` has a row. They are closest near μ, where the price usually
# is. More of them would only let the rule pass over a few more sources.
_RUNGS = 32
_SWEEP_FACTOR = 3  # times the sweeps that the bound allows itself, as only one price is solved here
_ROUNDING = 1e-6  # in ĥ

_SOURCE = np.dtype(
    [
        ("weight", "f8"),  # α
        ("arrival_prob", "f8"),  # λ
        ("channel_error", "f8"),  # ε
        ("trusted_gap", "f8"),  # the largest gap at which the tables are read
        ("stretch", "f8"),  # turns its gaps into those of the source that stands in for it, or 1
        ("resolution", "i8"),  # the grid's points in each slot of gap
        ("gaps", "i8"),  # the grid's points in all
        ("oldest", "i8"),  # the largest w in the tables
        ("delay", "i8"),  # the slots for which a transmission is pending
        ("stakes", "i8"),  # the pending table's size along its stakes
        ("cells", "i8"),  # its size along its cells
        ("settled_at", "i8"),  # where the settled table starts in `values`
        ("pending_at", "i8"),  # where the pending table starts
        ("stake_at", "i8"),  # where the positions among the stakes start
    ]
)


class Advantages(NamedTuple):
    sources: Array  # a record of `_SOURCE` for each
    values: Array  # all tables, end to end
    price: float  # μ, at which they were solved
    quiet: Any = None  # [`price_rung`, source]: below this ĥ, it has no surplus now or next slot


def build_advantages(
    scenario: Scenario, price: float, actual: Scenario | None = None
) -> Advantages:
    """Solve each distinct source of `scenario` at this price, and pack its tables.

    With `actual`, the tables are for its sources, for which those of `scenario` stand in.
    """
    relaxation = Relaxation(scenario)
    rung_prices = price * (1 - np.linspace(0, 1, _RUNGS + 1) ** 2)
    records, least_gaps = {}, {}
    tables: list[Array] = []
    used = 0
    with reporter(True, "building the index") as report:
        for source, solver in relaxation.solvers.items():
            settled, pending = solver.advantages(price, _SWEEP_FACTOR * relaxation.max_sweeps)
            record = _describe_source(solver, pending)
            positions = solver.grid.stake_positions()
            own = {"settled_at": settled, "pending_at": pending, "stake_at": positions}
            for start, table in own.items():
                record[start] = used
                used += table.size
                tables.append(table.astype(np.float32, copy=False).ravel())
            records[source] = record
            gaps = _least_gaps(solver, settled, pending, rung_prices / source.weight)
            least_gaps[source] = np.minimum(gaps, record["trusted_gap"])
            report(len(records) / len(relaxation.solvers))

    sources = np.array([records[source] for source in relaxation.sources], _SOURCE)
    if actual is not None:
        sources["stretch"] = scales.delivery_interval(scenario) / scales.delivery_interval(actual)
    quiet = np.column_stack([least_gaps[source] for source in relaxation.sources])
    # The gap is at most ĥ now, and ĥ + 1 in the next slot.
    quiet = quiet / sources["stretch"] - (1 + _ROUNDING)
    return Advantages(sources, np.concatenate(tables), price, quiet)


def _describe_source(solver: SourceSolver, pending: Array) -> Array:
    """Give a record of `_SOURCE`, without the places where its tables start."""
    source, grid = solver.source, solver.grid
    record = np.zeros((), _SOURCE)
    record["weight"] = source.weight
    record["arrival_prob"] = source.arrival_prob
    record["channel_error"] = source.channel_error
    # Near the grid's edge, arrivals are cut off and the advantages are distorted.
    record["trusted_gap"] = grid.top / grid.resolution - grid.oldest / 2 - 2
    record["stretch"] = 1.0
    record["resolution"] = grid.resolution
    record["gaps"] = grid.top + 1
    record["oldest"] = grid.oldest
    record["delay"] = grid.delay
    _, record["stakes"], record["cells"] = pending.shape
    return record


def _least_gaps(solver: SourceSolver, settled: Array, pending: Array, levels: Floats) -> Floats:
    """For each level, give a gap below which `advantage` reads no entry that is above it."""
    grid = solver.grid
    highest = settled.max(axis=0)
    # Interpolation reads an entry from the grid point below it onwards.
    read_from = (np.arange(len(highest)) - 1) / grid.resolution
    if pending.size:
        cells = np.arange(pending.shape[2]) - grid.oldest  # undoes `pending_cell`
        gains = np.where(cells > 0, (cells - 1) % (grid.oldest + grid.delay) + 1, 0)
        stakes_below = np.append(0, grid.stakes[:-1]) / grid.resolution
        pending_gaps = solver.source.channel_error * stakes_below[:, None] + gains
        read_from = np.append(read_from, pending_gaps)
        highest = np.append(highest, pending.max(axis=0))
    return np.array([read_from.min(where=highest > level, initial=np.inf) for level in levels])


@compiled
def price_rung(advantages: Advantages, price: float) -> int:
    """Give the row of `quiet` that holds for a price below μ. Row 0 holds for μ and above."""
    return unsigned(math.ceil(_RUNGS * math.sqrt(1 - price / advantages.price)))


@compiled
def advantage(
    values: Array, source: Any, gap: float, local_age: float, since_sent: float, gain: float
) -> Any:
    """Give what transmitting now gains over waiting, in weighted age, before its price.

    `since_sent` counts the slots since the source was served, and `gain` how much newer its packet
    is than the one sent then. Past the grid, each slot of gap is worth its expected removal.
    """
    w = min(int(local_age), source.oldest)
    gap *= source.stretch
    gain *= source.stretch
    beyond = max(gap - source.trusted_gap, 0.0)
    if since_sent > source.delay or beyond > 0:
        row = source.settled_at + w * source.gaps
        value = interpolate(values, row, 1, (gap - beyond) * source.resolution)
        return source.weight * (value + (1 - source.channel_error) * beyond)

    # While a transmission is pending, the gap is ε times its stake, plus the gain.
    stake = min(max(gap - gain, 0.0) / source.channel_error, source.trusted_gap)
    position = interpolate(values, source.stake_at, 1, stake * source.resolution)
    position = min(position, source.stakes - 1.001)  # just short of the last, to interpolate
    slots = max(int(since_sent), 1)
    gained = min(int(max(gain, 0.0)), largest_gain(source.oldest, slots, w))
    row = source.pending_at + (slots - 1) * source.stakes * source.cells
    row += pending_cell(source.oldest, source.delay, w, gained)
    return source.weight * interpolate(values, row, source.cells, position)
