"""The rule of the `per-source` network."""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import overload

from aoi_agents.inference.choice import GREEDY, idle_choice
from aoi_agents.inference.inputs import per_source as inputs
from aoi_agents.inference.inputs.per_source import NEVER_IDLE, Constants, Seen
from aoi_agents.inference.layers import Arrays, Layer, tensor
from aoi_agents.inference.scorer import Scorer, actor_layers, best_action, make_scorer
from aoi_agents.inference.simd.lowering import VECTOR_WIDTH
from aoi_agents.inference.simd.tiles import by_chunk, load, load_doubles
from aoi_agents.inference.simd.vectors import maximum, splat, total
from aoi_agents.settings import Settings
from aoi_gym import NotApplicableError, Scenario, View, compiled
from aoi_gym.support.types import Array, Floats

_of_state, _of_law = compiled(inputs.of_state), compiled(inputs.of_law)
_of_penalty, _idle = compiled(inputs.of_penalty), compiled(inputs.idle_score)


class Price(NamedTuple):
    """The pressure, which is the square root of the price, is `level` where Q is at `start`."""

    level: float = 1.0
    start: float = 0.0
    length: float = math.inf  # the rise in Q that doubles it. It is infinite at full rate


class PerSourceParams(NamedTuple):
    scorer: Scorer
    constants: Array  # `Constants`, per chunk of sources
    price: Price
    may_idle: bool


def pressure_at(queue: Any, price: Price) -> Any:
    """It is negative where Q lies far below its start, and then counts as 0."""
    return price.level * (1 + (queue - price.start) / price.length)


_pressure_at = compiled(pressure_at)


def per_source_params(
    scenario: Scenario, settings: Settings, arrays: Arrays, sample: bool
) -> PerSourceParams:
    """With the nominal price. `Agent` finds the one that spends the budget."""
    if sample and scenario.max_per_slot > 1:
        raise NotApplicableError("sampling does not support the scenario field max_per_slot")
    (weights, bias), *later = actor_layers(arrays, inputs.INPUTS, settings.width)
    sharpness = math.exp(tensor(arrays, "scorer.log_sharpness")) if sample else GREEDY
    k, options = inputs.constants(scenario), settings.env_options(scenario)
    changing = inputs.changing_columns("learnt_law" in options, "penalty_belief" in options)
    others = [column for column in range(inputs.INPUTS) if column not in changing]
    gap, local_age = 0.45 / k.per_interval, np.log(2) * (1 / k.fresh_chance - 1)
    usual = Seen(
        gap + local_age,
        local_age,
        0 * gap,
        0 * gap,
        k.told_success,
        k.told_success * gap,
        k.least_penalty,
        0 * gap,
    )
    typical = (*inputs.of_state(usual, k, 1.0), *inputs.of_law(k), *inputs.of_penalty(usual, k))
    rows = inputs.template(k, inputs.fixed(scenario))
    layers = [Layer(weights[changing + others], bias), *later]
    scorer = make_scorer(
        layers, [typical[column] for column in changing], rows[:, others], sharpness
    )
    return PerSourceParams(scorer, in_chunks(k), Price(), not scenario.is_full_rate)


def in_chunks(k: Constants) -> Array:
    """The last source fills the last chunk, so that nothing there is divided by zero."""
    return by_chunk(np.pad(np.array(k), [(0, 0), (0, -len(k.worth) % VECTOR_WIDTH)], "edge"))


@compiled
def per_source_rule(view: View, params: PerSourceParams, memory: Floats) -> int:
    pressure = splat(max(_pressure_at(view.queue, params.price), 0.0))
    idle = idle_choice(idle_score(pressure) if params.may_idle else NEVER_IDLE, view.coin)
    arguments = (view, params.constants, pressure)
    return best_action(params.scorer, idle, _inputs, arguments, view.ranking)


@compiled
def idle_score(pressure: Any) -> Any:
    return np.float64(total((_idle(pressure),))) / VECTOR_WIDTH


@compiled
def _inputs(start: int, view: View, constants: Array, pressure: Any) -> Any:
    seen, k = read(view, constants, start)
    return changing(view, seen, k, pressure)


@compiled
def read(view: View, constants: Array, start: int) -> Any:
    """`Seen` and `Constants`, as vectors. A part that is not shown is what ĥ and w suggest."""
    told = load(constants[start // VECTOR_WIDTH])
    k = Constants(
        part_or(view.mean_loss, start, told[0]),
        part_or(view.good_loss, start, told[1]),
        part_or(view.bad_loss, start, told[2]),
        part_or(view.outage_length, start, told[3]),
        *told[4:],
    )
    local_age, success = load_doubles(view.local_age, start), 1 - k.mean_loss
    age = part_or(view.filtered_age, start, load_doubles(view.belief, start))
    seen = Seen(
        age,
        local_age,
        part_or(view.feedback_due, start, splat(0)),
        part_or(view.at_stake, start, splat(0)),
        part_or(view.success_chance, start, success),
        maximum(part_or(view.expected_drop, start, success * (age - local_age)), 0),
        part_or(view.expected_penalty, start, splat(0)),
        part_or(view.penalty_drop, start, splat(0)),
    )
    return seen, k


@compiled
def part_or(values: Floats | None, start: int, otherwise: Any) -> Any:
    if values is None:
        return otherwise
    return load_doubles(values, start)


@compiled
def changing(view: View, seen: Seen, k: Constants, pressure: Any) -> Any:
    """The inputs of `changing_columns`."""
    with_law = _with_law(view.mean_loss, _of_state(seen, k, pressure), k)
    return _with_penalty(view.expected_penalty, with_law, seen, k)


def _with_law(shown: Floats | None, so_far: Any, k: Constants) -> Any:
    return so_far if shown is None else so_far + inputs.of_law(k)


def _with_penalty(shown: Floats | None, so_far: Any, seen: Seen, k: Constants) -> Any:
    return so_far if shown is None else so_far + inputs.of_penalty(seen, k)


# The two cases give tuples of different lengths, so each is compiled by itself.
@overload(_with_law, inline="always")  # type: ignore[untyped-decorator]
def _compiled_with_law(shown: Any, so_far: Any, k: Any) -> Any:
    def absent(shown: Any, so_far: Any, k: Any) -> Any:
        return so_far

    def present(shown: Any, so_far: Any, k: Any) -> Any:
        return so_far + _of_law(k)

    return absent if isinstance(shown, types.NoneType) else present


@overload(_with_penalty, inline="always")  # type: ignore[untyped-decorator]
def _compiled_with_penalty(shown: Any, so_far: Any, seen: Any, k: Any) -> Any:
    def absent(shown: Any, so_far: Any, seen: Any, k: Any) -> Any:
        return so_far

    def present(shown: Any, so_far: Any, seen: Any, k: Any) -> Any:
        return so_far + _of_penalty(seen, k)

    return absent if isinstance(shown, types.NoneType) else present
