"""The two ways to play a policy on a group of runs: compiled, or slot by slot from Python.

Each run is a lane of one `Batch`. All players step it with the same compiled code, and add to the
same running sums, so a policy gets the same figures in either form. Each way has a player for a
central policy, and one for the devices of an uplink.
"""

from typing import Any, NamedTuple

import numpy as np

from aoi_gym.core.batch import Batch
from aoi_gym.core.device_batch import DeviceBatch
from aoi_gym.core.dynamics_state import explaining
from aoi_gym.core.kernels import devices
from aoi_gym.core.kernels.runs import run_kernel, step_measured
from aoi_gym.core.measuring.details import DetailCounts, allocate_counts
from aoi_gym.core.measuring.penalty_tallies import (
    EXPECTED,
    GUESSED,
    SLOPE,
    TRUE,
    PenaltyTallies,
    count_all,
)
from aoi_gym.core.measuring.tallies import Tallies, allocate_tallies
from aoi_gym.core.state import isolated
from aoi_gym.policies.asking import Asker
from aoi_gym.policies.asking_devices import DeviceAsker
from aoi_gym.policies.compiled import CompiledPolicy
from aoi_gym.policies.device_policy import BAD_ANSWER, DevicePolicy
from aoi_gym.policies.protocols import Policy, as_played
from aoi_gym.support.compiling.jit import specialise
from aoi_gym.support.errors import AoIError
from aoi_gym.support.types import Floats

# Nothing is known of a model's cost. We take it to grow with the square of the ages at most.
_COST_SLOPE = 2.0


class Totals(NamedTuple):
    """Sums over slots, with an array for each figure. The last axis is the run.

    In a scenario without a penalty, the penalty is the age, and its slope and guesses are 0.
    """

    aoi: Floats  # Σ αh
    expected_aoi: Floats
    sent: Floats
    penalty: Floats
    expected_penalty: Floats
    penalty_slope: Floats  # ages that are 1% higher would raise the penalty by 1% of this
    guessed_ages: Floats  # the ages that were seen past `Penalty.known_ages`
    collisions: Floats  # the slots that had one


class PenaltyHistograms(NamedTuple):
    """Per power of two and run, how often so much penalty fell due between two transmissions.

    They have no bins unless some penalty is exponential.
    """

    penalty: Floats
    expected_penalty: Floats


class Player:
    """Plays a fresh batch onwards, and keeps each lane's tallies."""

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self.tallies = allocate_tallies(batch.sim, batch.scenario, batch.options)
        self.details: DetailCounts | None = None
        self.memory: Floats = np.zeros((batch.lanes, 0))  # a compiled policy's, per lane
        self._active_tallies: Tallies | None = self.tallies
        # The kernel is specialised to the types of its arguments, and so is reset if they change.
        self._kernel: Any = None

    @property
    def slot(self) -> int:
        """The slots played so far, which are the same in all lanes."""
        return int(self.batch.sim.lanes["slot"][0])

    def play(self, slots: int) -> None:
        """Play so many more slots in every lane."""
        raise NotImplementedError

    def totals(self) -> Totals:
        """A copy of each lane's sums since its first slot."""
        aoi, expected_aoi = self.tallies.ages.copy()
        sent = self.batch.sim.lanes["sent"].astype(np.float64)
        zeros, sim = np.zeros(self.batch.lanes), self.batch.sim
        collisions = zeros if sim.devices is None else 1.0 * sim.devices.media["collisions"]
        if sim.dynamics is not None and sim.dynamics.costs is not None:
            cost = sim.dynamics.summed_costs.copy()
            penalties = cost, cost, _COST_SLOPE * cost, zeros
        elif self.tallies.penalties is None:
            penalties = aoi, expected_aoi, zeros, zeros
        else:
            self._update_penalties(self.tallies.penalties)
            sums = self.tallies.penalties.sums.T.copy()
            penalties = sums[TRUE], sums[EXPECTED], sums[SLOPE], sums[GUESSED]
        return Totals(aoi, expected_aoi, sent, *penalties, collisions)

    def begin_measuring(self) -> None:
        """Forget what the warm-up borrowed, and the histograms of its penalties."""
        lanes = self.batch.sim.lanes
        lowest_excess, greatest_rise = self.tallies.borrowed
        lowest_excess[:] = lanes["sent"] - self.batch.scenario.max_rate * lanes["slot"]
        greatest_rise[:] = 0
        if self.tallies.penalties is not None:
            self._update_penalties(self.tallies.penalties)
            self.tallies.penalties.sizes[:] = 0

    def ages(self) -> Floats:
        """The true ages now, per source and lane."""
        return self.batch.ages().T

    def borrowed(self) -> Floats:
        """Per lane, the most by which any span of the measured slots exceeded its budget."""
        _, greatest_rise = self.tallies.borrowed
        return np.array(greatest_rise)

    def penalty_histograms(self) -> PenaltyHistograms | None:
        """The histograms of the measured slots, or None in a scenario without a penalty."""
        if self.tallies.penalties is None:
            return None
        sizes = self.tallies.penalties.sizes
        return PenaltyHistograms(sizes[:, TRUE].T, sizes[:, EXPECTED].T)

    def count_details(self) -> DetailCounts:
        """Count the details of the coming slots, from zero."""
        self.details = allocate_counts(self.batch.sim)
        self._kernel = None
        return self.details

    def keep_rewards(self) -> None:
        """Work out each slot's reward from now on, instead of the tallies."""
        self._active_tallies = None
        self._kernel = None

    def refresh(self) -> None:
        """Take note that the batch has been changed from outside."""

    def _update_penalties(self, penalties: PenaltyTallies) -> None:
        """Bring every source's penalty up to now. Otherwise it is added up only when served."""
        arguments = (penalties, self.batch.sim.links, self.slot)
        specialise(count_all, *arguments)(*arguments)


class CompiledPlayer(Player):
    """Stays in compiled code, with the interpreter lock released."""

    def __init__(self, batch: Batch, policy: CompiledPolicy) -> None:
        super().__init__(batch)
        self._policy = policy
        self._actions = isolated(np.zeros(batch.lanes * batch.scenario.max_per_slot, np.int64))
        self.memory = isolated(policy.initial_state(batch.lanes).memory)
        self._policy_arguments = (policy.parts(), policy.params, self.memory, self._actions)

    def play(self, slots: int) -> None:
        arguments = (
            self.batch.sim,
            self._active_tallies,
            self.details,
            *self._policy_arguments,
            slots,
        )
        if self._kernel is None:
            kernel = self._policy.specialise(run_kernel(self._policy.rule), *arguments)
            self._kernel = explaining(kernel, self.batch.sim.dynamics)
        are_actions_valid = self._kernel(*arguments)
        if not are_actions_valid:
            self._policy.check(self._actions)


class PythonPlayer(Player):
    """Asks a model's `predict`, or a plain function, for all lanes' actions in each slot."""

    def __init__(self, batch: Batch, policy: Policy, deterministic: bool) -> None:
        super().__init__(batch)
        self._ask = Asker(policy, batch, deterministic)
        self._observations = batch.observe()

    def play(self, slots: int) -> None:
        for _ in range(slots):
            actions = self._ask(self._observations)
            # The policy may keep what it was shown, so the next observations get a new array.
            self._observations = np.empty_like(self._observations)
            arguments = (
                self.batch.sim,
                self._active_tallies,
                self.details,
                actions,
                self._observations,
            )
            if self._kernel is None:
                kernel = specialise(step_measured, *arguments)
                self._kernel = explaining(kernel, self.batch.sim.dynamics)
            self._kernel(*arguments)

    def refresh(self) -> None:
        self._observations = self.batch.observe()


class CompiledDevicePlayer(Player):
    """Applies one compiled rule to each device of an uplink."""

    def __init__(self, batch: Batch, policy: DevicePolicy) -> None:
        super().__init__(batch)
        self._policy = policy
        self.memory = isolated(np.tile(policy.memory, (*batch.sim.links.shape, 1)))
        sends = isolated(np.zeros(batch.scenario.num_sources, np.bool_))
        self._policy_arguments = (policy.params, self.memory, sends)

    def play(self, slots: int) -> None:
        measured = (self.batch.sim, self._active_tallies, self.details)
        arguments = (*measured, *self._policy_arguments, slots)
        if self._kernel is None:
            kernel = devices.run_kernel(self._policy.rule)
            self._kernel = self._policy.specialise(kernel, *arguments)
        if not self._kernel(*arguments):
            raise AoIError(BAD_ANSWER)


class PythonDevicePlayer(Player):
    """Asks each device of an uplink whether it sends, in each slot."""

    def __init__(self, batch: DeviceBatch, policy: Policy, deterministic: bool) -> None:
        super().__init__(batch)
        self._ask = DeviceAsker(policy, batch, deterministic)

    def play(self, slots: int) -> None:
        for _ in range(slots):
            arguments = (self.batch.sim, self._active_tallies, self.details, self._ask())
            if self._kernel is None:
                self._kernel = specialise(devices.step_devices, *arguments)
            self._kernel(*arguments)


def player_for(batch: Batch, policy: Policy, deterministic: bool) -> Player:
    """The compiled player if the policy has a compiled form, and otherwise the one in Python."""
    policy = as_played(policy, deterministic)
    if isinstance(policy, DevicePolicy):
        return CompiledDevicePlayer(batch, policy)
    if isinstance(batch, DeviceBatch):
        return PythonDevicePlayer(batch, policy, deterministic)
    if isinstance(policy, CompiledPolicy):
        return CompiledPlayer(batch, policy)
    return PythonPlayer(batch, policy, deterministic)
