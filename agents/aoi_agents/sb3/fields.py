"""The pickled fields of a zip. One that only training needs may name a module that is missing."""

import base64
import contextlib
import io
import pickle
from pathlib import Path
from typing import Any

import torch

from aoi_gym import AoIError

LAST_SEEN = ("_last_obs", "_last_original_obs")
# These say what a model is, and what it is for.
FOR_PLAY = ("observation_space", "action_space", "policy_class", "policy_kwargs", *LAST_SEEN)
_SCHEDULES = ("learning_rate", "clip_range")
_BUFFERS = ("rollout_buffer", "replay_buffer")


class _LostSchedule:
    """Lets a model be set up, which asks for the first value, and refuses to let it train."""

    def __init__(self, reason: str) -> None:
        self._reason = reason

    def __call__(self, progress_remaining: float) -> float:
        if progress_remaining < 1:
            raise AoIError(
                f"this model can play but not train, since its zip's {self._reason}. Mend that, "
                "and load the zip again"
            )
        return 0.0


class _PlainOptimizer(pickle.Unpickler):
    """Reads `policy_kwargs` with SGD, which takes any stored state, for their optimiser."""

    def __init__(self, stored: dict[str, str]) -> None:
        super().__init__(io.BytesIO(base64.b64decode(stored[":serialized:"])))
        self._optimizer = stored.get("optimizer_class")

    def find_class(self, module: str, name: str) -> object:
        is_optimizer = self._optimizer == f"<class '{module}.{name}'>"
        return torch.optim.SGD if is_optimizer else super().find_class(module, name)


def read_fields(path: Path, data: dict[str, Any]) -> dict[str, object]:
    """The values of a zip's `data`, with stand-ins for what training needs and cannot have."""
    fields: dict[str, object] = {}
    faults = {}
    for name, stored in data.items():
        try:
            fields[name] = _unpickled(name, stored)
        except Exception as error:  # a pickle can raise anything
            faults[name] = f"{name} cannot be read: {error}"
            fields[name] = _stand_in(name, stored)
            if fields[name] is None and name in FOR_PLAY:
                raise AoIError(f"cannot load {path}, since its {faults[name]}") from error
    if faults:
        fields |= dict.fromkeys(_SCHEDULES, _LostSchedule(next(iter(faults.values()))))
        for buffer in _BUFFERS:
            fields |= {f"{buffer}_class": None, f"{buffer}_kwargs": {}}
    return fields


def _unpickled(name: str, stored: object) -> object:
    if not (isinstance(stored, dict) and ":serialized:" in stored):
        return stored
    value = pickle.loads(base64.b64decode(stored[":serialized:"]))
    if name == "learning_rate" and callable(value):
        value(1)  # as setting up will. It may import only now
    return value


def _stand_in(name: str, stored: dict[str, str]) -> object:
    if name == "policy_kwargs":
        with contextlib.suppress(Exception):
            return _PlainOptimizer(stored).load() | {"optimizer_kwargs": {}}
    return None
