import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import aoi_baselines
from aoi_gym import AoIError, GilbertElliott, Scenario, Trace, evaluate
from aoi_gym.core.batch import Batch
from aoi_gym.evaluation.playing.players import CompiledPlayer
from aoi_gym.evaluation.statistics.control_variates import with_controls
from aoi_gym.spaces import Options
from support import markov_scenarios

DPP = aoi_baselines.DPP()


@pytest.mark.parametrize("name", ["default", "lossy", "tight-budget"])
def test_the_estimates_interval_is_an_eighth_of_the_plain_one(name):
    result = evaluate(aoi_baselines.DPP(name), slots=20_000, runs=256)
    assert result.estimate_ci < result.aoi_ci / 8
    assert abs(result.estimate - result.aoi) < 1.5 * result.aoi_ci


@pytest.mark.parametrize("start", ["steady", "cold"])
@settings(max_examples=15)
@given(scenario=markov_scenarios(), traced=st.booleans())
def test_every_control_variate_has_mean_zero_from_the_first_slot(start, scenario, traced):
    if traced and scenario.num_sources > 1:
        scenario = scenario.replace(channel=[*scenario.channel[:-1], Trace("1101000110")])
    batch = Batch.seeded(scenario, Options(start=start), range(1500))
    player = CompiledPlayer(batch, aoi_baselines.DPP(scenario))
    player.play(40)
    controls = player.tallies.controls
    assert (np.abs(controls.mean(axis=0)) <= 5 * controls.std(axis=0) / np.sqrt(1500) + 1e-3).all()


@pytest.mark.parametrize("runs", [1, 2, 40])
def test_the_regression_is_unbiased_on_skewed_controls_that_it_fits_badly(runs):
    rng, count = np.random.default_rng(1), 40
    errors = []
    for _ in range(200):
        controls = rng.exponential(size=(6, count, runs)) - 1
        sums = 3 * controls[:1] + controls[:1] ** 2 - 1
        errors.append([sums.mean(), with_controls(sums, controls, np.ones(count)).mean()])
    plain, corrected = np.transpose(errors)
    assert abs(corrected.mean()) < 3 * corrected.std() / np.sqrt(200)
    assert corrected.std() < 0.6 * plain.std()


@pytest.mark.calibration
@pytest.mark.parametrize(("error", "runs"), [(0.001, 10), (0.05, 10), (0.2, 1), (0.2, 3)])
def test_intervals_cover_the_exact_aoi_with_rare_losses_and_few_runs(error, runs):
    policy = aoi_baselines.RoundRobin(Scenario([1, 3], 1, error, feedback_delay=0, max_rate=0.1))
    exact = 10 * (1 + error) / (1 - error) + 0.5
    lengths = {"slots": 60_000 // runs, "runs": runs, "warmup": 200, "warn": False}
    results = [evaluate(policy, seed=100 * trial, threads=1, **lengths) for trial in range(80)]
    assert np.mean([abs(r.estimate - exact) <= r.estimate_ci for r in results]) >= 0.9
    assert np.std([r.estimate for r in results]) <= 1.05 * np.std([r.expected_aoi for r in results])


def test_long_outages_are_taken_out():
    scenario = Scenario([1], 1, max_rate=1, channel=GilbertElliott(0, 1, 0.2, 100))
    result = evaluate(aoi_baselines.DPP(scenario), slots=50_000, runs=10)
    assert abs(result.estimate - (1 + 0.2 * 100)) < result.estimate_ci < result.aoi_ci / 10


def test_a_policy_in_python_gets_the_same_estimate():
    lengths = {"slots": 400, "runs": 32, "warmup": 200, "warn": False}
    policy = aoi_baselines.DPP("sparse")
    wrapped = evaluate(
        lambda seen: policy.predict(seen)[0], "sparse", observation="dict", **lengths
    )
    assert wrapped.estimate_samples == pytest.approx(evaluate(policy, **lengths).estimate_samples)
    assert wrapped.estimate_ci < wrapped.expected_aoi_ci


def test_precision_chooses_the_runs_before_it_sees_them():
    coarse, fine = (evaluate(DPP, precision=share, slots=5000) for share in (0.1, 0.02))
    assert 0.01 < 100 * fine.estimate_ci / fine.estimate <= 0.02
    assert coarse.runs == 16
    assert evaluate(DPP, slots=5000, runs=fine.runs).figures() == fine.figures()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"precision": 0.1, "runs": 5}, "runs is 5, but must be left out"),
        ({"precision": 0}, "precision is 0"),
        ({"precision": 1e-5, "slots": 500}, "it would take about"),
    ],
)
def test_a_precision_that_cannot_be_met_is_refused(arguments, message):
    with pytest.raises(AoIError, match=message):
        evaluate(DPP, **arguments)
