"""The network that all devices of an uplink share. It gives the chance that a device sends.

It has one hidden layer. Beside the device's row, it sees a few counts that the device keeps, and
whether the slots since it last sent are a multiple of a period. That period is a weight like the
others. It lets devices learn to keep their slots, for which a threshold on a time would have to be
sharp to a single slot.

A device with nothing newer never sends. One that is long overdue sends as in plain ALOHA, since
training hardly meets that state, and no device must give up in it or jam the others.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from aoi_agents.inference.layers import Arrays, tensor
from aoi_agents.inference.simd.tiles import load, tiled
from aoi_agents.inference.simd.vectors import maximum, multiply_add, total
from aoi_baselines.uplink.aloha import has_something_newer
from aoi_gym import Device, Scenario, compiled
from aoi_gym.model import scales
from aoi_gym.support.compiling.jit import unsigned
from aoi_gym.support.types import Array, Floats

INPUTS = 11
# The cells of a device's memory:
MEMBER = 0  # whose weights it plays, where a whole population plays at once
_LOSSES = 1  # the NACKs since its last ACK
_IN_FLIGHT = 2  # its transmissions whose feedback is not yet due
_WAS_ON_PERIOD = 3  # 1 if its last transmission was, else 0
CELLS = 4

# These units were chosen so that noise of one size suits all weights. Stored agents depend on them.
_LOGIT_UNIT, _PERIOD_LOGIT_UNIT, _LOG_PERIOD_UNIT = 4.0, 16.0, 0.5
_OVERDUE_CYCLES = 10
_NEVER = -16.0  # a logit below this counts as a chance of 0
_TILE = 16  # floats, which is a whole number of vectors on any processor


class DeviceNetwork(NamedTuple):
    """Each array has a first axis of members."""

    hidden: Array  # a tile for each input, and one for the bias
    output: Array  # a tile, and a tile of zeros
    logits: Floats  # the bias, and what a slot on the period adds
    periods: Array
    num_devices: float
    per_turn: float  # an even share of the budget. Times are in the turns that this gives
    overdue: float  # the weighted gap from which it sends as in ALOHA
    silence_is_nack: bool


def weight_shapes(width: int) -> dict[str, tuple[int, ...]]:
    return {
        "hidden.weight": (width, INPUTS),
        "hidden.bias": (width,),
        "output.weight": (width,),
        "output.bias": (1,),
        "period.weight": (1,),  # of a slot on the period, straight to the output
        "period.log_length": (1,),
    }


def device_params(scenario: Scenario, width: int, members: list[Arrays]) -> DeviceNetwork:
    """Lay out the weights of one network, or of several that are to play side by side."""
    own = {
        name: np.stack([tensor(member, name, *shape) for member in members])
        for name, shape in weight_shapes(width).items()
    }
    size, per_turn = math.ceil(width / _TILE) * _TILE, scenario.max_rate / scenario.num_sources
    hidden = np.concatenate([own["hidden.weight"].swapaxes(1, 2), own["hidden.bias"][:, None]], 1)
    output = own["output.weight"] * _LOGIT_UNIT / math.sqrt(width)
    bias = _LOGIT_UNIT * own["output.bias"] + math.log(per_turn)
    log_turns = np.minimum(_LOG_PERIOD_UNIT * own["period.log_length"][:, 0], _OVERDUE_CYCLES)
    return DeviceNetwork(
        hidden=tiled(hidden, size)[..., 0],
        output=tiled(np.stack([output, 0 * output], axis=1), size)[..., 0],
        logits=np.hstack([bias, _PERIOD_LOGIT_UNIT * own["period.weight"]]),
        periods=np.maximum(np.rint(np.exp(log_turns) / per_turn), 1).astype(np.uint64),
        num_devices=float(scenario.num_sources),
        per_turn=per_turn,
        overdue=_OVERDUE_CYCLES * scales.device_cycle(scenario),
        silence_is_nack=scenario.feedback == "ack",
    )


@compiled
def device_rule(device: Device, net: DeviceNetwork, memory: Floats) -> Any:
    if device.awaited:
        is_lost = device.heard < 0 or (device.heard == 0 and net.silence_is_nack)
        memory[_LOSSES] = 0.0 if device.heard > 0 else memory[_LOSSES] + is_lost
        memory[_IN_FLIGHT] -= 1
    if not has_something_newer(device) or device.charge < 1:
        return False
    member = unsigned(memory[MEMBER])
    on_period = 1.0 * (unsigned(device.since_sent) % net.periods[member] == 0)
    priority = math.sqrt(net.num_devices * device.weight)
    gap = priority * (device.belief - device.local_age)
    if gap > net.overdue:
        sends = device.coin < net.per_turn
    else:
        logit = _logit(device, net, memory, priority, gap * net.per_turn, on_period)
        sends = logit > _NEVER and device.coin * (1 + math.exp(-logit)) < 1
    if sends:
        memory[_IN_FLIGHT] += 1
        memory[_WAS_ON_PERIOD] = on_period
    return sends


@compiled
def _logit(
    device: Device,
    net: DeviceNetwork,
    memory: Floats,
    priority: float,
    gap: float,
    on_period: float,
) -> Any:
    """Each input is cut off and shifted so that it is of order 1."""
    inputs = (
        min(gap, 6.0) - 1,
        min(8 * gap, 2.0) - 1,  # a closer look at small gaps
        2 * (min(priority, 3.0) - 1),
        min(device.since_sent * net.per_turn, 4.0) - 1,
        min(device.since_ack * net.per_turn, 6.0) - 1,
        3 * on_period,
        2 * memory[_WAS_ON_PERIOD],
        2 * min(memory[_LOSSES], 1.0),
        min(memory[_LOSSES], 8.0) / 2,
        2 * min(memory[_IN_FLIGHT], 1.0),
        2 / device.charge,  # which is 0 with no battery
    )
    member = unsigned(memory[MEMBER])
    sums = load(net.hidden[member, INPUTS])
    for at in range(INPUTS):
        sums = multiply_add(load(net.hidden[member, at]), inputs[at], sums)
    units = maximum(sums, 0.0)
    output = total(multiply_add(units, load(net.output[member, 0]), load(net.output[member, 1])))
    return output + net.logits[member, 0] + net.logits[member, 1] * on_period
