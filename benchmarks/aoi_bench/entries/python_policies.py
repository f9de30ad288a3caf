"""Policies given as Python objects, and functions from a scenario to a policy."""

import copy
import sys
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias, cast

import numpy as np

from aoi_bench.entries.factories import call_factory, parameters_of
from aoi_gym import AoIError, CompiledPolicy, Scenario, evaluate
from aoi_gym.evaluation import transferred
from aoi_gym.model import Channel
from aoi_gym.policies import Policy, is_policy, start_runs
from aoi_gym.support.compiling.fingerprint import Digest, Parts, object_digest

Factory: TypeAlias = Callable[..., Policy]


def name_of(policy: Policy | Factory) -> str:
    """The label of an object that was given none."""
    return str(getattr(policy, "__name__", type(policy).__name__))


def fingerprint(policy: Policy | Factory) -> str:
    """A digest that survives a restart, and changes when the policy does."""
    return _digest(policy).text


def opaque_parts(policy: Policy | Factory) -> list[str]:
    """What it holds that may change while its fingerprint stays, in words."""
    return sorted(_digest(policy).opaque)


def _digest(policy: Policy | Factory) -> Digest:
    if hasattr(policy, "start_runs") and not isinstance(policy, type):
        policy = copy.copy(policy)
        start_runs(policy, 1, np.random.default_rng(0))  # so that its last runs do not count
    return object_digest(policy, _essentials)


def _essentials(value: Any) -> Parts | None:
    if isinstance(value, Scenario | Channel):  # without what it has cached
        return [value.to_dict()]
    if isinstance(value, CompiledPolicy):  # without the state of its last `predict`
        return value.scenario, value.rule, value.params, value.memory, value.env_options
    if (torch := sys.modules.get("torch")) and isinstance(value, torch.Tensor):
        return [value.detach().cpu().double().numpy()]
    if "_vec_normalize_env" in getattr(value, "__dict__", ()):
        # A Stable-Baselines3 model also holds its env, its logger and its start time.
        scaling = getattr(value._vec_normalize_env, "obs_rms", None)
        return value.policy.state_dict(), scaling, getattr(value, "scenario", None)
    return None


def policy_from(
    given: Policy | Factory,
    scenario: Scenario,
    label: str,
    env_options: Mapping[str, object] | None = None,
    keywords: Mapping[str, object] | None = None,
) -> Policy:
    """What plays `scenario`: the object itself, or what it makes of the scenario and `keywords`."""
    if isinstance(given, type) or keywords or _names_scenario(given):
        return cast(Policy, call_factory(cast(Factory, given), scenario, keywords or {}))
    if may_be_factory(given):
        return _made_by(cast(Factory, given), scenario, label, dict(env_options or {}))
    return transferred(cast(Policy, given), scenario, label)


def _names_scenario(given: Policy | Factory) -> bool:
    return may_be_factory(given) and "scenario" in _first_argument(cast(Factory, given))


def may_be_factory(given: Policy | Factory) -> bool:
    """False for what is plainly a policy already."""
    if isinstance(given, type):
        return True
    is_policy = any(hasattr(given, name) for name in ("predict", "env_options", "start_runs"))
    return callable(given) and not is_policy and "obs" not in _first_argument(given)


def _made_by(
    function: Callable[..., Any], scenario: Scenario, label: str, env_options: dict[str, Any]
) -> Policy:
    """A function takes a scenario or observations. Where its signature does not tell, try it."""
    try:
        made: Policy = function(scenario)
    except Exception as as_maker:
        if isinstance(as_maker, AoIError):
            raise
        try:
            if scenario.has_unknown:
                env_options, scenario = (
                    env_options | {"assumed": scenario},
                    scenario.replace(channel=None),
                )
            evaluate(function, scenario, slots=2, runs=2, warmup=0, progress=False, **env_options)
        except Exception as error:
            raise AoIError(
                f"{label} must take a scenario or a batch of observations, but it raises "
                f"{as_maker!r} on the first and {error!r} on the second{dict_advice(error)}"
            ) from as_maker
        return function
    is_made = is_policy(made)
    return made if is_made else function


def dict_advice(error: Exception) -> str:
    """What to do if this is NumPy's error for an index like "belief". Otherwise empty."""
    if isinstance(error, IndexError) and str(error).startswith("only integers"):
        return '; to read observations by name, pass observation="dict" (--option observation=dict)'
    return ""


def _first_argument(function: Callable[..., Any]) -> str:
    """Its name and annotation."""
    first = next(iter(parameters_of(function)), None)
    return "" if first is None else str(first.replace(default=first.empty)).lower()
