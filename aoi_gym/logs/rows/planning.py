"""Deciding from a log's first records which columns to read, and which way its rows run."""

import dataclasses
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping

from aoi_gym.logs.columns.names import COUNTER, ORDER, TIME, Cells, Record
from aoi_gym.logs.columns.times import directions
from aoi_gym.logs.formats.records import Log
from aoi_gym.logs.options import LogOptions, Outcome
from aoi_gym.logs.rows.guessing import guess_columns
from aoi_gym.logs.rows.link_rows import LinkRows
from aoi_gym.support.errors import AoIError
from aoi_gym.support.text.decoding import peek

_SAMPLE_RECORDS = 1000  # these are held whole, so more would cost memory
_FEWEST_ROWS_FOR_ORDER = 3  # with fewer of any one link, the rows of all links show the order
_MOST_OUTCOMES_DESCRIBED = 3
_ANY_NAME = re.compile(".*")


def take_sample(records: Iterator[Record]) -> tuple[list[Cells], Iterator[Record]]:
    """Give the cells of the first records, and all the records from the start."""

    def size(record: Record) -> int:
        _, cells = record
        return sum(len(text) + 1 for text in cells.values())

    head, records = peek(records, _SAMPLE_RECORDS, size)
    return [cells for _, cells in head], records


def plan_rows(log: Log, given: LogOptions, sample: list[Cells]) -> LinkRows:
    """Settle which columns to read, and give the empty store for them."""
    options = _with_columns_to_read(given, sample, log)
    _refuse_unused_options(options)
    one_link = _rows_of_busiest_link(sample, options.by)
    time_key = options.time
    if options.by and not time_key:  # times can show the span that the links share
        time_key = next((key for key, _ in directions(one_link, log.names, TIME)), None)
    is_reversed = options.rows_are_slots and _is_newest_first(one_link, log.names, options.time)
    return LinkRows(options, time_key, is_reversed, log.names, sample)


def _with_columns_to_read(options: LogOptions, sample: list[Cells], log: Log) -> LogOptions:
    """Fill in the counter or the outcomes, unless the options already say what to read."""
    if options.counter or options.outcomes or options.is_timed:
        return options
    if options.time and (options.pattern or not options.by):
        raise AoIError("time needs period, the seconds from one transmission to the next")
    if options.pattern:
        raise AoIError("the pattern has no group for the counter: leave one group without a name")
    counter, outcomes = guess_columns(sample, log.names)
    return dataclasses.replace(options, counter=counter, delivered=outcomes)


def _refuse_unused_options(options: LogOptions) -> None:
    """Refuse an option that would have no effect, since its user expects another reading."""
    unused = []
    if not options.counter:
        unused += ["wrap", "session"]
    if options.rows_are_slots:
        unused += ["reorder", "period", "max_gap", "restart"]
    for name in unused:
        if getattr(options, name) not in (None, ()):
            raise AoIError(f"options such as {name} need a counter, but none is read")
    if options.time and options.counter and not options.by:
        raise AoIError("time gives the slots where there is no counter, or else the span of by")


def _rows_of_busiest_link(sample: list[Cells], by: str | None) -> list[Cells]:
    """Pick the rows that show the order best, since devices may have clocks of their own."""
    labels = [row.get(by or "") for row in sample]
    busiest, count = Counter(labels).most_common(1)[0]
    if count < _FEWEST_ROWS_FOR_ORDER:
        return sample
    return [row for row, label in zip(sample, labels, strict=True) if label == busiest]


def _is_newest_first(sample: list[Cells], names: Mapping[str, str], time: str | None) -> bool:
    """Tell the order of the rows from the column `time`, or else from the first that shows it."""
    found: dict[str, bool | None]
    if time and time in names:
        found = {time: None} | dict(directions(sample, [time], _ANY_NAME))
    else:
        found = dict(directions(sample, names, ORDER, COUNTER))
    for is_newest_first in found.values():
        if is_newest_first is not None:
            return is_newest_first
    if found:
        warnings.warn(
            f"the order of the log is unclear from its column {names[next(iter(found))]!r}, and "
            "the first row is taken as the oldest; if it is not, sort the rows, or write times as "
            "in ISO 8601",
            stacklevel=1,
        )
    return False


def describe_plan(rows: LinkRows) -> str:
    """Tell the user in a sentence which columns were read, and how."""
    options = rows.options
    parts = []
    if options.counter:
        source = "the pattern" if options.pattern else f"column {rows.names[options.counter]!r}"
        kind = "packet numbers" if options.outcomes else "the numbers of received packets"
        parts.append(f"{source} as {kind}, where gaps are losses")
    if options.is_timed:
        columns = " with ".join(repr(rows.names[key]) for key in rows.time_keys)
        parts.append(f"column {columns} as times, {options.period:g} to a slot")
    for column in options.outcomes[:_MOST_OUTCOMES_DESCRIBED]:
        parts.append(_describe_outcome(column, rows.names[column.key]))
    sentence = f"read {', and '.join(parts)}"
    if len(options.outcomes) > _MOST_OUTCOMES_DESCRIBED:
        sentence += ", and so on"
    if options.rows_are_slots:
        sentence += f", with the {'newest' if rows.is_reversed else 'oldest'} first"
    return sentence


def _describe_outcome(column: Outcome, name: str) -> str:
    value = {None: "1 or true", "*": "any value"}.get(column.value, repr(column.value))
    meaning = "a loss" if column.means_lost else "a delivery"
    return f"column {name!r} as outcomes, where {value} is {meaning}"
