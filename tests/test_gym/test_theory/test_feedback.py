"""The bound that keeps the feedback's delay and loss, under any penalty."""

import json

import numpy as np
import pytest

import aoi_baselines
from aoi_gym import (
    NotApplicableError,
    Penalty,
    Scenario,
    evaluate,
    lower_bound,
    make_scenario,
    random_scenario,
    theory,
)
from aoi_gym.theory import relaxation as linear
from aoi_gym.theory.effort import Effort
from aoi_gym.theory.feedback import relaxation
from aoi_gym.theory.revealed import revealed_bound
from delayed_source import least_penalty
from support import ROOT, SCHEDULERS, slow

CAP = 6
SQUARE = Penalty.of([1, 4, 9, 16, 25, 36, 36])
DEADLINE = Penalty.deadline(CAP - 1)


def one(arrivals=1, unheard=0, delay=1, feedback="ack_nack", rate=0.45, penalty=SQUARE, **more):
    arrivals = None if "traffic" in more else arrivals
    return Scenario([1], arrivals, 0.3, unheard, delay, feedback, rate, penalty=penalty, **more)


def feedback_bound(scenario):
    """By itself, and not the largest of several bounds."""
    return relaxation.feedback_bound(scenario, lambda _: None, Effort())[0]


# No more than two transmissions are ever open in these, so nothing is revealed early.
EXACT = {
    "late": one(),
    "late, with rare packets": one(arrivals=0.6),
    "late, and ACKs alone": one(feedback="ack", rate=0.7, penalty=DEADLINE),
    "late, and periodic": one(traffic="periodic(3)", rate=0.5),
    "lost, and periodic": one(traffic="periodic(4)", unheard=0.4, delay=0, rate=0.25),
    "a budget that is not spent": one(arrivals=0.3, delay=0, feedback="ack", rate=0.9),
    "a budget that calls for giving up": one(rate=0.05, penalty=DEADLINE),
}
CLOSE = {
    "later": one(delay=3, penalty=DEADLINE),
    "late and lost": one(unheard=0.4, delay=2),
    "ACKs alone, late and lost": one(unheard=0.5, feedback="ack"),
    "ACKs alone, with rare packets": one(0.6, unheard=0.5, delay=0, feedback="ack", rate=0.3),
    "no feedback": one(arrivals=0.7, delay=0, feedback="none"),
}


@pytest.mark.parametrize("case", EXACT)
def test_for_one_source_it_is_the_optimum_of_a_brute_force_programme(case):
    optimum = least_penalty(EXACT[case], CAP)
    assert optimum * (1 - 2e-3) <= feedback_bound(EXACT[case]) <= optimum * (1 + 1e-7)


@pytest.mark.parametrize("case", CLOSE)
def test_where_it_reveals_outcomes_it_lies_just_below_that_optimum(case):
    scenario, optimum = CLOSE[case], least_penalty(CLOSE[case], CAP)
    assert optimum * (1 - 0.015) <= feedback_bound(scenario) <= optimum * (1 + 1e-7)
    assert revealed_bound(scenario)[0] < 0.98 * optimum


@pytest.mark.parametrize("sweeps", [1, 2, 3, 5, 8])
def test_stopping_early_only_lowers_it(sweeps, monkeypatch):
    for name in ("_FEWEST_SWEEPS", "_MOST_SWEEPS"):
        monkeypatch.setattr(relaxation, name, sweeps)
    for scenario in (*EXACT.values(), *CLOSE.values()):
        assert feedback_bound(scenario) <= least_penalty(scenario, CAP) * (1 + 1e-7)


@pytest.mark.parametrize("tail", [0.9, 0.3, 0.05])
def test_cutting_off_the_ages_only_lowers_it(tail, monkeypatch):
    scenario = one(arrivals=0.4, unheard=0.3, delay=2, rate=0.3, penalty="power(3)")
    whole = feedback_bound(scenario)
    monkeypatch.setattr(relaxation, "_TAILS", (tail,))
    assert feedback_bound(scenario) < 0.99 * whole


@pytest.mark.parametrize("feedback", ["ack_nack", "ack", "none"])
def test_on_the_age_it_lies_just_below_the_exact_optimum(feedback):
    scenario = Scenario([1, 3], 1, [0.3, 0.1], 0.4, 0, feedback, 0.4)
    optimum = theory.exact_optimum(scenario, 16)
    assert 0.98 * optimum < lower_bound(scenario, penalty="power(1)") <= optimum * 1.001


def test_with_perfect_feedback_it_is_the_exact_optimum_of_one_source():
    scenario = one(arrivals=0.5, delay=0, rate=0.25, penalty="power(2)")
    assert feedback_bound(scenario) == pytest.approx(theory.exact_optimum(scenario), rel=3e-3)


def test_with_no_feedback_it_keeps_as_many_open_as_a_deadline_needs():
    """Sending every 5 slots is best, and is late only after 4 losses in a row."""
    scenario = Scenario([1], 1, 0.2, feedback="none", max_rate=0.2, penalty="deadline(20)")
    assert 0.99 * 0.2**4 < lower_bound(scenario) <= 0.2**4 * (1 + 1e-9)
    late = scenario.replace(feedback="ack_nack", feedback_delay=1000)
    assert lower_bound(late) == pytest.approx(lower_bound(scenario))


def test_a_closed_form_that_ties_with_the_weaker_bound_says_why_too():
    scenario = Scenario([1], feedback="none", max_rate=0.002, penalty="deadline(1000)")
    assert "ignores how late and lossy" in lower_bound(scenario).method


def test_several_a_slot_and_many_weights_scale_as_they_must():
    single = lower_bound(one(unheard=0.3))
    together = one(unheard=0.3).replace(num_sources=8, max_per_slot=4, max_rate=8 * 0.45)
    assert lower_bound(together) == pytest.approx(single, rel=2e-3)
    assert 0.99 * single < lower_bound(together, weights=np.linspace(1, 1.1, 8)) < single * 1.001


def assert_no_feasible_policy_is_below(scenario, names):
    bound = lower_bound(scenario)
    played = 0
    for name in names:
        try:
            result = evaluate(aoi_baselines.make(name, scenario), runs=16, slots=20_000, warn=False)
        except NotApplicableError:
            continue
        if result.feasible:
            played += 1
            slack = 3 * result.estimate_ci + 2 * (result.charge + result.rare_state_error)
            assert bound <= (result.estimate + slack) * (1 + 1e-3), name
    assert played


@pytest.mark.parametrize(
    "seed",
    [*map(slow, range(3)), *(pytest.param(n, marks=pytest.mark.calibration) for n in range(3, 30))],
)
def test_no_feasible_policy_is_below_it_on_a_random_scenario(seed):
    penalty = ["power(2)", "deadline(25)", "estimation(1.02, 1)", "power(0.5)", None][seed % 5]
    scenario = random_scenario(seed, 2, 5).replace(penalty=penalty)
    if penalty is None or seed % 3 == 0:
        scenario = scenario.replace(traffic=f"periodic({3 + seed})")
    assert_no_feasible_policy_is_below(scenario, SCHEDULERS.keys() - {"dpp-tuned"})


@pytest.mark.parametrize(
    ("preset", "most"),
    [("periodic", 1.03), ("control", 1.03), slow("quadratic", 1.02), slow("deadline", 1.12)],
)
def test_the_best_entry_is_just_above_it_on_a_preset(preset, most):
    file = ROOT / "docs" / "results" / "models.per-source-ppo.json"
    rows = json.loads(file.read_text())["results"]
    [best] = (row for row in rows if (row["task"], row["role"]) == (preset, "scored"))
    bound = lower_bound(preset, quick=True)
    assert bound < best["estimate"] < most * bound
    assert bound == pytest.approx(best["bound"], rel=1e-3)
    assert "late" in bound.method


@pytest.mark.parametrize("most_states", [slow(relaxation.MAX_STATES), 200_000, 50_000])
def test_a_scenario_that_is_too_large_gets_the_weaker_bound_and_says_so(
    most_states, monkeypatch, own_cache
):
    """The last limit has no room even for so many sources."""
    monkeypatch.setattr(relaxation, "MAX_STATES", most_states)
    scenario = make_scenario("quadratic", max_rate=0.01 + 1e-9 * most_states)
    bound = lower_bound(scenario)
    assert bound == revealed_bound(scenario)[0]
    assert "every outcome revealed at once. That ignores how late and lossy" in bound.method


def test_rare_packets_with_perfect_feedback_take_few_sweeps():
    """The budget is slack, so each packet is sent until it gets through. The work is counted."""
    arrivals, errors = 0.05 * np.array([1, 0.75, 0.5, 0.25]), np.array([0.75, 0.5, 0.25, 0])
    scenario, effort = Scenario([4, 4, 1, 1], arrivals, errors, 0, 0, max_rate=1), Effort()
    value, _ = linear.Relaxation(scenario, effort).solve()
    assert value == pytest.approx(
        scenario.weights @ (1 / arrivals + errors / (1 - errors)), rel=1e-4
    )
    assert not effort.is_slow
