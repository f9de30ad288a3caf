"""The shared medium of an uplink: who sends, and whether they collide.

With `devices` None, each of these compiles to nothing.
"""

from typing import Any

from aoi_gym.core.device_state import Devices
from aoi_gym.core.network import dynamics
from aoi_gym.core.state import Sim, column
from aoi_gym.support.compiling.jit import inline, unsigned


@inline
def list_senders(sim: Sim, devices: Devices, lane: int, sends: Any) -> None:
    """Make the lane's actions from a flag for each device. One that cannot send is left out."""
    first, senders = column(sim, lane, 0), 0
    for n in range(len(sends)):  # without a branch, which would be a coin flip
        devices.actions[first + unsigned(senders)] = n + 1
        senders += dynamics.unless_unable(sim.dynamics, lane, (n + 1) * sends[n]) > 0
    for place in range(senders, len(sends)):  # what this loop or an earlier slot left after them
        if devices.actions[first + unsigned(place)] == 0:
            break
        devices.actions[first + unsigned(place)] = 0


@inline
def is_past_senders(devices: Devices | None, action: Any) -> Any:
    """Whether all later columns of the lane hold 0 too."""
    if devices is None:
        return False
    return action == 0


@inline
def note_senders(devices: Devices | None, lane: int, senders: int) -> None:
    if devices is not None:
        medium = devices.media[lane]
        medium.senders = senders
        medium.collisions += senders > devices.capacity


@inline
def loss_chance(devices: Devices | None, lane: int, chance: float) -> Any:
    """That of a transmission, given the channel's. A collision loses all of a slot's."""
    if devices is None:
        return chance
    return 1.0 if devices.media[lane].senders > devices.capacity else chance
