"""The rows of a log's links, gathered in a few bytes each."""

import contextlib
import functools
import math
import warnings
from array import array
from collections.abc import Callable, Iterable, Mapping
from typing import NoReturn, TypeAlias

import numpy as np

from aoi_gym.logs.columns import MEASURE, Cells, check_column, is_named, values_in
from aoi_gym.logs.counters import slots_of
from aoi_gym.logs.options import LogOptions, Outcome, UnclearLogError
from aoi_gym.logs.outcomes import by_value, came
from aoi_gym.logs.times import ZONE, Times, clock_columns, parse_time, slots_by_time
from aoi_gym.support import checks
from aoi_gym.support.errors import AoIError
from aoi_gym.support.limits import MAX_ALL_SLOTS, MAX_LOG_ROWS, MAX_SOURCES, check_limit
from aoi_gym.support.text.words import NO_VALUE, as_whole, comparable, listed
from aoi_gym.support.types import Array, Bools, Floats, Ints

Group: TypeAlias = Ints | slice  # the rows of one link


class LinkRows:
    """The columns that are read, in the order of the file.

    Args:
        options: the user's, with the counter and the outcomes that were found for them.
        clock: the column of times to keep, if any.
        sample: the first records.
    """

    def __init__(
        self, options: LogOptions, clock: str | None, names: Mapping[str, str], sample: list[Cells]
    ) -> None:
        self.options, self.clock, self.names, self.sample = options, clock, names, sample
        self.is_timed = bool(options.time and options.period and not options.counter)
        self.is_reversed = False  # for rows that are a slot each
        self.times = Times()
        self._clocks = clock_columns(clock, names, sample) if clock else ()
        self._zone = ""
        self._lines, self._links, self._counts = array("I"), array("H"), array("q")
        self._sessions, self._outcomes = array("q"), bytearray()
        self._empty, self._empty_line = array("I"), 0  # where empty rows are, and the first's line
        self._skipped = self._skipped_line = 0  # records that look like packets, but have no slot
        self._measures = [key for key in names if is_named(key, MEASURE)][:20]

    def gather(
        self, records: Iterable[tuple[int, Cells]], watch: Callable[[int, Cells], None]
    ) -> dict[str, Group]:
        """Each link's rows, by its name. Links that `where` leaves out are kept as one, unnamed."""
        by = self.options.by
        wanted = self.options.where.get(by or "", {"*"})
        is_wanted = functools.lru_cache(MAX_SOURCES)(lambda name: comparable(name) in wanted)
        links: dict[str | None, int] = {}
        most = min(MAX_LOG_ROWS, MAX_ALL_SLOTS // max(1, len(self.options.outcomes)))
        for line, cells in records:
            if not cells:
                self._empty.append(len(self._lines))
                self._empty_line = self._empty_line or line
            for name in values_in(cells, by) if by else [""] * bool(cells):
                if "*" in wanted or is_wanted(name[:200]):
                    if self._add(link := links.get(name[:200], len(links)), line, cells):
                        links[name[:200]] = link
                        watch(link, cells)
                else:
                    with contextlib.suppress(AoIError):
                        if self._add(link := links.get(None, len(links)), line, cells):
                            links[None] = link
                if len(links) > MAX_SOURCES:
                    check_limit("the log", len(links), MAX_SOURCES, "links")
            check_limit("the log", len(self._lines) + len(self._empty), most, "rows")
        self._check_columns(any(name is not None for name in links))
        if len(links) == 1:
            return {name or "": slice(None) for name in links}
        parts = np.split(np.argsort(self.links, kind="stable"), np.bincount(self.links).cumsum())
        return {name: parts[links[name]] for name in sorted(n for n in links if n is not None)}

    @property
    def lines(self) -> Array:
        return np.frombuffer(self._lines, np.uintc)

    @property
    def links(self) -> Array:
        return np.frombuffer(self._links, np.uint16)

    @property
    def counts(self) -> Ints:
        return np.frombuffer(self._counts, np.int64)

    @property
    def outcomes(self) -> Bools:
        """A column for each that is read. With none, every row is a delivery."""
        if not self._outcomes:
            return np.ones((len(self._lines), 1), np.bool_)
        return np.frombuffer(self._outcomes, np.bool_).reshape(len(self._lines), -1)

    @property
    def counter_option(self) -> dict[str, str]:
        """Advice on outcomes must name the counter too, or it would no longer be read."""
        counter = None if self.options.pattern else self.options.counter
        return {"counter": self.names[counter]} if counter else {}

    def slots(self, group: Group, times: Floats | None) -> Ints:
        """The slot of each of these rows, from 0, if they are taken as a link on their own."""
        options, lines = self.options, self.lines[group]
        if options.counter:
            sessions = np.frombuffer(self._sessions, np.int64)[group] if options.session else None
            return slots_of(self.counts[group], lines, options, sessions)
        if times is not None and options.period:
            return slots_by_time(times[group], lines, options.period, options)
        return np.arange(len(lines))[:: -1 if self.is_reversed else 1]

    def with_empty_rows(self, delivered: Bools) -> Bools:
        """Where rows are slots, an empty one may be a slot too, unless it is at the end."""
        options, places = self.options, np.frombuffer(self._empty, np.uintc)
        places = places[places < len(self._lines)]
        if options.counter or options.by or self.is_timed or not len(places):
            return delivered
        column, is_alike = options.outcomes[0], self.outcomes.min() == self.outcomes.max()
        if column.value is not None and (is_alike or len(self.names) == 1):
            places = len(delivered) - places if self.is_reversed else places
            return np.insert(delivered, places.astype(np.int64), column.means_lost)
        if is_alike:
            raise UnclearLogError(
                f"line {self._empty_line} is empty, and all values of {self.names[column.key]!r} "
                f"are alike, so it may be a slot; if it is none, delete it. {self._advice(column)}"
            )
        if column.value is not None:
            warnings.warn(
                f"empty rows, such as line {self._empty_line}, get no slots", stacklevel=1
            )
        return delivered

    def __str__(self) -> str:
        options, parts = self.options, []
        if options.counter:
            source = "the pattern" if options.pattern else f"column {self.names[options.counter]!r}"
            kind = "packet numbers" if options.outcomes else "the numbers of received packets"
            parts.append(f"{source} as {kind}, where gaps are losses")
        if self.is_timed:
            clocks = " with ".join(repr(self.names[key]) for key in self._clocks)
            parts.append(f"column {clocks} as times, {options.period:g} to a slot")
        for column in options.outcomes[:3]:
            sign = {None: "1 or true", "*": "any value"}.get(column.value, repr(column.value))
            meaning = "a loss" if column.means_lost else "a delivery"
            parts.append(
                f"column {self.names[column.key]!r} as outcomes, where {sign} is {meaning}"
            )
        order = f", with the {'newest' if self.is_reversed else 'oldest'} first"
        more = ", and so on" * (len(options.outcomes) > 3)
        return (
            f"read {', and '.join(parts)}{more}{order * (not (options.counter or self.is_timed))}"
        )

    def _add(self, link: int, line: int, cells: Cells) -> bool:
        """Whether it was a packet. A record without the counter, or without its time, is none."""
        counter, session = self.options.counter, self.options.session
        if counter and (count := as_whole(cells.get(counter, ""))) is None:
            self._check_blank(
                line, cells, counter, "a whole number from 0 up, in full and with no separators"
            )
            measured = (text for key in self._measures for text in values_in(cells, key))
            if any(text.lower() not in NO_VALUE for text in measured):
                self._skip(line)
            return False
        if self.clock:
            stamp = " ".join(cells.get(key, "") for key in self._clocks).strip()
            date, seconds = parse_time(stamp)
            if self.options.time and (zone := ZONE.search(stamp[:80])):
                self._zone = self._zone or zone[0]
                if zone[0] != self._zone:
                    allowed = f"in {self._zone} as above, or have an offset such as +02:00"
                    checks.refuse(f"line {line}: the time", stamp, allowed)
            if self.options.time and math.isnan(seconds):
                self._check_blank(line, cells, self.clock, "a number, or a time as in ISO 8601")
                if self.is_timed:
                    self._skip(line)
                    return False
        outcomes = [self._came(line, cells, column) for column in self.options.outcomes]
        if self.clock:
            self.times.add(date, seconds)
        self._outcomes.extend(outcomes)
        self._lines.append(line)
        self._links.append(link)
        if counter:
            self._counts.append(count or 0)
        if session:
            text = cells.get(session, "").lower()
            is_blank = text in NO_VALUE and len(self._sessions) > 0
            self._sessions.append(self._sessions[-1] if is_blank else hash(text))
        return True

    def _skip(self, line: int) -> None:
        self._skipped, self._skipped_line = self._skipped + 1, self._skipped_line or line

    def _came(self, line: int, cells: Cells, column: Outcome) -> bool:
        truth = came(cells.get(column.key, ""), column)
        if truth is None:
            self._refuse_outcome(line, cells.get(column.key), column)
        return truth

    def _refuse_outcome(self, line: int, text: str | None, column: Outcome) -> NoReturn:
        check_column(column.key, self.names)
        found = "missing" if text is None else repr(text[:60])
        raise UnclearLogError(
            f"line {line}: column {self.names[column.key]!r} is {found}, but must be 0 or 1, true "
            f"or false, yes or no, or a word such as ok or timeout. {self._advice(column)}"
        )

    def _advice(self, column: Outcome) -> str:
        texts = {row.get(column.key, "") for row in self.sample}
        return by_value(column, self.names[column.key], texts, self.counter_option)

    def _check_blank(self, line: int, cells: Cells, key: str, allowed: str) -> None:
        if cells.get(key, "").lower() not in NO_VALUE:
            checks.refuse(f"line {line}: column {self.names[key]!r}", cells[key], allowed)

    def _check_columns(self, has_rows: bool) -> None:
        options = self.options
        for key in options.columns:
            check_column(key, self.names)
        if not has_rows and options.by in options.where:
            seen = dict.fromkeys(
                text for row in self.sample for text in values_in(row, options.by or "")
            )
            raise AoIError(f"no row is left by where: {options.by!r} has {listed(seen)}")
        if not has_rows:
            names = (self.names[key] for key in options.columns)
            raise AoIError(f"no row has a single value in {listed(names)}")
        for line in np.setdiff1d(options.restart, self.lines[1:])[:1] if options.restart else ():
            checks.refuse("restart", line, "the number of a line with a packet, after the first")
        # A value that no row has is likelier a slip than a link that never changes.
        for column, outcomes in zip(options.outcomes, self.outcomes.T, strict=False):
            if column.value not in (None, "*") and (outcomes == column.means_lost).all():
                seen = dict.fromkeys(row.get(column.key, "") for row in self.sample)
                raise AoIError(
                    f"no row has {column.value!r} in the column {self.names[column.key]!r}, "
                    f"which has {listed(seen, 6)}"
                )
        if self._skipped:
            name = self.names[options.counter or self.clock or ""]
            warnings.warn(
                f"rows with nothing in {name!r} are left out: {self._skipped:,}, from line "
                f"{self._skipped_line} on",
                stacklevel=1,
            )
