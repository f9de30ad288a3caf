"""As many runs as make an interval narrow enough.

Stopping as soon as an interval is narrow favours the moments at which it is too narrow. So a pilot
on other seeds sets the number of runs beforehand, with room to spare, and is then thrown away.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import TypeAlias

from aoi_gym.evaluation.intervals import half_width
from aoi_gym.evaluation.results import Result
from aoi_gym.evaluation.verdicts import gap
from aoi_gym.support import checks
from aoi_gym.support.limits import MAX_RUNS

Pair: TypeAlias = tuple[Result, Result | None]  # a policy's result, and perhaps its reference's

PRECISIONS = checks.Range(1e-6, 100)
_PILOT_RUNS, _PILOT_SEED = 16, 2**40
_ROOM = 1.6  # the pilot's variance is this far under the truth in about one case of seven
_MOST_ROUNDS = 4


def check_precision(precision: float | None, runs: int | None) -> float | None:
    if precision is not None and runs is not None:
        checks.refuse("runs", runs, "left out, as precision sets the number of runs")
    return None if precision is None else PRECISIONS.check("precision", precision)


def to_precision(measure: Callable[[int, int], Pair], precision: float, seed: int) -> Pair:
    """Call `measure(runs, seed)` until the estimate's interval is within `precision` percent.

    With a reference, that is the interval of the paired difference.
    """
    pair, runs = measure(_PILOT_RUNS, seed + _PILOT_SEED), 0
    for _ in range(_MOST_ROUNDS):
        noise, whole = _widths(*pair)
        # More runs do nothing for the error that all of them share.
        room = max(precision**2 - (whole**2 - noise**2), precision**2 / 4)
        wanted = max(_PILOT_RUNS, math.ceil(_ROOM * pair[0].runs * noise**2 / room))
        if runs and (whole <= precision or wanted <= runs or runs == MAX_RUNS):
            break
        if wanted > MAX_RUNS and not runs:
            allowed = f"wider, or go with more slots: it would take about {wanted:,} runs"
            checks.refuse("precision", precision, f"{allowed}, and the limit is {MAX_RUNS:,}")
        runs = min(wanted, MAX_RUNS)
        pair = measure(runs, seed)
    result, reference = pair
    if (whole := _widths(*pair)[1]) > precision:
        missed = f"The interval is ± {whole:.2g}%, not the {precision:g}% asked. Pass more slots."
        result = dataclasses.replace(result, note=f"{result.note} {missed}".strip())
    return result, reference


def _widths(result: Result, reference: Result | None) -> tuple[float, float]:
    """In percent: the part of the interval that is noise between runs, and all of it."""
    if reference is None:
        percent = 100 / result.estimate
        return percent * half_width(result.estimate_samples), percent * result.estimate_ci
    noise = gap(result.estimate_samples, reference.estimate_samples)[1]
    return 100 * noise / reference.estimate, result.versus(reference, estimate=True).percent_ci
