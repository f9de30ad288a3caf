"""With the benchmark's default lengths, intervals cover and equally good policies tie.

Each case is evaluated in independent trials, and each trial is compared with the one before it. The
true verdict is then a tie. "unsettled" withholds a verdict and claims nothing, so it is counted and
limited apart. Every other verdict is false, "infeasible" too, as these policies keep their budget.

Run with `-m calibration -s` to see each case's counts.
"""

import dataclasses
import functools
import math
from typing import NamedTuple

import numpy as np
import pytest
from scipy.stats import binom

import aoi_baselines
from aoi_gym import (
    GilbertElliott,
    Scenario,
    Trace,
    UnknownChannel,
    evaluate,
    lower_bound,
    make_scenario,
    theory,
)
from aoi_gym.dynamics import Battery, IncorrectAge
from aoi_gym.evaluation import default_lengths
from own_models import incorrect_age, with_battery
from support import randomized_on_chains, randomized_on_traffic, randomized_penalty

pytestmark = pytest.mark.calibration

FIGURES = ("penalty", "expected_penalty", "estimate")  # of the age, where there is no penalty
AT_WILL = Scenario([1, 4], 1)
BATTERY = Battery(harvest=0.02, capacity=3)

OUTAGES = Scenario([1, 4], 1, channel=GilbertElliott(0.05, 0.99, 0.1, 2000))
RARE = Scenario(num_sources=3, channel=GilbertElliott(0.05, 1, 0.001, 2000))
RARE_FADES = Scenario([1, 4], 1, channel=GilbertElliott(0.05, 0.95, 0.002, 2000))
RARE_BRIEF = Scenario([1], 1, channel=GilbertElliott(0.05, 1, 0.0005, 100))
LOG = Trace([1, 1, 0, 1] * 300 + [0] * 400 + [1, 0] * 100)

# The policy, the scenario, the exact AoI if one is known, and the trials.
CASES = {
    "rate 1": ("randomized", Scenario([1, 4], 1, max_rate=1), theory.randomized_aoi, 40),
    "rate 0.3, sparse": (
        "randomized",
        Scenario([1, 4], 0.01, max_rate=0.3),
        theory.randomized_aoi,
        40,
    ),
    "rate 0.005, randomized": (
        "randomized",
        Scenario([1], 0.1, max_rate=0.005),
        theory.randomized_aoi,
        16,
    ),
    "rate 0.005, DPP": ("dpp", Scenario([1], 1, 0.2, 0, 0, max_rate=0.005), lower_bound, 20),
    "rate 1/7, EUS": ("eus", make_scenario("gaw", max_rate=1 / 7), theory.zero_feedback_bound, 30),
    "rate 0.01, sparse, no feedback": (
        "dpp",
        Scenario([1, 1], 0.005, feedback="none", max_rate=0.01),
        None,
        30,
    ),
    "rate 0.02, slack": ("dpp", Scenario([1, 1], 0.002, max_rate=0.02), None, 30),
    "default": ("dpp", make_scenario("default"), None, 40),
    "tight-budget": ("dpp", make_scenario("tight-budget"), None, 40),
    "a hidden queue": ("index", Scenario([1, 4], max_rate=0.1), None, 30),
    "long outages": ("randomized", OUTAGES, randomized_on_chains, 40),
    "rare, long outages": ("randomized", RARE.replace(arrival_prob=1), randomized_on_chains, 20),
    "rare, long outages, DPP": ("dpp", RARE, None, 20),
    "rare, long fades": ("randomized", RARE_FADES, randomized_on_chains, 40),
    "rare, brief outages": ("randomized", RARE_BRIEF, randomized_on_chains, 40),
    "a trace": ("randomized", Scenario([1, 4], 1, channel=LOG), randomized_on_chains, 30),
    "outages": ("dpp", make_scenario("outages"), None, 40),
    "drifting": ("dpp", make_scenario("drifting"), None, 30),
    "lorawan": ("dpp", make_scenario("lorawan"), None, 30),
    "a wrong law": ("randomized", OUTAGES, randomized_on_chains, 40),
    "unknown links": ("channel-aware", make_scenario("blockage", weights=[1, 4]), None, 20),
    "a square": ("randomized", AT_WILL.replace(penalty="power(2)"), randomized_penalty, 40),
    "a rare deadline": (
        "randomized",
        AT_WILL.replace(penalty="deadline(70)"),
        randomized_penalty,
        40,
    ),
    "an exponential": (
        "randomized",
        AT_WILL.replace(penalty="exponential(1.03)"),
        randomized_penalty,
        40,
    ),
    "deadline": (
        "penalty-aware",
        make_scenario("deadline", weights=[1, 4, 9], max_rate=0.12),
        None,
        30,
    ),
    "control": ("dpp", make_scenario("control"), None, 30),
    "a square in outages": (
        "dpp",
        make_scenario("bursty", weights=[1, 4], penalty="power(2)"),
        None,
        30,
    ),
    "periodic": ("dpp", make_scenario("periodic"), None, 40),
    "on and off": (
        "randomized",
        Scenario([1, 4], traffic="on_off(200, 300)"),
        randomized_on_traffic,
        40,
    ),
    "aligned": (
        "randomized",
        Scenario([1, 4], 1, channel=LOG, aligned=True),
        randomized_on_chains,
        30,
    ),
    "several a slot": (
        "randomized",
        Scenario([1, 4, 90], max_per_slot=2, max_rate=1.8),
        theory.randomized_aoi,
        40,
    ),
    "a battery": ("round-robin", Scenario([1], 1, max_rate=1, dynamics=BATTERY), with_battery, 40),
    "a FIFO queue": ("max-age", Scenario([1, 4], 0.15, dynamics="fifo(8)"), None, 40),
    "a model's cost": (
        "round-robin",
        Scenario([1], 1, max_rate=1, dynamics=IncorrectAge(0.1)),
        incorrect_age,
        40,
    ),
}
ASSUMED = {"a wrong law": {"channel_error": 0.5}, "unknown links": "unknown"}

# The cases in which a result may rightly be unsettled, with the share of results that are.
# A trial of "a rare deadline" misses the deadline about 30 times, so its mean has a skewness of
# 0.37. `evaluate` estimates that from the trial itself, and finds over 0.45 in 14 of 140 trials.
UNSETTLED_SHARES = {"a rare deadline": 0.1}
# The figures that have no variance, and so rightly get no interval and no verdict. In "control",
# rare runs of unheard losses do that to the plain penalty. The other two figures average over them.
WITHOUT_VARIANCE = {"control": "penalty"}


class Outcomes(NamedTuple):
    """What happened in a case. Each array has a row for each trial, and a column per figure."""

    missed: np.ndarray  # whether the interval missed the long-run value
    false: np.ndarray  # whether the verdict was false
    withheld: np.ndarray  # whether the verdict was "unsettled", for a figure that has a variance


def most_by_chance(trials, chance=0.05):
    """The count of events that so many trials exceed once in 500 times at most."""
    return binom.ppf(0.998, trials, chance)


def worst_count(events):
    """The number of events for the figure that has most."""
    return events.sum(axis=0).max()


def mean_of_the_precise(results):
    """A stand-in for the exact AoI, which must be more precise than the intervals that it judges.

    Under rare outages, a trial whose fit drops a control variate has an interval a hundred times
    as wide as the others'. It is judged like them, but would move this mean out of their intervals.
    """
    usual = np.median([result.estimate_ci for result in results])
    return np.mean([result.estimate for result in results if result.estimate_ci <= 5 * usual])


@functools.cache
def outcomes(case):
    name, scenario, exact, trials = CASES[case]
    assumed = ASSUMED.get(case)
    told = scenario.replace(channel=UnknownChannel()) if assumed == "unknown" else scenario
    policy = aoi_baselines.make(name, told)
    options = {"assumed": assumed, "brief": True, "threads": 1, "warn": False, "progress": False}
    apart = 1000 * math.ceil(default_lengths(scenario).runs / 1000)  # so that trials share no run
    results = [evaluate(policy, scenario, seed=apart * k, **options) for k in range(trials)]
    truth = exact(scenario) if exact else mean_of_the_precise(results)
    # The true ages are unbiased by construction, so they check a truth that the estimates gave.
    errors = [result.penalty - truth for result in results]
    assert abs(np.mean(errors)) < 3.5 * np.std(errors) / np.sqrt(trials) + 1e-4 * truth
    missed = np.array([[misses(result, figure, truth) for figure in FIGURES] for result in results])
    verdicts = np.array(
        [
            [verdict(result, results[trial - 1], figure) for figure in FIGURES]
            for trial, result in enumerate(results)
        ]
    )
    withheld = verdicts == "unsettled"
    false = (verdicts != "tie") & ~withheld
    if figure := WITHOUT_VARIANCE.get(case):
        assert all(math.isinf(getattr(result, f"{figure}_ci")) for result in results)
        withheld[:, FIGURES.index(figure)] = False
    print(
        f"\n{case}: of {trials}, missed {missed.sum(axis=0)}, false {false.sum(axis=0)}, "
        f"withheld {withheld.sum(axis=0)}"
    )
    return Outcomes(missed, false, withheld)


def misses(result, figure, truth):
    return abs(getattr(result, figure) - truth) > getattr(result, f"{figure}_ci")


def verdict(result, other, figure):
    """The verdict against the same policy on other draws, which is equally good."""
    as_if_paired = dataclasses.replace(other, seed=result.seed)
    expected, estimate = figure == "expected_penalty", figure == "estimate"
    return result.versus(as_if_paired, expected, estimate=estimate).verdict


@pytest.mark.parametrize("case", CASES)
def test_no_case_misses_more_than_a_95_percent_interval_would(case):
    found = outcomes(case)
    trials = len(found.missed)
    assert worst_count(found.missed) <= most_by_chance(trials)
    assert worst_count(found.false) <= most_by_chance(trials)


@pytest.mark.parametrize("case", CASES)
def test_no_case_withholds_more_verdicts_than_its_rare_events_explain(case):
    found = outcomes(case)
    trials = len(found.withheld)
    if case in UNSETTLED_SHARES:
        # Each result is in two comparisons, and withholds the verdict of both.
        assert worst_count(found.withheld) <= 2 * most_by_chance(trials, UNSETTLED_SHARES[case])
    else:
        assert worst_count(found.false | found.withheld) <= most_by_chance(trials)


def test_intervals_cover_90_percent_and_at_most_8_percent_of_verdicts_are_no_tie():
    """Withheld verdicts count as no tie, but for the cases in which they are expected."""
    missed, no_tie = [], []
    for case in CASES:
        found = outcomes(case)
        missed.extend(found.missed)
        no_tie.extend(found.false if case in UNSETTLED_SHARES else found.false | found.withheld)
    missed_share, no_tie_share = np.mean(missed, axis=0), np.mean(no_tie, axis=0)
    print(f"\nof {len(missed)}: covered {1 - missed_share}, no tie {no_tie_share}")
    assert missed_share.max() <= 0.10
    assert no_tie_share.max() <= 0.08
