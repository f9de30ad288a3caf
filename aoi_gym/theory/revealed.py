"""A lower bound for any penalty: reveal every outcome at once, and price the transmissions.

Each source is then alone, and knows its user's age h, its local age w, and its channel's state in
the last slot. Its least mean of penalty plus charges comes from policy iteration over the cycles
between deliveries. More knowledge and no limit per slot can only help, so the bound is valid. It
is loose by what late and lost feedback cost.
"""

import math
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from aoi_gym.model.channels.markov import MarkovChannel
from aoi_gym.model.penalties import Penalty
from aoi_gym.model.scenario import Scenario
from aoi_gym.support.compiling.jit import kernel, specialise
from aoi_gym.support.errors import NotApplicableError
from aoi_gym.support.progress import Report
from aoi_gym.support.types import Floats
from aoi_gym.theory.effort import Effort
from aoi_gym.theory.pricing import Steps, on_weight_ladder
from aoi_gym.theory.whittle import check_table_sizes, table_ages, whittle_price

_MOST_KINDS = 500
# A large problem gets a ladder of weights and a coarser price, which cost about 0.3% at most.
_FEW_KINDS, _SLOW_PASS = 32, 0.2  # the second is in seconds, over all distinct sources
_MOST_WORK = 4e8  # multiplications in one pass over all distinct sources
_MOST_LOCAL_AGES = 200
_TAIL, _ROUNDS, _PRICES = 1e-6, 30, 25
_SECONDS_PER_VALUE = 3e-9  # in a pass, for each age and each entry of a layer. It was timed
_LARGEST = 1e9  # times the usual penalty. Higher values would swamp the bound with rounding


class Source(NamedTuple):
    penalty: Penalty
    weight: float
    law: MarkovChannel
    arrival_prob: float
    period: int  # 0 for independent arrivals
    ages: int


class Problem(NamedTuple):
    # By age, up to the oldest. From there on, a delivery is granted at its least price.
    costs: Floats
    arrives: Floats  # by w, the chance of a packet in the next slot. The last w does not age
    lost: Floats  # [last state, state]: the chance of that move, and of a loss in the new state
    delivered: Floats  # [last state, state]: the chance of that move, and of a delivery


class Layers(NamedTuple):
    """Values at one age as linear functions of the unknowns, each by [w, state, unknown]."""

    values: Floats  # once the slot's packet has arrived, or failed to
    ahead: Floats  # their mean over that arrival
    after: Floats  # that mean at the age w + 1, which follows a delivery


def revealed_bound(
    scenario: Scenario, report: Report | None = None, effort: Effort | None = None
) -> tuple[float, str]:
    from scipy.optimize import minimize_scalar

    effort = effort or Effort()
    sources = _sources(scenario)
    counts: Mapping[Source, float] = Counter(sources)
    if len(counts) > _MOST_KINDS:
        raise NotApplicableError(
            f"the price relaxation takes up to {_MOST_KINDS} different sources"
        )
    check_table_sizes([source.ages for source in counts])
    most_work = _MOST_WORK / len(counts)
    if len(counts) > _FEW_KINDS:
        kinds = [source._replace(weight=0.0) for source in sources]
        ladder = on_weight_ladder(kinds, scenario.weights).items()
        counts = {kind._replace(weight=weight): count for (kind, weight), count in ladder}
    solvers = {source: _Solver(source, most_work) for source in counts}
    is_large = sum(solver.seconds for solver in solvers.values()) > _SLOW_PASS
    usual, done = whittle_price(scenario), Steps(report, _PRICES * len(counts))

    def bound_at(power: float) -> float:
        price = usual * 10.0**power
        total = -price * scenario.max_rate
        for source, solver in solvers.items():
            total += (
                counts[source] * source.weight * solver.least_cost(price / source.weight, effort)
            )
            done()
        return effort.found(float(total))

    options = {"xatol": 2e-2 if is_large else 1e-4}  # in the power of ten of the price
    found = minimize_scalar(
        lambda x: -bound_at(x), bounds=(-5, 3), method="bounded", options=options
    )
    method = "price relaxation, with every outcome revealed at once"
    kept = (own is None or own.kind == "periodic" for own in scenario.traffic or ())
    if not all(kept) or any(solver.has_gift_of_packets for solver in solvers.values()):
        method += ", and fresher packets than there are"
    return -float(found.fun), method


def _sources(scenario: Scenario) -> list[Source]:
    """On-off and recorded traffic is replaced by a fresh packet in every slot."""
    traffic, laws = scenario.traffic or (None,) * scenario.num_sources, scenario.laws()
    each = zip(
        scenario.penalties(),
        scenario.weights,
        laws,
        scenario.arrival_prob,
        traffic,
        table_ages(scenario),
        strict=True,
    )
    return [
        Source(
            f,
            weight,
            law,
            1.0 if own else chance,
            own.arguments[0] if own and own.kind == "periodic" else 0,
            ages,
        )
        for f, weight, law, chance, own, ages in each
    ]


class _Solver:
    """Each solve starts from the one before."""

    def __init__(self, source: Source, most_work: float) -> None:
        law = (
            source.law
            if source.law.has_memory
            else MarkovChannel.independent(source.law.mean_error)
        )
        errors, moves = np.array(law.errors), np.array(law.transitions)
        ages = source.ages + min(math.ceil(14 * max(law.longest_wait, law.memory_slots)), 200_000)
        costs = source.penalty(np.arange(ages + 1))
        usual = max(float(costs[source.ages // 16]), float(costs[np.argmax(costs > costs[1])]))
        costs = costs[: max(3, int(np.searchsorted(costs, _LARGEST * usual)))]
        room = int(
            min(
                _MOST_LOCAL_AGES,
                math.sqrt(most_work / len(costs) / len(errors) ** 3),
                len(costs) - 2,
            )
        )
        wanted = source.period or 1 + math.ceil(
            math.log(_TAIL) / math.log(max(1 - source.arrival_prob, 1e-300))
        )
        wanted = 1 if source.arrival_prob == 1 and not source.period else wanted
        if source.period:
            arrives = np.arange(wanted) == wanted - 1 if wanted <= room else np.ones(1)
        else:
            arrives = np.full(max(1, min(wanted, room)), source.arrival_prob)
        self.has_gift_of_packets = len(arrives) < (wanted if source.period else wanted / 2)
        self._problem = Problem(
            costs, arrives.astype(np.float64), lost=moves * errors, delivered=moves * (1 - errors)
        )
        # The value after a delivery at each w and state, and then the mean cost and 1.
        self._unknowns = np.append(np.zeros(len(arrives) * len(errors)), [usual, 1.0])
        shape = (len(arrives), len(errors), len(self._unknowns))
        self._layers = Layers(values=np.zeros(shape), ahead=np.zeros(shape), after=np.zeros(shape))
        self.seconds = _SECONDS_PER_VALUE * len(costs) * self._layers.values.size  # of a pass
        self._pass = specialise(_backward, self._problem, 0.0, self._unknowns, self._layers)

    def least_cost(self, price: float, effort: Effort | None = None) -> float:
        """A lower bound on it, wherever the iteration stops."""
        unknowns, costs, best = self._unknowns, self._problem.costs, self._problem.costs[1]
        size = len(unknowns) - 2
        for _ in range(_ROUNDS):
            if effort is not None:
                effort.spend(self.seconds)
            self._pass(self._problem, price, unknowns, self._layers)
            rows = self._layers.after.reshape(size, -1)
            change = rows @ unknowns - unknowns[:size]
            # For any values v, the least mean cost is at least the smallest entry of Tv - v.
            best = max(best, unknowns[size] + min(0.0, change.min()))
            if np.abs(change).max() <= 1e-9 * unknowns[size] or best >= costs[-1]:
                break
            system = rows[:, 1 : size + 1] - np.eye(size, size + 1)[:, 1:]
            unknowns[1 : size + 1] = np.linalg.lstsq(system, -rows[:, -1], rcond=None)[0]
            unknowns[size] = min(unknowns[size], costs[-1])  # the cost of never sending
        return float(best)


@kernel
def _backward(problem: Problem, price: float, unknowns: Floats, layers: Layers) -> None:
    """From the oldest age down, the best policy's values as linear functions of the unknowns."""
    costs, arrives, lost, delivered = problem
    ages, states, size = len(arrives), len(lost), len(unknowns)
    values, ahead, after = layers
    best, success = 0, 0.0
    for k in range(size - 2):
        best = k if unknowns[k] < unknowns[best] else best
    for s in range(states):
        chance = 0.0
        for to in range(states):
            chance += delivered[s, to]
        success = max(success, chance)
    for cell in range(values.size):
        k = cell % size
        values.flat[cell] = price / success if k == size - 1 else k == best
    for age in range(len(costs) - 1, 0, -1):
        # `values` holds this age's. Average them over the next packet's arrival.
        for w in range(min(ages, age)):
            older = min(w + 1, ages - 1)
            for s in range(states):
                for k in range(size):
                    ahead[w, s, k] = (
                        arrives[w] * values[0, s, k] + (1 - arrives[w]) * values[older, s, k]
                    )
                    if w == age - 1:
                        after[w, s, k] = ahead[w, s, k]
        for w in range(min(ages, age)):
            for s in range(states):
                gain = -price
                for to in range(states):
                    waiting = 0.0
                    for k in range(size):
                        waiting += ahead[w, to, k] * unknowns[k]
                    gain += delivered[s, to] * (waiting - unknowns[w * states + to])
                row = values[w, s]
                for k in range(size):
                    row[k] = 0.0
                for to in range(states):
                    kept = lost[s, to] + delivered[s, to] * (gain <= 0)
                    for k in range(size):
                        row[k] += kept * ahead[w, to, k]
                    row[w * states + to] += delivered[s, to] * (gain > 0)
                row[size - 2] -= 1
                row[size - 1] += costs[age - 1] + price * (gain > 0)
