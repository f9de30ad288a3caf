"""From the sequence numbers of received packets to slots, across wraps and restarts.

Each step from one row to the next is a gap, a repeat, a late packet, a wrap or a restart. A step
that could be two of these is refused, with the option that settles it.
"""

import warnings
from typing import NoReturn

import numpy as np

from aoi_gym.logs.options import LogOptions, UnclearLogError, setting
from aoi_gym.support import checks
from aoi_gym.support.limits import MAX_TRACE_SLOTS, check_limit
from aoi_gym.support.types import Bools, Ints

LATE = 32  # how far back a late packet is believed to be
SURE_GAP = 1000  # a step up to this long is always a run of losses
_USUAL_WRAPS = (2**8, 2**12, 2**16, 2**24, 2**32)
_NEARBY = 3  # rows


class LeapError(UnclearLogError):
    """The advice for `max_gap` must spare the `longest` gap of every link, so it comes later."""

    def __init__(self, message: str, longest: int = 0) -> None:
        super().__init__(message)
        self.longest = longest


def slots_of(counts: Ints, lines: Ints, rules: LogOptions, sessions: Ints | None = None) -> Ints:
    """Each row's slot, from 0. Frames lost around a restart are unknown, and get no slots."""
    if rules.wrap and counts.max() >= rules.wrap:
        at = counts.argmax()
        checks.refuse(
            "wrap", rules.wrap, f"above every count, and line {lines[at]} has {counts[at]}"
        )
    stated = np.isin(lines[1:], rules.restart) & (lines[1:] != lines[:-1])
    if sessions is not None:
        changes = sessions[1:] != sessions[:-1]
        if len(np.unique(sessions[np.append(True, changes)])) <= changes.sum():
            checks.refuse("session", rules.session, "a column whose values do not take turns")
        stated |= changes
    order = slice(None, None, -1 if is_newest_first(np.diff(counts)[~stated], rules.wrap) else 1)
    steps = _Steps(counts[order], lines[order], rules, stated[order])
    slots = np.append(0, np.cumsum(np.where(steps.restarts, 0, steps.sizes)))
    starts = np.append(0, np.flatnonzero(steps.restarts) + 1)
    lowest = np.minimum.reduceat(slots, starts)
    lengths = np.maximum.reduceat(slots, starts) - lowest + 1
    check_limit("the counter's span", lengths.sum(), MAX_TRACE_SLOTS, "slots")
    slots += np.repeat(np.cumsum(lengths) - lengths - lowest, np.diff(starts, append=len(counts)))
    return slots[order]


def is_newest_first(steps: Ints, wrap: int | None) -> bool:
    if wrap:
        steps = (steps + (wrap - 1) // 2) % wrap - (wrap - 1) // 2
    moves = np.abs(steps[steps != 0])
    # Sizes tell the direction among late packets, but a wrap or a restart must not outvote it.
    limit = np.where(np.abs(steps) > LATE, 1, 3 * np.median(moves) if len(moves) else 0)
    return bool(np.clip(steps, -limit, limit).sum() < 0)


class _Steps:
    """`sizes` has the slots from each row to the next, oldest first, except at `restarts`."""

    def __init__(self, counts: Ints, lines: Ints, rules: LogOptions, stated: Bools) -> None:
        self.counts, self.lines, self.rules = counts, lines, rules
        self.sizes = np.diff(counts)
        self.sizes[stated] = 0
        self.restarts: Bools = np.zeros(len(self.sizes), np.bool_)
        self.late = LATE if rules.reorder is None else rules.reorder
        if rules.wrap:
            late = min(self.late, rules.wrap // 8) if rules.reorder is None else self.late
            self.sizes = (self.sizes + late) % rules.wrap - late
        else:
            self._explain_falls()
        if rules.period and not rules.time:
            self._divide(checks.whole("the period of a counter", rules.period, 1))
        self._explain_leaps()
        self._check_progress()
        self.restarts |= stated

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
        may_wrap = (around <= max(long, SURE_GAP * is_seen)) | (before >= 0.9 * modulus)
        may_wrap &= falls & (is_seen or modulus in _USUAL_WRAPS)
        self.restarts = falls & ~may_wrap & (after <= long) & (2 * after < before) & ~comes_back
        unclear = falls & ~wraps & ~self.restarts
        if self.rules.max_gap is not None:
            wraps |= unclear & may_wrap & (around <= self.rules.max_gap + 1)
            self.restarts |= unclear & ~wraps & ~comes_back
            unclear &= ~wraps & ~self.restarts
        for at in np.flatnonzero(unclear)[:1]:
            self._refuse_fall(at, modulus if may_wrap[at] else None)
        self.sizes[wraps] += modulus
        if wraps.any():  # a late packet from before the wrap
            self.sizes[self.sizes >= modulus - min(self.late, modulus // 8)] -= modulus

    def _refuse_fall(self, at: int, modulus: int | None) -> NoReturn:
        back = -int(self.sizes[at])
        # Under `wrap` or `reorder`, restarts that are plain now would pass for something else.
        plain = self._as_restarts(*np.flatnonzero(self.restarts)) if self.restarts.any() else {}
        if modulus:
            lost = modulus - back - 1
            other = f"If it wrapped and {lost:,} were lost, {setting(wrap=modulus, **plain)}"
        else:
            other = (
                f"If rows are this far out of order, {setting(reorder=back, **plain)}. If the log "
                f"has several devices, {setting(where='COLUMN=VALUE')}"
            )
        if self.lines[at + 1] == self.lines.max():
            other += ". If the last line is cut off, delete it"
        raise UnclearLogError(
            f"{self._step(at)}. If it restarted, {setting(**self._as_restarts(at))}. {other}"
        )

    def _divide(self, period: int) -> None:
        for at in np.flatnonzero((self.sizes % period != 0) & ~self.restarts)[:1]:
            checks.refuse("period", period, f"a divisor of every step, but {self._step(at)}")
        self.sizes //= period

    def _explain_leaps(self) -> None:
        # After a late packet, only the step beyond the highest count so far is a gap.
        places = np.where(self.restarts, 0, self.sizes).clip(-(2**36), 2**36).cumsum()
        places -= np.maximum.accumulate(places).clip(0)
        leaps = self.sizes.copy()
        leaps[1:] += places[:-1]
        if self.rules.max_gap is not None:
            self.restarts |= leaps > self.rules.max_gap + 1
            return
        rest = self.sizes.sum(where=(self.sizes > 0) & (self.sizes <= SURE_GAP))
        unclear = np.flatnonzero(leaps > max(SURE_GAP, rest / 2))
        if len(unclear):
            more = f", and leaps {len(unclear) - 1:,} times more" * (len(unclear) > 1)
            raise LeapError(
                f"{self._step(unclear[0])}{more}. If it restarted, "
                f"{setting(**self._as_restarts(*unclear[:20]))}"
                + ", without the lines that end an outage"
                * bool(more),
                int(leaps.max()) - 1,
            )

    def _check_progress(self) -> None:
        moves = self.sizes[~self.restarts & (self.sizes != 0)]
        total, way = moves.sum(dtype=np.float64), np.abs(moves).sum(dtype=np.float64)
        check_limit("the counter's span", max(total + 1, way / 2**32), MAX_TRACE_SLOTS, "slots")
        wanders = total < 0.1 * way and self.rules.reorder is None
        if (len(moves) >= 10 and wanders) or self.restarts.sum() > 3 + len(self.sizes) / 5:
            raise UnclearLogError(
                f"the counter does not count: it begins {', '.join(map(str, self.counts[:6]))}. "
                f"If another column does, {setting(counter='COLUMN')}. If the log has several "
                f"devices, {setting(where='COLUMN=VALUE')}"
            )
        is_stated = self.rules.period and not self.rules.time
        if len(moves) >= 20 and not is_stated and (stride := int(np.gcd.reduce(moves))) > 1:
            warnings.warn(
                f"the log's counter only moves by multiples of {stride}, and the numbers between "
                f"count as lost packets. If no packets have them, {setting(period=stride)}",
                stacklevel=1,
            )

    def _step(self, at: int) -> str:
        return (
            f"the counter goes from {self.counts[at]} in line {self.lines[at]} to "
            f"{self.counts[at + 1]} in line {self.lines[at + 1]}"
        )

    def _as_restarts(self, *steps: int) -> dict[str, str]:
        lines = {*self.rules.restart, *(int(self.lines[at : at + 2].max()) for at in steps)}
        return {"restart": ",".join(map(str, sorted(lines)))}


def _within_reach(counts: Ints) -> Ints:
    """For each row, the highest count in the few rows after it."""
    padded = np.append(counts[1:], [-1] * _NEARBY)
    highest: Ints = np.lib.stride_tricks.sliding_window_view(padded, _NEARBY).max(axis=1)
    return highest
