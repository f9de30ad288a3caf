"""The baselines under penalties, other traffic and several a slot, against independent figures."""

import math

import gymnasium as gym
import numpy as np
import pytest

import aoi_agents
import aoi_baselines
from aoi_baselines import ScoringPolicy
from aoi_gym import (
    AoIError,
    NotApplicableError,
    Penalty,
    Scenario,
    evaluate,
    lower_bound,
    make_scenario,
    theory,
)
from support import MODELS, SCHEDULERS, cases, make, slow, small_case

PRESETS = MODELS["presets"]
SMALL_CASES = MODELS["two_and_three_sources"]["cases"]
SHORT = {"slots": 20_000, "runs": 32, "warmup": 4000, "seed": 100}


def play(name, scenario, **lengths):
    result = evaluate(aoi_baselines.make(name, scenario), warn=False, **SHORT | lengths)
    assert result.feasible
    return result


@pytest.mark.parametrize("preset", cases(PRESETS, quick=["quadratic", "deadline", "control"]))
def test_dpp_meets_the_reference(preset):
    result, reference = play("dpp", preset, runs=128), PRESETS[preset]
    assert abs(result.estimate - reference["dpp"]) < math.hypot(result.estimate_ci, reference["ci"])
    assert result.rate == pytest.approx(result.scenario.max_rate, rel=5e-4)


@pytest.mark.parametrize(
    "preset",
    ["deadline", *(pytest.param(p, marks=pytest.mark.slow) for p in PRESETS if p != "deadline")],
)
def test_penalty_aware_beats_the_plain_rule_or_whittles_index(preset):
    ours = play("penalty-aware", preset)
    rival = PRESETS[preset].get("plain_rule") or play("whittle", preset).estimate
    assert lower_bound(preset) < ours.estimate < rival - ours.estimate_ci


@pytest.mark.parametrize("case", cases(SMALL_CASES, SMALL_CASES[:1]), ids=lambda c: c["optimum"])
def test_whittle_meets_the_reference_for_two_and_three_sources(case):
    result = play("whittle", small_case(case), slots=200_000)
    assert len(case["success"]) * result.estimate == pytest.approx(case["whittle"], rel=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("count", [4, 20, 100])
def test_whittle_meets_the_reference_for_several_a_slot(count):
    errors, half = [0.2, 0.5] * (count // 2), count // 2
    scenario = Scenario([1] * count, 1, sorted(errors), 0, 0, max_rate=half, max_per_slot=half)
    wanted = MODELS["several_a_slot"]["whittle_by_N"][str(count)]
    result = play("whittle", scenario, slots=200_000 // count, warmup=200)
    assert result.estimate == pytest.approx(wanted, rel=0.002)


def test_whittle_meets_the_reference_on_wide():
    assert play("whittle", "wide", runs=8).estimate == pytest.approx(
        PRESETS["wide"]["whittle"], abs=0.02
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(SCHEDULERS.keys() - {"eus", "cyclic"}))
def test_a_baseline_spends_a_budget_of_several_a_slot_as_it_does_through_predict(name):
    scenario = Scenario([1, 2, 3, 4, 5, 6], max_per_slot=3, max_rate=1.5)
    policy = aoi_baselines.make(name, scenario)
    result = play(name, scenario, warmup=20_000)
    assert result.rate == pytest.approx(1.5, rel=0.005)
    assert lower_bound(scenario) < result.estimate < theory.randomized_aoi(scenario) * 1.01
    if name != "randomized":
        env = make(scenario=scenario, observation="dict", **policy.env_options)
        seen, ages = env.reset(seed=0)[0], []
        for _ in range(300):
            seen, _, _, _, info = env.step(policy.attach(env).predict(seen)[0])
            ages.append(info["aoi"])
        whole = evaluate(policy, slots=300, runs=2, warmup=0, warn=False)
        assert whole.aoi_samples[0] == pytest.approx(np.mean(ages))


@pytest.mark.slow
def test_a_users_score_plays_several_a_slot_unchanged():
    def dpps(belief, local_age, source):
        return source.weight / source.rate * (belief - local_age)

    lengths = SHORT | {"runs": 2, "slots": 2000, "warn": False}
    ours, dpp = (
        evaluate(p, **lengths) for p in (ScoringPolicy("wide", dpps), aoi_baselines.DPP("wide"))
    )
    assert (ours.aoi, ours.rate) == (dpp.aoi, dpp.rate)


def test_no_source_gets_a_rate_above_one():
    rates = theory.randomized_rates(Scenario([1, 1, 100, 400], max_per_slot=3, max_rate=2.5))
    assert rates == pytest.approx([0.25, 0.25, 1, 1])


def test_max_age_goes_round_the_sources_when_nothing_is_lost():
    scenario = Scenario([1, 5, 9], 1, 0, max_rate=1)
    assert play("max-age", scenario, runs=2).aoi == pytest.approx(2, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "preset", "field"),
    [
        *((name, "deadline", "penalty") for name in ("index", "channel-aware", "eus", "cyclic")),
        *((name, "periodic", "traffic") for name in ("index", "channel-aware", "generalist-2")),
        *((name, "wide", "max_per_slot") for name in ("eus", "cyclic", "generalist")),
        ("generalist-2", "quadratic", "penalty"),
    ],
)
def test_what_cannot_handle_a_field_refuses_it_by_name(name, preset, field):
    make_policy = aoi_agents.load if name in aoi_agents.SHIPPED else aoi_baselines.make
    with pytest.raises(NotApplicableError, match=f"scenario field {field}"):
        make_policy(name, make_scenario(preset))


@pytest.mark.parametrize("name", ["whittle", "penalty-aware"])
def test_a_budget_that_a_distant_deadline_leaves_over_is_spent(name):
    scenario = Scenario(penalty=Penalty.deadline(1000))
    result = evaluate(aoi_baselines.make(name, scenario), slots=20_000, runs=8, warn=False)
    assert result.penalty == 0
    assert result.rate == pytest.approx(0.5, rel=0.01)


def test_penalty_aware_beats_dpp_on_a_deadline_with_no_feedback():
    scenario = Scenario(feedback="none", penalty=Penalty.deadline(60))
    policies = (aoi_baselines.make(name, scenario) for name in ("penalty-aware", "dpp"))
    ours, dpp = (evaluate(policy, slots=20_000, runs=16) for policy in policies)
    assert ours.versus(dpp, estimate=True).verdict == "better"


@pytest.mark.parametrize(
    ("base", "has_variance"), [slow(1.02, True), (1.05, False), slow(1.07, False)]
)
def test_an_exponential_penalty_has_an_interval_only_where_it_has_a_variance(base, has_variance):
    """Under round robin each retry takes 24 slots, so a variance needs 0.2 · base⁴⁸ < 1."""
    policy = aoi_baselines.make(
        "round-robin", Scenario(arrival_prob=1, penalty=Penalty.exponential(base))
    )
    for seed in range(0, 2000, 100):
        result = evaluate(policy, slots=50_000, runs=8, seed=seed, warn=False)
        assert np.isfinite(result.estimate_ci) == has_variance


def test_a_penalty_that_is_cut_off_says_so():
    scenario = Scenario(num_sources=3, arrival_prob=0.002, penalty=Penalty.power(12))
    result = evaluate(aoi_baselines.DPP(scenario), slots=20_000, runs=4, warn=False)
    assert "over 316, past which the penalty is cut off" in result.note


def test_the_bound_does_not_guess_a_function_past_its_values():
    fields = {"num_sources": 1, "channel_error": 0, "max_rate": 1, "traffic": "periodic(2000)"}
    bound = lower_bound(Scenario(**fields, penalty=Penalty.of(np.sqrt, ages=100)))
    assert 9 < bound <= np.sqrt(np.arange(1, 2001)).mean()


def test_sources_are_not_taken_for_scores():
    scenario = Scenario(num_sources=4, max_per_slot=4, max_rate=1)
    env = gym.make("AoI-Downlink-v0", scenario=scenario, actions="scores")
    env.reset(seed=0)
    with pytest.raises(AoIError, match="scores from -1 to 1"):
        env.step(np.array([4, 2, 0, 0]))


def test_dpp_serves_the_highest_scores_among_many_sources():
    weights = np.random.default_rng(0).uniform(1, 2, 130)
    policy = aoi_baselines.DPP(Scenario(weights, max_per_slot=5, max_rate=3))
    env = make(scenario=policy.scenario, observation="dict")
    seen, served = env.reset(seed=0)[0], set()
    for _ in range(200):
        scores = policy.params.priority * (seen["belief"] - seen["local_age"])
        best = [n + 1 for n in np.argsort(-scores)[:5] if scores[n] >= seen["queue"][0]]
        action = policy.predict(seen)[0]
        assert action[action > 0].tolist() == best
        served.update(best)
        seen = env.step(action)[0]
    assert served == set(range(1, 131))
