"""Getting each device's action from a policy that is not compiled.

Every device has its own copy of the policy and its own generator. That copy is handed the device's
rows alone, one for each run, so it never sees another device of the same network. The networks of
Stable-Baselines3 treat each row apart anyway, and get all rows in one call, which is quicker.
"""

import copy
import io
import pickle
import random
import sys
from types import ModuleType

import cloudpickle
import numpy as np
from numba.extending import is_jitted

from aoi_gym.core.device_batch import DeviceBatch
from aoi_gym.policies.asking import Caller
from aoi_gym.policies.protocols import Policy, is_stable_baselines
from aoi_gym.policies.randomness import policy_generator
from aoi_gym.policies.wrapped import WrappedPolicy
from aoi_gym.spaces.device_rows import read_sends
from aoi_gym.support.errors import AoIError, warn_caller
from aoi_gym.support.limits import check_memory
from aoi_gym.support.types import Array, Bools

_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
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
                sends[at] = self._checked(answer)
        except (ValueError, LookupError) as error:
            if not isinstance(error, AoIError):
                error.add_note(_CENTRAL)
            raise
        return np.ascontiguousarray(sends.reshape(batch.shape[::-1]).T)

    def _checked(self, answer: object) -> Bools:
        try:
            return read_sends(answer, self._rows, "the policy's output")
        except AoIError as error:
            raise AoIError(f"{error}. {_CENTRAL}") from None

    def _by_caller(self, values: Array) -> Array:
        """From the axes (lane, device, part) to (caller, row, part)."""
        return values.swapaxes(0, 1).reshape(len(self._callers), self._rows, -1)


def _copies(policy: Policy, count: int) -> list[Policy]:
    """Copies that share no state. They are made by pickling, which also copies a closure."""
    data = io.BytesIO()
    pickler = _Pickler(data)
    try:
        pickler.dump(policy)
    except Exception as error:  # it holds a lock, a session or the like
        warn_caller(
            f"the policy cannot be copied for each device ({error}). So the devices share all that "
            "it holds, except what its `start_runs` assigns anew"
        )
        return [copy.copy(policy) for _ in range(count)]
    check_memory(f"a copy of the policy for each of {count:,} devices", count * data.tell())
    return [_Unpickler(data.getvalue(), pickler.shared).load() for _ in range(count)]


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Leaves out classes, compiled code and generators, whose copies would all draw alike."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.shared: list[object] = []
        self._kinds: tuple[type, ...] = (type, ModuleType, *_GENERATORS)
        if torch := sys.modules.get("torch"):
            self._kinds += (torch.Generator,)

    def persistent_id(self, value: object) -> int | None:
        if not (isinstance(value, self._kinds) or is_jitted(value)):
            return None
        self.shared.append(value)
        return len(self.shared) - 1


class _Unpickler(pickle.Unpickler):
    def __init__(self, data: bytes, shared: list[object]) -> None:
        super().__init__(io.BytesIO(data))
        self._shared = shared

    def persistent_load(self, number: int) -> object:
        return self._shared[number]
