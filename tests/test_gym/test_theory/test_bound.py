import functools
import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import linprog

import aoi_baselines
from aoi_gym import NotApplicableError, Scenario, evaluate, lower_bound, theory
from aoi_gym.theory import bound, relaxation
from aoi_gym.theory.source_model import make_grid, sources_of
from priced_source import least_cost
from support import SCHEDULERS, scenarios, slow


def feasible_results(scenario, **protocol):
    for name in SCHEDULERS.keys() - {"dpp-tuned"}:
        try:
            result = evaluate(aoi_baselines.make(name, scenario), warn=False, **protocol)
        except NotApplicableError:
            continue
        if result.feasible:
            yield result


def upper_end(result):
    """With room for sampling error, and for the slight overspending that `feasible` allows."""
    excess = max(1, result.rate / result.scenario.max_rate)
    return (result.expected_aoi + 2 * result.expected_aoi_ci) * excess * (1 + 2e-4)


def test_exact_optimum_equals_a_linear_programme_over_true_ages():
    scenario, cap = Scenario([1, 3], 1, [0.1, 0.2], 0, 0, max_rate=0.6), 24
    states = list(itertools.product(range(1, cap + 1), repeat=2))
    pairs = list(itertools.product(states, range(3)))
    flow = np.zeros((len(states), len(pairs)))
    for column, (ages, action) in enumerate(pairs):
        older = [min(age + 1, cap) for age in ages]
        success = 1 - scenario.channel_error[action - 1] if action else 0
        served = [1 if n + 1 == action else age for n, age in enumerate(older)]
        for target, chance in ((ages, -1), (older, 1 - success), (served, success)):
            flow[(target[0] - 1) * cap + target[1] - 1, column] += chance
    found = linprog(
        [np.dot(scenario.weights, ages) for ages, _ in pairs],
        A_ub=[[action > 0 for _, action in pairs]],
        b_ub=[0.6],
        A_eq=np.vstack([flow, np.ones(len(pairs))]),
        b_eq=[0] * len(states) + [1],
    )
    assert theory.exact_optimum(scenario) == pytest.approx(found.fun, rel=2e-5)


def test_the_exact_optimum_does_not_depend_on_the_order_of_the_sources():
    fields = [[1, 3], [1, 0.85], [0.1, 0.05], [1, 0]]
    first, second = (
        theory.exact_optimum(Scenario(*(f[::step] for f in fields), 0, max_rate=0.8), 4)
        for step in (1, -1)
    )
    assert first == pytest.approx(second, rel=1e-5)


@pytest.mark.parametrize("feedback", ["ack_nack", "ack"])
def test_the_exact_optimum_with_lost_feedback_equals_a_dynamic_programme(feedback):
    """The programme is solved at the relaxation's price, which is the best one for one source."""
    scenario = Scenario([1], 1, 0.5, 0.5, 0, feedback, 0.35)
    price = theory.relaxation_bound(scenario)[1]
    exact = least_cost(scenario, price, oldest=30, digits=2) - price * scenario.max_rate
    assert theory.exact_optimum(scenario) == pytest.approx(exact, rel=1e-3)


def test_without_feedback_the_relaxation_meets_the_closed_form_on_a_very_lossy_channel():
    """Every tenth slot is the best schedule, at the highest price that any feedback calls for."""
    scenario = Scenario([1], 1, 0.9, feedback="none", max_rate=0.1)
    assert theory.relaxation_bound(scenario)[0] == pytest.approx(95.5, rel=2e-3)


def test_where_packets_are_rare_and_the_relaxation_too_large_the_bound_is_the_wait_for_one():
    scenario = Scenario(np.arange(1, 3001), 1e-5, 0, max_rate=1)
    assert lower_bound(scenario) == pytest.approx(1e5)


@pytest.mark.parametrize(
    "scenario",
    [
        Scenario([1], 0.4, 0.3, 0.5, 0, "ack", 0.25),
        slow(Scenario([1], 0.5, 0.2, feedback="none", max_rate=0.2)),
        slow(Scenario([1, 4], 0.8, 0.2, 0, 0, max_rate=0.7)),
        slow(Scenario([1, 2], 1, [0.1, 0.2], feedback="none", max_rate=1)),
    ],
)
def test_bound_is_at_most_the_optimum_which_is_at_most_every_feasible_policy(scenario):
    optimum, lowest = theory.exact_optimum(scenario), lower_bound(scenario)
    assert lowest <= optimum * (1 + 1e-4)
    if scenario.num_sources == 1:  # nothing is relaxed
        assert lowest == pytest.approx(optimum, rel=1e-3)
    results = list(feasible_results(scenario, slots=100_000, runs=8))
    assert len(results) >= 6
    assert optimum <= min(map(upper_end, results)) <= 1.015 * optimum


@pytest.mark.slow
@pytest.mark.parametrize("feedback", ["ack", "ack_nack"])
def test_with_delay_the_bound_is_just_below_a_finite_horizon_dynamic_programme(feedback):
    """The programme tracks every transmission in flight, with no grid and no early reveal."""
    arrival, error, loss, delay, price = 1.0, 0.4, 0.5, 2, 4.0
    ack, nack = (1 - error) * (1 - loss), error * (1 - loss) * (feedback == "ack_nack")
    signals = [(ack, 0), (nack, 1), (1 - ack - nack, (error - nack) / (1 - ack - nack))]

    @functools.cache
    def value(left, settled, sent):
        """`settled` is the mean age before the slots in `sent`, whose outcomes are unknown."""
        if left == 0:
            return 0.0
        belief = functools.reduce(lambda age, a: (error if a else 1) * age + 1, sent, settled)
        options = []
        for action in (0, 1):
            due, *rest = (*sent, action)
            outcomes = [(p, lost) for p, lost in signals if p > 0] if due else [(1, 1)]
            later = (
                p * value(left - 1, round(f * settled + 1, 3), tuple(rest)) for p, f in outcomes
            )
            options.append(price * action + sum(later))
        return belief + min(options)

    exact = (value(30, 1, (0,) * delay) - value(18, 1, (0,) * delay)) / 12
    costs = {}
    for lag in (0, delay):
        (source,) = sources_of(Scenario([1], arrival, error, loss, lag, feedback))
        costs[lag] = relaxation.SourceSolver(source, make_grid(source, price, lag)).solve(price)
    assert costs[0] + 0.02 < costs[delay]
    assert exact * 0.99 < costs[delay] <= exact * 1.0005


@pytest.mark.parametrize("examples", [6, slow(25)])
def test_bound_is_below_every_feasible_policy(examples):
    @settings(max_examples=examples)
    @given(scenarios(lowest_arrival=0.15, highest_error=0.7))
    def check(scenario):
        best = min(map(upper_end, feasible_results(scenario, slots=10_000, runs=12)))
        assert lower_bound(scenario) <= best

    check()


def test_less_information_never_lowers_the_bound():
    chain = [
        {"feedback_delay": 0, "feedback_error": 0},
        {"feedback_delay": 0},
        {},
        {"feedback": "ack"},
        {"feedback": "none"},
    ]
    bounds = [lower_bound(**fields) for fields in chain]
    assert (np.diff(bounds) > 0.1).all()


def test_stopping_early_and_coarser_grids_only_lower_the_bound():
    (source,) = sources_of(Scenario([1], 0.3, 0.4, 0.2, 6))
    grid = make_grid(source, 80, 6)
    full = relaxation.SourceSolver(source, grid).solve(60)
    for sweeps in (1, 2, 4, 8):
        assert relaxation.SourceSolver(source, grid).solve(60, sweeps) < full
    for coarse in (
        grid._replace(oldest=4),
        grid._replace(delay=2),
        grid._replace(stakes=np.array([0, grid.top // 8, grid.top // 3, grid.top])),
        grid._replace(top=int(grid.stakes[30]), stakes=grid.stakes[:31]),
    ):
        assert 0.5 * full < relaxation.SourceSolver(source, coarse).solve(60) < full


def test_identical_sources_are_solved_once():
    assert len(relaxation.Relaxation(Scenario()).solvers) == 4


def test_a_problem_too_large_falls_back_and_says_how():
    large = Scenario(weights=np.arange(1, 3001))
    assert lower_bound(large) == theory.kadota_modiano_bound(large)
    assert "Kadota and Modiano, because the price relaxation needs" in lower_bound(large).method
    slow = relaxation.Relaxation(Scenario(feedback_delay=100_000))
    assert slow.shortened
    assert 10 < slow.max_delay < 1000


@pytest.mark.usefixtures("own_cache")
def test_a_solved_bound_comes_from_disk_with_its_method(monkeypatch):
    first = lower_bound(max_rate=0.41)
    bound._solved.cache_clear()
    monkeypatch.setattr(bound, "Relaxation", None)
    again = pickle.loads(pickle.dumps(lower_bound(max_rate=0.41)))
    assert (again, again.method) == (first, "price relaxation")
