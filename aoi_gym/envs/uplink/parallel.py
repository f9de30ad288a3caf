"""The uplink as a PettingZoo env. `aoi_gym.parallel_env` describes it."""

import copy
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from pettingzoo import ParallelEnv

from aoi_gym.envs.configured import RENDER_FPS, RENDER_MODES
from aoi_gym.envs.uplink.networks import FixedSettings, Networks
from aoi_gym.envs.vector import episode_slots
from aoi_gym.model.presets import ScenarioLike
from aoi_gym.spaces import device_rows
from aoi_gym.spaces.options import EPISODE_STEPS
from aoi_gym.support import checks
from aoi_gym.support.errors import AoIError, warn_caller
from aoi_gym.support.types import Array, Bools, Observation

Infos = dict[str, dict[str, Any]]


class UplinkEnv(FixedSettings, ParallelEnv):  # type: ignore[misc]
    """N devices share a receiver, and each decides alone whether to send."""

    metadata = {  # noqa: RUF012
        "name": "aoi_uplink_v0",
        "render_modes": RENDER_MODES,
        "render_fps": RENDER_FPS,
        "is_parallelizable": True,
    }

    def __init__(
        self, scenario: ScenarioLike = "uplink", render_mode: str | None = None, **options: Any
    ) -> None:
        limits = [name for name in ("max_cycles", "max_episode_steps") if name in options]
        if len(limits) > 1:
            raise AoIError("max_cycles and max_episode_steps are the same: leave out one")
        self.max_cycles: int | None = EPISODE_STEPS
        for name in limits:
            self.max_cycles = episode_slots(name, options.pop(name))
        networks = Networks(scenario, 1, render_mode, options)
        self.scenario, self.options = networks.batch.scenario, networks.batch.options
        self.render_mode = render_mode
        self.possible_agents = [f"device_{n + 1}" for n in range(self.scenario.num_sources)]
        self.agents: list[str] = []
        # A space has a generator, so each agent needs its own to sample from. The label is shared.
        self.action_spaces = {agent: gym.spaces.Discrete(2) for agent in self.possible_agents}
        self.observation_spaces = {
            agent: copy.copy(networks.observation_space) for agent in self.possible_agents
        }
        self.state_space = networks.state_space
        self._networks = networks

    def observation_space(self, agent: str) -> gym.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gym.Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Observation], Infos]:
        if options:  # PettingZoo's own test passes some, so this cannot be an error
            warn_caller(f"reset takes no options, and leaves out {', '.join(map(str, options))}")
        self._networks.restart([None if seed is None else checks.whole("seed", seed, 0, 2**128)])
        self.agents = list(self.possible_agents)
        return self._observations(), self._infos()

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[dict[str, Observation], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        if not self.agents:
            raise gym.error.ResetNeeded("call reset() before step(), and after an episode's end")
        agents = self.possible_agents
        [rewards] = self._networks.send(self._sends(actions))
        is_over = self.max_cycles is not None and self._networks.slot >= self.max_cycles
        if is_over:
            self.agents = []
        return (
            self._observations(),
            dict(zip(agents, rewards.tolist(), strict=True)),
            dict.fromkeys(agents, False),
            dict.fromkeys(agents, is_over),
            self._infos(),
        )

    def state(self) -> Array:
        """For a central critic: all devices' rows, end to end, and then their true ages."""
        state: Array = self._networks.state()[0]
        return state

    def render(self) -> Any:
        frames = self._networks.render()
        return frames and frames[0]

    def close(self) -> None:
        self._networks.close()

    def _sends(self, actions: Mapping[str, Any]) -> Bools:
        agents = self.possible_agents
        if not isinstance(actions, Mapping):
            checks.refuse("actions", actions, "a dict with 0 or 1 for each device")
        if actions.keys() != self.action_spaces.keys():
            checks.known_names("agent", actions, agents)
            missing = next(agent for agent in agents if agent not in actions)
            raise AoIError(f"actions has none for {missing}, but must have 0 or 1 for each device")
        sends = np.empty((1, len(agents)), dtype=np.bool_)
        for n, agent in enumerate(agents):
            action = actions[agent]
            if getattr(action, "shape", ()) != () or action not in (0, 1):
                device_rows.refuse_action(f"the action of {agent}", action)
            sends[0, n] = action
        return sends

    def _observations(self) -> dict[str, Observation]:
        batch = self._networks.batch
        rows = (batch.present(row.copy()) for row in batch.observe()[0])
        return dict(zip(self.possible_agents, rows, strict=True))

    def _infos(self) -> Infos:
        info = self._networks.batch.info()
        ages = info.pop("age", None)
        shared = {name: column.item() for name, column in info.items()}
        infos = {agent: shared.copy() for agent in self.possible_agents}
        if ages is not None:
            for own, age in zip(infos.values(), ages[0].tolist(), strict=True):
                own["age"] = age
        return infos
