"""The Age of Incorrect Information, of Maatouk and others (arXiv:1907.06604)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from aoi_gym.dynamics.base import Dynamics


@dataclass(frozen=True)
class IncorrectAge(Dynamics):
    """Each source watches a bit, and a delivery copies its present value to the user.

    The cost counts the slots for which the user's copy has been wrong.

    Args:
        change: the chance that a bit flips as a slot begins.
    """

    change: float = 0.1
    observed = ("wrong_for",)

    def __post_init__(self) -> None:
        self.check("change", 1e-6, 1)

    def start(self, num_sources: int) -> dict[str, Any]:
        return {"wrong_for": np.zeros(num_sources)}  # it is 0 while the copy is right

    def advance(self, state: Any, n: int, arrived: bool, draws: Any) -> None:
        was_wrong = state.wrong_for[n] > 0
        flips = draws[0] < self.change
        is_wrong = was_wrong != flips
        state.wrong_for[n] = state.wrong_for[n] + 1 if is_wrong else 0

    def cost(self, state: Any, n: int, age: float) -> Any:
        return state.wrong_for[n]

    def sent(self, state: Any, n: int, delivered: bool) -> None:
        if delivered:
            state.wrong_for[n] = 0
