import numpy as np
import pytest

import aoi_baselines
from aoi_gym import AoIError, CompiledPolicy, Scenario, compiled, evaluate, theory
from support import make

DPP = aoi_baselines.DPP()


def test_a_run_is_the_episode_of_the_same_seed():
    result = evaluate(DPP, slots=400, runs=3, seed=10, warmup=100)
    env, policy = make(observation="dict"), aoi_baselines.DPP()
    seen, infos = env.reset(seed=12)[0], []
    for _ in range(500):
        seen, _, _, _, info = env.step(policy.predict(seen)[0])
        infos.append(info)
    assert result.aoi_samples[2] == pytest.approx(np.mean([i["aoi"] for i in infos[100:]]), 1e-12)
    assert result.rate_samples[2] == np.mean([i["cost"] for i in infos[100:]])


def test_threads_and_batch_size_change_no_result():
    many = evaluate(DPP, slots=2000, runs=100, threads=1).aoi_samples
    assert evaluate(DPP, slots=2000, runs=100, threads=7).aoi_samples.tolist() == many.tolist()
    assert evaluate(DPP, slots=2000, runs=2, seed=63).aoi_samples.tolist() == many[63:65].tolist()


@pytest.mark.calibration
@pytest.mark.parametrize("runs", [1, 4])
def test_the_interval_covers_the_exact_value_about_95_times_in_100(runs):
    scenario = Scenario([1, 3], max_rate=0.8)
    policy, exact = aoi_baselines.Randomized(scenario), theory.randomized_aoi(scenario)
    results = [
        evaluate(
            policy,
            slots=20_011 // runs,
            runs=runs,
            seed=10 * trial,
            warmup=100,
            threads=1,
            warn=False,
        )
        for trial in range(300)
    ]
    assert 0.91 <= np.mean([abs(r.aoi - exact) <= r.aoi_ci for r in results]) <= 0.985


def test_an_overspender_is_infeasible_and_never_a_win():
    settings = {"slots": 20_000, "runs": 8}
    greedy = evaluate(
        aoi_baselines.MaxWeight(Scenario(max_rate=1)), "default", warn=False, **settings
    )
    difference = greedy.versus(evaluate(DPP, **settings))
    assert difference.mean < -difference.ci
    assert (greedy.feasible, difference.verdict) == (False, "infeasible")


@pytest.mark.parametrize(("rate", "feasible"), [(0.5004, True), (0.5007, False)])
def test_feasible_means_at_most_a_thousandth_over(rate, feasible):
    policy = aoi_baselines.RoundRobin(Scenario(max_rate=rate))
    assert evaluate(policy, "default", slots=100_000, runs=2, warn=False).feasible is feasible


def test_beliefs_give_the_same_difference_with_less_noise():
    results = [
        evaluate(aoi_baselines.make(n, "no-feedback"), slots=50_000) for n in ("index", "dpp")
    ]
    true, expected = (results[0].versus(results[1], expected=on) for on in (False, True))
    assert abs(true.mean - expected.mean) < 2 * true.ci
    assert expected.ci < true.ci / 4


def test_unpaired_results_are_not_compared():
    with pytest.raises(AoIError, match="differ in seed"):
        evaluate(DPP, slots=10, warn=False).versus(evaluate(DPP, slots=10, seed=1, warn=False))


def test_a_plain_function_is_a_policy_and_progress_is_reported():
    shares = []
    result = evaluate(
        lambda seen: np.ones(len(seen), int),
        Scenario([1], 1, 0.5, max_rate=1),
        slots=4000,
        runs=50,
        progress=shares.append,
    )
    assert result.aoi == pytest.approx(2, abs=0.03)  # 1 / (1 - ε)
    assert shares == sorted(shares)
    assert shares[-1] == 1


@pytest.mark.parametrize(
    ("output", "message"),
    [
        (np.zeros((4, 13)), r"has shape \(4, 13\), but must have shape \(4,\)"),
        (None, "has shape"),
        (np.full(4, np.nan), r"\[0\] is nan"),
        (np.array([0, 0, 13, 0]), r"\[2\] is 13"),
    ],
)
def test_a_policys_bad_output_is_reported(output, message):
    with pytest.raises(AoIError, match=f"the policy's output ?{message}"):
        evaluate(lambda seen: output, slots=10, runs=4)


def test_a_compiled_rules_bad_action_is_reported():
    @compiled
    def rule(view, params, memory):
        return view.slot

    with pytest.raises(AoIError, match=r"the rule's actions\[0\] is 13"):
        evaluate(CompiledPolicy("default", rule), slots=100)


@pytest.mark.parametrize("action", [1.5, np.nan])
def test_a_compiled_rules_nan_or_fraction_is_reported(action):
    policy = CompiledPolicy("default", compiled(lambda view, params, memory: params), action)
    with pytest.raises(AoIError, match="NaN, or an action that is not whole"):
        evaluate(policy, slots=100)


def test_a_nan_score_is_reported():
    policy = aoi_baselines.ScoringPolicy("default", lambda belief, local_age, source: np.nan)
    with pytest.raises(AoIError, match="score gave NaN"):
        policy.predict(make().reset(seed=0)[0])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scenario": "gaw"}, "made for 12 sources, but the scenario has 4"),
        ({"slots": 0}, "slots is 0"),
        ({"runs": 2.5}, "runs is 2.5"),
        ({"seed": -1}, "seed is -1"),
        ({"strat": "cold"}, "did you mean 'start'"),
        ({"warm_up": 10}, "did you mean 'warmup'"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(AoIError, match=message):
        evaluate(DPP, **arguments)
