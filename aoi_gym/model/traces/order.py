"""Whether a log of outcomes has its newest row first, by its times or numbers."""

import itertools
import math
import re
import warnings
from collections.abc import Iterator, Mapping
from datetime import datetime

from aoi_gym.model.text.words import NO_VALUE, as_number
from aoi_gym.model.traces.columns import Cells, names_an_order

_DAY = 86_400
_AGREED = 0.75  # of the steps, so that a clock that was reset does not hide the direction
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"(?<!\d)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\b)?"
    r"(?:\s*[+-]\d\d:?\d\d)?"
)

_Time = tuple[float, ...]


def runs_backwards(sample: list[Cells], names: Mapping[str, str]) -> bool:
    """The first column that tells decides. Times that tell nothing get a warning."""
    unclear = []
    for key in names:
        texts = [row[key] for row in sample if row.get(key, "").lower() not in NO_VALUE]
        numbers = [as_number(text.replace(",", ".")) for text in texts]
        if not any(map(math.isnan, numbers)):
            tells = names_an_order(key) and len(set(numbers)) > 2
            directions = _directions([[(number,) for number in numbers]]) if tells else set()
        elif len(set(texts)) > 1 and _holds_times(key, texts):
            directions = _directions(list(_readings([text.lower() for text in texts])))
            unclear.append(names[key])
        else:
            continue
        if len(directions) == 1:
            return directions.pop()
    if unclear:
        warnings.warn(
            f"the order of the log is unclear from its column {unclear[0]!r}, and the first row "
            "is taken as the oldest; if it is not, sort the rows, or write times as in ISO 8601",
            stacklevel=1,
        )
    return False


def _holds_times(key: str, texts: list[str]) -> bool:
    if names_an_order(key):
        return any(map(str.isdecimal, texts[0]))
    # The colons of a hardware address make no clock.
    return all(_CLOCK.search(text) and text.count(":") < 5 for text in texts)


def _directions(readings: list[list[_Time]]) -> set[bool]:
    """Whether time falls, in each of the readings under which the most steps agree."""
    votes = []
    for times in readings:
        falls = [b < a for a, b in itertools.pairwise(times) if a != b]
        votes += [(falls.count(way) / len(falls), way) for way in set(falls)]
    best = max((share for share, _ in votes), default=0)
    return {way for share, way in votes if share == best >= _AGREED}


def _readings(texts: list[str]) -> Iterator[list[_Time]]:
    """The ways in which the texts may be times: a date's numbers can be in several orders."""
    try:
        yield [(datetime.fromisoformat(text.upper()).timestamp(),) for text in texts]
    except (ValueError, OverflowError, OSError):
        months, dates, clocks = zip(*map(_parts, texts), strict=True)
        if not any(dates):  # each step takes the shorter way round the clock
            steps = ((b - a + _DAY / 2) % _DAY - _DAY / 2 for a, b in itertools.pairwise(clocks))
            yield [(time,) for time in itertools.accumulate(steps, initial=0.0)]
            return
        for order in _date_orders(dates):
            ordered = [[date[at] for at in order] for date in dates]
            yield [
                (*date[:-1], month, date[-1], clock)
                for date, month, clock in zip(ordered, months, clocks, strict=True)
            ]


def _date_orders(dates: tuple[list[int], ...]) -> list[tuple[int, ...]]:
    """The places of a date's numbers, from the year to the day."""
    size = min(map(len, dates))
    if size == 0:
        return []
    forward = tuple(range(size))
    if dates[0][0] > 31:
        return [forward]
    others = [forward[::-1], *[(2, 0, 1)] * (size == 3)]
    if size > 3:  # a time of day that has no colons
        others = [(2, 1, 0, *forward[3:]), (2, 0, 1, *forward[3:])]
    return others if max(dates[0][:3]) > 31 else [forward, *others]


def _parts(text: str) -> tuple[int, list[int], float]:
    """The month if it is named in English, the date's numbers, and the second of the day."""
    seconds = 0.0
    if clock := _CLOCK.search(text):
        hour = int(clock[1]) % 12 + 12 * (clock[4] == "p") if clock[4] else int(clock[1])
        seconds = 3600 * hour + 60 * int(clock[2]) + float((clock[3] or "0").replace(",", "."))
        text = text.replace(clock[0], " ")
    month = next((at for at, name in enumerate(_MONTHS, 1) if name in text), 0)
    return month, [int(digits) for digits in re.findall(r"\d{1,18}", text)], seconds
