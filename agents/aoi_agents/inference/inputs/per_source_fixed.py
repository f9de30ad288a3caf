"""What the per-source network knows of a source from the scenario alone.

That is the `Constants` by which its state is scaled, and the fixed inputs that describe its
traffic, feedback, channel and penalty. As in `per_source`, the factors and offsets were chosen by
hand to bring each input near 0, and stored agents depend on them.

`told` is the scenario as the agent is told it. In training, the critic is given the true laws of
the channels as `laws`, in place of those of `told`.
"""

from typing import NamedTuple

import numpy as np

from aoi_agents.inference.inputs.nominal import nominal
from aoi_agents.inference.inputs.per_source import (
    FIXED_INPUTS,
    INPUTS,
    LAW_INPUTS,
    STATE_INPUTS,
    Constants,
    of_law,
)
from aoi_gym import MarkovChannel, Scenario
from aoi_gym.model import lost_if_silent, scales
from aoi_gym.support.types import Array, Floats

Laws = tuple[MarkovChannel, ...]  # one for each source

_PENALTY_SAMPLED_AT = (0.5, 1, 1.5, 2.5)  # times since a delivery, in units of G


class _LawSummary(NamedTuple):
    """A channel of any number of states, in the terms in which the filter reports a learnt one."""

    mean_loss: float
    good_loss: float
    bad_loss: float
    outage_length: float


def source_constants(told: Scenario, laws: Laws | None = None) -> Constants:
    """Each field has one value for each source."""
    laws = laws or told.laws()
    sources = told.arrays()
    price, intervals = nominal(told)
    summaries = {law: _summarise(law) for law in set(laws)}
    mean_loss, good_loss, bad_loss, outage_length = np.transpose([summaries[law] for law in laws])
    weight_in_prices = sources.weights / price
    return Constants(
        mean_loss=mean_loss,
        good_loss=good_loss,
        bad_loss=bad_loss,
        outage_length=outage_length,
        told_success=1 - sources.channel_error,
        per_interval=1 / intervals,
        per_delay=1 / (1 + np.where(sources.heard, sources.feedback_delay, 0)),
        fresh_chance=scales.fresh_chance(told),
        weight_in_prices=weight_in_prices,
        per_penalty=weight_in_prices * intervals if told.penalty else np.zeros(told.num_sources),
        least_penalty=np.array([penalty.curve.table[1] for penalty in told.penalties()]),
        per_deadline=_per_deadline(told),
    )


def fixed_inputs(told: Scenario, laws: Laws | None = None) -> Array:
    """The last `FIXED_INPUTS` inputs, with one row for each source."""
    laws = laws or told.laws()
    sources = told.arrays()
    intervals = nominal(told).intervals
    fresh_chance = scales.fresh_chance(told)
    budget_share = scales.randomized_rates(told) / told.max_rate
    in_between = {law: _share_in_between(law) for law in set(laws)}
    columns = [
        2 / np.sqrt(intervals) - 0.5,
        # Traffic
        2 * fresh_chance - 1,
        2 / np.sqrt(1 + fresh_chance * intervals) - 0.5,
        2 * np.tanh(np.log(_burstiness(told))),
        # Feedback: how often it comes, how soon, and what silence tells
        np.where(sources.heard, 1 - sources.feedback_error, 0) - 0.5,
        np.where(sources.heard, 1 / (1 + sources.feedback_delay / intervals), 0) - 0.5,
        np.where(sources.heard, lost_if_silent(told) - sources.channel_error, 0),
        # The source's share of the budget, its channel and its penalty
        2 * np.sqrt(budget_share) - 0.7,
        [in_between[law] for law in laws],
        [float(penalty.is_bounded) for penalty in told.penalties()],
        *_penalty_shape(told).T,
        *(np.full(told.num_sources, value) for value in _shared_inputs(told)),
    ]
    return np.column_stack(columns).astype(np.float32)


def input_template(told: Scenario, laws: Laws | None = None) -> Array:
    """All inputs, with one row for each source. Those of the state and the penalty are 0."""
    rows = np.zeros((told.num_sources, INPUTS), np.float32)
    of_laws = of_law(source_constants(told, laws))
    rows[:, STATE_INPUTS : STATE_INPUTS + LAW_INPUTS] = np.transpose(of_laws)
    rows[:, -FIXED_INPUTS:] = fixed_inputs(told, laws)
    return rows


def _summarise(law: MarkovChannel) -> _LawSummary:
    mean_loss = law.mean_error
    if not law.has_memory:
        return _LawSummary(mean_loss, good_loss=mean_loss, bad_loss=mean_loss, outage_length=1.0)
    losses = np.array(law.errors)[np.array(law.stationary) > 0]
    # Both lines are exact for two states. If the chain enters the bad one with the chance p and
    # leaves it with q, its memory is 1 / (p + q), and it is good for the share q / (p + q).
    good_share = (losses.max() - mean_loss) / max(np.ptp(losses), 1e-9)
    outage_length = law.memory_slots / max(good_share, 1e-6)
    return _LawSummary(mean_loss, losses.min(), losses.max(), outage_length)


def _share_in_between(law: MarkovChannel) -> float:
    """0 for a chain of two states, and up to 1 where it mostly lies between its best and worst."""
    mean, good, bad, _ = _summarise(law)
    if bad <= good:
        return 0.0
    variance = np.array(law.stationary) @ (np.array(law.errors) - mean) ** 2
    two_state_variance = (mean - good) * (bad - mean)  # the most that it can be
    return float(1 - (variance + 1e-9) / (two_state_variance + 1e-9))


def _per_deadline(told: Scenario) -> Floats:
    per_deadline = np.zeros(told.num_sources)
    for penalty, own in scales.by_penalty(told).items():
        by_age = penalty.curve.table
        first_rise = np.argmax(by_age > by_age[1])
        if first_rise > 2:  # the age starts at 1, so a rise at 2 is no deadline
            per_deadline[own] = 1 / first_rise
    return per_deadline


def _burstiness(told: Scenario) -> Floats:
    """1 for independent arrivals, less for regular traffic, and more for bursts."""
    burstiness = np.ones(told.num_sources)
    for n, traffic in enumerate(told.traffic or ()):
        if traffic:
            burstiness[n] = traffic.mean_rate * (1 + traffic.mean_local_age)
    return burstiness


def _penalty_shape(told: Scenario) -> Floats:
    """How far each source's penalty has risen at a few times. For the plain age, it is about 0."""
    sources = told.arrays()
    price, intervals = nominal(told)
    packet_ages = 1 / scales.fresh_chance(told)[:, None]
    # In this scale the plain age rises by 1 in G slots, if G is the best interval at this price.
    scale = sources.weights * (1 - sources.channel_error) * intervals / price / 2
    rises = np.empty((told.num_sources, len(_PENALTY_SAMPLED_AT)))
    for penalty, own in scales.by_penalty(told).items():
        ages = np.outer(intervals[own], _PENALTY_SAMPLED_AT) + packet_ages[own]
        rises[own] = (penalty(ages) - penalty(packet_ages[own])) * scale[own, None]
    shape: Floats = 3 * (rises / (rises + _PENALTY_SAMPLED_AT) - 0.5)
    return shape


def _shared_inputs(told: Scenario) -> list[float]:
    """The inputs that are the same for all sources."""
    load = told.max_rate / told.max_per_slot
    return [
        2 * load - 1,
        load**8,  # it is about 0 until nearly every slot is used
        1 - told.max_per_slot**-0.5,
        1.0 if told.penalty else 0.0,
    ]
