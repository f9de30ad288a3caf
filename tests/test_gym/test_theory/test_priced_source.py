"""Both solvers against closed forms, and a dynamic programme that has no genie and no anchors."""

import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from aoi_gym import GilbertElliott, MarkovChannel, Scenario, lower_bound, random_scenario, theory
from aoi_gym.theory import pricing, relaxation
from aoi_gym.theory.markov import link as links
from aoi_gym.theory.markov import relaxation as markov
from aoi_gym.theory.markov.solver import LinkSolver
from aoi_gym.theory.source_model import make_grid, sources_of
from priced_source import alone, least_cost, periodic_cost, threshold_cost


def markov_cost(scenario, price, fineness=(6, 48, 6), rounds=30, n=0):
    link = links.links_of(scenario)[n]
    anchors = links.make_anchors(link, price, links.Fineness(*fineness))
    return LinkSolver(link, anchors).solve(price, rounds)


def independent_cost(scenario, price, rounds=400, n=0):
    source = sources_of(scenario)[n]._replace(weight=1.0)
    solver = relaxation.SourceSolver(source, make_grid(source, price, source.delay))
    return solver.solve(price, rounds)


@pytest.mark.parametrize("feedback", ["ack_nack", pytest.param("ack", marks=pytest.mark.slow)])
def test_with_delay_and_random_arrivals_the_bound_is_just_below_the_optimum(feedback):
    scenario = Scenario([1], 0.7, 0.4, 0.3, 2, feedback)
    exact = least_cost(scenario, 5, oldest=14)
    assert independent_cost(scenario.replace(feedback_delay=0), 5) < 0.98 * exact
    for cost in (independent_cost, markov_cost):
        assert 0.99 * exact < cost(scenario, 5) <= 1.001 * exact


@pytest.mark.slow
def test_where_feedback_shows_the_state_at_once_the_markov_bound_is_the_optimum():
    scenario = Scenario([1], 0.7, None, 0, 0, channel=GilbertElliott(0, 1, 0.3, 4))
    exact = least_cost(scenario, 6, oldest=40, digits=0)
    assert 0.99 * exact < markov_cost(scenario, 6) <= 1.001 * exact


@pytest.mark.parametrize(
    "scenario",
    [
        Scenario([1], 1, None, 0, 2, channel=GilbertElliott(0, 1, 0.3, 3)),
        pytest.param(
            Scenario([1], 1, None, 0.3, 1, channel=GilbertElliott(0.1, 0.8, 0.3, 4)),
            marks=pytest.mark.slow,
        ),
    ],
)
def test_with_late_feedback_the_markov_bound_is_a_little_below_the_optimum(scenario):
    exact = least_cost(scenario, 6, oldest=24, digits=0 if scenario.feedback_delay[0] > 1 else 1)
    at_once = markov_cost(scenario.replace(feedback_delay=0, feedback_error=0), 6)
    assert at_once + 0.05 < markov_cost(scenario, 6)
    assert 0.96 * exact < markov_cost(scenario, 6) <= exact


@pytest.mark.slow
def test_coarser_anchors_and_stopping_early_only_lower_the_markov_bound():
    scenario = Scenario([1], 0.4, feedback_delay=3, channel=GilbertElliott(0.1, 0.9, 0.3, 30))
    full = markov_cost(scenario, 30, (4, 40, 5))
    for fineness in ((1, 40, 5), (4, 6, 5), (4, 40, 2)):
        assert 0.8 * full < markov_cost(scenario, 30, fineness) < full
    assert markov_cost(scenario, 30, (4, 40, 5), rounds=3) < full


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(1, 6))
def test_a_lottery_among_anchor_beliefs_has_the_true_belief_as_its_mean(seed, lags):
    (link,) = links.links_of(random_scenario(seed, 1, 1, markov=True))
    anchors = links.make_anchors(link, 50, links.Fineness(lags, 4, 2))
    first, lotteries = links.belief_lotteries(link.law, anchors)
    count = len(link.law.errors)
    beliefs = np.pad(links.anchor_beliefs(link.law, anchors.lags), [(0, count), (0, 0)])
    assert lotteries.min() >= 0
    for k in range(1, anchors.horizon + 1):
        exact = np.linalg.matrix_power(link.law.transitions, k)
        mean = lotteries[k] @ beliefs[first[k] : first[k] + 2 * count]
        np.testing.assert_allclose(mean, exact, atol=1e-10)


def test_a_channel_that_alternates_has_the_bound_of_sending_in_every_good_slot():
    alternating = MarkovChannel([0, 1], [[0, 1], [1, 0]])
    bound = lower_bound(Scenario([1], 1, None, 0, 0, max_rate=0.5, channel=alternating))
    assert 1.49 < bound <= 1.5 + 1e-9


@pytest.mark.slow
def test_many_weights_share_a_few_solutions_and_lower_the_bound_little(monkeypatch):
    scenario = Scenario(np.linspace(1, 2, 9), 1, channel=GilbertElliott(0.1, 0.9, 0.2, 20))
    assert len(pricing.on_weight_ladder([0] * 9, scenario.weights)) == 5
    shared = markov.MarkovRelaxation(scenario).solve().value
    monkeypatch.setattr(pricing, "_WEIGHT_STEP", 1.01)
    assert 0.998 < shared / markov.MarkovRelaxation(scenario).solve().value < 1.0002


def test_on_a_very_lossy_channel_the_solver_reaches_the_closed_form():
    cost = independent_cost(Scenario([1], 1, 0.99, 0, 0), 300)
    assert cost == pytest.approx(threshold_cost(0.99, 300), rel=3e-4)


@pytest.mark.parametrize("cost", [independent_cost, markov_cost])
@pytest.mark.parametrize("feedback", ["ack_nack", "ack"])
def test_each_source_is_solved_with_its_own_traffic_channel_and_feedback(cost, feedback):
    scenario = Scenario(
        [1] * 3, [0.8, 1, 1], [0.1, 0.5, 0.4], [0, 0.5, 0.1], [0, 0, 2], feedback=feedback
    )
    for n in range(3):
        exact = least_cost(alone(scenario, n), 8, oldest=20, digits=2 if n == 1 else 1)
        assert 0.997 * exact < cost(scenario, 8, n=n) <= 1.001 * exact, n


@pytest.mark.parametrize("cost", [independent_cost, markov_cost])
def test_wherever_a_solver_stops_its_cost_is_at_most_the_optimum(cost):
    scenario, exact = Scenario([1], 1, 0.6, 0, 0), threshold_cost(0.6, 40)
    costs = [cost(scenario, 40, rounds=rounds) for rounds in (*range(1, 9), 60)]
    assert costs[0] < 0.9 * exact
    assert max(costs) == costs[-1] <= exact * (1 + 1e-9)
    assert costs[-1] > 0.995 * exact


def test_a_grid_too_short_for_the_price_costs_no_more_than_never_sending():
    (source,) = sources_of(Scenario([1], 1, 0.2, 0, 0))
    grid = make_grid(source, 2, 0)
    assert relaxation.SourceSolver(source, grid).solve(10_000) <= grid.top / grid.resolution + 1e-9


def best_over_prices(scenario, costs):
    """The relaxation's value, from each source's least cost as a function of its own price."""

    def value(price):
        pairs = zip(scenario.weights, costs, strict=True)
        return sum(w * cost(price / w) for w, cost in pairs) - price * scenario.max_rate

    return -minimize_scalar(lambda price: -value(price), bounds=(0, 1000)).fun


@pytest.mark.parametrize("feedback", ["ack_nack", "ack"])
@pytest.mark.parametrize("periods", [[], [2, 2, 5]], ids=["independent", "markov"])
def test_the_bound_of_unlike_sources_adds_up_their_closed_forms(periods, feedback):
    """Where no ACK is lost, silence tells as much as a NACK."""
    errors = [0.1, 0.6, 0.6, 0.6]
    rings = [MarkovChannel(np.arange(k).clip(0, 1), np.roll(np.eye(k), 1, 1)) for k in periods]
    weights = [9, 1, 1, 4, 3, 3, 6][: len(errors + rings)]
    scenario = Scenario(weights, 1, None, 0, 0, feedback, 0.4, channel=errors + rings)
    costs = [functools.partial(threshold_cost, error) for error in errors]
    costs += [functools.partial(periodic_cost, period) for period in periods]
    exact = best_over_prices(scenario, costs)
    assert 0.995 * exact < theory.relaxation_bound(scenario)[0] <= exact * (1 + 1e-6)


def test_weights_that_share_solutions_keep_their_mean_and_can_only_lower_a_concave_cost():
    scenario = Scenario(np.linspace(1, 2, 9), 1, channel=GilbertElliott(0.1, 0.9, 0.2, 20))
    shared = pricing.on_weight_ladder(scenario.laws(), scenario.weights)
    rungs, counts = np.array([(weight, count) for (_, weight), count in shared.items()]).T
    assert len(rungs) == 5
    assert (counts.sum(), counts @ rungs) == pytest.approx((9, 1))
    assert 0.998 < counts @ np.sqrt(rungs) / np.sqrt(scenario.weights).sum() <= 1


@pytest.mark.usefixtures("own_cache")
def test_a_solve_that_stops_early_says_so(monkeypatch):
    monkeypatch.setattr(relaxation, "_MAX_SWEEPS", 3)
    bound = lower_bound(Scenario([1], 0.9, 0.9, feedback="ack", max_rate=0.3))
    assert "stopped before it converged" in bound.method
