import dataclasses
import math

import numpy as np
import pytest

import aoi_baselines
from aoi_gym import NotApplicableError, Penalty, Scenario, UnsettledWarning, evaluate
from support import randomized_penalty

SHORT = {"slots": 20_000, "runs": 64, "warmup": 3000}


@pytest.mark.parametrize("feedback", ["ack_nack", "ack", "none"])
def test_all_three_figures_cover_the_exact_penalty_of_the_randomized_policy(feedback):
    penalties = [Penalty.power(2), Penalty.deadline(12)]
    scenario = Scenario([1, 400], 1, 0.5, 0.6, 3, feedback, penalty=penalties)
    result = evaluate(aoi_baselines.Randomized(scenario), **SHORT)
    for figure in ("penalty", "expected_penalty", "estimate"):
        value, ci = getattr(result, figure), getattr(result, f"{figure}_ci")
        assert abs(value - randomized_penalty(scenario)) < 1.5 * ci < 0.1 * value
    assert result.expected_penalty_ci < result.penalty_ci


@pytest.mark.parametrize(("preset", "least", "most"), [("quadratic", 2, 2.1), ("deadline", 3, 6)])
def test_the_charge_is_more_than_what_one_percent_of_the_budget_buys(preset, least, most):
    usual, richer = (
        evaluate(aoi_baselines.DPP(Scenario(max_rate=rate, penalty=kind)), slots=20_000, runs=64)
        for rate, kind in (
            (r, {"quadratic": "power(2)"}.get(preset, "deadline(40)")) for r in (0.5, 0.51)
        )
    )
    assert least < usual.measured_penalty.slope / usual.estimate < most
    overspent = dataclasses.replace(richer, scenario=usual.scenario)
    assert 0.6 * overspent.charge < usual.estimate - richer.estimate < 1.15 * overspent.charge


def test_verdicts_follow_the_penalty_and_not_the_age():
    dpp, aware = (evaluate(aoi_baselines.make(n, "deadline"), **SHORT) for n in ("dpp", "whittle"))
    assert aware.aoi > dpp.aoi
    figures = ({}, {"expected": True}, {"estimate": True})
    assert {aware.versus(dpp, **figure).verdict for figure in figures} == {"better"}


def test_a_penalty_without_a_variance_gets_no_interval_and_no_verdict():
    scenario = Scenario([1], 1, 0.2, 0, 0, max_rate=1, penalty=Penalty.exponential(3))
    with pytest.warns(UnsettledWarning, match="no variance"):
        result = evaluate(aoi_baselines.DPP(scenario), **SHORT)
    assert (result.estimate_ci, result.penalty_ci, result.settled) == (math.inf, math.inf, False)
    assert result.versus(dataclasses.replace(result), estimate=True).verdict == "unsettled"
    with pytest.raises(NotApplicableError, match="no mean"):
        evaluate(aoi_baselines.DPP(scenario.replace(channel_error=0.4)), **SHORT)


@pytest.mark.parametrize(("base", "has_variance"), [(1.02, True), (1.17, False)])
def test_a_tail_that_only_the_policy_makes_heavy_is_found(base, has_variance):
    """Served at random with chance 0.2, the variance is finite if 0.8 base² < 1."""
    scenario = Scenario([1], 1, 0, max_rate=0.2, penalty=Penalty.exponential(base))
    result = evaluate(aoi_baselines.Randomized(scenario), **SHORT, warn=False)
    assert np.isfinite(result.estimate_ci) == has_variance


def test_a_deadline_that_is_never_missed_is_not_certain_to_cost_nothing():
    with pytest.warns(UnsettledWarning, match="too few of the high ages"):
        result = evaluate(aoi_baselines.DPP(Scenario(penalty=Penalty.deadline(5000))), **SHORT)
    assert result.estimate == 0 < result.rare_state_error


@pytest.mark.parametrize(("penalty", "starved"), [("deadline(9)", 0), ("power(0.5)", 64)])
def test_leaving_a_source_unserved_is_starving_only_if_its_penalty_has_no_bound(penalty, starved):
    scenario = Scenario([1, 1], max_rate=1, penalty=penalty)
    result = evaluate(lambda seen: np.ones(len(seen), int), scenario, slots=4000, runs=64, warmup=0)
    assert (result.starved, result.given_up) == (starved, 64 - starved)


def test_ages_past_a_functions_values_are_pointed_out():
    scenario = Scenario(penalty=Penalty.of(math.sqrt, ages=30))
    with pytest.warns(UnsettledWarning, match="over 30"):
        evaluate(aoi_baselines.DPP(scenario), **SHORT)
