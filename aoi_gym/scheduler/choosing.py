"""Asks a `Scheduler`'s policy for its actions, whether it is compiled or in plain Python."""

import numpy as np

from aoi_gym.core.batch import Batch
from aoi_gym.core.kernels import scheduler as kernels
from aoi_gym.policies.asking import Asker
from aoi_gym.policies.compiled import CompiledPolicy
from aoi_gym.policies.protocols import Policy


class Chooser:
    """Gives the policy's choice for the slot that has begun in the batch's only lane.

    Attributes:
        asker: what a policy in plain Python is asked through. None for a compiled policy.
        memory: a compiled policy's memory. It is a copy, so the policy can play elsewhere too.
    """

    def __init__(self, policy: Policy, batch: Batch) -> None:
        self._batch = batch
        self._num_sources = batch.scenario.num_sources
        self._row = np.zeros(batch.scenario.max_per_slot, np.int64)
        self.asker: Asker | None = None
        self.memory = np.zeros(0)
        if isinstance(policy, CompiledPolicy):
            self.memory = policy.memory.copy()
            self._check = policy.check
            self._parts = policy.parts()
            self._arguments = (batch.sim, self._parts, policy.params, self.memory)
            self._choose = policy.specialise(kernels.choose_kernel(policy.rule), *self._arguments)
        else:
            self.asker = Asker(policy, batch)

    def action(self) -> int:
        """The source to send, or 0 to idle, where a slot has room for one transmission."""
        if self.asker is not None:
            return int(self.asker(self._batch.observe())[0])
        action = self._choose(*self._arguments)
        if not 0 <= action <= self._num_sources:
            self._check(np.array([action]))  # only now, since the full check is slow
        return int(action)

    def actions(self) -> list[int]:
        """A source, or 0, for each transmission that a slot has room for."""
        if self._batch.sim.several is None:
            return [self.action()]
        if self.asker is not None:
            return list(self.asker(self._batch.observe()).tolist())
        # A compiled rule returns its first choice, and may leave a whole row in its ranking.
        first = self._choose(*self._arguments)
        ranking = self._parts.ranking
        if first and ranking is not None:
            self._row[:] = ranking.actions
        else:
            self._row[:] = 0
        self._row[0] = first
        self._check(self._row)
        return list(self._row.tolist())
