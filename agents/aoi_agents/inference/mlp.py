"""The rule of the `mlp` network: Stable-Baselines3's `MlpPolicy`, on the scaled observation."""

from typing import Any, NamedTuple

import numpy as np
from numba import literal_unroll

from aoi_agents.inference.choice import GREEDY, consider, idle_choice
from aoi_agents.inference.inputs.of_model import USUAL_FIELDS
from aoi_agents.inference.layers import Arrays, linear_layers
from aoi_agents.inference.simd.functions import tanh
from aoi_agents.inference.simd.tiles import LAYER_VALUES, load, scratch, store, tile_size, tiled
from aoi_agents.inference.simd.vectors import multiply_add
from aoi_agents.settings import Settings
from aoi_gym import Scenario, View, compiled
from aoi_gym.spaces import Options, scaling
from aoi_gym.support.types import Array, Floats

_LAYERS = ["mlp_extractor.policy_net.0", "mlp_extractor.policy_net.2", "action_net"]


class Dense(NamedTuple):
    weights: Array  # per input, the tiles of outputs
    bias: Array


class Mlp(NamedTuple):
    scale: Floats
    shift: Floats
    first: Dense
    second: Dense
    last: Dense
    sharpness: float


def mlp_params(scenario: Scenario, settings: Settings, arrays: Arrays, sample: bool) -> Mlp:
    """Lay the weights out for the rule."""
    scale, shift = scaling(scenario, Options(**settings.env_options(scenario)))
    sizes = [len(scale), settings.width, settings.width, scenario.num_sources + 1]
    first, second, last = (
        Dense(*(tiled(part, tile_size(settings.width)) for part in layer))
        for layer in linear_layers(arrays, _LAYERS, sizes)
    )
    return Mlp(scale, shift, first, second, last, 1.0 if sample else GREEDY)


@compiled
def mlp_rule(view: View, net: Mlp, memory: Floats) -> int:
    first, second = scratch(net.first.bias, LAYER_VALUES), scratch(net.first.bias, LAYER_VALUES)
    for tile in range(len(net.first.bias)):
        _activate(first[tile], _first_sums(view, net, tile))
    for tile in range(len(net.second.bias)):
        _activate(second[tile], _sums(net.second, first, tile))
    scores = first[0]["values"]  # the first layer's room is free again
    choice = idle_choice(0.0, view.coin)
    for action in range(len(view.belief) + 1):
        tile, position = divmod(action, len(scores))
        if position == 0:
            store(first[0], _sums(net.last, second, tile))
        if action == 0:
            choice = idle_choice(np.float64(scores[0]), view.coin)
        else:
            choice = consider(choice, action, scores[position], net.sharpness)
    return choice.action


@compiled
def _activate(tile: Any, sums: Any) -> None:
    if len(sums) == 2:  # a tile has two vectors or three
        store(tile, (tanh(sums[0]), tanh(sums[1])))
    else:
        store(tile, (tanh(sums[0]), tanh(sums[1]), tanh(sums[-1])))


@compiled
def _first_sums(view: View, net: Mlp, tile: int) -> Any:
    """One tile of the first layer's sums, over the parts of the observation in their order."""
    sums, at = _add(view.belief, net, tile, load(net.first.bias[tile]), 0)
    sums, at = _add(view.local_age, net, tile, sums, at)
    sums, at = _add((view.queue,), net, tile, sums, at)
    sums, at = _add(view.feedback_due, net, tile, sums, at)
    sums, at = _add(view.at_stake, net, tile, sums, at)
    sums, at = _add(view.filtered_age, net, tile, sums, at)
    sums, at = _add(view.success_chance, net, tile, sums, at)
    sums, at = _add(view.expected_drop, net, tile, sums, at)
    # The model's arrays, if any. An empty tuple cannot be looped over, so one array is skipped.
    arrays, is_first = (view.belief, *view[USUAL_FIELDS:]), True
    for array in literal_unroll(arrays):
        if not is_first:
            sums, at = _add(array.flat, net, tile, sums, at)
        is_first = False
    return sums


@compiled
def _add(part: Any, net: Mlp, tile: int, sums: Any, at: int) -> tuple[Any, int]:
    """Add a part that begins at position `at` of the observation. Gives the next position too."""
    if part is not None:
        for value in part:
            scaled = value * net.scale[at] + net.shift[at]
            sums = multiply_add(load(net.first.weights[at, tile]), scaled, sums)
            at += 1
    return sums, at


@compiled
def _sums(layer: Dense, inputs: Array, tile: int) -> Any:
    """One tile of a later layer's sums."""
    sums, size = load(layer.bias[tile]), len(inputs[0]["values"])
    for unit in range(len(layer.weights)):
        value = inputs[unit // size]["values"][unit % size]
        sums = multiply_add(load(layer.weights[unit, tile]), value, sums)
    return sums
