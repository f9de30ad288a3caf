"""Sources that harvest the energy for their transmissions."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from aoi_gym.dynamics.base import Dynamics


@dataclass(frozen=True)
class Battery(Dynamics):
    """Each source has a battery, which starts empty. A transmission takes one unit from it.

    Args:
        harvest: the chance that a source gains a unit in a slot.
        capacity: the most units that a battery holds.
    """

    harvest: float = 0.1
    capacity: float = 3
    observed = ("charge",)

    def __post_init__(self) -> None:
        self.check("harvest", 1e-6, 1)
        self.check("capacity", 1, 1e9)

    def start(self, num_sources: int) -> dict[str, Any]:
        return {"charge": np.zeros(num_sources)}

    def advance(self, state: Any, n: int, arrived: bool, draws: Any) -> None:
        gained = draws[0] < self.harvest
        state.charge[n] = min(state.charge[n] + gained, self.capacity)

    def can_send(self, state: Any, n: int) -> Any:
        return state.charge[n] >= 1

    def sent(self, state: Any, n: int, delivered: bool) -> None:
        state.charge[n] -= 1
