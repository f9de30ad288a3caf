"""A perceptron on a vector of sources at a time, for rollouts, which need every source's output."""

from typing import NamedTuple

import numpy as np
from torch import nn

from aoi_agents.inference.simd.lowering import VECTOR_WIDTH
from aoi_agents.inference.simd.tiles import load, padded, store, tiled
from aoi_agents.inference.simd.vectors import maximum, multiply_add, splat
from aoi_gym import compiled
from aoi_gym.support.compiling.jit import unsigned
from aoi_gym.support.types import Array, Ints

UNITS = 8  # that are summed at once, each in a register


class Weights(NamedTuple):
    """Each is [input, unit], with the bias as a last row and the units padded with zeros."""

    first: Array
    second: Array
    last: Array


def weights_of(perceptron: nn.Sequential, gain: float = 1.0) -> Weights:
    first, second, last = (
        padded(np.vstack([layer.weight.detach().numpy().T, layer.bias.detach().numpy()]), UNITS)
        for layer in perceptron
        if isinstance(layer, nn.Linear)
    )
    tables = (first, second, gain * last)
    return Weights(*(np.ascontiguousarray(table, np.float32) for table in tables))


def vectors(*shape: int) -> Array:
    """Room for so many vectors, each a tile of its own."""
    return tiled(np.zeros((*shape, VECTOR_WIDTH), np.float32), VECTOR_WIDTH)[..., 0]


@compiled
def start_sums(weights: Array, sums: Array) -> None:
    for unit in range(weights.shape[1]):
        store(sums[unit], (splat(weights[len(weights) - 1, unit]),))


@compiled
def add_layer(
    inputs: Array, rows: Ints, weights: Array, before: Array, out: Array, least: float
) -> None:
    """out = max(before + Σ_j inputs[j] · weights[rows[j]], least)."""
    for block in range(weights.shape[1] // UNITS):
        at = unsigned(block * UNITS)
        start, to = before[at:], out[at:]
        a, b, c, d = load(start[0])[0], load(start[1])[0], load(start[2])[0], load(start[3])[0]
        e, f, g, h = load(start[4])[0], load(start[5])[0], load(start[6])[0], load(start[7])[0]
        for j in range(unsigned(len(rows))):
            x, w = load(inputs[j])[0], weights[unsigned(rows[j]), at:]
            a, b = multiply_add(x, w[0], a), multiply_add(x, w[1], b)
            c, d = multiply_add(x, w[2], c), multiply_add(x, w[3], d)
            e, f = multiply_add(x, w[4], e), multiply_add(x, w[5], f)
            g, h = multiply_add(x, w[6], g), multiply_add(x, w[7], h)
        sums = (a, b, c, d, e, f, g, h)
        for unit in range(UNITS):
            store(to[unit], (maximum(sums[unit], least),))
