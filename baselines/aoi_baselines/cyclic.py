"""The cyclic scheduler that the paper compares with."""

import numpy as np

from aoi_baselines.selection import Pattern, gated_pattern_rule
from aoi_gym import CompiledPolicy, Scenario, make_scenario, theory
from aoi_gym.model import ScenarioLike, refuse_fields
from aoi_gym.support.types import Floats, Ints

_LONGEST_PATTERN = 100_000
_SEARCH_EFFORT = 200_000  # entries of all candidate patterns together


def spread(counts: Ints) -> Ints:
    """Deficit round robin: every source earns its count in each turn, and the richest is served."""
    length = int(counts.sum())
    credit, actions = np.zeros_like(counts), np.empty(length, np.int64)
    for turn in range(length):
        credit += counts
        richest = credit.argmax()
        credit[richest] -= length
        actions[turn] = richest + 1
    return actions


def best_pattern(scenario: Scenario) -> Ints:
    """Among roundings of the optimal rates, the pattern with the lowest exact AoI at full rate."""
    scenario = scenario.replace(channel=None, traffic=None)
    shares: Floats = theory.zero_feedback_rates(scenario) / scenario.max_rate
    longest = min(_LONGEST_PATTERN, max(64.0, 4 / shares.min()))
    tries = int(max(2, min(128, _SEARCH_EFFORT / longest)))
    roundings = {
        tuple(np.maximum(1, np.rint(shares * length)).astype(int).tolist())
        for length in np.linspace(len(shares), longest, tries)
    }
    patterns = (spread(np.array(counts)) for counts in sorted(roundings, key=lambda c: (sum(c), c)))
    at_will = scenario.replace(arrival_prob=1)
    return min(patterns, key=lambda pattern: round(theory.cyclic_aoi(at_will, pattern), 9))


class Cyclic(CompiledPolicy):
    """Whenever the rate so far allows, serve the next source of a fixed `pattern`.

    This is a reconstruction: arXiv:2512.02332 does not define the policy. It is designed for
    generate-at-will with no feedback, and elsewhere ignores arrivals and feedback.
    """

    def __init__(self, scenario: ScenarioLike = None) -> None:
        scenario = make_scenario(scenario)
        refuse_fields(scenario, "cyclic", "penalty", "max_per_slot")
        self.pattern = best_pattern(scenario)
        super().__init__(scenario, gated_pattern_rule, Pattern(self.pattern, scenario.max_rate))
