"""Sequence-number unwrapping and restart detection: what it means when a counter falls.

    41 43 42 44      a late packet, within the reordering window
    254 255 0 1      a wrap: taken modulo 256, the fall is an ordinary step forward
    140 141 0 1      a restart: the counter falls to near 0, from too low to wrap, and stays there
    240 241 20 21    unclear: a restart, or a wrap during a run of 34 losses

The modulus is taken to be the next power of two above the highest count. What is "ordinary" or
"near 0" follows the gaps elsewhere in the log. An unclear fall is refused, unless the option
`max_gap` settles it. With the option `wrap`, the modulus is known, and no restart is looked for.

A step is the difference of two counts in a row, and a gap is a step forward: one of 3 has lost 2.
"""

from typing import NamedTuple, NoReturn

import numpy as np

from aoi_gym.logs.options import UnclearLogError, setting
from aoi_gym.logs.slots.steps import PLAUSIBLE_GAP, REORDER_WINDOW, Steps
from aoi_gym.support.types import Bools, Ints

_USUAL_MODULI = (2**8, 2**12, 2**16, 2**24, 2**32)
_NEARBY = 3  # rows on either side of a fall that a late packet is taken to disturb
_SMALL_FALL = (
    3  # in counts. A fall of no more than this is a late packet, however low the counter is
)
# Where steps are taken modulo the modulus, the default reordering window covers at most one part in
# this many of it. Otherwise the gaps of a small counter would pass for late packets.
_WINDOW_PART = 8
_NEAR_THE_TOP = 0.9  # of a usual or confirmed modulus: a fall from above this may be a wrap
# A restart divides the count by more than this. A fall within the reordering window must be
# steeper, since a late packet is the likelier cause there.
_RESTART_RATIO = 2
_EARLY_RESTART_RATIO = 3
# The gap across a wrap or after a restart may be this many times the gaps seen elsewhere. Those
# count as at least `_LEAST_GAP`, so that a log with no other losses may lose a few there.
_GAP_MARGIN = 2
_LEAST_GAP = 4
_COMMON_GAP_QUANTILE = 0.99


class _GapBounds(NamedTuple):
    """How long a step forward can be, judged by the steps elsewhere in the log."""

    common: float  # `_GAP_MARGIN` times what nearly all of them stay within
    longest: float  # `_GAP_MARGIN` times the longest of them


def unwrap(steps: Steps) -> None:
    """Make each wrap a step forward, and mark each restart. Late packets stay steps back.

    `steps` comes with the differences of the counts as `sizes`, and with no `restarts`. A restart
    keeps its negative size, which the caller ignores.
    """
    wrap = steps.options.wrap
    if not wrap:
        _explain_falls(steps)
        return
    # With a known modulus, every step outside the reordering window is a step forward.
    window = steps.options.reorder
    if window is None:
        window = min(REORDER_WINDOW, wrap // _WINDOW_PART)
    steps.sizes = (steps.sizes + window) % wrap - window


def _explain_falls(steps: Steps) -> None:
    """Sort the falls into wraps and restarts, where the modulus is unknown."""
    options = steps.options
    window = REORDER_WINDOW if options.reorder is None else options.reorder
    stays_down = _stays_down(steps.counts)
    falls = steps.sizes < -window
    if options.reorder is None:
        falls |= _is_early_restart(steps) & stays_down
    if not falls.any():
        return

    gaps = _gap_bounds(steps.sizes, falls)
    modulus = 1 << int(steps.counts.max()).bit_length()
    size_if_wrapped = steps.sizes + modulus
    # One plain wrap confirms the modulus. Other falls are then wraps across longer gaps too.
    is_confirmed = bool((falls & (size_if_wrapped <= gaps.common)).any())
    wraps = falls & (size_if_wrapped <= gaps.longest) & is_confirmed
    may_wrap = falls & _may_be_wrap(steps, modulus, gaps, is_confirmed)
    steps.restarts = falls & ~may_wrap & _lands_near_zero(steps, gaps) & stays_down

    unclear = falls & ~wraps & ~steps.restarts
    if options.max_gap is not None:
        # A fall is then a wrap if that loses no more than `max_gap` packets, and else a restart,
        # wherever it lands. Only a fall to a stray row may stay unclear.
        wraps |= unclear & may_wrap & (size_if_wrapped <= options.max_gap + 1)
        steps.restarts |= unclear & ~wraps & stays_down
        unclear &= ~wraps & ~steps.restarts
    if unclear.any():
        at = int(unclear.argmax())
        _refuse_fall(steps, at, modulus if may_wrap[at] else None)

    if wraps.any():
        steps.sizes[wraps] += modulus
        # In `254 0 255 1`, the rise to 255 is a late packet from before the wrap.
        is_late = steps.sizes >= modulus - min(window, modulus // _WINDOW_PART)
        steps.sizes[is_late] -= modulus


def _stays_down(counts: Ints) -> Bools:
    """Tell for each step whether the next few rows stay below the count that it left.

    In `99 100 0 101` they do not, so the 0 is a stray row and no restart. The rows are those after
    the one that the step leads to. Past the end of the log, they count as staying down.
    """
    padded = np.append(counts[1:], [-1] * _NEARBY)
    highest_ahead = np.lib.stride_tricks.sliding_window_view(padded, _NEARBY).max(axis=1)
    stays_down: Bools = highest_ahead[1:] < counts[:-1]
    return stays_down


def _is_early_restart(steps: Steps) -> Bools:
    """Find steep falls within the reordering window, as in `17 18 19 20 21 1 2`."""
    before, after = steps.counts[:-1], steps.counts[1:]
    return (steps.sizes < -_SMALL_FALL) & (_EARLY_RESTART_RATIO * after < before)


def _gap_bounds(sizes: Ints, falls: Bools) -> _GapBounds:
    # The step back up after a stray row is long, but is no gap. So steps near a fall do not count.
    is_near_fall = np.convolve(falls, np.ones(2 * _NEARBY + 1))[_NEARBY:-_NEARBY] > 0
    forward = np.append(sizes[~is_near_fall & (sizes > 0)], 1)  # the 1 keeps it from being empty
    common, longest = np.quantile(forward, [_COMMON_GAP_QUANTILE, 1])
    return _GapBounds(
        common=_GAP_MARGIN * max(_LEAST_GAP, common), longest=_GAP_MARGIN * max(_LEAST_GAP, longest)
    )


def _may_be_wrap(steps: Steps, modulus: int, gaps: _GapBounds, is_confirmed: bool) -> Bools:
    """Tell for each step whether a wrap cannot be ruled out, as in `59999 60000 3 4`."""
    if not is_confirmed and modulus not in _USUAL_MODULI:
        return np.zeros(len(steps.sizes), np.bool_)
    longest = max(gaps.longest, PLAUSIBLE_GAP) if is_confirmed else gaps.longest
    loses_few = steps.sizes + modulus <= longest
    starts_near_the_top = steps.counts[:-1] >= _NEAR_THE_TOP * modulus
    return loses_few | starts_near_the_top


def _lands_near_zero(steps: Steps, gaps: _GapBounds) -> Bools:
    """Tell for each step whether it ends within a gap of 0, and far below where it began."""
    before, after = steps.counts[:-1], steps.counts[1:]
    return (after <= gaps.longest) & (_RESTART_RATIO * after < before)


def _refuse_fall(steps: Steps, at: int, modulus: int | None) -> NoReturn:
    """Refuse an unclear fall, with advice for each meaning. It has a `modulus` if it may wrap."""
    drop = -int(steps.sizes[at])
    # Under `wrap` or `reorder`, the restarts that were found would pass for something else.
    keep_restarts = {}
    if steps.restarts.any():
        keep_restarts = steps.restart_option(*np.flatnonzero(steps.restarts))
    sentences = [steps.describe(at), f"If it restarted, {setting(**steps.restart_option(at))}"]
    if modulus:
        lost = modulus - drop - 1
        advice = setting(wrap=modulus, **keep_restarts)
        sentences.append(f"If it wrapped and {lost:,} were lost, {advice}")
    else:
        advice = setting(reorder=drop, **keep_restarts)
        sentences.append(f"If rows are this far out of order, {advice}")
        sentences.append(f"If the log has several devices, {setting(where='COLUMN=VALUE')}")
    if steps.lines[at + 1] == steps.lines.max():
        sentences.append("If the last line is cut off, delete it")
    raise UnclearLogError(". ".join(sentences))
