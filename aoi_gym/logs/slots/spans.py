"""Extending each link of a log over the log's whole span, so that its silence counts as loss.

A link's own rows do not show the losses before the first of them or after the last. A device that
dies halfway would look perfect, and only the other links show that the log went on:

    device a   1 1 0 1 1 1 1 1
    device b   1 1 1 1             becomes 1 1 1 1 0 0 0 0

Comparing links takes a reference clock, which gives every row of the log a time. A link's silence
at either end is measured on that clock, and divided by the link's period.
"""

import warnings
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from aoi_gym.logs.columns.names import RECEIVER, is_named
from aoi_gym.logs.rows.link_rows import Group, LinkRows
from aoi_gym.support.limits import MAX_TRACE_SLOTS, check_limit
from aoi_gym.support.types import Floats, Ints

# Rows at uneven times can show a few slots of silence by chance. From this many on it is an outage.
_SHORTEST_OUTAGE = 10
_JITTER = 0.05  # periods by which a silence may fall short of a whole slot, and still count as one
_ALIKE_LENGTHS = 0.99  # links whose lengths are this close can hide no silence worth a warning


class Placement(NamedTuple):
    """Where a link's rows are in its trace."""

    slots: Ints  # of each row
    length: int  # of the trace

    @classmethod
    def ending_with(cls, slots: Ints) -> Self:
        """Place rows in a trace that ends with the last of their slots."""
        return cls(slots, int(slots.max()) + 1)


class _Clock(NamedTuple):
    """A reference clock."""

    times: Floats  # of every row of the log, or NaN
    name: str
    period: float | None  # the length of a slot, or None if each link's own must be estimated
    is_exact: bool  # whether slots are evenly spaced on this clock


class _Extent(NamedTuple):
    """The part of a link that has times on a clock."""

    first_time: float
    last_time: float
    slots_before: int  # the link's slots outside that part, whose rows have no time
    slots_after: int
    period: float | None  # the mean time per slot, if the part has any length


class _Silence(NamedTuple):
    """The slots to add before a link's first row, and after its last."""

    before: int
    after: int


def extend_over_log(
    rows: LinkRows, groups: dict[str, Group], placements: dict[str, Placement], times: Floats | None
) -> tuple[dict[str, Placement], str]:
    """Extend each link by the best clock that works, and say in a sentence which one that was.

    `times` is the log's column of times, if it has one. `placements` is updated on the way.
    """
    for clock in _clocks(rows, groups, placements, times):
        if rows.options.counter and clock.times is times:
            for name, group in groups.items():
                slots = _with_downtime(
                    placements[name].slots, rows.counts[group], clock.times[group]
                )
                placements[name] = Placement.ending_with(slots)
        silences = _silences(clock, groups, placements)
        if not silences:
            continue
        note = f"The links share the log's span, by {clock.name}, and silence counts as loss"
        if not clock.is_exact and any(each.before or each.after for each in silences.values()):
            warnings.warn(f"{note}. That is only an estimate", stacklevel=1)
        return {name: _padded(placements[name], silences[name]) for name in groups}, note

    note = (
        "The span that the links share cannot be known, so each runs from its own first row to its "
        "last, and one that fell silent looks better than it was"
    )
    lengths = [placement.length for placement in placements.values()]
    if len(lengths) == 1 or min(lengths) < _ALIKE_LENGTHS * max(lengths):
        warnings.warn(f"{note}; the log needs a column of times that overlap", stacklevel=1)
    return placements, note


def _padded(placement: Placement, silence: _Silence) -> Placement:
    length = silence.before + placement.length + silence.after
    return Placement(placement.slots + silence.before, length)


def _clocks(
    rows: LinkRows, groups: dict[str, Group], placements: dict[str, Placement], times: Floats | None
) -> Iterator[_Clock]:
    """Yield the reference clocks that the log has, the most reliable first."""
    options = rows.options

    # Receivers hear the same counter, even if the log lists one receiver after the other. It is a
    # clock unless it wraps or restarts, which would shift a link's slots against its counts.
    if options.counter and not options.time and is_named(options.by or "", RECEIVER):
        counts = rows.counts / (options.period or 1)
        shifts = (counts[group] - placements[name].slots for name, group in groups.items())
        is_unbroken = all(spread < 0.5 for spread in map(np.ptp, shifts))  # 0, but for rounding
        if is_unbroken and _links_overlap(rows, counts):
            yield _Clock(counts, "the counter that they all hear", period=1, is_exact=True)

    # A column of times that the user did not name must earn its trust.
    if times is not None and (options.time or (_is_steady(times) and _links_overlap(rows, times))):
        yield _Clock(
            times,
            f"the column {rows.names[rows.time_key or '']!r}",
            period=options.period if options.time else None,
            is_exact=not options.rows_are_slots,
        )

    # If the links take turns in the file, the one that spans the most lines can date the others.
    if _links_overlap(rows, rows.lines.astype(np.float64)):
        widest = max(groups, key=lambda name: np.ptp(rows.lines[groups[name]]))
        its_slots = np.interp(rows.lines, rows.lines[groups[widest]], placements[widest].slots)
        yield _Clock(its_slots, "the order of the rows", period=None, is_exact=False)


def _is_steady(times: Floats) -> bool:
    """Tell whether no step is longer than all the others together, as one from 1970 would be."""
    known = np.sort(times[np.isfinite(times)])
    return len(known) > 2 and bool(np.diff(known).max() <= np.ptp(known) / 2)


def _links_overlap(rows: LinkRows, times: Floats) -> bool:
    """Tell whether any link begins before another ends. If none does, they share no span."""
    starts = np.full(rows.link_count, np.nan)
    ends = np.full(rows.link_count, np.nan)
    np.fmin.at(starts, rows.links, times)
    np.fmax.at(ends, rows.links, times)
    by_start = np.argsort(starts)
    latest_end = np.maximum.accumulate(ends[by_start])
    return bool((starts[by_start][1:] <= latest_end[:-1]).any())


def _with_downtime(slots: Ints, counts: Ints, times: Floats) -> Ints:
    """Insert slots for the time that a device was down before its counter restarted.

    The counts `7 8 0 1` at the times `7 8 60 61` have no gap, but 51 periods were silent.
    """
    order = np.argsort(slots, kind="stable")
    steps = np.diff(slots[order])
    waits = np.diff(times[order])
    advances = (steps > 0) & (waits > 0)
    if not advances.any():
        return slots
    period = np.median(waits[advances] / steps[advances])
    downtime = np.rint(np.nan_to_num(waits) / period) - steps
    runs_on = np.diff(counts[order]) >= 0
    downtime[runs_on | (downtime < _SHORTEST_OUTAGE)] = 0
    check_limit("the silence before restarts", downtime.sum(), MAX_TRACE_SLOTS, "slots")
    shifted = slots.copy()
    shifted[order[1:]] += np.cumsum(downtime).astype(np.int64)
    return shifted


def _silences(
    clock: _Clock, groups: dict[str, Group], placements: dict[str, Placement]
) -> dict[str, _Silence] | None:
    """Measure each link's silence at both ends, or give None if this clock cannot."""
    extents = {}
    for name, group in groups.items():
        extent = _extent(clock.times[group], placements[name])
        if extent is None:
            return None
        extents[name] = extent
    periods = [extent.period for extent in extents.values() if extent.period is not None]
    if not (clock.period or periods):
        return None

    log_start = np.nanmin(clock.times)
    log_end = np.nanmax(clock.times)
    median_period = np.median(periods or [1])  # for a link with a single row
    shortest = 1 if clock.is_exact else _SHORTEST_OUTAGE
    silences = {}
    for name, extent in extents.items():
        period = clock.period or extent.period or median_period
        waits = np.array([extent.first_time - log_start, log_end - extent.last_time])
        silent = np.floor(waits / period + _JITTER) - [extent.slots_before, extent.slots_after]
        silent[silent < shortest] = 0
        if not silent.sum() < MAX_TRACE_SLOTS:  # which NaN fails too
            return None
        before, after = silent
        silences[name] = _Silence(int(before), int(after))
    return silences


def _extent(times: Floats, placement: Placement) -> _Extent | None:
    """Find a link's extent from the times of its rows, or give None if none has a time."""
    has_time = np.isfinite(times)
    if not has_time.any():
        return None
    times = times[has_time]
    slots = placement.slots[has_time]
    first_time = times[slots.argmin()]
    last_time = times[slots.argmax()]
    period = None
    if np.ptp(slots) and last_time > first_time:
        period = (last_time - first_time) / np.ptp(slots)
    return _Extent(first_time, last_time, slots.min(), placement.length - 1 - slots.max(), period)
