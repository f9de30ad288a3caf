"""Reservation ALOHA, in which devices find slots of their own and keep them."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from aoi_baselines.pilot_cache import cached_pilots
from aoi_baselines.uplink.aloha import has_something_newer
from aoi_baselines.uplink.periods import candidate_periods
from aoi_baselines.uplink.tuning import Candidate, Tuner, Values
from aoi_gym import Device, DevicePolicy, NotApplicableError, Scenario, compiled
from aoi_gym.model import ScenarioLike
from aoi_gym.policies import uplink_scenario
from aoi_gym.support import checks
from aoi_gym.support.types import Floats

# The cells of a device's memory:
_PERIOD = 0  # 0 until its first slot
_WAIT = 1  # the slots until its turn
_SPARE_NACKS = 2  # how many more in a row it takes before it moves. 0 at a phase with no ACK yet
_IN_FLIGHT = 3  # its transmissions whose feedback is not yet due
_OUTDATED = 4  # those of them that it sent at an earlier phase
_CELLS = 5

# These were chosen. The last few devices take long to find free phases.
_WARMUP_CYCLES = 200
_PATIENCES = (1, 2, 3, 4, 6, 9, 14, 30)
_FIRST_PATIENCE = 4  # with which the periods are compared
_FINALISTS = 3  # the best periods, which are tried with every patience
_MOST_TRIES = 8
_LONGEST_PERIOD = 10**12


class Reservation(NamedTuple):
    bounds: Floats  # between the distinct weights, in rising order
    periods: Floats  # for each of those weights
    patience: float
    silence_is_nack: bool  # where there are only ACKs


@compiled
def reservation_rule(device: Device, params: Reservation, memory: Floats) -> Any:
    if memory[_PERIOD] == 0:
        memory[_PERIOD] = _period_for(device.weight, params)
        memory[_WAIT] = math.floor(device.coin * memory[_PERIOD])
    if device.awaited:
        _take_feedback(device, params, memory)
    if memory[_WAIT] > 0:
        memory[_WAIT] -= 1
        return False
    memory[_WAIT] = memory[_PERIOD] - 1
    sends = has_something_newer(device) & (device.charge >= 1)
    memory[_IN_FLIGHT] += sends
    return sends


@compiled
def _period_for(weight: float, params: Reservation) -> Any:
    lighter = 0
    for bound in params.bounds:
        lighter += bound < weight
    return params.periods[lighter]


@compiled
def _take_feedback(device: Device, params: Reservation, memory: Floats) -> None:
    memory[_IN_FLIGHT] -= 1
    if memory[_OUTDATED] > 0:
        memory[_OUTDATED] -= 1
    elif device.heard > 0:
        memory[_SPARE_NACKS] = params.patience - 1
    elif device.heard < 0 or params.silence_is_nack:
        if memory[_SPARE_NACKS] > 0:
            memory[_SPARE_NACKS] -= 1
        else:
            _move(device, memory)


@compiled
def _move(device: Device, memory: Floats) -> None:
    """Draw a new phase. Its turn is as likely to come later as sooner, which keeps the rate."""
    period = memory[_PERIOD]
    wait = memory[_WAIT] + math.floor(device.coin * period) - (period - 1) // 2
    memory[_WAIT] = wait if wait >= 0 else wait + period
    memory[_OUTDATED] = memory[_IN_FLIGHT]


def best_settings(scenario: Scenario, periods: Values | None, patience: int | None) -> list[float]:
    """The patience, and then each device's period. What is given stays as it is."""

    def make(values: Values) -> Candidate:
        policy = ReservationAloha(scenario, values[1:], int(values[0]))
        return Candidate(policy, math.fsum(1 / period for period in values[1:]))

    def run_pilots() -> list[float]:
        tuner = Tuner("reservation-aloha", scenario, make, _WARMUP_CYCLES)
        candidates = [periods] if periods else candidate_periods(scenario)
        first = sorted(((patience or _FIRST_PATIENCE, *own) for own in candidates), key=tuner.cost)
        patiences = [patience] if patience else _PATIENCES
        finalists = [(each, *own[1:]) for own in first[:_FINALISTS] for each in patiences]
        ranked = sorted(dict.fromkeys([*finalists, *first]), key=tuner.cost)
        return tuner.first_safe(ranked[:_MOST_TRIES])

    return cached_pilots(f"reservation-aloha {periods} {patience}", scenario, run_pilots)


class ReservationAloha(DevicePolicy):
    """Each device sends at its own phase of a `period`, if it has something newer.

    It draws a new phase after `patience` NACKs in a row. At a phase that has not brought an ACK
    yet, one NACK is enough, so a newcomer gives way to the device that was there. Where there are
    only ACKs, silence counts as a NACK.

    `period` is one number of slots, or a list with one for each device. A device knows only its
    weight, so equal weights need equal periods. Pilot runs find the settings that are left out.
    """

    def __init__(
        self,
        scenario: ScenarioLike = None,
        period: float | Sequence[float] | None = None,
        patience: int | None = None,
        seed: int | None = None,
    ) -> None:
        scenario = uplink_scenario(scenario)
        if not scenario.arrays().heard.all():
            raise NotApplicableError(
                "reservation-aloha needs feedback for every device, to learn of collisions"
            )
        periods = None if period is None else _checked_periods(period, scenario)
        if patience is not None:
            patience = checks.whole("patience", patience, 1, 10**9)
        if periods is None or patience is None:
            found = best_settings(scenario, periods, patience)
            patience, periods = int(found[0]), tuple(found[1:])
        weights, first_device = np.unique(scenario.weights, return_index=True)
        params = Reservation(
            bounds=(weights[:-1] + weights[1:]) / 2,
            periods=np.array(periods)[first_device],
            patience=float(patience),
            silence_is_nack=scenario.feedback == "ack",
        )
        super().__init__(scenario, reservation_rule, params, memory=np.zeros(_CELLS), seed=seed)

    @property
    def period(self) -> tuple[int, ...]:
        """Each device's."""
        periods = self.params.periods[np.searchsorted(self.params.bounds, self.scenario.weights)]
        return tuple(map(int, periods))

    @property
    def patience(self) -> int:
        return int(self.params.patience)


def _checked_periods(period: object, scenario: Scenario) -> Values:
    count = scenario.num_sources
    given = list(period) if checks.is_sequence(period) else [period] * count
    if len(given) != count:
        checks.refuse("period", period, f"one number, or a list of {count}")
    periods = tuple(float(checks.whole("period", each, 1, _LONGEST_PERIOD)) for each in given)
    if len(set(zip(scenario.weights, periods, strict=True))) > len(set(scenario.weights)):
        checks.refuse("period", period, "equal for equal weights, since a device has no index")
    return periods
