"""The critic's part of a slot: it values each source, and so finishes that source's last step.

A step's temporal-difference (TD) error is its reward, plus the discounted value after it, less the
value before it. Much of that error is chance: whether a packet arrived, and what feedback said.
Control variates take that part out. Each is a surprise whose mean is 0 under any policy, so
subtracting a multiple of it adds no bias. The critic learns those multiples beside the value.
"""

import math
from typing import Any

from aoi_agents.inference.inputs.per_source import CONTROL_VARIATES, GAP_TERM, VALUE_TERMS
from aoi_agents.training.per_source.buffers import NONE, Buffers, Rules
from aoi_agents.training.per_source.forward import Workspace, copy_inputs, of_source
from aoi_agents.training.per_source.rewards import reward, usual_state_cost
from aoi_gym import View, compiled
from aoi_gym.envs import true_cost
from aoi_gym.support.compiling.jit import unsigned
from aoi_gym.support.types import Floats

# A step's magnitude is near 1 until its gap exceeds G, or its value exceeds this many prices.
_USUAL_VALUE = 5.0
# On a dead link, 1 - λ shrinks to this share of itself. So advantages look about three times as far
# ahead, which relies less on the critic and lets in more noise.
_OUTAGE_DECAY_SHARE = 0.3


@compiled
def value_sources(
    sim: Any, view: View, critic: Workspace, rules: Rules, buffers: Buffers, slot: int, lane: int
) -> None:
    """Finish the last step of each of a lane's sources, and begin the next.

    The critic's forward pass on `view` must have been made. After the rollout's last slot, there
    are only steps to finish.
    """
    num_sources = len(buffers.sources)
    for n in range(num_sources):
        row = lane * num_sources + n
        value = 0.0
        for term in range(VALUE_TERMS):
            value += of_source(critic.outputs, n, term) * of_source(critic.value_terms, n, term)
        age, expected_drop = _age_and_drop(view, view.filtered_age, buffers.sources[n], n)
        if slot > 0:
            _finish_step(sim, view, rules, buffers, slot - 1, lane, n, age, value)
        if slot == len(buffers.advantages):
            continue

        step = buffers.last_steps[unsigned(row)]
        step.value = value
        step.age = age
        step.local_age = view.local_age[n]
        step.expected_drop = expected_drop
        for variate in range(CONTROL_VARIATES):
            step.control_coefficients[variate] = of_source(critic.outputs, n, VALUE_TERMS + variate)

        gap = of_source(critic.value_terms, n, GAP_TERM)
        magnitude = math.sqrt(1 + gap * gap + (value / _USUAL_VALUE) ** 2)
        buffers.magnitudes[slot, unsigned(row)] = magnitude

        step.value_sample = NONE
        if buffers.draws[slot, unsigned(row)].to_keep_value < rules.value_share:
            step_number = slot * len(buffers.last_steps) + row
            step.value_sample = _keep_sample(critic, buffers, n, step_number, value)


@compiled
def _age_and_drop(view: View, filtered_age: Floats | None, source: Any, n: int) -> Any:
    """Source n's expected age, and by how much a transmission is expected to lower it."""
    if filtered_age is None:
        return view.belief[n], source.mean_success * (view.belief[n] - view.local_age[n])
    return filtered_age[n], view.expected_drop[n]


@compiled
def _keep_sample(critic: Workspace, buffers: Buffers, n: int, step: int, value: float) -> Any:
    """Begin a sample for the critic, and give its position, or NONE if there is no room."""
    samples, counts = buffers.samples, buffers.counts[0]
    position = counts.values
    if position == len(samples.values):
        return NONE
    counts.values += 1
    sample = samples.values[position]
    sample.target = value
    sample.step = step
    for term in range(VALUE_TERMS):
        sample.terms[term] = of_source(critic.value_terms, n, term)
    copy_inputs(critic, n, samples.critic_inputs[position])
    return position


@compiled
def _finish_step(
    sim: Any,
    view: View,
    rules: Rules,
    buffers: Buffers,
    slot: int,
    lane: int,
    n: int,
    age: float,
    value: float,
) -> None:
    """Store the TD error of source n's step in `slot`. `view`, `age` and `value` are after it."""
    row = unsigned(lane * len(buffers.sources) + n)
    source, step = buffers.sources[n], buffers.last_steps[row]

    predicted_age = step.age - step.served * step.expected_drop + 1
    gap = predicted_age - step.local_age
    cost, hidden_age = _cost(sim, view.expected_penalty, rules, lane, n, gap, age)
    state_cost = usual_state_cost(source, view.success_chance, n)
    earned = reward(source, cost, step.served, buffers.root_prices[lane], state_cost)
    td_error = earned + source.discount * value - step.value

    # The three surprises, in units of G: the source's packet is older than expected, feedback
    # showed its age to be higher than predicted, and its true age is higher than the filter's.
    variates = (
        _arrival_surprise(source, step.local_age, view.local_age[n]) * source.per_interval,
        (age - predicted_age) * source.per_interval,
        hidden_age * source.per_interval,
    )
    noise = 0.0
    for variate in range(CONTROL_VARIATES):
        noise += step.control_coefficients[variate] * variates[variate]
    buffers.advantages[slot, row] = td_error - noise

    gae_lambda = 1 - (1 - source.gae_lambda) * _decay_share(source, view.success_chance, n)
    buffers.trace_decays[slot, row] = source.discount * gae_lambda

    if step.value_sample != NONE:
        sample = buffers.samples.values[step.value_sample]
        sample.td_error = td_error
        for variate in range(CONTROL_VARIATES):
            sample.terms[VALUE_TERMS + variate] = variates[variate]


@compiled
def _cost(
    sim: Any, expected_penalty: Any, rules: Rules, lane: int, n: int, gap: float, age: float
) -> Any:
    """What source n pays for, and by how much its true age exceeds `age` if the truth is used.

    Without a penalty it pays for its gap, since no action changes the local age. On channels with
    memory the expected penalty is not exact, so it pays the true one, which is noisier.
    """
    if expected_penalty is None:
        return gap, 0.0
    if not rules.has_memory:
        return expected_penalty[n], 0.0
    true_penalty = true_cost(sim, sim.penalties, lane, n)
    true_age = true_cost(sim, None, lane, n)
    return true_penalty, true_age - age


@compiled
def _arrival_surprise(source: Any, local_age_before: float, local_age: float) -> Any:
    """The local age less its expectation. It is 0 where arrivals are certain or not independent."""
    if source.no_arrival > 0:
        return local_age - source.no_arrival * (local_age_before + 1)
    return 0.0


@compiled
def _decay_share(source: Any, success_chance: Floats | None, n: int) -> Any:
    """The factor on 1 - λ. Deliveries are far apart in an outage, so advantages look further."""
    if success_chance is None:
        return 1.0
    link_quality = min(success_chance[n] / source.mean_success, 1.0)
    return _OUTAGE_DECAY_SHARE + (1 - _OUTAGE_DECAY_SHARE) * link_quality
