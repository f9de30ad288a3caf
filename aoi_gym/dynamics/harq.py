"""Hybrid automatic repeat request (HARQ), in which the user combines the copies of a packet."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from aoi_gym.dynamics.base import Dynamics


@dataclass(frozen=True)
class Harq(Dynamics):
    """After r failures, the same packet is sent again, and is lost with the chance ε · gain^r.

    After a delivery, or once it has failed `attempts` times, the source takes its newest packet.

    Args:
        gain: the factor by which each failure lowers the chance of the next.
        attempts: the most transmissions of one packet.
    """

    gain: float = 0.3
    attempts: int = 3
    observed = ("failures",)

    def __post_init__(self) -> None:
        self.check("gain", 0, 1)
        self.check("attempts", 1, 1_000_000, whole=True)

    def start(self, num_sources: int) -> dict[str, Any]:
        return {"failures": np.zeros(num_sources, dtype=int), "birth": np.zeros(num_sources)}

    def packet_age(self, state: Any, n: int, newest: float) -> Any:
        if state.failures[n] == 0:
            state.birth[n] = state.slot - newest
        return state.slot - state.birth[n]

    def loss(self, state: Any, n: int, chance: float, senders: int) -> Any:
        return chance * self.gain ** state.failures[n]

    def sent(self, state: Any, n: int, delivered: bool) -> None:
        state.failures[n] += 1
        if delivered or state.failures[n] == self.attempts:
            state.failures[n] = 0
