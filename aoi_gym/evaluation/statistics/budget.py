"""Judging a measured rate against the budget, and correcting the AoI for the gap between them.

A policy that spends exactly its budget is measured above it half of the time. So a rate may exceed
the budget by a fixed tolerance and by its sampling error. The sampling error is capped, or a noisy
policy could overspend freely. A rate that is too noisy to judge is measured again for longer.

The thresholds here are rules of the benchmark, which were chosen.
"""

import math
from typing import NamedTuple

import numpy as np

from aoi_gym.evaluation.statistics.intervals import half_width, standard_error
from aoi_gym.support.types import Floats

RATE_TOLERANCE = 0.001  # the share of the budget by which any rate may exceed it
_EXCUSED_ERRORS = 2  # standard errors that are excused beyond that, as in a 95% interval
_MOST_NOISE = 0.01  # the share of the budget that sampling error may excuse
_AIMED_NOISE = 0.007  # longer runs aim below that, since the noise is itself an estimate
_NEAR_ERRORS = 4  # a rate within so many standard errors of the budget may be the budget
# Runs that are played again grow by at least these factors, so that it is worth starting over.
_LEAST_GROWTH_IF_FEASIBLE = 2.0
_LEAST_GROWTH_IF_OVER = 4.0
# Median absolute deviations beyond which a sample is an outlier: 4 standard deviations, if normal.
_OUTLIER_DEVIATIONS = 6
# `at_the_budget` allows a slope of this many times the price, which is itself only approximate.
_STEEPEST_SLOPE = 1.5


class MeasuredRate(NamedTuple):
    """The transmissions per slot in a set of runs."""

    samples: Floats
    budget: float
    runs: int
    slots: int = 10**12  # where it is not known, so many that one transmission does not count
    window_error: float = 0.0
    num_sources: int = 1

    def is_feasible(self) -> bool:
        """Whether the mean keeps to the budget, within the tolerance and the sampling error."""
        budget = self.budget
        # The terms 1e-6 and 1e-12 keep rounding from deciding a rate that is exactly at its limit.
        whole_transmissions = math.ceil(budget * self.slots - 1e-6)
        limit = max(budget * (1 + RATE_TOLERANCE), whole_transmissions / self.slots) * (1 + 1e-12)
        noise = _EXCUSED_ERRORS * standard_error(self._winsorised())
        # A timetable may be up to one transmission per source ahead of its mean.
        phase = min(self.window_error, self.num_sources / self.slots)
        return float(self.samples.mean()) <= limit + min(noise + phase, _MOST_NOISE * budget)

    def growth_needed(self) -> float:
        """The factor by which the slots must grow to tell whether the rate keeps to the budget."""
        budget = self.budget
        samples = self._winsorised()
        error = standard_error(samples)
        distance = abs(float(self.samples.mean()) - budget)
        may_be_budget = distance < max(_NEAR_ERRORS * error, half_width(samples))
        if not may_be_budget:
            return 1.0
        noise = _EXCUSED_ERRORS * error
        is_feasible = self.is_feasible()
        if is_feasible and noise <= _MOST_NOISE * budget:
            return 1.0
        least = _LEAST_GROWTH_IF_FEASIBLE if is_feasible else _LEAST_GROWTH_IF_OVER
        # Noise falls as the square root of the slots.
        return max(least, (noise / (_AIMED_NOISE * budget)) ** 2)

    def _winsorised(self) -> Floats:
        """The samples with outliers clipped, so that a few wild runs cannot excuse themselves."""
        median = np.median(self.samples)
        deviation = float(np.median(np.abs(self.samples - median)))
        one_transmission = len(self.samples) / self.runs / self.slots  # in one sample's slots
        limit = _OUTLIER_DEVIATIONS * max(deviation, one_transmission)
        clipped: Floats = np.clip(self.samples, median - limit, median + limit)
        return clipped


def at_the_budget(aoi: Floats, rates: Floats, max_rate: float, price: float) -> Floats:
    """Each run's AoI, moved to what it would be at exactly the budget.

    This is only for a policy whose queue is known to hold it to that rate in the long run. The
    rate's gap to the budget then has mean zero, and serves as one more control variate. Each run's
    slope is a leave-one-out regression on the other runs. 1% more transmissions lower the AoI by
    about 1% of `price` at most.
    """
    underspent = max_rate / rates - 1  # a threshold policy's AoI is about linear in this
    x = underspent - underspent.mean()
    y = aoi - aoi.mean()
    # Leaving a run out moves the means too, so it takes this many times its own product off a sum.
    own_weight = len(x) / (len(x) - 1)
    covariances = x @ y - own_weight * x * y
    variances = np.maximum(x @ x - own_weight * x * x, 1e-24)
    # Transmissions are whole, so the rates may hardly differ, and the fit may then be wild.
    slopes = np.clip(covariances / variances, 0, _STEEPEST_SLOPE * price)
    moved: Floats = aoi - slopes * underspent
    return moved
