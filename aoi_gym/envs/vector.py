"""The native vector env: all lanes in one compiled call."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from aoi_gym.envs.configured import RENDER_FPS, RENDER_MODES, Configured
from aoi_gym.model.presets import ScenarioLike
from aoi_gym.spaces.actions import action_space, read_actions
from aoi_gym.spaces.observations import observation_space
from aoi_gym.spaces.options import EPISODE_STEPS
from aoi_gym.support import checks
from aoi_gym.support.errors import AoIError
from aoi_gym.support.types import Array, Bools, Floats, Observation

_ENDLESS = 2**62
_OUT_OF_STEP = "a new scenario starts in all envs at once: reset them all, with no reset_mask"


class DownlinkVectorEnv(Configured, VectorEnv[Any, Any, Any]):
    """`num_envs` copies of `DownlinkEnv`, step for step equal to a `SyncVectorEnv` of them.

    It takes the same arguments, and also `autoreset_mode` and `max_episode_steps` (None or -1 for
    endless episodes; in `gym.make`, None means the default of 2000).
    """

    metadata = {  # noqa: RUF012
        "render_modes": RENDER_MODES,
        "render_fps": RENDER_FPS,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = None,
        max_episode_steps: int | None = EPISODE_STEPS,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        **options: object,
    ) -> None:
        self.num_envs = checks.whole("num_envs", num_envs, 1)
        self._horizon = episode_slots("max_episode_steps", max_episode_steps) or _ENDLESS
        self.autoreset_mode = autoreset_mode_of(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self._configure(scenario, options, self.num_envs, render_mode)

        self.single_action_space = action_space(self.scenario, self.options)
        self.single_observation_space = observation_space(self.scenario, self.options)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)

        self._rngs: dict[int, np.random.Generator] = {}
        self._all = np.ones(self.num_envs, dtype=np.bool_)
        self._ended: Bools | None = None  # the lanes that await a reset, if any do

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observation, dict[str, Any]]:
        """Reset all envs, or those in `options["reset_mask"]`. Env i gets the seed `seed + i`."""
        seeds = lane_seeds(seed, self.num_envs)
        mask = self._reset_mask(options or {})
        self._check_in_step(mask)
        if seeds[0] is not None:
            super().reset(seed=seeds[0])
        for lane in np.flatnonzero(mask).tolist():
            if seeds[lane] is not None or lane not in self._rngs:
                self._rngs[lane] = np.random.default_rng(seeds[lane])
        self._restart(mask, np.array([seed is not None for seed in seeds])[mask])
        if self._ended is not None:
            waiting = self._ended & ~mask
            self._ended = waiting if waiting.any() else None
        self._record(mask)
        return self._batch.present(self._batch.observe()), _masked(self._batch.info(), mask)

    def step(self, actions: ArrayLike) -> tuple[Observation, Floats, Bools, Bools, dict[str, Any]]:
        batch = self._batch
        actions = read_actions(actions, (batch.lanes,), batch.scenario, batch.options, "actions")
        if not self._rngs:
            raise gym.error.ResetNeeded("call reset() before step()")
        if self._ended is not None:
            if self.autoreset_mode is AutoresetMode.DISABLED:
                raise gym.error.ResetNeeded(
                    f"env {self._ended.argmax()} has ended and autoreset is disabled: "
                    "call reset(options={'reset_mask': truncated})"
                )
            batch.stop_learning(self._ended)
        flat, reward, aoi, cost, oldest = batch.step(actions)
        terminated = np.zeros(self.num_envs, dtype=np.bool_)
        if oldest >= self._horizon:
            flat, truncated, info = self._turn_over(flat, reward)
        else:
            truncated = terminated.copy()
            info = {"aoi": aoi, "_aoi": self._all.copy(), "cost": cost, "_cost": self._all.copy()}
            if batch.options.full_info or batch.sim.penalties is not None:
                info = _masked(batch.info(), self._all)
        self._record(self._all)
        return batch.present(flat), reward, terminated, truncated, info

    def set_scenario(self, scenario: ScenarioLike = None, **overrides: object) -> None:
        """As in `DownlinkEnv`. All envs change together, so their episodes must be in step."""
        if np.ptp(self._batch.sim.lanes["slot"]) > 0:
            raise AoIError(_OUT_OF_STEP)
        super().set_scenario(scenario, **overrides)

    def _check_in_step(self, mask: Bools) -> None:
        if self._next is not None and mask.any() and not mask.all():
            raise AoIError(_OUT_OF_STEP)

    @property
    def max_episode_steps(self) -> int | None:
        return None if self._horizon == _ENDLESS else self._horizon

    def action_masks(self) -> Bools:
        """Per env, which actions would be played as asked."""
        return self._batch.action_masks()

    def render(self) -> Any:
        if not self._viewers:
            gym.logger.warn("render() needs a render_mode, as in make_vec(..., render_mode='ansi')")
            return None
        return tuple(viewer.render() for viewer in self._viewers)

    def close_extras(self, **kwargs: object) -> None:
        for viewer in getattr(self, "_viewers", ()):
            viewer.close()

    def _turn_over(self, flat: Array, reward: Floats) -> tuple[Array, Bools, dict[str, Any]]:
        """Finish a step in which some episodes end, or had ended in the step before."""
        if self._ended is not None:
            self._restart(self._ended)  # which undoes the slot that those lanes have just played
            reward[self._ended] = 0.0
        batch = self._batch
        truncated = batch.sim.lanes["slot"] >= self._horizon
        final: dict[str, Any] = {}
        if self.autoreset_mode is AutoresetMode.SAME_STEP:
            final_obs = np.full(self.num_envs, None, dtype=object)
            for lane in np.flatnonzero(truncated):
                final_obs[lane] = batch.present(flat[lane])
            final = {
                "final_obs": final_obs,
                "_final_obs": truncated.copy(),
                "final_info": _masked(batch.info(), truncated),
                "_final_info": truncated.copy(),
            }
            self._restart(truncated)
        else:
            self._ended = truncated.copy() if truncated.any() else None
        return self._batch.observe(), truncated, final | _masked(self._batch.info(), self._all)

    def _restart(self, mask: Bools, forget: bool | Bools = False) -> None:
        if mask.all():
            self._take_next_scenario()
        lanes = np.flatnonzero(mask).tolist()
        self._batch.restart(lanes, [self._rngs[lane] for lane in lanes], forget)

    def _record(self, mask: Bools) -> None:
        for lane, viewer in enumerate(self._viewers):
            if mask[lane]:
                viewer.record()

    def _reset_mask(self, options: dict[str, Any]) -> Bools:
        checks.known_names("reset option", options, ("reset_mask",))
        mask = np.array(options.get("reset_mask", self._all))
        if mask.dtype != np.bool_ or mask.shape != (self.num_envs,):
            checks.refuse("reset_mask", mask, f"a boolean array of shape ({self.num_envs},)")
        if not self._rngs and not mask.all():
            raise gym.error.ResetNeeded("the first reset() must cover all envs, with no reset_mask")
        return mask


def episode_slots(name: str, value: object) -> int | None:
    """None for endless episodes, which Gymnasium also writes as -1."""
    return None if value in (None, -1) else checks.whole(name, value, 1)


def autoreset_mode_of(given: AutoresetMode | str) -> AutoresetMode:
    if not isinstance(given, AutoresetMode):
        checks.choice("autoreset_mode", given, [mode.value for mode in AutoresetMode])
    return AutoresetMode(given)


def lane_seeds(seed: Any, lanes: int) -> list[int | None]:
    """From no seed, the first lane's, or a list."""
    if seed is None:
        return [None] * lanes
    if np.ndim(seed) == 0:
        first = checks.whole("seed", seed, 0, 2**128)
        return list(range(first, first + lanes))
    if len(seed) != lanes:
        checks.refuse("seed", seed, f"one number, or a list of {lanes}")
    return [None if item is None else checks.whole("seed", item, 0, 2**128) for item in seed]


def _masked(info: dict[str, Array], mask: Bools) -> dict[str, Any]:
    """Gymnasium's vector info: zero outside the mask, with the mask under `_name`."""
    result = {}
    for name, column in info.items():
        column[~mask] = 0
        result[name], result[f"_{name}"] = column, mask.copy()
    return result
