"""Getting actions from a policy that is not compiled."""

import inspect
from typing import Any

import numpy as np

from aoi_gym.core.batch import Batch
from aoi_gym.model.actions import check_actions
from aoi_gym.policies.protocols import Policy
from aoi_gym.support.types import Array, Ints


class Asker:
    """Calls a model's `predict`, or a plain function, once per slot for all lanes of a batch."""

    def __init__(self, policy: Policy, batch: Batch, deterministic: bool = True) -> None:
        self._policy, self._batch, self._deterministic = policy, batch, deterministic
        self.state: Any = None
        self.starts = np.ones(batch.lanes, dtype=np.bool_)
        self._predict = getattr(policy, "predict", None)
        self._takes_masks = (
            self._predict and "action_masks" in inspect.signature(self._predict).parameters
        )
        # A Stable-Baselines3 model's `predict` leaves its own `VecNormalize` to the caller.
        self._normalizer = getattr(policy, "get_vec_normalize_env", lambda: None)()

    def __call__(self, flat: Array) -> Ints:
        """Checked actions for the batch's flat observations."""
        batch = self._batch
        observation = batch.present(flat)
        if self._normalizer is not None:
            observation = self._normalizer.normalize_obs(observation)
        if self._predict is not None:
            extra = {"action_masks": batch.action_masks()} if self._takes_masks else {}
            actions, self.state = self._predict(
                observation,
                state=self.state,
                episode_start=self.starts,
                deterministic=self._deterministic,
                **extra,
            )
        elif callable(self._policy):
            actions = self._policy(observation)
        self.starts = np.zeros_like(self.starts)
        count = batch.scenario.num_sources
        return check_actions(actions, batch.lanes, count, "the policy's output")
