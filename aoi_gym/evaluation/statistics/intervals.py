"""Confidence intervals for a mean over runs.

Runs are independent, so the noise between them gets Student's t interval. An error that is the same
in every run does not show in that interval. `window_error` looks for one by analysis of variance.
"""

import math
from typing import NamedTuple

import numpy as np

from aoi_gym.support.types import Floats

ROUNDING = 1e-9  # a relative difference below this may be floating-point error
# The level of the F tests. It is chosen low, since one evaluation makes dozens of them.
_SIGNIFICANCE = 1e-4
# Standard deviations in the 95% half-width of a window error. This is chosen above the normal
# distribution's 1.96, since the deviation is itself estimated from about 20 stretches.
_WINDOW_DEVIATIONS = 2.5


def standard_error(samples: Floats) -> float:
    """The standard error of the mean of independent samples."""
    return float(np.std(samples, ddof=1)) / math.sqrt(len(samples))


def half_width(samples: Floats, confidence: float = 0.95) -> float:
    """Half the width of Student's interval for the mean."""
    from scipy.special import stdtrit

    quantile = float(stdtrit(len(samples) - 1, (1 + confidence) / 2))
    return quantile * standard_error(samples)


def f_test_rejects(statistic: float, numerator_freedom: int, denominator_freedom: int) -> bool:
    """Whether an F statistic with these degrees of freedom is too large to be chance."""
    from scipy.special import fdtri

    return bool(statistic > fdtri(numerator_freedom, denominator_freedom, 1 - _SIGNIFICANCE))


def window_error(sums: Floats, lengths: Floats) -> float:
    """How far a figure's mean may be from its long-run value because of which slots were measured.

    A timetable has the same phase in every run, and so has a transient. No number of runs averages
    that out, and their spread does not show it. But it makes the same stretches high or low in all
    runs, which a two-way analysis of variance finds. The result is a 95% half-width, and 0 unless
    the effect of the stretches is significant.

    Args:
        sums: of the figure, per stretch and run.
        lengths: of the stretches, which must be uneven so as not to keep step with a period.
    """
    stretches, runs = sums.shape
    if runs < 2 or stretches < 3:
        return 0.0
    slots = lengths.sum()
    deviations = sums - np.outer(lengths / slots, sums.sum(axis=0))  # from each run's own mean
    per_stretch = _mean_squares(deviations)
    if per_stretch.between <= (ROUNDING * sums.mean()) ** 2:
        return 0.0
    if per_stretch.residual > 0:
        statistic = per_stretch.between / per_stretch.residual
        if not f_test_rejects(statistic, stretches - 1, (stretches - 1) * (runs - 1)):
            return 0.0
    # The measured sum is off by the difference of the cumulative deviation between its two ends,
    # which has twice the variance of one end. It is taken to be no less than one stretch's.
    cumulative = _mean_squares(np.cumsum(deviations, axis=0))
    variance = max(2 * cumulative.shared_variance, per_stretch.shared_variance)
    return float(_WINDOW_DEVIATIONS * math.sqrt(variance) / slots)


class _MeanSquares(NamedTuple):
    between: float  # the variance of the mean over runs, from one stretch to another
    residual: float  # what that would be if the runs had nothing in common

    @property
    def shared_variance(self) -> float:
        return self.between - self.residual


def _mean_squares(table: Floats) -> _MeanSquares:
    """The analysis of variance of a table with a row per stretch and a column per run."""
    _, runs = table.shape
    centred = table - table.mean(axis=0)
    return _MeanSquares(
        between=float(np.mean(centred.mean(axis=1) ** 2)),
        residual=float(np.mean(centred.var(axis=1, ddof=1))) / runs,
    )
