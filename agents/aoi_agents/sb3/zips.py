"""Stable-Baselines3's own files, loaded for the scenario that they were trained on or another."""

import dataclasses
import json
import warnings
import zipfile
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple, NoReturn, cast

import numpy as np
import torch
from gymnasium.spaces import Discrete
from stable_baselines3.common.base_class import BaseAlgorithm

from aoi_agents.networks.scorer_policy import ScorerPolicy
from aoi_agents.networks.shared import PaddedReader
from aoi_agents.sb3.fields import FOR_PLAY, LAST_SEEN, read_fields
from aoi_agents.sb3.seeding import drawing_from
from aoi_agents.settings import check_trained_for
from aoi_gym import AoIError, NotApplicableError, Scenario, make_scenario
from aoi_gym.model import kept_unknown, refuse_fields
from aoi_gym.policies import check_fit, options_of, scenario_of
from aoi_gym.spaces import Decoder, Options, layout_of, observation_space


class _Algorithm(NamedTuple):
    mark: str  # a field or a module that its zips name
    package: str
    name: str


# A zip does not name its algorithm. The first of these whose mark is in its data has saved it.
_ALGORITHMS = (
    _Algorithm("sb3_contrib.common.maskable", "sb3_contrib", "MaskablePPO"),
    _Algorithm("sb3_contrib.common.recurrent", "sb3_contrib", "RecurrentPPO"),
    _Algorithm("sb3_contrib.qrdqn", "sb3_contrib", "QRDQN"),
    _Algorithm("cg_max_steps", "sb3_contrib", "TRPO"),
    _Algorithm("exploration_fraction", "stable_baselines3", "DQN"),
    _Algorithm("target_entropy", "stable_baselines3", "SAC"),
    _Algorithm("target_policy_noise", "stable_baselines3", "TD3"),
    _Algorithm("clip_range", "stable_baselines3", "PPO"),
    _Algorithm("vf_coef", "stable_baselines3", "A2C"),
)


class _LostNormalisation:
    """Stands where a model's `VecNormalize` was, until `set_env` gives it one again."""

    def normalize_obs(self, observation: object) -> NoReturn:
        raise NotApplicableError(
            "the model was trained behind VecNormalize, whose statistics are not in its zip: "
            "call model.set_env(VecNormalize.load(FILE, envs)) first"
        )


def load_zip(path: Path, scenario: Scenario | None) -> BaseAlgorithm:
    """The model in a zip, set up for `scenario`, or else for the one that it was trained on."""
    algorithm, fields = _read(path)
    saved = SimpleNamespace(**{name: fields[name] for name in FOR_PLAY}, predict=algorithm.predict)
    scenario = scenario or _own_scenario(path, saved)
    if scenario is not None:
        own = scenario_of(saved)
        if own is not None:
            check_trained_for(own, scenario, str(path))
        scenario = kept_unknown(scenario, own)
        fields |= _set_up_for(scenario, saved)
    # With a seed, SB3 would reseed the global generators. New layers would draw from torch's.
    with drawing_from(torch.Generator()):
        model = algorithm.load(path, device="cpu", custom_objects=fields | {"seed": None})
    model.seed = fields.get("seed")
    layout = layout_of(model.observation_space)
    if scenario is not None and not (layout and layout.scenario):
        model.scenario = scenario
    if _was_normalised(saved):
        model._vec_normalize_env = _LostNormalisation()
    return cast(BaseAlgorithm, model)


def _read(path: Path) -> tuple[Any, dict[str, object]]:
    """The algorithm's class, and the zip's fields."""
    try:
        with zipfile.ZipFile(path) as archive:
            data = json.loads(archive.read("data"))
        marks = " ".join([*data, data["policy_class"]["__module__"]])
        _, package, name = next(each for each in _ALGORITHMS if each.mark in marks)
        if missing := set(FOR_PLAY) - set(data):
            raise KeyError(missing)
    except (zipfile.BadZipFile, KeyError, TypeError, ValueError, StopIteration):
        known = ", ".join(each.name for each in _ALGORITHMS)
        raise AoIError(f"{path} is not a saved Stable-Baselines3 model of {known}") from None
    try:
        algorithm = getattr(import_module(package), name)
    except ImportError:
        raise AoIError(
            f"{path} holds a {name} model, which needs `pip install {package}`"
        ) from None
    return algorithm, read_fields(path, data)


def _was_normalised(saved: SimpleNamespace) -> bool:
    """Whether a `VecNormalize` scaled the observations. It may have scaled the rewards alone."""
    seen, layout = saved._last_obs, layout_of(saved.observation_space)
    if saved._last_original_obs is None or seen is None:
        return False
    if isinstance(seen, dict):
        return any(np.min(part) < 0 for part in seen.values())
    if layout and layout.scenario:
        try:
            Decoder(layout.scenario, layout.options.queue_weight)(seen)
        except AoIError:
            return True
    return bool((seen < saved.observation_space.low - 1e-3).any())


def _is_scorer(saved: SimpleNamespace) -> bool:
    return issubclass(saved.policy_class, ScorerPolicy)


def _own_scenario(path: Path, saved: SimpleNamespace) -> Scenario | None:
    """The scenario that it was trained on, from the space's label or the policy's keywords."""
    space = saved.observation_space
    if layout := layout_of(space):
        return layout.scenario
    if _is_scorer(saved) and len(space.shape) == 2:  # trained on random scenarios
        return None
    if not _is_scorer(saved) or saved.policy_kwargs.get("scenario") is None:
        warnings.warn(
            f"{path} does not say which scenario it was trained on: pass `scenario`", stacklevel=4
        )
        return None
    try:
        return make_scenario(saved.policy_kwargs["scenario"])
    except AoIError as error:
        raise AoIError(f"{path} only names its scenario, so pass `scenario`: {error}") from None


def _set_up_for(scenario: Scenario, saved: SimpleNamespace) -> dict[str, Any]:
    """The saved fields to replace, so that the model reads this scenario's observations."""
    space = saved.observation_space
    changes: dict[str, Any] = {}
    if _is_scorer(saved):  # its weights fit any number of sources
        refuse_fields(scenario, saved.policy_class.__name__, "max_per_slot")
        changes["policy_kwargs"] = saved.policy_kwargs | {"scenario": scenario}
        changes["action_space"] = Discrete(scenario.num_sources + 1)
        options = _scorer_options(saved)
    else:
        options = Options(**options_of(saved))
        check_fit(saved, scenario, options)
    layout = layout_of(space)
    if layout is None or layout.scenario not in (None, scenario):  # a curriculum's space fits all
        assumed = scenario if scenario.has_unknown else None
        shown = observation_space(scenario, dataclasses.replace(options, assumed=assumed))
        if shown.dtype == space.dtype:  # else it is a flattened dict, which has no scaling
            changes["observation_space"] = shown
        changes |= dict.fromkeys(LAST_SEEN)
    return changes


def _scorer_options(saved: SimpleNamespace) -> Options:
    shape = saved.observation_space.shape
    if len(shape) == 2:
        return Options(in_flight=PaddedReader(shape[1]).in_flight)
    return Options(**options_of(saved))
