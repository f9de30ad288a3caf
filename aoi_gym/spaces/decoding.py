"""The way back from an observation to slots.

An env's space says how its observations are laid out, and `Decoder.of_env` goes by that. A bare
array does not say. It is read in the one layout in which its values are possible, or refused.
"""

import dataclasses
import functools
from collections.abc import Collection
from typing import Any

import gymnasium as gym
import numpy as np

from aoi_gym.model.scenario import Scenario
from aoi_gym.spaces.observations import (
    PARTS,
    Scaling,
    all_sections,
    layout_of,
    layouts,
    model_parts,
    model_width,
    scaling,
    sections_of,
)
from aoi_gym.spaces.options import Options
from aoi_gym.support import checks
from aoi_gym.support.checks import counted
from aoi_gym.support.errors import AoIError
from aoi_gym.support.types import Array, Bools, Floats, Ints, Observation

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
    _options: Options | None = None  # the env's, if it is known

    def __init__(self, scenario: Scenario, queue_weight: float = 1.0) -> None:
        self._scenario, self._queue_weight = scenario, queue_weight
        self._count = scenario.num_sources
        self._form: str | None = None  # "scaled", "raw" or "flattened", if it is known
        self._scalings: dict[object, Scaling] = {}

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
        network = layout.scenario or getattr(changing, "told", None)
        if network is None:
            raise AoIError("each of these envs can have its own scenario: use gym.make_vec's own")
        if network.num_sources != scenario.num_sources:
            raise AoIError(
                f"the env has {counted(network.num_sources, 'source')}, but this policy was "
                f"made for {scenario.num_sources}"
            )
        if model_parts(network) != model_parts(scenario):
            raise AoIError("the env has other dynamics than this policy was made for")
        decoder, mode = cls(network, queue_weight), layout.options.observation
        decoder._form = "flattened" if flattened and mode == "dict" else mode
        decoder._changing, decoder._options = changing, layout.options
        return decoder

    @property
    def takes_scores(self) -> bool:
        """Whether the env, if it is known, has `actions="scores"`."""
        return self._options is not None and self._options.actions == "scores"

    def __call__(self, observation: Observation) -> Floats:
        """A flat float64 observation in slots, or a batch of them if given a batch."""
        return self.read(observation)[0]

    def read(self, observation: Observation, needs: Collection[str] = ()) -> tuple[Floats, Options]:
        """The same, and which parts it has. `needs` names the options that the reader asks for."""
        if not (added := model_width(self._scenario)):
            return self._read_usual(observation, needs)
        usual, of_model = self._without_model_parts(observation, added)
        flat, options = self._read_usual(usual, needs)
        return np.concatenate([flat, of_model], axis=-1), options

    def _without_model_parts(self, observation: Any, added: int) -> tuple[Observation, Array]:
        """The observation as it would be without `dynamics`, and the values that those add."""
        names = [part.name for part in model_parts(self._scenario)]
        if not isinstance(observation, dict):
            flat = np.asarray(observation)
            if flat.ndim == 0 or flat.shape[-1] - added not in self._sizes():
                raise self._wrong_shape(flat)
            if self._form is None and flat.dtype != np.float32:
                raise AoIError(
                    "this observation could be a flattened dict: call policy.attach(env) first"
                )
            if self._form != "flattened" or self._options is None:
                return flat[..., :-added], flat[..., -added:]
            observation = _unflattened(flat, all_sections(self._scenario, self._options))
        checks.known_names("part of the observation", names, observation)
        return observation, np.concatenate([observation[name] for name in names], axis=-1)

    def _read_usual(
        self, observation: Observation, needs: Collection[str]
    ) -> tuple[Floats, Options]:
        if isinstance(observation, dict):
            flags: dict[str, Any] = {k: names[0] in observation for k, names in PARTS.items()}
            names = sections_of(self._count, options := Options(**flags))
            columns = [observation[name] for name in names if name in observation]
            return self._checked(np.concatenate(columns, axis=-1) if columns else []), options
        flat = self._checked(observation)
        options = self._layout(flat, needs)
        form = self._form or self._only_form(flat, options, np.asarray(observation).dtype)
        if form == "scaled":
            return self._unscaled(flat, options), options
        flat = flat[..., _unsorted(self._count, options)] if form == "flattened" else flat
        # Such a size is more often that of a larger network, as 25 is for 4 sources and for 12.
        is_rare = options.raw_feedback or options.learnt_law or options.penalty_belief
        if is_rare and self._options is None and not self._possible(flat, options):
            raise self._wrong_shape(flat)
        return flat, options

    def _layout(self, flat: Floats, needs: Collection[str]) -> Options:
        """`in_flight`, `raw_feedback` and `penalty_belief` each add equally many values."""
        size, known = flat.shape[-1], self._options
        plain, with_penalty = (layouts(self._count, flag).get(size, []) for flag in (False, True))
        for options in plain + with_penalty if known else ():
            if known and options.parts == known.parts:
                return options
        if plain and with_penalty and self._has_penalty_parts(flat, with_penalty[0], needs):
            plain = []
        usual, *others = plain or with_penalty
        if not others:
            return usual
        parts = sections_of(self._count, others[0])
        heard, awaited = flat[..., parts["heard"]], flat[..., parts["awaited"]]
        # Nothing is at stake where no feedback is due, and none is due in the past.
        must_be = ((heard < 0) | (heard < awaited)).any()
        is_feedback = _is_feedback(heard, awaited).all() and (must_be or "raw_feedback" in needs)
        return others[0] if is_feedback else usual

    def _has_penalty_parts(self, flat: Floats, options: Options, needs: Collection[str]) -> bool:
        """Those come last. No drop exceeds the next slot's penalty, nor is negative."""
        parts = sections_of(self._count, options)
        if "penalty_belief" in needs:
            return bool((flat[..., parts["expected_penalty"].start :] >= 0).all())
        if needs and self._scenario.penalty:
            raise AoIError(
                "an observation of this size may or may not hold the parts of penalty_belief: "
                "call policy.attach(env) first"
            )
        return False

    def _only_form(self, flat: Floats, options: Options, dtype: Any) -> str:
        heard = sections_of(self._count, options).get("heard")
        if (flat if heard is None else np.delete(flat, heard, axis=-1)).min(initial=0) < 0:
            return "scaled"
        ages = flat[..., self._count : 2 * self._count]
        # Gymnasium flattens a dict in the order of its keys, which is ours only for ĥ, w and Q.
        if any(options.parts):
            as_it_is = self._possible(flat, options)
            if as_it_is and dtype == np.float32:
                return "raw"
            if self._possible(flat[..., _unsorted(self._count, options)], options):
                if not as_it_is:
                    return "flattened"
                raise AoIError(
                    "this observation could be raw, or a flattened dict: "
                    "call policy.attach(env) first"
                )
        if dtype.kind in "iu" and not self._possible(flat, options):
            raise AoIError("the observation holds impossible ages: has a wrapper rounded it?")
        return "raw" if (ages == np.rint(ages)).all() else "scaled"

    def _possible(self, flat: Floats, options: Options) -> bool:
        """Whether the env could have given these values, in slots and in our order."""
        part = {name: flat[..., at] for name, at in sections_of(self._count, options).items()}
        age = part["local_age"]
        holds = (age == np.rint(age)) & (part["belief"] >= self._least_belief(age) * (1 - 1e-6))
        if "at_stake" in part:
            due = part["feedback_due"]
            holds &= (due == np.rint(due)) & (due <= self._scenario.feedback_delay)
            holds &= (due > 0) | (part["at_stake"] == 0)
        if "heard" in part:
            holds &= _is_feedback(part["heard"], part["awaited"])
        if "filtered_age" in part:
            gap = part["filtered_age"] * (1 + 1e-6) - age
            holds &= part["success_chance"] <= 1
            holds &= (part["expected_drop"] <= gap) | self._scenario.defines("packet_age")
        return bool(holds.all())

    def _least_belief(self, local_age: Floats) -> Floats:
        """No user is believed to have a newer packet than the source, unless a model sets w."""
        return 0 * local_age if self._scenario.defines("packet_age") else np.maximum(local_age, 1)

    def _unscaled(self, flat: Floats, options: Options) -> Floats:
        parts = sections_of(self._count, options)
        if self._changing is not None and self._changing.told is not self._scenario:
            self._scenario, self._scalings = self._changing.told, {}
        if options.parts not in self._scalings:
            scaled = dataclasses.replace(options, queue_weight=self._queue_weight)
            self._scalings[options.parts] = scaling(self._scenario, scaled)
        (scale, shift), ages = self._scalings[options.parts], parts["local_age"]
        flat = (flat - shift[: flat.shape[-1]]) / scale[: flat.shape[-1]]
        local_age = np.rint(flat[..., ages])
        rounding = 0.01 + 2e-7 / scale[ages] + 1e-6 * local_age
        fractional = np.abs(flat[..., ages] - local_age) > rounding
        too_young = flat[..., parts["belief"]] < 0.999 * self._least_belief(local_age) - 1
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
        lowest = np.zeros(flat.shape[-1])
        lowest[parts.get("heard", slice(0))] = -1
        return np.maximum(flat, lowest)

    def _checked(self, observation: Any) -> Floats:
        flat = np.array(observation, dtype=np.float64, order="C")
        if flat.ndim not in (1, 2) or flat.shape[-1] not in self._sizes():
            raise self._wrong_shape(flat)
        if not np.isfinite(flat).all():
            raise AoIError("the observation holds NaN or infinity, but must be finite")
        return flat

    def _sizes(self) -> set[int]:
        return layouts(self._count).keys() | layouts(self._count, True).keys()

    def _wrong_shape(self, flat: Floats) -> AoIError:
        size = 2 * self._count + 1 + model_width(self._scenario)
        return AoIError(
            f"the observation has shape {flat.shape}, but this policy was made for "
            f"{counted(self._count, 'source')} and needs ({size},) or (batch, {size})"
        )


def _unflattened(flat: Array, parts: dict[str, slice]) -> dict[str, Array]:
    """The dict again, which Gymnasium has flattened in the order of its keys."""
    ends = np.cumsum([parts[name].stop - parts[name].start for name in sorted(parts)])
    return dict(zip(sorted(parts), np.split(flat, ends[:-1], axis=-1), strict=True))


def _is_feedback(heard: Floats, awaited: Floats) -> Bools:
    """Where the two can be raw feedback: `awaited` is 0 or 1, and `heard` is 0 or ± `awaited`."""
    is_flag = (awaited == 0) | (awaited == 1)
    is_signal = (heard == 0) | (np.abs(heard) == awaited)
    possible: Bools = is_flag & is_signal
    return possible


@functools.lru_cache(maxsize=16)
def _unsorted(count: int, options: Options) -> Ints:
    """Where each of our values lies in a flattened dict."""
    parts = sections_of(count, options)
    return np.argsort(np.concatenate([np.r_[parts[name]] for name in sorted(parts)]))
