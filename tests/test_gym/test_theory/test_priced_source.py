"""Both solvers against a dynamic programme that has no genie and no anchors."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csr_array

from aoi_gym import GilbertElliott, MarkovChannel, Scenario, lower_bound, random_scenario
from aoi_gym.theory import relaxation
from aoi_gym.theory.markov import link as links
from aoi_gym.theory.markov import relaxation as markov
from aoi_gym.theory.markov.solver import LinkSolver
from aoi_gym.theory.source_model import make_grid, sources_of


def least_cost(scenario, price, oldest, digits=1):
    """The least mean of age plus charges, over every state that one source can reach.

    A state has each channel state's chance and mean age as of the last feedback that is due, the
    local age of every packet sent since, and the local age now. Ages are rounded to `digits`.
    """
    (law,), arrival, heard = scenario.laws(), *scenario.arrival_prob, 1 - scenario.feedback_error[0]
    nack, into = heard * (scenario.feedback == "ack_nack"), list(zip(*law.transitions, strict=True))
    signals = [(heard, 0), (0, nack), (1 - heard, 1 - nack)]

    def slot(chances, masses, sent, if_delivered=1, if_lost=1):
        if sent is not None:
            rows = [
                (p, m, (1 - e) * if_delivered, e * if_lost)
                for p, m, e in zip(chances, masses, law.errors, strict=True)
            ]
            chances = [p * (through + lost) for p, _, through, lost in rows]
            masses = [p * through * sent + m * lost for p, m, through, lost in rows]
        older = [m + p for m, p in zip(masses, chances, strict=True)]
        return [
            [sum(map(float.__mul__, column, row)) for column in into] for row in (chances, older)
        ]

    first = (law.stationary, (1.0,) * len(into), (None,) * scenario.feedback_delay[0], 0)
    states, numbers, costs, moves = [first], {first: 0}, [], ([], [])
    for number, (chances, ages, flight, w) in enumerate(states):
        settled = now = (chances, [p * age for p, age in zip(chances, ages, strict=True)])
        for sent in flight:
            now = slot(*now, sent)
        costs.append(sum(now[1]))
        for action, entries in enumerate(moves):
            due, *rest = (*flight, w if action else None)
            for signal in signals if due is not None else [(1, 1)]:
                after, masses = slot(*settled, due, *signal)
                if (total := sum(after)) < 1e-12:
                    continue
                means = [min(m / p, oldest) if p else 0 for m, p in zip(masses, after, strict=True)]
                shares = [round(p / total, 2) for p in after[1:]]
                known = (1.0 - sum(shares), *shares), tuple(round(m, digits) for m in means)
                for chance, packet in ((arrival, 0), (1 - arrival, min(w + 1, 5))):
                    if chance > 0:
                        state = (*known, tuple(rest), packet)
                        if numbers.setdefault(state, len(states)) == len(states):
                            states.append(state)
                        entries.append((total * chance, number, numbers[state]))
    idle, send = (
        csr_array((data, (rows, columns)), shape=(len(states),) * 2)
        for data, rows, columns in (zip(*entries, strict=True) for entries in moves)
    )
    values = np.zeros(len(states))
    for _ in range(300):
        change = costs + np.minimum(idle @ values, price + send @ values) - values
        values += 0.7 * (change - change[0])
    assert np.ptp(change) < 1e-4
    return change[0]


def markov_cost(scenario, price, fineness=(6, 48, 6), rounds=30):
    (link,) = links.links_of(scenario)
    anchors = links.make_anchors(link, price, links.Fineness(*fineness))
    return LinkSolver(link, anchors).solve(price, rounds)


def independent_cost(scenario, price):
    (source,) = sources_of(scenario)
    return relaxation.SourceSolver(source, make_grid(source, price, source.delay)).solve(price)


@pytest.mark.parametrize("feedback", ["ack_nack", pytest.param("ack", marks=pytest.mark.slow)])
def test_with_delay_and_random_arrivals_the_bound_is_just_below_the_optimum(feedback):
    scenario = Scenario([1], 0.7, 0.4, 0.3, 2, feedback)
    exact = least_cost(scenario, 5, oldest=14)
    assert independent_cost(scenario.replace(feedback_delay=0), 5) < 0.98 * exact
    for cost in (independent_cost, markov_cost):
        assert 0.99 * exact < cost(scenario, 5) <= 1.001 * exact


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
    assert len(markov._distinct_sources(scenario)) == 5
    shared = markov.MarkovRelaxation(scenario).solve().value
    monkeypatch.setattr(markov, "_WEIGHT_STEP", 1.01)
    assert 0.998 < shared / markov.MarkovRelaxation(scenario).solve().value < 1.0002


def test_on_a_very_lossy_channel_the_solver_reaches_the_closed_form():
    """With instant feedback, a source sends from a threshold age until it gets through."""
    scenario, price, wait = Scenario([1], 1, 0.99, 0, 0), 300, 99
    ages = np.arange(1, 2000)
    totals = (ages * (ages + 1) + 2 * ages * wait + 2 * wait * 100) / 2 + price * 100
    assert independent_cost(scenario, price) == pytest.approx(min(totals / (ages + wait)), rel=3e-4)


def test_a_solve_that_stops_early_says_so(monkeypatch):
    monkeypatch.setattr(relaxation, "_MAX_SWEEPS", 3)
    bound = lower_bound(Scenario([1], 0.9, 0.9, feedback="ack", max_rate=0.3))
    assert "stopped before it converged" in bound.method
