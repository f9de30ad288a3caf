"""One rollout of a batch, in compiled code, with one reward, value and advantage for each source.

Sources are coupled only through the price of a transmission and the slots that they share. So a
source's return depends on the action almost only through whether it was served, and each source
gives PPO a sample of its own. That leaves out the others' randomness, which is most of the noise.
Control variates, with weights that the critic learns, take out that of its arrivals and feedback.

To explore, each score gets logistic noise, and the highest noisy scores above idling are served.
Given the others' noise, a source is then served with the chance sigmoid(its logit - its rival's).

Where the agent is told less than the truth, a second batch plays the same actions on the same draws
and is told all. Its filter is exact, so the rewards and the critic's inputs come from it.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from aoi_agents.inference.inputs import per_source as inputs
from aoi_agents.inference.inputs.per_source import CONTROL_VARIATES, VALUE_TERMS
from aoi_agents.inference.per_source import changing, idle_score, read
from aoi_agents.inference.simd.lowering import VECTOR_WIDTH
from aoi_agents.inference.simd.tiles import store
from aoi_agents.inference.simd.vectors import splat
from aoi_agents.training.per_source.layers import Weights, add_layer, start_sums
from aoi_gym import View, compiled
from aoi_gym.envs import Parts, look, play_slot, true_cost
from aoi_gym.policies import NOBODY, Ranking, offer
from aoi_gym.support.compiling.jit import kernel, unsigned
from aoi_gym.support.types import Array, Ints

_value_terms = compiled(inputs.value_terms)

_FAR = 9.0  # a logit this far below idling is never served
_SURPRISE = 0.2  # a choice that was likelier than 1 less this is kept only in part, and weighs more
_USUAL_VALUE = 5.0  # in prices. Beyond this, or a gap of G, a row's magnitude grows
_CHEAPEST = 0.2  # of the nominal price: the least that rewards are measured in
_SLOWEST = 0.3  # of its usual pace, at which an advantage fades in an outage
_OUTAGE_MAGNITUDE = 4.0
_NO_FLOOR = -3e38

_FIELDS = "worth rate usual extra extra_slope per_interval no_arrival success discount fading"
SOURCE = np.dtype([(name, "f8") for name in _FIELDS.split()])
# What is known of a row, one source of one lane, from the slot before.
BEFORE = np.dtype(
    [(name, "f8") for name in ("value", "age", "local_age", "drop", "served")]
    + [("coefficients", "f8", (CONTROL_VARIATES,)), ("sample", "i8")]
)
CHOICE = np.dtype(
    [(name, "f4") for name in ("idle", "noise", "logit", "served", "weight", "advantage")]
    + [(name, "i4") for name in ("row", "rival", "place", "rival_place")]
)
VALUED = np.dtype(
    [
        ("terms", "f4", (VALUE_TERMS + CONTROL_VARIATES,)),
        ("value", "f4"),
        ("error", "f4"),
        ("place", "i4"),
    ]
)


class Network(NamedTuple):
    """The actor or the critic, for the sources of one scenario."""

    constants: Array
    template: Array  # `inputs.template`
    columns: Ints  # of the inputs that change
    others: Ints
    units: Ints  # 0, 1, 2, ...
    fixed: Array  # per chunk, a vector for each of the other inputs
    biases: Array  # per chunk, what those add to the first layer
    inputs: Array  # per chunk, a vector for each input that changes
    outputs: Array  # per chunk
    hidden: Array  # the two hidden layers, and then the biases of the second and of the last


class Record(NamedTuple):
    """What a rollout works in and leaves. A place is a slot's row in `advantages`."""

    sources: Array  # SOURCE
    pressures: Array  # per lane
    draws: Array  # [slot, row, 3], uniform
    before: Array  # BEFORE, per row
    terms: Array  # per chunk, the vectors of `inputs.value_terms`
    logits: Array  # per source
    ranking: Ranking  # with one place more than a slot has
    actions: Ints
    advantages: Array  # [slot, row]
    magnitudes: Array
    fadings: Array  # the share of the next slot's advantage that a slot gets
    choices: Array  # CHOICE
    choice_rows: Array
    valued: Array  # VALUED
    valued_rows: Array
    counts: Ints  # of those last four, where the rows of `valued` go with it


class Rules(NamedTuple):
    sharpness: float
    valued_share: float
    bonus: float  # for sending, in prices for each unit of magnitude beyond that of an outage
    may_idle: bool
    is_exact: bool  # whether the critic's batch has the true penalty's expectation


@functools.partial(kernel, nogil=True)
def collect(
    sim: Any,
    parts: Parts,
    truth: Any,
    actor: Network,
    critic: Network,
    weights: tuple[Weights, Weights],
    rules: Rules,
    record: Record,
) -> None:
    """`truth` is the second batch's `sim` and `Parts`, or None."""
    _prepare(actor, weights[0])
    _prepare(critic, weights[1])
    record.counts[:] = 0
    slots = len(record.advantages)
    for slot in range(slots + 1):
        for lane in range(len(record.pressures)):
            view = look(sim, lane, parts)
            if slot < slots:
                _forward(view, actor, weights[0], record, lane)
            _value(sim, view, truth, critic, weights[1], rules, record, slot, lane)
            if slot < slots:
                _choose(actor, rules, record, slot, lane)
        if slot < slots:
            play_slot(sim, record.actions)
            _play_along(truth, record.actions)
    _estimate(rules, record)


@compiled
def _play_along(truth: Any, actions: Ints) -> None:
    if truth is not None:
        play_slot(truth[0], actions)


@compiled
def _prepare(net: Network, weights: Weights) -> None:
    for chunk in range(len(net.biases)):
        start_sums(weights.first, net.hidden[0])
        add_layer(
            net.fixed[chunk], net.others, weights.first, net.hidden[0], net.biases[chunk], _NO_FLOOR
        )
    start_sums(weights.second, net.hidden[2])
    start_sums(weights.last, net.hidden[3])


@compiled
def _forward(view: View, net: Network, weights: Weights, record: Record, lane: int) -> None:
    pressure, hidden = splat(record.pressures[lane]), net.hidden
    for chunk in range(len(net.biases)):
        seen, k = read(view, net.constants, chunk * VECTOR_WIDTH)
        values, terms = changing(view, seen, k, pressure), _value_terms(seen, k)
        for column in range(len(values)):
            store(net.inputs[chunk, column], (values[column],))
        for column in range(len(terms)):
            store(record.terms[chunk, column], (terms[column],))
        add_layer(net.inputs[chunk], net.columns, weights.first, net.biases[chunk], hidden[0], 0.0)
        add_layer(hidden[0], net.units, weights.second, hidden[2], hidden[1], 0.0)
        add_layer(hidden[1], net.units, weights.last, hidden[3], net.outputs[chunk], _NO_FLOOR)


@compiled
def _value(
    sim: Any,
    view: View,
    truth: Any,
    critic: Network,
    weights: Weights,
    rules: Rules,
    record: Record,
    slot: int,
    lane: int,
) -> None:
    if truth is None:
        _value_by(sim, view, critic, weights, rules, record, slot, lane)
    else:
        _value_by(
            truth[0], look(truth[0], lane, truth[1]), critic, weights, rules, record, slot, lane
        )


@compiled
def _value_by(
    sim: Any,
    view: View,
    critic: Network,
    weights: Weights,
    rules: Rules,
    record: Record,
    slot: int,
    lane: int,
) -> None:
    """Value each source, and so complete the slot before."""
    _forward(view, critic, weights, record, lane)
    count, rows = len(record.sources), len(record.before)
    for n in range(count):
        chunk, at, row = (
            unsigned(n // VECTOR_WIDTH),
            unsigned(n % VECTOR_WIDTH),
            unsigned(lane * count + n),
        )
        outputs, terms, before, value = (
            critic.outputs[chunk],
            record.terms[chunk],
            record.before[row],
            0.0,
        )
        for term in range(VALUE_TERMS):
            value += outputs[term]["values"][at] * terms[term]["values"][at]
        age, drop = _age_and_drop(view, view.filtered_age, record, n)
        if slot > 0:
            _complete(sim, view, rules, record, slot - 1, lane, n, age, value)
        before.value, before.age, before.local_age, before.drop = (
            value,
            age,
            view.local_age[n],
            drop,
        )
        for control in range(CONTROL_VARIATES):
            before.coefficients[control] = outputs[VALUE_TERMS + control]["values"][at]
        before.sample = -1
        if slot == len(record.advantages):
            continue
        gap = terms[1]["values"][at]
        record.magnitudes[slot, row] = math.sqrt(1 + gap * gap + (value / _USUAL_VALUE) ** 2)
        if record.draws[slot, row, 2] < rules.valued_share and record.counts[2] < len(
            record.valued
        ):
            before.sample = record.counts[2]
            record.counts[2] += 1
            sample = record.valued[before.sample]
            sample.value, sample.place = value, slot * rows + row
            for term in range(VALUE_TERMS):
                sample.terms[term] = terms[term]["values"][at]
            _copy_row(critic, n, record.valued_rows[before.sample])


@compiled
def _age_and_drop(view: View, filtered_age: Any, record: Record, n: int) -> Any:
    if filtered_age is None:
        return view.belief[n], record.sources[n].success * (view.belief[n] - view.local_age[n])
    return filtered_age[n], view.expected_drop[n]


@compiled
def _complete(
    sim: Any,
    view: View,
    rules: Rules,
    record: Record,
    slot: int,
    lane: int,
    n: int,
    age: float,
    value: float,
) -> None:
    """A source pays for its age or penalty and for its transmission, in units of the price."""
    row = unsigned(lane * len(record.sources) + n)
    source, before, price = record.sources[n], record.before[row], record.pressures[lane] ** 2
    expected = before.age - before.served * before.drop + 1
    cost, unknown = _cost(
        sim, view.expected_penalty, rules, lane, n, expected - before.local_age, age
    )
    reward = source.worth * (source.usual - cost) + price * (source.rate - before.served)
    reward += record.pressures[lane] * _extra(source, view.success_chance, n)
    error = reward / max(price, _CHEAPEST) + source.discount * value - before.value
    fading = 1 - (1 - source.fading) * _pace(source, view.success_chance, n)
    record.fadings[slot, row] = source.discount * fading
    # Its packet came later than expected, feedback showed it to be older, or it is older unseen.
    late = (view.local_age[n] - source.no_arrival * (before.local_age + 1)) * (
        source.no_arrival > 0
    )
    controls = (
        late * source.per_interval,
        (age - expected) * source.per_interval,
        unknown * source.per_interval,
    )
    noise = 0.0
    for control in range(CONTROL_VARIATES):
        noise += before.coefficients[control] * controls[control]
    record.advantages[slot, row] = error - noise
    if before.sample >= 0:
        sample = record.valued[before.sample]
        sample.error = error
        for control in range(CONTROL_VARIATES):
            sample.terms[VALUE_TERMS + control] = controls[control]


@compiled
def _pace(source: Any, success_chance: Any, n: int) -> Any:
    """In an outage deliveries are far apart, so an advantage must look further ahead."""
    if success_chance is None:
        return 1.0
    return _SLOWEST + (1 - _SLOWEST) * min(success_chance[n] / source.success, 1.0)


@compiled
def _extra(source: Any, success_chance: Any, n: int) -> Any:
    """What the channel's state usually adds to the cost. No action changes its expectation."""
    if success_chance is None:
        return 0.0
    return source.extra + source.extra_slope * success_chance[n]


@compiled
def _cost(
    sim: Any, expected_penalty: Any, rules: Rules, lane: int, n: int, gap: float, age: float
) -> Any:
    """Without a penalty, the gap: no action changes the local age."""
    if expected_penalty is None:
        return gap, 0.0
    if rules.is_exact:
        return expected_penalty[n], 0.0
    return true_cost(sim, sim.penalties, lane, n), true_cost(sim, None, lane, n) - age


@compiled
def _choose(actor: Network, rules: Rules, record: Record, slot: int, lane: int) -> None:
    """Draw the lane's action, and keep the choices that could have gone the other way."""
    count, most, ranking = len(record.sources), len(record.ranking.actions) - 1, record.ranking
    idle, first = idle_score(splat(record.pressures[lane])), lane * count
    ranking.actions[:], ranking.scores[:] = 0, 0.0 if rules.may_idle else -math.inf
    for n in range(count):
        score = actor.outputs[n // VECTOR_WIDTH, 0]["values"][n % VECTOR_WIDTH]
        record.logits[n] = logit = rules.sharpness * (score - idle)
        if logit > ranking.scores[most] - _FAR:
            draw = np.float64(record.draws[slot, first + n, 0]) + 1e-9
            offer(ranking, NOBODY, n + 1, logit + math.log(draw / (1 - draw)))
        record.before[first + n].served = 0.0
    for place in range(most):
        record.actions[lane * most + place] = action = ranking.actions[place]
        if action > 0:
            record.before[first + action - 1].served = 1.0
    for n in range(count):
        served = record.before[first + n].served
        place = (
            most if served else most - 1
        )  # of the rival, who is next in line or last to be served
        logit, rival = record.logits[n] - ranking.scores[place], ranking.actions[place] - 1
        if abs(logit) > _FAR and (logit > 0) == (served > 0):
            continue
        kept = min(abs(served - 1 / (1 + math.exp(-logit))) / _SURPRISE, 1.0)
        if record.draws[slot, first + n, 1] >= kept or record.counts[1] + 2 > len(
            record.choice_rows
        ):
            continue
        choice = record.choices[record.counts[0]]
        record.counts[0] += 1
        choice.idle, choice.logit, choice.served, choice.weight = idle, logit, served, 1 / kept
        choice.place, choice.row = (
            slot * len(record.before) + first + n,
            _keep_row(actor, record, n),
        )
        choice.rival, choice.rival_place, choice.noise = -1, choice.place, 0.0
        if rival >= 0:
            choice.rival = _keep_row(actor, record, rival)
            choice.rival_place = choice.place - n + rival
            choice.noise = ranking.scores[place] - record.logits[rival]


@compiled
def _keep_row(actor: Network, record: Record, n: int) -> Any:
    _copy_row(actor, n, record.choice_rows[record.counts[1]])
    record.counts[1] += 1
    return record.counts[1] - 1


@compiled
def _copy_row(net: Network, n: int, row: Array) -> None:
    for column in range(unsigned(len(row))):
        row[column] = net.template[n, column]
    for j in range(unsigned(len(net.columns))):
        row[unsigned(net.columns[j])] = net.inputs[n // VECTOR_WIDTH, j]["values"][n % VECTOR_WIDTH]


@compiled
def _estimate(rules: Rules, record: Record) -> None:
    """Generalised advantage estimates. In a long outage, values are huge and so are their errors.

    So a row's advantage and the critic's error on it are divided by the row's magnitude.
    Two rivals share the larger one, or the source in an outage would lose the slots that it needs.

    There, the critic's errors also exceed the price of a transmission. Sending too much costs that
    price at most, but a source that is given up is never explored again. So sending gets a bonus.
    """
    advantages = record.advantages
    for slot in range(len(advantages) - 2, -1, -1):
        for row in range(unsigned(len(record.before))):
            advantages[slot, row] += record.fadings[slot, row] * advantages[slot + 1, row]
    advantages_at, magnitudes = advantages.flat, record.magnitudes.flat
    for position in range(record.counts[0]):
        choice = record.choices[position]
        magnitude = max(magnitudes[choice.place], magnitudes[choice.rival_place])
        bonus = rules.bonus * max(magnitudes[choice.place] - _OUTAGE_MAGNITUDE, 0.0)
        bonus *= choice.served - 1 / (1 + math.exp(-choice.logit))
        choice.advantage = (advantages_at[choice.place] + bonus) / magnitude
    for position in range(record.counts[2]):
        sample = record.valued[position]
        magnitude = magnitudes[sample.place]
        sample.value = (sample.value + advantages_at[sample.place]) / magnitude
        sample.error /= magnitude
        for term in range(len(sample.terms)):
            sample.terms[term] /= magnitude
