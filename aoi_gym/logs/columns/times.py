"""Parsing a column of times, and telling from it which way a log runs.

`01/02/2024` may be in January or in February, and only the other dates of its column can tell. So
a time is parsed in two steps. `parse_time` splits each cell into a date, still as text, and its
seconds. Once all cells are known, `Times.readings` tries each format of date on all of them.
"""

import contextlib
import itertools
import math
import re
from array import array
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime

import numpy as np

from aoi_gym.logs.columns.names import MOST_COLUMNS_TRIED, Cells, is_named
from aoi_gym.support.limits import check_limit
from aoi_gym.support.text.words import NO_VALUE
from aoi_gym.support.types import Floats

LONGEST_TIME = 80  # characters of a cell that are searched
_DAY = 86_400  # seconds
_MOST_DATES = 60_000  # a row keeps its date as an index of 16 bits
# This share of the steps must agree on the direction. It is below 1, so that a clock that was reset
# does not hide the direction, and well above the half that chance gives.
_MAJORITY = 0.75
_COLONS_IN_MAC_ADDRESS = 5

_SECONDS_IN = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ns": 1e-9}  # micro and mu
# A number, perhaps with its unit: 12.5, 12,5 or 300 ms.
_NUMBER = re.compile(r"([-+]?\d*+[.,]?\d*+(?<=[\d.])(?:e[-+]?\d\d?)?) ?([mµμun]?s)?")
# A time of day: 9:05, 09:05:30.2, 9:05 pm or 09:05 +02:00.
_CLOCK = re.compile(
    r"(?<!\d)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r"\s*(?:(?P<am_pm>[ap])\.?m\b)?"
    r"(?:\s*(?:gmt|utc)?(?P<zone_sign>[+-])(?P<zone_hours>\d\d):?(?P<zone_minutes>\d\d))?"
)
_DATE_PART = re.compile(r"\d{1,8}|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec")
_DATE_FORMS = [
    order.format(y=year, m=month)
    for order in ("{y} {m} %d", "%d {m} {y}", "{m} %d {y}")
    for year, month in itertools.product(("%Y", "%y"), ("%m", "%b"))
] + ["%Y%m%d", "%d %Y"]
_NO_DATE = "-"  # the date of a bare time of day
_DATE = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.](\d\d?|[A-Za-z]{3})[-/.](\d\d){1,2}")
_COMPACT = re.compile(r"(20\d{6})(\d{6})")  # 20240131235900, which is no plain number
# A time zone's abbreviation with no offset after it, such as CET. OCT, SAT and SEPT are dates.
ZONE = re.compile(r"\b(?!OCT|SAT|SEPT)[A-Z]{2,4}T\b(?![+-])")


class Times:
    """A column's times, kept as numbers and an index into its distinct dates or units."""

    def __init__(self) -> None:
        self._seconds = array("d")
        self._date_indices = array("H")
        self._dates = {"": 0}

    def add(self, date: str, seconds: float) -> None:
        """Append a time, as `parse_time` gives it."""
        check_limit("the column of times", len(self._dates), _MOST_DATES, "dates")
        self._date_indices.append(self._dates.setdefault(date, len(self._dates)))
        self._seconds.append(seconds)

    def readings(self) -> list[Floats]:
        """Give the times in seconds, for each way to read the dates, the shortest span first.

        Numbers that have at most one unit among them stay in that unit.
        """
        seconds = np.frombuffer(self._seconds)
        dates = list(self._dates)[1:]
        indices = np.frombuffer(self._date_indices, np.uint16)
        if all(date in _SECONDS_IN for date in dates):
            if len(dates) <= 1:
                return [seconds]
            return [seconds * np.array([1.0, *(_SECONDS_IN[unit] for unit in dates)])[indices]]
        if dates == [_NO_DATE]:
            return [_unwrapped_at_midnight(seconds)]
        # Formats that put the dates equally far apart are one reading.
        distinct = {tuple(midnights - midnights[0]): midnights for midnights in _midnights(dates)}
        by_span = sorted(distinct.values(), key=np.ptp)
        return [seconds + np.append(0, midnights)[indices] for midnights in by_span]


def _unwrapped_at_midnight(seconds: Floats) -> Floats:
    """Let each step take the shorter way round the clock: 00:01 is two minutes after 23:59."""
    unwrapped = seconds.copy()
    known = ~np.isnan(seconds)
    unwrapped[known] = np.unwrap(seconds[known], period=_DAY)
    return unwrapped


def _midnights(dates: list[str]) -> Iterator[Floats]:
    """Yield the first second of every date, once for each format that fits them all."""
    # Dates without a year are tried in a common year and in a leap year.
    for form, year in itertools.product(_DATE_FORMS, ("", " 2001", " 2000")):
        with contextlib.suppress(ValueError):
            days = (datetime.strptime(date + year, form) for date in dates)
            yield np.array([day.replace(tzinfo=UTC).timestamp() for day in days])


def parse_time(text: str) -> tuple[str, float]:
    """Split a cell into its date and its seconds: `31/01/2024 00:02` gives `31 01 2024` and 120.

    A plain number or a time in ISO 8601 is all seconds, with an empty date. A unit takes the place
    of the date, so `300 ms` gives `ms` and 300. If the cell is no time, the seconds are NaN.
    """
    text = text[:LONGEST_TIME].lower()
    if compact := _COMPACT.fullmatch(text):
        text = "t".join(compact.groups())
    if number := _NUMBER.fullmatch(text):
        with contextlib.suppress(ValueError):
            return number[2] or "", float(number[1].replace(",", "."))
    with contextlib.suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(text.upper())
        return "", moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    if clock := _CLOCK.search(text):
        date = " ".join(_DATE_PART.findall(text.replace(clock[0], " "))[:3])
        return date or _NO_DATE, _seconds_of_day(clock)
    # Without colons, as in 2024-01-31_23-59-00, the time is whatever follows the date.
    parts = _DATE_PART.findall(text)
    if len(parts) < 2:
        return "", math.nan
    units = zip(filter(str.isdecimal, parts[3:]), (3600, 60, 1), strict=False)
    return " ".join(parts[:3]), float(sum(int(part) * unit for part, unit in units))


def _seconds_of_day(clock: re.Match[str]) -> float:
    """Count the seconds since midnight, in UTC if the time has an offset."""
    hour = int(clock["hour"])
    if am_pm := clock["am_pm"]:
        hour %= 12
        if am_pm == "p":
            hour += 12
    minutes = 60 * hour + int(clock["minute"])
    if sign := clock["zone_sign"]:
        offset = 60 * int(clock["zone_hours"]) + int(clock["zone_minutes"])
        minutes -= offset if sign == "+" else -offset
    return 60 * minutes + float((clock["second"] or "0").replace(",", "."))


def time_columns(key: str, keys: Iterable[str], sample: list[Cells]) -> tuple[str, ...]:
    """Find the columns that make up the time in `key`.

    That is `key` alone, unless it is one of a pair such as `Date,Time`, with `31/01/2024,23:59`.
    """

    def holds(column: str, form: re.Pattern[str]) -> bool:
        texts = [row[column].lower() for row in sample if row.get(column)]
        return bool(texts) and all(map(form.fullmatch, texts))

    for left, right in itertools.pairwise(keys):
        if key in (left, right) and holds(left, _DATE) and holds(right, _CLOCK):
            return left, right
    return (key,)


def directions(
    sample: list[Cells], keys: Iterable[str], *names: re.Pattern[str]
) -> Iterator[tuple[str, bool | None]]:
    """Yield each column that orders the rows, and whether the newest is first, or None if unclear.

    Times of day count in any column. Dates and numbers count only under one of the `names`, and
    numbers only if their direction is clear.
    """
    for key in itertools.islice(keys, MOST_COLUMNS_TRIED):
        texts = [row[key] for row in sample if row.get(key, "").lower() not in NO_VALUE]
        are_numbers = all(_NUMBER.fullmatch(text.lower()) for text in texts)
        distinct = len(set(texts))
        if is_named(key, *names):
            fewest = 3 if are_numbers else 2  # two distinct numbers may be a flag
            holds_times = distinct >= fewest and any(map(str.isdecimal, texts[0]))
        else:
            holds_times = distinct >= 2 and all(map(_has_time_of_day, texts))
        if holds_times:
            is_newest_first = _vote_on_direction(texts)
            if is_newest_first is not None or not are_numbers:
                yield key, is_newest_first


def _has_time_of_day(text: str) -> bool:
    return bool(_CLOCK.search(text[:LONGEST_TIME])) and text.count(":") < _COLONS_IN_MAC_ADDRESS


def _vote_on_direction(texts: list[str]) -> bool | None:
    """Tell whether these times fall, by a majority vote of their steps, or give None.

    Of several readings of the dates, the one whose steps agree best decides. `01/03, 02/02, 03/01`
    rises with the month first and falls with the day first, so that is a tie.
    """
    times = Times()
    for text in texts:
        times.add(*parse_time(text))
    falling = rising = 0.0  # the largest share of the steps, in any reading
    for steps in map(np.diff, times.readings()):
        moves = steps[np.abs(steps) > 0]
        if len(moves):
            falling = max(falling, float(np.mean(moves < 0)))
            rising = max(rising, float(np.mean(moves > 0)))
    if falling == rising or max(falling, rising) < _MAJORITY:
        return None
    return falling > rising
