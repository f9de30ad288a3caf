"""Whittle's index, the bound and the optimum under a penalty, against independent figures."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from aoi_gym import GilbertElliott, NotApplicableError, Penalty, Scenario, lower_bound, theory
from support import MODELS, PENALTIES, slow, small_case

SMALL = MODELS["two_and_three_sources"]["cases"]


def least_mean_cost(penalty, error, price, ages=400):
    """Of one source, as the best of all thresholds, each from its chain's stationary law."""
    costs = []
    for threshold in range(1, 60):
        chances = error ** np.maximum(np.arange(1, ages) - threshold, 0)
        paid = penalty(np.arange(1, ages)) + price * (np.arange(1, ages) >= threshold)
        costs.append(chances @ paid / chances.sum())
    return min(costs), int(np.argmin(costs)) + 1


@settings(max_examples=20)
@given(PENALTIES, st.floats(0, 0.7), st.integers(1, 20))
def test_whittles_index_is_the_price_at_which_the_best_threshold_passes_an_age(penalty, error, age):
    price = theory.whittle_index(penalty, error, 30)[age]
    if price > 1e-6 and not penalty.is_bounded:
        assert least_mean_cost(penalty, error, price * 0.9999)[1] <= age
        assert least_mean_cost(penalty, error, price * 1.0001)[1] > age


def test_whittles_index_has_the_known_closed_forms():
    h = np.arange(1, 9)
    assert theory.whittle_index(None, 0.3, 8)[1:] == pytest.approx(0.7 * h * (h + 1.3 / 0.7) / 2)
    cubes = Penalty.power(3)
    assert theory.whittle_index(cubes, 0, 8)[1:] == pytest.approx(
        h * (h + 1) ** 3 - np.cumsum(h**3)
    )


@pytest.mark.parametrize("case", SMALL, ids=lambda case: ",".join(case["penalties"]))
def test_the_exact_optimum_meets_the_reference_and_is_above_the_bound(case):
    scenario = small_case(case)
    optimum = theory.exact_optimum(scenario)
    assert scenario.num_sources * optimum == pytest.approx(case["optimum"], rel=2e-4)
    assert 0.75 * optimum < lower_bound(scenario) <= optimum * (1 + 1e-6)


@pytest.mark.parametrize("penalty", [Penalty.power(2), Penalty.deadline(4), Penalty.of(math.log)])
def test_for_one_source_the_bound_is_the_optimum(penalty):
    at_will = Scenario([1], 1, 0.3, 0, 0, max_rate=0.2, penalty=penalty)
    found = minimize_scalar(
        lambda mu: 0.2 * mu - least_mean_cost(penalty, 0.3, mu)[0], bounds=(0, 300)
    )
    assert lower_bound(at_will) == pytest.approx(-found.fun, rel=1e-4)
    sparse = at_will.replace(arrival_prob=0.6)
    assert lower_bound(sparse) == pytest.approx(theory.exact_optimum(sparse), rel=1e-3)


@pytest.mark.parametrize(
    ("penalty", "arrival_prob", "error"),
    [
        ("power(8)", 0.3, 0.2),
        ("power(16)", 0.6, 0.3),
        ("power(8)", 1, 0.7),
        ("power(0.5)", 0.3, 0.2),
        ("exponential(1.3)", 0.3, 0.2),
        ("estimation(1.1, 1)", 0.5, 0.6),
        ("deadline(40)", 0.3, 0.2),
        slow("power(3)", 0.035, 0),
    ],
)
def test_the_optimum_of_one_source_at_full_rate_is_the_closed_form(penalty, arrival_prob, error):
    """It always sends, so its age is 1, plus a streak of losses, plus one with no packet."""
    scenario = Scenario([1], arrival_prob, error, 0, 0, max_rate=1, penalty=penalty)
    streak = np.arange(2000)
    chances = np.convolve(arrival_prob * (1 - arrival_prob) ** streak, (1 - error) * error**streak)
    mean = chances @ scenario.penalty[0](1 + np.arange(len(chances)))
    assert theory.exact_optimum(scenario) == pytest.approx(mean, rel=5e-5)


def test_under_a_steep_penalty_and_a_budget_the_optimum_of_one_source_meets_the_bound():
    scenario = Scenario([1], 0.3, 0.2, 0, 0, max_rate=0.25, penalty="power(6)")
    assert 1 <= theory.exact_optimum(scenario) / lower_bound(scenario) < 1.01


def test_the_optimum_looks_past_a_first_guess_of_the_price_that_is_too_low(monkeypatch):
    scenario = Scenario([1], 1, 0.3, 0, 0, max_rate=0.2, penalty="power(2)")
    monkeypatch.setattr("aoi_gym.theory.optimum.whittle_price", lambda _: 2.0)
    assert theory.exact_optimum(scenario) == pytest.approx(lower_bound(scenario), rel=1e-3)


def test_an_optimum_whose_penalty_needs_too_many_ages_is_refused():
    with pytest.raises(NotApplicableError, match="cut off ages that count"):
        theory.exact_optimum(Scenario([1, 1], 0.3, 0.2, 0, 0, penalty="power(8)"))


def test_both_relaxations_meet_the_reference_for_several_a_slot():
    scenario = Scenario([1] * 4, 1, [0.2, 0.2, 0.5, 0.5], 0, 0, max_rate=2, max_per_slot=2)
    for penalty in (None, Penalty.power(1)):
        bound = lower_bound(scenario, penalty=penalty)
        assert bound == pytest.approx(MODELS["several_a_slot"]["bound"], rel=1e-4)


def test_with_a_slot_for_every_source_the_optimum_sends_always():
    scenario = Scenario([1, 1, 2], 1, [0.2, 0.5, 0], 0, 0, max_rate=3, max_per_slot=3)
    assert theory.exact_optimum(scenario) == pytest.approx((1.25 + 2 + 2) / 4, rel=1e-4)


def test_periodic_packets_that_are_all_delivered_at_once_meet_the_bound():
    scenario = Scenario(
        [1], channel_error=0, max_rate=0.2, traffic="periodic(10)", penalty="power(2)"
    )
    assert lower_bound(scenario) == pytest.approx(38.5)
    assert lower_bound(scenario, max_rate=0.05) == pytest.approx(143.5, rel=1e-3)


def test_a_penalty_that_outgrows_an_outages_end_is_refused():
    outages = Scenario(channel=GilbertElliott(0, 1, 0.1, 100), penalty=Penalty.exponential(1.011))
    with pytest.raises(NotApplicableError, match="no mean under any policy"):
        lower_bound(outages)
    theory.check_finite_mean(outages.replace(penalty=Penalty.exponential(1.009)))


@pytest.mark.parametrize(("preset", "field"), [("deadline", "penalty"), ("periodic", "traffic")])
def test_a_linear_result_refuses_the_field_by_name(preset, field):
    for result in (theory.randomized_aoi, theory.kadota_modiano_bound, theory.relaxation_bound):
        with pytest.raises(NotApplicableError, match=f"scenario field {field}"):
            result(preset)
