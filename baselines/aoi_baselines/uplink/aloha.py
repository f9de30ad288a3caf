"""Slotted ALOHA."""

from typing import Any

from aoi_baselines.pilot_cache import cached_pilots
from aoi_baselines.uplink.tuning import Candidate, Tuner, Values
from aoi_gym import Device, DevicePolicy, Scenario, compiled
from aoi_gym.model import ScenarioLike
from aoi_gym.policies import uplink_scenario
from aoi_gym.support import checks
from aoi_gym.support.types import Floats

CHANCES = checks.Range(1e-12, 1)
# ĥ - w never quite reaches 0 while no ACK is heard. Below this many slots, it counts as 0.
_NOTHING_NEW = 1e-3
# The search starts from the best of these multiples of an even share of the budget. If the chance
# that it finds is not safe, it is lowered by these factors in turn.
_FIRST_CHANCES = (0.5, 1, 2, 4, 8, 16)
_SAFER = (1, 0.97, 0.9, 0.8, 0.6)


@compiled
def has_something_newer(device: Device) -> Any:
    return device.belief - device.local_age > _NOTHING_NEW


@compiled
def aloha_rule(device: Device, chance: float, memory: Floats) -> Any:
    return has_something_newer(device) & (device.coin < chance)


def best_chance(scenario: Scenario) -> float:
    share = scenario.max_rate / scenario.num_sources

    def make(values: Values) -> Candidate:
        policy = Aloha(scenario, min(values[0], 1.0))
        return Candidate(policy, scenario.num_sources * policy.chance)

    def run_pilots() -> list[float]:
        tuner = Tuner("aloha", scenario, make)
        [best] = tuner.searched([(min(k * share, 1.0),) for k in _FIRST_CHANCES], [True])
        return tuner.first_safe([*((min(best, 1.0) * k,) for k in _SAFER), (share,)])

    [chance] = cached_pilots("aloha", scenario, run_pilots)
    return chance


class Aloha(DevicePolicy):
    """Each device sends with a fixed `chance`, if it has something newer than the receiver.

    With a packet in every slot and no losses, the AoI is 1 / (p (1 - p)^(N - 1)) for the chance p.
    Pilot runs find the chance if it is left out.
    """

    def __init__(
        self, scenario: ScenarioLike = None, chance: float | None = None, seed: int | None = None
    ) -> None:
        scenario = uplink_scenario(scenario)
        chance = best_chance(scenario) if chance is None else CHANCES.check("chance", chance)
        super().__init__(scenario, aloha_rule, chance, seed=seed)

    @property
    def chance(self) -> float:
        return float(self.params)
