"""The two ways to play a policy on a group of runs: compiled, or slot by slot from Python."""

from typing import Any

import numpy as np

from aoi_gym.core.batch import Batch
from aoi_gym.core.kernels.runs import run_kernel, step_measured
from aoi_gym.core.measuring.details import DetailCounts, allocate_counts
from aoi_gym.core.measuring.penalty_tallies import count_all
from aoi_gym.core.measuring.tallies import Tallies, allocate_tallies
from aoi_gym.core.state import isolated
from aoi_gym.policies.asking import Asker
from aoi_gym.policies.compiled import CompiledPolicy
from aoi_gym.policies.protocols import Policy, as_played
from aoi_gym.support.compiling.jit import specialise
from aoi_gym.support.types import Floats


class Player:
    """Plays a fresh batch onwards, and keeps each lane's tallies."""

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self.tallies = allocate_tallies(batch.sim, batch.scenario, batch.options)
        self.details: DetailCounts | None = None
        self.memory: Floats = np.zeros((batch.lanes, 0))
        self._kept: Tallies | None = self.tallies
        self._kernel: Any = None

    def play(self, slots: int) -> None:
        raise NotImplementedError

    def totals(self) -> Floats:
        """The sums of Σ αh and of its estimate, the transmissions, and those of any penalty."""
        sim, penalties = self.batch.sim, self.tallies.penalties
        rows = [self.tallies.ages, sim.lanes["sent"]]
        if penalties is not None:
            arguments = (penalties, sim.links, int(sim.lanes["slot"][0]))
            specialise(count_all, *arguments)(*arguments)
            rows.append(penalties.sums.T)
        return np.vstack(rows)

    def begin_measuring(self) -> None:
        """Forget what the warm-up borrowed, and the sizes of its penalties."""
        lanes, (lowest, rise) = self.batch.sim.lanes, self.tallies.borrowed
        lowest[:], rise[:] = lanes["sent"] - self.batch.scenario.max_rate * lanes["slot"], 0
        if self.tallies.penalties is not None:
            self.totals()
            self.tallies.penalties.sizes[:] = 0

    def ages(self) -> Floats:
        """The true ages now, per source and lane."""
        sim = self.batch.sim
        ages: Floats = sim.lanes["slot"] - sim.links["delivered_birth"].T
        return ages

    def count_details(self) -> DetailCounts:
        """Count the details of the coming slots, from zero."""
        self.details, self._kernel = allocate_counts(self.batch.sim), None
        return self.details

    def keep_rewards(self) -> None:
        """Work out each slot's reward from now on, instead of the tallies."""
        self._kept = self._kernel = None

    def refresh(self) -> None:
        """Take note that the batch has been changed from outside."""


class CompiledPlayer(Player):
    """Stays in compiled code, with the interpreter lock released."""

    def __init__(self, batch: Batch, policy: CompiledPolicy) -> None:
        super().__init__(batch)
        self._policy = policy
        self._actions = isolated(np.zeros(batch.lanes * batch.scenario.max_per_slot, np.int64))
        self.memory = isolated(policy.initial_state(batch.lanes).memory)
        self._own = (policy.parts(), policy.params, self.memory, self._actions)

    def play(self, slots: int) -> None:
        arguments = (self.batch.sim, self._kept, self.details, *self._own, slots)
        if self._kernel is None:
            self._kernel = self._policy.specialise(run_kernel(self._policy.rule), *arguments)
        if not self._kernel(*arguments):
            self._policy.check(self._actions)


class PythonPlayer(Player):
    """Asks a model's `predict`, or a plain function, for all lanes' actions in each slot."""

    def __init__(self, batch: Batch, policy: Policy, deterministic: bool) -> None:
        super().__init__(batch)
        self._ask = Asker(policy, batch, deterministic)
        self._flat = batch.observe()

    def play(self, slots: int) -> None:
        for _ in range(slots):
            actions, self._flat = self._ask(self._flat), np.empty_like(self._flat)
            arguments = (self.batch.sim, self._kept, self.details, actions, self._flat)
            if self._kernel is None:
                self._kernel = specialise(step_measured, *arguments)
            self._kernel(*arguments)

    def refresh(self) -> None:
        self._flat = self.batch.observe()


def player_for(batch: Batch, policy: Policy, deterministic: bool) -> Player:
    policy = as_played(policy, deterministic)
    if isinstance(policy, CompiledPolicy):
        return CompiledPlayer(batch, policy)
    return PythonPlayer(batch, policy, deterministic)
