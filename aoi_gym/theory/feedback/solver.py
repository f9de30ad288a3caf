"""One source's least mean of penalty plus charges, on the states of `states.py`."""

from typing import Any

import numpy as np

from aoi_gym.support.compiling.jit import inline, kernel, specialise, unsigned
from aoi_gym.support.types import Floats
from aoi_gym.theory.effort import Effort
from aoi_gym.theory.feedback.states import Moves, States
from aoi_gym.theory.iteration import SECONDS_PER_UNKNOWN, Sweep, iterate

_TOLERANCE, _SETTLED = 2e-5, 1e-3  # of the mean cost
_DIVERGED = 1e11  # times the mean cost
# A slot may pass two of the states in which a cycle begins: one at the cap, and one after sending.
_BEGINNINGS_PER_SLOT = 2
_SECONDS_PER_SWEEP, _SECONDS_PER_STATE = 1e-4, 6e-9  # as fitted to timings


class Solver:
    """Each solve starts from the one before. `cycle` is about the slots between transmissions."""

    def __init__(self, states: States, cycle: float, effort: Effort) -> None:
        self._states, self._cycle, self._effort = states, cycle, effort
        self._unknowns: Floats = np.zeros(states.beginnings)
        self._lowest = float(states.costs.min())
        self._rises = float(states.costs.max()) - self._lowest
        self.seconds = _SECONDS_PER_SWEEP + _SECONDS_PER_STATE * len(states.costs)
        self.seconds += SECONDS_PER_UNKNOWN * states.beginnings
        self.settled = False

    def least_cost(self, price: float, max_sweeps: int) -> float:
        """A lower bound on it, wherever the iteration stops."""
        states, first = self._states, self._states.beginnings
        values, earlier = np.empty(len(states.costs)), np.empty(first)
        run = specialise(_sweep, states, 0.0, 0.0, values, earlier)
        # The least mean cost is about as large as the charges, or else as it was at the last price.
        usual = max(min(price / self._cycle, self._rises), self._unknowns[0] / self._cycle)

        def sweep(beginnings: Floats, cost_per_cycle: float) -> Sweep:
            self._effort.spend(self.seconds)
            mean_cost = self._lowest + cost_per_cycle / self._cycle
            values[:first] = beginnings
            run(states, price, mean_cost, values, earlier)
            change = earlier - beginnings
            return Sweep(change, mean_cost + _BEGINNINGS_PER_SLOT * min(float(change.min()), 0.0))

        found = iterate(
            sweep,
            self._unknowns,
            tolerance=_TOLERANCE * usual,
            max_sweeps=max_sweeps,
            largest=max(_DIVERGED * usual, 1e3 * self._cycle * self._rises),
        )
        self._unknowns = found.unknowns
        self.settled = found.distance <= _SETTLED * max(usual, found.bound)
        return max(found.bound, self._lowest)


@kernel
def _sweep(states: States, price: float, mean_cost: float, values: Floats, earlier: Floats) -> None:
    """Bellman's equation, from the last state to the first.

    The values of the states in which a cycle begins are only read. Their new ones go to `earlier`.
    """
    for state in range(len(values) - 1, -1, -1):
        value = _mean(states.waiting, state, values)
        if states.sending.starts[unsigned(state)] < states.sending.starts[unsigned(state + 1)]:
            value = min(value, price + _mean(states.sending, state, values))
        if state >= states.just_sent:  # else this slot has been paid for
            value += states.costs[unsigned(state)] - mean_cost
        if state < states.beginnings:
            earlier[unsigned(state)] = value
        else:
            values[unsigned(state)] = value


@inline
def _mean(moves: Moves, state: int, values: Floats) -> Any:
    mean = 0.0
    for at in range(moves.starts[unsigned(state)], moves.starts[unsigned(state + 1)]):
        mean += moves.chances[unsigned(at)] * values[moves.targets[unsigned(at)]]
    return mean
