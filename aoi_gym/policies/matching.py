"""Which env a policy needs, and whether it fits a scenario."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete, MultiDiscrete

from aoi_gym.model.presets import ScenarioLike, make_scenario
from aoi_gym.model.scenario import Scenario, is_field
from aoi_gym.policies.compiled import CompiledPolicy
from aoi_gym.policies.device_policy import DevicePolicy
from aoi_gym.policies.normalisers import has_seen_nothing
from aoi_gym.policies.protocols import Policy, is_policy, is_stable_baselines
from aoi_gym.spaces import device_rows
from aoi_gym.spaces.actions import action_space
from aoi_gym.spaces.decoding import Decoder
from aoi_gym.spaces.observations import (
    LARGEST,
    LAYOUT_OPTIONS,
    PARTS,
    layout_of,
    model_parts,
    observation_space,
    widths,
)
from aoi_gym.spaces.options import Options, configure
from aoi_gym.support import checks
from aoi_gym.support.checks import counted
from aoi_gym.support.errors import AoIError, NotApplicableError, warn_caller

LOST_NORMALISATION = (
    "the model was trained behind VecNormalize, whose statistics are not in its zip: "
    "call model.set_env(VecNormalize.load(FILE, envs)) first"
)
_WRAP_ADVICE = "play aoi_gym.WrappedPolicy(model, wrap), where `wrap` applies them to an env"
_UNUSED = (
    ("queue_limit", None),
    ("penalty_belief", False),
    ("actions", "sources"),
    ("devices", False),
)
_RULE_ARGUMENTS = 3
_ROUNDING = 1e-3  # by which a true observation, in single precision, may be below its lower bound


def env_for(
    policy: Policy, scenario: ScenarioLike, keywords: dict[str, Any]
) -> tuple[Scenario, Options]:
    """The scenario and options to play a policy in: its own, but for what the caller gives."""
    own = options_of(policy, keywords.get("observation"))
    for name in set(filter(is_field, own)) - keywords.keys() if scenario is not None else ():
        if make_scenario(scenario, **{name: own[name]}) != make_scenario(scenario):
            raise AoIError(f"the policy's env_options would change {name} of the given scenario")
    if scenario is None:
        scenario = getattr(policy, "scenario", None)
    space = getattr(policy, "observation_space", None)
    layout = layout_of(space) if scenario is None else None
    if layout and layout.options.assumed:
        raise AoIError("this model was not told its true scenario: pass `scenario` and `assumed`")
    base = make_scenario(layout.scenario if layout else scenario)
    if (own | keywords).get("collisions", base.collisions) and not _is_central(policy):
        own = {"devices": True} | own
    is_unnamed = scenario is None and layout is None and not any(map(is_field, own | keywords))
    if is_unnamed and space is not None and getattr(policy, "action_space", None) == Discrete(2):
        raise NotApplicableError(
            "this model does not say which scenario it is for: pass `scenario`. If it was trained "
            f"behind wrappers, {_WRAP_ADVICE}"
        )
    network, options = configure(base, own | keywords)
    check_fit(policy, network, options)
    if scenario is None and space is not None and not any(map(is_field, keywords)):
        unlabelled = layout is None and _is_an_envs(space) and options.observation == "scaled"
        if options.curriculum or (unlabelled and space != observation_space(network, options)):
            raise AoIError("this model does not say which scenario it is for: pass `scenario`")
    check_normalisation(policy)
    return network, options


def _is_central(policy: Policy) -> bool:
    """Whether it shows that it schedules all sources. On an uplink, any other is a device's."""
    if isinstance(policy, CompiledPolicy):
        return not isinstance(policy, DevicePolicy)
    made_for = scenario_of(policy)
    if made_for is not None and not made_for.collisions:
        return True
    if layout := layout_of(getattr(policy, "observation_space", None)):
        return not layout.options.devices
    return getattr(policy, "action_space", None) not in (None, Discrete(2))


def was_normalised(model: Any) -> bool:
    """Whether a `VecNormalize` scaled what a Stable-Baselines3 model last saw in training.

    The model keeps `_last_original_obs` only behind that wrapper, which may have scaled the rewards
    alone. So the test is whether the env could have given the model's `_last_obs`.
    """
    seen = getattr(model, "_last_obs", None)
    if seen is None or getattr(model, "_last_original_obs", None) is None:
        return False
    space = model.observation_space
    if isinstance(seen, dict):
        return any((part < space[name].low - _ROUNDING).any() for name, part in seen.items())
    if (layout := layout_of(space)) and layout.scenario:
        try:
            if layout.options.devices:
                device_rows.in_slots(seen, layout.scenario)
            else:
                Decoder(layout.scenario, layout.options.queue_weight)(seen)
        except AoIError:
            return True
    return bool((seen < space.low - _ROUNDING).any())


def check_normalisation(model: Any) -> None:
    """Refuse a model that has lost its `VecNormalize`, and warn where that cannot be told."""
    if getattr(model, "_last_original_obs", None) is None:
        return
    if not is_stable_baselines(model):
        return  # a `predict` of the user's own may scale the observations itself
    has_new_env = model._last_obs is None  # `set_env` clears it, and so does `load` with an env
    if (normalizer := model.get_vec_normalize_env()) is not None:
        if has_new_env and has_seen_nothing(getattr(normalizer, "obs_rms", {})):
            raise NotApplicableError(LOST_NORMALISATION)
    elif was_normalised(model):
        raise NotApplicableError(LOST_NORMALISATION)
    elif has_new_env:
        warn_caller(
            "the model was trained behind VecNormalize, and its env now has none. If that scaled "
            "the observations, the figures are wrong: call "
            "model.set_env(VecNormalize.load(FILE, envs)) first"
        )


def scenario_of(policy: Policy) -> Scenario | None:
    """The one that it was made or trained for, as far as it was told."""
    if isinstance(own := getattr(policy, "scenario", None), Scenario):
        return own
    layout = layout_of(getattr(policy, "observation_space", None))
    return layout and layout.scenario


def options_of(policy: Policy, observation: str | None = None) -> dict[str, Any]:
    """The env options that a policy states, or that its observation space gives away.

    `observation` is the mode to take for a space that is not one of the env's own.
    """
    if hasattr(policy, "env_options"):
        return dict(policy.env_options)
    space = getattr(policy, "observation_space", None)
    actions: Any = getattr(policy, "action_space", None)
    if space is None or not isinstance(actions, Discrete | MultiDiscrete | Box):
        return {}
    if layout := layout_of(space):
        own = {name: getattr(layout.options, name) for name in LAYOUT_OPTIONS}
        return {name: value for name, value in own.items() if (name, value) not in _UNUSED}
    scores = {"actions": "scores"} if isinstance(actions, Box) else {}
    if hasattr(space, "spaces"):
        parts = {name: names[0] in space.spaces for name, names in PARTS.items()}
        return {"observation": "dict"} | parts | scores
    size = space.shape[0] if len(space.shape) == 1 else 0
    count = _sources_in(actions)
    in_flight, channel_belief = widths(count).get(size, (False, False))
    # A flattened dict is float64, and in our order only without the optional parts.
    in_order = space.dtype == np.float32 or not (in_flight or channel_belief)
    if _is_an_envs(space) and in_order:
        observation = "scaled" if space.low.any() else "raw"
    elif observation is None:
        raise NotApplicableError(
            f"the model was trained behind wrappers that change the observations: {_WRAP_ADVICE}. "
            "If there were none, pass `observation`"
        )
    parts = {"in_flight": in_flight, "channel_belief": channel_belief}
    return {"observation": observation} | parts | scores


def _sources_in(actions: Any) -> int:
    if isinstance(actions, Box):
        return actions.low.size
    return int(actions.n if isinstance(actions, Discrete) else actions.nvec.max()) - 1


def _is_an_envs(space: Any) -> bool:
    return hasattr(space, "high") and bool((space.high == LARGEST).all())


def check_fit(policy: Policy, scenario: Scenario, options: Options) -> None:
    if isinstance(policy, type):
        checks.refuse("policy", policy, f"an object and not its class: pass {policy.__name__}(...)")
    if hasattr(policy, "py_func") and policy.py_func.__code__.co_argcount == _RULE_ARGUMENTS:
        kind = "DevicePolicy" if options.devices else "CompiledPolicy"
        allowed = f"a policy and not its rule: pass aoi_gym.{kind}(scenario, rule, params)"
        checks.refuse("policy", policy.py_func.__name__, allowed)
    if not is_policy(policy):
        checks.refuse(
            "policy", policy, "a function, or have `predict`, like aoi_baselines.make('dpp')"
        )
    if isinstance(policy, CompiledPolicy) and _is_central(policy) == options.devices:
        allowed = f"left out, since a {type(policy).__name__} says who decides"
        checks.refuse("devices", options.devices, allowed)
    own = getattr(policy, "scenario", None)
    if isinstance(own, Scenario) and own.num_sources != scenario.num_sources:
        raise NotApplicableError(
            f"the policy was made for {counted(own.num_sources, 'source')}, "
            f"but the scenario has {scenario.num_sources}"
        )
    if isinstance(own, Scenario) and own.max_per_slot != scenario.max_per_slot:
        raise NotApplicableError(
            f"the policy was made for a max_per_slot of {own.max_per_slot}, "
            f"but the scenario's is {scenario.max_per_slot}"
        )
    made_for = scenario_of(policy)
    if options.devices and made_for is not None and made_for.num_sources != scenario.num_sources:
        raise NotApplicableError(
            f"the model was trained on {counted(made_for.num_sources, 'device')}, and its "
            f"observations are scaled for so many, but the scenario has {scenario.num_sources}"
        )
    if made_for is not None and model_parts(made_for) != model_parts(scenario):
        raise NotApplicableError(
            f"the policy was made for dynamics {made_for.dynamics!r}, and the scenario's, "
            f"{scenario.dynamics!r}, give other observations: make it anew for this scenario"
        )
    for name in policy.needs if isinstance(policy, CompiledPolicy) else ():
        if not getattr(options, name):
            checks.refuse(name, False, "True, since the policy sees those parts")
    space = getattr(policy, "observation_space", None)
    if space is None:
        return
    shown = observation_space(scenario, options)
    taken = action_space(scenario, options)
    actions = getattr(policy, "action_space", None) or taken
    if space.shape != shown.shape or str(actions) != str(taken):
        own, wanted = (getattr(each, "n", each) for each in (actions, taken))
        raise NotApplicableError(
            f"the model takes observations of shape {space.shape} and has {own} actions, but "
            f"this scenario gives {shown.shape} and has {wanted}"
            + ("" if layout_of(space) else f". If it was trained behind wrappers, {_WRAP_ADVICE}")
        )
    if getattr(getattr(policy, "policy", policy), "only_scenario", None) not in (
        None,
        options.assumed or scenario,
    ):
        raise NotApplicableError(
            "the model's network has another scenario built in: save it, and play "
            "aoi_agents.load(ZIP, scenario), which sets it up for this one"
        )
    layout = layout_of(space)
    if layout and layout.options.observation != options.observation:
        allowed = f"{layout.options.observation!r}, on which the model was trained"
        checks.refuse("observation", options.observation, allowed)
