"""A perceptron's layers in compiled code, for a chunk of sources at a time.

Each value is a vector with one element for each source of the chunk. Play needs only the best
score, and skips most sources (`inference.scorer`). Training needs the outputs of all.
"""

from typing import NamedTuple

import numpy as np
from torch import nn

from aoi_agents.inference.simd.lowering import VECTOR_WIDTH
from aoi_agents.inference.simd.tiles import load, padded, store, tiled
from aoi_agents.inference.simd.vectors import maximum, multiply_add, splat
from aoi_gym import compiled
from aoi_gym.support.compiling.jit import unsigned
from aoi_gym.support.types import Array, Ints

BLOCK = 8  # the units that `add_layer` sums at once, each in a register of its own

# The floors for `add_layer`.
RELU = 0.0
LINEAR = -3e38  # about the lowest float32


class Weights(NamedTuple):
    """Each layer is [input, unit], with the bias as a last row, and zeros up to whole blocks."""

    first: Array
    second: Array
    last: Array


def layers_of(network: nn.Module) -> list[nn.Linear]:
    """The linear layers of a torch module, in their order."""
    return [layer for layer in network.modules() if isinstance(layer, nn.Linear)]


def weights_of(perceptron: nn.Sequential, gain: float = 1.0) -> Weights:
    """A copy of a perceptron's weights for compiled code. `gain` multiplies its outputs."""
    first, second, last = map(_table, layers_of(perceptron))
    return Weights(first, second, gain * last)


def _table(layer: nn.Linear) -> Array:
    rows = np.vstack([layer.weight.detach().numpy().T, layer.bias.detach().numpy()])
    return np.ascontiguousarray(padded(rows, BLOCK), np.float32)


def vectors(*shape: int) -> Array:
    """An array of this shape whose items are vectors of zeros, which `load` and `store` take."""
    return tiled(np.zeros((*shape, VECTOR_WIDTH), np.float32), VECTOR_WIDTH)[..., 0]


@compiled
def spread_biases(weights: Array, out: Array) -> None:
    """Fill each unit's vector in `out` with that unit's bias."""
    for unit in range(weights.shape[1]):
        store(out[unit], (splat(weights[len(weights) - 1, unit]),))


@compiled
def add_layer(
    inputs: Array, rows: Ints, weights: Array, biases: Array, out: Array, floor: float
) -> None:
    """Set out = max(biases + Σ_j inputs[j] · weights[rows[j]], floor), for each unit.

    A block's eight sums are the variables `a` to `h`, so that they stay in registers.
    """
    for block in range(weights.shape[1] // BLOCK):
        first_unit = unsigned(block * BLOCK)
        bias, block_out = biases[first_unit:], out[first_unit:]
        a, b, c, d = load(bias[0])[0], load(bias[1])[0], load(bias[2])[0], load(bias[3])[0]
        e, f, g, h = load(bias[4])[0], load(bias[5])[0], load(bias[6])[0], load(bias[7])[0]
        for j in range(unsigned(len(rows))):
            value = load(inputs[j])[0]
            weight = weights[unsigned(rows[j]), first_unit:]
            a, b = multiply_add(value, weight[0], a), multiply_add(value, weight[1], b)
            c, d = multiply_add(value, weight[2], c), multiply_add(value, weight[3], d)
            e, f = multiply_add(value, weight[4], e), multiply_add(value, weight[5], f)
            g, h = multiply_add(value, weight[6], g), multiply_add(value, weight[7], h)
        sums = (a, b, c, d, e, f, g, h)
        for unit in range(BLOCK):
            store(block_out[unit], (maximum(sums[unit], floor),))
