import numpy as np
import pytest
from scipy import stats

import aoi_bench
from aoi_baselines import MaxWeight, Randomized
from aoi_gym import AoIError, Penalty, evaluate, make_scenario, theory
from support import make_vec


def randomized_over(scenario, horizon, cost=lambda ages: ages):
    """In slot t the age is k ≤ t after a delivery k slots ago, and t + 1 if there was none."""
    success = theory.randomized_rates(scenario) * (1 - np.array(scenario.channel_error))
    total = 0.0
    for slot in range(horizon):
        ages = np.arange(1, slot + 2)
        chances = (1 - success[:, None]) ** (ages - 1) * np.where(ages <= slot, success[:, None], 1)
        total += scenario.weights @ (chances @ cost(ages))
    return total / horizon


@pytest.mark.parametrize("horizon", [1, 2, 50])
def test_it_meets_the_closed_form_with_students_interval(horizon):
    scenario = make_scenario("gaw")
    result = evaluate(Randomized(scenario), horizon=horizon, runs=4000)
    plain = stats.t.ppf(0.975, 3999) * stats.sem(result.aoi_samples)
    assert result.estimate_ci == result.aoi_ci == pytest.approx(plain, abs=1e-12)
    expected = randomized_over(scenario, horizon)
    assert result.estimate == pytest.approx(expected, abs=2 * plain + 1e-12)
    assert (result.settled, result.feasible, result.note) == (True, True, "")


@pytest.mark.parametrize("start", ["cold", "steady"])
def test_every_figure_is_of_slots_0_to_t_minus_1_in_the_env(start):
    scenario, horizon = make_scenario("default", penalty=Penalty.power(2)), 30

    def act(seen):
        return seen[:, :12].argmax(axis=1) + 1

    envs = make_vec(3, scenario=scenario, start=start, full_info=True)
    seen, info = envs.reset(seed=0)
    ages = []
    for _ in range(horizon):
        ages.append(info["age"])
        seen, *_, info = envs.step(act(seen))
    ages, weights = np.array(ages), scenario.arrays().weights
    result = evaluate(act, scenario, horizon=horizon, runs=3, start=start, details=True)
    np.testing.assert_allclose(result.aoi_samples, (ages @ weights).mean(axis=0))
    np.testing.assert_allclose(result.estimate_samples, (ages**2 @ weights).mean(axis=0))
    np.testing.assert_allclose(result.source_aoi, ages.mean(axis=(0, 1)))
    assert result.violation(5) == pytest.approx(((ages > 5) @ weights).mean())
    assert result.rate == 1


def test_a_comparison_has_verdicts_and_the_papers_bound_where_that_applies():
    keywords = {"reference": "max-weight", "horizon": 50, "runs": 500, "progress": False}
    report = aoi_bench.compare("gaw", ["round-robin", "dpp"], **keywords)
    row = report["round-robin"]
    assert (row["estimate_verdict"], report["dpp"]["verdict"]) == ("worse", "infeasible")
    assert row["bound"] == theory.finite_horizon_bound("gaw", 50) < report["max-weight"]["estimate"]
    assert report["max-weight"]["aoi"] == evaluate(MaxWeight("gaw"), horizon=50, runs=500).aoi
    assert "500 runs of 50 slots from a cold start" in str(report)
    with_feedback = aoi_bench.compare("default", "round-robin", **keywords)["max-weight"]
    assert (with_feedback["bound"], with_feedback["verdict"]) == (None, "reference")


def test_a_precision_sets_the_runs_and_leaves_the_horizon():
    result = evaluate(Randomized("gaw"), horizon=20, precision=1)
    assert result.slots == 20
    assert 0.5 < 100 * result.estimate_ci / result.estimate <= 1


@pytest.mark.parametrize("keywords", [{"slots": 9}, {"warmup": 0}, {"runs": 1}, {"horizon": 0}])
def test_lengths_that_contradict_it_are_refused(keywords):
    for call in (lambda **given: evaluate(MaxWeight("gaw"), **given), aoi_bench.compare):
        with pytest.raises(AoIError, match=next(iter(keywords))):
            call(**{"horizon": 5} | keywords)
