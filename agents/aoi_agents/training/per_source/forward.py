"""The forward pass of the actor or the critic in compiled code, for all sources of one env.

Sources go through in chunks of one vector. A source's fixed inputs are multiplied by the first
layer once in a rollout, and then act as its own biases. So a slot pays only for those that change.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from aoi_agents.inference.inputs import per_source as inputs
from aoi_agents.inference.inputs.per_source_fixed import Laws, input_template, source_constants
from aoi_agents.inference.per_source import changing_inputs, constants_by_chunk, read_chunk
from aoi_agents.inference.simd.lowering import VECTOR_WIDTH
from aoi_agents.inference.simd.tiles import padded, store
from aoi_agents.inference.simd.vectors import splat
from aoi_agents.training.per_source.layers import (
    BLOCK,
    LINEAR,
    RELU,
    Weights,
    add_layer,
    spread_biases,
    vectors,
)
from aoi_gym import Scenario, View, compiled
from aoi_gym.support.compiling.jit import unsigned
from aoi_gym.support.types import Array, Ints

_MOST_OUTPUTS = 2 * BLOCK  # the critic's nine, in whole blocks

_value_terms = compiled(inputs.value_terms)


class Workspace(NamedTuple):
    """What one perceptron works in, for the sources of one scenario."""

    # From the scenario
    constants: Array  # `inputs.Constants`, per chunk
    template: Array  # [source, input], in which the inputs that change are still to be filled in
    changing_columns: Ints
    fixed_columns: Ints
    all_units: Ints  # 0, 1, 2, ..., since the later layers read every hidden unit
    fixed_inputs: Array  # [chunk, fixed input]. From here on, each item is a vector of sources
    # From `prepare`
    first_biases: Array  # [chunk, unit], with what the fixed inputs add
    second_biases: Array  # [unit]
    last_biases: Array  # [output]
    # From `forward`
    changing_inputs: Array  # [chunk, changing input]
    value_terms: Array  # [chunk, term], which only the critic uses
    first_hidden: Array  # [unit], of the chunk at hand
    second_hidden: Array
    outputs: Array  # [chunk, output]


def new_workspace(told: Scenario, width: int, laws: Laws | None, learns_law: bool) -> Workspace:
    """Allocate a workspace. `laws` replace those of `told`, for a critic that knows the truth."""
    changing, fixed = inputs.split_columns(learns_law, has_penalty=bool(told.penalty))
    template = input_template(told, laws)
    chunks = math.ceil(told.num_sources / VECTOR_WIDTH)
    units = BLOCK * math.ceil(width / BLOCK)
    fixed_inputs = vectors(chunks, len(fixed))
    by_source = padded(template[:, fixed], VECTOR_WIDTH, axis=0)
    fixed_inputs["values"] = by_source.reshape(chunks, VECTOR_WIDTH, -1).swapaxes(1, 2)
    return Workspace(
        constants=constants_by_chunk(source_constants(told, laws)),
        template=template,
        changing_columns=np.array(changing),
        fixed_columns=np.array(fixed),
        all_units=np.arange(width),
        fixed_inputs=fixed_inputs,
        first_biases=vectors(chunks, units),
        second_biases=vectors(units),
        last_biases=vectors(_MOST_OUTPUTS),
        changing_inputs=vectors(chunks, len(changing)),
        value_terms=vectors(chunks, inputs.VALUE_TERMS),
        first_hidden=vectors(units),
        second_hidden=vectors(units),
        outputs=vectors(chunks, _MOST_OUTPUTS),
    )


@compiled
def prepare(work: Workspace, weights: Weights) -> None:
    """Work out the biases for these weights. Call it before `forward`."""
    for chunk in range(len(work.first_biases)):
        fixed, biases = work.fixed_inputs[chunk], work.first_biases[chunk]
        spread_biases(weights.first, biases)
        add_layer(fixed, work.fixed_columns, weights.first, biases, biases, LINEAR)
    spread_biases(weights.second, work.second_biases)
    spread_biases(weights.last, work.last_biases)


@compiled
def forward(view: View, work: Workspace, weights: Weights, root_price: float) -> None:
    """Leave every source's inputs, value terms and outputs in the workspace."""
    root_prices = splat(root_price)
    first, second = work.first_hidden, work.second_hidden
    for chunk in range(len(work.outputs)):
        seen, constants = read_chunk(view, work.constants, chunk * VECTOR_WIDTH)
        changing, outputs = work.changing_inputs[chunk], work.outputs[chunk]
        _store_each(changing, changing_inputs(view, seen, constants, root_prices))
        _store_each(work.value_terms[chunk], _value_terms(seen, constants))
        biases = work.first_biases[chunk]
        add_layer(changing, work.changing_columns, weights.first, biases, first, RELU)
        add_layer(first, work.all_units, weights.second, work.second_biases, second, RELU)
        add_layer(second, work.all_units, weights.last, work.last_biases, outputs, LINEAR)


@compiled
def _store_each(out: Array, values: Any) -> None:
    for column in range(len(values)):
        store(out[column], (values[column],))


@compiled
def of_source(table: Array, n: int, column: int) -> Any:
    """Source n's number in one column of a workspace's table of [chunk, column] vectors."""
    chunk, element = unsigned(n // VECTOR_WIDTH), unsigned(n % VECTOR_WIDTH)
    return table[chunk, unsigned(column)]["values"][element]


@compiled
def copy_inputs(work: Workspace, n: int, out: Array) -> None:
    """Write all of source n's inputs in the last forward pass as one row, which torch can read."""
    for column in range(unsigned(len(out))):
        out[column] = work.template[n, column]
    for j in range(len(work.changing_columns)):
        out[unsigned(work.changing_columns[j])] = of_source(work.changing_inputs, n, j)
