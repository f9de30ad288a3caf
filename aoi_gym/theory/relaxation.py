"""The price relaxation: charge μ per transmission and drop the one-per-slot rule.

The sources then decouple, and Σ α_n g_n(μ) - μρ bounds the AoI from below for every μ ≥ 0, where
g_n is source n's least mean of age plus charges. docs/bound.md has the whole argument.
"""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from aoi_gym.model import scales
from aoi_gym.model.scenario import Scenario
from aoi_gym.support.errors import NotApplicableError
from aoi_gym.support.jit import specialise
from aoi_gym.support.types import Array
from aoi_gym.theory.assumptions import PAPER_MODEL, admit
from aoi_gym.theory.source_model import Grid, Source, cycle_length, make_grid, sources_of
from aoi_gym.theory.sweep import Tables, sweep

MAX_STATES = 40_000_000
_SOURCE_OVERHEAD = 40_000  # a sweep's Python work, counted in states
_MAX_SWEEPS = 400
_MAX_VISITS = 2 * 10**9  # states times sweeps, at one price
_TOLERANCE = 2e-5
_DAMPING = 0.8  # breaks up the cycles of a source with no randomness


class SourceSolver:
    """Value iteration for one source. Each solve starts from the one before."""

    def __init__(self, source: Source, grid: Grid) -> None:
        self.source, self.grid = source, grid
        self._after = np.zeros((grid.oldest + 1, len(grid.stakes)))
        self._offset = 0.0  # of the mean cost from `cycle_length`, which follows it as μ changes
        position = grid.stake_positions()
        self._low = np.minimum(position.astype(np.int64), len(grid.stakes) - 2)
        self._part = position - self._low

    def solve(self, price: float, max_sweeps: int = _MAX_SWEEPS) -> float:
        """A lower bound on the source's least mean of age plus charges, wherever it stops."""
        return self._iterate(price, self._tables(advantages=False), max_sweeps)

    def advantages(self, price: float, max_sweeps: int) -> tuple[Array, Array]:
        """What transmitting gains over idling, before its price: settled and pending states."""
        self.solve(price, max_sweeps)
        tables = self._tables(advantages=True)
        self._iterate(price, tables, 1)
        return tables.settled_advantage, tables.pending_advantage

    def _iterate(self, price: float, tables: Tables, max_sweeps: int) -> float:
        source = self.source
        cycle = cycle_length(source, price)
        run = specialise(sweep, source, self.grid, 0.0, 0.0, tables)
        best, step, last = 0.0, _DAMPING, 0.0
        for _ in range(max_sweeps):
            mean_cost = cycle + self._offset - 1 / source.arrival_prob
            below = self._after[:, self._low]
            tables.after[:] = below + self._part * (self._after[:, self._low + 1] - below)
            residual = run(source, self.grid, price / source.weight, mean_cost, tables)
            change = tables.new_after - self._after
            # For any values v, the least mean cost is at least the smallest entry of Tv - v.
            best = max(best, mean_cost + min(residual, float(change.min())))
            if np.abs(change).max() < _TOLERANCE * cycle:
                break
            self._after += _DAMPING * (change - change[0, 0])
            if change[0, 0] * last < 0:  # the mean cost has overshot
                step = max(0.7 * step, 0.1)
            last = change[0, 0]
            self._offset += step * last / cycle
        return best + (1 - source.arrival_prob) / source.arrival_prob

    def _tables(self, advantages: bool) -> Tables:
        grid = self.grid
        settled = (grid.oldest + 1, grid.top + 1)
        layer = (grid.oldest + 1, grid.oldest + grid.delay + 2)
        cells = grid.oldest + 1 + min(grid.delay, grid.oldest + 1) * (grid.oldest + grid.delay)
        pending = (grid.delay, len(grid.stakes), cells)
        return Tables(
            np.empty(settled),
            np.empty(settled),
            np.empty_like(self._after),
            np.zeros((2, *layer)),
            np.zeros(layer),
            np.zeros(settled if advantages else (0, 0), np.float32),
            np.zeros(pending if advantages else (0, 0, 0), np.float32),
        )


class Solution(NamedTuple):
    value: float
    price: float


class Relaxation:
    """A scenario's distinct sources, on grids that fit in `MAX_STATES`.

    Delays are halved until they fit; `max_delay` tells what is left of them.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario = admit(scenario, "the price relaxation", PAPER_MODEL)
        self.sources = sources_of(scenario)
        self._counts = Counter(self.sources)
        # Half as much again as the zero-feedback bound's slope in ρ.
        self.highest_price = 0.75 * (1 + max(scenario.channel_error)) * scales.fluid_price(scenario)
        self.max_delay = longest = max(source.delay for source in self.sources)
        while (grids := self._fit()) is None:
            if self.max_delay == 0:
                raise NotApplicableError(
                    f"the price relaxation needs more than {MAX_STATES:,} states here"
                )
            self.max_delay //= 2
        self.max_sweeps = min(_MAX_SWEEPS, _MAX_VISITS // sum(g.size() for g in grids.values()))
        self.shortened = self.max_delay < longest
        self.solvers = {source: SourceSolver(source, grid) for source, grid in grids.items()}

    def _fit(self) -> dict[Source, Grid] | None:
        grids, size = {}, 0
        for source in self._counts:
            grids[source] = make_grid(source, self.highest_price, self.max_delay)
            size += grids[source].size() + _SOURCE_OVERHEAD
            if size > MAX_STATES:
                return None
        return grids

    def bound_at(self, price: float) -> float:
        costs = (
            self._counts[source] * source.weight * solver.solve(price, self.max_sweeps)
            for source, solver in self.solvers.items()
        )
        return math.fsum(costs) - price * self.scenario.max_rate

    def solve(self) -> Solution:
        """The best price's bound. The search only picks among bounds that are all valid."""
        from scipy.optimize import minimize_scalar

        found = minimize_scalar(
            lambda price: -self.bound_at(float(price)),
            bounds=(0, self.highest_price),
            method="bounded",
            options={"xatol": 1e-3 * self.highest_price},
        )
        return Solution(-float(found.fun), float(found.x))
