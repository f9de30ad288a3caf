import gymnasium as gym
import numpy as np
import pytest

import aoi_gym
from aoi_baselines import DPP, ChannelAware, ChannelRule
from aoi_baselines.channel_aware import policy as channel_aware
from aoi_baselines.channel_aware.coefficients import Coefficients, Corrections
from aoi_baselines.channel_aware.rule import channel_policy
from aoi_gym import GilbertElliott, Scenario, Trace, evaluate, lower_bound, random_scenario
from priced_source import alone
from support import slow

QUICK = {"slots": 60_000, "runs": 12, "warmup": 10_000, "seed": 40, "warn": False}
LONG = {"slots": 400_000, "runs": 32, "warmup": 20_000, "seed": 7000, "warn": False}
BEST_POWER = {"bursty": 1.5, "outages": 2, "blockage": 1}
OUTAGES = GilbertElliott(0.05, 0.95, 0.2, 100)
# No effect but the two triangles.
TRIANGLES = Coefficients(*[0.0] * 16)._replace(
    rising_chance=1.0, falling_chance=1.0, bad_state=1.0, heavy_source=1.0
)


def first_gap_sent(scenario, n, success, price=500, coefficients=TRIANGLES, age=0.0, ago=None):
    """The least gap at which source n is served, if it alone has one and its state is known.

    With `ago`, it was last served so many slots before.
    """
    policy, gaps = channel_policy(scenario, coefficients, price, 1e9), np.arange(0, 1000, 0.05)

    def seen(gaps):
        own = np.outer(np.ones_like(gaps), np.arange(scenario.num_sources) == n)
        gap, waited = own * gaps[:, None], own * age
        ages = {"belief": gap + waited, "filtered_age": gap + waited, "local_age": waited}
        chances = {"success_chance": own * success, "expected_drop": gap * success}
        return ages | chances | {"queue": np.zeros((len(gaps), 1))}

    state = None
    for slot in range(ago or 0):
        actions, state = policy.predict(seen(np.full_like(gaps, 0 if slot else 1e4)), state)
        assert (actions == (0 if slot else n + 1)).all()
    return gaps[policy.predict(seen(gaps), state)[0].tolist().index(n + 1)]


def test_in_a_known_and_lasting_state_a_source_is_served_by_whittles_index():
    """That is from where α(1 - ε)g² / 2 reaches the price, with the state's own loss for ε."""
    scenario = Scenario([1, 4], 1, channel=[0.3, GilbertElliott(0.1, 0.7, 0.2, 10**6)])
    for n, success in ((0, 0.7), (1, 0.9), (1, 0.3)):
        expected = np.sqrt(2 * 500 / scenario.weights[n] / success)
        assert first_gap_sent(scenario, n, success) == pytest.approx(expected, abs=0.1)


def test_a_sources_index_depends_on_no_other_sources_parameters():
    channels = [GilbertElliott(0.3, 1, 0.3, 3), OUTAGES]
    scenario = Scenario([1, 1], [0.9, 0.2], None, [0.9, 0.1], [1, 6], channel=channels)
    common = {"success": 0.5, "coefficients": Coefficients(feedback_soon=0.0), "age": 3.0, "ago": 3}
    for n in (0, 1):
        own = first_gap_sent(alone(scenario, n), 0, price=1000, **common)
        assert first_gap_sent(scenario, n, **common) == pytest.approx(own, abs=0.06)


def test_feedback_in_flight_holds_a_source_back_until_it_is_due_unless_it_will_be_lost():
    def first_gap(ago, **feedback):
        scenario = Scenario([1], 1, feedback_delay=4, channel=OUTAGES, **feedback)
        return first_gap_sent(scenario, 0, 0.5, coefficients=Coefficients(), ago=ago)

    assert first_gap(4) > 1.05 * first_gap(5)
    assert first_gap(5) == first_gap(None)
    assert first_gap(4, feedback_error=0.9999) == pytest.approx(first_gap(4, feedback="none"), 0.01)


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
        Scenario([1], channel=OUTAGES, max_rate=0.1),
        slow(Scenario([1, 4], channel=OUTAGES, max_rate=0.01)),
        slow(Scenario([1, 2, 3], channel=OUTAGES, feedback="none")),
        slow(
            Scenario([1, 2, 3], 0.1, channel=[OUTAGES, 0, Trace([1] * 40 + [0] * 9)], max_rate=0.2)
        ),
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
    scenario, made = Scenario([1, 4], channel=OUTAGES), []
    for folder in ("first", "second", "first"):
        monkeypatch.setenv("AOI_GYM_CACHE", str(tmp_path / folder))
        channel_aware._settings.cache_clear()
        if len(made) == 2:
            monkeypatch.setattr(channel_aware, "tuned_coefficients", None)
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


@pytest.mark.parametrize("count", [slow(4), pytest.param(30, marks=pytest.mark.calibration)])
def test_no_policy_is_below_the_bound_on_random_markov_scenarios(count):
    gaps = []
    for seed in range(count):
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


def test_the_stored_corrections_are_the_coefficients_under_their_stored_names():
    assert Corrections() == Coefficients()
    assert Corrections(*Coefficients(runner_up=7.0)) == Corrections(crowd=7.0)
