"""What one device of an uplink observes and answers.

A row is scaled alike for all devices, so that its scaling tells a device nothing.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from aoi_gym.model import scales
from aoi_gym.model.scenario import Scenario
from aoi_gym.spaces.actions import check_shape
from aoi_gym.support import checks
from aoi_gym.support.errors import AoIError
from aoi_gym.support.types import Array, Bools, Floats

# The last is there only with a `Battery`.
_PARTS = ("belief", "local_age", "weight", "heard", "awaited", "since_sent", "since_ack", "charge")
_TIMES = ("belief", "local_age", "since_sent", "since_ack")
_WHOLE = ("local_age", "heard", "awaited", "since_sent", "since_ack")
_AWAITED = _PARTS.index("awaited")
# A scaled row has ±0.5 for `awaited`, and a raw one 0 or 1. That is how a policy tells them apart.
_AWAITED_SHIFT = -0.5
_ACTIONS = "0 (wait) or 1 (send)"


def parts_of(scenario: Scenario) -> tuple[str, ...]:
    return _PARTS if scenario.dynamics else _PARTS[:-1]


def scaling(scenario: Scenario, observation: str) -> tuple[Floats, Floats]:
    """The scale and the shift of each part. Times go in units of a device's usual cycle."""
    names = parts_of(scenario)
    if observation != "scaled":
        return np.ones(len(names)), np.zeros(len(names))
    known = dict.fromkeys(_TIMES, (1 / scales.device_cycle(scenario), -0.5))
    known |= {"weight": (scenario.num_sources, -1.0), "awaited": (1.0, _AWAITED_SHIFT)}
    scale, shift = np.array([known.get(name, (1.0, 0.0)) for name in names]).T
    return scale.copy(), shift.copy()


def space_of(scenario: Scenario, observation: str, largest: float) -> spaces.Space[Any]:
    names = parts_of(scenario)
    lowest = np.array([-1.0 if name == "heard" else 0.0 for name in names])
    if observation == "dict":
        boxes = (spaces.Box(low, largest, (), np.float64) for low in lowest)
        return spaces.Dict(dict(zip(names, boxes, strict=True)))
    scale, shift = scaling(scenario, observation)
    low = (lowest * scale + shift).astype(np.float32)
    return spaces.Box(low, np.full_like(low, largest), dtype=np.float32)


def split(rows: Array) -> dict[str, Array]:
    """Each part by name, with one number for each row."""
    return {name: rows[..., at].copy() for at, name in enumerate(_PARTS[: rows.shape[-1]])}


def in_slots(observation: object, scenario: Scenario) -> Floats:
    """The way back: a row or a batch of rows, in any observation mode, as raw rows."""
    names = parts_of(scenario)
    if isinstance(observation, Mapping):
        if sorted(observation) != sorted(names):
            checks.refuse("the observation's parts", list(observation), ", ".join(names))
        observation = np.stack([observation[name] for name in names], axis=-1)
    rows = np.array(observation, dtype=np.float64)
    if rows.ndim not in (1, 2) or rows.shape[-1] != len(names):
        raise AoIError(
            f"the observation has shape {rows.shape}, but must be a device's {len(names)} numbers, "
            "or a batch of such rows, as aoi_gym.parallel_env and batched_env give them"
        )
    awaited = rows[..., _AWAITED]
    if np.isin(awaited, (0, 1)).all():
        return rows
    if not np.isin(awaited - _AWAITED_SHIFT, (0, 1)).all():
        raise AoIError("this is no device's observation: play the policy inside any wrappers")
    scale, shift = scaling(scenario, "scaled")
    rows = (rows - shift) / scale
    whole = [names.index(name) for name in _WHOLE]
    rows[..., whole] = np.rint(rows[..., whole])  # which undoes the rounding to single precision
    return rows


def read_sends(given: object, rows: int, field: str) -> Bools:
    """One checked flag for each of so many rows."""
    array = check_shape(given, (rows,), field, f"{_ACTIONS} for each device's row")
    if array.dtype.kind == "b":
        return array.copy()
    sends: Bools = array == 1
    is_valid = sends | (array == 0)
    if not is_valid.all():
        wrong = int(is_valid.argmin())
        refuse_action(f"{field}[{wrong}]", array[wrong])
    return sends


def refuse_action(field: str, value: object) -> None:
    checks.refuse(field, value, _ACTIONS)
