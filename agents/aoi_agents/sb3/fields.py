"""The pickled fields of a zip. One that only training needs may be unreadable.

It may name a module that is missing, or hold a function as the bytecode of another Python.
"""

import base64
import contextlib
import io
import pickle
import sys
from pathlib import Path
from typing import Any

import torch

from aoi_gym import AoIError

LAST_SEEN = ("_last_obs", "_last_original_obs")
# These say what a model is, and what it is for.
FOR_PLAY = ("observation_space", "action_space", "policy_class", "policy_kwargs", *LAST_SEEN)
_SCHEDULES = ("learning_rate", "clip_range")
_PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"  # bytecode changes with these two
# How the releases of cloudpickle rebuild a function that they stored whole, and not by its name.
_FUNCTION_MAKERS = ("_make_function", "_make_skel_func", "_fill_function", "_function_setstate")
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


class _Reader(pickle.Unpickler):
    """Reads a field, but refuses the bytecode of another Python, which could crash this one."""

    def __init__(self, stored: dict[str, str], python: str | None) -> None:
        super().__init__(io.BytesIO(base64.b64decode(stored[":serialized:"])))
        self._python = python

    def find_class(self, module: str, name: str) -> object:
        if self._python != _PYTHON and "cloudpickle" in module and name in _FUNCTION_MAKERS:
            saver = f"Python {self._python}" if self._python else "an unknown Python"
            raise pickle.UnpicklingError(f"it holds code of {saver}, and this is Python {_PYTHON}")
        return super().find_class(module, name)


class _PlainOptimizer(_Reader):
    """Reads `policy_kwargs` with SGD, which takes any stored state, for their optimiser."""

    def __init__(self, stored: dict[str, str], python: str | None) -> None:
        super().__init__(stored, python)
        self._optimizer = stored.get("optimizer_class")

    def find_class(self, module: str, name: str) -> object:
        is_optimizer = self._optimizer == f"<class '{module}.{name}'>"
        return torch.optim.SGD if is_optimizer else super().find_class(module, name)


def read_fields(path: Path, data: dict[str, Any], python: str | None) -> dict[str, object]:
    """The values of a zip's `data`, with stand-ins for what training needs and cannot have.

    `python` is the version that saved the zip, if that is known.
    """
    fields: dict[str, object] = {}
    faults = {}
    for name, stored in data.items():
        try:
            fields[name] = _unpickled(name, stored, python)
        except Exception as error:  # a pickle can raise anything
            faults[name] = f"{name} cannot be read: {error}"
            fields[name] = _stand_in(name, stored, python)
            if fields[name] is None and name in FOR_PLAY:
                raise AoIError(f"cannot load {path}, since its {faults[name]}") from error
    if faults:
        fields |= dict.fromkeys(_SCHEDULES, _LostSchedule(next(iter(faults.values()))))
        for buffer in _BUFFERS:
            fields |= {f"{buffer}_class": None, f"{buffer}_kwargs": {}}
    return fields


def _unpickled(name: str, stored: object, python: str | None) -> object:
    if not (isinstance(stored, dict) and ":serialized:" in stored):
        return stored
    value = _Reader(stored, python).load()
    if name == "learning_rate" and callable(value):
        value(1)  # as setting up will. It may import only now
    return value


def _stand_in(name: str, stored: dict[str, str], python: str | None) -> object:
    if name == "policy_kwargs":
        with contextlib.suppress(Exception):
            return _PlainOptimizer(stored, python).load() | {"optimizer_kwargs": {}}
    return None
