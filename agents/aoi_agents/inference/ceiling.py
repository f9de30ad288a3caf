"""A cheap upper bound on a source's score, from the first hidden layer h alone.

The score is c + Σ_j v_j relu(z_j), with z = hW + b. Take any point p, the pivot, with z(p) = y.

- Where v_j < 0, relu(z_j) is at least z_j and at least 0. Use the one that is exact at p.
- Where v_j > 0, relu(z_j) ≤ relu(y_j) + Σ_k relu((h_k - p_k) W_kj), as relu is subadditive.

Summed over j, that is one bent line per unit of h:

    score ≤ offset + Σ_k (slope_k · h_k + bend_k · max(h_k, p_k)).

This holds for every h and p. It is exact at p, so p is the source's h in a typical state.
"""

from typing import Any, NamedTuple

import numpy as np

from aoi_agents.inference.layers import Layer
from aoi_agents.inference.simd.lowering import VECTOR_WIDTH
from aoi_agents.inference.simd.tiles import by_chunk, load
from aoi_agents.inference.simd.vectors import dot, maximum, multiply_add, splat
from aoi_gym import compiled
from aoi_gym.support.compiling.jit import unsigned
from aoi_gym.support.types import Array, Floats


class Ceiling(NamedTuple):
    offset: Array  # per chunk of sources
    lines: Array  # per chunk and unit: the first layer's bias, the pivot and the slope
    bend: Array  # per unit
    weights: Array  # of the first layer, per unit and changing input


def bent_lines(second: Layer, last: Layer, pivots: Floats) -> tuple[Floats, Floats, Floats]:
    """The offset of each pivot, its slope for each unit, and each unit's bend."""
    output = last.weights[:, 0]
    raising, lowering = np.maximum(output, 0), np.minimum(output, 0)
    at_pivots = pivots @ second.weights + second.bias
    bend = np.abs(second.weights) @ raising
    slope = ((at_pivots > 0) * lowering) @ second.weights.T
    slope -= np.maximum(-second.weights, 0) @ raising
    scores = np.maximum(at_pivots, 0) @ output + last.bias
    return scores - ((slope + bend) * pivots).sum(axis=1), slope, bend


def make_ceiling(first: Layer, second: Layer, last: Layer, typical: Floats) -> Ceiling:
    """The first layer's bias, and the typical inputs, have a row per source."""
    pivots = np.maximum(typical @ first.weights + first.bias, 0)
    offset, slope, bend = bent_lines(second, last, pivots)
    return Ceiling(
        by_chunk([offset]),
        by_chunk(np.stack([first.bias.T, pivots.T, slope.T], axis=1)),
        bend.astype(np.float32),
        np.ascontiguousarray(first.weights.T, np.float32),
    )


@compiled
def ceilings(bound: Ceiling, start: int, inputs: Any) -> Any:
    """A vector of the bounds of the sources from `start` on, given a vector per input."""
    chunk = unsigned(start // VECTOR_WIDTH)
    straight, bent = load(bound.offset[chunk])[0], splat(0)
    for unit in range(len(bound.bend)):
        bias, pivot, slope = load(bound.lines[chunk, unit])
        sums = dot(inputs, bound.weights[unit], bias)
        straight = multiply_add(slope, maximum(sums, 0), straight)
        bent = multiply_add(bound.bend[unit], maximum(sums, pivot), bent)
    return straight + bent
