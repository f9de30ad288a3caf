"""The entry points that the envs call."""

from typing import Any

from aoi_gym.core.access_point import filtering
from aoi_gym.core.access_point.observe import observe
from aoi_gym.core.channel_state import Channels
from aoi_gym.core.network.channel import loss_chance
from aoi_gym.core.slot import play_slot
from aoi_gym.core.start import restart
from aoi_gym.core.state import Sim
from aoi_gym.support.compiling.jit import kernel
from aoi_gym.support.types import Array, Bools, Floats, Ints


@kernel
def restart_lanes(sim: Sim, lanes: Ints, keys: Array, keep: Bools | None = None) -> None:
    """`keep` marks those that keep what they have learnt."""
    for position in range(len(lanes)):
        restart(sim, lanes[position], keys[position], keep is None or not keep[position])


@kernel
def observe_lanes(sim: Sim, out: Array) -> None:
    for lane in range(len(sim.lanes)):
        observe(sim, lane, out[lane])


@kernel
def step_single(sim: Sim, action: int, out: Array) -> tuple[Any, Any, Any]:
    play_slot(sim, (action,))
    observe(sim, 0, out)
    now = sim.lanes[0]
    return now.reward, now.aoi, now.cost


@kernel
def step_lanes(
    sim: Sim, actions: Ints, out: Array, reward: Floats, aoi: Floats, cost: Floats
) -> int:
    """Step every lane. Returns the slot of the oldest episode."""
    play_slot(sim, actions)
    oldest = 0
    for lane in range(len(sim.lanes)):
        now = sim.lanes[lane]
        reward[lane], aoi[lane], cost[lane] = now.reward, now.aoi, now.cost
        oldest = max(oldest, now.slot)
        observe(sim, lane, out[lane])
    return oldest


@kernel
def peek_channels(sim: Sim, channels: Channels, lane: int, out: Floats) -> None:
    """For pictures: the true and the filter's chance of a loss now, and the filtered age."""
    filtering.forecast(sim, channels, lane, channels.forecasts)
    for n in range(len(out)):
        out[n, 0] = loss_chance(sim, channels, lane, n)
        out[n, 1], out[n, 2] = 1 - channels.forecasts[1, n], channels.forecasts[0, n]
