"""The entry points of an uplink whose devices decide alone. Each plays the usual slot."""

from collections.abc import Callable
from typing import Any, TypeAlias

from aoi_gym.core.access_point.device import Device, look_at_device, observe_devices
from aoi_gym.core.access_point.rules import kernel_for
from aoi_gym.core.kernels.runs import measure_slot
from aoi_gym.core.measuring.details import DetailCounts
from aoi_gym.core.measuring.penalties import true_cost
from aoi_gym.core.measuring.tallies import Tallies
from aoi_gym.core.network.collisions import list_senders
from aoi_gym.core.state import Sim
from aoi_gym.support.compiling.jit import kernel, unsigned
from aoi_gym.support.types import Array, Bools, Floats

DeviceRule: TypeAlias = Callable[[Device, Any, Floats], Any]

rule: DeviceRule  # `kernel_for` binds this name anew for each policy


@kernel
def observe_rows(sim: Sim, rows: Array) -> None:
    """`rows` is per lane, device and part."""
    devices: Any = sim.devices
    for lane in range(len(sim.lanes)):
        observe_devices(sim, devices, lane, rows[lane])


@kernel
def step_devices(
    sim: Sim, tallies: Tallies | None, details: DetailCounts | None, sends: Bools
) -> None:
    """Play one slot, with a flag for each lane and device."""
    devices: Any = sim.devices
    for lane in range(len(sim.lanes)):
        list_senders(sim, devices, lane, sends[lane])
    measure_slot(sim, tallies, details, devices.actions)


@kernel
def weighted_costs(sim: Sim, costs: Floats) -> None:
    """α f(h), per lane and device."""
    for lane in range(len(sim.lanes)):
        for n in range(len(sim.sources)):
            costs[lane, n] = sim.sources[n].weight * true_cost(sim, sim.penalties, lane, n)


def _run(
    sim: Sim,
    tallies: Tallies | None,
    details: DetailCounts | None,
    params: Any,
    memory: Floats,
    sends: Bools,
    slots: int,
) -> bool:
    """Play `slots` slots. Stops, with False, if the rule gives something else than 0 or 1."""
    devices: Any = sim.devices
    for _ in range(slots):
        for lane in range(unsigned(len(sim.lanes))):
            are_valid = True
            for n in range(unsigned(len(sends))):
                device = look_at_device(sim, devices, lane, n)
                answer = rule(device, params, memory[lane, n])  # noqa: F821
                sends[n] = answer == 1
                are_valid &= (answer == 0) | (answer == 1)
            if not are_valid:
                return False
            list_senders(sim, devices, lane, sends)
        measure_slot(sim, tallies, details, devices.actions)
    return True


def _decide(rows: Floats, params: Any, memory: Floats, answers: Floats) -> None:
    """Apply the rule to each row, which holds the fields of `Device`."""
    for at in range(len(rows)):
        row = rows[at]
        device = Device(row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7], row[8])
        answers[at] = rule(device, params, memory[at])  # noqa: F821


def run_kernel(compiled_rule: Any) -> Any:
    return kernel_for(_run, compiled_rule, nogil=True)


def decide_kernel(compiled_rule: Any) -> Any:
    return kernel_for(_decide, compiled_rule)
