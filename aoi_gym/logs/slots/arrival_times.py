"""From the arrival times of a periodic sender to slots, for a log that has no counter.

Each gap between two arrivals is rounded to whole periods on its own, so jitter and the drift of a
clock never add up to a slot. With a period of 50:

    times   3 52 155 204
    slots   0  1   3   4

A clock that was set looks like a step back in time or like a long outage, and a wrong period leaves
gaps that are far from whole. Both are refused.
"""

import math
import warnings

import numpy as np

from aoi_gym.logs.options import LogOptions, UnclearLogError, setting
from aoi_gym.logs.slots.steps import PLAUSIBLE_GAP
from aoi_gym.support.errors import AoIError
from aoi_gym.support.limits import MAX_TRACE_SLOTS, check_limit
from aoi_gym.support.types import Bools, Floats, Ints

_REORDER_PERIODS = 1  # the default reordering window
# A gap of over this many times the rest of the log may be a clock that was set. The bound is high,
# so that a log can hold an outage of days, while a leap from 1970 is still far beyond it.
_LEAP_RATIO = 20

# The bounds below judge the period. Tighter ones would catch smaller mistakes in it, but would also
# refuse senders with more jitter.
_FEWEST_GAPS = 20
# A slightly wrong period rounds all gaps the same way. That bias shows in the short gaps, before
# it grows to half a period and changes sign. It must pass a share of their length, and also what
# jitter adds up to by chance, which grows as the square root of their number.
_SHORT_GAP = 3.5  # periods
_LARGEST_BIAS = 0.05
_JITTER = 0.25  # periods
# A very wrong period scatters the gaps, and then a third of them are this far from a whole number.
_FAR_FROM_WHOLE = 1 / 3
_LARGEST_FAR_SHARE = 0.2


def slots_by_time(times: Floats, lines: Ints, period: float, options: LogOptions) -> Ints:
    """Give each row its slot, from 0."""
    steps = np.diff(times) / period
    direction = -1 if np.sign(steps).sum() < 0 else 1
    steps[_clock_was_set(direction * steps, lines, options)] = direction  # on to the next slot
    positions = np.append(0, np.cumsum(steps))
    by_time = np.argsort(positions, kind="stable")
    gaps = np.diff(positions[by_time])
    _check_clock(direction * steps, gaps, lines, options)

    whole_gaps = np.rint(gaps)
    what = f"with a period of {period:g}, the trace"
    check_limit(what, whole_gaps.sum() + 1, MAX_TRACE_SLOTS, "slots")
    _check_period(gaps, whole_gaps, period)
    slots = np.empty(len(times), np.int64)
    slots[by_time] = np.append(0, np.cumsum(whole_gaps))
    return slots


def _clock_was_set(forward_steps: Floats, lines: Ints, options: LogOptions) -> Bools:
    """Tell for each step whether `restart` or `max_gap` says that the clock was set there."""
    was_set = np.isin(lines[1:], options.restart)
    if options.max_gap is not None:
        # A run of `max_gap` losses is a step of one more, and half a period is rounded away.
        was_set |= forward_steps > options.max_gap + 1.5
    return was_set


def _check_clock(forward_steps: Floats, gaps: Floats, lines: Ints, options: LogOptions) -> None:
    """Refuse a time that runs back, or that leaps far ahead.

    `forward_steps` lead from row to row, and `gaps` from arrival to arrival. Both are in periods.
    """
    longest = gaps.max(initial=0)
    rest_of_log = gaps.sum(where=gaps <= PLAUSIBLE_GAP)

    def restart_advice(line: int) -> str:
        named = ",".join(map(str, sorted({*options.restart, line})))
        return f"If the clock was set or began anew there, {setting(restart=named)}"

    furthest_back = -forward_steps.min(initial=0)
    if furthest_back > (_REORDER_PERIODS if options.reorder is None else options.reorder):
        line = int(lines[forward_steps.argmin() + 1])
        message = (
            f"in line {line}, time runs back by {furthest_back:,.1f} periods. "
            f"{restart_advice(line)}"
        )
        window = math.ceil(furthest_back)
        if longest <= max(PLAUSIBLE_GAP, rest_of_log):  # sorting the rows opens no huge gap
            message += f". If the rows are only out of order, {setting(reorder=window)}"
        raise UnclearLogError(message)

    # If most gaps are huge, the period is in the wrong unit, and `_check_period` says so.
    is_leap = longest > max(PLAUSIBLE_GAP, _LEAP_RATIO * rest_of_log)
    if is_leap and np.median(gaps) <= PLAUSIBLE_GAP and options.max_gap is None:
        line = int(lines[np.abs(forward_steps).argmax() + 1])
        lost = round(longest) - 1
        raise UnclearLogError(
            f"in line {line}, time leaps by {lost + 1:,} periods. {restart_advice(line)}. If up "
            f"to {lost:,} packets in a row were lost, {setting(max_gap=lost)}"
        )


def _check_period(gaps: Floats, whole_gaps: Floats, period: float) -> None:
    """Refuse a period that the gaps contradict, such as 45 for arrivals at `0 50 100 200`."""
    if len(gaps) < _FEWEST_GAPS or not gaps.any():
        return
    median = f"the median gap between arrivals is {np.median(gaps[gaps > 0]) * period:g}"
    errors = gaps - whole_gaps
    is_short = gaps < _SHORT_GAP
    allowed_bias = max(_LARGEST_BIAS * gaps[is_short].sum(), _JITTER * np.sqrt(len(gaps)))
    is_biased = abs(errors[is_short].sum()) > allowed_bias
    is_scattered = np.mean(np.abs(errors) > _FAR_FROM_WHOLE) > _LARGEST_FAR_SHARE
    is_one_slot = not whole_gaps.any()
    if is_biased or is_scattered or is_one_slot:
        raise AoIError(
            f"period is {period:g}, but the gaps are not whole periods, and {median}; it must "
            "be the time from one transmission to the next, in seconds or the column's own unit"
        )
    # A period that divides the true one fits every gap, as 50 does for times in milliseconds.
    if not (whole_gaps == 1).any():
        warnings.warn(
            f"period is {period:g}, but no arrivals are one period apart, and {median}",
            stacklevel=1,
        )
