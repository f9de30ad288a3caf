"""What an age costs."""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from aoi_gym.model.kinds import Kind
from aoi_gym.support import checks
from aoi_gym.support.errors import AoIError
from aoi_gym.support.limits import MAX_PENALTY, MAX_PENALTY_VALUES, MAX_PLANT_STATES, MAX_STAY
from aoi_gym.support.text.words import parse_numbers
from aoi_gym.support.types import Floats

_TABLE_AGES = 16_384
_SHOWN_VALUES = 6  # a table of values is cut off after these when it is printed
_STEEPEST_POWER = 16
_NEGLIGIBLE_TERM = 1e-17  # as a share of a sum, which rounding then leaves unchanged


class Curve(NamedTuple):
    """A penalty as a table up to an age T, and then offset + scale · (h/T)^power · growth^(h-T)."""

    table: Floats  # by age. No age is 0, and that entry repeats the next
    offset: float
    scale: float = 0.0
    power: float = 0.0
    growth: float = 1.0


class Penalty(Kind):
    """f(h), what a source costs in a slot in which its user's age is h. It never falls with h.

    Make one with `power`, `deadline`, `exponential`, `estimation` or `of`, and call it with ages
    to get its values. Values above 10³⁰ count as 10³⁰, and `evaluate` says if it meets them.
    """

    NAMES = {  # noqa: RUF012
        "power": ("exponent",),
        "deadline": ("slots",),
        "exponential": ("base",),
        "estimation": ("A", "W"),
        "of": ("values",),
        "values": ("values",),
        "sampled": ("values",),
    }
    ALLOWED = (
        "power(2), deadline(40), exponential(1.1), estimation(A, W), of([0, 1, 4, ...]), and in "
        "Python Penalty.of(function)"
    )

    @classmethod
    def power(cls, exponent: float) -> Self:
        """h to this power."""
        return cls._made("power", checks.Range(0.01, _STEEPEST_POWER).check("exponent", exponent))

    @classmethod
    def deadline(cls, slots: int) -> Self:
        """1 where h is over `slots`, and else 0. Its mean is the share of slots that are late."""
        return cls._made("deadline", checks.whole("the deadline", slots, 1, MAX_STAY))

    @classmethod
    def exponential(cls, base: float) -> Self:
        """`base` to the power h."""
        return cls._made("exponential", checks.Range(1.000001, 1000).check("base", base))

    @classmethod
    def estimation(cls, A: ArrayLike, W: ArrayLike) -> Self:
        """Σ_{r<h} tr(Aʳ W Aʳᵀ), the mean square error of a remote estimate that is h slots old.

        The plant moves as x' = Ax + noise, whose covariance is W. Both are numbers, or square
        matrices of one size. From age 16,384 on, the sum for a matrix is extrapolated.
        """
        moves, noise = _matrix("A", A), _matrix("W", W)
        if noise.shape != moves.shape:
            checks.refuse("W", W, f"of A's size, {len(moves)} by {len(moves)}")
        least, *_ = values = np.linalg.eigvalsh(noise)
        if not np.allclose(noise, noise.T) or values[-1] <= 0 or least < -1e-9 * values[-1]:
            checks.refuse("W", W, "a covariance: symmetric, positive semidefinite and not zero")
        stored = (
            m.item() if m.size == 1 else tuple(map(tuple, m.tolist())) for m in (moves, noise)
        )
        if not np.trace(moves @ noise @ moves.T) > 0:
            checks.refuse("A", A, "one that carries some of the noise on, or the error never rises")
        return cls._made("estimation", *stored)

    @classmethod
    def of(cls, function: Callable[[int], float] | ArrayLike, ages: int | None = None) -> Self:
        """Your own function of the age, or a list of its values at the ages 1, 2, 3, ...

        It is stored as values and never as code, and goes on from the last in a straight line. A
        function is called for the first `ages`, 2,000 by default. If that line is not the
        function's, `evaluate` says so whenever the runs get there.
        """
        if not callable(function):
            if ages is not None:
                checks.refuse("ages", ages, "left out for a list, whose length says it")
            return cls._from_values("values", function)
        count = checks.whole("ages", 2000 if ages is None else ages, 2, MAX_PENALTY_VALUES)
        values: list[float] = []
        while len(values) < count and (len(values) < 2 or values[-1] < MAX_PENALTY):
            values.append(_value_at(function, len(values) + 1))
        made = cls._from_values("sampled", values)
        if not _goes_on_straight(function, made):
            return made
        bends = np.flatnonzero(np.abs(np.diff(values, 2)) > 1e-12 * np.array(values[2:]))
        return cls._from_values("values", values[: bends.max(initial=-1) + 3])

    @classmethod
    def _from_table(cls, kind: str, given: Any, folder: Path) -> Self:
        if kind in ("of", "values", "sampled"):  # the last is how files hold a function
            return cls._from_values(kind.replace("of", "values"), parse_numbers(kind, given))
        return super()._from_table(kind, given, folder)

    @classmethod
    def _from_values(cls, kind: str, given: object) -> Self:
        if not checks.is_sequence(given):
            checks.refuse("the penalty", given, "a function of the age, or a list of its values")
        checks.whole("the number of values", len(given), 2, MAX_PENALTY_VALUES)
        values = [0.0]
        for age, value in enumerate(given, 1):
            number = float(value) if isinstance(value, bool | np.bool_) else checks.as_float(value)
            if not number >= values[-1] * (1 - 1e-12):
                allowed = f"a number of at least {values[-1]:g}"
                if age > 1:
                    allowed += ", since a penalty never falls"
                checks.refuse(f"the penalty at age {age}", value, allowed)
            values.append(min(max(number, values[-1]), MAX_PENALTY))
        return cls._made(kind, tuple(values[1:]))._if_rising()

    def _if_rising(self) -> Self:
        table = self.curve.table
        if table[-1] == table[1]:
            raise AoIError(
                f"the penalty is {table[1]:g} at every age up to {len(table) - 1:,}, but must rise"
            )
        return self

    def __call__(self, ages: ArrayLike) -> Any:
        """Its values at these ages. Between whole ages, they are interpolated."""
        table, offset, scale, power, growth = self.curve
        at, last = np.asarray(ages, np.float64), len(table) - 1
        beyond = np.maximum(at, last)
        with np.errstate(over="ignore"):
            tail = offset + scale * (beyond / last) ** power * growth ** (beyond - last)
        low = np.clip(at, 0, last - 1).astype(np.int64)
        part = np.clip(at - low, 0, 1)
        inside = table[low] * (1 - part) + table[low + 1] * part
        return np.where(at > last, np.minimum(tail, MAX_PENALTY), inside)[()]

    @cached_property
    def curve(self) -> Curve:
        first, ages = self.arguments[0], np.arange(1.0, _TABLE_AGES + 1)
        if self.kind == "power":
            return Curve(_table(ages**first, cut=False), 0.0, _TABLE_AGES**first, first)
        if self.kind == "deadline":
            return Curve(_longest_deadline()[MAX_STAY - first :], 1.0)
        if self.kind == "exponential":
            table = _table(first ** ages[: math.ceil(math.log(MAX_PENALTY, first))])
            return Curve(table, 0.0, table[-1], 0.0, first)
        if self.kind == "estimation":
            return _estimation_error(*map(np.atleast_2d, self.arguments))
        rise = (first[-1] - first[-2]) * len(first)
        return Curve(_table(first, cut=False), first[-1] - rise, rise, 1.0)

    @cached_property
    def own_entries(self) -> int:
        """About how many entries its table takes, found without making it. Deadlines share one."""
        first = self.arguments[0]
        if self.kind == "deadline":
            return 0
        if self.kind == "power":
            return _TABLE_AGES
        if self.kind == "exponential":
            return min(math.ceil(math.log(MAX_PENALTY, first)), _TABLE_AGES)
        if self.kind == "estimation":
            return _estimation_ages(np.atleast_2d(first))
        return len(first)

    @property
    def first_rise(self) -> int:
        """The lowest age at which it is higher than at the age 1."""
        table = self.curve.table
        return int(np.searchsorted(table, table[1], side="right"))

    @property
    def growth(self) -> float:
        """The factor by which it rises in a slot at high ages. It is 1 unless it is exponential."""
        table, last = self.curve.table, len(self.curve.table) - 1
        if self.kind == "sampled" and table[last] > 2**_STEEPEST_POWER * table[last // 2] > 0:
            return float((table[last - 1] / table[last // 2]) ** (1 / max(1, (last - 1) // 2)))
        return max(self.curve.growth, 1.0)

    @property
    def is_bounded(self) -> bool:
        """Whether never serving a source has a finite cost."""
        return self.curve.scale <= 0 and self.curve.table[-1] < MAX_PENALTY

    @cached_property
    def known_ages(self) -> float:
        """The ages up to which it is the function that was given, and is below 10³⁰."""
        ages = range(1, len(self.arguments[0]) + 1 if self.kind == "sampled" else 2**53)
        known = bisect.bisect_left(ages, MAX_PENALTY, key=self)
        return known if known < len(ages) or self.kind == "sampled" else math.inf

    def at_least(self) -> Penalty:
        """A penalty that never exceeds the function that was given, for lower bounds."""
        values = self.arguments[0]
        return self._made("values", (*values, values[-1])) if self.kind == "sampled" else self

    def __str__(self) -> str:
        if self.kind not in ("values", "sampled"):
            return super().__str__()
        values = self.arguments[0]
        shown = [f"{value:g}" for value in values[:_SHOWN_VALUES]]
        if len(values) > _SHOWN_VALUES:
            shown.append("...")
        return f"values({', '.join(shown)})"


AGE = Penalty._made("values", (1.0, 2.0))  # what a source without a penalty costs


@cache
def _longest_deadline() -> Floats:
    """The table of the longest deadline. That of any other is its end, and takes no memory."""
    table = np.zeros(MAX_STAY + 2)
    table[-1] = 1.0
    table.flags.writeable = False
    return table


def _table(values: ArrayLike, cut: bool = True) -> Floats:
    """`cut` ends it where it reaches the limit."""
    capped = np.minimum(np.asarray(values, np.float64), MAX_PENALTY)
    end = int(np.searchsorted(capped, MAX_PENALTY)) + 1 if cut else len(capped)
    return np.concatenate([capped[:1], capped[: max(end, 2)]])


def _value_at(function: Callable[[int], float], age: int) -> float:
    try:
        value = function(age)
        return float(min(value, MAX_PENALTY))
    except OverflowError:
        return MAX_PENALTY
    except (TypeError, ValueError, ArithmeticError, LookupError) as error:
        raise AoIError(f"the penalty must give a number at age {age}, but: {error}") from error


def _goes_on_straight(function: Callable[[int], float], sampled: Penalty) -> bool:
    """Judged at ages that double up to about a million."""
    age = len(sampled.arguments[0])
    if sampled.arguments[0][-1] == MAX_PENALTY:
        return False
    while (age := 2 * age) <= 2 * MAX_STAY:
        try:
            with np.errstate(all="ignore"):
                if not math.isclose(_value_at(function, age), sampled(age), rel_tol=1e-9):
                    return False
        except AoIError:
            return False
    return True


def _matrix(name: str, value: Any) -> Floats:
    try:
        matrix = np.atleast_2d(np.asarray(value, np.float64))
    except (TypeError, ValueError):
        matrix = np.empty(0)
    is_square = matrix.ndim == 2 and 1 <= len(matrix) == matrix.shape[1] <= MAX_PLANT_STATES
    if not (is_square and (np.abs(matrix) <= 1e9).all()):
        allowed = f"a number up to 1e9, or a square matrix of up to {MAX_PLANT_STATES} rows"
        checks.refuse(name, value, allowed)
    return matrix


def _estimation_ages(moves: Floats) -> int:
    """About where `_estimation_error` stops. Its terms go with the spectral radius squared."""
    radius = float(np.abs(np.linalg.eigvals(moves)).max())
    if radius == 0:
        return len(moves)
    if radius == 1:
        return _TABLE_AGES
    last_term = MAX_PENALTY if radius > 1 else _NEGLIGIBLE_TERM
    return min(math.ceil(math.log(last_term, radius) / 2), _TABLE_AGES)


def _estimation_error(moves: Floats, noise: Floats) -> Curve:
    """The tail is exact for one state. For more, it goes on as the table's second half did."""
    terms, total = list[float](), 0.0
    while len(terms) < _TABLE_AGES and total < MAX_PENALTY:
        terms.append(max(float(np.trace(noise)), 0.0))
        if terms[-1] <= _NEGLIGIBLE_TERM * total:
            return Curve(_table(np.cumsum(terms)), total)
        total, noise = total + terms[-1], moves @ noise @ moves.T
    table, half = _table(np.cumsum(terms)), len(terms) // 2
    growth = (terms[-1] / terms[-1 - half]) ** (1 / half) if half else 1.0
    if abs(np.abs(np.linalg.eigvals(moves)).max() - 1) < 1e-9 or abs(growth - 1) < 1e-12:
        return Curve(table, 0.0, table[-1], math.log2(table[-1] / table[half]))
    scale = terms[-1] * growth / (growth - 1)
    return Curve(table, table[-1] - scale, scale, 0.0, growth)
