"""As many runs as make an interval narrow enough.

Stopping as soon as an interval is narrow favours the moments at which it is too narrow. So a pilot
on other seeds sets the number of runs beforehand, with room to spare, and is then thrown away.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import TypeAlias

from aoi_gym.evaluation.lengths.defaults import Lengths, meeting_rare_states
from aoi_gym.evaluation.results import Result
from aoi_gym.evaluation.statistics.intervals import half_width
from aoi_gym.evaluation.statistics.verdicts import gap
from aoi_gym.support import checks
from aoi_gym.support.limits import MAX_RUNS

Pair: TypeAlias = tuple[Result, Result | None]  # a policy's result, and perhaps its reference's

PRECISIONS = checks.Range(1e-6, 100)
PILOT_RUNS, PILOT_SEED = 16, 2**40
_ROOM = 1.6  # the pilot's variance is this far under the truth in about one case of seven
_MOST_ROUNDS = 4


def check_precision(precision: float | None, runs: int | None) -> float | None:
    if precision is not None and runs is not None:
        checks.refuse("runs", runs, "left out, as precision sets the number of runs")
    return None if precision is None else PRECISIONS.check("precision", precision)


def runs_needed(result: Result, reference: Result | None, precision: float, rounds: int) -> int:
    """The runs to measure next, or 0 if these will do. `rounds` is 0 if they are the pilot's.

    With a reference, `precision` is that of the paired difference.
    """
    noise, whole = _widths(result, reference)
    if not math.isfinite(whole):  # no number of runs gives an interval in percent
        return 0 if rounds else result.runs
    # More runs do nothing for the error that all of them share.
    room = max(precision**2 - (whole**2 - noise**2), precision**2 / 4)
    wanted = max(PILOT_RUNS, math.ceil(_ROOM * result.runs * noise**2 / room))
    if wanted > MAX_RUNS and not rounds:
        allowed = f"wider, or go with more slots: it would take about {wanted:,} runs"
        checks.refuse("precision", precision, f"{allowed}, and the limit is {MAX_RUNS:,}")
    # A pilot that met none of a channel's rare states looks far less noisy than it is.
    lengths = Lengths(result.slots, min(wanted, MAX_RUNS), result.warmup)
    runs = meeting_rare_states(lengths, result.scenario).runs
    is_done = whole <= precision or runs <= result.runs or rounds == _MOST_ROUNDS
    return 0 if rounds and is_done else runs


def with_missed_precision(result: Result, reference: Result | None, precision: float) -> Result:
    if (whole := _widths(result, reference)[1]) <= precision:
        return result
    missed = f"The interval is ± {whole:.2g}%, not the {precision:g}% asked. Pass more slots."
    return dataclasses.replace(result, note=f"{result.note} {missed}".strip())


def to_precision(measure: Callable[[int, int], Pair], precision: float, seed: int) -> Pair:
    """The same for two policies that play equally many runs, by calling `measure(runs, seed)`."""
    pair, rounds = measure(PILOT_RUNS, seed + PILOT_SEED), 0
    while runs := runs_needed(*pair, precision, rounds):
        pair, rounds = measure(runs, seed), rounds + 1
    return with_missed_precision(*pair, precision), pair[1]


def _widths(result: Result, reference: Result | None) -> tuple[float, float]:
    """In percent: the part of the interval that is noise between runs, and all of it."""
    if (reference or result).estimate <= 0:
        return math.inf, math.inf
    if reference is None:
        percent = 100 / result.estimate
        return percent * half_width(result.estimate_samples), percent * result.estimate_ci
    noise = gap(result.estimate_samples, reference.estimate_samples)[1]
    return 100 * noise / reference.estimate, result.versus(reference, estimate=True).percent_ci
