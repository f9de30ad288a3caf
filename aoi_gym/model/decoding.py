"""The way back from an observation to slots.

An env's space says how its observations are laid out, and `Decoder.of_env` goes by that. A bare
array does not say. It is read in the one layout in which its values are possible, or refused.
"""

import functools
from typing import Any

import gymnasium as gym
import numpy as np

from aoi_gym.model.observations import Scaling, layout_of, scaling, sections, widths
from aoi_gym.model.options import Options
from aoi_gym.model.scenario import Scenario
from aoi_gym.support.checks import counted
from aoi_gym.support.errors import AoIError
from aoi_gym.support.types import Floats, Ints, Observation

_FLATTENERS = (gym.wrappers.FlattenObservation, gym.wrappers.vector.FlattenObservation)
_CHANGERS = (
    gym.ObservationWrapper,
    gym.vector.VectorObservationWrapper,
    gym.wrappers.FrameStackObservation,
    gym.wrappers.MaxAndSkipObservation,
)


class Decoder:
    """Reads observations of any mode back into slots, for a policy made for one scenario."""

    _changing: Any = None

    def __init__(self, scenario: Scenario, queue_weight: float = 1.0) -> None:
        self._scenario, self._queue_weight = scenario, queue_weight
        self._count = scenario.num_sources
        self._form: str | None = None  # "scaled", "raw" or "flattened", if it is known
        self._scalings: dict[int, Scaling] = {}

    @classmethod
    def of_env(cls, env: Any, scenario: Scenario, queue_weight: float) -> "Decoder":
        """For a Gymnasium env or vector env, or an SB3 `VecEnv`, after a look at its wrappers."""
        flattened, inner = False, env
        while (wrapped := vars(inner).get("env", vars(inner).get("venv"))) is not None:
            if isinstance(inner, _FLATTENERS):
                flattened = True
            elif isinstance(inner, _CHANGERS) or vars(inner).get("norm_obs"):
                raise AoIError(
                    f"{type(inner).__name__} changes the observations, so this policy cannot read "
                    "them: play it on the env inside that wrapper"
                )
            inner = wrapped
        layout = layout_of(getattr(inner, "single_observation_space", inner.observation_space))
        if layout is None:
            raise AoIError(f"{env} does not have an observation space of aoi-gym's")
        if layout.options.queue_weight != queue_weight:
            raise AoIError(
                f"the env's queue_weight is {layout.options.queue_weight:g}, but the policy's is "
                f"{queue_weight:g}: make the env with **policy.env_options"
            )
        # A curriculum's scaling follows the scenario of the moment.
        changing = None if layout.scenario else getattr(inner, "native", inner)
        network = layout.scenario or getattr(changing, "scenario", None)
        if network is None:
            raise AoIError("each of these envs can have its own scenario: use gym.make_vec's own")
        if network.num_sources != scenario.num_sources:
            raise AoIError(
                f"the env has {counted(network.num_sources, 'source')}, but this policy was "
                f"made for {scenario.num_sources}"
            )
        decoder, mode = cls(network, queue_weight), layout.options.observation
        decoder._form = "flattened" if flattened and mode == "dict" else mode
        decoder._changing = changing
        return decoder

    def __call__(self, observation: Observation) -> Floats:
        """A flat float64 observation in slots, or a batch of them if given a batch."""
        if isinstance(observation, dict):
            names = sections(self._count, True, True)
            columns = [observation[name] for name in names if name in observation]
            return self._checked(np.concatenate(columns, axis=-1) if columns else [])
        flat = self._checked(observation)
        form = self._form or self._only_form(flat, np.asarray(observation).dtype)
        if form == "scaled":
            return self._unscaled(flat)
        return flat[..., _unsorted(self._count, flat.shape[-1])] if form == "flattened" else flat

    def _only_form(self, flat: Floats, dtype: Any) -> str:
        if flat.min(initial=0) < 0:
            return "scaled"
        width, ages = flat.shape[-1], flat[..., self._count : 2 * self._count]
        # Gymnasium flattens a dict in the order of its keys, which is ours only for ĥ, w and Q.
        if width > 2 * self._count + 1:
            as_it_is = self._possible(flat)
            if as_it_is and dtype == np.float32:
                return "raw"
            if self._possible(flat[..., _unsorted(self._count, width)]):
                if not as_it_is:
                    return "flattened"
                raise AoIError(
                    "this observation could be raw, or a flattened dict: "
                    "call policy.attach(env) first"
                )
        if dtype.kind in "iu" and not self._possible(flat):
            raise AoIError("the observation holds impossible ages: has a wrapper rounded it?")
        return "raw" if (ages == np.rint(ages)).all() else "scaled"

    def _possible(self, flat: Floats) -> bool:
        """Whether the env could have given these values, in slots and in our order."""
        part = {name: flat[..., at] for name, at in self._sections(flat).items()}
        age = part["local_age"]
        holds = (age == np.rint(age)) & (part["belief"] >= np.maximum(age, 1) * (1 - 1e-6))
        if "at_stake" in part:
            due = part["feedback_due"]
            holds &= (due == np.rint(due)) & (due <= self._scenario.feedback_delay)
            holds &= (due > 0) | (part["at_stake"] == 0)
        if "filtered_age" in part:
            gap = part["filtered_age"] * (1 + 1e-6) - age
            holds &= (part["success_chance"] <= 1) & (part["expected_drop"] <= gap)
        return bool(holds.all())

    def _unscaled(self, flat: Floats) -> Floats:
        width, parts = flat.shape[-1], self._sections(flat)
        if self._changing is not None and self._changing.scenario is not self._scenario:
            self._scenario, self._scalings = self._changing.scenario, {}
        if width not in self._scalings:
            in_flight, channel_belief = widths(self._count)[width]
            options = Options(
                queue_weight=self._queue_weight, in_flight=in_flight, channel_belief=channel_belief
            )
            self._scalings[width] = scaling(self._scenario, options)
        (scale, shift), ages = self._scalings[width], parts["local_age"]
        flat = (flat - shift) / scale
        local_age = np.rint(flat[..., ages])
        rounding = 0.01 + 2e-7 / scale[ages] + 1e-6 * local_age
        fractional = np.abs(flat[..., ages] - local_age) > rounding
        too_young = flat[..., parts["belief"]] < 0.999 * local_age - 1
        queue = parts["queue"]
        negative = flat[..., queue] < -0.01 + 1e-5 * shift[queue]
        if (fractional | too_young | negative | (local_age < 0)).any():
            raise AoIError(
                "the observation holds impossible ages once unscaled: it comes from another "
                "scenario than this policy's, or a wrapper has normalised it"
            )
        flat[..., ages] = local_age
        if "feedback_due" in parts:
            flat[..., parts["feedback_due"]] = np.rint(flat[..., parts["feedback_due"]])
        # Rounding to float32 must not turn an empty queue negative.
        return np.maximum(flat, 0)

    def _sections(self, flat: Floats) -> dict[str, slice]:
        return sections(self._count, *widths(self._count)[flat.shape[-1]])

    def _checked(self, observation: Any) -> Floats:
        flat = np.array(observation, dtype=np.float64, order="C")
        if flat.ndim not in (1, 2) or flat.shape[-1] not in widths(self._count):
            size = 2 * self._count + 1
            raise AoIError(
                f"the observation has shape {flat.shape}, but this policy was made for "
                f"{counted(self._count, 'source')} and needs ({size},) or (batch, {size})"
            )
        if not np.isfinite(flat).all():
            raise AoIError("the observation holds NaN or infinity, but must be finite")
        return flat


@functools.lru_cache(maxsize=16)
def _unsorted(count: int, width: int) -> Ints:
    """Where each of our values lies in a flattened dict."""
    parts = sections(count, *widths(count)[width])
    return np.argsort(np.concatenate([np.arange(width)[parts[name]] for name in sorted(parts)]))
