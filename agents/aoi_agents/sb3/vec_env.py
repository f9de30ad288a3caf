"""Stable-Baselines3's `VecEnv` over the native vector env."""

import difflib
import time
from collections.abc import Sequence
from typing import Any, cast

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env.base_vec_env import (
    VecEnv,
    VecEnvIndices,
    VecEnvObs,
    VecEnvStepReturn,
)

from aoi_gym import AoIError, NotApplicableError, batched_env, make_scenario
from aoi_gym.envs import DownlinkVectorEnv, lane_info
from aoi_gym.model import FIELDS, ScenarioLike
from aoi_gym.support import checks
from aoi_gym.support.types import Array


class DownlinkVecEnv(VecEnv):
    """Behaves like a `DummyVecEnv` of `Monitor(gym.make(...))`. The envs share all attributes."""

    _METHODS: tuple[str, ...] = (
        "action_masks",
        "render",
        "reset",
        "set_scenario",
        "get_wrapper_attr",
    )

    def __init__(self, num_envs: int, scenario: ScenarioLike = None, **options: Any) -> None:
        self.native = self._native(num_envs, scenario, options)
        self._actions: Any = None
        self._labels: set[str] = set()
        native = self.native
        self._began, self._steps = time.time(), 0
        self._returns, self._starts = np.zeros(native.num_envs), np.zeros(native.num_envs, int)
        super().__init__(
            native.num_envs, native.single_observation_space, native.single_action_space
        )

    @staticmethod
    def _native(num_envs: int, scenario: ScenarioLike, options: dict[str, Any]) -> Any:
        return DownlinkVectorEnv(
            num_envs, scenario, autoreset_mode=AutoresetMode.SAME_STEP, **options
        )

    def reset(self) -> VecEnvObs:
        for options in self._options:
            checks.known_names("reset option", options, ())
        observation, info = self.native.reset(seed=self._seeds)
        self._reset_seeds()
        self._begin_episodes(slice(None))
        self.reset_infos = [lane_info(info, lane) for lane in range(self.num_envs)]
        return cast(VecEnvObs, observation)

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observation, reward, _, truncated, info = self.native.step(self._actions)
        self._returns += reward
        self._steps += 1
        if "final_info" not in info:
            return observation, reward.astype(np.float32), truncated, self._per_env(info)
        final = info.pop("final_info")
        ends = info.pop("final_obs")
        infos = self._per_env(info)
        for lane in np.flatnonzero(truncated).tolist():
            self.reset_infos[lane] = lane_info(info, lane)
            extra = {"terminal_observation": ends[lane], "TimeLimit.truncated": True}
            infos[lane] = lane_info(final, lane) | extra | {"episode": self._episode(lane)}
        self._begin_episodes(truncated)
        return observation, reward.astype(np.float32), truncated, infos

    def _begin_episodes(self, lanes: slice | Array) -> None:
        self._returns[lanes], self._starts[lanes] = 0.0, self._steps

    def _episode(self, lane: int) -> dict[str, float]:
        """What SB3's `Monitor` reports: the return, the length, and seconds since the start."""
        return {
            "r": round(float(self._returns[lane]), 6),
            "l": int(self._steps - self._starts[lane]),
            "t": round(time.time() - self._began, 6),
        }

    def set_scenario(self, scenario: ScenarioLike = None, **overrides: object) -> None:
        """Play another network of the same size from the next episode on, in all envs.

        They must be made with `curriculum=True`. `env_method("set_scenario", ...)` does the same.
        """
        self.native.set_scenario(scenario, **overrides)

    def _per_env(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        if self.native.options.full_info or "penalty" in info:
            lanes = range(self.num_envs)
            return [lane_info(info, lane) | {"TimeLimit.truncated": False} for lane in lanes]
        return [
            {"aoi": aoi, "cost": cost, "TimeLimit.truncated": False}
            for aoi, cost in zip(info["aoi"].tolist(), info["cost"].tolist(), strict=True)
        ]

    def close(self) -> None:
        self.native.close()

    def get_images(self) -> Sequence[Array | None]:
        return list(self.native.render())

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if attr_name in ("observation_space", "action_space"):
            attr_name = f"single_{attr_name}"
        return [getattr(self.native, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        """Attach a label of your own. The envs read none, so their own names are refused."""
        self._check_all(indices)
        settings = [*FIELDS, "scenario", *vars(self.native.options), "max_episode_steps"]
        alike = difflib.get_close_matches(attr_name.partition(".")[0], settings, 1, cutoff=0.8)
        if alike or (hasattr(self.native, attr_name) and attr_name not in self._labels):
            name = alike[0] if alike else attr_name
            way = "make new envs"
            if name in (*FIELDS, "scenario"):
                way = f"make the envs with curriculum=True and call set_scenario({name}=...)"
            raise AoIError(f"set_attr({attr_name!r}, ...) would change nothing: {way}")
        self._labels.add(attr_name)
        setattr(self.native, attr_name, value)

    def _check_all(self, indices: VecEnvIndices) -> None:
        if sorted(set(self._get_indices(indices))) != list(range(self.num_envs)):
            checks.refuse("indices", indices, "None, because the envs share their attributes")

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        checks.choice("method_name", method_name, self._METHODS)
        lanes = list(self._get_indices(indices))
        if method_name == "get_wrapper_attr":
            return self.get_attr(args[0], lanes)
        if method_name == "reset":
            return [self._reset_one(lane, **kwargs) for lane in lanes]
        if method_name == "set_scenario":
            self._check_all(indices)
            self.set_scenario(*args, **kwargs)
            return [None for _ in lanes]
        results = getattr(self.native, method_name)(*args, **kwargs)
        if method_name == "render" and self.render_mode in (None, "human"):
            return [None for _ in lanes]
        return [results[lane] for lane in lanes]

    def _reset_one(self, lane: int, seed: int | None = None) -> tuple[Any, dict[str, Any]]:
        mask = np.arange(self.num_envs) == lane
        seeds = [seed if chosen else None for chosen in mask]
        batch, info = self.native.reset(seed=seeds, options={"reset_mask": mask})
        self._begin_episodes(mask)
        one = {k: v[lane] for k, v in batch.items()} if isinstance(batch, dict) else batch[lane]
        return one, lane_info(info, lane)

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [issubclass(Monitor, wrapper_class) for _ in self._get_indices(indices)]


class UplinkVecEnv(DownlinkVecEnv):
    """The same over `aoi_gym.batched_env`: each device of each network is one of SB3's envs."""

    _METHODS = ("action_masks", "get_wrapper_attr")

    @staticmethod
    def _native(num_envs: int, scenario: ScenarioLike, options: dict[str, Any]) -> Any:
        if options.get("observation") == "dict":
            checks.refuse("observation", "dict", "'scaled' or 'raw' for Stable-Baselines3")
        return batched_env(scenario, num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **options)

    def set_scenario(self, scenario: ScenarioLike = None, **overrides: object) -> None:
        raise NotApplicableError("devices that decide alone do not support set_scenario")

    def _per_env(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        names = [name for name in info if not name.startswith("_")]
        rows = zip(*(info[name].tolist() for name in names), strict=True)
        return [dict(zip(names, row, strict=True)) | {"TimeLimit.truncated": False} for row in rows]


def make_vec_env(
    num_envs: int = 256, scenario: ScenarioLike = None, *, seed: int | None = None, **options: Any
) -> DownlinkVecEnv:
    """An SB3 `VecEnv` that logs episode returns. It takes `gym.make`'s options.

    Env i gets the seed `seed + i`. In a scenario with collisions, `num_envs` counts the networks,
    and each of their devices is an env of its own, as in `aoi_gym.batched_env`. With
    `devices=False`, each network has one central scheduler instead.
    """
    scenario = make_scenario(scenario)
    devices = options.get("devices", options.get("collisions", scenario.collisions))
    envs = (UplinkVecEnv if devices else DownlinkVecEnv)(num_envs, scenario, **options)
    if seed is not None:
        envs.seed(checks.whole("seed", seed, 0))
    return envs
