"""The search for the best price, which both relaxations and the exact optimum share."""

from collections.abc import Callable
from typing import NamedTuple

from aoi_gym.support.progress import Report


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
