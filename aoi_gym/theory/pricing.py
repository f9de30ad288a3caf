"""The search for the best price, and what else the relaxations share."""

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from typing import NamedTuple, TypeVar

import numpy as np

from aoi_gym.support.progress import Report

Kind = TypeVar("Kind", bound=Hashable)

# These were chosen. They cost a bound about 0.3% at most.
_WEIGHT_STEP = 1.25  # between the rungs of a ladder of weights
_PRICE_STEP, _MOST_PRICE_STEPS = 2.0, 60
_PRICE_TOLERANCE = 0.02  # in the logarithm of the price
_LEVEL = 1e-5  # a bound that rises by less than this share in a step has levelled off


class Solution(NamedTuple):
    value: float
    price: float


class Steps:
    """Reports progress through a number of steps that is known only roughly."""

    def __init__(self, report: Report | None, expected: float) -> None:
        self._report, self._expected, self._done = report, expected, 0.0

    def __call__(self, steps: float = 1) -> None:
        self._done += steps
        share = self._done / self._expected
        if self._report is not None:
            self._report(share if share < 0.9 else 1 - 0.01 / (share - 0.8))


def best_price(
    bound_at: Callable[[float], float], highest: float, tolerance: float, power: int = 2
) -> Solution:
    """The search only picks among bounds that are all valid.

    It moves along the price's `power`-th root. A bound is about a parabola in the square root.
    """
    from scipy.optimize import minimize_scalar

    found = minimize_scalar(
        lambda root: -bound_at(highest * float(root) ** power),
        bounds=(0, 1),
        method="bounded",
        options={"xatol": tolerance},
    )
    return Solution(-float(found.fun), highest * float(found.x) ** power)


def best_price_near(bound_at: Callable[[float], float], guess: float) -> Solution:
    """The same where the price's size is not known. The bound is concave in it, so has one peak.

    The price is doubled or halved while the bound rises, and Brent's method ends the search.
    """
    from scipy.optimize import minimize_scalar

    tried: list[Solution] = []

    @functools.cache
    def after(steps: float) -> float:
        price = guess * _PRICE_STEP**steps
        tried.append(Solution(bound_at(price), price))
        return tried[-1].value

    def rises(start: int, end: int) -> bool:
        return after(end) > after(start) + _LEVEL * abs(after(start))

    at = 0
    direction = 1 if after(0) < after(1) else -1
    while abs(at) < _MOST_PRICE_STEPS and rises(at, at + direction):
        at += direction
    options = {"xatol": _PRICE_TOLERANCE / math.log(_PRICE_STEP)}
    minimize_scalar(lambda x: -after(x), bounds=(at - 1, at + 1), method="bounded", options=options)
    return max(tried)


def on_weight_ladder(
    kinds: Iterable[Kind], weights: Iterable[float]
) -> dict[tuple[Kind, float], float]:
    """How many sources have each kind and weight.

    A source's least cost is concave in its weight. So where a kind has many weights, each may be
    shared out between two rungs of a short ladder.
    """
    by_kind = defaultdict(list)
    for kind, weight in zip(kinds, weights, strict=True):
        by_kind[kind].append(weight)
    counts = {}
    for kind, own in by_kind.items():
        steps = math.ceil(math.log(max(own) / min(own), _WEIGHT_STEP))
        rungs = np.unique(own)
        if len(rungs) > steps + 1:
            rungs = np.geomspace(rungs[0], rungs[-1], steps + 1)
        for rung, hat in zip(rungs.tolist(), np.eye(len(rungs)), strict=True):
            if count := float(np.interp(own, rungs, hat).sum()):
                counts[kind, rung] = count
    return counts
