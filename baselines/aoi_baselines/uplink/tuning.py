"""Finding a device policy's settings in pilot runs.

A search goes by short runs from both starts, and takes the worse of the two, so that it stays away
from settings that collapse. Its best settings lie close to a collapse or to the budget. So they
must then pass a full evaluation on other seeds, and safer ones are tried until some do.
"""

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from aoi_baselines.selection import PILOT_SEED
from aoi_gym import DevicePolicy, NotApplicableError, Scenario, evaluate
from aoi_gym.evaluation import play_device_pilots
from aoi_gym.model import scales

Values = tuple[float, ...]  # a policy's settings

# All of these were chosen. Lengths are in cycles, in which each device delivers about once.
WARMUP_CYCLES = 20
_MEASURED_CYCLES = 100
_DEVICES_IN_ALL_RUNS = 400  # which leaves about 0.5% of noise, and less between two settings
_MOST_WORK = 2e9  # devices times slots in one run, which take a few seconds
_AIMED_RATE = 0.995  # of the budget, which leaves room for the noise
_OVERSPENDING_COST = 10  # 1% more transmissions buy about 1% of the cost, so this never pays
_SIMPLEX_STEP = 0.2  # in the logarithm of each setting
_SEARCH_EVALUATIONS = 25  # for each setting


class Candidate(NamedTuple):
    policy: DevicePolicy
    most_rate: float  # what it would send if every device always had cause to


class Tuner:
    """`make` gives the candidate that has some settings."""

    def __init__(
        self,
        name: str,
        scenario: Scenario,
        make: Callable[[Values], Candidate],
        warmup_cycles: int = WARMUP_CYCLES,
    ) -> None:
        self._name, self._scenario, self._make = name, scenario, make
        cycle = scales.device_cycle(scenario)
        self._warmup = math.ceil(warmup_cycles * cycle)
        self._slots = math.ceil(_MEASURED_CYCLES * cycle)
        self._runs = math.ceil(_DEVICES_IN_ALL_RUNS / scenario.num_sources)
        if scenario.num_sources * (self._warmup + self._slots) > _MOST_WORK:
            raise NotApplicableError(
                f"{name} would take too long to tune for {scenario.num_sources:,} devices that "
                f"each deliver about once in {cycle:,.0f} slots; give it all its settings"
            )
        self.cost = functools.cache(self._cost)

    def _cost(self, values: Values) -> float:
        """The AoI or penalty from the worse start, raised for any overspending."""
        policy, most_rate = self._make(values)
        seeds = range(PILOT_SEED, PILOT_SEED + self._runs)

        def cost_from(start: str) -> float:
            pilots = play_device_pilots(policy, seeds, start, self._warmup, self._slots)
            excess = pilots.rate.mean() / (_AIMED_RATE * self._scenario.max_rate) - 1
            if self._cannot_overspend(most_rate):
                excess = 0.0
            return float(pilots.cost.mean() * (1 + _OVERSPENDING_COST * max(excess, 0.0)))

        with ThreadPoolExecutor(2) as pool:
            return max(pool.map(cost_from, ("steady", "cold")))

    def searched(self, starts: Iterable[Values], free: Sequence[bool]) -> Values:
        """Nelder and Mead's search over the `free` settings, from the best of the `starts`."""
        from scipy.optimize import minimize

        first, chosen = np.array(min(starts, key=self.cost)), np.flatnonzero(free)

        def moved(steps: Sequence[float]) -> Values:
            values = first.copy()
            values[chosen] *= np.exp(steps)
            return tuple(
                float(f"{value:.4g}") if is_free else value
                for value, is_free in zip(values.tolist(), free, strict=True)
            )

        simplex = np.vstack([np.zeros(len(chosen)), _SIMPLEX_STEP * np.eye(len(chosen))])
        found = minimize(
            lambda steps: self.cost(moved(steps)),
            simplex[0],
            method="Nelder-Mead",
            options={"initial_simplex": simplex, "maxfev": _SEARCH_EVALUATIONS * len(chosen)},
        )
        return min(tuple(first.tolist()), moved(found.x), key=self.cost)

    def first_safe(self, tries: Iterable[Values]) -> list[float]:
        """The first settings that keep to the budget, serve all devices and do not collapse."""
        for values in tries:
            policy, most_rate = self._make(values)
            result = evaluate(policy, seed=2 * PILOT_SEED, progress=False, warn=False)
            is_within = result.rate + result.rate_ci <= self._scenario.max_rate
            is_sound = not (result.collapses or result.starved)
            if is_sound and (is_within or self._cannot_overspend(most_rate)):
                return list(values)
        raise NotApplicableError(
            f"{self._name} found no settings that keep to the budget, serve every device and do "
            "not collapse; give it all its settings to see what it does"
        )

    def _cannot_overspend(self, most_rate: float) -> bool:
        return most_rate <= self._scenario.max_rate * (1 + 1e-12)
