"""The optimum of a tiny scenario, by value iteration on the joint problem."""

import math
from typing import Any

import numpy as np

from aoi_gym.model import scales
from aoi_gym.model.presets import ScenarioLike
from aoi_gym.support import checks
from aoi_gym.support.errors import NotApplicableError
from aoi_gym.theory.assumptions import PAPER_MODEL, admit
from aoi_gym.theory.pricing import best_price
from aoi_gym.theory.source_model import Source, cycle_length, local_age_limit, sources_of

_MAX_STATES = 2_000_000
_QUICK_STATES = 400_000
_RESOLUTIONS = [128, 64, 32, 16, 8, 4]
_MAX_SWEEPS = 20_000
_TAIL = 1e-5
_DAMPING = 0.7  # optimal schedules are often periodic


def exact_optimum(scenario: ScenarioLike, resolution: int | None = None) -> float:
    """The least AoI inside the budget, for one or two sources with instant feedback or none.

    The one-per-slot rule is kept, and the budget is priced, which is exact for a constrained MDP.
    Ages are cut off where their chance is about 1e-5. Where feedback can be missed, ĥ takes any
    real value and is put on a grid of `resolution` points per slot: by default the finest, from 4
    to 128, that is quick to solve. Both only lower the result.
    """
    scenario = admit(scenario, "the exact optimum", PAPER_MODEL)
    wanted = (
        _RESOLUTIONS if resolution is None else [checks.whole("resolution", resolution, 1, 1024)]
    )
    sources = sources_of(scenario)
    if len(sources) > 2 or any(source.delay > 0 for source in sources):
        raise NotApplicableError(
            "the exact optimum needs one or two sources with feedback_delay 0 or no feedback, but "
            f"there are {len(sources)} with delays up to {max(s.delay for s in sources)}"
        )
    highest = 2 * scales.fluid_price(scenario)
    for fineness in wanted:
        chains = [_Chain(source, highest / 2, fineness) for source in sources]
        if (states := math.prod(chain.size for chain in chains)) <= _QUICK_STATES:
            break
    if states > _MAX_STATES:
        raise NotApplicableError(
            f"the exact optimum needs {states:,} states here, but the limit is {_MAX_STATES:,}; "
            "a lower resolution needs fewer"
        )
    joint, rate = _Joint(chains), scenario.max_rate
    return best_price(lambda mu: joint.mean_cost(mu) - mu * rate, highest, 1e-5, power=1).value


class _Chain:
    """One source's states (gap, w), flattened, and its transition matrices."""

    def __init__(self, source: Source, price: float, resolution: int) -> None:
        self.source = source
        certain = source.channel_error == 0 or source.ack == 1 - source.channel_error
        self.resolution = 1 if certain else resolution
        self.ages = local_age_limit(source, _TAIL) + 1
        losses = math.log(_TAIL) / math.log(max(source.channel_error, _TAIL))
        largest_gap = math.ceil(cycle_length(source, price) + self.ages + 2 * losses)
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
        return source.weight * belief, idle, outcome @ idle


class _Joint:
    """Values are a matrix, with a row per state of source 1 and a column per state of source 2."""

    def __init__(self, chains: list[_Chain]) -> None:
        self._first = chains[0].matrices()
        self._second = chains[1].matrices() if len(chains) == 2 else None
        self._cost = self._first[0][:, None] + (self._second[0] if self._second else 0.0)
        self._values = np.zeros_like(self._cost)

    def mean_cost(self, price: float) -> float:
        for _ in range(_MAX_SWEEPS):
            change = self._cost + self._best_future(price) - self._values
            self._values += _DAMPING * (change - change[0, 0])
            if np.ptp(change) < 1e-6 * change.max():
                return float(change.min())
        raise NotApplicableError(f"value iteration did not settle in {_MAX_SWEEPS:,} sweeps")

    def _best_future(self, price: float) -> Any:
        _, idle, send = self._first
        if self._second is None:
            return np.minimum(idle @ self._values, price + send @ self._values)
        other_idles, other_sends = ((matrix @ self._values.T).T for matrix in self._second[1:])
        sending = np.minimum(send @ other_idles, idle @ other_sends)
        return np.minimum(idle @ other_idles, price + sending)
