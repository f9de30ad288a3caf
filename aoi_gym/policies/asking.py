"""Getting actions from a policy that is not compiled."""

import re
import warnings
from typing import Any, cast

import numpy as np

from aoi_gym.core.batch import Batch
from aoi_gym.policies.compiled import CompiledPolicy
from aoi_gym.policies.protocols import Policy, takes_masks
from aoi_gym.policies.randomness import policy_generator, start_runs, with_generator
from aoi_gym.policies.wrapped import WrappedPolicy
from aoi_gym.spaces.actions import read_actions
from aoi_gym.spaces.options import Options
from aoi_gym.support.checks import counted
from aoi_gym.support.errors import AoIError
from aoi_gym.support.types import Array, Bools, Ints, Observation, read_only


class Caller:
    """Calls a model's `predict`, or a plain function, once per slot for a batch of observations."""

    def __init__(
        self, policy: Policy, batch: Batch, rows: int, rng: np.random.Generator, deterministic: bool
    ) -> None:
        if isinstance(policy, WrappedPolicy):
            policy = policy.in_env(batch.scenario, batch.options, rng)
        self._policy, self._batch, self._deterministic = policy, batch, deterministic
        self.state: Any = None
        self._has_asked = False
        self.starts = np.ones(rows, dtype=np.bool_)
        self._no_starts = read_only(~self.starts)
        self._predict = getattr(policy, "predict", None)
        self.takes_masks = takes_masks(policy)
        # A Stable-Baselines3 model's `predict` leaves its own `VecNormalize` to the caller.
        self._normalizer = getattr(policy, "get_vec_normalize_env", lambda: None)()
        self._call = with_generator(self._predict or cast(Any, policy), rng)
        start_runs(policy, rows, rng)

    def answer(self, flat: Array, masks: Bools | None) -> object:
        """What the policy returns, unchecked."""
        observation = self._batch.present(flat)
        if self._normalizer is not None:
            observation = self._normalizer.normalize_obs(observation)
        try:
            actions = (self._ask if self._has_asked else self._ask_first)(observation, masks)
        except (ValueError, IndexError) as error:
            if not isinstance(error, AoIError) and (hint := self._hint(error)):
                error.add_note(hint)
            raise
        self.starts = self._no_starts
        return actions

    def _ask_first(self, observation: Observation, masks: Bools | None) -> object:
        """Torch warns once that it could write to a read-only array. Ours are copies, so it may."""
        self._has_asked = True
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The given NumPy array is not writable")
            return self._ask(observation, masks)

    def _ask(self, observation: Observation, masks: Bools | None) -> object:
        if isinstance(observation, dict):
            observation = {name: read_only(part) for name, part in observation.items()}
        else:
            observation = read_only(observation)
        if self._predict is None:
            return self._call(observation)
        extra = {} if masks is None else {"action_masks": read_only(masks)}
        actions, self.state = self._call(
            observation,
            state=self.state,
            episode_start=read_only(self.starts),
            deterministic=self._deterministic,
            **extra,
        )
        return actions

    def _hint(self, error: Exception) -> str:
        if "read-only" in str(error):
            return (
                "What a policy is handed is read-only: change a copy, as from observation.copy()."
            )
        is_about_sizes = re.search("broadcast|shape|out of bounds|did not match", str(error))
        if is_about_sizes and self.starts.all() and not hasattr(self._policy, "start_runs"):
            return (
                f"This is the first slot of {counted(self._batch.lanes, 'run')}. A policy with "
                "state for each run needs a method start_runs(count), which is called before them."
            )
        return ""


class Asker(Caller):
    """Asks a central policy for the actions of all lanes of a batch."""

    def __init__(self, policy: Policy, batch: Batch, deterministic: bool = True) -> None:
        rng = policy_generator(batch.first_seed)
        super().__init__(policy, batch, batch.lanes, rng, deterministic)

    def __call__(self, flat: Array) -> Ints:
        """Checked actions for the batch's flat observations."""
        batch = self._batch
        actions = self.answer(flat, batch.action_masks() if self.takes_masks else None)
        lanes, options = (batch.lanes,), batch.options
        if isinstance(self._policy, CompiledPolicy):  # which gives sources, whatever the env takes
            options = Options()
        return read_actions(actions, lanes, batch.scenario, options, "the policy's output")
