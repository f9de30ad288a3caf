"""One perceptron, Linear-ReLU-Linear-ReLU-Linear, applied to every source to pick the best.

Four things cut the work:

- A source's fixed inputs are multiplied once, into its own bias of the first layer.
- A vector of sources first gets its `ceiling`. Those below the best score so far are dropped.
- The rest go through the network four at a time, and share each load of a weight.
- A hidden unit that is zero for all four is skipped.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from aoi_agents.inference.ceiling import Ceiling, ceilings, make_ceiling
from aoi_agents.inference.choice import Choice, consider
from aoi_agents.inference.layers import Arrays, Layer, linear_layers
from aoi_agents.inference.simd.lowering import VECTOR_WIDTH
from aoi_agents.inference.simd.tiles import (
    LAYER_VALUES,
    load,
    load_doubles,
    padded,
    scratch,
    spill,
    store,
    tile_size,
    tiled,
)
from aoi_agents.inference.simd.vectors import (
    lowest_bit,
    maximum,
    multiply_add,
    positive_bits,
    total,
)
from aoi_gym import compiled
from aoi_gym.policies import BY_INDEX, NOBODY, OVERDUE, offer
from aoi_gym.support.compiling.jit import unsigned
from aoi_gym.support.types import Array

ROWS = 4
_HIDDEN_VALUES = ROWS * LAYER_VALUES
_ABOVE_ANY_SCORE = 1e30
_ROUNDING = 1e-3  # more than float32 loses in a ceiling
_NEGLIGIBLE = 40.0  # a logit this far below the best has a chance that the coin cannot resolve


class Scorer(NamedTuple):
    """The last axis of each array runs over tiles of hidden units, unless it says otherwise."""

    first_bias: Array  # per source
    first: Array  # per changing input
    second_bias: Array
    second: Array  # per tile of outputs, then per input
    output: Array
    output_bias: float
    sharpness: float
    margin: float  # by which a ceiling must miss the best score
    ceiling: Ceiling


def actor_layers(arrays: Arrays, inputs: int, width: int) -> list[Layer]:
    """The actor's three layers, from a network's stored tensors."""
    names = [f"scorer.actor.{position}" for position in (0, 2, 4)]
    return linear_layers(arrays, names, [inputs, width, width, 1])


def make_scorer(
    layers: list[Layer], typical: Sequence[Array | float], fixed: Array, sharpness: float
) -> Scorer:
    """Lay a perceptron out for `best_action`. Its first inputs are those that change.

    `typical` has a usual value of each of those, per source, and affects only speed. `fixed` has a
    row of the other inputs for each source.
    """
    (weights, bias), second, last = layers
    first = Layer(weights[: len(typical)], bias + fixed @ weights[len(typical) :])
    size = tile_size(len(bias))
    by_tile = padded(second.weights, size).reshape(len(bias), -1, size).swapaxes(0, 1)
    return Scorer(
        tiled(first.bias, size),
        tiled(first.weights, size),
        tiled(second.bias, size),
        tiled(by_tile, size)[..., 0],
        tiled(last.weights[:, 0], size),
        float(last.bias[0]),
        sharpness,
        _ROUNDING + _NEGLIGIBLE / sharpness,
        make_ceiling(first, second, last, np.stack(np.broadcast_arrays(*typical), axis=1)),
    )


@compiled
def best_action(
    net: Scorer,
    choice: Choice,
    inputs_of: Any,
    arguments: Any,
    ranking: Any = None,
    turns: Any = None,
    can_send: Any = None,
) -> int:
    """The action once every source has been considered beside `choice`, which is idling.

    `inputs_of(start, *arguments)` gives a vector per changing input, from source `start` on. With
    a `ranking`, all sources that beat `choice` are offered to that. On unknown links, only
    those are scored whose `turns` say that they go by their index. A source whose `can_send` is
    0 is passed over.
    """
    choice = _with_overdue(turns, ranking, choice, net.sharpness)
    hidden, count = scratch(net.output, _HIDDEN_VALUES), len(net.first_bias)
    for start in range(0, count, VECTOR_WIDTH):
        vectors = inputs_of(start, *arguments)
        inputs = spill(vectors)
        waiting = (1 << min(VECTOR_WIDTH, count - start)) - 1  # a bit for each source to be scored
        waiting = _without_overruled(turns, start, waiting)
        if can_send is not None:
            waiting &= positive_bits(load_doubles(can_send, start))
        if count > ROWS:
            leads = ceilings(net.ceiling, start, vectors) - (choice.best - net.margin)
            waiting &= positive_bits(leads)
        while waiting:
            picked, waiting = _take_four(waiting)
            _first_layer(net, inputs, start, picked, hidden)
            scores = _second_layer(net, hidden)
            choice = _consider(ranking, choice, start + picked[0] + 1, scores[0], net.sharpness)
            for row in range(1, ROWS):
                if picked[row] != picked[0]:
                    action = start + picked[row] + 1
                    choice = _consider(ranking, choice, action, scores[row], net.sharpness)
    return choice.action


@compiled
def _with_overdue(turns: Any, ranking: Any, choice: Choice, sharpness: float) -> Choice:
    """Let in the sources that must be served, with a score that no other can beat."""
    if turns is None:
        return choice
    for n in range(len(turns)):
        if turns[n] == OVERDUE:
            choice = _consider(ranking, choice, n + 1, _ABOVE_ANY_SCORE, sharpness)
    return choice


@compiled
def _without_overruled(turns: Any, start: int, bits: int) -> int:
    """Clear the bits of the sources, from `start` on, that do not go by their index."""
    if turns is None:
        return bits
    for bit in range(min(VECTOR_WIDTH, len(turns) - start)):
        bits &= ~(int(turns[unsigned(start + bit)] != BY_INDEX) << bit)
    return bits


@compiled
def _consider(ranking: Any, choice: Choice, action: int, score: float, sharpness: float) -> Choice:
    if ranking is None:
        return consider(choice, action, score, sharpness)
    if score > choice.best:
        offer(ranking, NOBODY, action, np.float64(score))
    return Choice(ranking.actions[0], choice.best, choice.mass, choice.coin)


@compiled
def _take_four(bits: int) -> tuple[tuple[int, int, int, int], int]:
    """The positions of the four lowest bits, and the bits left. With fewer, the first repeats."""
    second = bits & (bits - 1)  # this clears the lowest bit
    third = second & (second - 1)
    fourth = third & (third - 1)
    picked = (
        lowest_bit(bits),
        lowest_bit(second if second else bits),
        lowest_bit(third if third else bits),
        lowest_bit(fourth if fourth else bits),
    )
    return picked, fourth & (fourth - 1)


@compiled
def _first_layer(net: Scorer, inputs: Array, start: int, picked: Any, hidden: Array) -> None:
    """Write the hidden units of the four sources `picked`, tile by tile."""
    i, j, k, m = unsigned(picked[0]), unsigned(picked[1]), unsigned(picked[2]), unsigned(picked[3])
    biases = net.first_bias[unsigned(start) :]
    for tile in range(len(net.output)):
        a, b = load(biases[i, tile]), load(biases[j, tile])
        c, d = load(biases[k, tile]), load(biases[m, tile])
        for position in range(len(inputs)):
            weights, values = load(net.first[position, tile]), inputs[position]
            a, b = multiply_add(weights, values[i], a), multiply_add(weights, values[j], b)
            c, d = multiply_add(weights, values[k], c), multiply_add(weights, values[m], d)
        rows = _rows(hidden, tile)
        store(rows[0], maximum(a, 0))
        store(rows[1], maximum(b, 0))
        store(rows[2], maximum(c, 0))
        store(rows[3], maximum(d, 0))


@compiled
def _second_layer(net: Scorer, hidden: Array) -> tuple[Any, Any, Any, Any]:
    """The scores of the four rows of hidden units."""
    first = second = third = fourth = net.output_bias
    for out in range(len(net.output)):
        a = b = c = d = load(net.second_bias[out])
        for tile in range(len(net.output)):
            in_a, in_b, in_c, in_d = _rows(hidden, tile)
            either = maximum(maximum(load(in_a), load(in_b)), maximum(load(in_c), load(in_d)))
            live, base = positive_bits(either), tile * len(in_a["values"])
            while live:
                unit = unsigned(lowest_bit(live))
                live &= live - 1
                weights = load(net.second[out, unsigned(base) + unit])
                a = multiply_add(weights, in_a["values"][unit], a)
                b = multiply_add(weights, in_b["values"][unit], b)
                c = multiply_add(weights, in_c["values"][unit], c)
                d = multiply_add(weights, in_d["values"][unit], d)
        output = load(net.output[out])
        first, second = first + _weighed(a, output), second + _weighed(b, output)
        third, fourth = third + _weighed(c, output), fourth + _weighed(d, output)
    return first, second, third, fourth


@compiled
def _rows(hidden: Array, tile: int) -> tuple[Any, Any, Any, Any]:
    at = ROWS * tile
    return (
        hidden[unsigned(at)],
        hidden[unsigned(at + 1)],
        hidden[unsigned(at + 2)],
        hidden[unsigned(at + 3)],
    )


@compiled
def _weighed(sums: Any, output: Any) -> Any:
    return total(multiply_add(maximum(sums, 0), output, 0))
