"""Intervals over runs, and the error that all runs share."""

import math

import numpy as np

from aoi_gym.support.types import Floats

_SHARED_SPREADS = 2.5  # over 1.96, since the spread is itself measured from 20 marks
_RARELY = 1e-4


def standard_error(samples: Floats) -> float:
    return float(np.std(samples, ddof=1)) / math.sqrt(len(samples))


def half_width(samples: Floats, confidence: float = 0.95) -> float:
    """Half the width of Student's interval for the mean."""
    from scipy.special import stdtrit

    return float(stdtrit(len(samples) - 1, (1 + confidence) / 2)) * standard_error(samples)


def is_rare_ratio(ratio: float, freedom_above: int, freedom_below: int) -> bool:
    """Whether chance makes one mean square so many times another less than once in 10,000."""
    from scipy.special import fdtri

    return bool(ratio > fdtri(freedom_above, freedom_below, 1 - _RARELY))


def window_error(sums: Floats, lengths: Floats) -> float:
    """How far a figure's mean may be from its long-run value because of where the window lies.

    A timetable has the same phase in every run, and so has a transient. No number of runs averages
    that out, and their spread does not show it. But it makes the same stretches high or low in all
    runs. The result is a 95% half-width, and 0 unless that pattern is beyond chance.

    Args:
        sums: of the figure, per stretch and run.
        lengths: of the stretches, which must be uneven so as not to keep step with a period.
    """
    count, runs = sums.shape
    if runs < 2 or count < 3:
        return 0.0
    slots = lengths.sum()
    excess = sums - np.outer(lengths / slots, sums.sum(axis=0))
    shared, chance = _split(excess)
    if shared <= (1e-9 * sums.mean()) ** 2:
        return 0.0
    if chance > 0 and not is_rare_ratio(shared / chance, count - 1, (count - 1) * (runs - 1)):
        return 0.0
    # The window's sum is off by the difference of this walk between its two ends.
    walk_shared, walk_chance = _split(np.cumsum(excess, axis=0))
    spread = math.sqrt(max(2 * (walk_shared - walk_chance), shared - chance))
    return float(_SHARED_SPREADS * spread / slots)


def _split(table: Floats) -> tuple[float, float]:
    """The variance from row to row of the mean over runs, and the part that chance explains."""
    centred = table - table.mean(axis=0)
    return (
        float(np.mean(centred.mean(axis=1) ** 2)),
        float(np.mean(centred.var(axis=1, ddof=1))) / table.shape[1],
    )
