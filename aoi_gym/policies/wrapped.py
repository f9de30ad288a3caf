"""`WrappedPolicy`: a model together with the wrappers that it was trained behind."""

import copy
from typing import Any, NamedTuple, Self, cast

import numpy as np

from aoi_gym.model.assumed import told
from aoi_gym.model.scenario import FIELDS, Scenario, is_field
from aoi_gym.policies.compiled import CompiledPolicy
from aoi_gym.policies.matching import check_normalisation, was_normalised
from aoi_gym.policies.normalisers import freeze, normalisers_in
from aoi_gym.policies.protocols import Policy, is_policy, takes_masks, training_steps_of
from aoi_gym.policies.randomness import start_runs, with_generator
from aoi_gym.policies.relays import AroundVecEnv, Wrap, WrappedRelay, layers_of, wrapped_relay
from aoi_gym.spaces.actions import action_space
from aoi_gym.spaces.observations import LAYOUT_OPTIONS, Layout, layout_of, observation_space
from aoi_gym.spaces.options import OPTION_NAMES, Options, configure, truth_and_changes
from aoi_gym.support import checks
from aoi_gym.support.errors import AoIError, NotApplicableError, warn_caller


class _State(NamedTuple):
    """What `predict` carries from slot to slot."""

    wrappers: WrappedRelay
    outer_normaliser: Any  # the model's own `VecNormalize`, if it lies outside all of `wrap`
    ask: Any  # the model's `predict`, or the function that it is
    takes_masks: bool
    action: Any = None  # the model's last, before the wrappers
    model_state: Any = None


class WrappedPolicy:
    """A policy that plays behind wrappers, such as frame stacking or normalising.

    The wrappers belong to this policy, so the others in a comparison see the env as it is. They
    may change observations and actions. They get no reward and no `info`, since those tell the
    true ages. A normaliser keeps its statistics from training, and learns nothing while it plays.

    Args:
        model: anything with Stable-Baselines3's `predict`, or a function from a batch of wrapped
            observations to a batch of actions.
        wrap: takes an env, and returns it wrapped. It may be written for a Gymnasium vector env, a
            single Gymnasium env or a Stable-Baselines3 `VecEnv`. Leave it out to change only the
            env options, such as `queue_limit`.
        training_env: the wrapped env that the model was trained in. New normalisers take their
            statistics from it. A Stable-Baselines3 model knows its own, unless it was loaded.
        env_options: the keywords that the env under the wrappers was made with, such as
            `channel_belief=True`. Those that are left out come from `training_env`.
    """

    def __init__(
        self,
        model: Policy,
        wrap: Wrap | None = None,
        *,
        training_env: Any = None,
        **env_options: Any,
    ) -> None:
        if isinstance(model, CompiledPolicy | WrappedPolicy):
            raise AoIError(
                f"a {type(model).__name__} needs the observations as the env gives them, so it "
                "cannot be wrapped"
            )
        if isinstance(model, type) or not is_policy(model):
            checks.refuse("model", model, "a function, or an object with `predict`")
        if not (wrap is None or callable(wrap)):
            checks.refuse("wrap", wrap, "a function that takes an env and returns it wrapped")
        checks.known_keywords("env option", env_options, ("scenario", *FIELDS, *OPTION_NAMES))
        if training_env is not None and not hasattr(training_env, "observation_space"):
            checks.refuse("training_env", training_env, "the wrapped env that the model learnt in")
        self.model, self.wrap = model, wrap or _unwrapped
        if training_env is None and hasattr(model, "get_env"):
            training_env = model.get_env()
        # Training changes these in place, so they stay in step with a model that learns on.
        self._statistics = [each.obs_rms for each in normalisers_in(training_env)]

        layout = _layout_under([*layers_of(training_env), model])
        if layout is None and not env_options and hasattr(model, "observation_space"):
            warn_caller(
                "the model does not say which env it was trained in, so it gets the default "
                "observations and is told the truth. Name its `scenario`, and any options"
            )
        self.scenario = _scenario_told(env_options, layout and layout.scenario)
        inherited = (
            {name: getattr(layout.options, name) for name in LAYOUT_OPTIONS} if layout else {}
        )
        given = {name: value for name, value in env_options.items() if name in OPTION_NAMES}
        given.pop("assumed", None)
        options = Options(**inherited | given)
        self.env_options = {k: v for k, v in vars(options).items() if v != getattr(Options, k)}
        if "devices" in given or (layout and layout.scenario and layout.scenario.collisions):
            self.env_options["devices"] = options.devices  # an uplink's default is not the env's
        self._env: tuple[Scenario, Options] | None = None
        self._rng: np.random.Generator | None = None

    @property
    def training_steps(self) -> int | None:
        return training_steps_of(self.model)

    def in_env(self, scenario: Scenario, options: Options, rng: np.random.Generator) -> Self:
        """A copy for the spaces of this env, which may not be the one that it was made for."""
        placed = copy.copy(self)
        placed._env, placed._rng = (scenario, options), rng
        return placed

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Any, Any]:
        """Actions for a batch of observations from the env without its wrappers.

        As with a recurrent model, pass the `state` that the last call returned. All episodes must
        start together.
        """
        count = len(
            next(iter(observation.values())) if isinstance(observation, dict) else observation
        )
        observation = copy.deepcopy(observation)  # since a wrapper may change it in place
        is_first = state is None or (episode_start is not None and np.any(episode_start))
        if is_first:
            if state is not None and not np.all(episode_start):
                checks.refuse("episode_start", episode_start, "the same for all envs")
            state = self._start(count, observation)
            seen = state.wrappers.start(observation)
        else:
            seen = state.wrappers.observe(state.action, observation)
        if state.outer_normaliser is not None:
            seen = state.outer_normaliser.normalize_obs(seen)
        _check_no_reward_in(seen)

        if hasattr(self.model, "predict"):
            more = {"action_masks": action_masks} if state.takes_masks else {}
            action, model_state = state.ask(
                seen,
                state=state.model_state,
                episode_start=np.full(count, is_first),
                deterministic=deterministic,
                **more,
            )
        else:
            action, model_state = state.ask(seen), None
        action = np.asarray(action)
        state = state._replace(action=action, model_state=model_state)
        return state.wrappers.action_for_env(action), state

    def _start(self, count: int, observation: Any) -> _State:
        """New wrappers for so many runs, checked against the model."""
        scenario, options = self._env or self._own_env()
        spaces = observation_space(scenario, options), action_space(scenario, options)
        if not isinstance(observation, dict) and np.shape(observation)[1:] != spaces[0].shape:
            raise AoIError(
                f"the observations have shape {np.shape(observation)}, but must be a batch from "
                f"the env without its wrappers, each of shape {spaces[0].shape}"
            )
        wrappers = wrapped_relay(self.wrap, count, *spaces)
        _check_shape(self.model, wrappers, spaces[0])
        rng = self._rng or np.random.default_rng()
        start_runs(self.model, count, rng)
        ask = with_generator(getattr(self.model, "predict", cast(Any, self.model)), rng)

        # `VecNormalize` goes outside any wrappers from Gymnasium, so their `wrap` cannot hold it.
        statistics, outer = self._statistics, None
        own = getattr(self.model, "get_vec_normalize_env", lambda: None)()
        if not (isinstance(wrappers, AroundVecEnv) and normalisers_in(wrappers.outermost[0])):
            is_normalised = own is not None and getattr(own, "norm_obs", True)
            may_have_been = own is None and was_normalised(self.model)
            if isinstance(wrappers, AroundVecEnv) and (is_normalised or may_have_been):
                raise AoIError("the model was trained behind VecNormalize: add that to `wrap`")
            check_normalisation(self.model)
            if is_normalised:
                statistics, outer = statistics[1:], own
        for env in wrappers.outermost:
            normalisers = normalisers_in(env)
            if len(normalisers) < len(statistics):
                raise AoIError("the model was trained behind a normaliser: add that to `wrap`")
            freeze(normalisers, statistics)
        return _State(wrappers, outer, ask, takes_masks(self.model))

    def _own_env(self) -> tuple[Scenario, Options]:
        if self.scenario is not None:
            return self.scenario, Options(**self.env_options)
        return configure(None, self.env_options)


def _layout_under(layers: list[Any]) -> Layout | None:
    """From the first observation space that is still the env's own, with its label."""
    for layer in layers:
        for name in ("single_observation_space", "observation_space"):
            if layout := layout_of(getattr(layer, name, None)):
                return layout
    return None


def _unwrapped(envs: Any) -> Any:
    return envs


def _scenario_told(keywords: dict[str, Any], own: Scenario | None) -> Scenario | None:
    """What an env with these keywords tells its policy. `own` is the model's, if it says."""
    base = keywords.get("scenario", own)
    if base is None:
        if changes := {name for name in keywords if name == "assumed" or is_field(name)}:
            raise AoIError(
                f"{min(changes)} needs `scenario` too, as the model does not say its own"
            )
        return None
    rest = {name: value for name, value in keywords.items() if name != "scenario"}
    return told(*truth_and_changes(base, rest))


def _check_shape(model: Any, wrappers: WrappedRelay, unwrapped: Any) -> None:
    own, given = getattr(model, "observation_space", None), wrappers.observation_space
    if own is not None and own.shape != given.shape:
        raise NotApplicableError(
            f"the model takes observations of shape {own.shape}, but `wrap` makes {given.shape} of "
            f"the env's {unwrapped.shape}. Give WrappedPolicy all the wrappers and the env options "
            "that the model was trained with, such as channel_belief=True"
        )


def _check_no_reward_in(seen: Any) -> None:
    parts = seen.values() if isinstance(seen, dict) else [seen]
    if any(np.isnan(np.asarray(part)).any() for part in parts):
        raise AoIError(
            "a wrapper puts NaN into the observation. If it adds the reward, leave that out: the "
            "reward tells the true ages, so a policy is not shown it while it plays"
        )
