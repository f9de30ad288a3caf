"""Packets that wait their turn, first in and first out."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from aoi_gym.dynamics.base import Dynamics


@dataclass(frozen=True)
class Fifo(Dynamics):
    """Each source has a queue, which starts empty. An arrival joins it unless it is full.

    The oldest packet is sent, and leaves when it is delivered. An empty queue cannot send.

    Args:
        capacity: the most packets that a queue holds.
    """

    capacity: int = 8
    observed = ("backlog",)

    def __post_init__(self) -> None:
        self.check("capacity", 1, 1_000_000, whole=True)

    def start(self, num_sources: int) -> dict[str, Any]:
        return {
            "births": np.zeros((num_sources, self.capacity)),  # each row is a ring buffer
            "oldest": np.zeros(num_sources, dtype=int),  # the place in that row
            "backlog": np.zeros(num_sources, dtype=int),
        }

    def advance(self, state: Any, n: int, arrived: bool, draws: Any) -> None:
        if arrived and state.backlog[n] < self.capacity:
            place = (state.oldest[n] + state.backlog[n]) % self.capacity
            state.births[n, place] = state.slot
            state.backlog[n] += 1

    def packet_age(self, state: Any, n: int, newest: float) -> Any:
        if state.backlog[n] == 0:
            return newest
        return state.slot - state.births[n, state.oldest[n]]

    def can_send(self, state: Any, n: int) -> Any:
        return state.backlog[n] > 0

    def sent(self, state: Any, n: int, delivered: bool) -> None:
        if delivered:
            state.oldest[n] = (state.oldest[n] + 1) % self.capacity
            state.backlog[n] -= 1
