"""What a transmission is worth under any penalty: Whittle's index, for what is really known.

Alone, and paying a price per transmission, a source has some best mean cost per slot. It should
send once its expected penalty reaches that level, since a slot more of waiting then costs more than
an average slot does. So its index is the price at which its penalty now is the best mean cost:

    index(level) = p Σ_h max(level - f(h), 0).

With a known age and instant retries this is Whittle's index. Four things change the level here:
- Retries take a feedback delay each, so f is averaged over how long a delivery will take.
- The age is uncertain, so f is averaged over whether the last transmission got through.
- The next chance to send is the next packet, so f is taken halfway to that.
- A stale packet starts the next cycle late, which counts against sending it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from aoi_baselines.pricing import tie_break
from aoi_baselines.selection import packed_tables, read_table
from aoi_gym import Penalty, Scenario, compiled, theory
from aoi_gym.model import scales
from aoi_gym.support.compiling.jit import unsigned
from aoi_gym.support.types import Array, Floats

_TINY = 1e-9
_FIELDS = "weight success wait period off_wait heard delay memory rate interval"
_SOURCE = np.dtype([(name, "f8") for name in _FIELDS.split()])


class Corrections(NamedTuple):
    """The strengths of those effects, fitted once in pilot runs on seeds of their own."""

    ahead: float = 0.8  # of half the wait for the next packet
    unheard: float = 0.9  # of the chance that a loss is never heard of
    recovery: float = 0.5  # of the rate at which a bad channel's chance of success returns
    lasting: float = 0.5  # of the slots for which a delivery lowers the age
    crowd: float = 0.35  # a close runner-up is a reason to go early
    blind: float = 0.15  # without feedback, of the age's part in a penalty that starts flat


class Tables(NamedTuple):
    sources: Array
    spans: Array
    levels: Floats  # the penalty by age, averaged over retries
    sums: Floats  # of those, up to and including each age


def describe(scenario: Scenario, k: Corrections) -> Tables:
    given, interval = scenario.arrays(), scales.delivery_interval(scenario)
    sources = np.zeros(scenario.num_sources, _SOURCE)
    sources["weight"], sources["success"] = given.weights, 1 - given.channel_error
    sources["wait"] = sources["off_wait"] = 1 / given.arrival_prob
    for source, traffic in zip(sources, scenario.traffic or (), strict=False):
        if traffic:
            source["wait"], source["off_wait"], source["period"] = _waits(traffic)
    sources["heard"] = heard = given.heard * (1 - given.feedback_error)
    sources["delay"] = np.where(given.heard, given.feedback_delay, 0)
    sources["memory"] = [
        law.memory_slots if law.has_memory else math.inf for law in scenario.laws()
    ]
    sources["rate"], sources["interval"] = scales.randomized_rates(scenario), interval
    retry = np.minimum(sources["delay"] + 1, interval / 2)
    retry += k.unheard * (1 - heard) * interval / 20
    blur = 1 - 1 / (1 + scenario.max_rate / scenario.max_per_slot**2)
    # Unheard losses make any long cycle a risk, also one that ends well before a deadline.
    flat = np.array([penalty(1) == penalty(2) for penalty in scenario.penalties()])
    blind = k.blind * scales.penalty_per_age(scenario) * (1 - heard) ** 4 * flat
    kinds = [
        (penalty, error, ages, float(f"{slots:.2g}"), blur, slope)
        for penalty, error, ages, slots, slope in zip(
            scenario.penalties(),
            scenario.channel_error,
            theory.table_ages(scenario),
            retry,
            tie_break(scenario) + blind,
            strict=True,
        )
    ]
    spans, levels = packed_tables(kinds, _levels)
    sums = np.empty_like(levels)
    for start, last in set(spans.tolist()):
        sums[start : start + last + 1] = np.cumsum(levels[start : start + last + 1]) - levels[start]
    return Tables(sources, spans, levels, sums)


def _waits(traffic: Any) -> tuple[float, float, float]:
    """The usual slots to the next packet just after one, and long after, and any period."""
    if traffic.kind == "periodic":
        return (traffic.arguments[0],) * 3
    if traffic.kind == "on_off":
        return 1 / traffic.mean_rate, traffic.longest_wait, 0
    gaps = np.diff(np.flatnonzero(np.tile(traffic.pattern, 2))[: traffic.pattern.sum() + 1])
    period = gaps[0] * (np.ptp(gaps) == 0)
    return 1 / traffic.mean_rate, max(1 / traffic.mean_rate, traffic.mean_local_age + 1), period


def _levels(
    penalty: Penalty, error: float, ages: int, retry: float, blur: float, slope: float
) -> Floats:
    """The wait for a turn is geometric too. Retries are taken to be quick enough for a mean."""
    from scipy.signal import lfilter

    error = min(error, 0.95 / penalty.growth)
    if penalty.growth > 1 and error > 0:
        retry = min(retry, math.log(max(0.7, error * penalty.growth) / error, penalty.growth))
    low = max(1, int(retry))
    below, above = (
        (theory.penalty_at_delivery(penalty, error, ages, r) for r in (low, low + 1))
        if error * penalty.growth ** (low + 1) < 1
        else (theory.penalty_at_delivery(penalty, error, ages, low),) * 2
    )
    levels = below + max(retry - low, 0) * (above - below)
    blur = min(blur, 0.5 / penalty.growth)
    blurred: Floats = lfilter([1 - blur], [1, -blur], levels[::-1], zi=[blur * levels[-1]])[0][::-1]
    rising: Floats = np.maximum.accumulate(blurred - blurred[0]) + slope * np.arange(len(blurred))
    return rising


@compiled
def index_of(tables: Tables, n: int, level: float) -> Any:
    """Σ_h max(level - f(h), 0)."""
    span = tables.spans[n]
    low, high = 0, span.last
    while low < high:  # the last age whose f is below the level
        middle = (low + high + 1) >> 1
        if tables.levels[unsigned(span.start + middle)] < level * (1 - _TINY):
            low = middle
        else:
            high = middle - 1
    return low * level - tables.sums[unsigned(span.start + low)]


@compiled
def _sum(tables: Tables, n: int, age: float, slots: float) -> Any:
    """Of the penalties in so many slots from this age on."""
    span = tables.spans[n]
    return read_table(tables.sums, span, age + slots) - read_table(tables.sums, span, age)


@compiled
def worth(
    tables: Tables, k: Corrections, n: int, ages: Any, lost: float, due: float, chance: float
) -> Any:
    """The highest price at which source n would send now.

    `ages` has w, and the user's age if the last transmission got through and if it was `lost`.
    Feedback on that is `due` in so many slots. `chance` is that of getting through now.
    """
    source, span = tables.sources[n], tables.spans[n]
    w, newer, older = ages
    wait = source.wait if w < source.wait else source.off_wait
    wait = max(source.period - w, 1.0) if source.period else wait
    ahead, stale = k.ahead * wait / 2, w / wait
    if_delivered = read_table(tables.levels, span, newer + ahead)
    if_lost = read_table(tables.levels, span, older + ahead)
    spent = read_table(tables.sums, span, w) / wait
    level = (if_delivered + lost * (if_lost - if_delivered) + spent) / (1 + stale)
    value = index_of(tables, n, level)
    if due > 0:
        # Waiting for the feedback costs only the slots until then, and may save the transmission.
        gained = lost * due * (if_lost - read_table(tables.levels, span, w))
        needed = index_of(tables, n, (if_delivered + spent) / (1 + stale))
        value = min(value, needed + gained / (1 - lost * source.heard + _TINY) / source.heard)
    gap = newer + lost * (older - newer) - w
    # It is worth no more than the penalty that it removes while it lasts.
    lasts = k.lasting * (wait + gap)
    removed = (1 - lost) * _sum(tables, n, newer, lasts) + lost * _sum(tables, n, older, lasts)
    value = min(value, removed - _sum(tables, n, w, lasts))
    recovery = k.recovery * gap * max(source.success - chance, 0.0) / source.memory
    return source.weight * chance * value * chance / (chance + recovery + _TINY)
