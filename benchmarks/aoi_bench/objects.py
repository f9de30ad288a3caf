"""Policies given as Python objects, and functions from a scenario to a policy."""

import inspect
from typing import Any

from aoi_gym import AoIError, Scenario, evaluate
from aoi_gym.evaluation import transferred


def name_of(policy: Any) -> str:
    """The label of an object that was given none."""
    return str(getattr(policy, "__name__", type(policy).__name__))


def policy_from(given: Any, scenario: Scenario, label: str) -> Any:
    """What plays `scenario`: the object itself, or what it makes of the scenario."""
    if isinstance(given, type) or not (hasattr(given, "predict") or hasattr(given, "env_options")):
        return _made_by(given, scenario, label)
    return transferred(given, scenario, label)


def _made_by(function: Any, scenario: Scenario, label: str) -> Any:
    """A function takes a scenario or observations. Where its signature does not tell, try it."""
    argument = _first_argument(function)
    if "obs" in argument:
        return function
    if "scenario" in argument or isinstance(function, type):
        return function(scenario)
    try:
        made = function(scenario)
    except AoIError:
        raise
    except Exception as error:
        _check_takes_observations(function, scenario, label, error)
        return function
    return made if callable(made) or hasattr(made, "predict") else function


def _first_argument(function: Any) -> str:
    """Its name and annotation."""
    try:
        first = next(iter(inspect.signature(function).parameters.values()))
    except (StopIteration, TypeError, ValueError):
        return ""
    return str(first.replace(default=first.empty)).lower()


def _check_takes_observations(
    function: Any, scenario: Scenario, label: str, as_maker: Exception
) -> None:
    try:
        evaluate(function, scenario, slots=2, runs=2, warmup=0, progress=False)
    except Exception as error:
        raise AoIError(
            f"{label} must take a scenario or a batch of observations, but it raises "
            f"{as_maker!r} on the first and {error!r} on the second"
        ) from as_maker
