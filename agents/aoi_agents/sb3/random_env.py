"""A `VecEnv` of many random scenarios at once, for training one agent that fits them all."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from aoi_agents.inference.inputs.description import DESCRIPTION_SIZE, describe
from aoi_agents.sb3.seeding import training_seeds
from aoi_gym import random_scenario
from aoi_gym.envs import Batch
from aoi_gym.model import scales
from aoi_gym.spaces import EPISODE_STEPS, Options, check_actions
from aoi_gym.support import checks
from aoi_gym.support.limits import MAX_SOURCES, check_memory
from aoi_gym.support.types import Array

_ENVS_PER_SCENARIO = 4


class RandomScenarioVecEnv(VecEnv):
    """Every episode draws new scenarios from `aoi_gym.random_scenario`. For `SharedScorerPolicy`.

    An observation has one row per source, padded with zeros to `max_sources`: ĥ and w in slots,
    the in-flight parts if asked for, the scaled Q, and `describe`'s columns. Serving a
    padding row idles.
    """

    render_mode = None

    def __init__(
        self,
        num_envs: int = 512,
        min_sources: int = 2,
        max_sources: int = 32,
        *,
        in_flight: bool = False,
        max_episode_steps: int = EPISODE_STEPS,
    ) -> None:
        num_envs = checks.whole("num_envs", num_envs, 1)
        low = checks.whole("min_sources", min_sources, 1, MAX_SOURCES)
        self._sizes = low, checks.whole("max_sources", max_sources, low, MAX_SOURCES)
        check_memory(f"{num_envs:,} envs of {max_sources:,} sources", 256 * num_envs * max_sources)
        self._horizon = checks.whole("max_episode_steps", max_episode_steps, 1)
        self._env_options = Options(observation="raw", in_flight=in_flight)
        self._queue = 4 if in_flight else 2  # the column of Q, which follows the source's state
        shape = (self._sizes[1], self._queue + 1 + DESCRIPTION_SIZE)
        space = gym.spaces.Box(-(2.0**62), 2.0**62, shape, np.float32)
        super().__init__(num_envs, space, gym.spaces.Discrete(self._sizes[1] + 1))
        self._rng = np.random.default_rng()
        self._groups: list[tuple[slice, Batch]] = []
        self._rows = np.zeros((num_envs, *shape), np.float32)
        self._counts, self._levels = np.zeros(num_envs, np.int64), np.zeros(num_envs)

    def reset(self) -> Array:
        if self._seeds[0] is not None:
            self._rng = np.random.default_rng(self._seeds[0])
            self._reset_seeds()
        self._groups, self._slot = [], 0
        self._rows[:] = 0
        for first in range(0, self.num_envs, _ENVS_PER_SCENARIO):
            lanes = slice(first, min(first + _ENVS_PER_SCENARIO, self.num_envs))
            scenario = random_scenario(self._rng, *self._sizes)
            seeds = training_seeds(self._rng, lanes.stop - first)
            batch = Batch.seeded(scenario, self._env_options, seeds)
            self._groups.append((lanes, batch))
            self._counts[lanes] = scenario.num_sources
            self._levels[lanes] = scales.working_queue(scenario, 1.0)
            self._rows[lanes, : scenario.num_sources, self._queue + 1 :] = describe(scenario)
        return self._observe([batch.observe() for _, batch in self._groups])

    def step_async(self, actions: Array) -> None:
        checked = check_actions(actions, self.num_envs, self._sizes[1])
        self._actions = np.where(checked <= self._counts, checked, 0)

    def step_wait(self) -> VecEnvStepReturn:
        steps = [batch.step(self._actions[lanes]) for lanes, batch in self._groups]
        flats, rewards, aois, costs, _ = zip(*steps, strict=True)
        observation = self._observe(flats)
        self._slot += 1
        ended = self._slot == self._horizon
        infos = [
            {"aoi": aoi, "cost": cost, "TimeLimit.truncated": ended}
            for aoi, cost in np.column_stack([np.concatenate(aois), np.concatenate(costs)]).tolist()
        ]
        if ended:
            for info, last in zip(infos, observation, strict=True):
                info["terminal_observation"] = last
            observation = self.reset()
        reward = np.concatenate(rewards, dtype=np.float32)
        return observation, reward, np.full(self.num_envs, ended), infos

    def _observe(self, flats: Sequence[Array]) -> Array:
        queues = np.empty(self.num_envs)
        for (lanes, batch), flat in zip(self._groups, flats, strict=True):
            count = batch.scenario.num_sources
            queues[lanes] = flat[:, 2 * count]
            for column in range(self._queue):
                start = column * count
                if column >= 2:  # Q lies between w and the in-flight parts
                    start += 1
                self._rows[lanes, :count, column] = flat[:, start : start + count]
        self._rows[:, :, self._queue] = ((queues - self._levels) / scales.QUEUE_SCALE)[:, None]
        return self._rows.copy()

    def close(self) -> None:
        self._groups = []

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        lanes = self._get_indices(indices)
        if attr_name == "scenario":
            return [self._groups[lane // _ENVS_PER_SCENARIO][1].scenario for lane in lanes]
        return [getattr(self, attr_name) for _ in lanes]

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        raise AttributeError("random scenarios have no attribute to set")

    def env_method(self, method_name: str, *args: object, **kwargs: object) -> list[Any]:
        raise AttributeError(f"random scenarios have no method {method_name!r}")

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
