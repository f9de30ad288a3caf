"""Drift tests: whether runs had reached their steady state when measuring began.

The AoI and the rate are tested as in Geweke's diagnostic, by comparing the mean of an early part of
each run with that of a late part. The queue is tested for a net gain from start to end. All three
are t tests over the runs. A few runs give those little power, so the scatter between their
stretches is used as well, as in the method of batch means.

All thresholds here were chosen. They lean towards finding no drift, since a false alarm plays the
runs again and may withhold a verdict.
"""

import math
from typing import NamedTuple

import numpy as np

from aoi_gym.evaluation.lengths.stretches import STRETCHES
from aoi_gym.evaluation.statistics.intervals import half_width
from aoi_gym.support.types import Floats

_CONFIDENCE = 0.999  # of the t tests
_NEGLIGIBLE = 5e-5  # a drift below this share of the AoI or the budget is ignored
_EARLY = slice(STRETCHES // 4)  # the first quarter of a run
_LATE = slice(STRETCHES // 2, None)  # its second half

_FEW_RUNS = 8  # with fewer than this, the stretches are used as well
# Stretches are correlated, so their standard error is too low. A trend that only they show must be
# this many standard errors, and this share of the figure.
_STRETCH_ERRORS = 8
_LEAST_STRETCH_TREND = 0.02

# A timetable makes all runs swing together, which a test over runs would take for drift. So a drift
# must also be this many standard deviations of that swing.
_QUEUE_SWINGS = 3
_TREND_SWINGS = 4


class UnsettledWarning(UserWarning):
    """The figures may not be those of the long run. The message says why, and what to do."""


class Drift(NamedTuple):
    """What still moved while runs were measured. Each is a signed share, or 0 if within chance."""

    queue: float = 0.0  # what the queue gained, as a share of the budget of the same slots
    rate: float = 0.0  # the rise from the first quarter to the second half, over the budget
    age: float = 0.0  # the rise of the AoI, or penalty, between the same parts, over its mean

    @property
    def size(self) -> float:
        """Roughly the share by which the AoI may be off."""
        return max(map(abs, self))

    def __str__(self) -> str:
        return self.in_words("AoI")

    def in_words(self, figure: str) -> str:
        """`figure` says what was measured: "AoI" or "penalty"."""
        sentences = (
            (self.queue, "the queue {} by {:.2%} of the budget"),
            (self.rate, "the rate {} by {:.2%} of the budget"),
            (self.age, "the " + figure + " {} by {:.2%}"),
        )
        return " and ".join(
            sentence.format("rose" if share > 0 else "fell", abs(share))
            for share, sentence in sentences
            if share
        )


def find_drift(
    ages: Floats, sent: Floats, queue_gains: Floats | None, lengths: Floats, max_rate: float
) -> Drift:
    """Test the queue, the rate and the AoI for drift.

    Args:
        ages: the sums of the AoI, or of the penalty, per stretch and run.
        sent: the transmissions, per stretch and run.
        queue_gains: per stretch and run, or None if the policy looks at no queue.
        lengths: of the stretches.
        max_rate: the budget.
    """
    if len(lengths) < STRETCHES:
        return Drift()
    queue = 0.0
    if queue_gains is not None:
        queue = _significant_gain(queue_gains) / (max_rate * lengths.sum())
    mean_age = ages.sum(axis=0).mean() / lengths.sum()
    rate = _significant_trend(sent, lengths, level=max_rate, resolution=1.0)
    age = _significant_trend(ages, lengths, level=mean_age, resolution=0.0)
    return Drift(_unless_negligible(queue), _unless_negligible(rate), _unless_negligible(age))


def _unless_negligible(share: float) -> float:
    return float(share) if abs(share) > _NEGLIGIBLE else 0.0


def _significant_gain(gains: Floats) -> float:
    """The queue's mean gain over a whole run, in transmissions, or 0 if it may be chance."""
    stretches, runs = gains.shape
    totals = gains.sum(axis=0)
    threshold = half_width(totals, _CONFIDENCE) if runs > 1 else math.inf
    if runs < _FEW_RUNS:
        # This treats the steps as independent. A queue that reverts to its mean wanders less.
        steps = _merged(gains).ravel()
        threshold = min(threshold, STRETCHES * half_width(steps, _CONFIDENCE))
    # Transmissions are whole, and may keep to a timetable, so even a steady queue swings.
    swing = float(gains.mean(axis=1)[stretches // 2 :].std())
    threshold = max(threshold, 1, _QUEUE_SWINGS * swing)
    return float(totals.mean()) if abs(totals.mean()) > threshold else 0.0


def _significant_trend(sums: Floats, lengths: Floats, level: float, resolution: float) -> float:
    """A figure's rise from the early to the late part, over `level`, or 0 if it may be chance.

    `resolution` is the least step of the figure's sums, such as one transmission.
    """
    if level <= 0:  # a penalty that never occurred
        return 0.0
    sums, lengths = _merged(sums), _merged(lengths)
    _, runs = sums.shape
    early_slots, late_slots = lengths[_EARLY].sum(), lengths[_LATE].sum()
    early_means = sums[_EARLY].sum(axis=0) / early_slots
    late_means = sums[_LATE].sum(axis=0) / late_slots
    rises = late_means - early_means
    scatter = sums[_LATE] - np.outer(lengths[_LATE], late_means)

    threshold = half_width(rises, _CONFIDENCE) if runs > 1 else math.inf
    if runs < _FEW_RUNS:
        # The mean of a quarter of a run has 4 times the variance of the whole's, and a half's 2.
        error = scatter.std() * math.sqrt((4 + 2) / STRETCHES / runs) / lengths.mean()
        threshold = min(threshold, max(_STRETCH_ERRORS * error, _LEAST_STRETCH_TREND * level))
    swing = max(resolution, _TREND_SWINGS * scatter.mean(axis=1).std())
    threshold = max(threshold, swing * math.hypot(1 / early_slots, 1 / late_slots))
    return float(rises.mean() / level) if abs(rises.mean()) > threshold else 0.0


def _merged(sums: Floats) -> Floats:
    """The sums of neighbouring stretches, added up into exactly `STRETCHES` rows."""
    return np.add.reduceat(sums, np.arange(STRETCHES) * len(sums) // STRETCHES)
