"""Giving the rows of all a log's links their slots.

Each link is placed on its own, by its counter, its arrival times or the order of its rows. If there
are several, `spans` then extends each over the whole log. Links that share one counter need neither
step, since that counter places all their rows at once.
"""

import contextlib
import warnings

import numpy as np

from aoi_gym.logs.options import UnclearLogError, setting
from aoi_gym.logs.rows.link_rows import Group, LinkRows
from aoi_gym.logs.slots.arrival_times import slots_by_time
from aoi_gym.logs.slots.counters import LeapError, is_newest_first, slots_of
from aoi_gym.logs.slots.spans import Placement, extend_over_log
from aoi_gym.logs.slots.steps import REORDER_WINDOW
from aoi_gym.support.errors import AoIError
from aoi_gym.support.text.decoding import errors_named
from aoi_gym.support.types import Floats, Ints

# A shared counter steps back at no more than this share of the changes of link, for late packets.
# Two separate counters that take turns step back at up to half of them.
_MOST_STEPS_BACK = 0.1


def place_links(
    rows: LinkRows, groups: dict[str, Group], share_span: bool
) -> tuple[dict[str, Placement], str]:
    """Place each link's rows. With `share_span`, also say in a sentence how the span was found."""
    if share_span and not rows.options.time and _is_one_counter(rows):
        with contextlib.suppress(AoIError):  # counters that only ran alike until one restarted
            pooled = _slots_as_one_link(rows, slice(None), None)
            length = int(pooled.max()) + 1
            placements = {name: Placement(pooled[group], length) for name, group in groups.items()}
            return placements, "The links share one counter, and its whole span"
    times = _times_in_seconds(rows)
    placements = _place_each_alone(rows, groups, times)
    if not share_span:
        return placements, ""
    return extend_over_log(rows, groups, placements, times)


def _is_one_counter(rows: LinkRows) -> bool:
    """Tell whether the counter runs on where the rows change from one link to another.

    It does for gateways that hear one device: `roof 7, yard 7, roof 8, yard 9`.
    """
    if not rows.options.counter:
        return False
    sizes = np.diff(rows.counts)
    at_changes = sizes[rows.links[1:] != rows.links[:-1]]
    if is_newest_first(sizes, rows.options.wrap):
        at_changes = -at_changes
    stays_close = np.median(np.abs(at_changes)) <= REORDER_WINDOW
    return bool(stays_close and np.mean(at_changes < 0) <= _MOST_STEPS_BACK)


def _times_in_seconds(rows: LinkRows) -> Floats | None:
    """Give each row's time, if there is one. Only a column that the user named must be clear."""
    readings = rows.times.readings() if rows.time_key else []
    if rows.options.time and not readings:
        raise AoIError("the log's dates fit no one order of day, month and year; use ISO 8601")
    if rows.options.time and len(readings) > 1:
        warnings.warn(
            "the log's dates can be read in several ways, and the one that makes the log shortest "
            "is taken; if it is wrong, write times as in ISO 8601",
            stacklevel=1,
        )
    return readings[0] if readings else None


def _place_each_alone(
    rows: LinkRows, groups: dict[str, Group], times: Floats | None
) -> dict[str, Placement]:
    """Place each link from its own first row to its last."""
    placements = {}
    leaps = {}
    for name, group in groups.items():
        with errors_named(name):
            try:
                placements[name] = Placement.ending_with(_slots_as_one_link(rows, group, times))
            except LeapError as leap:
                leaps[name] = leap
    if leaps:
        # `max_gap` applies to every link, so the advice must allow the longest gap of them all.
        gaps = [_longest_gap(placement.slots) for placement in placements.values()]
        longest = max(gaps + [leap.longest_gap for leap in leaps.values()])
        advice = f"If up to {longest:,} packets in a row were lost, {setting(max_gap=longest)}"
        name = next(iter(leaps))
        with errors_named(name):
            raise UnclearLogError(f"{leaps[name]}. {advice}")
    return placements


def _slots_as_one_link(rows: LinkRows, group: Group, times: Floats | None) -> Ints:
    """Give the slot of each row in `group`, from 0."""
    options = rows.options
    lines = rows.lines[group]
    if options.counter:
        sessions = rows.sessions[group] if options.session else None
        return slots_of(rows.counts[group], lines, options, sessions)
    if options.time and options.period and times is not None:
        return slots_by_time(times[group], lines, options.period, options)
    slots = np.arange(len(lines))
    return slots[::-1] if rows.is_reversed else slots


def _longest_gap(slots: Ints) -> int:
    return int(np.diff(np.sort(slots)).max(initial=1)) - 1
