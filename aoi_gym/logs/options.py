"""The options of `read_trace`, checked, and how a refusal recommends them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import NamedTuple

from aoi_gym.support import checks
from aoi_gym.support.errors import AoIError
from aoi_gym.support.text.words import as_truth, as_whole, comparable, field_name


class UnclearLogError(AoIError):
    """A log that can be read in more than one way. The message names the option that chooses."""


def setting(**options: object) -> str:
    """Advice, in the one form that all refusals use. A word in capitals is the user's to fill."""
    shown = {k: f"'{v}'" if isinstance(v, str) else str(v).lower() for k, v in options.items()}
    return "set " + " and ".join(f"{name} to {value}" for name, value in shown.items())


class Outcome(NamedTuple):
    """A column that says whether a packet came. `value` stands for 1, or is `*` for any."""

    key: str
    means_lost: bool = False
    value: str | None = None


@dataclass(frozen=True)
class LogOptions:
    """Columns go by their `field_name`. What is None or empty is left to the log."""

    counter: str | None
    delivered: tuple[Outcome, ...]
    lost: tuple[Outcome, ...]
    where: dict[str, set[str]]
    wrap: int | None
    max_gap: int | None
    reorder: int | None
    by: str | None
    pattern: re.Pattern[str] | None
    time: str | None
    period: float | None
    records: str | None
    header: bool | None
    session: str | None
    restart: tuple[int, ...]

    @property
    def outcomes(self) -> tuple[Outcome, ...]:
        return self.delivered or self.lost

    @property
    def columns(self) -> list[str]:
        """All that the options name."""
        named = (self.counter, *(each.key for each in self.outcomes), self.time, self.session)
        return [key for key in (*named, self.by, *self.where) if key]


LOG_OPTIONS = tuple(field.name for field in fields(LogOptions))


def checked_options(**given: object) -> LogOptions:
    checks.known_names("option", given, LOG_OPTIONS)

    def column(name: str) -> str | None:
        return None if given.get(name) is None else _column(name, given[name])

    def whole(name: str, low: int) -> int | None:
        return None if given.get(name) is None else checks.whole(name, given[name], low)

    period, header = given.get("period"), given.get("header")
    if header is not None and as_truth(str(header)) is None:
        checks.refuse("header", header, "true or false")
    options = LogOptions(
        counter=column("counter"),
        delivered=_outcomes("delivered", given.get("delivered")),
        lost=_outcomes("lost", given.get("lost")),
        where=_conditions(given.get("where")),
        wrap=whole("wrap", 2),
        max_gap=whole("max_gap", 0),
        reorder=whole("reorder", 0),
        by=column("by"),
        pattern=_pattern(given.get("pattern")),
        time=column("time"),
        period=None if period is None else checks.Range(1e-12, 1e18).check("period", period),
        records=column("records"),
        header=as_truth(str(header)),
        session=column("session"),
        restart=_lines(given.get("restart")),
    )
    if options.delivered and options.lost:
        raise AoIError("delivered and lost are both set; keep one")
    return options


def _each(value: object) -> list[object]:
    if isinstance(value, set) or checks.is_sequence(value):
        return list(value)
    return [] if value is None else [value]


def _column(option: str, name: object) -> str:
    if isinstance(name, bool) or not isinstance(name, str | int) or not field_name(name):
        checks.refuse(option, name, "the name of a column")
    return field_name(name)


def _outcomes(option: str, given: object) -> tuple[Outcome, ...]:
    found = []
    for text in _each(given):
        name, equals, value = text.partition("=") if isinstance(text, str) else (text, "", "")
        found.append(
            Outcome(_column(option, name), option == "lost", comparable(value) if equals else None)
        )
    if len({each.key for each in found}) < len(found):
        checks.refuse(option, given, "a list that has each column once, since each is a link")
    return tuple(found)


def _conditions(where: object) -> dict[str, set[str]]:
    """From a dict, or from texts such as `Gateway=roof`."""
    wanted: dict[str, set[str]] = {}
    for item in [] if isinstance(where, Mapping) else _each(where):
        if not isinstance(item, str) or "=" not in item:
            checks.refuse("where", item, "COLUMN=VALUE, or a dict of columns and values")
        name, _, value = item.partition("=")
        wanted.setdefault(field_name(name), set()).add(comparable(value))
    for name, values in where.items() if isinstance(where, Mapping) else ():
        wanted.setdefault(field_name(name), set()).update(
            map(comparable, _each(values) or [values])
        )
    return wanted


def _lines(given: object) -> tuple[int, ...]:
    """From numbers, or from texts such as `38,90`."""
    lines = [as_whole(word) for item in _each(given) for word in re.split("[, ]+", str(item))]
    if not all(lines):
        checks.refuse("restart", given, "the number of a line, or a list of them")
    return tuple(filter(None, lines))


def _pattern(given: object) -> re.Pattern[str] | None:
    if given is None:
        return None
    allowed = r"a regular expression with the counter in one group, such as seq (\d+)"
    if not isinstance(getattr(given, "pattern", given), str):
        checks.refuse("pattern", given, allowed)
    try:
        pattern = given if isinstance(given, re.Pattern) else re.compile(str(given))
    except (re.error, RecursionError, OverflowError) as error:
        checks.refuse("pattern", given, f"{allowed} ({error})")
    if not pattern.groups or pattern.groups > len(pattern.groupindex) + 1:
        checks.refuse("pattern", given, f"{allowed}; write others as (?:...) or (?P<name>...)")
    return pattern
