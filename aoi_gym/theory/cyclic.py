"""The exact AoI of a schedule that repeats."""

import math
from collections.abc import Sequence

import numpy as np

from aoi_gym.model.presets import ScenarioLike
from aoi_gym.spaces.actions import check_actions
from aoi_gym.support import checks
from aoi_gym.support.types import Ints
from aoi_gym.theory.assumptions import GENERATE_AT_WILL, admit


def cyclic_aoi(scenario: ScenarioLike, schedule: Sequence[int] | Ints) -> float:
    """The long-run AoI, under generate-at-will, of repeating a list of actions (0 idles).

    It is infinite if a source is never served. The budget is not checked: a schedule that
    overspends can fall below every bound.
    """
    scenario = admit(scenario, "the exact AoI of a cyclic schedule", GENERATE_AT_WILL)
    period = checks.whole("the length of schedule", len(schedule), 1)
    actions = check_actions(schedule, period, scenario.num_sources, "schedule")
    return math.fsum(
        weight * _mean_age(np.flatnonzero(actions == n + 1).tolist(), period, error)
        for n, (weight, error) in enumerate(
            zip(scenario.weights, scenario.channel_error, strict=True)
        )
    )


def _mean_age(slots: list[int], period: int, error: float) -> float:
    if not slots:
        return math.inf
    intervals = [
        end - start for start, end in zip(slots, [*slots[1:], slots[0] + period], strict=True)
    ]
    # `lag` is the expected age left after a transmission. One lap from 0 gives its fixed point.
    lag = 0.0
    for interval in intervals:
        lag = error * (lag + interval)
    lag /= 1 - error ** len(slots)
    total = 0.0
    for interval in intervals:
        total += interval * (lag + (interval + 1) / 2)
        lag = error * (lag + interval)
    return total / period
