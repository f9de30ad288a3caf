"""From the sequence numbers of received packets to slots, across wraps and restarts.

Each step from one row to the next is a gap, a repeat, a late packet, a wrap or a restart. A step
that could be two of these is refused, with the option that settles it.
"""

import warnings
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from aoi_gym.support import checks
from aoi_gym.support.errors import AoIError
from aoi_gym.support.limits import MAX_TRACE_SLOTS
from aoi_gym.support.types import Bools, Ints

LATE = 32  # how far back a late packet is believed to be
_SURE_GAP = 1000  # a step up to this long is always a run of losses
_USUAL_WRAPS = (2**8, 2**12, 2**16, 2**24, 2**32)
_NEARBY = 3  # rows


class UnclearLogError(AoIError):
    """A log that can be read in more than one way. The message names the option that chooses."""


@dataclass(frozen=True)
class CounterRules:
    """The options of `read_trace` by these names. None leaves one to the log."""

    wrap: int | None = None
    max_gap: int | None = None
    reorder: int | None = None

    def __post_init__(self) -> None:
        for name, low in (("wrap", 2), ("max_gap", 0), ("reorder", 0)):
            if vars(self)[name] is not None:
                object.__setattr__(self, name, checks.whole(name, vars(self)[name], low))


def slots_of(counts: Ints, lines: Ints, rules: CounterRules) -> Ints:
    """Each row's slot, from 0. Frames lost around a restart are unknown, and get no slots."""
    if rules.wrap and counts.max() >= rules.wrap:
        at = counts.argmax()
        checks.refuse(
            "wrap", rules.wrap, f"above every count, and line {lines[at]} has {counts[at]}"
        )
    order = slice(None, None, -1 if _is_newest_first(counts, rules.wrap) else 1)
    steps = _Steps(counts[order], lines[order], rules)
    positions = np.append(0, np.cumsum(np.where(steps.restarts, 0, steps.sizes)))
    starts = np.append(0, np.flatnonzero(steps.restarts) + 1)
    lowest = np.minimum.reduceat(positions, starts)
    lengths = np.maximum.reduceat(positions, starts) - lowest + 1
    shifts = np.cumsum(lengths) - lengths - lowest
    slots: Ints = positions + np.repeat(shifts, np.diff(starts, append=len(counts)))
    return slots[order]


def _is_newest_first(counts: Ints, wrap: int | None) -> bool:
    steps = np.diff(counts)
    if wrap:
        steps = (steps + (wrap - 1) // 2) % wrap - (wrap - 1) // 2
    moves = np.abs(steps[steps != 0])
    # Sizes tell the direction among late packets, but a wrap or a restart must not outvote it.
    limit = np.where(np.abs(steps) > LATE, 1, 3 * np.median(moves) if len(moves) else 0)
    return bool(np.clip(steps, -limit, limit).sum() < 0)


class _Steps:
    """`sizes` has the slots from each row to the next, oldest first, except at `restarts`."""

    def __init__(self, counts: Ints, lines: Ints, rules: CounterRules) -> None:
        self.counts, self.lines, self.rules = counts, lines, rules
        self.sizes = np.diff(counts)
        self.restarts: Bools = np.zeros(len(self.sizes), np.bool_)
        self.late = LATE if rules.reorder is None else rules.reorder
        if rules.wrap:
            late = min(self.late, rules.wrap // 8) if rules.reorder is None else self.late
            self.sizes = (self.sizes + late) % rules.wrap - late
        else:
            self._explain_falls()
        self._explain_leaps()
        self._check_progress()

    def _explain_falls(self) -> None:
        before, after = self.counts[:-1], self.counts[1:]
        comes_back = _within_reach(self.counts)[1:] >= before
        falls = self.sizes < -self.late
        if self.rules.reorder is None:  # a young counter can restart within the reach of lateness
            falls |= (self.sizes < -_NEARBY) & (3 * after < before) & ~comes_back
        if not falls.any():
            return
        beside = np.convolve(falls, np.ones(2 * _NEARBY + 1))[_NEARBY:-_NEARBY] > 0
        ordinary = np.append(self.sizes[~beside & (self.sizes > 0)], 1)
        short, long = (2 * max(4, size) for size in np.quantile(ordinary, [0.99, 1]))
        modulus = 1 << int(self.counts.max()).bit_length()
        around = self.sizes + modulus
        is_seen = (falls & (around <= short)).any()
        wraps = falls & (around <= long) & is_seen
        may_wrap = (around <= max(long, _SURE_GAP * is_seen)) | (before >= 0.9 * modulus)
        may_wrap &= falls & (is_seen or modulus in _USUAL_WRAPS)
        self.restarts = falls & ~may_wrap & (after <= long) & (2 * after < before) & ~comes_back
        unclear = falls & ~wraps & ~self.restarts
        if self.rules.max_gap is not None:
            wraps |= unclear & may_wrap & (around <= self.rules.max_gap + 1)
            self.restarts |= unclear & ~wraps & ~comes_back
            unclear &= ~wraps & ~self.restarts
        for at in np.flatnonzero(unclear)[:1]:
            self._refuse_fall(at, modulus if may_wrap[at] else None, comes_back[at])
        self.sizes[wraps] += modulus
        if wraps.any():  # a late packet from before the wrap
            self.sizes[self.sizes >= modulus - min(self.late, modulus // 8)] -= modulus

    def _refuse_fall(self, at: int, modulus: int | None, comes_back: bool) -> NoReturn:
        back = -self.sizes[at]
        if modulus:
            self._refuse(
                at,
                f"If it wrapped and {modulus - back - 1:,} packets were lost, set wrap to {modulus}"
                "; if it restarted, set max_gap to the longest run of losses that can be true",
            )
        restart = "if it restarted, set max_gap to the longest run of losses that can be true; "
        self._refuse(
            at,
            f"If the log has several devices, set where to keep one; {restart * (not comes_back)}"
            f"if rows are this far out of order, set reorder to {back} or more",
        )

    def _explain_leaps(self) -> None:
        if self.rules.max_gap is not None:
            self.restarts |= self.sizes > self.rules.max_gap + 1
            return
        rest = self.sizes[(self.sizes > 0) & (self.sizes <= _SURE_GAP)].sum()
        for at in np.flatnonzero(self.sizes > max(_SURE_GAP, rest / 2))[:1]:
            lost = self.sizes[at] - 1
            self._refuse(
                at,
                f"If {lost:,} packets in a row were lost, set max_gap to {lost} or more; if it "
                "restarted, set max_gap to less",
            )

    def _check_progress(self) -> None:
        moves = self.sizes[~self.restarts & (self.sizes != 0)]
        total = moves.sum(dtype=np.float64)
        if total >= MAX_TRACE_SLOTS:
            raise AoIError(
                f"the counter spans {total + 1:,.0f} slots, over the limit of {MAX_TRACE_SLOTS:,}"
            )
        wanders = total < 0.1 * np.abs(moves).sum() and self.rules.reorder is None
        if (len(moves) >= 10 and wanders) or self.restarts.sum() > 3 + len(self.sizes) / 5:
            raise UnclearLogError(
                f"the counter does not count: it begins {', '.join(map(str, self.counts[:6]))}. "
                "Set counter to another column, or where to keep one device"
            )
        if len(moves) >= 20 and (stride := np.gcd.reduce(moves)) > 1:
            warnings.warn(
                f"the log's counter only moves by multiples of {stride}, and the numbers between "
                "count as lost packets",
                stacklevel=1,
            )

    def _refuse(self, at: int, ways_out: str) -> NoReturn:
        raise UnclearLogError(
            f"the counter goes from {self.counts[at]} in line {self.lines[at]} to "
            f"{self.counts[at + 1]} in line {self.lines[at + 1]}. {ways_out}"
        )


def _within_reach(counts: Ints) -> Ints:
    """For each row, the highest count in the few rows after it."""
    padded = np.append(counts[1:], [-1] * _NEARBY)
    highest: Ints = np.lib.stride_tricks.sliding_window_view(padded, _NEARBY).max(axis=1)
    return highest
