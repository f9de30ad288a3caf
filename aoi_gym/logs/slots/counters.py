"""From the sequence numbers of received packets to slots, across wraps and restarts.

Each step from one row to the next is a gap, a repeat, a late packet, a wrap or a restart. A step
that could be two of these is refused, with the option that settles it. `unwrapping` explains the
falls, and this module the rises. A row's slot is then the sum of the steps before it, and each
restart begins a segment right after the last:

    counts   70 71 73 73 72 0 1 3
    slots     0  1  3  3  2 4 5 7
"""

import warnings

import numpy as np

from aoi_gym.logs.options import LogOptions, UnclearLogError, setting
from aoi_gym.logs.slots.steps import PLAUSIBLE_GAP, REORDER_WINDOW, Steps
from aoi_gym.logs.slots.unwrapping import unwrap
from aoi_gym.support import checks
from aoi_gym.support.limits import MAX_TRACE_SLOTS, check_limit
from aoi_gym.support.types import Bools, Ints

_LARGEST_VOTE = 3  # median steps: the most that one step weighs in the vote on the direction
_LEAP_SHARE = 0.5  # of the rest of the log: one outage that long would dominate the trace
_MOST_LEAPS_ADVISED = 20

# A column is no counter if, over enough moves, it gets less than this share of the way that it
# travels, or if it restarts more than a few times plus once in every few steps.
_LEAST_PROGRESS = 0.1
_FEWEST_MOVES_FOR_PROGRESS = 10
_FREE_RESTARTS = 3
_STEPS_PER_RESTART = 5
_FEWEST_MOVES_FOR_STRIDE = 20  # fewer could have a common divisor by chance

# These keep sums of steps within 64 bits, though a count may have 18 digits.
_LARGEST_SUMMED_STEP = 2**36
_MOST_TRAVEL_PER_SLOT = 2**32


class LeapError(UnclearLogError):
    """A rise of the counter that may be an outage or a restart.

    The advice on `max_gap` must allow the `longest_gap` of every link, so the caller adds it.
    """

    def __init__(self, message: str, longest_gap: int = 0) -> None:
        super().__init__(message)
        self.longest_gap = longest_gap


def slots_of(counts: Ints, lines: Ints, options: LogOptions, sessions: Ints | None = None) -> Ints:
    """Give each row its slot, from 0. Packets lost around a restart are unknown, and get none."""
    if options.wrap and counts.max() >= options.wrap:
        at = counts.argmax()
        allowed = f"above every count, and line {lines[at]} has {counts[at]}"
        checks.refuse("wrap", options.wrap, allowed)
    declared = _declared_restarts(lines, options, sessions)
    is_reversed = is_newest_first(np.diff(counts)[~declared], options.wrap)
    if is_reversed:
        _warn_of_unclear_order(counts, lines, options, declared)
    oldest_first = slice(None, None, -1 if is_reversed else 1)
    steps = _explained_steps(
        counts[oldest_first], lines[oldest_first], options, declared[oldest_first]
    )
    return _joined_segments(steps)[oldest_first]


def is_newest_first(sizes: Ints, wrap: int | None) -> bool:
    """Tell from the sizes of a counter's steps whether it runs backwards, by a weighted vote."""
    sizes = _shorter_way_round(sizes, wrap)
    moves = np.abs(sizes[sizes != 0])
    if not len(moves):
        return False
    # Among late packets, as in `2 1 4 3 6 5`, most steps fall and only their sizes show the
    # direction. But a wrap or a restart must not outvote the rest, so a long step counts as 1.
    cap = np.where(np.abs(sizes) > REORDER_WINDOW, 1, _LARGEST_VOTE * np.median(moves))
    return bool(np.clip(sizes, -cap, cap).sum() < 0)


def _shorter_way_round(sizes: Ints, wrap: int | None) -> Ints:
    if not wrap:
        return sizes
    half = (wrap - 1) // 2
    return (sizes + half) % wrap - half


def _warn_of_unclear_order(counts: Ints, lines: Ints, options: LogOptions, declared: Bools) -> None:
    """Warn of a counter such as `19 20 1 2`, which runs backwards only by the size of its falls."""
    sizes = np.where(declared, 0, _shorter_way_round(np.diff(counts), options.wrap))
    if np.count_nonzero(sizes < 0) > np.count_nonzero(sizes > 0):
        return
    steps = Steps(counts, lines, options, sizes, declared)
    fall = int(sizes.argmin())
    warnings.warn(
        f"the log is read as newest first, though its counter rises at least as often as it falls. "
        f"If the oldest is first, and it restarted where {steps.describe(fall)}, "
        f"{setting(**steps.restart_option(fall))}",
        stacklevel=1,
    )


def _declared_restarts(lines: Ints, options: LogOptions, sessions: Ints | None) -> Bools:
    """Tell for each step whether the option `restart` or `session` makes it a restart."""
    starts_line = lines[1:] != lines[:-1]  # a JSON entry can give several rows
    declared: Bools = np.isin(lines[1:], options.restart) & starts_line
    if sessions is not None:
        changes = sessions[1:] != sessions[:-1]
        in_turn = sessions[np.append(True, changes)]
        if len(np.unique(in_turn)) < len(in_turn):
            checks.refuse("session", options.session, "a column whose values do not take turns")
        declared |= changes
    return declared


def _explained_steps(counts: Ints, lines: Ints, options: LogOptions, declared: Bools) -> Steps:
    """Find the size in slots of each step, or that it is a restart. The oldest row is first."""
    steps = Steps(counts, lines, options, sizes=np.diff(counts), restarts=np.zeros_like(declared))
    steps.sizes[declared] = 0  # as repeats, they raise no question below
    unwrap(steps)
    stride = None if options.time else options.period  # beside `time`, a period is in seconds
    if stride:
        _divide_by_stride(steps, checks.whole("the period of a counter", stride, 1))
    _explain_leaps(steps)
    moves = steps.sizes[~steps.restarts & (steps.sizes != 0)]
    _check_progress(steps, moves)
    if not stride:
        _warn_of_stride(moves)
    steps.restarts |= declared
    return steps


def _divide_by_stride(steps: Steps, stride: int) -> None:
    """Turn a counter such as `0 160 480`, with a stride of 160, into steps of 1 and 2 slots."""
    misfits = np.flatnonzero((steps.sizes % stride != 0) & ~steps.restarts)
    if len(misfits):
        allowed = f"a divisor of every step, but {steps.describe(misfits[0])}"
        checks.refuse("period", stride, allowed)
    steps.sizes //= stride


def _explain_leaps(steps: Steps) -> None:
    """Refuse a leap such as `1 2 9000 9001`, unless `max_gap` tells an outage from a restart."""
    advances = _advances(steps)
    if steps.options.max_gap is not None:
        steps.restarts |= advances > steps.options.max_gap + 1
        return
    rest_of_log = steps.sizes.sum(where=(steps.sizes > 0) & (steps.sizes <= PLAUSIBLE_GAP))
    leaps = np.flatnonzero(advances > max(PLAUSIBLE_GAP, _LEAP_SHARE * rest_of_log))
    if not len(leaps):
        return
    problem = steps.describe(leaps[0])
    advice = setting(**steps.restart_option(*leaps[:_MOST_LEAPS_ADVISED]))
    if len(leaps) > 1:
        problem += f", and leaps {len(leaps) - 1:,} times more"
        advice += ", without the lines that end an outage"
    raise LeapError(f"{problem}. If it restarted, {advice}", longest_gap=int(advances.max()) - 1)


def _advances(steps: Steps) -> Ints:
    """Measure how far each step gets beyond the highest count so far.

    In `19 5 20` the 5 is late, so the step to 20 advances by 1 and not by 15.
    """
    positions = np.where(steps.restarts, 0, steps.sizes)
    positions = positions.clip(-_LARGEST_SUMMED_STEP, _LARGEST_SUMMED_STEP).cumsum()
    positions -= np.maximum.accumulate(positions).clip(0)  # relative to the highest so far
    advances = steps.sizes.copy()
    advances[1:] += positions[:-1]
    return advances


def _check_progress(steps: Steps, moves: Ints) -> None:
    """Refuse a column such as `72 75 71 74 70`, which is no counter. `moves` has no repeats."""
    progress = moves.sum(dtype=np.float64)
    travel = np.abs(moves).sum(dtype=np.float64)
    span = max(progress + 1, travel / _MOST_TRAVEL_PER_SLOT)
    check_limit("the counter's span", span, MAX_TRACE_SLOTS, "slots")
    # A user who sets `reorder` expects the counter to go back and forth.
    can_judge = len(moves) >= _FEWEST_MOVES_FOR_PROGRESS and steps.options.reorder is None
    gets_nowhere = can_judge and progress < _LEAST_PROGRESS * travel
    most_restarts = _FREE_RESTARTS + len(steps.sizes) / _STEPS_PER_RESTART
    if gets_nowhere or steps.restarts.sum() > most_restarts:
        raise UnclearLogError(
            f"the counter does not count: it begins {', '.join(map(str, steps.counts[:6]))}. "
            f"If another column does, {setting(counter='COLUMN')}. If the log has several "
            f"devices, {setting(where='COLUMN=VALUE')}"
        )


def _warn_of_stride(moves: Ints) -> None:
    """Warn of a counter such as `0 10 20 40`, which would read as a link that loses over 90%."""
    if len(moves) < _FEWEST_MOVES_FOR_STRIDE:
        return
    stride = int(np.gcd.reduce(moves))
    if stride > 1:
        warnings.warn(
            f"the log's counter only moves by multiples of {stride}, and the numbers between "
            f"count as lost packets. If no packets have them, {setting(period=stride)}",
            stacklevel=1,
        )


def _joined_segments(steps: Steps) -> Ints:
    """Add up the steps, and lay the segments between restarts end to end, from slot 0."""
    slots = np.append(0, np.cumsum(np.where(steps.restarts, 0, steps.sizes)))
    first_rows = np.append(0, np.flatnonzero(steps.restarts) + 1)
    lowest = np.minimum.reduceat(slots, first_rows)  # a late packet may be below the first row
    lengths = np.maximum.reduceat(slots, first_rows) - lowest + 1
    check_limit("the counter's span", lengths.sum(), MAX_TRACE_SLOTS, "slots")
    shifts = np.cumsum(lengths) - lengths - lowest
    slots += np.repeat(shifts, np.diff(first_rows, append=len(slots)))
    return slots
