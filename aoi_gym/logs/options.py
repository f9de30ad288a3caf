"""The options of `read_trace`, checked, and how a refusal recommends them."""

import itertools
import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import NamedTuple

from aoi_gym.support import checks
from aoi_gym.support.errors import AoIError
from aoi_gym.support.text.words import as_truth, as_whole, comparable, field_name

_ADVICE = re.compile(r"(If|For|To) .*, (also )?set ")  # a sentence that ends in a `setting`


class UnclearLogError(AoIError):
    """A log that can be read in more than one way. The message names the option that chooses."""

    @property
    def problem(self) -> str:
        """The message without its advice, for a caller that takes no options."""
        sentences = str(self).split(". ")
        return ". ".join(itertools.takewhile(lambda text: not _ADVICE.match(text), sentences))


def setting(**options: object) -> str:
    """Word the advice to set options, as in `set counter to 'seq' and header to true`.

    All refusals use this one form. A value in capitals, such as COLUMN, is the user's to fill in.
    """
    parts = []
    for name, value in options.items():
        shown = f"'{value}'" if isinstance(value, str) else str(value).lower()
        parts.append(f"{name} to {shown}")
    return "set " + " and ".join(parts)


class Outcome(NamedTuple):
    """A column that says whether a packet arrived.

    Attributes:
        key: the column's `field_name`.
        means_lost: whether a true cell is a loss, and not a delivery.
        value: the text that counts as true, as `2` does in `status=2`, or `*` for any text. With
            None, the cells themselves say true or false.
    """

    key: str
    means_lost: bool = False
    value: str | None = None


@dataclass(frozen=True)
class LogOptions:
    """The options that `read_trace` describes. The reader infers those that are None or empty.

    A column is given by its key, which is its `field_name`.
    """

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
        """The keys of all the columns that the options name."""
        named = (self.counter, *(each.key for each in self.outcomes), self.time, self.session)
        return [key for key in (*named, self.by, *self.where) if key]

    @property
    def is_timed(self) -> bool:
        """Whether arrival times give the slots, in place of a counter."""
        return bool(self.time and self.period and not self.counter)

    @property
    def rows_are_slots(self) -> bool:
        """Whether each row is the next slot, since neither a counter nor times give the slots."""
        return not (self.counter or self.is_timed)


LOG_OPTIONS = tuple(field.name for field in fields(LogOptions))


def checked_options(**given: object) -> LogOptions:
    """Check the options as a user gave them, and bring each into one form."""
    checks.known_names("option", given, LOG_OPTIONS)

    def column(name: str) -> str | None:
        return None if given.get(name) is None else _column(name, given[name])

    def whole(name: str, low: int) -> int | None:
        return None if given.get(name) is None else checks.whole(name, given[name], low)

    period = given.get("period")
    header = given.get("header")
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
        restart=_restart_lines(given.get("restart")),
    )
    if options.delivered and options.lost:
        raise AoIError("delivered and lost are both set; keep one")
    return options


def _as_list(value: object) -> list[object]:
    """List the items of an option that takes none, one or several."""
    if isinstance(value, set) or checks.is_sequence(value):
        return list(value)
    return [] if value is None else [value]


def _column(option: str, name: object) -> str:
    if isinstance(name, bool) or not isinstance(name, str | int) or not field_name(name):
        checks.refuse(option, name, "the name of a column")
    return field_name(name)


def _outcomes(option: str, given: object) -> tuple[Outcome, ...]:
    """Parse `delivered` or `lost`, whose items look like `ok`, `status=2` or `rtt=*`."""
    found = []
    for item in _as_list(given):
        name, value = item, None
        if isinstance(item, str) and "=" in item:
            name, _, text = item.partition("=")
            value = comparable(text)
        found.append(Outcome(_column(option, name), means_lost=option == "lost", value=value))
    if len({each.key for each in found}) < len(found):
        checks.refuse(option, given, "a list that has each column once, since each is a link")
    return tuple(found)


def _conditions(where: object) -> dict[str, set[str]]:
    """Parse `where`, a dict or texts such as `Gateway=roof`, into each column's allowed values."""
    wanted: dict[str, set[str]] = {}
    if isinstance(where, Mapping):
        for name, given in where.items():
            values = _as_list(given) or [given]
            wanted.setdefault(field_name(name), set()).update(map(comparable, values))
        return wanted
    for item in _as_list(where):
        if not isinstance(item, str) or "=" not in item:
            checks.refuse("where", item, "COLUMN=VALUE, or a dict of columns and values")
        name, _, value = item.partition("=")
        wanted.setdefault(field_name(name), set()).add(comparable(value))
    return wanted


def _restart_lines(given: object) -> tuple[int, ...]:
    """Parse `restart`, which holds line numbers or texts such as `38,90`."""
    lines = [as_whole(word) for item in _as_list(given) for word in re.split("[, ]+", str(item))]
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
    unnamed_groups = pattern.groups - len(pattern.groupindex)
    if not pattern.groups or unnamed_groups > 1:
        checks.refuse("pattern", given, f"{allowed}; write others as (?:...) or (?P<name>...)")
    return pattern
