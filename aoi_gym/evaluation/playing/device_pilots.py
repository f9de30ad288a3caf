"""Short runs of a device's rule with no statistics, for a search over its settings or weights."""

from collections.abc import Sequence
from typing import NamedTuple

from aoi_gym.core.device_batch import DeviceBatch
from aoi_gym.evaluation.playing.players import CompiledDevicePlayer
from aoi_gym.policies.device_policy import DevicePolicy
from aoi_gym.spaces.options import Options
from aoi_gym.support.types import Floats

# A bounded penalty can be the same for all settings that collapse. This share of the AoI is added
# to it, so that a search can still tell them apart.
_TIE_BREAK = 1e-9


class DevicePilots(NamedTuple):
    """Each run's means over its measured slots."""

    cost: Floats  # the AoI, or the penalty
    rate: Floats
    warmup_cost: Floats  # the same over the warm-up


def play_device_pilots(
    policy: DevicePolicy,
    seeds: Sequence[int],
    start: str,
    warmup: int,
    slots: int,
    memories: Floats | None = None,
) -> DevicePilots:
    """Play one run for each seed. The interpreter lock is released meanwhile.

    `memories` has a row for each run, with which its devices start in place of the policy's memory.
    """
    batch = DeviceBatch.seeded(policy.scenario, Options(devices=True, start=start), seeds)
    player = CompiledDevicePlayer(batch, policy)
    if memories is not None:
        player.memory[:] = memories[:, None]
    player.play(warmup)
    before = player.totals()
    player.play(slots)
    after = player.totals()
    early, total = (each.expected_penalty + _TIE_BREAK * each.aoi for each in (before, after))
    rate = (after.sent - before.sent) / slots
    return DevicePilots((total - early) / slots, rate, early / max(warmup, 1))
