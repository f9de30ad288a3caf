"""The single Gymnasium env."""

from __future__ import annotations

from typing import Any

import gymnasium as gym
import numpy as np

from aoi_gym.envs.configured import RENDER_FPS, RENDER_MODES, Configured
from aoi_gym.model.presets import ScenarioLike
from aoi_gym.spaces.actions import action_space, check_action, read_actions
from aoi_gym.spaces.observations import observation_space
from aoi_gym.support import checks
from aoi_gym.support.types import Array, Bools, Observation


class DownlinkEnv(Configured, gym.Env[Observation, Any]):
    """An access point keeps N users' information fresh, on a budget (arXiv:2512.02332).

    ## Actions
    `Discrete(N + 1)`: 0 idles, n serves source n. With `max_per_slot` M > 1, it is a
    `MultiDiscrete` of M such numbers, and a source that is named twice is served once. With
    `actions="scores"`, it is a `Box` of N, and the M highest scores above 0 are served.

    ## Observations
    The belief ĥ about each user's age, each source's local age w, and the virtual queue Q, which
    grows when the policy spends faster than `max_rate`. Never the true age. With `dynamics`, there
    follow `can_send`, if the model has that method, and the arrays that it observes.

    ## Reward
    By default the paper's drift-plus-penalty, negated, centred and scaled. Its long-run mean
    falls with the AoI of any policy that keeps Q bounded, and overspending costs without limit.
    With a `penalty`, the true f(h) takes the place of the age.

    ## Info
    `aoi` is the weighted true age after the step, and `cost` counts its transmissions. With a
    `penalty`, `penalty` is Σ α f(h), and likewise with a model's `cost`.

    ## Episodes
    They never terminate. `gym.make` truncates them at `max_episode_steps`, 2000 by default.

    ## Arguments
    - `scenario`: a preset's name, a TOML or JSON file, or a `Scenario`. Any `Scenario` field can
      also be passed, and overrides it.
    - `observation`: "scaled" is flat float32 `[ĥ_1..N, w_1..N, Q]`, each of order 1. "raw" is the
      same in slots. "dict" has float64 `belief`, `local_age` and `queue`.
    - `in_flight`: adds, per source, `feedback_due` (slots until the feedback on its latest
      transmission is usable) and `at_stake` (the rise in ĥ if all that is in flight was lost).
    - `channel_belief`: adds, per source, what the channel's law lets one infer: `filtered_age`
      (E[h]), `success_chance` (of a transmission in this slot) and `expected_drop` (in its age).
    - `penalty_belief`: adds, per source, `expected_penalty` (E[f(h)]) and `penalty_drop` (how much
      a transmission now is expected to lower that in the next slot). Like ĥ, both are exact under
      independent losses, and go by the mean loss on other channels.
    - `raw_feedback`: adds, per source, `heard` (1 for an ACK, -1 for a NACK, else 0) and `awaited`
      (1 where feedback fell due as the last slot ended, heard or not).
    - `assumed`: what the access point is told, if not the truth: a scenario with other losses or
      traffic, a dict of those fields, or "unknown". It alone decides the observations and the
      start. The network and the reward stay the true scenario's. The filter learns unknown links,
      and goes on learning from episode to episode until `reset` is given a seed.
    - `learnt_law`: adds, per source, what it has learnt: `mean_loss`, `good_loss`, `bad_loss`,
      `outage_length` (in slots) and `unanswered` (the losses since the last ACK).
    - `actions`: "sources" or "scores", as above.
    - `curriculum`: allows `set_scenario`, and gives a space that is the same for all scenarios.
    - `reward`: "dpp", or "aoi" for minus the weighted ĥ, which leaves the budget to the learner.
    - `queue_weight`: the paper's V.
    - `queue_limit`: a hard budget. A transmission that would push Q past it idles instead, and
      `action_masks()` says so beforehand.
    - `start`: "steady" has Q at its working level and ages spread out. "cold" is the paper's
      h = 1, w = 0, Q = 0, from which short runs overspend.
    - `full_info`: adds to `info` the arrays `age` (true h) and `feedback` (1, -1 or 0, as heard
      at the end of this step).
    - `render_mode`: "human", "rgb_array" or "ansi".
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012
    _stepping: tuple[Any, ...] | None = None

    def __init__(
        self, scenario: ScenarioLike = None, render_mode: str | None = None, **options: object
    ) -> None:
        self._configure(scenario, options, 1, render_mode)
        self.action_space = action_space(self.scenario, self.options)
        self.observation_space = observation_space(self.scenario, self.options)
        # The highest action that takes the quick way.
        self._count = self.scenario.num_sources if self.action_space.shape == () else -1
        self._started = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        checks.known_names("reset option", options or {}, ())
        super().reset(seed=None if seed is None else checks.whole("seed", seed, 0, 2**128))
        self._take_next_scenario()
        self._batch.restart([0], [self.np_random], forget=seed is not None)
        self._started = True
        return self._batch.present(self._batch.observe()[0]), self._finish()

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        if type(action) is np.int64:
            action = action.__index__()
        if type(action) is not int or not 0 <= action <= self._count:
            if self._count < 0:
                return self._step_row(action)
            action = check_action(action, self._count)
        play, sim, width, dtype, is_plain = self._stepping or self._prepare_steps()
        flat = np.empty(width, dtype)
        reward, aoi, cost = play(sim, action, flat)
        if is_plain:
            return flat, reward, False, False, {"aoi": aoi, "cost": cost}
        return self._batch.present(flat), reward, False, False, self._finish()

    def _step_row(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        batch = self._batch
        row = read_actions(action, (), batch.scenario, batch.options, "action")
        if not self._started:
            raise gym.error.ResetNeeded("call reset() before step()")
        flat, reward, *_ = batch.step(row)
        return batch.present(flat[0]), reward.item(), False, False, self._finish()

    def _prepare_steps(self) -> tuple[Any, ...]:
        """All that a step needs, in one attribute: each look-up is a few percent of its time."""
        if not self._started:
            raise gym.error.ResetNeeded("call reset() before step()")
        batch = self._batch
        adds_info = self.options.full_info or self.scenario.has_penalty
        is_plain = not (self._viewers or adds_info or self.options.observation == "dict")
        self._stepping = (batch.step_single, batch.sim, batch.width, batch.dtype, is_plain)
        return self._stepping

    def _make_viewers(self) -> None:
        super()._make_viewers()
        self._stepping = None  # the batch or the render mode has changed

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_stepping": None}

    def action_masks(self) -> Bools:
        """Which actions would be played as asked. Only `queue_limit` and `dynamics` forbid any.

        With several a slot, the masks of the M numbers lie end to end, as MaskablePPO takes them.
        With `actions="scores"` there is a flag for each source, which is False if it could not be
        served. If only some of M transmissions fit, those with the highest scores are sent.
        """
        masks: Bools = self._batch.action_masks()[0]
        return masks

    def render(self) -> Any:
        if not self._viewers:
            gym.logger.warn("render() needs a render_mode, as in gym.make(..., render_mode='ansi')")
            return None
        return self._viewers[0].render()

    def close(self) -> None:
        for viewer in self._viewers:
            viewer.close()

    def _finish(self) -> dict[str, Any]:
        """Show the viewer the new state, and return its info."""
        for viewer in self._viewers:
            viewer.record()
        return lane_info(self._batch.info(), 0)


def lane_info(info: dict[str, Array], lane: int) -> dict[str, float | Array]:
    """One lane's share of a batch's info, as the single env gives it."""
    return {
        name: column[lane].copy() if column.ndim > 1 else column[lane].item()
        for name, column in info.items()
        if not name.startswith("_")
    }
