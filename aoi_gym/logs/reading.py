"""Reading a log in one pass: text, then records, then each link's rows, then slots."""

import contextlib
import dataclasses
import os
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TypeAlias

import numpy as np

from aoi_gym.logs.columns import (
    COUNTER,
    DEVICE,
    ORDER,
    TIME,
    Cells,
    check_column,
    find_columns,
    is_named,
    values_in,
)
from aoi_gym.logs.doubts import Survey, check_counter, check_links
from aoi_gym.logs.link_rows import Group, LinkRows
from aoi_gym.logs.options import LogOptions, checked_options, setting
from aoi_gym.logs.records import Log, Record
from aoi_gym.logs.spans import Placed, place_links
from aoi_gym.logs.times import directions
from aoi_gym.support.errors import AoIError
from aoi_gym.support.limits import MAX_ALL_SLOTS, MAX_LOG_BYTES, check_limit
from aoi_gym.support.text.decoding import errors_named, peek, read_blocks
from aoi_gym.support.text.words import comparable, listed
from aoi_gym.support.types import Bools

Column: TypeAlias = str | int

_SAMPLE = 1000  # the records that decide what the columns mean


def read_links(
    path: str | os.PathLike[str],
    by: Column | None,
    *,
    tell: Callable[[str], object] | None = None,
    **options: object,
) -> dict[str, Bools]:
    """The deliveries of each value of `by` and each column of outcomes, one entry per slot.

    The options are `read_trace`'s. `tell` is given a sentence on which columns were read, and how.
    """
    with errors_named(path), _within_memory():
        given = checked_options(by=by, **options)
        log = Log(read_blocks(Path(os.path.expanduser(path)), MAX_LOG_BYTES, strict=False), given)
        try:
            sample, records = peek(_matching(log, given), _SAMPLE, _size)
            rows = _plan(log, given, [cells for _, cells in sample])
            survey = Survey(log.names, rows.options)
            groups = rows.gather(records, survey.watch)
        except AoIError as error:
            raise type(error)(f"{error}{log.hint * (not given.columns)}") from None
        is_guessed = bool(rows.options.counter and not (log.counter or rows.options.outcomes))
        check_links(rows, groups, survey, is_guessed, log.may_have_header)
        placed, span = place_links(rows, groups, share=bool(rows.links.any()) and not log.is_ping)
        check_counter(rows, groups, survey, is_guessed, placed)
        links = _deliveries(rows, groups, placed)
        if tell:
            reading = "read the output of ping, a slot per request" if log.is_ping else str(rows)
            tell(". ".join(filter(None, (reading, span))))
        return links


@contextlib.contextmanager
def _within_memory() -> Iterator[None]:
    """The rows that the limits allow can still be too many for a small machine."""
    try:
        yield
    except MemoryError:
        raise AoIError(
            "the log's rows, at about 60 bytes each, are over the limit of this process's memory"
        ) from None


def _size(record: Record) -> int:
    return sum(len(text) + 1 for text in record[1].values())


def _matching(log: Log, options: LogOptions) -> Iterator[Record]:
    """The records that `where` keeps. Among the values of `by`, it picks later."""
    wanted = {key: allowed for key, allowed in options.where.items() if key != options.by}
    devices = set() if options.by else {key for key in wanted if is_named(key, DEVICE)}
    seen: dict[str, dict[str, None]] = {key: {} for key in wanted}
    rows = kept = first = last = 0  # among those that only a device's name can rule out
    for line, cells in log.records:
        failed = set()
        for key, allowed in wanted.items():
            texts = values_in(cells, key)
            if "*" not in allowed and allowed.isdisjoint(map(comparable, texts)):
                failed.add(key)
            if len(seen[key]) <= 20:
                seen[key].update(dict.fromkeys(texts))
        rows += failed <= devices and bool(cells)
        if not failed:
            kept, first, last = kept + bool(cells), first or rows, rows
            yield line, cells
    for key in wanted:
        check_column(key, log.names)
    if not kept and wanted:
        found = "; ".join(f"{log.names[key]!r} has {listed(seen[key])}" for key in wanted)
        escapes = " (save the file as UTF-8 to match accents)" * ("\ufffd" in found)
        raise AoIError(f"no row is left by where: {found}{escapes}")
    if not kept:
        raise AoIError(f"the log has no rows below its header, {listed(log.names.values())}")
    inside = last - first + 1
    if rows - inside > max(rows / 10, 10 * inside / kept):
        name = log.names[min(devices, key=lambda key: "*" in wanted[key])]
        warnings.warn(
            "the rows that where keeps cover only a part of the log, and so does the trace. To "
            f"count the rest as losses, also {setting(by=name)}",
            stacklevel=1,
        )


def _plan(log: Log, given: LogOptions, sample: list[Cells]) -> LinkRows:
    """Settle which columns to read. An option that would then have no effect is refused."""
    options = dataclasses.replace(given, counter=log.counter)
    if not (options.counter or options.outcomes or (options.time and options.period)):
        if options.pattern or (options.time and not options.by):
            raise AoIError(
                "time needs period, the seconds from one transmission to the next"
                if options.time
                else "the pattern has no group for the counter: leave one group without a name"
            )
        counter, found = find_columns(sample, log.names)
        options = dataclasses.replace(options, counter=counter, delivered=found)
    is_timed = bool(options.time and options.period and not options.counter)
    idle = [] if options.counter else ["wrap", "session"]
    idle += [] if options.counter or is_timed else ["reorder", "period", "max_gap", "restart"]
    for name in idle:
        if getattr(options, name) not in (None, ()):
            raise AoIError(f"options such as {name} need a counter, but none is read")
    if options.time and options.counter and not options.by:
        raise AoIError("time gives the slots where there is no counter, or else the span of by")
    # One link shows the order best, since devices may have clocks of their own.
    labels = [row.get(options.by or "") for row in sample]
    label, count = Counter(labels).most_common(1)[0]
    one = [row for row, own in zip(sample, labels, strict=True) if own == label or count < 3]
    clock = options.time
    if options.by and not clock:
        clock = next((key for key, _ in directions(one, log.names, TIME)), None)
    rows = LinkRows(options, clock, log.names, sample)
    if not (options.counter or is_timed):
        rows.is_reversed = _runs_backwards(one, log.names, options.time)
    return rows


def _runs_backwards(sample: list[Cells], names: Mapping[str, str], time: str | None) -> bool:
    """`time` decides, or the first column that tells. Times that tell nothing get a warning."""
    found: dict[str, bool | None]
    if time and time in names:
        found = {time: None} | dict(directions(sample, [time], re.compile(".*")))
    else:
        found = dict(directions(sample, names, ORDER, COUNTER))
    way = next((way for way in found.values() if way is not None), None)
    if found and way is None:
        warnings.warn(
            f"the order of the log is unclear from its column {names[next(iter(found))]!r}, and "
            "the first row is taken as the oldest; if it is not, sort the rows, or write times as "
            "in ISO 8601",
            stacklevel=1,
        )
    return bool(way)


def _deliveries(
    rows: LinkRows, groups: dict[str, Group], placed: Mapping[str, Placed]
) -> dict[str, Bools]:
    outcomes, columns = rows.outcomes, rows.options.outcomes
    titles = [rows.names[column.key] for column in columns] if len(columns) > 1 else [""]
    total = len(titles) * sum(length for _, length in placed.values())
    check_limit("the log, with all its links,", total, MAX_ALL_SLOTS, "slots")
    links = {}
    for name, (slots, length) in placed.items():
        for title, came in zip(titles, outcomes[groups[name]].T, strict=True):
            delivered = np.zeros(length, np.bool_)
            delivered[slots[came]] = True
            link = f"{name} {title}".strip()
            if not came.any() and len(placed) * len(titles) > 1:
                raise AoIError(
                    f"the link {link!r} never delivers, so its age would grow without bound; leave "
                    "out its column, or name the other links with where"
                )
            with errors_named(link):
                links[link] = rows.with_empty_rows(delivered)
    return links
