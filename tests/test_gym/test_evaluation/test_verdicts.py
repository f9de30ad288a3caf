import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import aoi_baselines
from aoi_gym import AoIError, Result, Scenario, evaluate, make_scenario, theory
from aoi_gym.evaluation import format_rate

DPP = aoi_baselines.DPP()
RUNS = 64


def made_up(aoi, rate, noise=0.001, slots=20_000, scenario=DPP.scenario):
    ages = aoi + np.random.default_rng(int(aoi * 1e6)).normal(0, noise, RUNS)
    return Result(scenario, slots, RUNS, 0, 0, "steady", ages, ages, rate + np.zeros(RUNS))


def test_a_win_bought_by_overspending_is_a_tie_for_either_side():
    # Its queue drains at 0.50049, since each slot's budget is that.
    cheat = evaluate(aoi_baselines.DPP(Scenario(max_rate=0.50049)), brief=True)
    cheat, honest = dataclasses.replace(cheat, scenario=DPP.scenario), evaluate(DPP, brief=True)
    for figure in ({}, {"expected": True}, {"estimate": True}):
        assert cheat.versus(honest, **figure).verdict == "tie"
        assert honest.versus(cheat, **figure).verdict == "tie"
    difference = cheat.versus(honest, estimate=True)
    assert cheat.feasible
    assert difference.percent < -5 * difference.percent_ci
    assert "its overspending" in difference.note


@given(st.floats(0, 0.00099), st.floats(0.0002, 0.01))
def test_a_gain_counts_just_when_it_exceeds_the_share_overspent(overspent, gain):
    ours, theirs = made_up(20 * (1 - gain), 0.5 * (1 + overspent)), made_up(20, 0.5)
    verdicts = (ours.versus(theirs).verdict, theirs.versus(ours).verdict)
    if abs(gain - overspent) > 1e-4:
        assert verdicts == (("better", "worse") if gain > overspent else ("tie", "tie"))
    assert ours.charge == pytest.approx(ours.aoi * overspent, abs=1e-9)


def test_underspending_earns_no_credit():
    assert made_up(20.1, 0.4).versus(made_up(20, 0.5)).verdict == "worse"


@pytest.mark.parametrize("name", ["default", "sparse", "bursty", "blockage"])
def test_the_price_of_a_transmission_is_at_least_what_it_buys(name):
    low, high = (
        evaluate(aoi_baselines.DPP(make_scenario(name, max_rate=rate)), slots=20_000, runs=32)
        for rate in (0.45, 0.55)
    )
    assert 0.2 < np.log(low.estimate / high.estimate) / np.log(0.55 / 0.45) < 1


def test_an_infeasible_reference_gives_no_verdict():
    honest, spendthrift = made_up(25, 0.5), made_up(20, 0.54)
    assert honest.versus(spendthrift).verdict == "undecided"
    assert spendthrift.versus(honest).verdict == "infeasible"


def test_a_third_of_a_transmission_is_not_overspending():
    policy = aoi_baselines.EUS(make_scenario("gaw", max_rate=1 / 6))
    result = evaluate(policy, slots=2000, runs=16, warmup=8000)
    assert (result.rate * 2000, result.feasible) == (pytest.approx(334), True)
    assert not made_up(20, 335 / 2000, slots=2000, scenario=policy.scenario).feasible


@pytest.mark.parametrize("wild", [1, 2, 8])
def test_a_few_runs_at_full_rate_do_not_widen_their_own_allowance(wild):
    rates = np.random.default_rng(0).normal(0.5, 1e-4, 256)
    rates[:wild] = 1
    assert not Result(DPP.scenario, 20_000, 256, 0, 0, "steady", rates, rates, rates).feasible


@pytest.mark.parametrize(
    ("period", "warmup"), [(300, 200_000), (300, 3_333), (7, 1000), (97, 5000)]
)
def test_a_timetables_intervals_cover_its_exact_aoi(period, warmup):
    scenario = make_scenario("gaw", max_rate=1 / period)
    result = evaluate(
        aoi_baselines.EUS(scenario), slots=20_000, runs=8, warmup=warmup + 60 * period
    )
    exact = theory.zero_feedback_bound(scenario)
    assert 0 < abs(result.expected_aoi - exact) < result.expected_aoi_ci < 0.02 * exact
    assert abs(result.estimate - exact) < result.estimate_ci
    assert (result.settled, result.feasible) == (True, True)


@pytest.mark.parametrize("shift", [1, 5, 100, 777])
def test_a_timetable_ties_with_itself_shifted(shift):
    scenario = make_scenario("gaw", max_rate=1 / 300)
    first, second = aoi_baselines.EUS(scenario), aoi_baselines.EUS(scenario)
    periods, offsets = first.params
    second.params = first.params._replace(offsets=(offsets + shift) % periods)
    one, other = (evaluate(p, slots=20_000, runs=8, warmup=60_000) for p in (first, second))
    assert one.expected_aoi != other.expected_aoi
    assert one.versus(other, expected=True).verdict == "tie"
    assert one.versus(other, estimate=True).verdict == "tie"


def test_a_queue_limit_unpairs_results_unless_it_is_the_policys_own():
    short = {"slots": 500, "runs": 4, "warmup": 0}
    free, limited = evaluate(DPP, **short), evaluate(DPP, queue_limit=40, **short)
    with pytest.raises(AoIError, match="differ in queue_limit"):
        limited.versus(free)
    shielded = aoi_baselines.DPP()
    shielded.env_options["queue_limit"] = 40
    own = evaluate(shielded, **short)
    assert own.versus(limited).mean == 0
    assert own.versus(free).mean == pytest.approx(limited.aoi - free.aoi)


def test_lengths_that_we_chose_never_unpair_results():
    reference = evaluate(DPP)
    patient, brief = evaluate(aoi_baselines.DPP(queue_weight=0.05)), evaluate(DPP, brief=True)
    assert patient.warmup > reference.warmup
    assert patient.versus(reference).mean == pytest.approx(patient.aoi - reference.aoi)
    assert (brief.runs, reference.runs) == (256, 10)
    assert brief.versus(reference, estimate=True).verdict == "tie"
    with pytest.raises(AoIError, match="differ in slots"):
        evaluate(DPP, slots=1000).versus(reference)


def test_rates_show_a_thousandth_of_any_budget():
    shown = [format_rate(rate) for rate in (1, 0.50049, 0.0050012, 0)]
    assert shown == ["1.0000", "0.50049", "0.0050012", "0.0000"]
