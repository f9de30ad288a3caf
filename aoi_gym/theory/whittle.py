"""Whittle's index for a function of the age (Tripathi and Modiano, arXiv:1908.10438).

Take one source that always has a fresh packet, hears at once of each outcome, and pays a price per
transmission. It should send from some age on. The index W(h) is the price at which that age is h:

    W(h) = p² h Σ_{k≥1} f(h + k) (1 - p)^(k-1) - p Σ_{j≤h} f(j),   with p = 1 - ε.
"""

import functools
import math
from collections.abc import Collection

import numpy as np

from aoi_gym.model import scales
from aoi_gym.model.penalties import AGE, Penalty
from aoi_gym.model.scenario import Scenario
from aoi_gym.support import checks
from aoi_gym.support.errors import NotApplicableError
from aoi_gym.support.limits import MAX_STAY, TABLE_ENTRY_BYTES, check_memory
from aoi_gym.support.types import Floats

_NEGLIGIBLE = 1e-13
_PRICE_STEPS = 60


def whittle_index(penalty: Penalty | None, channel_error: float, ages: int) -> Floats:
    """W(h) for h from 0 to `ages`, for a source of weight 1. With no penalty, f(h) is h."""
    penalty, count = penalty or AGE, checks.whole("ages", ages, 1, 10 * MAX_STAY)
    success = 1 - checks.Range(0, 1 - 1e-6).check("channel_error", channel_error)
    values = penalty(np.arange(1, count + 1))
    at_delivery = penalty_at_delivery(penalty, channel_error, count + 1)[2:]
    index = success * (np.arange(1, count + 1) * at_delivery - np.cumsum(values))
    return np.maximum.accumulate(np.append(0.0, index))


def penalty_at_delivery(penalty: Penalty, error: float, ages: int, retry: int = 1) -> Floats:
    """For h from 0 to `ages`, E[f(h + R)], where each loss adds `retry` slots to R."""
    from scipy.signal import lfilter

    if (kept := error * penalty.growth**retry) >= 1:
        raise NotApplicableError(
            f"Whittle's index is infinite: the penalty {penalty} outgrows a loss of {error:g}"
        )
    # A power of the age delays the terms' fall, for which the factor 3 allows.
    tries = 3 * math.ceil(math.log(_NEGLIGIBLE) / math.log(max(kept, _NEGLIGIBLE)))
    rows = ages // retry + 1 + min(tries, 10 * MAX_STAY // retry)
    values = penalty(np.arange(rows * retry)).reshape(rows, retry)[::-1]
    smoothed = lfilter([1 - error], [1, -error], values, axis=0, zi=error * values[:1])[0]
    result: Floats = smoothed[::-1].ravel()[: ages + 1]
    return result


def check_table_sizes(ages: Collection[int]) -> None:
    """Refuse tables that reach to these ages, if they would not fit together."""
    what = f"the tables of {len(ages):,} different sources, with up to {max(ages):,} ages each,"
    check_memory(what, TABLE_ENTRY_BYTES * sum(ages), NotApplicableError)


def table_ages(scenario: Scenario) -> list[int]:
    """For each source, an age well past those at which any sensible price would have it send.

    Raises:
        NotApplicableError: a table for each different penalty, loss and length would not fit.
    """
    ages = _last_ages(scenario)
    tables = set(zip(scenario.penalties(), scenario.channel_error, ages, strict=True))
    check_table_sizes([last for _, _, last in tables])
    return ages


def _last_ages(scenario: Scenario) -> list[int]:
    in_turn = scenario.num_sources / scenario.max_rate / (1 - scenario.arrays().channel_error)
    usual = np.maximum(scales.delivery_interval(scenario), in_turn) + scales.longest_wait(scenario)
    wanted = np.maximum(8 * usual + 64, [2 * f.first_rise for f in scenario.penalties()])
    return [min(1 << math.ceil(math.log2(ages)), 2 * MAX_STAY) for ages in wanted]


@functools.lru_cache(maxsize=64)
def whittle_price(scenario: Scenario) -> float:
    """The price at which sources that send from their index on would just spend the budget."""
    kinds = list(
        zip(scenario.penalties(), scenario.channel_error, _last_ages(scenario), strict=True)
    )
    groups: dict[tuple[Penalty, float, int], list[float]] = {}
    for (penalty, error, ages), weight in zip(kinds, scenario.weights, strict=True):
        groups.setdefault((penalty, round(error, 2) if error < 0.9 else error, ages), []).append(
            weight
        )
    check_table_sizes([ages for _, _, ages in groups])
    usual = scales.penalty_per_age(scenario) * scales.fluid_price(scenario)
    prices = usual * np.geomspace(1e-9, 1e6, 15 * _PRICE_STEPS)
    rates = np.zeros(len(prices))
    for (penalty, error, ages), weights in groups.items():
        index = whittle_index(penalty, min(error, 0.999 / penalty.growth), ages)
        first = np.searchsorted(index, prices / np.array(weights)[:, None])
        rates += ((first <= ages) / (1 + (1 - error) * (first - 1))).sum(axis=0)
    return float(prices[min(int(np.sum(rates > scenario.max_rate)), len(prices) - 1)])
