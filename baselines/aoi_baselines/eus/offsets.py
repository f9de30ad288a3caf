"""Offsets at which sources with given periods never collide (Lemmas 4 and 5 of the paper).

Two sources collide exactly when their offsets agree modulo the gcd of their periods.

Offsets are first sought in a splitting tree, whose root is every slot. A node of period g and
offset x splits by a prime p into p nodes of period gp, at x, x + g, ... x + (p - 1)g. Sources that
each take a leaf never collide. Some periods have offsets but no tree, so a full search follows.
"""

import contextlib
import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeVar

from aoi_gym import NotApplicableError
from aoi_gym.support import checks

MAX_PERIOD = 10**9
MAX_STEPS = 2_000_000
_TREE_STEP_PARTS = 10  # the search for a tree gets one part in this many of the steps

T = TypeVar("T")


class _Leaf(NamedTuple):
    """One source's place in a splitting tree."""

    node: int  # the period of the free node that it grew from
    primes: tuple[int, ...]  # what that node was split by, in order
    free_after: Counter[int]  # how many nodes of each period are then free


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
    """Find offsets from a splitting tree if there is one, or else from a search of all offsets."""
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
        if (offsets := tree_offsets(periods, max_steps // _TREE_STEP_PARTS)) is not None:
            return offsets
    if (offsets := searched_offsets(periods, max_steps)) is None:
        raise NoScheduleError(
            f"no EUS exists: periods {str(sorted(periods))[:80]} collide at every choice of offsets"
        )
    return offsets


def tree_offsets(periods: Sequence[int], max_steps: int = MAX_STEPS) -> list[int] | None:
    """Read offsets off a splitting tree with these leaves. Give None if there is no such tree."""
    limit, ascending = _StepLimit(max_steps), sorted(periods)
    seen: set[tuple[int, frozenset[tuple[int, int]]]] = set()

    def moves(path: list[_Leaf]) -> Iterator[_Leaf]:
        free = path[-1].free_after if path else Counter({1: 1})
        period = ascending[len(path)]
        for node in sorted((node for node in free if period % node == 0), reverse=True):
            for primes in _prime_orders(period // node):
                limit.spend(len(free))
                free_after = free - Counter({node: 1})
                child = node
                for prime in primes:
                    child *= prime
                    free_after[child] += prime - 1
                state = (len(path), frozenset(free_after.items()))
                if state not in seen:
                    seen.add(state)
                    yield _Leaf(node, primes, free_after)

    leaves = _depth_first(moves, len(periods))
    return None if leaves is None else _in_given_order(periods, _offsets_of(leaves))


def _offsets_of(leaves: list[_Leaf]) -> list[int]:
    """Grow the tree again, with each node's offset. A leaf takes the first child of each split."""
    # For each period, the offsets of its free nodes. They are ranges, as there may be millions.
    free: defaultdict[int, list[range]] = defaultdict(list, {1: [range(1)]})
    offsets = []
    for leaf in leaves:
        node = leaf.node
        siblings = free[node].pop(0)
        offset, others = siblings[0], siblings[1:]
        if others:
            free[node].insert(0, others)
        for prime in leaf.primes:
            free[node * prime].append(range(offset + node, offset + node * prime, node))
            node *= prime
        offsets.append(offset)
    return offsets


def searched_offsets(periods: Sequence[int], max_steps: int = MAX_STEPS) -> list[int] | None:
    """Search all offsets under the gcd condition. Give None if there are none."""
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
    """Find the first path of `depth` moves. It does not recurse, as there may be thousands."""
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
    """Give every distinct order of a number's prime factors."""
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
    """Put the offsets, which were found by ascending period, in the order of `periods`."""
    order = sorted(range(len(periods)), key=periods.__getitem__)
    return [offset for _, offset in sorted(zip(order, ascending_offsets, strict=True))]
