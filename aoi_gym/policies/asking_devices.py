"""Getting each device's action from a policy that is not compiled.

Every device has its own copy of the policy and its own generator. That copy is handed the device's
rows alone, one for each run, so it never sees another device of the same network. The networks of
Stable-Baselines3 treat each row apart anyway, and get all rows in one call, which is quicker.
"""

import copy
import random
import sys
from typing import Any

import numpy as np

from aoi_gym.core.device_batch import DeviceBatch
from aoi_gym.policies.asking import Caller
from aoi_gym.policies.protocols import Policy, is_stable_baselines
from aoi_gym.policies.randomness import policy_generator
from aoi_gym.policies.wrapped import WrappedPolicy
from aoi_gym.spaces.device_rows import read_sends
from aoi_gym.support.errors import AoIError
from aoi_gym.support.types import Array, Bools

_CENTRAL = (
    "In a scenario with collisions, a policy is a device's. If this one schedules all sources, "
    "pass devices=False."
)


class DeviceAsker:
    """Asks all devices of a batch, once per slot."""

    def __init__(self, policy: Policy, batch: DeviceBatch, deterministic: bool) -> None:
        lanes, count = batch.shape
        model = policy.model if isinstance(policy, WrappedPolicy) else policy
        copies = [policy] if is_stable_baselines(model) else _copies(policy, count)
        rngs = policy_generator(batch.first_seed).spawn(len(copies))
        self._batch, self._rows = batch, lanes * count // len(copies)
        self._callers = [
            Caller(own, batch, self._rows, rng, deterministic)
            for own, rng in zip(copies, rngs, strict=True)
        ]

    def __call__(self) -> Bools:
        """Whether each device sends, per lane and device."""
        batch, callers = self._batch, self._callers
        observations = self._by_caller(batch.observe())
        masks = self._by_caller(batch.action_masks()) if callers[0].takes_masks else None
        sends = np.empty((len(callers), self._rows), dtype=np.bool_)
        try:
            for at, caller in enumerate(callers):
                # Copies, since a view would lead to the whole array.
                own_masks = None if masks is None else masks[at].copy()
                answer = caller.answer(observations[at].copy(), own_masks)
                sends[at] = read_sends(answer, self._rows, "the policy's output")
        except AoIError as error:
            raise type(error)(f"{error}. {_CENTRAL}") from None
        except (ValueError, LookupError) as error:
            error.add_note(_CENTRAL)
            raise
        return np.ascontiguousarray(sends.reshape(batch.shape[::-1]).T)

    def _by_caller(self, values: Array) -> Array:
        """From the axes (lane, device, part) to (caller, row, part)."""
        return values.swapaxes(0, 1).reshape(len(self._callers), self._rows, -1)


def _copies(policy: Policy, count: int) -> list[Policy]:
    """Deep copies, but for any generators: copies of one would all draw the same numbers."""
    copied: dict[int, Any] = {}
    try:
        copy.deepcopy(policy, copied)
    except (TypeError, ValueError, RuntimeError):  # it holds a lock, a session or a graph
        return [copy.copy(policy) for _ in range(count)]
    kinds: tuple[type, ...] = (np.random.Generator, np.random.RandomState, random.Random)
    if torch := sys.modules.get("torch"):
        kinds += (torch.Generator,)
    originals = copied.get(id(copied), ())  # where `deepcopy` lists all that it has copied
    shared = {id(each): each for each in originals if isinstance(each, kinds)}
    return [copy.deepcopy(policy, dict(shared)) for _ in range(count)]
