"""The optimum of a tiny scenario, by value iteration on the joint problem."""

import math
from typing import Any

import numpy as np

from aoi_gym.model import scales
from aoi_gym.model.penalties import Penalty
from aoi_gym.model.presets import ScenarioLike
from aoi_gym.model.scenario import Scenario
from aoi_gym.support import checks
from aoi_gym.support.errors import NotApplicableError
from aoi_gym.theory.assumptions import SEVERAL_A_SLOT, admit, check_finite_mean
from aoi_gym.theory.pricing import Solution, best_price
from aoi_gym.theory.source_model import Source, cycle_length, local_age_limit, sources_of
from aoi_gym.theory.whittle import table_ages, whittle_index, whittle_price

_MAX_STATES = 2_000_000
_QUICK_STATES = 400_000
_RESOLUTIONS = [128, 64, 32, 16, 8, 4]
_MAX_SWEEPS = 20_000
_TAIL = 1e-5  # the chance of the ages that are cut off
# The share of a penalty's mean that a cut-off may lose. The second serves if the first is too slow.
_PENALTY_TAILS = (1e-5, 1e-4)
_SUMMED_TAILS = 16  # plain cut-offs over which that mean is summed. A power of 16 needs about five
_ROUNDING = 1e-14  # the relative error of a value after a sweep, which is some dozens of roundings
_NEAR_CEILING, _CEILING_RISE = 0.9, 4  # a best price this near the highest calls for a higher one
_DAMPING = 0.7  # optimal schedules are often periodic


def exact_optimum(scenario: ScenarioLike, resolution: int | None = None) -> float:
    """The least AoI, or penalty, inside the budget, for up to three sources.

    Feedback must be instant or absent, and with a penalty it must tell every outcome. The limit per
    slot is kept, and the budget is priced, which is exact for a constrained MDP.
    Ages are cut off where their chance is about 1e-5, or further out if a penalty would lose more
    than that share of its mean. Where feedback can be missed, ĥ takes any real value and is put on
    a grid of `resolution` points per slot: by default the finest, from 4 to 128, that is quick to
    solve. Both only lower the result.
    """
    scenario = admit(scenario, "the exact optimum", {**SEVERAL_A_SLOT, "penalty": _outcomes_known})
    check_finite_mean(scenario)
    wanted = (
        _RESOLUTIONS if resolution is None else [checks.whole("resolution", resolution, 1, 1024)]
    )
    sources = sources_of(scenario)
    if len(sources) > 3 or any(source.delay > 0 for source in sources):
        raise NotApplicableError(
            "the exact optimum needs up to three sources with feedback_delay 0 or no feedback, but "
            f"there are {len(sources)} with delays up to {max(s.delay for s in sources)}"
        )
    highest = 4 * whittle_price(scenario) if scenario.penalty else 2 * scales.fluid_price(scenario)
    while True:
        joint = _Joint(_chains(scenario, highest, wanted), scenario.max_per_slot)
        if scenario.is_full_rate:
            return joint.mean_cost(0.0)
        best = joint.best_within(scenario.max_rate, highest)
        if best.price < _NEAR_CEILING * highest:
            return best.value
        highest *= _CEILING_RISE


def _chains(scenario: Scenario, highest_price: float, resolutions: list[int]) -> list["_Chain"]:
    """Each source's chain, as fine as is quick to solve, or else the coarsest that is allowed."""
    if scenario.penalty:  # every outcome is heard of, so the resolution plays no part
        tried = [(1, tail) for tail in _PENALTY_TAILS]
    else:
        tried = [(resolution, _TAIL) for resolution in resolutions]
    penalties = scenario.penalties() if scenario.penalty else (None,) * scenario.num_sources
    each = list(zip(sources_of(scenario), penalties, table_ages(scenario), strict=True))
    for resolution, tail in tried:
        chains = [
            _Chain(source, highest_price / 2, resolution, tail, penalty, ages)
            for source, penalty, ages in each
        ]
        if (states := math.prod(chain.size for chain in chains)) <= _QUICK_STATES:
            break
    if states > _MAX_STATES:
        advice = "a lower resolution needs fewer"
        if scenario.penalty:
            advice = "fewer would cut off ages that count under this penalty"
        raise NotApplicableError(
            f"the exact optimum needs {states:,} states here, but the limit is {_MAX_STATES:,}; "
            + advice
        )
    return chains


def _longest_streak(penalty: Penalty, goes_on: float, cycle: float, tail: float) -> int:
    """Where to cut off a streak of slots, each of which is followed by another with this chance.

    The streak is one of losses, or of slots with no packet. Cutting it off at k slots lowers the
    mean penalty at its end by Σ_{j≥k} goes_on^(j+1) · (f(h+j+1) - f(h+j)), if it began at the age
    h. That may be a share `tail` of the mean, both just after a delivery and at a cycle's end.
    """
    if goes_on == 0:
        return 0
    plain = math.ceil(math.log(_TAIL) / math.log(goes_on * penalty.growth))
    slots = np.arange(min(math.ceil(cycle) + _SUMMED_TAILS * plain, _MAX_STATES))
    longest = plain
    for first_age in (1, math.ceil(cycle)):
        rises = goes_on ** slots[1:] * np.diff(penalty(first_age + slots))
        lost = np.cumsum(rises[::-1])[::-1]  # by k, so it falls
        mean = penalty(first_age) + lost[0]
        longest = max(longest, int(np.sum(lost > tail * mean)))
    return longest


def _is_certain(source: Source) -> bool:
    """Whether the access point learns every outcome."""
    return source.channel_error == 0 or source.ack == 1 - source.channel_error


def _outcomes_known(scenario: Scenario) -> str | None:
    if not scenario.penalty or all(map(_is_certain, sources_of(scenario))):
        return None
    return "that every outcome is heard of where there is a penalty, but feedback is lost or absent"


class _Chain:
    """One source's states (gap, w), flattened, and its transition matrices."""

    def __init__(
        self,
        source: Source,
        price: float,
        resolution: int,
        tail: float,
        penalty: Penalty | None,
        most_ages: int,
    ) -> None:
        self.source, self.penalty = source, penalty
        self.resolution = 1 if _is_certain(source) else resolution
        if penalty:
            index = source.weight * whittle_index(penalty, source.channel_error, most_ages)
            cycle = float(np.searchsorted(index, min(2 * price, index[-1] * (1 - 1e-9)))) + 2
            silence = _longest_streak(penalty, 1 - source.arrival_prob, cycle, tail)
            oldest = silence + 1 if silence else 0  # a delivered packet is a slot older by then
            losses: float = max(1, _longest_streak(penalty, source.channel_error, cycle, tail))
        else:
            cycle = cycle_length(source, price)
            oldest = local_age_limit(source.arrival_prob, tail)
            losses = math.log(tail) / math.log(max(source.channel_error, tail))
        self.ages = oldest + 1
        largest_gap = math.ceil(cycle + self.ages + 2 * losses)
        self.top = largest_gap * self.resolution
        self.size = (self.top + 1) * self.ages

    def matrices(self) -> tuple[Any, Any, Any]:
        """Each state's weighted ĥ, and the transitions after idling and after transmitting."""
        from scipy.sparse import csr_array

        source = self.source
        gap, age = np.divmod(np.arange(self.size), self.ages)

        def move(chance: Any, new_gap: Any, new_age: Any) -> Any:
            target = np.minimum(new_gap, self.top) * self.ages + np.minimum(new_age, self.ages - 1)
            entries = (chance * np.ones(self.size), (np.arange(self.size), target))
            return csr_array(entries, shape=(self.size, self.size))

        idle = move(source.arrival_prob, gap + (age + 1) * self.resolution, 0)
        idle += move(1 - source.arrival_prob, gap, age + 1)
        silence = max(0.0, 1 - source.ack - source.nack)
        part, low = np.modf(source.lost_if_silent * gap)
        outcome = move(source.ack, 0, age) + move(source.nack, gap, age)
        outcome += move(silence * (1 - part), low.astype(int), age)
        outcome += move(silence * part, low.astype(int) + 1, age)
        # The mean of w is known exactly, so the cut-off w does not enter the cost.
        belief = gap / self.resolution + 1 / source.arrival_prob - 1
        if self.penalty:
            belief = self.penalty(gap + age)
        return source.weight * belief, idle, outcome @ idle


class _Joint:
    """Values have an axis for each source."""

    def __init__(self, chains: list[_Chain], per_slot: int) -> None:
        costs, *self._moves = zip(*(chain.matrices() for chain in chains), strict=True)
        self._cost = sum(np.ix_(*costs), np.zeros(()))
        self._values, self._per_slot = np.zeros_like(self._cost), per_slot
        self._has_penalty = any(chain.penalty for chain in chains)

    def best_within(self, rate: float, highest_price: float) -> Solution:
        """The least mean cost at this rate, by Lagrangian duality, and the price that gives it."""
        return best_price(lambda mu: self.mean_cost(mu) - mu * rate, highest_price, 1e-5, power=1)

    def mean_cost(self, price: float) -> float:
        """By relative value iteration. The least and the greatest change in a sweep enclose it."""
        for _ in range(_MAX_SWEEPS):
            change = self._cost + self._best_future(price) - self._values
            least, greatest = self._extremes(change)
            self._values += _DAMPING * (change - change.flat[0])
            if greatest - least < 1e-6 * greatest:
                return float(least)
        raise NotApplicableError(f"value iteration did not settle in {_MAX_SWEEPS:,} sweeps")

    def _extremes(self, change: Any) -> tuple[float, float]:
        """The least and the greatest change, but for what rounding explains.

        Under a steep penalty, rounding in the values of high ages can exceed the mean cost.
        """
        if not self._has_penalty:
            return change.min(), change.max()
        rounding = _ROUNDING * np.abs(self._values)
        return (change + rounding).min(), (change - rounding).max()

    def _best_future(self, price: float) -> Any:
        futures = [(0, self._values)]  # with the number of sources that are served
        for idle, send in zip(*self._moves, strict=True):
            # Each source's axis comes first in its turn, and then moves to the end.
            futures = [
                (served + sends, (matrix @ values.reshape(matrix.shape[1], -1)).T)
                for served, values in futures
                for sends, matrix in enumerate((idle, send))
                if served + sends <= self._per_slot
            ]
        best = np.min([price * served + values for served, values in futures], axis=0)
        return best.reshape(self._values.shape)
