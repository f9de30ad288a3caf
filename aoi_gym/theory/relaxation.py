"""The price relaxation: charge μ per transmission and drop the one-per-slot rule.

The sources then decouple, and Σ α_n g_n(μ) - μρ bounds the AoI from below for every μ ≥ 0, where
g_n is source n's least mean of age plus charges. docs/bound.md has the whole argument.
"""

import math
from collections import Counter
from collections.abc import Callable

import numpy as np

from aoi_gym.model import scales
from aoi_gym.model.scenario import Scenario
from aoi_gym.support.compiling.jit import specialise
from aoi_gym.support.errors import NotApplicableError
from aoi_gym.support.progress import Report
from aoi_gym.support.types import Array, Floats
from aoi_gym.theory.assumptions import SEVERAL_A_SLOT, admit
from aoi_gym.theory.effort import Effort
from aoi_gym.theory.iteration import SECONDS_PER_UNKNOWN, Sweep, iterate
from aoi_gym.theory.pricing import Solution, Steps, best_price
from aoi_gym.theory.source_model import Grid, Source, cycle_length, make_grid, sources_of
from aoi_gym.theory.sweep import Tables, sweep

MAX_STATES = 40_000_000
_SOURCE_OVERHEAD = 40_000  # a sweep's Python work, counted in states
_MIN_SWEEPS, _MAX_SWEEPS = 25, 400
_MAX_VISITS = 5 * 10**8  # states times sweeps, at one price
_PRICES = 9  # that a search tries, typically
_LAST_TRY = 3  # times as many sweeps, at the best price
_TOLERANCE, _SETTLED = 1e-5, 2e-4  # of the mean cost
_DIVERGED = 1e6  # times the values' usual size
_SECONDS_PER_SWEEP, _SECONDS_PER_STATE = 1e-4, 4e-9  # a sweep's time, as fitted to timings


class SourceSolver:
    """Value iteration for one source. Each solve starts from the one before."""

    def __init__(self, source: Source, grid: Grid, effort: Effort | None = None) -> None:
        self.source, self.grid, self._effort = source, grid, effort or Effort()
        # The values after a transmission. The first is pinned at 0, and its place holds the mean
        # cost, as an offset from `cycle_length`, which follows it as μ changes.
        self._unknowns: Floats = np.zeros((grid.oldest + 1) * len(grid.stakes))
        self.settled = False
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
        source, cycle = self.source, cycle_length(self.source, price)
        run = specialise(sweep, source, self.grid, 0.0, 0.0, tables)
        shape = tables.new_after.shape
        seconds = _SECONDS_PER_SWEEP + _SECONDS_PER_STATE * self.grid.size()
        seconds += SECONDS_PER_UNKNOWN * self._unknowns.size

        def one_sweep(values: Floats, offset: float) -> Sweep:
            self._effort.spend(seconds)
            after = values.reshape(shape)
            mean_cost = cycle + offset / cycle - 1 / source.arrival_prob
            below = after[:, self._low]
            tables.after[:] = below + self._part * (after[:, self._low + 1] - below)
            residual = run(source, self.grid, price / source.weight, mean_cost, tables)
            change = (tables.new_after - after).ravel()
            return Sweep(change, mean_cost + min(residual, float(change.min())))

        found = iterate(
            one_sweep,
            self._unknowns,
            tolerance=_TOLERANCE * cycle,
            max_sweeps=max_sweeps,
            largest=_DIVERGED * cycle**2,
        )
        self._unknowns, self.settled = found.unknowns, found.distance < _SETTLED * cycle
        return max(found.bound, 0.0) + (1 - source.arrival_prob) / source.arrival_prob

    def _tables(self, advantages: bool) -> Tables:
        grid = self.grid
        settled = (grid.oldest + 1, grid.top + 1)
        layer = (grid.oldest + 1, grid.oldest + grid.delay + 2)
        cells = grid.oldest + 1 + min(grid.delay, grid.oldest + 1) * (grid.oldest + grid.delay)
        pending = (grid.delay, len(grid.stakes), cells)
        return Tables(
            np.empty(settled),
            np.empty(settled),
            np.empty((grid.oldest + 1, len(grid.stakes))),
            np.zeros((2, *layer)),
            np.zeros(layer),
            np.zeros(settled if advantages else (0, 0), np.float32),
            np.zeros(pending if advantages else (0, 0, 0), np.float32),
        )


class Relaxation:
    """A scenario's distinct sources, on grids that fit in `MAX_STATES`.

    Delays are halved until they fit; `max_delay` tells what is left of them.
    """

    def __init__(self, scenario: Scenario, effort: Effort | None = None) -> None:
        self._effort = effort = effort or Effort()
        self.scenario = scenario = admit(scenario, "the price relaxation", SEVERAL_A_SLOT)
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
        self.states = sum(grid.size() for grid in grids.values())
        self.max_sweeps = min(_MAX_SWEEPS, max(_MIN_SWEEPS, _MAX_VISITS // self.states))
        self.shortened = self.max_delay < longest
        self.method = "price relaxation"
        if self.shortened:
            self.method += f", with delays cut to {self.max_delay} to fit"
        self.solvers = {
            source: SourceSolver(source, grid, effort) for source, grid in grids.items()
        }

    def _fit(self) -> dict[Source, Grid] | None:
        grids, size = {}, 0
        for source in self._counts:
            grids[source] = make_grid(source, self.highest_price, self.max_delay)
            size += grids[source].size() + _SOURCE_OVERHEAD
            if size > MAX_STATES:
                return None
        return grids

    def bound_at(
        self, price: float, sweeps: int = 0, done: Callable[[], None] = lambda: None
    ) -> float:
        costs = []
        for source, solver in self.solvers.items():
            cost = solver.solve(price, sweeps or self.max_sweeps)
            costs.append(self._counts[source] * source.weight * cost)
            done()
        return self._effort.found(math.fsum(costs) - price * self.scenario.max_rate)

    @property
    def settled(self) -> bool:
        return all(solver.settled for solver in self.solvers.values())

    def solve(self, report: Report | None = None) -> Solution:
        """The best price's bound."""
        done = Steps(report, _PRICES * len(self.solvers))
        # Where packets are rare, the price hardly moves the bound, and need not be found closely.
        leverage = self.highest_price * self.scenario.max_rate / scales.typical_aoi(self.scenario)
        closeness = min(0.1, 4e-3 / math.sqrt(leverage))
        found = best_price(lambda mu: self.bound_at(mu, 0, done), self.highest_price, closeness)
        if self.settled:
            return found
        longer = self.bound_at(found.price, _LAST_TRY * self.max_sweeps, done)
        return Solution(max(found.value, longer), found.price)
