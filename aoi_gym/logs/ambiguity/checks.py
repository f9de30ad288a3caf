"""The two points at which a log that can be read in another way is refused.

`check_rows` runs before the rows get their slots, since the counters of several links would
otherwise fail there with a misleading error. `check_slots` runs after, when gaps and repeats are
known. Signs of loss rows refuse a log only if its counter was guessed: a user who names the counter
says that every row with a number arrived.
"""

import warnings

import numpy as np

from aoi_gym.logs.ambiguity import loss_rows
from aoi_gym.logs.ambiguity.several_links import several_links_message
from aoi_gym.logs.ambiguity.survey import Survey
from aoi_gym.logs.options import UnclearLogError, setting
from aoi_gym.logs.rows.link_rows import Group, LinkRows
from aoi_gym.logs.slots.spans import Placement
from aoi_gym.support.text.decoding import errors_named
from aoi_gym.support.types import Ints

# Above this share of the rows, repeated numbers are more than stray duplicates. Two devices that
# count alike would repeat half of them.
_MANY_REPEATS = 0.25
# A first step of over this many median steps may lead from a header to the first packet. The median
# is taken over the first rows.
_HEADER_LEAP = 3
_ROWS_FOR_MEDIAN = 1000
_MOST_OPTIONS_SHOWN = 5
_OUTCOME_SIGN = "a column looks like outcomes"


def check_rows(
    rows: LinkRows,
    groups: dict[str, Group],
    survey: Survey,
    is_counter_guessed: bool,
    may_have_header: bool,
) -> None:
    """Refuse several links, loss rows or an unnoticed header. One refusal names all it finds."""
    options = rows.options
    counter = options.counter or ""
    uncounted = None
    suspect_flags = set()
    if is_counter_guessed:
        if loss_rows.skips_numbers(rows.sample, counter):
            uncounted = loss_rows.uncounted_attempts(rows.sample, counter, rows.names)
        suspect_flags = loss_rows.columns_differing_in_repeats(rows.sample, counter)
    takes_rows_as_arrivals = (options.is_timed or options.pattern) and not options.outcomes

    for name, group in groups.items():
        link = rows.link_of(group)
        counts = rows.counts[group] if counter else rows.counts
        problems = []
        if message := several_links_message(survey, link, counts, many_repeats=False):
            problems.append(message)

        # Rows that share a number may be attempts, and a flag that differs there their outcome.
        many_repeats = _often_repeats(counts)
        found = list(loss_rows.outcome_columns(survey, link, suspect_flags if many_repeats else ()))
        if uncounted:
            title = rows.names[counter]
            sign = f"some have no {title!r}"
            problems.append(loss_rows.loss_rows_message(title, sign, [uncounted], has_gaps=False))
        elif found and is_counter_guessed:
            title = rows.names[counter]
            has_gaps = bool((np.abs(np.diff(counts)) > 1).any()) and not many_repeats
            problems.append(loss_rows.loss_rows_message(title, _OUTCOME_SIGN, found, has_gaps))
        elif found and takes_rows_as_arrivals:
            advice = setting(**found[0])
            warnings.warn(
                f"every row is an arrival, but {_OUTCOME_SIGN}. To read it, also {advice}",
                stacklevel=1,
            )

        if may_have_header and options.max_gap is None and (message := _header_message(counts)):
            problems.append(message)
        if problems:
            with errors_named(name):
                raise UnclearLogError(". Also, ".join(problems))


def check_slots(
    rows: LinkRows,
    groups: dict[str, Group],
    survey: Survey,
    is_counter_guessed: bool,
    placements: dict[str, Placement],
) -> None:
    """Refuse a counter whose repeats or lack of gaps is suspect, and warn of sentinel values."""
    if rows.options.counter:
        _check_counter(rows, groups, survey, is_counter_guessed, placements)
    keys = survey.measurements if is_counter_guessed else survey.any_value_keys
    for group in groups.values():
        link = rows.link_of(group)
        for warning in loss_rows.sentinel_warnings(survey, link, keys, rows.counter_option):
            warnings.warn(warning, stacklevel=1)


def _check_counter(
    rows: LinkRows,
    groups: dict[str, Group],
    survey: Survey,
    is_counter_guessed: bool,
    placements: dict[str, Placement],
) -> None:
    has_gaps = False
    found: list[loss_rows.Option] = []
    are_links_left_out = len(groups) < rows.link_count
    for name, (slots, length) in placements.items():
        link = rows.link_of(groups[name])
        has_row = np.zeros(length, np.bool_)
        has_row[slots] = True
        distinct = int(has_row.sum())
        if distinct < (1 - _MANY_REPEATS) * len(slots):
            counts = rows.counts[groups[name]]
            if message := several_links_message(survey, link, counts, many_repeats=True):
                with errors_named(name):
                    raise UnclearLogError(message)
        missing = int(np.ptp(slots)) + 1 - distinct
        # For a link that `where` picks, silence while the others go on is a gap too.
        if missing > 0 or (are_links_left_out and distinct < length):
            has_gaps = True
        shown = found[:_MOST_OPTIONS_SHOWN]
        partly_empty = loss_rows.partly_empty_measurements(survey, link, missing)
        found += [option for option in partly_empty if option not in shown]

    # A counter with no gaps at all is likelier to number every attempt than a perfect link is.
    if is_counter_guessed and (found or not has_gaps):
        counter = rows.options.counter or ""
        if not found and (option := loss_rows.uncounted_attempts(rows.sample, counter, rows.names)):
            found = [option]
        title = rows.names[counter]
        sign = _OUTCOME_SIGN if has_gaps else f"{title!r} has no gaps"
        raise UnclearLogError(loss_rows.loss_rows_message(title, sign, found, has_gaps))


def _often_repeats(counts: Ints) -> bool:
    """Tell whether many rows have the same number as the row before."""
    return bool(np.count_nonzero(np.diff(counts) == 0) > _MANY_REPEATS * len(counts))


def _header_message(counts: Ints) -> str | None:
    """Word the refusal of a counter such as `0 500 501 503`, whose 0 may be pandas' header."""
    steps = np.abs(np.diff(counts[:_ROWS_FOR_MEDIAN]))
    if not len(steps):
        return None
    median = np.median(steps[1:]) if len(steps) > 1 else 1
    if steps[0] <= _HEADER_LEAP * max(1, median):
        return None
    return (
        f"the first row may be a header, as pandas writes it, or a packet {int(steps[0]):,} before "
        f"the next. If it is a header, {setting(header=True)}. If it is a packet, "
        f"{setting(header=False)}"
    )
