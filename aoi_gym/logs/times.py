"""Columns of times: which way a log runs, and the slots of arrivals that have no counter."""

import contextlib
import itertools
import math
import re
import warnings
from array import array
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime

import numpy as np

from aoi_gym.logs.columns import Cells, is_named
from aoi_gym.logs.counters import SURE_GAP
from aoi_gym.logs.options import LogOptions, UnclearLogError, setting
from aoi_gym.support.errors import AoIError
from aoi_gym.support.limits import MAX_TRACE_SLOTS, check_limit
from aoi_gym.support.text.words import NO_VALUE
from aoi_gym.support.types import Floats, Ints

_DAY = 86_400
_AGREED = 0.75  # of the steps, so that a clock that was reset does not hide the direction
_LEAP = 20  # times the rest of the log: such a gap may be a clock that was set
_MOST_DATES = 60_000
_NUMBER = re.compile(r"([-+]?\d*+[.,]?\d*+(?<=[\d.])(?:e[-+]?\d\d?)?) ?(?:[mµun]?s)?")
_CLOCK = re.compile(
    r"(?<!\d)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\b)?"
    r"(?:\s*(?:gmt|utc)?([+-])(\d\d):?(\d\d))?"
)
_DATE_PART = re.compile(r"\d{1,8}|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec")
_DATE_FORMS = [
    order.format(y=year, m=month)
    for order in ("{y} {m} %d", "%d {m} {y}", "{m} %d {y}")
    for year, month in itertools.product(("%Y", "%y"), ("%m", "%b"))
] + ["%Y%m%d", "%d %Y"]
_NO_DATE = "-"
_DATE = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.](\d\d?|[A-Za-z]{3})[-/.](\d\d){1,2}")
_COMPACT = re.compile(r"(20\d{6})(\d{6})")
ZONE = re.compile(r"\b(?!OCT|SAT|SEPT)[A-Z]{2,4}T\b(?![+-])")


class Times:
    """A column's times. Which part of a date is the day may show only once all are known."""

    def __init__(self) -> None:
        self._seconds, self._days = array("d"), array("H")
        self._dates = {"": 0}

    def add(self, date: str, seconds: float) -> None:
        """From `parse_time`."""
        check_limit("the column of times", len(self._dates), _MOST_DATES, "dates")
        self._days.append(self._dates.setdefault(date, len(self._dates)))
        self._seconds.append(seconds)

    def readings(self) -> list[Floats]:
        """In seconds, for each way to read the dates. The one with the shortest span is first."""
        seconds = np.frombuffer(self._seconds)
        dates = list(self._dates)[1:]
        if dates == [_NO_DATE]:  # each step takes the shorter way round the clock
            seconds, known = seconds.copy(), ~np.isnan(seconds)
            seconds[known] = np.unwrap(seconds[known], period=_DAY)
        if dates in ([], [_NO_DATE]):
            return [seconds]
        distinct = {tuple(days - days[0]): days for days in _days(dates)}
        days = np.frombuffer(self._days, np.uint16)
        return [seconds + np.append(0, way)[days] for way in sorted(distinct.values(), key=np.ptp)]


def parse_time(text: str) -> tuple[str, float]:
    """The parts of its date, unless the seconds hold that too, and the seconds, or else NaN."""
    text = text[:80].lower()
    if compact := _COMPACT.fullmatch(text):
        text = "t".join(compact.groups())
    if number := _NUMBER.fullmatch(text):
        with contextlib.suppress(ValueError):
            return "", float(number[1].replace(",", "."))
    with contextlib.suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(text.upper())
        return "", moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    if not (clock := _CLOCK.search(text)):
        parts = _DATE_PART.findall(text)
        units = zip(filter(str.isdecimal, parts[3:]), (3600, 60, 1), strict=False)
        seconds = float(sum(int(part) * unit for part, unit in units))
        return (" ".join(parts[:3]), seconds) if len(parts) > 1 else ("", math.nan)
    hour = int(clock[1]) % 12 + 12 * (clock[4] == "p") if clock[4] else int(clock[1])
    minutes = 60 * hour + int(clock[2])
    if clock[5]:
        minutes -= int(f"{clock[5]}1") * (60 * int(clock[6]) + int(clock[7]))
    date = " ".join(_DATE_PART.findall(text.replace(clock[0], " "))[:3])
    return date or _NO_DATE, 60 * minutes + float((clock[3] or "0").replace(",", "."))


def clock_columns(key: str, keys: Iterable[str], sample: list[Cells]) -> tuple[str, ...]:
    """`key`, or the pair that it is in, if a column of dates stands before one of clock times."""

    def holds(column: str, form: re.Pattern[str]) -> bool:
        texts = [row[column].lower() for row in sample if row.get(column)]
        return bool(texts) and all(map(form.fullmatch, texts))

    pairs = (pair for pair in itertools.pairwise(keys) if key in pair)
    return next(((a, b) for a, b in pairs if holds(a, _DATE) and holds(b, _CLOCK)), (key,))


def _days(dates: list[str]) -> Iterator[Floats]:
    """Each date's first second, in each form that fits all. With no year, it may be a leap year."""
    for form, year in itertools.product(_DATE_FORMS, ("", " 2001", " 2000")):
        with contextlib.suppress(ValueError):
            days = (datetime.strptime(date + year, form) for date in dates)
            yield np.array([day.replace(tzinfo=UTC).timestamp() for day in days])


def directions(
    sample: list[Cells], keys: Iterable[str], *names: re.Pattern[str]
) -> Iterator[tuple[str, bool | None]]:
    """The columns that hold times or numbers in order, and whether they fall; None if unclear.

    Numbers count only in a column with one of the `names`.
    """
    for key in itertools.islice(keys, 200):
        texts = [row[key] for row in sample if row.get(key, "").lower() not in NO_VALUE]
        is_numbers = all(_NUMBER.fullmatch(text.lower()) for text in texts)
        if is_named(key, *names):
            holds_times = len(set(texts)) > 1 + is_numbers and any(map(str.isdecimal, texts[0]))
        else:  # the colons of a hardware address make no clock
            holds_times = all(_CLOCK.search(text[:80]) and text.count(":") < 5 for text in texts)
        if not holds_times or len(set(texts)) < 2:
            continue
        times = Times()
        for text in texts:
            times.add(*parse_time(text))
        votes = []
        for steps in map(np.diff, times.readings()):
            falls = steps[np.abs(steps) > 0] < 0
            votes += [(np.mean(falls == way), way) for way in set(falls.tolist())]
        ways = {way for share, way in votes if share == max(votes)[0] >= _AGREED}
        if len(ways) == 1 or not is_numbers:
            yield key, ways.pop() if len(ways) == 1 else None


def slots_by_time(times: Floats, lines: Ints, period: float, rules: LogOptions) -> Ints:
    """Each row's slot, from 0. Each gap is rounded on its own, so a clock's drift adds nothing."""
    steps = np.diff(times) / period
    forward = -1 if np.sign(steps).sum() < 0 else 1
    is_set = np.isin(lines[1:], rules.restart)
    if rules.max_gap is not None:
        is_set |= forward * steps > rules.max_gap + 1.5
    steps[is_set] = forward
    places = np.append(0, np.cumsum(steps))
    order = np.argsort(places, kind="stable")
    gaps = np.diff(places[order])
    longest, rest = gaps.max(initial=0), gaps.sum(where=gaps <= SURE_GAP)

    def restart_at(step: np.integer) -> str:
        named = ",".join(map(str, sorted({*rules.restart, int(lines[step + 1])})))
        return f"If the clock was set or began anew there, {setting(restart=named)}"

    back = -forward * steps
    if len(back) and back.max() > (1 if rules.reorder is None else rules.reorder):
        late = f". If the rows are only out of order, {setting(reorder=math.ceil(back.max()))}"
        raise UnclearLogError(
            f"in line {lines[back.argmax() + 1]}, time runs back by {back.max():,.1f} periods. "
            f"{restart_at(back.argmax())}{late * bool(longest <= max(SURE_GAP, rest))}"
        )
    is_leap = longest > max(SURE_GAP, _LEAP * rest) and np.median(gaps) <= SURE_GAP
    if is_leap and rules.max_gap is None:
        at, lost = np.abs(steps).argmax(), round(longest) - 1
        raise UnclearLogError(
            f"in line {lines[at + 1]}, time leaps by {lost + 1:,} periods. {restart_at(at)}. If up "
            f"to {lost:,} packets in a row were lost, {setting(max_gap=lost)}"
        )
    whole = np.rint(gaps)
    check_limit(
        f"with a period of {period:g}, the trace", whole.sum() + 1, MAX_TRACE_SLOTS, "slots"
    )
    if len(gaps) >= 20 and gaps.any():
        usual = f"the median gap between arrivals is {np.median(gaps[gaps > 0]) * period:g}"
        errors, short = gaps - whole, gaps < 3.5
        drifts = abs(errors[short].sum()) > max(0.05 * gaps[short].sum(), np.sqrt(len(gaps)) / 4)
        if drifts or np.mean(np.abs(errors) > 1 / 3) > 0.2 or not whole.any():
            raise AoIError(
                f"period is {period:g}, but the gaps are not whole periods, and {usual}; it must "
                "be the time from one transmission to the next, in seconds or the column's own unit"
            )
        if not (whole == 1).any():
            warnings.warn(
                f"period is {period:g}, but no arrivals are one period apart, and {usual}",
                stacklevel=1,
            )
    slots = np.empty(len(times), np.int64)
    slots[order] = np.append(0, np.cumsum(whole))
    return slots
