"""The links of one log over the log's whole span, so that a link which falls silent loses."""

import contextlib
import warnings
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from aoi_gym.logs.columns import RECEIVER, is_named
from aoi_gym.logs.counters import LATE, LeapError, is_newest_first
from aoi_gym.logs.link_rows import Group, LinkRows
from aoi_gym.logs.options import UnclearLogError, setting
from aoi_gym.support.errors import AoIError
from aoi_gym.support.limits import MAX_TRACE_SLOTS, check_limit
from aoi_gym.support.text.decoding import errors_named
from aoi_gym.support.types import Floats, Ints

Placed: TypeAlias = tuple[Ints, int]  # the slots of a link's rows, and how many it has in all

_CHANCE = 10  # slots of silence that rows at uneven times can show by chance


class _Clock(NamedTuple):
    """A time for every row. Without a `period`, each link's own pace sets its slots."""

    times: Floats
    name: str
    period: float | None = None
    is_even: bool = True


def place_links(
    rows: LinkRows, groups: dict[str, Group], share: bool
) -> tuple[dict[str, Placed], str]:
    """Each link's slots, and words on their span. Rows in no group only widen that span."""
    if share and not rows.options.time and _is_one_counter(rows):
        with contextlib.suppress(AoIError):  # counters that only ran alike until one restarted
            pooled = rows.slots(slice(None), None)
            length = int(pooled.max()) + 1
            placed = {name: (pooled[group], length) for name, group in groups.items()}
            return placed, "The links share one counter, and its whole span"
    readings = rows.times.readings() if rows.clock else []
    times = next(iter(readings), None)
    if rows.options.time and not readings:
        raise AoIError("the log's dates fit no one order of day, month and year; use ISO 8601")
    if rows.options.time and len(readings) > 1:
        warnings.warn(
            "the log's dates can be read in several ways, and the one that makes the log shortest "
            "is taken; if it is wrong, write times as in ISO 8601",
            stacklevel=1,
        )
    slots = _own_slots(rows, groups, times if rows.is_timed else None)
    placed = {name: (own, int(own.max()) + 1) for name, own in slots.items()}
    if not share:
        return placed, ""
    for clock in _clocks(rows, groups, slots, times):
        if rows.options.counter and clock.times is times:
            for name, group in groups.items():
                slots[name] = _across_restarts(slots[name], rows.counts[group], clock.times[group])
                placed[name] = slots[name], int(slots[name].max()) + 1
        if silences := _silences(clock, groups, placed):
            note = f"The links share the log's span, by {clock.name}, and silence counts as loss"
            if not clock.is_even and np.any(list(silences.values())):
                warnings.warn(f"{note}. That is only an estimate", stacklevel=1)
            return {
                name: (slots[name] + before, before + placed[name][1] + after)
                for name, (before, after) in silences.items()
            }, note
    note = (
        "The span that the links share cannot be known, so each runs from its own first row to its "
        "last, and one that fell silent looks better than it was"
    )
    lengths = [length for _, length in placed.values()]
    if len(lengths) == 1 or min(lengths) < 0.99 * max(lengths):
        warnings.warn(f"{note}; the log needs a column of times that overlap", stacklevel=1)
    return placed, note


def _own_slots(rows: LinkRows, groups: dict[str, Group], times: Floats | None) -> dict[str, Ints]:
    slots, leaps = {}, {}
    for name, group in groups.items():
        with errors_named(name):
            try:
                slots[name] = rows.slots(group, times)
            except LeapError as leap:
                leaps[name] = leap
    for name, first in leaps.items():
        gaps = (int(np.diff(np.sort(own)).max(initial=1)) - 1 for own in slots.values())
        longest = max([*gaps, *(leap.longest for leap in leaps.values())])
        advice = f"If up to {longest:,} packets in a row were lost, {setting(max_gap=longest)}"
        with errors_named(name):
            raise UnclearLogError(f"{first}. {advice}")
    return slots


def _across_restarts(slots: Ints, counts: Ints, times: Floats) -> Ints:
    """A device that was down before it restarted loses that time, at its own pace."""
    order = np.argsort(slots, kind="stable")
    steps, waits = np.diff(slots[order]), np.diff(times[order])
    moves = (steps > 0) & (waits > 0)
    if not moves.any():
        return slots
    silent = np.rint(np.nan_to_num(waits) / np.median(waits[moves] / steps[moves])) - steps
    silent[(np.diff(counts[order]) >= 0) | (silent < _CHANCE)] = 0
    check_limit("the silence before restarts", silent.sum(), MAX_TRACE_SLOTS, "slots")
    later = slots.copy()
    later[order[1:]] += np.cumsum(silent).astype(np.int64)
    return later


def _is_one_counter(rows: LinkRows) -> bool:
    """Whether the counter runs on where the rows change from one link to another."""
    if not rows.options.counter:
        return False
    steps = np.diff(rows.counts)
    switches = steps[rows.links[1:] != rows.links[:-1]]
    forward = -switches if is_newest_first(steps, rows.options.wrap) else switches
    return bool(np.median(np.abs(switches)) <= LATE and np.mean(forward < 0) <= 0.1)


def _clocks(
    rows: LinkRows, groups: dict[str, Group], slots: dict[str, Ints], times: Floats | None
) -> Iterator[_Clock]:
    """The surer first."""
    options = rows.options
    if options.counter and not options.time and is_named(options.by or "", RECEIVER):
        counts = rows.counts / (options.period or 1)
        unbroken = all(np.ptp(counts[groups[name]] - own) < 0.5 for name, own in slots.items())
        if unbroken and _overlap(rows, counts):
            yield _Clock(counts, "the counter that they all hear", 1)
    is_even = bool(options.counter or rows.is_timed)
    if times is not None and (options.time or _can_be_trusted(rows, times)):
        name = f"the column {rows.names[rows.clock or '']!r}"
        yield _Clock(times, name, options.period if options.time else None, is_even)
    if _overlap(rows, rows.lines.astype(np.float64)):
        widest = max(groups, key=lambda name: np.ptp(rows.lines[groups[name]]))
        paced = np.interp(rows.lines, rows.lines[groups[widest]], slots[widest])
        yield _Clock(paced, "the order of the rows", is_even=False)


def _can_be_trusted(rows: LinkRows, times: Floats) -> bool:
    """A clock that was not yet set makes one step longer than all the others together."""
    known = np.sort(times[np.isfinite(times)])
    is_steady = len(known) > 2 and np.diff(known).max() <= np.ptp(known) / 2
    return bool(is_steady) and _overlap(rows, times)


def _overlap(rows: LinkRows, times: Floats) -> bool:
    """Links that were measured one after the other have no span in common."""
    first, last = np.full((2, int(rows.links.max()) + 1), np.nan)
    np.fmin.at(first, rows.links, times)
    np.fmax.at(last, rows.links, times)
    order = np.argsort(first)
    return bool((first[order][1:] <= np.maximum.accumulate(last[order])[:-1]).any())


def _silences(
    clock: _Clock, groups: dict[str, Group], placed: dict[str, Placed]
) -> dict[str, tuple[int, int]]:
    """The slots that each link misses before its first row and after its last, if they show."""
    edges = {}
    periods = {}
    for name, group in groups.items():
        known = np.isfinite(clock.times[group])
        times, (slots, length) = clock.times[group][known], placed[name]
        if not known.any():
            return {}
        slots = slots[known]
        edges[name] = (
            times[slots.argmin()],
            times[slots.argmax()],
            slots.min(),
            length - 1 - slots.max(),
        )
        if np.ptp(slots) and edges[name][1] > edges[name][0]:
            periods[name] = (edges[name][1] - edges[name][0]) / np.ptp(slots)
    if not (clock.period or periods):
        return {}
    start, end = np.nanmin(clock.times), np.nanmax(clock.times)
    usual = np.median(list(periods.values()) or [1])
    silences = {}
    for name, (first, last, lead, tail) in edges.items():
        period = clock.period or periods.get(name, usual)
        # A row may be a little late, and still mark its slot.
        silent = np.floor(np.array([first - start, end - last]) / period + 0.05) - [lead, tail]
        silent[silent < (1 if clock.is_even else _CHANCE)] = 0
        if not silent.sum() < MAX_TRACE_SLOTS:
            return {}
        silences[name] = int(silent[0]), int(silent[1])
    return silences
