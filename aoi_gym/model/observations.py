"""The observation's layout: its space, its scaling, and the way back to slots."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from aoi_gym.model import scales
from aoi_gym.model.options import Options
from aoi_gym.model.scenario import Scenario
from aoi_gym.support.errors import AoIError
from aoi_gym.support.types import Array, Floats, Observation

_LARGEST = 2.0**62  # no run is that long, and Gymnasium's checker warns of an infinite bound


class Scaling(NamedTuple):
    """observation = value in slots * scale + shift."""

    scale: Floats
    shift: Floats


def sections(count: int, in_flight: bool) -> dict[str, slice]:
    """Where each named part lies in a flat observation of `count` sources."""
    sizes = {"belief": count, "local_age": count, "queue": 1}
    if in_flight:
        sizes |= {"feedback_due": count, "at_stake": count}
    ends = np.cumsum(list(sizes.values())).tolist()
    return {name: slice(end - sizes[name], end) for name, end in zip(sizes, ends, strict=True)}


def scaling(scenario: Scenario, options: Options) -> Scaling:
    sources = scenario.arrays()
    age = scales.typical_age(scenario)
    level = scales.working_queue(scenario, options.queue_weight)
    parts = {
        "belief": (1 / age, -1.0),
        "local_age": (sources.arrival_prob / 2, -scales.LOCAL_AGE_SHIFT / 2),
        "queue": (np.array([1 / scales.QUEUE_SCALE]), -level / scales.QUEUE_SCALE),
        "feedback_due": (1 / np.where(sources.heard, sources.feedback_delay + 1, 1), 0.0),
        "at_stake": (1 / age, 0.0),
    }
    used = [parts[name] for name in sections(scenario.num_sources, options.in_flight)]
    scale = np.concatenate([part for part, _ in used])
    shift = np.concatenate([np.full(len(part), offset) for part, offset in used])
    if options.observation == "scaled":
        return Scaling(scale, shift)
    return Scaling(np.ones_like(scale), np.zeros_like(shift))


def observation_space(scenario: Scenario, options: Options) -> spaces.Space[Any]:
    if options.observation == "dict":
        parts = sections(scenario.num_sources, options.in_flight)
        return spaces.Dict(
            {
                name: spaces.Box(0, _LARGEST, (part.stop - part.start,), np.float64)
                for name, part in parts.items()
            }
        )
    low = scaling(scenario, options).shift.astype(np.float32)
    return spaces.Box(low, np.full_like(low, _LARGEST), dtype=np.float32)


def split(flat: Array, count: int) -> dict[str, Array]:
    """The named parts of a flat observation, or of a batch of them."""
    parts = sections(count, in_flight=flat.shape[-1] > 2 * count + 1)
    return {name: flat[..., part].copy() for name, part in parts.items()}


class Decoder:
    """Reads observations of any mode back into slots, for a policy made for one scenario."""

    def __init__(self, scenario: Scenario, queue_weight: float = 1.0) -> None:
        self._count = scenario.num_sources
        self._parts = sections(self._count, in_flight=True)
        self._scaling = scaling(scenario, Options(queue_weight=queue_weight, in_flight=True))

    def __call__(self, observation: Observation) -> Floats:
        """A flat float64 observation in slots, or a batch of them if given a batch."""
        if isinstance(observation, dict):
            columns = [observation[name] for name in self._parts if name in observation]
            return self._checked(np.concatenate(columns, axis=-1) if columns else [])
        flat = self._checked(observation)
        ages = self._parts["local_age"]
        if (flat[..., ages] == np.rint(flat[..., ages])).all() and flat.min() >= 0:
            return flat
        scale, shift = (part[: flat.shape[-1]] for part in self._scaling)
        flat = (flat - shift) / scale
        local_age = np.rint(flat[..., ages])
        rounding = 0.01 + 2e-7 / scale[ages] + 1e-6 * local_age
        fractional = np.abs(flat[..., ages] - local_age) > rounding
        if (fractional | (flat[..., self._parts["belief"]] < 0.999 * local_age - 1)).any():
            raise AoIError(
                "the observation holds impossible ages once unscaled: it comes from another "
                "scenario than this policy's, or a wrapper has normalised it"
            )
        flat[..., ages] = local_age
        # Rounding to float32 must not turn an empty queue negative.
        return np.maximum(flat, 0)

    def _checked(self, observation: Any) -> Floats:
        flat = np.array(observation, dtype=np.float64, order="C")
        sizes = (2 * self._count + 1, 4 * self._count + 1)
        if flat.ndim not in (1, 2) or flat.shape[-1] not in sizes:
            raise AoIError(
                f"the observation has shape {flat.shape}, but this policy was made for "
                f"{self._count} sources and needs ({sizes[0]},) or (batch, {sizes[0]})"
            )
        if not np.isfinite(flat).all():
            raise AoIError("the observation holds NaN or infinity, but must be finite")
        return flat
