"""Cutting the measured slots of a run into stretches.

A run's sums are read at the end of each stretch. The tests for drift and the regression on control
variates work on those readings. A single run also takes its interval from them, by the method of
batch means: it is cut into `STRETCHES` batches, whose means serve as independent samples.
"""

import math

import numpy as np

# The fewest stretches in a run. Batch means usually take 10 to 30: more give a steadier interval,
# but are shorter and so less independent.
STRETCHES = 20
_FEW_RUNS = 8  # fewer runs are cut finer, so that the regression has as many stretches as from 8
# An uneven bound is moved by up to this share of a stretch. Under a half, none passes another.
_JITTER = 0.3
_SHORTEST_UNEVEN = 4  # slots. Moving the bounds of much shorter stretches could leave some empty


def stretch_bounds(slots: int, runs: int, warmup: int) -> list[int]:
    """The slots at which the stretches begin, and then the slot at which the last one ends."""
    count = STRETCHES * math.ceil(_FEW_RUNS / runs) if slots >= STRETCHES else slots
    if runs == 1 or slots < _SHORTEST_UNEVEN * count:
        bounds = [slots * part // count for part in range(count + 1)]
    else:
        # These are uneven, so as not to keep step with a timetable.
        shifts = np.random.default_rng(0).uniform(-_JITTER, _JITTER, count - 1)
        inner = (np.arange(1, count) + shifts) * slots / count
        bounds = [0, *map(int, inner), slots]
    return [warmup + bound for bound in sorted(set(bounds))]


def sample_positions(bounds: list[int], runs: int) -> list[int]:
    """The positions in `bounds` at which a run's samples begin, and then where the last one ends.

    Each of several runs is one sample, and a single run is cut into batches.
    """
    if runs > 1:
        return [0, len(bounds) - 1]
    start = bounds[0]
    slots = bounds[-1] - start
    batches = min(STRETCHES, slots)
    return [bounds.index(start + slots * part // batches) for part in range(batches + 1)]
