import gymnasium as gym
import numpy as np
import pytest

import aoi_gym
from aoi_baselines import DPP, ChannelAware, ChannelRule, channel_aware
from aoi_baselines.channel_aware.worth import Corrections
from aoi_gym import GilbertElliott, Scenario, Trace, evaluate, lower_bound, random_scenario

QUICK = {"slots": 60_000, "runs": 12, "warmup": 10_000, "seed": 40, "warn": False}
LONG = {"slots": 400_000, "runs": 32, "warmup": 20_000, "seed": 7000, "warn": False}
BEST_POWER = {"bursty": 1.5, "outages": 2, "blockage": 1}
FADING = GilbertElliott(0.05, 0.95, 0.2, 100)


def test_the_simple_rule_is_dpp_under_independent_losses():
    protocol = {"slots": 2000, "runs": 4, "warmup": 0}
    own, dpp = (evaluate(p, **protocol) for p in (ChannelRule("sparse", 1), DPP("sparse")))
    assert own.aoi == pytest.approx(dpp.aoi, rel=0.005)


def test_channel_aware_beats_the_simple_rule_and_is_near_the_bound():
    own = evaluate(ChannelAware("bursty", tune=False), **QUICK)
    assert own.feasible
    assert own.versus(evaluate(ChannelRule("bursty"), **QUICK), estimate=True).percent < -1.5
    assert 1 < own.estimate / lower_bound("bursty") < 1.06


def test_under_independent_losses_it_is_within_half_a_percent_of_the_bound():
    own = evaluate(ChannelAware("default"), **QUICK)
    assert own.feasible
    assert 1 < own.estimate / lower_bound("default") < 1.005


@pytest.mark.parametrize(
    "scenario",
    [
        Scenario([1], channel=FADING, max_rate=0.1),
        Scenario([1, 4], channel=FADING, max_rate=0.01),
        Scenario([1, 2, 3], channel=FADING, feedback="none"),
        Scenario([1, 2, 3], 0.1, channel=[FADING, 0, Trace([1] * 40 + [0] * 9)], max_rate=0.2),
    ],
)
def test_it_keeps_the_budget_and_does_not_lose_to_dpp_at_the_edges(scenario):
    protocol = {"brief": True}  # in runs of a fixed length, rate 0.01 is too noisy to judge
    own, dpp = (evaluate(p, **protocol) for p in (ChannelAware(scenario, False), DPP(scenario)))
    assert own.feasible
    assert own.versus(dpp, estimate=True).verdict in ("better", "tie")


@pytest.mark.slow
def test_it_plays_from_an_envs_float32_observations():
    policy = ChannelAware("bursty", tune=False)
    envs = gym.make_vec(aoi_gym.ENV_ID, 64, scenario="bursty", **policy.env_options)
    seen, state, ages = envs.reset(seed=0)[0], None, []
    for _ in range(1500):
        actions, state = policy.predict(seen, state)
        seen, *_, info = envs.step(actions)
        ages.append(info["aoi"])
    assert np.mean(ages) == pytest.approx(evaluate(policy, slots=1500, runs=64, warmup=0).aoi, 0.01)


@pytest.mark.slow
def test_pilots_repeat_and_then_come_from_disk(monkeypatch, tmp_path):
    scenario, made = Scenario([1, 4], channel=FADING), []
    for folder in ("first", "second", "first"):
        monkeypatch.setenv("AOI_GYM_CACHE", str(tmp_path / folder))
        channel_aware._settings.cache_clear()
        if len(made) == 2:
            monkeypatch.setattr(channel_aware, "tuned_corrections", None)
        policy = ChannelAware(scenario)
        made.append((policy.corrections, policy.memory.tolist()))
    assert made[0] == made[1] == made[2]
    assert made[0][0] != Corrections()


@pytest.mark.slow
@pytest.mark.parametrize("preset", aoi_gym.model.LINK_PRESETS)
def test_it_beats_the_best_simple_rule_and_dpp_on_every_link_preset(preset):
    own = evaluate(ChannelAware(preset), **LONG)
    rival = ChannelRule(preset, BEST_POWER[preset]) if preset in BEST_POWER else DPP(preset)
    rival = evaluate(rival, **LONG)
    difference = own.versus(rival, estimate=True)
    print(preset, own, rival, difference)
    assert own.feasible
    assert difference.verdict == "better"
    if preset != "lorawan":
        assert 1 < own.estimate / lower_bound(preset) < 1.07


@pytest.mark.slow
def test_no_policy_is_below_the_bound_on_random_markov_scenarios():
    gaps = []
    for seed in range(30):
        scenario = random_scenario(seed, 2, 12, markov=True)
        bound = lower_bound(scenario)
        policies = (ChannelAware(scenario), ChannelRule(scenario), DPP(scenario))
        results = [evaluate(policy, **QUICK | {"slots": 100_000}) for policy in policies]
        assert results[0].feasible
        assert all(r.estimate + r.charge + r.estimate_ci > bound for r in results)
        gaps.append([100 * (result.estimate / bound - 1) for result in results])
        print(seed, scenario.num_sources, f"{scenario.max_rate:.2f}", bound, results[0], gaps[-1])
    print("quantiles", np.quantile(gaps, [0, 0.5, 0.9, 1], axis=0).T)
    assert np.median(gaps, axis=0)[0] < 10
