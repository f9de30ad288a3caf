"""Threshold ALOHA, which leaves the channel to the devices that have the most to gain."""

import itertools
import math
from typing import Any, NamedTuple

from aoi_baselines.pilot_cache import cached_pilots
from aoi_baselines.uplink.aloha import CHANCES
from aoi_baselines.uplink.tuning import Candidate, Tuner, Values
from aoi_gym import Device, DevicePolicy, Scenario, compiled
from aoi_gym.model import ScenarioLike, scales
from aoi_gym.policies import uplink_scenario
from aoi_gym.support import checks
from aoi_gym.support.types import Floats

_ROUNDING = 1e-6  # so that a gap that equals the threshold reaches it, also in single precision
# The search starts from the best pair of these. They are multiples of the time between a device's
# deliveries under random access, and of an even share of the budget.
_FIRST_THRESHOLDS = (0.25, 0.5, 0.75, 1.0)
_FIRST_CHANCES = (1, 2.5, 6, 15)
# If what it finds is not safe, the threshold rises and the chance falls by these factors in turn.
_SAFER = ((1, 1), (1.01, 0.97), (1.02, 0.92), (1.04, 0.85), (1.08, 0.7), (1.2, 0.5), (2, 0.2))


class Threshold(NamedTuple):
    threshold: float
    chance: float
    num_devices: int


@compiled
def threshold_rule(device: Device, params: Threshold, memory: Floats) -> Any:
    """√(Nα)(ĥ - w) ≥ threshold, with both sides squared."""
    gap = device.belief - device.local_age
    reaches = params.num_devices * device.weight * gap**2 >= params.threshold**2 * (1 - _ROUNDING)
    return reaches & (device.coin < params.chance)


def best_settings(scenario: Scenario, threshold: float | None, chance: float | None) -> list[float]:
    """The threshold and the chance. One that is given stays as it is."""
    count, weights = scenario.num_sources, scenario.arrays().weights
    share = scenario.max_rate / count
    intervals = scales.delivery_interval(scenario) * scales.attempts_per_clear_slot(scenario)
    usual = math.fsum(weights * (count * weights) ** 0.5 * intervals)

    def completed(new_threshold: float, new_chance: float) -> tuple[float, float]:
        return (
            new_threshold if threshold is None else threshold,
            min(new_chance, 1.0) if chance is None else chance,
        )

    def make(values: Values) -> Candidate:
        policy = ThresholdAloha(scenario, *completed(*values))
        return Candidate(policy, count * policy.chance)

    def run_pilots() -> list[float]:
        tuner = Tuner("threshold-aloha", scenario, make)
        grid = itertools.product(_FIRST_THRESHOLDS, _FIRST_CHANCES)
        starts = [completed(a * usual, b * share) for a, b in grid]
        found = completed(*tuner.searched(starts, [threshold is None, chance is None]))
        tries = [completed(a * found[0], b * found[1]) for a, b in _SAFER]
        return tuner.first_safe([*tries, completed(found[0], share)])

    return cached_pilots(f"threshold-aloha {threshold} {chance}", scenario, run_pilots)


class ThresholdAloha(DevicePolicy):
    """Each device sends with a fixed `chance`, once √(Nα)(ĥ - w) has reached a `threshold`.

    This is the policy of arXiv:2007.09197, with the weighted gap in place of the age. It is
    bistable: a chance that suits the few devices above the threshold jams the channel if many are.
    Pilot runs find the settings that are left out, among those that recover from a cold start.
    """

    def __init__(
        self,
        scenario: ScenarioLike = None,
        threshold: float | None = None,
        chance: float | None = None,
        seed: int | None = None,
    ) -> None:
        scenario = uplink_scenario(scenario)
        if threshold is not None:
            threshold = checks.Range(0, 1e18).check("threshold", threshold)
        if chance is not None:
            chance = CHANCES.check("chance", chance)
        if threshold is None or chance is None:
            threshold, chance = best_settings(scenario, threshold, chance)
        params = Threshold(threshold, chance, scenario.num_sources)
        super().__init__(scenario, threshold_rule, params, seed=seed)

    @property
    def threshold(self) -> float:
        return float(self.params.threshold)

    @property
    def chance(self) -> float:
        return float(self.params.chance)
