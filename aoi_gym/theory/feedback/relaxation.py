"""The price relaxation over sources that get their feedback as late and as lossy as it is.

The price is found with one open transmission for each source. More give a tighter bound where good
policies send in bursts, as under a deadline. So they are added for as long as they help and fit.
docs/reference/bound.md has the proof.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from aoi_gym.model import scales
from aoi_gym.model.penalties import Penalty
from aoi_gym.model.scenario import Scenario
from aoi_gym.support.checks import counted
from aoi_gym.support.errors import NotApplicableError
from aoi_gym.support.progress import Report
from aoi_gym.support.types import Floats
from aoi_gym.theory.effort import NOT_CONVERGED, Effort
from aoi_gym.theory.feedback.solver import Solver
from aoi_gym.theory.feedback.states import DEEPEST, Link, States, states_of
from aoi_gym.theory.pricing import Solution, Steps, best_price_near, on_weight_ladder
from aoi_gym.theory.source_model import local_age_limit, sources_of
from aoi_gym.theory.whittle import whittle_index, whittle_price

# All of these were chosen, to keep a solve under about 20 seconds and 1 GB.
MAX_STATES = 4_000_000  # of all distinct sources together
_MOST_OF_ONE = 2_500_000
_SOURCE_OVERHEAD = 20_000  # a sweep's Python work, counted in states
_TAILS = (1e-4, 1e-2)  # the chance of the ages that are cut off. The second is for large problems
_FEWEST_SWEEPS, _MOST_SWEEPS = 30, 300
_MOST_VISITS = 2e8  # states times sweeps, at one price
_LAST_TRY = 3  # times as many sweeps, at the best price
_LARGEST = 1e9  # times the usual penalty. Higher values would swamp the bound with rounding
_WORTH_GOING_ON = 1.005  # the gain from one more open transmission that calls for a new search
_CUT_SAVES = 2  # about the factor by which the second of `_TAILS` has fewer states
_PRICES = 10  # that a search tries, typically
_SECONDS_PER_FOUND_STATE = 7e-7  # it was timed


class _Source(NamedTuple):
    link: Link
    penalty: Penalty
    weight: float
    copies: float  # how many such sources there are, which may be a fraction
    interval: float  # about the slots between its deliveries


def applies_to(scenario: Scenario) -> bool:
    """Whether it can do better than to reveal every outcome at once."""
    is_plain = all(own is None or own.kind == "periodic" for own in scenario.traffic or ())
    if scenario.has_memory or not is_plain:
        return False
    return not all(map(_knows_every_outcome, _links(scenario)))


def feedback_bound(scenario: Scenario, report: Report, effort: Effort) -> tuple[float, str]:
    """The bound and its method. It raises `NotApplicableError` if the states do not fit."""
    done = Steps(report, _PRICES)

    def fitted(depth: int, tails: tuple[float, ...]) -> _Relaxation | None:
        each = (_Relaxation.fitted(scenario, tail, depth, effort, done) for tail in tails)
        return next(filter(None, each), None)

    if (relaxation := fitted(1, _TAILS)) is None:
        raise NotApplicableError(f"keeping it would take over {MAX_STATES:,} states")
    guess = scales.penalty_per_age(scenario) * scales.fluid_price(scenario)
    found = relaxation.solve(best_price_near(relaxation.bound_at, guess))
    method, size, growth = relaxation.method, relaxation.size, relaxation.first_growth

    for depth in range(2, DEEPEST + 1):
        if size * growth > _CUT_SAVES * MAX_STATES:
            break
        relaxation = None  # so that its memory is free for the next
        relaxation = fitted(depth, _TAILS if size * growth <= MAX_STATES else _TAILS[-1:])
        if relaxation is None:
            break
        deeper = Solution(relaxation.bound_at(found.price), found.price)
        helps = deeper.value > _WORTH_GOING_ON * found.value
        if helps:
            deeper = max(deeper, best_price_near(relaxation.bound_at, found.price))
        if (deeper := relaxation.solve(deeper)).value > found.value:
            found, method = deeper, relaxation.method
        if not helps:
            break
        # Open transmissions are in order, so each further one multiplies the states by less.
        size, growth = relaxation.size, relaxation.size / size * depth / (depth + 1)
    return found.value, method


class _Relaxation:
    """A solver for each distinct source."""

    def __init__(
        self,
        sources: list[_Source],
        states: list[States],
        max_rate: float,
        effort: Effort,
        done: Callable[[], None],
    ) -> None:
        self._sources, self._max_rate, self._effort, self._done = sources, max_rate, effort, done
        pairs = list(zip(sources, states, strict=True))
        self._solvers = [Solver(own, source.interval, effort) for source, own in pairs]
        self.size = sum(len(own.costs) for own in states)
        work = self.size + _SOURCE_OVERHEAD * len(states)
        self._sweeps = min(_MOST_SWEEPS, max(_FEWEST_SWEEPS, int(_MOST_VISITS / work)))
        # About the factor by which a second open transmission multiplies the states.
        self.first_growth = states[0].just_sent / (sources[0].link.oldest + 1) / 2

    @classmethod
    def fitted(
        cls,
        scenario: Scenario,
        tail: float,
        depth: int,
        effort: Effort,
        done: Callable[[], None],
    ) -> "_Relaxation | None":
        """None if the states do not fit. Sources that differ only in their weight share theirs."""
        sources = _sources(scenario, tail, depth)
        room = MAX_STATES - _SOURCE_OVERHEAD * len(sources)
        known: dict[tuple[Link, Penalty], States] = {}
        states = []
        for link, penalty, *_ in sources:
            if room <= 0:
                return None
            if (link, penalty) not in known:
                most, costs = min(room, _MOST_OF_ONE), penalty(np.arange(link.top + 1))
                if (found := states_of(link, costs, most)) is None:
                    return None
                effort.spend(_SECONDS_PER_FOUND_STATE * len(found.costs))
                known[link, penalty] = found
            room -= len(known[link, penalty].costs)
            if room < 0:
                return None
            states.append(known[link, penalty])
        return cls(sources, states, scenario.max_rate, effort, done)

    @property
    def method(self) -> str:
        late = counted(self._sources[0].link.depth, "transmission")
        method = f"price relaxation, with each outcome revealed {late} late"
        if not all(solver.settled for solver in self._solvers):
            method += NOT_CONVERGED
        return method

    def bound_at(self, price: float, sweeps: int = 0) -> float:
        costs = [
            own.copies * own.weight * solver.least_cost(price / own.weight, sweeps or self._sweeps)
            for own, solver in zip(self._sources, self._solvers, strict=True)
        ]
        self._done()
        return self._effort.found(math.fsum(costs) - price * self._max_rate)

    def solve(self, found: Solution) -> Solution:
        """The same price's bound, with more sweeps if it needs them."""
        longer = self.bound_at(found.price, _LAST_TRY * self._sweeps)
        return Solution(max(found.value, longer), found.price)


def _links(scenario: Scenario) -> list[Link]:
    """Each source's, with no reach yet."""
    links = []
    traffic = scenario.traffic or (None,) * scenario.num_sources
    for source, own in zip(sources_of(scenario), traffic, strict=True):
        links.append(
            Link(
                arrival_prob=source.arrival_prob,
                period=own.arguments[0] if own else 0,
                channel_error=source.channel_error,
                delay=source.delay,
                ack=source.ack if source.channel_error > 0 else 1.0,  # it needs no telling
                nack=source.nack,
                lost_if_silent=source.lost_if_silent,
            )
        )
    return links


def _knows_every_outcome(link: Link) -> bool:
    is_silence_clear = math.isclose(link.ack + link.nack, 1) or link.lost_if_silent == 1
    return link.delay == 0 and is_silence_clear


def _sources(scenario: Scenario, tail: float, depth: int) -> list[_Source]:
    """The distinct sources, the largest problem first, so that one too large is found soon."""
    kinds = zip(_links(scenario), scenario.penalties(), strict=True)
    counts = on_weight_ladder(kinds, scenario.weights)
    if len(counts) * _SOURCE_OVERHEAD > MAX_STATES:
        raise NotApplicableError(f"keeping it would take too long for {len(counts):,} sources")
    price, sources = whittle_price(scenario), []
    longest = math.ceil(
        8 * (scales.delivery_interval(scenario) + scales.longest_wait(scenario)).max()
    )
    for ((link, penalty), weight), count in counts.items():
        # The age from which it would send, if it heard of every outcome at once.
        index = whittle_index(penalty, link.channel_error, min(longest, MAX_STATES))
        interval = max(float(np.searchsorted(index, price / weight)), 1.0)
        oldest = link.period - 1 if link.period else local_age_limit(link.arrival_prob, tail)
        costs = _costs(link, penalty, interval, oldest, tail)
        top = len(costs) - 1
        link = link._replace(
            oldest=oldest if link.period else min(oldest, top), top=top, depth=depth
        )
        if link.delay >= top:  # by then the packet's age is at the cap, whatever became of it
            link = link._replace(delay=0, ack=0.0, nack=0.0, lost_if_silent=link.channel_error)
        cycle = min(interval, top) + 1 / link.arrival_prob
        sources.append(_Source(link, penalty, weight, count, cycle))
    return sorted(sources, key=lambda source: -source.link.top * (source.link.oldest + 1))


def _costs(link: Link, penalty: Penalty, interval: float, oldest: int, tail: float) -> Floats:
    """The penalty by age, up to a cap that a good policy passes with about the chance `tail`.

    A loss that is heard of costs the delay, and one that is not costs a whole interval.
    """

    def streak(chance: float) -> float:
        return math.log(tail) / math.log(max(chance, tail))

    error = link.channel_error
    unheard = error * (1 - link.ack / (1 - error))
    retries = max(streak(error) * min(link.delay + 1, interval), streak(unheard) * interval)
    top = min(math.ceil(interval + oldest + retries) + 1, MAX_STATES)
    costs: Floats = penalty(np.arange(max(top, penalty.first_rise) + 1))
    usual = max(penalty(interval), penalty(penalty.first_rise))
    last = min(np.searchsorted(costs, costs[-1]), np.searchsorted(costs, _LARGEST * usual))
    return costs[: max(last, 2) + 1]
