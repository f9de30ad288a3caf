"""The uplink's slot, against the model written out plainly, and against closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binom

import aoi_gym
from aoi_baselines import DPP, Aloha, ThresholdAloha
from aoi_gym.dynamics import Battery, Fifo
from device_rules import UPLINK, ideal, random_sends
from support import cases, make, scenarios, slow


def played(scenario, sends, seed=0, **options):
    """Each part of the observation and the info, per slot and device. Slot 0 comes first."""
    envs = aoi_gym.batched_env(scenario, observation="dict", full_info=True, **options)
    seen, info = envs.reset(seed=seed)
    steps = [seen | info]
    for row in sends:
        seen, _, _, _, info = envs.step(row)
        steps.append(seen | info)
    return {name: np.array([step[name] for step in steps]) for name in steps[0]}


@given(scenarios(), st.data())
@settings(max_examples=25)
def test_one_sender_at_a_time_gives_the_downlinks_trajectory(scenario, data):
    count, seed = scenario.num_sources, data.draw(st.integers(0, 1000))
    actions = np.random.default_rng(seed).integers(count + 1, size=60)
    sends = actions[:, None] == np.arange(1, count + 1)
    ours = played(scenario.replace(collisions=True), sends, seed, start="cold")
    options = {"observation": "dict", "start": "cold", "full_info": True, "raw_feedback": True}
    env = make(scenario=scenario, **options)
    env.reset(seed=seed)
    for slot, action in enumerate(actions, 1):
        seen, _, _, _, info = env.step(action)
        for name in ("belief", "local_age", "heard", "awaited"):
            np.testing.assert_array_equal(ours[name][slot], seen[name])
        np.testing.assert_array_equal(ours["age"][slot], info["age"])
    assert not ours["collision"].any()


@pytest.mark.parametrize("most", [1, 2])
@pytest.mark.parametrize("feedback", ["ack_nack", "ack"])
def test_a_collision_is_a_loss_with_the_usual_late_feedback(most, feedback):
    delays = [0, 2, 2, 5, 1]
    scenario = ideal(5, feedback_delay=delays, feedback=feedback, max_per_slot=most)
    sends = random_sends((300, 5), 0.3)
    seen = played(scenario, sends, start="cold")
    delivered = sends & (sends.sum(axis=1, keepdims=True) <= most)
    signals = np.where(delivered, 1, -1 if feedback == "ack_nack" else 0) * sends
    ages, since_sent, since_ack = np.ones((3, 5))
    for slot in range(300):
        ages = np.where(delivered[slot], 1, ages + 1)
        due = [slot >= d and sends[slot - d, n] for n, d in enumerate(delays)]
        heard = [signals[slot - d, n] * (slot >= d) for n, d in enumerate(delays)]
        since_sent = np.where(sends[slot], 1, since_sent + 1)
        since_ack = np.where(np.equal(heard, 1), 1, since_ack + 1)
        expected = {"age": ages, "awaited": due, "heard": heard}
        expected |= {"since_sent": since_sent, "since_ack": since_ack}
        for name, values in expected.items():
            np.testing.assert_array_equal(seen[name][slot + 1], values, err_msg=name)
        assert seen["belief"][slot + 1, 0] == ages[0]  # with no delay, the device knows its age
        assert seen["collision"][slot + 1, 0] == (sends[slot].sum() > most)
        assert seen["cost"][slot + 1, 0] == sends[slot].sum()


@pytest.mark.parametrize(
    ("count", "chance", "most"), [(1, 0.3, 1), (5, 0.2, 1), (20, 0.03, 1), (6, 0.3, 2)]
)
def test_aloha_meets_its_closed_form(count, chance, most):
    scenario = ideal(count, max_per_slot=most, max_rate=most)
    result = aoi_gym.evaluate(Aloha(scenario, chance), runs=32)
    exact = 1 / (chance * binom.cdf(most - 1, count - 1, chance))  # 1 / (p (1 - p)^(N - 1)) for 1
    assert result.estimate == pytest.approx(exact, abs=2 * result.estimate_ci)
    assert result.estimate_ci < 0.015 * exact
    assert result.rate == pytest.approx(count * chance, abs=2 * result.rate_ci)
    share = binom.sf(most, count, chance)
    assert result.collision_share == pytest.approx(share, abs=2 * result.collision_share_ci + 1e-12)
    assert result.consistent


@pytest.mark.calibration
def test_the_interval_covers_alohas_closed_form_on_a_lossy_channel():
    scenario = ideal(6, channel_error=0.3, feedback_error=0.2, feedback_delay=3)
    exact = 1 / (0.15 * 0.85**5 * 0.7)
    policy = Aloha(scenario, 0.15)
    results = [aoi_gym.evaluate(policy, runs=16, slots=5000, seed=100 * k) for k in range(200)]
    assert sum(abs(each.estimate - exact) > each.estimate_ci for each in results) <= 18


@pytest.mark.parametrize("name", [name for name in UPLINK if name.startswith("uplink")])
def test_fixed_settings_meet_an_independent_simulator(name):
    known = UPLINK[name]["fixed"]
    result = aoi_gym.evaluate(ThresholdAloha(name, known["threshold"], known["chance"]))
    assert result.estimate == pytest.approx(
        known["aoi"], abs=math.hypot(known["ci"], result.estimate_ci)
    )
    assert result.rate == pytest.approx(known["rate"], rel=0.005)


@pytest.mark.slow
def test_the_published_setting_gives_1_42_n_and_collapses_from_a_cold_start():
    """Yavascan and Uysal, arXiv:2007.09197."""
    count = 500
    policy = ThresholdAloha(ideal(count), 2.2 * count, 4.69 / count)
    result = aoi_gym.evaluate(policy, runs=8, slots=20_000, warmup=10_000, warn=False)
    assert np.median(result.aoi_samples) == pytest.approx(1.42 * count, rel=0.015)
    assert result.collapses
    assert "cold start" in result.note


def test_a_policy_that_jams_itself_is_reported():
    with pytest.warns(aoi_gym.UnsettledWarning, match="It collapses: in .* have a collision"):
        result = aoi_gym.evaluate(ThresholdAloha(ideal(10), 22, 0.469), runs=8)
    assert result.collapses


def test_runs_that_are_too_short_to_settle_are_no_collapse():
    policy = Aloha(ideal(20), 0.003)
    assert not aoi_gym.evaluate(policy, warmup=10, slots=50, runs=16, warn=False).collapses


def test_devices_in_step_collapse_from_a_cold_start_alone():
    """Each sends every 400 slots. Spread out, they mostly miss each other."""

    def clockwork(observation):
        return observation[:, 5] >= 400

    scenario = ideal(2, max_rate=0.01)
    lengths = {"runs": 2, "slots": 2000, "warmup": 500, "observation": "raw", "warn": False}
    result = aoi_gym.evaluate(clockwork, scenario.replace(max_rate=0.1), **lengths)
    assert result.collision_share == 0
    assert result.collapses
    assert "from a cold start" in result.note


def test_a_central_policy_plays_as_on_the_downlink():
    lengths = {"runs": 4, "slots": 3000}
    central, downlink = (aoi_gym.evaluate(DPP(name), **lengths) for name in ("uplink", "default"))
    np.testing.assert_array_equal(central.estimate_samples, downlink.estimate_samples)
    assert (central.central, central.collision_share, downlink.central) == (True, 0, False)


@pytest.mark.parametrize("case", cases(["channel", "penalty", "traffic", "battery"], ["penalty"]))
def test_aloha_meets_a_closed_form_in_another_model(case):
    """With a threshold of 0, each device sends by its coin alone."""
    count, chance = 4, 0.2
    clear = chance * (1 - chance) ** (count - 1)
    if case == "channel":
        changes = {"channel": aoi_gym.GilbertElliott(0.05, 0.9, 0.3, 20)}
        law = changes["channel"].law
        missed = np.array(law.transitions).T * (1 - clear * (1 - np.array(law.errors)))
        exact = np.linalg.solve(np.eye(2) - missed, law.stationary).sum()
    elif case == "penalty":  # the second moment of a geometric age
        changes = {"penalty": aoi_gym.Penalty.power(2), "channel_error": 0.3, "feedback": "none"}
        exact = (2 - 0.7 * clear) / (0.7 * clear) ** 2
    elif case == "traffic":
        changes, exact = {"traffic": aoi_gym.Traffic.periodic(7)}, 1 / clear + 3
    else:  # sending whenever it can, a device sends just when it harvests
        changes, exact, chance = {"dynamics": Battery(chance, 1)}, 1 / clear, 1
    result = aoi_gym.evaluate(ThresholdAloha(ideal(count, **changes), 0, chance), runs=64)
    assert result.estimate == pytest.approx(exact, abs=2 * result.estimate_ci)
    assert result.estimate_ci < 0.02 * exact


@pytest.mark.parametrize("details", [slow(True)])
def test_details_add_up_over_the_devices(details):
    result = aoi_gym.evaluate(Aloha("uplink", 0.04), runs=4, slots=5000, details=details)
    assert np.dot(result.scenario.weights, result.source_aoi) == pytest.approx(result.aoi)
    assert sum(result.source_rate) == pytest.approx(result.rate)


@pytest.mark.parametrize(
    "option",
    [
        {"queue_limit": 5},
        {"in_flight": True},
        {"channel_belief": True},
        {"assumed": {"channel_error": 0.4}},
        {"actions": "scores"},
        {"queue_weight": 2},
        {"curriculum": True},
    ],
    ids=lambda option: next(iter(option)),
)
def test_what_devices_do_not_support_is_refused_by_name(option):
    [name] = option
    with pytest.raises(aoi_gym.NotApplicableError, match=name):
        aoi_gym.parallel_env(**option)
    with pytest.raises(aoi_gym.NotApplicableError, match=name):
        aoi_gym.evaluate(Aloha("uplink", 0.04), warn=False, **option)


def test_other_models_and_the_scheduler_are_refused_by_name():
    with pytest.raises(aoi_gym.AoIError, match=r"dynamics is Fifo.*a Battery or left out"):
        aoi_gym.make_scenario("uplink", dynamics=Fifo(2))
    with pytest.raises(aoi_gym.NotApplicableError, match="Scheduler does not support devices"):
        aoi_gym.Scheduler(Aloha("uplink", 0.04))
    with pytest.raises(aoi_gym.NotApplicableError, match="collisions=True"):
        Aloha("default", 0.04)
    with pytest.raises(aoi_gym.AoIError, match="parallel_env"):
        make(scenario="uplink", devices=True)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.toml", "collisions = true\nnum_sources = 2\n"),
        ("a.yaml", "Collisions: yes\nnum_sources: 2\n"),
        ("a.csv", "weights,collisions\n1,TRUE\n1,TRUE\n"),
    ],
)
def test_a_file_can_set_collisions(name, text, tmp_path):
    (tmp_path / name).write_text(text)
    scenario = aoi_gym.make_scenario(tmp_path / name)
    assert scenario == aoi_gym.Scenario(num_sources=2, collisions=True)
    assert scenario.to_dict()["version"] == 5
    assert aoi_gym.make_scenario(scenario.to_dict()) == scenario
