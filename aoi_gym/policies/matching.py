"""Which env a policy needs, and whether it fits a scenario."""

from typing import Any

from aoi_gym.model.observations import observation_space
from aoi_gym.model.options import Options
from aoi_gym.model.scenario import Scenario
from aoi_gym.support import checks
from aoi_gym.support.errors import NotApplicableError


def options_of(policy: Any) -> dict[str, Any]:
    """The env options that a policy states, or that its observation space gives away."""
    if hasattr(policy, "env_options"):
        return dict(policy.env_options)
    space = getattr(policy, "observation_space", None)
    actions = getattr(getattr(policy, "action_space", None), "n", None)
    if space is None or actions is None:
        return {}
    if hasattr(space, "spaces"):
        return {"observation": "dict", "in_flight": "at_stake" in space.spaces}
    raw = hasattr(space, "low") and not space.low.any()
    in_flight = space.shape == (4 * (actions - 1) + 1,)
    return {"observation": "raw" if raw else "scaled", "in_flight": bool(in_flight)}


def check_fit(policy: Any, scenario: Scenario, options: Options) -> None:
    if not (hasattr(policy, "predict") or callable(policy)):
        checks.refuse(
            "policy", policy, "a function, or have `predict`, like aoi_baselines.make('dpp')"
        )
    own = getattr(policy, "scenario", None)
    if isinstance(own, Scenario) and own.num_sources != scenario.num_sources:
        raise NotApplicableError(
            f"the policy was made for {own.num_sources} sources, "
            f"but the scenario has {scenario.num_sources}"
        )
    space = getattr(policy, "observation_space", None)
    if space is None:
        return
    shown = observation_space(scenario, options)
    actions = getattr(getattr(policy, "action_space", None), "n", scenario.num_sources + 1)
    if space.shape != shown.shape or actions != scenario.num_sources + 1:
        raise NotApplicableError(
            f"the model takes observations of shape {space.shape} and has {actions} actions, but "
            f"this scenario gives {shown.shape} and has {scenario.num_sources + 1}"
        )
