"""The rows of a log's links, stored column by column in a few bytes each.

A row is a record that stands for a packet. A log may have millions, so only the columns that are
read are kept, as numbers in typed arrays. All links share those arrays, in the order of the file.
"""

import contextlib
import functools
import math
import warnings
from array import array
from collections.abc import Callable, Iterable, Mapping
from typing import NoReturn, TypeAlias

import numpy as np

from aoi_gym.logs.columns.names import MEASUREMENT, Cells, Record, check_column, is_named, values_in
from aoi_gym.logs.columns.outcomes import advice_on_unclear_cell, has_arrived
from aoi_gym.logs.columns.times import LONGEST_TIME, ZONE, Times, parse_time, time_columns
from aoi_gym.logs.options import LogOptions, Outcome, UnclearLogError
from aoi_gym.support import checks
from aoi_gym.support.errors import AoIError
from aoi_gym.support.limits import MAX_ALL_SLOTS, MAX_LOG_ROWS, MAX_SOURCES, check_limit
from aoi_gym.support.text.words import LONGEST_SHOWN, NO_VALUE, as_whole, comparable, listed
from aoi_gym.support.types import Array, Bools, Ints

Group: TypeAlias = Ints | slice  # the index that picks one link's rows from the arrays

_LONGEST_LINK_NAME = 200  # characters
_MOST_MEASUREMENTS = 20  # columns that are searched in each record without a counter


class LinkRows:
    """The columns that are read, with an entry for each row.

    Attributes:
        options: the user's, with the counter and the outcomes that were found for them.
        time_key: the column of times to keep, if any.
        time_keys: that column, or the pair of a date and a time of day that it is in.
        times: each row's time, if there is such a column.
        is_reversed: whether the newest row is first, in a log where each row is the next slot.
        names: the spelling of each column, by its key.
        sample: the first records.
    """

    def __init__(
        self,
        options: LogOptions,
        time_key: str | None,
        is_reversed: bool,
        names: Mapping[str, str],
        sample: list[Cells],
    ) -> None:
        self.options = options
        self.time_key = time_key
        self.time_keys = time_columns(time_key, names, sample) if time_key else ()
        self.times = Times()
        self.is_reversed = is_reversed
        self.names = names
        self.sample = sample
        self._lines = array("I")
        self._links = array("H")
        self._counts = array("q")
        self._sessions = array("q")
        self._outcomes = bytearray()
        self._zone = ""  # the first time zone that a time names
        self._empty_places = array("I")  # for each empty record, the number of rows above it
        self._first_empty_line = 0
        self._skipped = 0  # records that look like packets, but lack their counter or their time
        self._first_skipped_line = 0
        measurements = [key for key in names if is_named(key, MEASUREMENT)]
        self._measurements = measurements[:_MOST_MEASUREMENTS]

    @property
    def lines(self) -> Array:
        """Each row's line in the file."""
        return np.frombuffer(self._lines, np.uintc)

    @property
    def links(self) -> Array:
        """Each row's link. Links are numbered from 0, in the order in which they appear."""
        return np.frombuffer(self._links, np.uint16)

    @property
    def counts(self) -> Ints:
        """Each row's sequence number. This is empty if no counter is read."""
        return np.frombuffer(self._counts, np.int64)

    @property
    def sessions(self) -> Ints:
        """A hash of each row's value in the column `session`. This is empty without that option."""
        return np.frombuffer(self._sessions, np.int64)

    @property
    def outcomes(self) -> Bools:
        """Whether each row arrived, by each column of outcomes. With none, every row did."""
        if not self._outcomes:
            return np.ones((len(self._lines), 1), np.bool_)
        return np.frombuffer(self._outcomes, np.bool_).reshape(len(self._lines), -1)

    @property
    def link_count(self) -> int:
        """The number of links, where all that `where` leaves out count as one."""
        return int(self.links.max()) + 1

    @property
    def counter_option(self) -> dict[str, str]:
        """The option that advice on outcomes must include, or the counter would not be read."""
        counter = None if self.options.pattern else self.options.counter
        return {"counter": self.names[counter]} if counter else {}

    def link_of(self, group: Group) -> int:
        return int(self.links[group][0])

    def gather(
        self, records: Iterable[Record], watch: Callable[[int, Cells], None]
    ) -> dict[str, Group]:
        """Store all the records, and give each link's group of rows by its name.

        `watch` is shown the link and the cells of each row of those groups. The links that `where`
        leaves out are stored too, as one link with no group, since they show the log's span.
        """
        by = self.options.by
        wanted = self.options.where.get(by or "", {"*"})
        is_wanted = functools.lru_cache(MAX_SOURCES)(lambda name: comparable(name) in wanted)
        links: dict[str | None, int] = {}  # None stands for those that are left out
        most_rows = min(MAX_LOG_ROWS, MAX_ALL_SLOTS // max(1, len(self.options.outcomes)))
        for line, cells in records:
            if cells:
                link_names = values_in(cells, by) if by else [""]
            else:
                link_names = []
                self._empty_places.append(len(self._lines))
                self._first_empty_line = self._first_empty_line or line
            for name in link_names:
                name = name[:_LONGEST_LINK_NAME]
                if "*" in wanted or is_wanted(name):
                    link = links.get(name, len(links))
                    if self._add(link, line, cells):
                        links[name] = link
                        watch(link, cells)
                else:
                    link = links.get(None, len(links))
                    with contextlib.suppress(AoIError):  # its faults must not spoil the others
                        if self._add(link, line, cells):
                            links[None] = link
                if len(links) > MAX_SOURCES:
                    check_limit("the log", len(links), MAX_SOURCES, "links")
            check_limit("the log", len(self._lines) + len(self._empty_places), most_rows, "rows")

        for key in self.options.columns:
            check_column(key, self.names)
        if all(name is None for name in links):
            self._refuse_no_rows()
        self._check_restart_lines()
        self._check_outcome_values()
        self._warn_of_skipped_records()
        return self._groups(links)

    def with_empty_rows(self, delivered: Bools) -> Bools:
        """Insert a slot for each empty row that stands for one, in a log with a row per slot.

        A logger may write `1` for a delivery and nothing for a loss. If the outcomes already show
        both, an empty row is taken for spacing. One at the end is never a slot.
        """
        options = self.options
        places = np.frombuffer(self._empty_places, np.uintc)
        places = places[places < len(self._lines)]
        if not options.rows_are_slots or options.by or not len(places):
            return delivered
        column = options.outcomes[0]
        are_all_alike = self.outcomes.min() == self.outcomes.max()
        # An option such as `ok=1` or `rtt=*` says what an empty cell means.
        empty_has_meaning = column.value is not None
        if empty_has_meaning and (are_all_alike or len(self.names) == 1):
            if self.is_reversed:
                places = len(delivered) - places
            return np.insert(delivered, places.astype(np.int64), column.means_lost)
        line = self._first_empty_line
        if are_all_alike:
            raise UnclearLogError(
                f"line {line} is empty, and all values of {self.names[column.key]!r} "
                f"are alike, so it may be a slot; if it is none, delete it. {self._advice(column)}"
            )
        if empty_has_meaning:
            warnings.warn(f"empty rows, such as line {line}, get no slots", stacklevel=1)
        return delivered

    def _add(self, link: int, line: int, cells: Cells) -> bool:
        """Store a record if it is a packet, and tell whether it was.

        A record without the counter, or without the time that would give its slot, is no packet.
        All cells are parsed before any is stored, so a refusal leaves the arrays equally long.
        """
        options = self.options
        if options.counter:
            count = as_whole(cells.get(options.counter, ""))
            if count is None:
                self._pass_over_uncounted(line, cells, options.counter)
                return False
        if self.time_key:
            stamp = " ".join(cells.get(key, "") for key in self.time_keys).strip()
            date, seconds = parse_time(stamp)
            # Only a column that the user named is held to be all times.
            if options.time and (zone := ZONE.search(stamp[:LONGEST_TIME])):
                self._zone = self._zone or zone[0]
                if zone[0] != self._zone:
                    allowed = f"in {self._zone} as above, or have an offset such as +02:00"
                    checks.refuse(f"line {line}: the time", stamp, allowed)
            if options.time and math.isnan(seconds):
                self._check_blank(line, cells, self.time_key, "a number, or a time as in ISO 8601")
                if options.is_timed:
                    self._count_skipped(line)
                    return False
        outcomes = [self._outcome(line, cells, column) for column in options.outcomes]

        if self.time_key:
            self.times.add(date, seconds)
        self._outcomes.extend(outcomes)
        self._lines.append(line)
        self._links.append(link)
        if options.counter:
            self._counts.append(count or 0)
        if options.session:
            text = cells.get(options.session, "").lower()
            continues_session = text in NO_VALUE and len(self._sessions) > 0
            self._sessions.append(self._sessions[-1] if continues_session else hash(text))
        return True

    def _pass_over_uncounted(self, line: int, cells: Cells, counter: str) -> None:
        """Pass over a record with no count. One with an `rssi` may be a packet, and is noted."""
        allowed = "a whole number from 0 up, in full and with no separators"
        self._check_blank(line, cells, counter, allowed)
        measured = (text for key in self._measurements for text in values_in(cells, key))
        if any(text.lower() not in NO_VALUE for text in measured):
            self._count_skipped(line)

    def _check_blank(self, line: int, cells: Cells, key: str, allowed: str) -> None:
        """Refuse a cell that could not be parsed, unless it is blank."""
        if cells.get(key, "").lower() not in NO_VALUE:
            checks.refuse(f"line {line}: column {self.names[key]!r}", cells[key], allowed)

    def _count_skipped(self, line: int) -> None:
        self._skipped += 1
        self._first_skipped_line = self._first_skipped_line or line

    def _outcome(self, line: int, cells: Cells, column: Outcome) -> bool:
        arrived = has_arrived(cells.get(column.key, ""), column)
        if arrived is None:
            self._refuse_outcome(line, cells.get(column.key), column)
        return arrived

    def _refuse_outcome(self, line: int, text: str | None, column: Outcome) -> NoReturn:
        check_column(column.key, self.names)
        found = "missing" if text is None else repr(text[:LONGEST_SHOWN])
        raise UnclearLogError(
            f"line {line}: column {self.names[column.key]!r} is {found}, but must be 0 or 1, true "
            f"or false, yes or no, or a word such as ok or timeout. {self._advice(column)}"
        )

    def _advice(self, column: Outcome) -> str:
        texts = {row.get(column.key, "") for row in self.sample}
        return advice_on_unclear_cell(column, self.names[column.key], texts, self.counter_option)

    def _refuse_no_rows(self) -> NoReturn:
        by = self.options.by
        if by and by in self.options.where:
            seen = dict.fromkeys(text for row in self.sample for text in values_in(row, by))
            raise AoIError(f"no row is left by where: {by!r} has {listed(seen)}")
        names = (self.names[key] for key in self.options.columns)
        raise AoIError(f"no row has a single value in {listed(names)}")

    def _check_restart_lines(self) -> None:
        if not self.options.restart:
            return
        strays = np.setdiff1d(self.options.restart, self.lines[1:])
        if len(strays):
            allowed = "the number of a line with a packet, after the first"
            checks.refuse("restart", strays[0], allowed)

    def _check_outcome_values(self) -> None:
        """Refuse a value that no row has, as in `lost="status=timeot"`: it is likely a typo."""
        for column, arrived in zip(self.options.outcomes, self.outcomes.T, strict=False):
            if column.value not in (None, "*") and (arrived == column.means_lost).all():
                seen = dict.fromkeys(row.get(column.key, "") for row in self.sample)
                raise AoIError(
                    f"no row has {column.value!r} in the column {self.names[column.key]!r}, "
                    f"which has {listed(seen, most=6)}"
                )

    def _warn_of_skipped_records(self) -> None:
        if self._skipped:
            name = self.names[self.options.counter or self.time_key or ""]
            warnings.warn(
                f"rows with nothing in {name!r} are left out: {self._skipped:,}, from line "
                f"{self._first_skipped_line} on",
                stacklevel=1,
            )

    def _groups(self, links: dict[str | None, int]) -> dict[str, Group]:
        if len(links) == 1:  # a slice takes no memory, and copies nothing
            return {name or "": slice(None) for name in links}
        by_link = np.split(np.argsort(self.links, kind="stable"), np.bincount(self.links).cumsum())
        names = sorted(name for name in links if name is not None)
        return {name: by_link[links[name]] for name in names}
