"""Burst lengths and autocorrelation: counted on a trace's loop, and exact for a chain."""

import bisect
import math
from collections.abc import Iterable

import numpy as np

from aoi_gym import MarkovChannel, Trace
from aoi_gym.support.types import Floats


class Recorded:
    """A burst is a run of lost slots between two deliveries."""

    def __init__(self, trace: Trace) -> None:
        self._lost = ~trace.delivered
        slots = np.flatnonzero(trace.delivered)
        runs = np.diff(slots, append=slots[0] + len(self._lost)) - 1
        self._bursts = np.sort(runs[runs > 0])
        self.loss = trace.mean_error
        self.mean_burst = float(self._bursts.mean()) if self.loss else 0.0
        self.longest_burst = int(runs.max())

    def bursts_of_at_least(self, lengths: Iterable[int]) -> Floats:
        shorter = np.searchsorted(self._bursts, list(lengths))
        return len(self._bursts) - shorter.astype(np.float64)

    def autocorrelation(self, lags: Iterable[int]) -> Floats:
        both = [np.mean(self._lost & np.roll(self._lost, lag)) for lag in lags]
        return _correlation(np.array(both), self.loss)


class Modelled:
    """The same for so many slots of a chain. Counts are means, and the longest burst a median."""

    def __init__(self, law: MarkovChannel, slots: int) -> None:
        self._errors, self._moves = np.array(law.errors), np.array(law.transitions)
        self._shares, self._slots = np.array(law.stationary), slots
        self.loss = law.mean_error
        bursts = self._bursts(1)
        self.mean_burst = self.loss * slots / bursts if bursts > 0.01 else 0.0
        # Long bursts are Poisson events: where ln 2 are expected, half of all logs have none.
        self.longest_burst = bisect.bisect(
            range(1, slots), False, key=lambda length: self._bursts(length) < math.log(2)
        )

    def bursts_of_at_least(self, lengths: Iterable[int]) -> Floats:
        return np.array([self._bursts(length) for length in lengths])

    def autocorrelation(self, lags: Iterable[int]) -> Floats:
        now = self._shares * self._errors
        both = [now @ np.linalg.matrix_power(self._moves, lag) @ self._errors for lag in lags]
        return _correlation(np.array(both), self.loss)

    def _bursts(self, length: int) -> float:
        after_delivery = (self._shares * (1 - self._errors)) @ self._moves
        all_lost = np.linalg.matrix_power(self._errors[:, None] * self._moves, length)
        return float(self._slots * (after_delivery @ all_lost).sum())


def _correlation(both_lost: Floats, loss: float) -> Floats:
    """Zero for a link that never loses."""
    return (both_lost - loss**2) / (loss * (1 - loss) or 1)
