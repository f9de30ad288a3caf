"""What both uplink envs share: their networks, rewards, state and pictures."""

from typing import Any

import gymnasium as gym
import numpy as np

from aoi_gym.core.device_batch import DeviceBatch
from aoi_gym.envs.configured import make_viewer
from aoi_gym.model.presets import ScenarioLike
from aoi_gym.model.scenario import FIELDS
from aoi_gym.spaces.observations import LARGEST, observation_space
from aoi_gym.spaces.options import DEVICE_OPTIONS, OPTION_NAMES, configure
from aoi_gym.support import checks
from aoi_gym.support.errors import AoIError
from aoi_gym.support.types import Array, Bools, Floats

_OTHER_KEYWORDS = ("scenario", "reward", "render_mode", "max_episode_steps")


class Networks:
    """Copies of one uplink, whose episodes are in step. Arrays have the axes (network, device)."""

    def __init__(
        self, scenario: ScenarioLike, count: int, render_mode: str | None, options: dict[str, Any]
    ) -> None:
        options = dict(options)
        self.reward = checks.choice("reward", options.pop("reward", "team"), ("team", "own"))
        unknown = [name for name in options if name not in OPTION_NAMES]
        checks.known_keywords("option", unknown, (*FIELDS, *DEVICE_OPTIONS[1:], *_OTHER_KEYWORDS))
        if not options.setdefault("devices", True):
            checks.refuse("devices", False, "left out: gym.make gives a central scheduler's env")
        self.batch = DeviceBatch(*configure(scenario or "uplink", options), count)
        self.observation_space = observation_space(self.batch.scenario, self.batch.options)
        size = self.batch.shape[1] * (self.batch.width + 1)
        self.state_space = gym.spaces.Box(-LARGEST, LARGEST, (size,), np.float32)
        self._rngs: list[np.random.Generator] = []
        shown = {None: 0, "human": 1}.get(render_mode, count)
        self._viewers = [make_viewer(self.batch, lane, str(render_mode)) for lane in range(shown)]

    @property
    def slot(self) -> int:
        return int(self.batch.sim.lanes["slot"][0])

    def check_started(self) -> None:
        if not self._rngs:
            raise gym.error.ResetNeeded("call reset() first")

    def restart(self, seeds: list[int | None] | None = None) -> None:
        """A network with no seed goes on with its generator."""
        seeds = seeds or [None] * self.batch.lanes
        self._rngs = [
            self._rngs[lane] if seed is None and self._rngs else np.random.default_rng(seed)
            for lane, seed in enumerate(seeds)
        ]
        self.batch.restart(range(len(seeds)), self._rngs)
        self._record()

    def send(self, sends: Bools) -> Floats:
        """Play a slot, and give each device's reward."""
        self.batch.send(sends)
        self._record()
        costs, count = self.batch.costs(), self.batch.shape[1]
        if self.reward == "own":
            return -count * costs
        return np.repeat(-costs.sum(axis=1, keepdims=True), count, axis=1)

    def state(self) -> Array:
        """Per network: all rows, and then the true ages, which are scaled as the belief is."""
        self.check_started()
        batch = self.batch
        ages = batch.ages() * batch.sim.scale[0] + batch.sim.shift[0]
        return np.hstack([batch.observe().reshape(batch.lanes, -1), ages], dtype=np.float32)

    def render(self) -> tuple[Any, ...] | None:
        if not self._viewers:
            gym.logger.warn("render() needs a render_mode, such as render_mode='ansi'")
            return None
        return tuple(viewer.render() for viewer in self._viewers)

    def close(self) -> None:
        for viewer in self._viewers:
            viewer.close()

    def _record(self) -> None:
        for viewer in self._viewers:
            viewer.record()


class FixedSettings:
    """Refuses to have a setting assigned, since that would change nothing."""

    def __setattr__(self, name: str, value: Any) -> None:
        is_setting = name in (*FIELDS, *OPTION_NAMES, "scenario", "options", "render_mode")
        if is_setting and "_networks" in vars(self) and value is not getattr(self, name, None):
            raise AoIError(f"{name} cannot be assigned: pass it to a new env")
        super().__setattr__(name, value)
