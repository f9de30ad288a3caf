"""The records of penalties, of other traffic and of several transmissions a slot."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from aoi_gym.core.learning_state import record
from aoi_gym.model import scales
from aoi_gym.model.scenario import Scenario
from aoi_gym.support.checks import counted
from aoi_gym.support.compiling.jit import inline, unsigned
from aoi_gym.support.limits import MAX_PENALTY, check_memory
from aoi_gym.support.types import Array, Bools, Floats, Ints

MOST_OUTCOMES = 4096  # unknown ones that the law of an age goes back over
_NEGLIGIBLE = 1e-16

CURVE = record(  # see `model.penalties.Curve`
    start="u8",
    last="f8",
    weight="f8",
    offset="f8",
    scale="f8",
    power="f8",
    growth="f8",
    known_ages="f8",
)
COSTS = record(
    penalty="f8",  # Σ α f(h)
    potential="f8",  # Σ θ f(h) and Q, as the last reward left them
    queue="f8",
)
HISTORY = record(sent="i8", settled="i8", kept="i8", oldest="i8")  # counts of transmissions
OUTCOME = record(birth="f8", lost="f8")
PROCESS = record(
    start="i8",  # of its pattern
    length="i8",  # 0 for on-off traffic, and for independent arrivals, which are always on
    chance="f8",  # of a packet while it is on
    switch=("f8", (2,)),  # the chance of leaving the state off, and the state on
    recorded="?",
)


class Curves(NamedTuple):
    sources: Array  # CURVE, per source
    values: Floats  # all tables, end to end
    sums: Floats  # of each table, up to and including each age


class Penalties(NamedTuple):
    curves: Curves
    lanes: Array  # COSTS, per lane
    per_age: float  # `scales.penalty_per_age`


class AgeLaws(NamedTuple):
    """The transmissions that may have delivered a user's packet. The last two are rings."""

    curves: Curves
    links: Array  # HISTORY, per lane and source
    pending: Floats  # [lane, source, :]: the births of those whose feedback is not yet due
    outcomes: Array  # [lane, source, :]: OUTCOME of the others


class Arrivals(NamedTuple):
    processes: Array  # PROCESS, for the truth and for what is told, per source
    patterns: Bools  # end to end
    states: Ints  # per lane and source: the place in the pattern, or 1 for on


class Several(NamedTuple):
    most: int  # transmissions in a slot
    named: Ints  # per action, the last slot and lane in which it was named


@inline
def per_slot(several: Several | None) -> int:
    if several is None:
        return 1
    return several.most


@inline
def penalty_at(curves: Curves, n: int, age: float) -> Any:
    curve = curves.sources[n]
    if age <= curve.last:
        return curves.values[curve.start + unsigned(int(age))]
    if curve.scale == 0:
        return curve.offset
    rise = (age / curve.last) ** curve.power * curve.growth ** (age - curve.last)
    return min(curve.offset + curve.scale * rise, MAX_PENALTY)


@inline
def penalty_between(curves: Curves, n: int, low: float, high: float) -> Any:
    """The sum of f over the ages above `low`, up to `high`."""
    curve = curves.sources[n]
    first, last = unsigned(int(min(low, curve.last))), unsigned(int(min(high, curve.last)))
    total = curves.sums[curve.start + last] - curves.sums[curve.start + first]
    if high <= curve.last:
        return total
    low, rise = max(low, curve.last), 0.0
    if curve.growth != 1 and high > low:
        rise = (curve.growth ** (high - low) - 1) / (curve.growth - 1)
        rise *= curve.growth ** (low + 1 - curve.last)
    elif curve.scale != 0:  # by the midpoint rule, which is exact for a straight line
        power = curve.power + 1
        rise = ((high + 0.5) / curve.last) ** power - ((low + 0.5) / curve.last) ** power
        rise *= curve.last / power
    return total + min(curve.offset * (high - low) + curve.scale * rise, MAX_PENALTY * (high - low))


@functools.lru_cache(maxsize=8)
def curves_of(scenario: Scenario) -> Curves:
    groups = scales.by_penalty(scenario)
    # The table of a deadline is the end of any longer one's, so only the longest is kept.
    deadlines = [penalty.curve.table for penalty in groups if penalty.kind == "deadline"]
    longest_deadline = max(deadlines, key=len, default=np.zeros(0))
    tables, used = [longest_deadline], len(longest_deadline)
    sources = np.zeros(scenario.num_sources, CURVE)
    for penalty, own in groups.items():
        table, *tail = penalty.curve
        if penalty.kind == "deadline":
            start = len(longest_deadline) - len(table)
        else:
            start, used = used, used + len(table)
            tables.append(table)
        sources[own] = (start, len(table) - 1, 0.0, *tail, penalty.known_ages)
    sources["weight"] = scenario.weights
    return Curves(
        sources, np.concatenate(tables), np.concatenate([np.cumsum(table) for table in tables])
    )


def allocate_penalties(scenario: Scenario, lanes: int) -> Penalties:
    return Penalties(curves_of(scenario), np.zeros(lanes, COSTS), scales.penalty_per_age(scenario))


def allocate_age_laws(told: Scenario, lanes: int, ring: int) -> AgeLaws:
    """It keeps as many outcomes as are all lost with a chance that rounding hides."""
    losses = math.log(_NEGLIGIBLE) / math.log(max(*told.channel_error, _NEGLIGIBLE))
    depth, cells = (
        1 << min(math.ceil(losses), MOST_OUTCOMES - 1).bit_length(),
        (lanes, told.num_sources),
    )
    what = f"penalty_belief for {counted(lanes, 'env')} of {counted(told.num_sources, 'source')}"
    check_memory(what, math.prod(cells) * 2 * (8 * ring + OUTCOME.itemsize * depth))
    rings = np.zeros((*cells, ring)), np.zeros((*cells, depth), OUTCOME)
    return AgeLaws(curves_of(told), np.zeros(cells, HISTORY), *rings)


def allocate_arrivals(scenario: Scenario, told: Scenario, lanes: int) -> Arrivals:
    states = np.zeros((lanes, scenario.num_sources), np.int64)
    return Arrivals(*_processes(scenario, told), states)


@functools.lru_cache(maxsize=8)
def _processes(scenario: Scenario, told: Scenario) -> tuple[Array, Bools]:
    processes = np.zeros((2, scenario.num_sources), PROCESS)
    # A period is a packet and then none, so all periods share the start of the longest's pattern.
    kinds = {*(scenario.traffic or ()), *(told.traffic or ())}
    periods = [traffic.arguments[0] for traffic in kinds if traffic and traffic.kind == "periodic"]
    longest_period = np.arange(max(periods, default=0)) == 0
    patterns, spans, used = [longest_period], {}, len(longest_period)
    for own, network in zip(processes, (scenario, told), strict=True):
        own["chance"], own["switch"] = network.arrival_prob, (1, 0)
        for process, traffic in zip(own, network.traffic or (), strict=False):
            if traffic and traffic.kind == "on_off":
                on, off, process["chance"] = traffic.arguments
                process["switch"] = 1 / off, 1 / on
            elif traffic and traffic.kind == "periodic":
                process["start"], process["length"] = 0, traffic.arguments[0]
            elif traffic:
                if traffic not in spans and (pattern := traffic.pattern) is not None:
                    spans[traffic], used = (used, len(pattern)), used + len(pattern)
                    patterns.append(pattern)
                process["start"], process["length"] = spans[traffic]
                process["recorded"] = True
    return processes, np.concatenate(patterns)
