"""Checks of single values, each with an error that says what is allowed."""

import difflib
import math
import numbers
import reprlib
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple, NoReturn, SupportsInt, TypeGuard, cast

import numpy as np

from aoi_gym.support.errors import AoIError, UnknownKeywordError


def _plain(value: object) -> object:
    return value.item() if isinstance(value, np.generic | np.ndarray) and not value.ndim else value


def refuse(field: str, value: object, allowed: str) -> NoReturn:
    shown = reprlib.Repr()
    shown.maxstring = 80
    raise AoIError(f"{field} is {shown.repr(_plain(value))}, but must be {allowed}")


def counted(count: int, noun: str) -> str:
    """The count with its noun, as in "1 run" or "2,000 runs"."""
    return f"{count} {noun}" if count == 1 else f"{count:,} {noun}s"


def suggestion(word: object, known: Iterable[str]) -> str:
    nearest = difflib.get_close_matches(str(word)[:80].lower(), list(known), n=1)
    return f" (did you mean {nearest[0]!r}?)" if nearest else ""


def is_known(name: object, known: Collection[str]) -> bool:
    """A known name such as `dynamics.NAME` stands for all that begin with `dynamics.`."""
    if name in known:
        return True
    whole, _, part = str(name).partition(".")
    return bool(part) and f"{whole}.NAME" in known


def known_names(kind: str, names: Iterable[object], known: Collection[str]) -> None:
    for name in names:
        if not is_known(name, known):
            raise AoIError(
                f"unknown {kind} {str(name)[:80]!r}{suggestion(name, known)}; "
                f"allowed: {', '.join(known) or 'none'}"
            )


def known_keywords(kind: str, names: Iterable[object], known: Collection[str]) -> None:
    for name in names:
        try:
            known_names(kind, [name], known)
        except AoIError as error:
            message = f"got an unexpected keyword argument {str(name)[:80]!r}: {error}"
            raise UnknownKeywordError(message) from None


def choice(field: str, value: object, allowed: Collection[str]) -> str:
    if not isinstance(value, str) or value not in allowed:
        refuse(field, value, f"one of {', '.join(map(repr, allowed))}{suggestion(value, allowed)}")
    return value


def flag(field: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        refuse(field, value, "True or False")
    return bool(value)


def is_sequence(value: object) -> TypeGuard[Sequence[Any]]:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Sequence) and not isinstance(value, str | bytes)


def as_float(value: object) -> float:
    """The value as a float, or NaN, which fails every range check, if it is not a number."""
    value = _plain(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return math.nan
    try:
        return float(value)
    except OverflowError:
        return math.nan


def whole(field: str, value: object, low: int, high: int = 2**62) -> int:
    if type(value) is int and low <= value <= high:  # quickly, for a scheduler's every slot
        return value
    number = int(cast(SupportsInt, value)) if as_float(value).is_integer() else None
    if number is None or not low <= number <= high:
        limit = f"of at least {low}" if high == 2**62 else f"from {low} to {high}"
        refuse(field, value, f"a whole number {limit}")
    return number


class Range(NamedTuple):
    """The real numbers from `low` to `high`, both included."""

    low: float
    high: float

    def check(self, field: str, value: object) -> float:
        number = as_float(value)
        if not self.low <= number <= self.high:
            refuse(field, value, f"a number from {self.low:g} to {self.high:g}")
        return number
