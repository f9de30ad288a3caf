"""The two ways to play a policy on a group of runs: compiled, or slot by slot from Python."""

import inspect
from typing import Any

import numpy as np

from aoi_gym.core.batch import Batch
from aoi_gym.core.run import run_kernel
from aoi_gym.core.state import isolated
from aoi_gym.model.actions import check_actions
from aoi_gym.policies.compiled import CompiledPolicy
from aoi_gym.support.types import Floats


class Player:
    """Plays a batch onwards, and keeps running sums of Σ αh and Σ αĥ for each lane."""

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self._sums = isolated(np.zeros((2, batch.lanes)))

    def play(self, slots: int) -> None:
        raise NotImplementedError

    def totals(self) -> Floats:
        """The two sums and the number of transmissions, one row each."""
        return np.vstack([self._sums, self.batch.sim.lanes["sent"]])


class CompiledPlayer(Player):
    """Stays in compiled code, with the interpreter lock released."""

    def __init__(self, batch: Batch, policy: CompiledPolicy) -> None:
        super().__init__(batch)
        self._policy = policy
        self._actions = isolated(np.zeros(batch.lanes, np.int64))
        self.memory = isolated(policy.initial_state(batch.lanes).memory)
        self._arguments = (batch.sim, policy.parts(), policy.params, self.memory, self._actions)
        self._run = policy.specialise(run_kernel(policy.rule), *self._arguments, 0, self._sums)

    def play(self, slots: int) -> None:
        if not self._run(*self._arguments, slots, self._sums):
            self._policy.check(self._actions)


class PythonPlayer(Player):
    """Asks a model's `predict`, or a plain function, for all lanes' actions in each slot."""

    def __init__(self, batch: Batch, policy: Any, deterministic: bool) -> None:
        super().__init__(batch)
        self._policy = policy
        self._deterministic = deterministic
        self._flat = batch.observe()
        self._state = None
        self._starts = np.ones(batch.lanes, dtype=np.bool_)
        self._is_model = hasattr(policy, "predict")
        self._takes_masks = (
            self._is_model and "action_masks" in inspect.signature(policy.predict).parameters
        )

    def play(self, slots: int) -> None:
        batch = self.batch
        count = batch.scenario.num_sources
        for _ in range(slots):
            actions = check_actions(self._ask(), batch.lanes, count, "the policy's output")
            self._flat, _, aoi, _, _ = batch.step(actions)
            self._sums[0] += aoi
            self._sums[1] += batch.sim.lanes["expected_aoi"]

    def _ask(self) -> Any:
        observation = self.batch.present(self._flat)
        if not self._is_model:
            return self._policy(observation)
        extra = {"action_masks": self.batch.action_masks()} if self._takes_masks else {}
        actions, self._state = self._policy.predict(
            observation,
            state=self._state,
            episode_start=self._starts,
            deterministic=self._deterministic,
            **extra,
        )
        self._starts = np.zeros_like(self._starts)
        return actions
