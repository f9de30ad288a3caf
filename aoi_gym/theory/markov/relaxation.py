"""The price relaxation of a whole scenario with Markov channels, as fine as is quick to solve."""

import math
from typing import TypeAlias

from aoi_gym.model import scales
from aoi_gym.model.scenario import Scenario
from aoi_gym.support.errors import NotApplicableError
from aoi_gym.support.progress import Report
from aoi_gym.theory.effort import Effort
from aoi_gym.theory.markov.link import Fineness, Link, links_of, make_anchors
from aoi_gym.theory.markov.solver import LinkSolver
from aoi_gym.theory.pricing import Solution, Steps, best_price, on_weight_ladder

Kind: TypeAlias = tuple[Link, float]  # of source: its link and weight

_FINE = [Fineness(4, 56, 5), Fineness(3, 40, 4), Fineness(3, 28, 4), Fineness(2, 20, 3)]
_COARSE = Fineness(2, 12, 3)
_MOST_ANCHORS = 1600  # of a source; the solver holds three square matrices of this size
_QUICK_SECONDS, _MOST_SECONDS = 10, 300
_PRICES, _SEARCH_ROUNDS, _FINAL_ROUNDS = 7, 25, 9  # as is typical


class MarkovRelaxation:
    """A coarse grid finds the price, and a fine one gives the bound at that price."""

    method = "price relaxation, with each channel's state revealed one transmission late"

    def __init__(self, scenario: Scenario, effort: Effort | None = None) -> None:
        self.scenario, self._counts = (
            scenario,
            on_weight_ladder(links_of(scenario), scenario.weights),
        )
        self._highest = 2 * scales.fluid_price(scenario)
        self._solvers = self._new_solvers(_COARSE, self._highest)
        self._search_seconds = _SEARCH_ROUNDS * self._round_seconds()
        if self._search_seconds > _MOST_SECONDS:
            raise NotApplicableError(
                f"the price relaxation would take over {_MOST_SECONDS // 60} minutes here"
            )
        if effort is not None:  # the fine grid is chosen to be quick, so only the search counts
            effort.spend(self._search_seconds)

    @property
    def settled(self) -> bool:
        return all(solver.settled for solver in self._solvers.values())

    def solve(self, report: Report | None = None) -> Solution:
        done = Steps(report, self._search_seconds + _QUICK_SECONDS)
        seconds = self._search_seconds / _PRICES
        _, price = best_price(lambda mu: self._bound_at(mu, done, seconds), self._highest, 0.015)
        for fineness in (*_FINE, _COARSE):
            self._solvers = self._new_solvers(fineness, price)
            if _FINAL_ROUNDS * self._round_seconds() < _QUICK_SECONDS:
                break
        return Solution(self._bound_at(price, done, _QUICK_SECONDS), price)

    def _new_solvers(self, fineness: Fineness, price: float) -> dict[Kind, LinkSolver]:
        return {
            (link, weight): LinkSolver(link, make_anchors(link, price / weight, fineness))
            for link, weight in self._counts
        }

    def _bound_at(self, price: float, done: Steps, seconds: float) -> float:
        total = -price * self.scenario.max_rate
        for (link, weight), solver in self._solvers.items():
            total += self._counts[link, weight] * weight * solver.solve(price / weight)
            done(seconds / len(self._solvers))
        return total

    def _round_seconds(self) -> float:
        """A round of policy iteration on a 3 GHz core. It is a formula, so results repeat."""
        nanoseconds = 0.0
        for solver in self._solvers.values():
            grid = solver.anchors
            states, ages = len(solver.link.law.errors), len(grid.ages)
            beliefs, starts = states * len(grid.lags), len(grid.stakes) * ages
            packets = ages + 1 if ages > 1 else ages
            visits = starts * packets * grid.horizon
            size = beliefs * starts
            nanoseconds += 1e6 + visits * (200 + 8 * states * beliefs) + size**3 / 45
            nanoseconds += math.inf if size > _MOST_ANCHORS else 0
        return nanoseconds / 1e9
