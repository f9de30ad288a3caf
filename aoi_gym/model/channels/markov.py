"""Channels whose loss chance follows a hidden Markov state."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aoi_gym.support import checks
from aoi_gym.support.errors import AoIError
from aoi_gym.support.limits import MAX_STATES, MAX_STAY
from aoi_gym.support.types import Floats

_CHANCE = checks.Range(0, 1)


class Channel:
    """One source's link. Sources that are given the same channel each get their own copy.

    A subclass of your own needs only a `law`. A scenario holds and stores that Markov chain.
    """

    @property
    def law(self) -> MarkovChannel:
        """The Markov model that the filter runs on."""
        raise NotImplementedError

    @property
    def mean_error(self) -> float:
        """The long-run share of slots in which a transmission would be lost."""
        return self.law.mean_error

    @property
    def has_memory(self) -> bool:
        return self.law.has_memory

    def to_dict(self) -> dict[str, Any]:
        """As in a scenario file."""
        raise NotImplementedError


@dataclass(frozen=True, init=False)
class MarkovChannel(Channel):
    """A state that starts from its stationary law and moves after every slot, served or not.

    Args:
        errors: each state's chance of losing a transmission.
        transitions: row i has the chances of moving from state i to each state.
    """

    errors: tuple[float, ...]
    transitions: tuple[tuple[float, ...], ...]

    def __init__(self, errors: ArrayLike, transitions: ArrayLike) -> None:
        if not checks.is_sequence(errors):
            checks.refuse("errors", errors, "a list with one loss chance per state")
        count = checks.whole("the length of errors", len(errors), 1, MAX_STATES)
        if not checks.is_sequence(transitions) or len(transitions) != count:
            checks.refuse("transitions", transitions, f"a list of {count} rows, one per state")
        rows = tuple(_row(f"transitions[{i}]", row, i, count) for i, row in enumerate(transitions))
        object.__setattr__(self, "errors", _chances("errors", errors, count))
        object.__setattr__(self, "transitions", rows)
        checks.Range(0, 1 - 1e-6).check("the channel's mean loss", self.mean_error)

    @classmethod
    def independent(cls, error: float) -> MarkovChannel:
        """The paper's channel, as a chain of one state."""
        return cls([error], [[1.0]])

    @property
    def law(self) -> MarkovChannel:
        return self

    @cached_property
    def stationary(self) -> tuple[float, ...]:
        """Each state's long-run share of slots."""
        return tuple(_stationary(np.array(self.transitions)).tolist())

    @property
    def mean_error(self) -> float:
        return math.fsum(p * error for p, error in zip(self.stationary, self.errors, strict=True))

    @property
    def has_memory(self) -> bool:
        return len(set(self.errors)) > 1 and len(set(self.transitions)) > 1

    @cached_property
    def memory_slots(self) -> float:
        """The slots in which the past fades by a factor e: 1 / (1 - |λ₂|), or the period."""
        values = np.linalg.eigvals(np.array(self.transitions))
        fading = np.abs(values)[np.abs(values) < 1 - 1e-12]
        return max(1 / (1 - float(fading.max(initial=0))), len(values) - len(fading))

    @cached_property
    def longest_wait(self) -> float:
        """The mean slots to a delivery from the worst state, if every slot is tried."""
        errors, moves = np.array(self.errors), np.array(self.transitions)
        all_lost = np.eye(len(errors)) - errors[:, None] * moves
        return float(np.linalg.solve(all_lost, np.ones(len(errors))).max())

    def to_dict(self) -> dict[str, Any]:
        return {"errors": list(self.errors), "transitions": [list(row) for row in self.transitions]}


@dataclass(frozen=True)
class GilbertElliott(Channel):
    """Two states, good and bad.

    Args:
        good_error, bad_error: the chance of losing a transmission in each.
        bad_share: the long-run share of slots in the bad state.
        bad_length: the mean stay in the bad state, in slots.
    """

    good_error: float
    bad_error: float
    bad_share: float
    bad_length: float

    def __post_init__(self) -> None:
        ranges = (_CHANCE, _CHANCE, checks.Range(0, 1 - 1e-6), checks.Range(1, MAX_STAY))
        for field, allowed in zip(dataclasses.fields(self), ranges, strict=True):
            object.__setattr__(self, field.name, allowed.check(field.name, vars(self)[field.name]))
        shortest = self.bad_share / (1 - self.bad_share)
        if self.bad_length < shortest * (1 - 1e-12):
            checks.refuse(
                "bad_length",
                self.bad_length,
                f"at least {shortest:g} at bad_share {self.bad_share:g}, "
                "since a good period lasts at least one slot",
            )
        _ = self.law  # which checks the mean loss

    @cached_property
    def law(self) -> MarkovChannel:
        recover = 1 / self.bad_length
        fail = min(1.0, recover * self.bad_share / (1 - self.bad_share))
        transitions = [[1 - fail, fail], [recover, 1 - recover]]
        return MarkovChannel([self.good_error, self.bad_error], transitions)

    def to_dict(self) -> dict[str, Any]:
        return dataclasses.asdict(self)


@dataclass(frozen=True)
class UnknownChannel(Channel):
    """A link that nobody has described. It can be assumed, but not simulated.

    The channel filter learns its law from its feedback. All else, such as ĥ and the scaling of
    observations, goes by `law`, which is the same for all such links and loses one packet in five.
    """

    @property
    def law(self) -> MarkovChannel:
        return _FIRST_GUESS.law

    def to_dict(self) -> dict[str, Any]:
        return {"unknown": True}


def padded(laws: Sequence[MarkovChannel], count: int) -> tuple[Floats, Floats, Floats]:
    """Each law's errors, stationary shares and transitions, with `count` states.

    The added states cannot be reached, and lead to state 0.
    """
    errors, shares = np.zeros((2, len(laws), count))
    moves = np.zeros((len(laws), count, count))
    for n, law in enumerate(laws):
        size = len(law.errors)
        errors[n, :size], shares[n, :size] = law.errors, law.stationary
        moves[n, :size, :size], moves[n, size:, 0] = law.transitions, 1
    return errors, shares, moves


def _chances(field: str, values: object, count: int) -> tuple[float, ...]:
    if not checks.is_sequence(values) or len(values) != count:
        checks.refuse(field, values, f"a list of {count} chances, one per state")
    return tuple(_CHANCE.check(f"{field}[{i}]", value) for i, value in enumerate(values))


def _row(field: str, values: object, state: int, count: int) -> tuple[float, ...]:
    row = _chances(field, values, count)
    total = math.fsum(row)
    if abs(total - 1) > 1e-6:
        checks.refuse(f"the sum of {field}", total, f"1: it is where state {state} moves to")
    # A row that sums to 1 stays as it is, so a saved channel reads back equal.
    return row if abs(total - 1) < 1e-12 else tuple(chance / total for chance in row)


def _stationary(transitions: Floats) -> Floats:
    """By Grassmann, Taksar and Heyman's elimination, which is accurate for slow chains too."""
    count = len(transitions)
    reaches = np.linalg.matrix_power((transitions > 0) | np.eye(count, dtype=bool), count)
    kept = np.flatnonzero(reaches.all(axis=0))
    if not len(kept):
        raise AoIError(
            "transitions has groups of states that never lead to each other, but some state must "
            "be reachable from all, or the long run would depend on the start"
        )
    matrix = transitions[np.ix_(kept, kept)]
    for last in range(len(kept) - 1, 0, -1):
        matrix[:last, last] /= math.fsum(matrix[last, :last])
        matrix[:last, :last] += np.outer(matrix[:last, last], matrix[last, :last])
    visits = np.ones(len(kept))
    for state in range(1, len(kept)):
        visits[state] = math.fsum(visits[:state] * matrix[:state, state])
    shares = np.zeros(count)
    shares[kept] = visits / math.fsum(visits)
    return shares


_FIRST_GUESS = GilbertElliott(good_error=0.1, bad_error=0.9, bad_share=0.125, bad_length=200)
