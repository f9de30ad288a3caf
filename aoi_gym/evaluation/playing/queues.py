"""Finding out which virtual queues a policy looks at, and how it responds to them.

A virtual queue grows by what is spent over the budget, and a policy keeps to the budget by sending
less as it grows. It may be the env's Q, or one in the policy's own memory. The drift tests and the
accelerated warm-up need to know which. A compiled rule cannot be read, so it is probed: copies of
one run go on with their queues changed, and their transmissions are compared.

The probe's constants were chosen. A longer probe is surer, and delays every evaluation.
"""

import math
from typing import NamedTuple

import numpy as np

from aoi_gym.compat.queues import undeclared_queues
from aoi_gym.core.batch import Batch
from aoi_gym.evaluation.playing.players import CompiledPlayer, Player
from aoi_gym.model import scales
from aoi_gym.model.scenario import Scenario
from aoi_gym.policies.compiled import CompiledPolicy
from aoi_gym.policies.price_queue import QUEUE
from aoi_gym.policies.protocols import Policy
from aoi_gym.spaces.options import Options
from aoi_gym.support.errors import AoIError
from aoi_gym.support.types import Floats

_PROBE_TRANSMISSIONS = 400
_PROBE_TRANSMISSIONS_PER_SOURCE = 4  # in addition
_PROBE_DELIVERIES = 200  # the fewest, since on a very lossy link transmissions come in long bursts
_LOSSY_ALLOWANCE = 4  # on such a link, the probe may take so many times the slots that it was given

# The probe's copies of the run, each in a lane. A queue is "raised" by a quarter, and a "high" one
# is doubled and given a head start, in case it was nearly empty.
_LANES = 6
_UNCHANGED, _ENV_HIGH, _ENV_EMPTY, _OWN_HIGH, _ALL_RAISED, _ALL_HIGH = range(_LANES)
_RAISED = 1.25
_HEAD_START = 100
# A rate that is inversely proportional to the queues falls to 0.8 when they are raised, and to
# 0.625 of that or less when they are high. These two limits leave room for noise.
_LEAST_WHEN_RAISED = 0.65
_MOST_WHEN_HIGH = 0.9


class Queues(NamedTuple):
    """The queues that a policy looks at. The defaults are for one that could not be probed."""

    uses_env_queue: bool = True
    memory_cells: tuple[int, ...] = ()  # the places of queues in a compiled policy's memory
    is_probed: bool = False  # False for a policy in Python, which may or may not look at Q
    # Whether the rate falls by about the share that the queues rise, as DPP's does.
    is_proportional: bool = False

    @property
    def exist(self) -> bool:
        return self.uses_env_queue or bool(self.memory_cells)

    def level(self, player: Player) -> Floats:
        """The mean of these queues in each lane, or 0 if there are none."""
        levels = [player.memory[:, cell] for cell in self.memory_cells]
        if self.uses_env_queue:
            levels.append(player.batch.sim.lanes["queue"])
        return sum(levels, np.zeros(player.batch.lanes)) / max(1, len(levels))

    def scale(self, player: Player, factors: Floats) -> None:
        """Multiply these queues by a factor for each lane."""
        player.memory[:, self.memory_cells] *= factors[:, None]
        if self.uses_env_queue:
            lanes = player.batch.sim.lanes
            lanes["queue"] = np.minimum(lanes["queue"] * factors, _queue_limit(player))
        player.refresh()


def find_queues(policy: Policy, scenario: Scenario, options: Options, most_slots: int) -> Queues:
    """Probe a compiled policy for its queues, in runs of about `most_slots` at most."""
    if options.devices:  # which never see Q
        return Queues(uses_env_queue=False, is_probed=True)
    if not isinstance(policy, CompiledPolicy):
        return Queues()
    slots = _probe_slots(scenario, most_slots)
    player = CompiledPlayer(Batch.seeded(scenario, options, [0] * _LANES), policy)
    lanes = player.batch.sim.lanes
    try:
        if policy.has_price_queue:
            cells = [QUEUE]
        else:
            cells = undeclared_queues(policy, scenario, options, slots)
        player.play(slots // 4 * 2 + 1)  # to the slot at which `undeclared_queues` stops
        cells = [cell for cell in cells if player.memory[_UNCHANGED, cell] > 0]
        _change_queues(player, cells)
        sent_before = lanes["sent"].copy()
        player.play(slots)
    except AoIError:  # the run itself reports a bad action, if it ever meets one
        return Queues()

    sent = lanes["sent"] - sent_before
    responds = sent != sent[_UNCHANGED]
    falls_gradually = sent[_ALL_RAISED] > _LEAST_WHEN_RAISED * sent[_UNCHANGED]
    keeps_falling = sent[_ALL_HIGH] < _MOST_WHEN_HIGH * sent[_ALL_RAISED]
    return Queues(
        uses_env_queue=bool(responds[_ENV_HIGH] or responds[_ENV_EMPTY]),
        memory_cells=tuple(cells) if responds[_OWN_HIGH] else (),
        is_probed=True,
        is_proportional=bool(falls_gradually and keeps_falling),
    )


def _probe_slots(scenario: Scenario, most_slots: int) -> int:
    transmissions = _PROBE_TRANSMISSIONS + _PROBE_TRANSMISSIONS_PER_SOURCE * scenario.num_sources
    for_transmissions = math.ceil(transmissions / scenario.max_rate)
    deliveries_per_slot = (1 / scales.delivery_interval(scenario)).sum()
    for_deliveries = math.ceil(_PROBE_DELIVERIES / deliveries_per_slot)
    if for_deliveries > for_transmissions:
        slots = min(for_deliveries, _LOSSY_ALLOWANCE * most_slots)
    else:
        slots = min(for_transmissions, most_slots)
    return max(4, slots)  # so that a quarter of them is at least one


def _change_queues(player: Player, cells: list[int]) -> None:
    """Give each lane of the probe its own change, to Q and to these cells of the memory."""
    env_queue = player.batch.sim.lanes["queue"]
    env_queue[[_ENV_HIGH, _ALL_HIGH]] = 2 * env_queue[_UNCHANGED] + _HEAD_START
    env_queue[_ENV_EMPTY] = 0
    env_queue[_ALL_RAISED] = _RAISED * env_queue[_UNCHANGED]
    np.minimum(env_queue, _queue_limit(player), out=env_queue)

    memory = player.memory
    for lane in (_OWN_HIGH, _ALL_HIGH):
        memory[lane, cells] = 2 * memory[_UNCHANGED, cells] + _HEAD_START
    memory[_ALL_RAISED, cells] *= _RAISED


def _queue_limit(player: Player) -> float:
    return float(player.batch.sim.settings["queue_limit"].item())
