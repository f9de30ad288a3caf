"""The compiled rule of the `per-source` network.

One perceptron gives each source a score. The best is served if it exceeds the idle score, which
rises with the price of a transmission. The price follows the virtual queue Q, so the agent keeps
to its budget. Sources are read a chunk at a time: as many as one of the CPU's vectors holds.

On unknown links the price comes from the controller that the baselines use there.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import overload

from aoi_agents.inference.choice import GREEDY, idle_choice
from aoi_agents.inference.inputs import per_source as inputs
from aoi_agents.inference.inputs.per_source import NEVER_IDLE, Constants, Seen
from aoi_agents.inference.inputs.per_source_fixed import input_template, source_constants
from aoi_agents.inference.layers import Arrays, Layer, tensor
from aoi_agents.inference.scorer import Scorer, actor_layers, best_action, make_scorer
from aoi_agents.inference.simd.lowering import VECTOR_WIDTH
from aoi_agents.inference.simd.tiles import by_chunk, load, load_doubles
from aoi_agents.inference.simd.vectors import maximum, splat, total
from aoi_agents.settings import Settings
from aoi_gym import NotApplicableError, Scenario, View, compiled
from aoi_gym.support.types import Array, Floats

_HIGHEST_ROOT = 1e15  # of the price. Nothing is sent at it, and single precision can hold it

_of_state = compiled(inputs.of_state)
_of_law = compiled(inputs.of_law)
_of_penalty = compiled(inputs.of_penalty)
_idle_scores = compiled(inputs.idle_score)


class Price(NamedTuple):
    """The square root of the price, as a line in Q. The nominal price is 1."""

    level: float = 1.0  # the root of the price where Q is at `start`
    start: float = 0.0
    length: float = math.inf  # the rise in Q that doubles the root. It is infinite at full rate


class PerSourceParams(NamedTuple):
    scorer: Scorer
    constants: Array  # `Constants`, per chunk of sources
    price: Price
    may_idle: bool


def root_price_at(queue: Any, price: Price) -> Any:
    """The root of the price at this Q. Far below the start it is negative, and counts as 0."""
    return price.level * (1 + (queue - price.start) / price.length)


_root_price_at = compiled(root_price_at)


def per_source_params(
    scenario: Scenario, settings: Settings, arrays: Arrays, sample: bool
) -> PerSourceParams:
    """Lay the weights out for the rule, at the nominal price. `pilots` finds a better price."""
    if sample and scenario.max_per_slot > 1:
        raise NotApplicableError("sampling does not support the scenario field max_per_slot")
    first, second, last = actor_layers(arrays, inputs.INPUTS, settings.width)
    sharpness = math.exp(tensor(arrays, "scorer.log_sharpness")) if sample else GREEDY
    constants = source_constants(scenario)
    options = settings.env_options(scenario)
    changing, fixed = inputs.split_columns("learnt_law" in options, "penalty_belief" in options)
    typical = _typical_inputs(constants)
    # A scorer takes the inputs that change first.
    reordered = Layer(first.weights[changing + fixed], first.bias)
    scorer = make_scorer(
        [reordered, second, last],
        typical=[typical[column] for column in changing],
        fixed=input_template(scenario)[:, fixed],
        sharpness=sharpness,
    )
    may_idle = not scenario.is_full_rate
    return PerSourceParams(scorer, constants_by_chunk(constants), Price(), may_idle)


def _typical_inputs(constants: Constants) -> tuple[Any, ...]:
    """The inputs in a usual state, near which the scorer is fastest. No action depends on them."""
    gap = 0.45 / constants.per_interval  # a little under half of the way to the next delivery
    local_age = np.log(2) * (1 / constants.fresh_chance - 1)  # about its median
    zeros = np.zeros_like(gap)
    seen = Seen(
        age=gap + local_age,
        local_age=local_age,
        feedback_due=zeros,
        at_stake=zeros,
        success_chance=constants.told_success,
        expected_drop=constants.told_success * gap,
        expected_penalty=constants.least_penalty,
        penalty_drop=zeros,
    )
    of_state = inputs.of_state(seen, constants, root_price=1.0)
    return of_state + inputs.of_law(constants) + inputs.of_penalty(seen, constants)


def constants_by_chunk(constants: Constants) -> Array:
    """Lay the constants out for `read_chunk`.

    Copies of the last source fill the last chunk, so that nothing there is divided by zero.
    """
    table = np.array(constants)  # [field, source]
    missing = -table.shape[1] % VECTOR_WIDTH
    return by_chunk(np.pad(table, [(0, 0), (0, missing)], "edge"))


@compiled
def per_source_rule(view: View, params: PerSourceParams, memory: Floats) -> int:
    return _best_scores(view, params, max(_root_price_at(view.queue, params.price), 0.0), None)


@compiled
def per_source_choice(
    view: View, params: PerSourceParams, memory: Floats, price: float, turns: Floats
) -> int:
    """The rule on unknown links, where `steered_policy` sets the price and the sources' turns."""
    return _best_scores(view, params, min(math.sqrt(price), _HIGHEST_ROOT), turns)


@compiled
def _best_scores(view: View, params: PerSourceParams, root: float, turns: Floats | None) -> int:
    """The highest scores are served if they exceed the idle score. `root` is that of the price."""
    root_price = splat(root)
    threshold = idle_score(root_price) if params.may_idle else NEVER_IDLE
    idle = idle_choice(threshold, view.coin)
    arguments = (view, params.constants, root_price)
    return best_action(params.scorer, idle, _chunk_inputs, arguments, view.ranking, turns)


@compiled
def idle_score(root_price: Any) -> Any:
    """The idle score as one number, from a vector whose elements all hold the root of the price.

    The compiled logarithm works on vectors alone, so this is the mean of equal elements.
    """
    return np.float64(total((_idle_scores(root_price),))) / VECTOR_WIDTH


@compiled
def _chunk_inputs(start: int, view: View, chunks: Array, root_price: Any) -> Any:
    seen, constants = read_chunk(view, chunks, start)
    return changing_inputs(view, seen, constants, root_price)


@compiled
def read_chunk(view: View, chunks: Array, start: int) -> Any:
    """`Seen` and `Constants` for the sources from `start` on, with a vector in each field.

    A part that the view does not show is what ĥ, w and the scenario suggest.
    """
    told = Constants(*load(chunks[start // VECTOR_WIDTH]))
    constants = Constants(
        mean_loss=part_or(view.mean_loss, start, told.mean_loss),
        good_loss=part_or(view.good_loss, start, told.good_loss),
        bad_loss=part_or(view.bad_loss, start, told.bad_loss),
        outage_length=part_or(view.outage_length, start, told.outage_length),
        told_success=told.told_success,
        per_interval=told.per_interval,
        per_delay=told.per_delay,
        fresh_chance=told.fresh_chance,
        weight_in_prices=told.weight_in_prices,
        per_penalty=told.per_penalty,
        least_penalty=told.least_penalty,
        per_deadline=told.per_deadline,
    )
    age = part_or(view.filtered_age, start, load_doubles(view.belief, start))
    local_age = load_doubles(view.local_age, start)
    mean_success = 1 - constants.mean_loss
    expected_drop = part_or(view.expected_drop, start, mean_success * (age - local_age))
    seen = Seen(
        age=age,
        local_age=local_age,
        feedback_due=part_or(view.feedback_due, start, splat(0)),
        at_stake=part_or(view.at_stake, start, splat(0)),
        success_chance=part_or(view.success_chance, start, mean_success),
        expected_drop=maximum(expected_drop, 0),
        expected_penalty=part_or(view.expected_penalty, start, splat(0)),
        penalty_drop=part_or(view.penalty_drop, start, splat(0)),
    )
    return seen, constants


@compiled
def part_or(values: Floats | None, start: int, otherwise: Any) -> Any:
    """A vector of a part of the view from `start` on, or `otherwise` if the part is not shown."""
    if values is None:
        return otherwise
    return load_doubles(values, start)


@compiled
def changing_inputs(view: View, seen: Seen, constants: Constants, root_price: Any) -> Any:
    """A vector for each input that changes, in the order of `inputs.split_columns`."""
    of_state = _of_state(seen, constants, root_price)
    with_law = _with_law(view.mean_loss, of_state, constants)
    return _with_penalty(view.expected_penalty, with_law, seen, constants)


# These two add a group of inputs if the view shows its part. Their results' lengths thus vary,
# which Numba allows only in an overload that picks the code by the part's type. The plain
# functions run where Numba is switched off.
def _with_law(shown: Floats | None, so_far: Any, constants: Constants) -> Any:
    return so_far if shown is None else so_far + inputs.of_law(constants)


def _with_penalty(shown: Floats | None, so_far: Any, seen: Seen, constants: Constants) -> Any:
    return so_far if shown is None else so_far + inputs.of_penalty(seen, constants)


@overload(_with_law, inline="always")  # type: ignore[untyped-decorator]
def _compiled_with_law(shown: Any, so_far: Any, constants: Any) -> Any:
    def absent(shown: Any, so_far: Any, constants: Any) -> Any:
        return so_far

    def present(shown: Any, so_far: Any, constants: Any) -> Any:
        return so_far + _of_law(constants)

    return absent if isinstance(shown, types.NoneType) else present


@overload(_with_penalty, inline="always")  # type: ignore[untyped-decorator]
def _compiled_with_penalty(shown: Any, so_far: Any, seen: Any, constants: Any) -> Any:
    def absent(shown: Any, so_far: Any, seen: Any, constants: Any) -> Any:
        return so_far

    def present(shown: Any, so_far: Any, seen: Any, constants: Any) -> Any:
        return so_far + _of_penalty(seen, constants)

    return absent if isinstance(shown, types.NoneType) else present
