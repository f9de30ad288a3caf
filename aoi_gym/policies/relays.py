"""Stand-ins for an env, which pass a policy's observations and actions through a user's wrappers.

A wrapper expects to step the env under it, but a policy is handed each observation from outside.
So a relay plays no slot. It takes note of the action that reaches it, and answers with the
observation that it was given. There is one for each kind of env that a wrapper can take.

A wrapper may change the action too, and the simulator needs that action before the next observation
exists. So each slot has two steps through the wrappers. The first ends at the relay, by an
exception that carries the action. The second repeats it, and brings the observation back up.
"""

import functools
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space, concatenate, create_empty_array, iterate

from aoi_gym.support.errors import AoIError

Wrap = Callable[[Any], Any]

# The reward is made from the true ages, so a policy that plays must not see it.
_HIDDEN_REWARD = np.nan


class _ActionArrived(Exception):
    """Ends a step as soon as its action has passed all the wrappers."""


class _Relay:
    """What the three kinds share."""

    observation: Any = None  # None while the slot has not been played
    action: Any = None

    def answer(self, action: Any) -> Any:
        if self.observation is None:
            self.action = action
            raise _ActionArrived
        if not np.array_equal(action, self.action, equal_nan=True):
            raise AoIError(
                "a wrapper gives another action each time that it is handed the same one; do that "
                "in the policy's own `predict`"
            )
        observation, self.observation = self.observation, None
        return observation

    def first(self) -> Any:
        observation, self.observation = self.observation, None
        return observation


class _SingleRelay(_Relay, gym.Env[Any, Any]):
    def __init__(self, observation_space: gym.Space[Any], action_space: gym.Space[Any]) -> None:
        self.observation_space, self.action_space = observation_space, action_space

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        return self.first(), {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        return self.answer(action), _HIDDEN_REWARD, False, False, {}


class _VectorRelay(_Relay, VectorEnv[Any, Any, Any]):
    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self, count: int, observation_space: gym.Space[Any], action_space: gym.Space[Any]
    ) -> None:
        self.num_envs = count
        self.single_observation_space, self.single_action_space = observation_space, action_space
        self.observation_space = batch_space(observation_space, count)
        self.action_space = batch_space(action_space, count)

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        return self.first(), {}

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        ended = np.zeros(self.num_envs, np.bool_)
        rewards = np.full(self.num_envs, _HIDDEN_REWARD)
        return self.answer(actions), rewards, ended, ended.copy(), {}


@functools.cache
def _sb3_relay_class() -> type:
    """It is made on first use, since Stable-Baselines3 is optional."""
    base: Any = sys.modules["stable_baselines3.common.vec_env"].VecEnv

    class Sb3Relay(_Relay, base):  # type: ignore[misc]
        def reset(self) -> Any:
            return self.first()

        def step_async(self, actions: Any) -> None:
            self._actions = actions

        def step_wait(self) -> tuple[Any, Any, Any, list[dict[str, Any]]]:
            observation, count = self.answer(self._actions), self.num_envs
            infos: list[dict[str, Any]] = [{} for _ in range(count)]
            return observation, np.full(count, _HIDDEN_REWARD), np.zeros(count, np.bool_), infos

        def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
            if attr_name != "render_mode":
                raise AttributeError(attr_name)
            return [None] * self.num_envs

        def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
            return [False] * self.num_envs

        def close(self) -> None:
            """There is nothing to close."""

        def _refuse(self, name: str, *arguments: Any, **keywords: Any) -> None:
            raise AoIError(f"a wrapper of a policy cannot reach the env's {name}")

        set_attr = env_method = _refuse

    return Sb3Relay


def layers_of(env: Any) -> Iterator[Any]:
    """Each wrapper, from the outside in, and then the env. Of several envs, it takes the first."""
    while env is not None:
        yield env
        own = vars(env)
        env = own.get("venv") or own.get("env") or next(iter(own.get("envs", ())), None)


class WrappedRelay:
    """A user's wrappers around one relay for all runs.

    Attributes:
        outermost: what `wrap` gave, in a list. There is one for each run if it takes a single env.
        observation_space: of one run, after the wrappers.
    """

    TAKES: ClassVar[str]
    outermost: list[Any]
    observation_space: gym.Space[Any]

    def _wrap(self, wrap: Wrap, relay: _Relay, kind: type) -> Any:
        wrapped = wrap(relay)
        if not isinstance(wrapped, kind):
            raise TypeError(f"it returns {type(wrapped).__name__}, which is no {self.TAKES}")
        if not any(layer is relay for layer in layers_of(wrapped)):
            raise TypeError("it returns another env than the one that it is given")
        return wrapped

    def start(self, observation: Any) -> Any:
        """The first observation, as the wrappers change it."""
        raise NotImplementedError

    def action_for_env(self, action: Any) -> Any:
        """The model's action, as the wrappers change it."""
        raise NotImplementedError

    def observe(self, action: Any, observation: Any) -> Any:
        """The observation that followed the model's last action, as the wrappers change it."""
        raise NotImplementedError


def _action_reaching(relay: _Relay, wrapped: Any, action: Any) -> Any:
    try:
        wrapped.step(action)
    except _ActionArrived:
        return relay.action
    raise AoIError("a wrapper answers a step by itself, but each step must be one slot of the env")


def _stepped(relay: _Relay, wrapped: Any, action: Any, observation: Any) -> Any:
    relay.observation = observation
    try:
        return wrapped.step(action)[0]
    except _ActionArrived:
        raise AoIError("a wrapper steps the env twice, but each step must be one slot") from None


class _AroundVectorEnv(WrappedRelay):
    TAKES = "Gymnasium vector env"

    def __init__(self, wrap: Wrap, count: int, *spaces: gym.Space[Any]) -> None:
        self._relay: Any = _VectorRelay(count, *spaces)
        self.outermost = [self._wrap(wrap, self._relay, VectorEnv)]
        self.observation_space = self.outermost[0].single_observation_space

    def start(self, observation: Any) -> Any:
        self._relay.observation = observation
        return self.outermost[0].reset(seed=0)[0]

    def action_for_env(self, action: Any) -> Any:
        return _action_reaching(self._relay, self.outermost[0], action)

    def observe(self, action: Any, observation: Any) -> Any:
        return _stepped(self._relay, self.outermost[0], action, observation)


class AroundVecEnv(_AroundVectorEnv):
    TAKES = "Stable-Baselines3 VecEnv"

    def __init__(self, wrap: Wrap, count: int, *spaces: gym.Space[Any]) -> None:
        self._relay = _sb3_relay_class()(count, *spaces)
        kind = sys.modules["stable_baselines3.common.vec_env"].VecEnv
        self.outermost = [self._wrap(wrap, self._relay, kind)]
        self.observation_space = self.outermost[0].observation_space

    def start(self, observation: Any) -> Any:
        self._relay.observation = observation
        return self.outermost[0].reset()


class _AroundSingleEnvs(WrappedRelay):
    """Each run has wrappers of its own, which makes this kind the slowest."""

    TAKES = "single Gymnasium env"

    def __init__(self, wrap: Wrap, count: int, *spaces: gym.Space[Any]) -> None:
        self._relays = [_SingleRelay(*spaces) for _ in range(count)]
        self.outermost = [self._wrap(wrap, relay, gym.Env) for relay in self._relays]
        self.observation_space = self.outermost[0].observation_space
        self._batch_space = batch_space(spaces[0], count)

    def start(self, observation: Any) -> Any:
        for relay, own in zip(self._relays, iterate(self._batch_space, observation), strict=True):
            relay.observation = own
        return self._joined([env.reset(seed=run)[0] for run, env in enumerate(self.outermost)])

    def action_for_env(self, action: Any) -> Any:
        return np.array(list(map(_action_reaching, self._relays, self.outermost, action)))

    def observe(self, action: Any, observation: Any) -> Any:
        each = iterate(self._batch_space, observation)
        return self._joined(list(map(_stepped, self._relays, self.outermost, action, each)))

    def _joined(self, observations: list[Any]) -> Any:
        batch: Any = create_empty_array(self.observation_space, len(observations))
        return concatenate(self.observation_space, observations, batch)


def wrapped_relay(wrap: Wrap, count: int, *spaces: gym.Space[Any]) -> WrappedRelay:
    """Offer `wrap` each kind of env in turn, until it returns one of that kind."""
    kinds: list[Any] = [_AroundVectorEnv, _AroundSingleEnvs]
    if "stable_baselines3.common.vec_env" in sys.modules:
        kinds.append(AroundVecEnv)
    failures = []
    for kind in kinds:
        try:
            with warnings.catch_warnings(action="ignore"):  # the wrong kind may only be warned of
                wrapped: WrappedRelay = kind(wrap, count, *spaces)
        except Exception as error:  # a wrapper may fail in any way on the wrong kind of env
            failures.append(f"Given a {kind.TAKES}, {type(error).__name__}: {error}")
        else:
            return wrapped
    raise AoIError(
        "`wrap` must take an env, and return it wrapped. If it did so in training, WrappedPolicy "
        "may lack that env's scenario or options.\n" + "\n".join(failures)
    )
