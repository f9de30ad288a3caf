"""Relative value iteration over whole transmission cycles, with a bound that holds at every sweep.

The unknowns are the values of the states in which a cycle begins, and the mean cost g. A sweep
takes both, and gives the values one cycle earlier. If no value falls by more than e in a sweep,
then no policy has a mean cost below g - e, since a cycle lasts at least a slot. So the best such
bound is valid however the unknowns were found, and wherever the iteration stops.

Plain iteration crawls on a lossy channel. Anderson's acceleration takes the combination of the last
sweeps whose changes cancel best. SciPy has it too, but takes all inner products anew in each step,
which costs several times what a sweep does.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from aoi_gym.support.types import Floats

_HISTORY = 10  # sweeps that the acceleration draws on
_RIDGE = 1e-4  # keeps its least squares well posed. It is SciPy's default
_DAMPING = 0.8  # breaks up the cycles of a source with no randomness
SECONDS_PER_UNKNOWN = 2e-8  # of a step's own work. It was timed


class Sweep(NamedTuple):
    change: Floats  # in each value
    bound: float  # on the least mean cost


class Iterated(NamedTuple):
    bound: float  # the best of all sweeps
    unknowns: Floats  # those that were closest to a fixed point
    distance: float  # their largest change


def iterate(
    sweep: Callable[[Floats, float], Sweep],
    unknowns: Floats,
    *,
    tolerance: float,
    max_sweeps: int,
    largest: float,
) -> Iterated:
    """Go on from these unknowns until no change exceeds the `tolerance`.

    Values count only against each other. So the first is pinned at 0, and its place among the
    unknowns holds the mean cost, in any unit. `sweep` is handed the values, and that number.
    The iteration also ends if an unknown exceeds `largest`, where rounding would swamp the bound.
    """
    best = Iterated(-math.inf, unknowns, math.inf)
    accelerate = _Anderson(len(unknowns))
    for _ in range(max_sweeps):
        if not np.abs(unknowns).max() < largest:
            break
        values = unknowns.copy()
        values[0] = 0
        change, bound = sweep(values, float(unknowns[0]))
        change[1:] -= change[0]
        best = best._replace(bound=max(best.bound, bound))
        if (distance := float(np.abs(change).max())) < best.distance:
            best = best._replace(unknowns=unknowns, distance=distance)
        if distance <= tolerance:
            break
        unknowns = accelerate(unknowns, change)
    return best


class _Anderson:
    """It keeps the differences between successive sweeps in two rings."""

    def __init__(self, size: int) -> None:
        self._changes, self._targets = np.empty((2, _HISTORY, size))
        self._products = np.zeros((_HISTORY, _HISTORY))  # of the rows of `_changes`
        self._last: tuple[Floats, Floats] | None = None
        self._count = 0

    def __call__(self, unknowns: Floats, change: Floats) -> Floats:
        """The next unknowns."""
        target = unknowns + _DAMPING * change
        last, self._last = self._last, (change, target)
        if last is None:
            return target
        newest, self._count = self._count % _HISTORY, self._count + 1
        used = min(self._count, _HISTORY)
        np.subtract(change, last[0], out=self._changes[newest])
        np.subtract(target, last[1], out=self._targets[newest])
        changes = self._changes[:used]
        self._products[newest, :used] = self._products[:used, newest] = changes @ changes[newest]
        products = self._products[:used, :used] * (1 + _RIDGE * np.eye(used))
        try:
            weights = np.linalg.solve(products, changes @ change)
        except np.linalg.LinAlgError:  # two sweeps made the same change
            self._count = 0
            return target
        accelerated: Floats = target - weights @ self._targets[:used]
        return accelerated
