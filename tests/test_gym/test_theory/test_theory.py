import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

import aoi_baselines
from aoi_gym import NotApplicableError, Scenario, evaluate, theory
from support import TABLE, scenarios, table_scenario

BLIND = Scenario([1, 5, 30], 1, [0.6, 0.1, 0.3], feedback="none", max_rate=0.4)
ONE_HEARD = BLIND.replace(feedback="ack", feedback_error=[1, 0.5, 1])
ALPHA, _, ERROR, *_ = BLIND.arrays()


def optimise(objective, spend, budget, bounds):
    start = [low + 0.01 for low, _ in bounds]
    constraint = {"type": "ineq", "fun": lambda x: budget - spend(x)}
    options = {"ftol": 1e-12, "maxiter": 1000}
    return minimize(objective, start, bounds=bounds, constraints=constraint, options=options)


@pytest.mark.parametrize(
    ("column", "bound"),
    [
        ("perfect-feedback-bound", theory.kadota_modiano_bound),
        ("zero-feedback-bound", theory.zero_feedback_bound),
    ],
)
def test_bounds_match_the_papers_table_to_the_printed_digit(column, bound):
    assert [round(bound(table_scenario(rate)), 2) for rate in TABLE["max_rate"]] == TABLE[column]


def test_zero_feedback_bound_and_rates_match_an_optimiser():
    found = optimise(
        lambda r: ALPHA @ ((1 + ERROR) / (2 * r * (1 - ERROR)) + 0.5), np.sum, 0.4, [(0.01, 1)] * 3
    )
    assert theory.zero_feedback_bound(BLIND) == pytest.approx(found.fun, rel=1e-7)
    assert theory.zero_feedback_rates(BLIND) == pytest.approx(found.x, rel=1e-3)


@pytest.mark.parametrize("arrival", [[1, 1, 1], [1, 0.5, 0.1], [0.03, 0.9, 0.1], [0.03] * 3])
def test_kadota_modiano_bound_matches_an_optimiser_whichever_caps_bind(arrival):
    bounds = [(0.005, cap) for cap in arrival]
    found = optimise(
        lambda q: ALPHA @ (1 / q + 1) / 2, lambda q: q @ (1 / (1 - ERROR)), 0.4, bounds
    )
    bound = theory.kadota_modiano_bound(BLIND.replace(arrival_prob=arrival))
    assert bound == pytest.approx(found.fun, rel=1e-6)


@pytest.mark.parametrize("horizon", [5, 20, 400])
def test_finite_horizon_split_matches_an_optimiser(horizon):
    def aoi(r):
        return ALPHA @ (horizon / 2 * (1 + ERROR) / (2 + (horizon * r - 1) * (1 - ERROR)) + 0.5)

    found = optimise(aoi, np.sum, 0.4, [(0, 1)] * 3)
    assert theory.finite_horizon_bound(BLIND, horizon) == pytest.approx(found.fun, rel=1e-7)
    assert theory.finite_horizon_rates(BLIND, horizon) == pytest.approx(found.x, abs=1e-4)


def test_finite_horizon_bound_is_just_below_the_best_of_all_schedules():
    def aoi(schedule):
        ages, total = np.ones(3), 0.0
        for action in schedule:
            total += ALPHA @ ages
            ages = np.where(np.arange(1, 4) == action, ERROR * ages, ages) + 1
        return total / len(schedule)

    allowed = (s for s in itertools.product(range(4), repeat=6) if np.count_nonzero(s) <= 3)
    best = min(map(aoi, allowed))
    assert 0.93 * best < theory.finite_horizon_bound(BLIND.replace(max_rate=0.5), 6) <= best


@pytest.mark.parametrize("transmissions", [0, 1, 6])
def test_optimal_intervals_solve_the_quadratic_programme(transmissions):
    order = np.arange(transmissions + 1)
    direction = np.linalg.solve(0.35 ** np.abs(order[:, None] - order), np.ones(len(order)))
    expected = 50 * direction / direction.sum()
    assert theory.optimal_intervals(50, transmissions, 0.35) == pytest.approx(expected)


def test_ceran_bound_is_met_by_one_source_at_full_rate_and_is_below_the_optimum_of_two():
    assert theory.ceran_bound(Scenario([1], 1, 0.3, max_rate=1)) == pytest.approx(1 / 0.7)
    two = Scenario([1, 2], 1, [0.1, 0.3], 0, 0, max_rate=0.3)
    assert 0.95 < theory.ceran_bound(two) / theory.exact_optimum(two) <= 1


def test_ceran_bound_gives_each_of_its_terms_the_best_split_of_the_rate():
    terms = (lambda r: ALPHA @ (1 / (r * (1 - ERROR))), lambda r: ALPHA @ (r * ERROR / (1 - ERROR)))
    spacing = optimise(terms[0], np.sum, 0.4, [(0.01, 1)] * 3).fun
    jitter = min(map(terms[1], 0.4 * np.eye(3)))  # it is linear, so a corner is best
    assert theory.ceran_bound(BLIND) == pytest.approx((spacing + jitter + 1) / 2, rel=1e-7)


@given(scenarios(lowest_arrival=0.2, highest_error=0.6))
def test_randomized_aoi_is_simulated_and_dpp_keeps_its_guarantee(scenario):
    result = evaluate(aoi_baselines.Randomized(scenario), slots=10_000, runs=16)
    assert abs(result.aoi - theory.randomized_aoi(scenario)) <= 2 * result.aoi_ci + 1e-9
    dpp = evaluate(aoi_baselines.DPP(scenario), slots=5000, runs=4)
    assert dpp.aoi - dpp.aoi_ci <= theory.dpp_upper_bound(scenario)


def test_randomized_rates_of_a_preset_follow_the_roots_of_its_weights():
    assert theory.randomized_rates("gaw") == pytest.approx(np.array([1, 2, 3, 6]) / 24)


def test_dpp_upper_bound_adds_the_queue_term():
    assert theory.dpp_upper_bound(BLIND, 3) - theory.randomized_aoi(BLIND) == pytest.approx(1.74)


@given(st.lists(st.integers(0, 3), max_size=12).flatmap(lambda a: st.permutations([*a, 1, 2, 3])))
def test_cyclic_aoi_equals_the_simulated_mean_belief(schedule):
    turns = itertools.cycle(schedule)
    size = len(schedule)
    result = evaluate(lambda seen: [next(turns)] * 2, BLIND, slots=size, runs=2, warmup=50 * size)
    assert theory.cyclic_aoi(BLIND, schedule) == pytest.approx(result.expected_aoi, rel=1e-9)


def test_a_schedule_that_skips_a_source_has_infinite_aoi():
    assert theory.cyclic_aoi(BLIND, [1, 2, 0]) == np.inf


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: theory.zero_feedback_bound("default"), "assumes no feedback"),
        (lambda: theory.zero_feedback_bound("no-feedback"), "assumes generate-at-will"),
        (lambda: theory.finite_horizon_bound("default", 10), "assumes no feedback"),
        (lambda: theory.ceran_bound("default"), "arrival_prob is 0.5"),
        (lambda: theory.cyclic_aoi("default", [1]), "assumes generate-at-will"),
        (lambda: theory.exact_optimum("instant-feedback"), "up to three sources"),
        (lambda: theory.exact_optimum(Scenario([1], feedback_delay=1)), "delays up to 1"),
        (lambda: theory.exact_optimum(Scenario([1], feedback_delay=3)), "delays up to 3"),
        (lambda: theory.ceran_bound(BLIND.replace(arrival_prob=[1, 0.9, 1])), "is 0.9"),
        (lambda: theory.zero_feedback_bound(ONE_HEARD), "assumes no feedback"),
    ],
)
def test_a_result_outside_its_assumptions_says_so(ask, message):
    with pytest.raises(NotApplicableError, match=message):
        ask()
