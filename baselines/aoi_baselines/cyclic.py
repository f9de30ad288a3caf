"""The cyclic scheduler that the paper compares with."""

import numpy as np

from aoi_baselines.selection import Pattern, pattern_rule
from aoi_gym import CompiledPolicy, Scenario, make_scenario, theory
from aoi_gym.model import ScenarioLike, refuse_fields
from aoi_gym.support.types import Floats, Ints

# These were chosen. Longer patterns and more of them come closer to the optimal rates, and take
# longer to search. The longest that is tried gives the rarest source a few turns, within limits.
_RAREST_TURNS, _LEAST_LONGEST, _MOST_LONGEST = 4, 64.0, 100_000
_SEARCH_EFFORT = 200_000  # entries of all candidate patterns together
_FEWEST_TRIES, _MOST_TRIES = 2, 128
_TIE_DIGITS = 9  # patterns whose AoIs agree to so many decimals tie, and the shorter one wins


def spread(counts: Ints) -> Ints:
    """Give a pattern in which each source has its count of turns, spaced by deficit round robin.

    Every source earns its count in each turn, and the richest is served.
    """
    length = int(counts.sum())
    credit, actions = np.zeros_like(counts), np.empty(length, np.int64)
    for turn in range(length):
        credit += counts
        richest = credit.argmax()
        credit[richest] -= length
        actions[turn] = richest + 1
    return actions


def best_pattern(scenario: Scenario) -> Ints:
    """Round the optimal rates at many lengths. Give the pattern of lowest AoI at full rate."""
    scenario = scenario.replace(channel=None, traffic=None, dynamics=None)
    shares: Floats = theory.zero_feedback_rates(scenario) / scenario.max_rate
    longest = min(_MOST_LONGEST, max(_LEAST_LONGEST, _RAREST_TURNS / shares.min()))
    tries = int(max(_FEWEST_TRIES, min(_MOST_TRIES, _SEARCH_EFFORT / longest)))
    roundings = {
        tuple(np.maximum(1, np.rint(shares * length)).astype(int).tolist())
        for length in np.linspace(len(shares), longest, tries)
    }
    shortest_first = sorted(roundings, key=lambda counts: (sum(counts), counts))
    patterns = (spread(np.array(counts)) for counts in shortest_first)
    at_will = scenario.replace(arrival_prob=1)
    return min(patterns, key=lambda each: round(theory.cyclic_aoi(at_will, each), _TIE_DIGITS))


class Cyclic(CompiledPolicy):
    """Whenever the rate so far allows, serve the next source of a fixed `pattern`.

    This is a reconstruction: arXiv:2512.02332 does not define the policy. It is designed for
    generate-at-will with no feedback, and elsewhere ignores arrivals and feedback.
    """

    def __init__(self, scenario: ScenarioLike = None) -> None:
        scenario = make_scenario(scenario)
        refuse_fields(scenario, "cyclic", "penalty", "max_per_slot")
        self.pattern = best_pattern(scenario)
        rule, memory = pattern_rule(scenario)
        super().__init__(scenario, rule, Pattern(self.pattern, scenario.max_rate), memory=memory)
