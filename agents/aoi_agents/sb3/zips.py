"""Stable-Baselines3's own files, loaded for the scenario that they were trained on or another."""

import dataclasses
import json
import re
import warnings
import zipfile
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple, NoReturn, cast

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
from aoi_gym.policies import LOST_NORMALISATION, check_fit, options_of, scenario_of, was_normalised
from aoi_gym.spaces import Options, layout_of, observation_space


class _Algorithm(NamedTuple):
    package: str
    name: str
    marks: tuple[str, ...]  # fields of its zips, or modules that its policies' classes come from


# A zip does not name its algorithm. The first of these whose marks are all in it has saved it.
_ALGORITHMS = (
    _Algorithm("sb3_contrib", "MaskablePPO", ("sb3_contrib.common.maskable",)),
    _Algorithm("sb3_contrib", "RecurrentPPO", ("sb3_contrib.common.recurrent",)),
    _Algorithm("sb3_contrib", "QRDQN", ("sb3_contrib.qrdqn",)),
    _Algorithm("sb3_contrib", "TRPO", ("cg_max_steps",)),
    _Algorithm("sb3_contrib", "TQC", ("top_quantiles_to_drop_per_net",)),
    _Algorithm("sb3_contrib", "CrossQ", ("target_entropy", "policy_delay")),
    _Algorithm("stable_baselines3", "DQN", ("exploration_fraction",)),
    _Algorithm("stable_baselines3", "SAC", ("target_entropy",)),
    _Algorithm("stable_baselines3", "TD3", ("target_policy_noise",)),
    _Algorithm("stable_baselines3", "PPO", ("clip_range",)),
    _Algorithm("stable_baselines3", "A2C", ("vf_coef",)),
)


class _LostNormalisation:
    """Stands where a model's `VecNormalize` was, until `set_env` gives it one again."""

    def normalize_obs(self, observation: object) -> NoReturn:
        raise NotApplicableError(LOST_NORMALISATION)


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
    if was_normalised(saved):
        model._vec_normalize_env = _LostNormalisation()
    return cast(BaseAlgorithm, model)


def _read(path: Path) -> tuple[Any, dict[str, object]]:
    """The algorithm's class, and the zip's fields."""
    try:
        with zipfile.ZipFile(path) as archive:
            data = json.loads(archive.read("data"))
            python = _saving_python(archive)
        names = [*data, data["policy_class"]["__module__"]]
        if missing := set(FOR_PLAY) - set(data):
            raise KeyError(missing)
    except (zipfile.BadZipFile, KeyError, TypeError, ValueError):
        raise _not_a_model(path) from None
    _algorithm(path, names)  # so that a missing package is named before a field fails for it
    fields = read_fields(path, data, python)
    # A policy of the user's own shows its algorithm only by the classes that it derives from.
    names += [base.__module__ for base in getattr(fields["policy_class"], "__mro__", ())]
    return _algorithm(path, names), fields


def _saving_python(archive: zipfile.ZipFile) -> str | None:
    """The version of the Python that saved it, such as "3.11", if the zip says."""
    if "system_info.txt" not in archive.namelist():
        return None
    found = re.search(rb"Python: (\d+\.\d+)", archive.read("system_info.txt"))
    return found[1].decode() if found else None


def _algorithm(path: Path, names: list[str]) -> Any:
    """The class of the algorithm whose marks are among these names of fields and modules."""
    text = " ".join(names)
    for package, name, marks in _ALGORITHMS:
        if all(mark in text for mark in marks):
            try:
                return getattr(import_module(package), name)
            except (ImportError, AttributeError):
                raise AoIError(
                    f"{path} holds a {name} model, which needs `pip install {package}`"
                ) from None
    raise _not_a_model(path)


def _not_a_model(path: Path) -> AoIError:
    known = ", ".join(each.name for each in _ALGORITHMS)
    return AoIError(f"{path} is not a saved Stable-Baselines3 model of {known}")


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
