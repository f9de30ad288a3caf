"""Offsets at which sources with given periods never collide (Lemmas 4 and 5 of the paper).

Two sources collide exactly when their offsets agree modulo the gcd of their periods.
"""

import contextlib
import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import TypeAlias, TypeVar

from aoi_gym import NotApplicableError
from aoi_gym.support import checks

MAX_PERIOD = 10**9
MAX_STEPS = 2_000_000

T = TypeVar("T")
# The tree's free nodes after a leaf is placed (how many of each period), then the period of the
# node that the leaf grew from, and the primes that it was split by.
_Move: TypeAlias = tuple[Counter[int], int, tuple[int, ...]]


class NoScheduleError(NotApplicableError):
    """It is proven that no exact uniform scheduler exists."""


class SearchGaveUpError(NotApplicableError):
    """The search ran out of steps. A scheduler may or may not exist."""


class _StepLimit:
    def __init__(self, steps: int) -> None:
        self._limit = self._left = steps

    def spend(self, steps: int) -> None:
        self._left -= steps
        if self._left < 0:
            raise SearchGaveUpError(
                f"gave up the search for an EUS after {self._limit:,} steps; one may still exist"
            )


def find_offsets(periods: Sequence[int], max_steps: int = MAX_STEPS) -> list[int]:
    """Offsets from a splitting tree if there is one, or else from a search of all offsets."""
    periods = [checks.whole("a period", period, 1, MAX_PERIOD) for period in periods]
    if sum(Fraction(count, period) for period, count in Counter(periods).items()) > 1:
        raise NoScheduleError(
            "no EUS exists: the periods ask for more than one transmission a slot"
        )
    for first, second in itertools.islice(itertools.combinations(set(periods), 2), max_steps):
        if math.gcd(first, second) == 1:
            raise NoScheduleError(
                f"no EUS exists: periods {first} and {second} are coprime, so they always collide"
            )
    with contextlib.suppress(SearchGaveUpError):
        if (offsets := tree_offsets(periods, max_steps // 10)) is not None:
            return offsets
    if (offsets := searched_offsets(periods, max_steps)) is None:
        raise NoScheduleError(
            f"no EUS exists: periods {str(sorted(periods))[:80]} collide at every choice of offsets"
        )
    return offsets


def tree_offsets(periods: Sequence[int], max_steps: int = MAX_STEPS) -> list[int] | None:
    """Offsets read off a splitting tree with these leaves, or None if there is no such tree."""
    limit, ascending = _StepLimit(max_steps), sorted(periods)
    seen: set[tuple[int, frozenset[tuple[int, int]]]] = set()

    def moves(path: list[_Move]) -> Iterator[_Move]:
        free, period = path[-1][0] if path else Counter({1: 1}), ascending[len(path)]
        for node in sorted((node for node in free if period % node == 0), reverse=True):
            for primes in _prime_orders(period // node):
                limit.spend(len(free))
                left, size = free - Counter({node: 1}), node
                for prime in primes:
                    size *= prime
                    left[size] += prime - 1
                if (state := (len(path), frozenset(left.items()))) not in seen:
                    seen.add(state)
                    yield left, node, primes

    if (path := _depth_first(moves, len(periods))) is None:
        return None
    # A node of period g and offset x splits into nodes of period gp at x, x + g, ... x + (p - 1)g.
    free: defaultdict[int, list[range]] = defaultdict(list, {1: [range(1)]})
    offsets = []
    for _, node, primes in path:
        offset, rest = free[node][0][0], free[node][0][1:]
        free[node][:1] = [rest] if rest else []
        for prime in primes:
            free[node * prime].append(range(offset + node, offset + node * prime, node))
            node *= prime
        offsets.append(offset)
    return _in_given_order(periods, offsets)


def searched_offsets(periods: Sequence[int], max_steps: int = MAX_STEPS) -> list[int] | None:
    """Offsets by exhaustive search under the gcd condition, or None if there are none."""
    limit, ascending, counts = _StepLimit(max_steps), sorted(periods), Counter(periods)
    limit.spend(len(counts) ** 2)
    # An offset matters only modulo the lcm of its gcds with the other sources' periods.
    span = {
        period: math.lcm(*(math.gcd(period, p) for p in counts if p != period or counts[p] > 1))
        for period in counts
    }

    def moves(path: list[int]) -> Iterator[int]:
        if not path:  # shifting all offsets alike changes nothing
            yield 0
            return
        period = ascending[len(path)]
        taken = [(math.gcd(period, p), offset) for p, offset in zip(ascending, path, strict=False)]
        first = path[-1] + 1 if period == ascending[len(path) - 1] else 0  # twins go in order
        for offset in range(first, span[period]):
            limit.spend(len(taken))
            if all((offset - other) % gcd for gcd, other in taken):
                yield offset

    path = _depth_first(moves, len(periods))
    return None if path is None else _in_given_order(periods, path)


def _depth_first(moves: Callable[[list[T]], Iterator[T]], depth: int) -> list[T] | None:
    """The first path of `depth` moves. It does not recurse, as there may be thousands."""
    path: list[T] = []
    stack: list[Iterator[T]] = []
    while len(path) < depth:
        if len(stack) == len(path):
            stack.append(moves(path))
        if (move := next(stack[-1], None)) is not None:
            path.append(move)
        elif path:
            stack.pop()
            path.pop()
        else:
            return None
    return path


def _prime_orders(number: int) -> Iterator[tuple[int, ...]]:
    """Every distinct order of a number's prime factors."""
    if number == 1:
        yield ()
    rest, prime = number, 2
    while rest > 1:
        prime = prime if prime * prime <= rest else rest
        if rest % prime == 0:
            yield from ((prime, *others) for others in _prime_orders(number // prime))
        while rest % prime == 0:
            rest //= prime
        prime += 1


def _in_given_order(periods: Sequence[int], ascending_offsets: list[int]) -> list[int]:
    order = sorted(range(len(periods)), key=periods.__getitem__)
    return [offset for _, offset in sorted(zip(order, ascending_offsets, strict=True))]
