"""The compiled rule of the `shared` network.

A first pass over the sources pools their gaps. One perceptron then scores each source, and the best
is served if it exceeds the idle score, which is a multiple of the scaled Q.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import overload

from aoi_agents.inference.choice import GREEDY, idle_choice
from aoi_agents.inference.inputs import description, of_model
from aoi_agents.inference.inputs import shared as inputs
from aoi_agents.inference.layers import Arrays, Layer, tensor
from aoi_agents.inference.scorer import Scorer, actor_layers, best_action, make_scorer
from aoi_agents.inference.simd.lowering import VECTOR_WIDTH
from aoi_agents.inference.simd.tiles import by_chunk, load, load_doubles
from aoi_agents.inference.simd.vectors import (
    horizontal_max,
    horizontal_sum,
    maximum,
    multiply_add,
    splat,
)
from aoi_agents.settings import Settings, model_inputs
from aoi_gym import Scenario, View, compiled
from aoi_gym.model import scales
from aoi_gym.policies import can_send_flags
from aoi_gym.support.types import Array, Floats

_own, _in_flight = compiled(inputs.own), compiled(inputs.in_flight)
_context = compiled(inputs.context)


class Shared(NamedTuple):
    scorer: Scorer
    constants: Array  # per chunk of sources: their share of the budget, 1 / G and λ
    queue_level: float
    idle_slope: float
    queue_unit: float = scales.QUEUE_SCALE
    model_tile: Array | None = None  # see `of_model.empty_tile`


def shared_params(scenario: Scenario, settings: Settings, arrays: Arrays, sample: bool) -> Shared:
    """Lay the weights out for the rule."""
    added = model_inputs.input_count(scenario)
    count = inputs.feature_count(settings.in_flight) + added
    *layers, last = actor_layers(arrays, count, settings.width)
    layers.append(Layer(inputs.GAIN * last.weights, inputs.GAIN * last.bias))
    described = description.describe(scenario)
    share, per_interval = described.T[[description.SHARE, description.INVERSE_INTERVAL]]
    arrival_prob = scenario.arrays().arrival_prob
    # A usual state, near which the scorer is fastest. No action depends on it.
    median_local_age = np.log(2) * (1 / arrival_prob - 1)
    typical = inputs.own(0.45, median_local_age, per_interval, arrival_prob)
    if settings.in_flight:
        typical += inputs.in_flight(0, 0, per_interval)
    typical += inputs.context(queue=0, mean_gap=0.55, largest_gap=0.9) + (1.0,) * added
    queue_level, queue_unit = model_inputs.queue_scaling(scenario)
    fixed = described[:, description.PARAMETERS :]
    return Shared(
        make_scorer(layers, typical, fixed, 1.0 if sample else GREEDY),
        by_chunk([share, per_interval, arrival_prob]),
        queue_level,
        inputs.QUEUE_SLOPE * math.exp(tensor(arrays, "scorer.log_queue_slope")),
        queue_unit,
        of_model.empty_tile(scenario),
    )


@compiled
def shared_rule(view: View, params: Shared, memory: Floats) -> int:
    queue = (view.queue - params.queue_level) / params.queue_unit
    mean_gap = largest_gap = splat(0)
    for start in range(0, len(view.belief), VECTOR_WIDTH):
        share, per_interval, _ = load(params.constants[start // VECTOR_WIDTH])
        gap = _gap(view, start, per_interval)
        mean_gap, largest_gap = multiply_add(gap, share, mean_gap), maximum(gap, largest_gap)
    context = _context(splat(queue), horizontal_sum(mean_gap), horizontal_max(largest_gap))
    idle = idle_choice(params.idle_slope * queue, view.coin)
    arguments = (view, params.constants, context, params.model_tile)
    return best_action(params.scorer, idle, _inputs, arguments, None, None, can_send_flags(view)[0])


@compiled
def _gap(view: View, start: int, per_interval: Any) -> Any:
    return (load_doubles(view.belief, start) - load_doubles(view.local_age, start)) * per_interval


@compiled
def _inputs(start: int, view: View, constants: Array, context: Any, tile: Any) -> Any:
    _, per_interval, arrival_prob = load(constants[start // VECTOR_WIDTH])
    local_age = load_doubles(view.local_age, start)
    own = _own(_gap(view, start, per_interval), local_age, per_interval, arrival_prob)
    flight = _flight(view.feedback_due, view.at_stake, start, per_interval)
    return own + flight + context + of_model.inputs(view, tile, start)


def _seen(feedback_due: Any, at_stake: Any, start: int, per_interval: Any) -> Any:
    due = load_doubles(feedback_due, start)
    return _in_flight(due, load_doubles(at_stake, start), per_interval)


def _unseen(feedback_due: Any, at_stake: Any, start: int, per_interval: Any) -> Any:
    return ()


def _flight(feedback_due: Any, at_stake: Any, start: int, per_interval: Any) -> Any:
    """Two more inputs, or none. Compiled code must know which, so it goes by the type."""
    return (_unseen if feedback_due is None else _seen)(feedback_due, at_stake, start, per_interval)


@overload(_flight, jit_options={"forceinline": True})  # type: ignore[untyped-decorator]
def _compiled_flight(feedback_due: Any, at_stake: Any, start: int, per_interval: Any) -> Any:
    return _unseen if feedback_due == types.none else _seen
