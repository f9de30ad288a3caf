"""Reading a log from start to end, through the stages that this package's docstring lists."""

import contextlib
import dataclasses
import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TypeAlias

import numpy as np

from aoi_gym.logs.ambiguity.checks import check_rows, check_slots
from aoi_gym.logs.ambiguity.survey import Survey
from aoi_gym.logs.arrivals import place_in_loop, with_only_column
from aoi_gym.logs.formats.records import Log
from aoi_gym.logs.options import LogOptions, checked_options
from aoi_gym.logs.rows.filtering import matching_records
from aoi_gym.logs.rows.link_rows import Group, LinkRows
from aoi_gym.logs.rows.planning import describe_plan, plan_rows, take_sample
from aoi_gym.logs.slots.placing import place_links
from aoi_gym.logs.slots.spans import Placement
from aoi_gym.support.errors import AoIError
from aoi_gym.support.limits import MAX_ALL_SLOTS, MAX_LOG_BYTES, check_limit
from aoi_gym.support.text.decoding import errors_named, read_blocks
from aoi_gym.support.types import Bools

Column: TypeAlias = str | int


def read_links(
    path: str | os.PathLike[str],
    by: Column | None,
    *,
    tell: Callable[[str], object] | None = None,
    **options: object,
) -> dict[str, Bools]:
    """Read the deliveries of each value of `by` and each column of outcomes, one entry per slot.

    The options are `read_trace`'s. `tell` is given a sentence on which columns were read, and how.
    """
    with errors_named(path), _within_memory():
        return _read(path, checked_options(by=by, **options), tell, are_arrivals=False)


def read_arrivals(path: str | os.PathLike[str]) -> Bools:
    """Read for each slot of a loop whether a source has a new packet."""
    with errors_named(path), _within_memory():
        [arrivals] = _read(path, checked_options(), tell=None, are_arrivals=True).values()
        return arrivals


def _read(
    path: str | os.PathLike[str],
    given: LogOptions,
    tell: Callable[[str], object] | None,
    are_arrivals: bool,
) -> dict[str, Bools]:
    blocks = read_blocks(Path(os.path.expanduser(path)), MAX_LOG_BYTES, strict=False)
    log = Log(blocks, given, expects_series=are_arrivals)
    with _errors_ending_with("" if given.columns else log.pattern_hint):
        sample, records = take_sample(matching_records(log, given))
        given = dataclasses.replace(given, counter=log.counter)
        if are_arrivals:
            given = with_only_column(given, sample, log.names)
        rows = plan_rows(log, given, sample)
        survey = Survey(log.names, rows.options)
        groups = rows.gather(records, survey.watch)

    # A user who names the counter or the outcomes has said what a row means.
    is_counter_alone = bool(rows.options.counter and not rows.options.outcomes)
    is_counter_guessed = is_counter_alone and not given.counter
    check_rows(rows, groups, survey, is_counter_guessed, log.may_have_header)
    if are_arrivals and is_counter_alone:
        placements, span_note = {"": place_in_loop(rows)}, ""
    else:
        # Each run of ping shows all its requests, so it needs no span from the other hosts.
        share_span = rows.link_count > 1 and not log.is_ping
        placements, span_note = place_links(rows, groups, share_span)
    check_slots(rows, groups, survey, is_counter_guessed, placements)

    links = _deliveries(rows, groups, placements)
    if tell:
        plan = "read the output of ping, a slot per request" if log.is_ping else describe_plan(rows)
        tell(f"{plan}. {span_note}" if span_note else plan)
    return links


@contextlib.contextmanager
def _within_memory() -> Iterator[None]:
    """Refuse a log that is within the limits, but too large for this machine."""
    try:
        yield
    except MemoryError:
        raise AoIError(
            "the log's rows, at about 60 bytes each, are over the limit of this process's memory"
        ) from None


@contextlib.contextmanager
def _errors_ending_with(advice: str) -> Iterator[None]:
    try:
        yield
    except AoIError as error:
        raise type(error)(f"{error}{advice}") from None


def _deliveries(
    rows: LinkRows, groups: dict[str, Group], placements: Mapping[str, Placement]
) -> dict[str, Bools]:
    """Mark the slots in which a packet arrived, for each group and each column of outcomes."""
    outcomes = rows.outcomes
    columns = rows.options.outcomes
    titles = [rows.names[column.key] for column in columns] if len(columns) > 1 else [""]
    total = len(titles) * sum(placement.length for placement in placements.values())
    check_limit("the log, with all its links,", total, MAX_ALL_SLOTS, "slots")
    has_several_links = len(placements) * len(titles) > 1
    links = {}
    for name, placement in placements.items():
        for title, arrived in zip(titles, outcomes[groups[name]].T, strict=True):
            delivered = np.zeros(placement.length, np.bool_)
            delivered[placement.slots[arrived]] = True
            link = f"{name} {title}".strip()
            if has_several_links and not arrived.any():
                raise AoIError(
                    f"the link {link!r} never delivers, so its age would grow without bound; leave "
                    "out its column, or name the other links with where"
                )
            with errors_named(link):
                links[link] = rows.with_empty_rows(delivered)
    return links
