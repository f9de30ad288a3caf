"""What one device of an uplink knows: its own row of what an access point would.

Only that device's entries are read here, and a rule is handed numbers and no arrays.
"""

import math
from typing import Any, NamedTuple

from aoi_gym.core import rng
from aoi_gym.core.device_state import Devices
from aoi_gym.core.dynamics_state import DynamicsState
from aoi_gym.core.state import ACK, SILENCE, Sim
from aoi_gym.support.compiling.jit import inline
from aoi_gym.support.types import Array


class Device(NamedTuple):
    """What a device knows at the start of a slot. It has no index, and no clock."""

    belief: float  # ĥ, its estimate of the age at the receiver
    local_age: float  # w, the age of its newest packet
    weight: float  # α
    heard: float  # 1 for an ACK as the last slot ended, -1 for a NACK, else 0
    awaited: float  # 1 if feedback fell due then, heard or not, else 0
    since_sent: float  # the slots since it last sent: 1 if that was in the last slot
    since_ack: float  # the slots since it last heard an ACK, counted likewise
    charge: float  # of its `Battery`, or infinity if it has none
    coin: float  # a fresh uniform draw from [0, 1), its own


@inline
def begin(devices: Devices | None, lane: int, n: int, gap: float) -> None:
    """As if the device had last sent, and got an ACK at once, when ĥ - w was last 0."""
    if devices is not None:
        own = devices.records[lane, n]
        own.sent_at = own.acked_at = -max(int(gap), 1)
        own.due_at, own.signal = -2, SILENCE
        devices.media[lane].senders = devices.media[lane].collisions = 0


@inline
def note_sent(devices: Devices | None, lane: int, n: int, slot: int) -> None:
    if devices is not None:
        devices.records[lane, n].sent_at = slot


@inline
def note_feedback(devices: Devices | None, lane: int, n: int, slot: int, signal: int) -> None:
    if devices is not None:
        own = devices.records[lane, n]
        own.due_at, own.signal = slot, signal
        if signal == ACK:
            own.acked_at = slot


@inline
def look_at_device(sim: Sim, devices: Devices, lane: int, n: int) -> Device:
    own, slot = devices.records[lane, n], sim.lanes[lane].slot
    is_due = own.due_at == slot - 1
    return Device(
        belief=sim.belief[lane, n],
        local_age=sim.local_age[lane, n],
        weight=sim.sources[n].weight,
        heard=float(own.signal * is_due),
        awaited=1.0 * is_due,
        since_sent=float(slot - own.sent_at),
        since_ack=float(slot - own.acked_at),
        charge=_charge(sim.dynamics, lane, n),
        coin=rng.uniform(sim.counter[lane, n], rng.POLICY),
    )


@inline
def _charge(battery: DynamicsState | None, lane: int, n: int) -> Any:
    """`Battery` is the one model that a scenario with collisions can have."""
    if battery is None:
        return math.inf
    return battery.arrays.charge[lane, n]


@inline
def observe_devices(sim: Sim, devices: Devices, lane: int, rows: Array) -> None:
    """Fill a row for each device. The parts of a row are the first fields of `Device`."""
    for n in range(len(rows)):
        device = look_at_device(sim, devices, lane, n)
        for part in range(rows.shape[1]):
            rows[n, part] = device[part] * sim.scale[part] + sim.shift[part]
