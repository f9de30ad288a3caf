"""Choosing the number of runs for a wanted precision, by two-stage sampling.

Stopping as soon as an interval is narrow favours the moments at which it is too narrow. So a pilot
on other seeds sets the number of runs beforehand, with room to spare, and is then thrown away.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from aoi_gym.evaluation.lengths.defaults import Lengths, with_runs_for_rare_states
from aoi_gym.evaluation.results import Result
from aoi_gym.evaluation.statistics.intervals import half_width
from aoi_gym.evaluation.statistics.verdicts import gap
from aoi_gym.support import checks
from aoi_gym.support.limits import MAX_RUNS

Pair: TypeAlias = tuple[Result, Result | None]  # a policy's result, and perhaps its reference's

PRECISIONS = checks.Range(1e-6, 100)  # in percent
PILOT_RUNS = 16  # chosen: more would estimate the variance better, but are all thrown away
PILOT_SEED = 2**40  # added to the seed, so that the pilot shares no run with the result
# The pilot's variance is multiplied by this. By the χ² law with 15 degrees of freedom, the true one
# is larger still in one case of seven.
_VARIANCE_MARGIN = 1.6
_MOST_ROUNDS = 4  # after the pilot. Chosen to bound the work


class _Widths(NamedTuple):
    """Half-widths of an interval, in percent."""

    noise: float  # the part that comes from the noise between runs
    total: float  # with the window error too


def check_precision(precision: float | None, runs: int | None) -> float | None:
    """Return `precision`, after refusing one that is out of range or comes with `runs`."""
    if precision is not None and runs is not None:
        checks.refuse("runs", runs, "left out, as precision sets the number of runs")
    return None if precision is None else PRECISIONS.check("precision", precision)


def runs_needed(result: Result, reference: Result | None, precision: float, rounds: int) -> int:
    """The runs to measure next, or 0 if these will do. `rounds` is 0 if they are the pilot's.

    With a reference, `precision` is that of the paired difference.
    """
    is_pilot = rounds == 0
    widths = _widths(result, reference)
    if not math.isfinite(widths.total):  # no number of runs gives an interval in percent
        return result.runs if is_pilot else 0
    # More runs do nothing for the window error, which all of them share. The noise may take up
    # what that leaves of the precision, but need not fall below half of it.
    window_squared = widths.total**2 - widths.noise**2
    allowed_squared = max(precision**2 - window_squared, precision**2 / 4)
    wanted = math.ceil(_VARIANCE_MARGIN * result.runs * widths.noise**2 / allowed_squared)
    wanted = max(PILOT_RUNS, wanted)
    if is_pilot and wanted > MAX_RUNS:
        remedy = "wider" if result.horizon else "wider, or go with more slots"
        allowed = f"{remedy}: it would take about {wanted:,} runs"
        checks.refuse("precision", precision, f"{allowed}, and the limit is {MAX_RUNS:,}")
    # A pilot that met none of a channel's rare states looks far less noisy than it is.
    lengths = Lengths(result.slots, min(wanted, MAX_RUNS), result.warmup)
    runs = (
        lengths.runs if result.horizon else with_runs_for_rare_states(lengths, result.scenario).runs
    )
    is_done = widths.total <= precision or runs <= result.runs or rounds == _MOST_ROUNDS
    return 0 if is_done and not is_pilot else runs


def with_missed_precision(result: Result, reference: Result | None, precision: float) -> Result:
    """The result, with a sentence added to its note if its interval is wider than was asked."""
    width = _widths(result, reference).total
    if width <= precision:
        return result
    missed = f"The interval is ± {width:.2g}%, not the {precision:g}% asked."
    missed += "" if result.horizon else " Pass more slots."
    return dataclasses.replace(result, note=f"{result.note} {missed}".strip())


def to_precision(measure: Callable[[int, int], Pair], precision: float, seed: int) -> Pair:
    """Measure a policy and its reference until their difference has this precision, in percent.

    `measure(runs, seed)` plays both, for so many runs each.
    """
    result, reference = measure(PILOT_RUNS, seed + PILOT_SEED)
    rounds = 0
    while runs := runs_needed(result, reference, precision, rounds):
        result, reference = measure(runs, seed)
        rounds += 1
    return with_missed_precision(result, reference, precision), reference


def _widths(result: Result, reference: Result | None) -> _Widths:
    """The half-widths of the estimate, or of its difference from the reference's if given."""
    if (reference or result).estimate <= 0:
        return _Widths(math.inf, math.inf)
    if reference is None:
        to_percent = 100 / result.estimate
        noise = half_width(result.estimate_samples)
        return _Widths(to_percent * noise, to_percent * result.estimate_ci)
    noise = gap(result.estimate_samples, reference.estimate_samples).ci
    total = result.versus(reference, estimate=True).percent_ci
    return _Widths(100 * noise / reference.estimate, total)
