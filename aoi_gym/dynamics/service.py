"""Packets whose service takes several slots."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from aoi_gym.dynamics.base import Dynamics


@dataclass(frozen=True)
class Service(Dynamics):
    """A packet needs several transmissions. Meanwhile, no other source can send.

    All but the last count as losses. The last meets the channel, and ends the service either way.

    Args:
        slots: how many transmissions, or a list from which that is drawn for each packet.
    """

    slots: int | tuple[int, ...] = 3
    observed = ("progress",)

    def __post_init__(self) -> None:
        self.check("slots", 1, 1_000_000, whole=True)

    def start(self, num_sources: int) -> dict[str, Any]:
        return {
            "choices": np.atleast_1d(self.slots),
            "needed": np.zeros(num_sources, dtype=int),  # which the policy is not shown
            "progress": np.zeros(num_sources, dtype=int),  # the packet's transmissions so far
            "birth": np.zeros(num_sources),
            "in_service": np.zeros(1, dtype=int),  # the packets, over all sources
        }

    def advance(self, state: Any, n: int, arrived: bool, draws: Any) -> None:
        if state.progress[n] == 0:
            state.needed[n] = state.choices[int(draws[0] * len(state.choices))]

    def packet_age(self, state: Any, n: int, newest: float) -> Any:
        if state.progress[n] == 0:
            state.birth[n] = state.slot - newest
        return state.slot - state.birth[n]

    def can_send(self, state: Any, n: int) -> Any:
        return state.in_service[0] == 0 or state.progress[n] > 0

    def loss(self, state: Any, n: int, chance: float, senders: int) -> float:
        is_last = state.progress[n] + 1 == state.needed[n]
        return chance if is_last else 1.0

    def sent(self, state: Any, n: int, delivered: bool) -> None:
        if state.progress[n] == 0:
            state.in_service[0] += 1
        state.progress[n] += 1
        if state.progress[n] == state.needed[n]:
            state.progress[n] = 0
            state.in_service[0] -= 1
