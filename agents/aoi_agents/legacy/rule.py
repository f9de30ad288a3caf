"""The rule of revision 1 of the `per-source` network."""

import math
from typing import Any, NamedTuple

import numpy as np

from aoi_agents.inference.choice import GREEDY, idle_choice
from aoi_agents.inference.layers import Arrays, tensor
from aoi_agents.inference.per_source import part_or
from aoi_agents.inference.scorer import Scorer, actor_layers, best_action, make_scorer
from aoi_agents.inference.simd.lowering import VECTOR_WIDTH
from aoi_agents.inference.simd.tiles import by_chunk, load, load_doubles
from aoi_agents.inference.simd.vectors import maximum, splat
from aoi_agents.legacy import inputs
from aoi_agents.settings import Settings
from aoi_gym import Scenario, View, compiled
from aoi_gym.model import scales
from aoi_gym.support.types import Array, Floats

_changing = compiled(inputs.changing)
_pressure, _idle = compiled(inputs.pressure), compiled(inputs.idle_score)


class PerSource(NamedTuple):
    scorer: Scorer
    constants: Array  # per chunk of sources: 1 - ε, then `inputs.units`
    full_rate: float


def revision_1_params(
    scenario: Scenario, settings: Settings, arrays: Arrays, sample: bool
) -> PerSource:
    layers = actor_layers(arrays, inputs.CHANGING + inputs.FIXED, settings.width)
    sharpness = math.exp(tensor(arrays, "scorer.log_sharpness")) if sample else GREEDY
    sources, units = scenario.arrays(), inputs.units(scenario)
    success, gap = 1 - sources.channel_error, 0.45 * scales.delivery_interval(scenario)
    local_age = np.log(2) * (1 / sources.arrival_prob - 1)
    typical = inputs.changing(gap, local_age, 0, 0, success, success * gap, 1, *units)
    return PerSource(
        make_scorer(layers, typical, inputs.fixed(scenario), sharpness),
        by_chunk([success, *units]),
        float(scenario.max_rate == 1),
    )


@compiled
def revision_1_rule(view: View, params: PerSource, memory: Floats) -> int:
    pressure = _pressure(view.queue, params.full_rate)
    idle = idle_choice(_idle(pressure, params.full_rate), view.coin)
    arguments = (view, params.constants, splat(pressure))
    return best_action(params.scorer, idle, _inputs, arguments)


@compiled
def _inputs(start: int, view: View, constants: Array, pressure: Any) -> Any:
    """A part that the agent does not see is what `inputs.completed` puts in its place."""
    columns = load(constants[start // VECTOR_WIDTH])
    usual_success, local_age = columns[0], load_doubles(view.local_age, start)
    age = part_or(view.filtered_age, start, load_doubles(view.belief, start))
    gap = maximum(age - local_age, 0)
    return _changing(
        gap,
        local_age,
        part_or(view.feedback_due, start, splat(0)),
        part_or(view.at_stake, start, splat(0)),
        part_or(view.success_chance, start, usual_success),
        part_or(view.expected_drop, start, usual_success * gap),
        pressure,
        *columns[1:],
    )
