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
from aoi_gym.theory.pricing import best_price
from aoi_gym.theory.source_model import Source, cycle_length, local_age_limit, sources_of
from aoi_gym.theory.whittle import table_ages, whittle_index, whittle_price

_MAX_STATES = 2_000_000
_QUICK_STATES = 400_000
_RESOLUTIONS = [128, 64, 32, 16, 8, 4]
_MAX_SWEEPS = 20_000
_TAIL, _LARGEST = 1e-5, 1e7
_DAMPING = 0.7  # optimal schedules are often periodic


def exact_optimum(scenario: ScenarioLike, resolution: int | None = None) -> float:
    """The least AoI, or penalty, inside the budget, for up to three sources.

    Feedback must be instant or absent, and with a penalty it must tell every outcome. The limit per
    slot is kept, and the budget is priced, which is exact for a constrained MDP.
    Ages are cut off where their chance is about 1e-5. Where feedback can be missed, ĥ takes any
    real value and is put on a grid of `resolution` points per slot: by default the finest, from 4
    to 128, that is quick to solve. Both only lower the result.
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
    penalties = scenario.penalties() if scenario.penalty else (None,) * len(sources)
    for fineness in wanted:
        pairs = zip(sources, penalties, table_ages(scenario), strict=True)
        chains = [_Chain(source, highest / 2, fineness, f, ages) for source, f, ages in pairs]
        if (states := math.prod(chain.size for chain in chains)) <= _QUICK_STATES:
            break
    if states > _MAX_STATES:
        raise NotApplicableError(
            f"the exact optimum needs {states:,} states here, but the limit is {_MAX_STATES:,}; "
            "a lower resolution needs fewer"
        )
    joint, rate = _Joint(chains, scenario.max_per_slot), scenario.max_rate
    if scenario.is_full_rate:
        return joint.mean_cost(0.0)
    return best_price(lambda mu: joint.mean_cost(mu) - mu * rate, highest, 1e-5, power=1).value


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
        self, source: Source, price: float, resolution: int, penalty: Penalty | None, most_ages: int
    ) -> None:
        self.source, self.penalty = source, penalty
        self.resolution = 1 if _is_certain(source) else resolution
        growth, cycle = penalty.growth if penalty else 1.0, cycle_length(source, price)
        self.ages = (
            local_age_limit(
                source._replace(arrival_prob=1 - (1 - source.arrival_prob) * growth)
                if penalty
                else source,
                _TAIL,
            )
            + 1
        )
        losses = math.log(_TAIL) / math.log(max(source.channel_error * growth, _TAIL))
        if penalty:
            index = source.weight * whittle_index(penalty, source.channel_error, most_ages)
            cycle = float(np.searchsorted(index, min(2 * price, index[-1] * (1 - 1e-9)))) + 2
        largest_gap = math.ceil(cycle + self.ages + 2 * losses)
        # Rounding in still higher values would swamp the result.
        self.dearest = _LARGEST * float(penalty(cycle)) if penalty else math.inf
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
            belief = np.minimum(self.penalty(gap + age), self.dearest)
        return source.weight * belief, idle, outcome @ idle


class _Joint:
    """Values have an axis for each source."""

    def __init__(self, chains: list[_Chain], per_slot: int) -> None:
        costs, *self._moves = zip(*(chain.matrices() for chain in chains), strict=True)
        self._cost = sum(np.ix_(*costs), np.zeros(()))
        self._values, self._per_slot = np.zeros_like(self._cost), per_slot

    def mean_cost(self, price: float) -> float:
        for _ in range(_MAX_SWEEPS):
            change = self._cost + self._best_future(price) - self._values
            self._values += _DAMPING * (change - change.flat[0])
            if np.ptp(change) < 1e-6 * change.max():
                return float(change.min())
        raise NotApplicableError(f"value iteration did not settle in {_MAX_SWEEPS:,} sweeps")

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
