"""Policies given as Python objects, and functions from a scenario to a policy."""

import inspect
import sys
from collections.abc import Callable
from typing import Any, TypeAlias, cast

from aoi_gym import AoIError, CompiledPolicy, Scenario, evaluate
from aoi_gym.evaluation import transferred
from aoi_gym.model import Channel
from aoi_gym.policies import Policy
from aoi_gym.support.fingerprint import Parts, object_fingerprint

Factory: TypeAlias = Callable[[Scenario], Policy]


def name_of(policy: Policy | Factory) -> str:
    """The label of an object that was given none."""
    return str(getattr(policy, "__name__", type(policy).__name__))


def fingerprint(policy: Policy | Factory) -> str:
    """A digest that survives a restart, and changes when the policy does."""
    return object_fingerprint(policy, _essentials)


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


def policy_from(given: Policy | Factory, scenario: Scenario, label: str) -> Policy:
    """What plays `scenario`: the object itself, or what it makes of the scenario."""
    is_policy = hasattr(given, "predict") or hasattr(given, "env_options")
    if callable(given) and (isinstance(given, type) or not is_policy):
        return _made_by(given, scenario, label)
    return transferred(cast(Policy, given), scenario, label)


def _made_by(function: Callable[..., Any], scenario: Scenario, label: str) -> Policy:
    """A function takes a scenario or observations. Where its signature does not tell, try it."""
    argument = _first_argument(function)
    if "obs" in argument:
        return function
    if "scenario" in argument or isinstance(function, type):
        return cast(Policy, function(scenario))
    try:
        made: Policy = function(scenario)
    except AoIError:
        raise
    except Exception as error:
        _check_takes_observations(function, scenario, label, error)
        return function
    return made if callable(made) or hasattr(made, "predict") else function


def _first_argument(function: Callable[..., Any]) -> str:
    """Its name and annotation."""
    try:
        first = next(iter(inspect.signature(function).parameters.values()))
    except (StopIteration, TypeError, ValueError):
        return ""
    return str(first.replace(default=first.empty)).lower()


def _check_takes_observations(
    function: Callable[..., Any], scenario: Scenario, label: str, as_maker: Exception
) -> None:
    try:
        evaluate(function, scenario, slots=2, runs=2, warmup=0, progress=False)
    except Exception as error:
        raise AoIError(
            f"{label} must take a scenario or a batch of observations, but it raises "
            f"{as_maker!r} on the first and {error!r} on the second"
        ) from as_maker
