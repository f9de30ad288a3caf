"""The interface of a model of your own."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from aoi_gym.support import checks
from aoi_gym.support.types import Array

Draws = tuple[float, float, float, float]


class Dynamics:
    """What a scenario adds to the paper's model, such as queues, batteries or retransmissions.

    A subclass is a frozen dataclass, whose fields are its parameters. It defines any of the methods
    below, and a slot calls them in that order. All but `start` are compiled by Numba.

    `state` has one run's arrays by name, and `state.slot`. Sources `n` count from 0.

    Attributes:
        observed: the names of the arrays that join the observation, and a compiled rule's view.
    """

    observed: ClassVar[tuple[str, ...]] = ()

    def start(self, num_sources: int) -> Mapping[str, Array]:
        """The arrays of `state`, of any shape. This is plain Python, and each run gets a copy."""
        return {}

    def advance(self, state: Any, n: int, arrived: bool, draws: Draws) -> None:
        """Move source n on as a slot begins, the first slot too.

        `arrived` says whether it has a new packet. `draws` has four uniform numbers from [0, 1),
        which are the same for every policy.
        """

    def cost(self, state: Any, n: int, age: float) -> float:
        """What source n costs in this slot, given its user's age. It takes a penalty's place."""
        return age

    def packet_age(self, state: Any, n: int, newest: float) -> float:
        """The age of the packet that source n would send, given that of its newest. This is w."""
        return newest

    def can_send(self, state: Any, n: int) -> bool:
        """Whether source n may send in this slot. If not, it is masked, and naming it idles."""
        return True

    def loss(self, state: Any, n: int, chance: float, senders: int) -> float:
        """The chance that source n's transmission is lost, given the channel's `chance`.

        `senders` counts this slot's transmissions, this one included.
        """
        return chance

    def sent(self, state: Any, n: int, delivered: bool) -> None:
        """Take note of source n's transmission, and of whether it got through."""

    def check(self, field: str, low: float, high: float, whole: bool = False) -> None:
        """For `__post_init__`: refuse a field unless it is in this range, or a list of such."""
        name, given = f"dynamics.{field}", getattr(self, field)
        for value in np.ravel(np.array(given, dtype=object)).tolist() or [given]:
            if whole:
                checks.whole(name, value, int(low), int(high))
            else:
                checks.Range(low, high).check(name, value)
