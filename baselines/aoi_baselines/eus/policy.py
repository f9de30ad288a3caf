"""Serving each source at its own period and offset."""

from typing import NamedTuple

import numpy as np

from aoi_baselines.eus.offsets import NoScheduleError, find_offsets
from aoi_gym import CompiledPolicy, View, compiled, make_scenario, theory
from aoi_gym.model import ScenarioLike, refuse_fields
from aoi_gym.support.types import Floats, Ints

_TOLERANCE = 1e-6  # the share by which a period may miss a whole number


class Timetable(NamedTuple):
    periods: Ints
    offsets: Ints


@compiled
def eus_rule(view: View, params: Timetable, memory: Floats) -> int:
    for n in range(len(params.periods)):
        if view.slot % params.periods[n] == params.offsets[n]:
            return n + 1
    return 0


class EUS(CompiledPolicy):
    """Serve source n every 1/ρ*_n slots, at offsets that never collide (Section III-B).

    Under generate-at-will with no feedback it meets the zero-feedback bound. Elsewhere it ignores
    arrivals and feedback.

    Raises:
        NoScheduleError: no EUS exists; the message says why.
        SearchGaveUpError: the search for offsets ended without an answer.
    """

    def __init__(self, scenario: ScenarioLike = None) -> None:
        scenario = make_scenario(scenario)
        refuse_fields(scenario, "eus", "penalty", "max_per_slot")
        if scenario.defines("can_send"):
            refuse_fields(scenario, "eus", "dynamics", advice="a timetable cannot skip a source")
        plain = scenario.replace(channel=None, traffic=None, dynamics=None)
        exact = 1 / theory.zero_feedback_rates(plain)
        for n, period in enumerate(exact):
            if abs(period - round(period)) > _TOLERANCE * period:
                raise NoScheduleError(
                    f"no EUS exists: source {n + 1}'s optimal period, {period:.7g} slots, "
                    "is not a whole number"
                )
        self.periods = [round(period) for period in exact]
        self.offsets = find_offsets(self.periods)
        params = Timetable(np.array(self.periods), np.array(self.offsets))
        super().__init__(scenario, eus_rule, params)
