"""The uplink as a Gymnasium vector env. `aoi_gym.batched_env` describes it."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from aoi_gym.envs.configured import RENDER_FPS, RENDER_MODES
from aoi_gym.envs.uplink.networks import FixedSettings, Networks
from aoi_gym.envs.vector import autoreset_mode_of, episode_slots, lane_seeds
from aoi_gym.model.presets import ScenarioLike
from aoi_gym.spaces.device_rows import read_sends
from aoi_gym.spaces.options import EPISODE_STEPS
from aoi_gym.support import checks
from aoi_gym.support.types import Array, Bools, Floats, Observation


class UplinkVectorEnv(FixedSettings, VectorEnv[Any, Any, Any]):
    """Every device of every network is one row."""

    metadata = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(
        self,
        scenario: ScenarioLike = "uplink",
        networks: int = 1,
        max_episode_steps: int | None = EPISODE_STEPS,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        self.networks = checks.whole("networks", networks, 1)
        self.max_episode_steps = episode_slots("max_episode_steps", max_episode_steps)
        self.autoreset_mode = autoreset_mode_of(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        own = Networks(scenario, self.networks, render_mode, options)
        self.scenario, self.options = own.batch.scenario, own.batch.options
        self.render_mode = render_mode
        self.num_envs = self.networks * self.scenario.num_sources
        self.single_action_space = gym.spaces.Discrete(2)
        self.single_observation_space = own.observation_space
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.single_state_space = own.state_space
        self._networks = own

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observation, dict[str, Any]]:
        """Network k gets the seed `seed + k`. In a list with one for each row, its first row's."""
        checks.known_names("reset option", options or {}, ("reset_mask",))
        if not np.all(mask := (options or {}).get("reset_mask", True)):
            checks.refuse("reset_mask", mask, "all True, since all episodes begin together")
        if checks.is_sequence(seed) and len(seed) == self.num_envs:
            seed = seed[:: self.scenario.num_sources]
        seeds = lane_seeds(seed, self.networks)
        if seeds[0] is not None:
            super().reset(seed=seeds[0])
        self._networks.restart(seeds)
        return self._observe(), self._info()

    def step(self, actions: ArrayLike) -> tuple[Observation, Floats, Bools, Bools, dict[str, Any]]:
        networks = self._networks
        sends = read_sends(actions, self.num_envs, "actions").reshape(networks.batch.shape)
        networks.check_started()
        if not self._is_over():
            rewards = networks.send(sends).ravel()
        elif self.autoreset_mode is AutoresetMode.DISABLED:
            raise gym.error.ResetNeeded("the episodes have ended and autoreset is disabled")
        else:
            networks.restart()
            rewards = np.zeros(self.num_envs)
        has_ended = self._is_over()
        truncated = np.full(self.num_envs, has_ended)
        final: dict[str, Any] = {}
        if has_ended and self.autoreset_mode is AutoresetMode.SAME_STEP:
            last = np.empty(self.num_envs, dtype=object)
            for at, row in enumerate(self._rows()):
                last[at] = networks.batch.present(row)
            final = {"final_obs": last, "_final_obs": truncated.copy()}
            final |= {"final_info": self._info(), "_final_info": truncated.copy()}
            networks.restart()
        return self._observe(), rewards, np.zeros_like(truncated), truncated, final | self._info()

    def state(self) -> Array:
        """For a central critic, per network: all its rows, end to end, and then the true ages."""
        return self._networks.state()

    def action_masks(self) -> Bools:
        """Per row, whether the device can wait and whether it can send."""
        return self._networks.batch.action_masks().reshape(self.num_envs, 2)

    def render(self) -> Any:
        """A frame for each network."""
        return self._networks.render()

    def close_extras(self, **kwargs: object) -> None:
        if "_networks" in vars(self):
            self._networks.close()

    def _is_over(self) -> bool:
        return self.max_episode_steps is not None and self._networks.slot >= self.max_episode_steps

    def _rows(self) -> Array:
        return self._networks.batch.observe().reshape(self.num_envs, -1)

    def _observe(self) -> Observation:
        return self._networks.batch.present(self._rows())

    def _info(self) -> dict[str, Any]:
        """Each row gets its network's figures, with Gymnasium's mask under `_name`."""
        info = {}
        for name, values in self._networks.batch.info().items():
            is_shared = values.ndim == 1
            info[name] = values.repeat(self.scenario.num_sources) if is_shared else values.ravel()
            info[f"_{name}"] = np.ones(self.num_envs, dtype=np.bool_)
        return info
