"""The truth and what the access point is told, and the feedback as it is heard."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import aoi_baselines
from aoi_gym import (
    PRESETS,
    AoIError,
    CompiledPolicy,
    GilbertElliott,
    NotApplicableError,
    Scenario,
    Trace,
    UnknownChannel,
    compiled,
    evaluate,
    lower_bound,
    make_scenario,
    theory,
)
from support import assert_same, cases, make, scenarios

BURSTS = GilbertElliott(0.05, 0.9, 0.3, 30)
TRUTHS = [{"channel_error": 0.6}, {"channel": BURSTS}, {"channel": Trace("1110001", BURSTS)}]
ALL = {"observation": "dict", "channel_belief": True, "raw_feedback": True, "in_flight": True}


@given(scenarios(), st.sampled_from(["unknown", {"channel_error": 0.3}, {"channel": BURSTS}]))
def test_two_truths_look_the_same_until_their_feedback_differs(scenario, assumed):
    envs = [make(scenario=scenario, assumed=assumed, **truth, **ALL) for truth in TRUTHS]
    seen = [env.reset(seed=1)[0] for env in envs]
    for slot in range(40):
        if any((one["heard"] != seen[0]["heard"]).any() for one in seen):
            assert slot > min(scenario.feedback_delay)
            break
        for other in seen[1:]:
            assert_same(seen[0], other)
        seen = [env.step(slot % (scenario.num_sources + 1))[0] for env in envs]


@pytest.mark.parametrize("assumed", ["default", "bursty"])
def test_the_start_and_the_scaling_are_those_of_the_assumed_scenario(assumed):
    told = make(scenario=assumed)
    for truth in ("lossy", "outages", "sparse"):
        env = make(scenario=truth, assumed=assumed)
        assert env.observation_space == told.observation_space
        assert_same(env.reset(seed=5)[0], told.reset(seed=5)[0])
        assert (env.unwrapped.scenario, env.unwrapped.told) == (PRESETS[truth], PRESETS[assumed])


def test_the_network_is_the_same_whatever_is_assumed():
    envs = [make(scenario="bursty", assumed=told, full_info=True) for told in (None, "lossy")]
    for env in envs:
        env.reset(seed=2)
    for slot in range(1500):
        one, other = (env.step(1 + slot % 12)[4] for env in envs)
        assert_same(one["feedback"], other["feedback"])
    assert_same(one["age"], other["age"])


def test_the_reward_is_the_true_age_however_wrong_the_belief():
    env = make(scenario="lossy", assumed={"channel_error": 0}, feedback="none", reward="aoi")
    env.reset(seed=0)
    for slot in range(100):
        _, reward, _, _, info = env.step(slot % 13)
        assert -reward == pytest.approx(info["aoi"])


def test_dpp_on_lossy_links_that_is_told_the_default_meets_the_reference():
    """26.92 ± 0.06, from an independent simulator."""
    result = evaluate(aoi_baselines.DPP(), "lossy", assumed="default", slots=200_000)
    assert result.estimate == pytest.approx(26.92, abs=0.06 + result.estimate_ci)
    assert (result.assumed, result.told) == (PRESETS["default"], "an assumed model")
    assert result.feasible
    assert "told=" in repr(result)


def test_the_estimate_stays_unbiased_under_wrong_losses_and_traffic():
    truth = Scenario([1, 4], 0.05, 0.5)
    assumed = {"arrival_prob": 0.01, "channel_error": 0.1}
    policy = aoi_baselines.Randomized(truth)
    result = evaluate(policy, assumed=assumed, slots=20_000, runs=200, warn=False)
    assert result.estimate == pytest.approx(
        theory.randomized_aoi(truth), abs=2 * result.estimate_ci
    )
    assert result.estimate_ci < result.aoi_ci / 2
    early = evaluate(policy, assumed=assumed, slots=40, runs=4000, warmup=0, warn=False)
    assert early.estimate == pytest.approx(early.aoi, abs=2 * early.aoi_ci)


def test_a_result_says_whose_parameters_and_whose_model_were_used():
    short = {"slots": 50, "runs": 2, "warmup": 0, "warn": False}
    informed = evaluate(aoi_baselines.DPP("lossy"), assumed="default", **short)
    assert informed.told.endswith("its parameters are those for the truth")
    assert "fitted to the recordings" in evaluate(aoi_baselines.DPP("lyon"), **short).told
    blind = aoi_baselines.DPP(Scenario(channel=UnknownChannel()))
    assert evaluate(blind, "bursty", **short).told == "nothing about the links"
    with pytest.raises(AoIError, match="made for unknown links"):
        evaluate(blind, "bursty", assumed="default", **short)


def test_what_is_assumed_follows_overrides_a_curriculum_and_a_pickle():
    env = make(scenario="lossy", assumed="default", num_sources=3, max_rate=0.1, curriculum=True)
    assert env.unwrapped.told == Scenario(num_sources=3, max_rate=0.1)
    env = pickle.loads(pickle.dumps(env))
    env.unwrapped.set_scenario(channel_error=0.7, max_rate=0.3)
    env.reset(seed=0)
    assert env.unwrapped.told == Scenario(num_sources=3, max_rate=0.3)
    env.unwrapped.set_scenario(assumed=None)
    env.reset(seed=0)
    assert env.unwrapped.told.channel_error == (0.7,) * 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"assumed": "tight-budget"}, "assumed has max_rate 0.1, and the scenario 0.5"),
        ({"assumed": "lyon"}, "assumed has num_sources 4"),
        ({"assumed": {"feedback_error": 0}}, "assumed: unknown field 'feedback_error'"),
        ({"assumed": {"channel_error": 2}}, "assumed: channel_error is 2"),
        ({"assumed": {"channel_error": [0.1, 0.2]}}, "assumed: channel_error has 2 values"),
        ({"assumed": "unkown"}, "assumed is 'unkown'"),
        ({"channel": UnknownChannel()}, "cannot be simulated"),
        ({"learnt_law": True, "channel_belief": True}, 'pass assumed="unknown"'),
        ({"learnt_law": True, "assumed": "unknown"}, "channel_belief is False"),
    ],
)
def test_what_cannot_be_assumed_is_refused(options, message):
    with pytest.raises(AoIError, match=message):
        make(**options)


def test_an_unknown_channel_is_stored_and_typed_but_has_no_bound(tmp_path):
    blind = Scenario(channel=[UnknownChannel(), BURSTS])
    assert (make_scenario(blind.to_dict()), blind.to_dict()["version"]) == (blind, 3)
    (tmp_path / "a.toml").write_text('channel = "Unknown"')
    assert make_scenario(tmp_path / "a.toml") == Scenario(channel=UnknownChannel())
    with pytest.raises(NotApplicableError, match="channel is unknown"):
        lower_bound(blind)


@given(scenarios())
def test_raw_feedback_shows_each_signal_when_it_falls_due(scenario):
    env = make(scenario=scenario, observation="dict", raw_feedback=True, full_info=True)
    env.reset(seed=0)
    actions = np.random.default_rng(0).integers(scenario.num_sources + 1, size=50)
    given = scenario.arrays()
    for slot, action in enumerate(actions):
        seen, *_, info = env.step(action)
        due = [
            heard and slot >= delay and actions[slot - int(delay)] == n
            for n, (heard, delay) in enumerate(
                zip(given.heard, given.feedback_delay, strict=True), 1
            )
        ]
        assert (seen["awaited"].tolist(), seen["heard"].tolist()) == (
            due,
            info["feedback"].tolist(),
        )
        assert seen in env.observation_space


@compiled
def retries_a_nack(view, params, memory):
    for n in range(len(view.heard)):
        if view.heard[n] < view.awaited[n]:
            return n + 1
    return (1 + view.slot // 3 % 12) * (view.slot % 3 == 0)


@pytest.mark.parametrize("mode", cases(["scaled", "raw", "dict"], quick=["scaled"]))
def test_a_rule_sees_the_feedback_that_the_env_shows(mode):
    policy, dpp = CompiledPolicy("default", retries_a_nack, raw_feedback=True), aoi_baselines.DPP()
    envs = make(observation=mode, raw_feedback=True), make(observation=mode)
    (seen, _), (plain, _) = (env.reset(seed=0) for env in envs)
    ages = []
    for _ in range(300):
        assert dpp.predict(seen)[0] == dpp.predict(plain)[0]
        action = policy.predict(seen)[0]
        (seen, *_, info), (plain, *_) = (env.step(action) for env in envs)
        ages.append(info["aoi"])
    assert evaluate(policy, slots=300, runs=1, warmup=0).aoi == pytest.approx(np.mean(ages))


def test_parts_of_equal_size_are_not_taken_for_each_other():
    policy = CompiledPolicy("default", retries_a_nack, raw_feedback=True)
    env = make(in_flight=True)
    env.reset(seed=0)
    with pytest.raises(AoIError, match="raw_feedback=True"):
        policy.predict(env.step(1)[0])
