"""What revision 2 of the per-source network sees: any channel, penalty and traffic.

Times are in units of G, a source's time between deliveries, and costs in units of the nominal price
of a transmission. The functions of the state use arithmetic alone, so they run on arrays, tensors
and compiled vectors alike. Each takes `Constants`, with one such value for each field.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from aoi_agents.inference.simd.functions import log
from aoi_agents.inference.simd.vectors import maximum
from aoi_gym import MarkovChannel, Scenario
from aoi_gym.model import lost_if_silent, scales
from aoi_gym.support.types import Array, Floats

# The inputs come in groups. Those of the law change only on unknown links, and those of the penalty
# are 0 without one.
STATE, LAW, PENALTY, FIXED = 10, 4, 5, 18
INPUTS = STATE + LAW + PENALTY + FIXED
VALUE_TERMS, CONTROL_VARIATES = 6, 3
NEVER_IDLE = -1000.0  # the idle score at full rate
_STRETCHES = np.linspace(0.8, 1.8, 11)  # by which losses and waits lengthen a cycle, roughly
_SHAPE_AT = (0.5, 1, 1.5, 2.5)  # cycles


class Constants(NamedTuple):
    """Of each source. The first four are of its channel's law, where that is not being learnt."""

    mean_loss: Any
    good_loss: Any
    bad_loss: Any
    outage_length: Any
    told_success: Any  # the chance for which G was worked out
    per_interval: Any  # 1 / G
    per_delay: Any  # 1 / (D + 1)
    fresh_chance: Any
    worth: Any  # the weight, over the nominal price
    per_penalty: Any  # the same times G, or 0 without a penalty
    least_penalty: Any
    per_deadline: Any  # 1 over the age at which the penalty first rises, or 0 if it does at once


class Seen(NamedTuple):
    """A source's part of the observation, in slots."""

    age: Any  # the filtered one, or ĥ
    local_age: Any
    feedback_due: Any
    at_stake: Any
    success_chance: Any
    expected_drop: Any
    expected_penalty: Any
    penalty_drop: Any


def idle_score(pressure: Any) -> Any:
    """What a source's score must exceed. Scores are bounded and this is not, so Q is bounded."""
    return log(pressure + 0.05) + 0.1 * pressure


def of_state(seen: Seen, k: Constants, pressure: Any) -> tuple[Any, ...]:
    """`pressure` is the square root of the price, as a multiple of the nominal one."""

    def squash(ratio: Any) -> Any:
        """tanh(log(ratio) / 4): like a logarithm over the usual range, but bounded and cheap."""
        return 1 - 2 / (1 + ratio**0.5)

    success = maximum(1 - k.mean_loss, 1e-6)
    per_interval = k.per_interval * (success / k.told_success) ** 0.5
    return (
        8 * squash(seen.expected_drop / success * per_interval + 0.2),
        6 * squash(maximum(seen.age - seen.local_age, 0) * per_interval + 0.2),
        4 * squash(seen.success_chance / success + 0.01),
        3 * (seen.success_chance - success),
        4 * squash(4 * seen.local_age * per_interval + 0.5),
        3 * squash(4 * seen.feedback_due * per_interval + 0.5),
        4 * squash(2 * seen.at_stake * per_interval + 0.5),
        seen.feedback_due * k.per_delay,
        4 - 8 / (1 + pressure),
        3 - 4 / (1 + seen.local_age * k.fresh_chance),
    )


def of_law(k: Constants) -> tuple[Any, ...]:
    """The mean loss, how far the worst and best states are from it, and how long outages last."""
    success = maximum(1 - k.mean_loss, 1e-6)
    worst, best = maximum(1 - k.bad_loss, 0) / success, maximum(k.mean_loss - k.good_loss, 0)
    has_outages = best / (best + 0.005)
    return (
        3 * k.mean_loss - 0.8,
        2 * (1 - (worst + 1e-4) ** 0.5) * has_outages,
        2 * (best + 1e-4) ** 0.5,
        3 * has_outages * (1 - 1 / (1 + 0.4 * (k.outage_length * k.per_interval) ** 0.5)),
    )


def of_penalty(seen: Seen, k: Constants) -> tuple[Any, ...]:
    def share(ratio: Any) -> Any:
        return 1 - 1 / (1 + ratio)

    late, perhaps_late = seen.age * k.per_deadline, (seen.age + seen.at_stake) * k.per_deadline
    # Above 1, the feedback on a transmission would come too late for a retry.
    heard_late = (seen.age + 1 / k.per_delay) * k.per_deadline
    steep = heard_late * heard_late * heard_late
    return (
        3 * share(0.3 * maximum(seen.expected_penalty - k.least_penalty, 0) * k.per_penalty),
        3 * share(0.3 * seen.penalty_drop * k.per_penalty),
        4 * share(late * late * late),
        3 * share(perhaps_late * perhaps_late * perhaps_late),
        3 * share(steep * steep * steep),
    )


def value_terms(seen: Seen, k: Constants) -> tuple[Any, ...]:
    """What the critic gives coefficients for. For a fixed plan, future ages are linear in these."""
    success = maximum(1 - k.mean_loss, 1e-6)
    gap = maximum(seen.age - seen.local_age, 0) * k.per_interval
    penalty = 0.3 * maximum(seen.expected_penalty - k.least_penalty, 0) * k.per_penalty
    missed = gap - seen.expected_drop / success * k.per_interval
    better = seen.success_chance / success - 1
    return 0 * gap + 1, gap, better, missed, penalty, penalty * better


@functools.lru_cache(maxsize=256)
def nominal(scenario: Scenario) -> tuple[float, Floats]:
    """The price of a transmission, and each source's G.

    Under a penalty, they are those at which Whittle's index would just spend the budget, with the
    penalty blurred by what delays a delivery.
    """
    interval, price = scales.delivery_interval(scenario), scales.fluid_price(scenario) / 2
    if not scenario.penalty:
        return price, interval
    given, waits = scenario.arrays(), 1 / scales.fresh_chance(scenario)
    success, ages = 1 - given.channel_error, np.outer(interval, np.geomspace(1 / 16, 16, 81))
    levels = np.empty_like(ages)
    for penalty, own in scales.by_penalty(scenario).items():
        levels[own] = penalty(ages[own, :, None] * _STRETCHES + waits[own, None, None]).mean(axis=2)
    index = (given.weights * success)[:, None] * np.cumsum(
        ages * np.diff(levels, prepend=levels[:, :1]), axis=1
    )
    usual = price * scales.penalty_per_age(scenario)
    for price in usual * np.geomspace(1e-2, 1e3, 101):
        first = (index < np.minimum(price, 0.99 * index[:, -1:])).sum(axis=1)
        cycles = np.where(index[:, -1] > 0, ages[np.arange(len(ages)), first], ages[:, -1])
        if ((index[:, -1] >= price) / (success * cycles)).sum() <= scenario.max_rate:
            break
    return float(price), np.maximum(cycles, 1.0)


def constants(told: Scenario, laws: tuple[MarkovChannel, ...] | None = None) -> Constants:
    """`laws` are the true ones, for a critic that knows them."""
    given, (price, interval) = told.arrays(), nominal(told)
    described = {law: _described(law) for law in set(laws or told.laws())}
    tables = [penalty.curve.table for penalty in told.penalties()]
    rises = {id(table): np.argmax(table > table[1]) for table in tables}
    first_rise = np.array([rises[id(table)] for table in tables])
    mean, good, bad, length = np.transpose([described[law] for law in laws or told.laws()])
    return Constants(
        *(mean, good, bad, length),
        *(1 - given.channel_error, 1 / interval),
        1 / (1 + np.where(given.heard, given.feedback_delay, 0)),
        scales.fresh_chance(told),
        given.weights / price,
        given.weights / price * interval * bool(told.penalty),
        np.array([table[1] for table in tables]),
        (first_rise > 2) / first_rise,
    )


def _described(law: MarkovChannel) -> tuple[float, float, float, float]:
    """As the filter describes a link that it has learnt."""
    if not law.has_memory:
        return law.mean_error, law.mean_error, law.mean_error, 1.0
    errors = np.array(law.errors)[np.array(law.stationary) > 0]
    good_share = (errors.max() - law.mean_error) / max(np.ptp(errors), 1e-9)
    return law.mean_error, errors.min(), errors.max(), law.memory_slots / max(good_share, 1e-6)


def fixed(told: Scenario, laws: tuple[MarkovChannel, ...] | None = None) -> Array:
    """The other inputs, with one row per source."""
    given, (price, interval), fresh = told.arrays(), nominal(told), scales.fresh_chance(told)
    count, error = told.num_sources, given.channel_error
    traffic = told.traffic or (None,) * count
    bursts = np.array([own.mean_rate * (1 + own.mean_local_age) if own else 1 for own in traffic])
    middling = {law: _middling(law) for law in set(laws or told.laws())}
    shape = np.empty((count, len(_SHAPE_AT)))
    for penalty, own in scales.by_penalty(told).items():
        rises = penalty(np.outer(interval[own], _SHAPE_AT) + 1 / fresh[own, None]) - penalty(
            1 / fresh[own, None]
        )
        shape[own] = rises * (given.weights * (1 - error) * interval / price / 2)[own, None]
    columns = [
        2 / np.sqrt(interval) - 0.5,
        2 * fresh - 1,
        2 / np.sqrt(1 + fresh * interval) - 0.5,
        2 * np.tanh(np.log(bursts)),  # below 0 for regular traffic, and above for bursty
        given.heard * (1 - given.feedback_error) - 0.5,
        given.heard * (1 / (1 + given.feedback_delay / interval)) - 0.5,
        given.heard * (lost_if_silent(told) - error),
        2 * np.sqrt(scales.randomized_rates(told) / told.max_rate) - 0.7,
        [middling[law] for law in laws or told.laws()],
        [float(penalty.is_bounded) for penalty in told.penalties()],
        *(3 * (shape / (shape + _SHAPE_AT) - 0.5)).T,
        *np.outer(_of_network(told), np.ones(count)),
    ]
    return np.column_stack(columns).astype(np.float32)


def _of_network(told: Scenario) -> list[float]:
    load = told.max_rate / told.max_per_slot
    return [2 * load - 1, load**8, 1 - told.max_per_slot**-0.5, float(bool(told.penalty))]


def _middling(law: MarkovChannel) -> float:
    """0 for a chain of two states, and up to 1 where it mostly lies between its best and worst."""
    mean, good, bad, _ = _described(law)
    variance = np.array(law.stationary) @ (np.array(law.errors) - mean) ** 2
    return (
        float(1 - (variance + 1e-9) / ((mean - good) * (bad - mean) + 1e-9)) if bad > good else 0.0
    )


def template(k: Constants, others: Array) -> Array:
    """All inputs, with one row per source. Those that change are left at 0."""
    rows = np.zeros((len(others), INPUTS), np.float32)
    rows[:, STATE : STATE + LAW], rows[:, -FIXED:] = np.transpose(of_law(k)), others
    return rows


def changing_columns(learns: bool, has_penalty: bool) -> list[int]:
    law, penalty = range(STATE, STATE + LAW), range(STATE + LAW, STATE + LAW + PENALTY)
    return [*range(STATE), *(law if learns else ()), *(penalty if has_penalty else ())]
