"""Device policies: what they are handed, and that nothing of another device reaches them."""

import pickle

import numpy as np
import pytest

import aoi_gym
from aoi_baselines import DPP, ReservationAloha, ThresholdAloha
from aoi_gym import AoIError, DevicePolicy, compiled
from device_rules import ideal, random_sends, threshold_in_python

SHORT = {"runs": 3, "slots": 200, "warmup": 0, "warn": False}


@compiled
def by_all_parts(device, params, memory):
    """It depends on every part of the row, and on its memory, but not on its coin."""
    memory[0] += device.heard + 2 * device.awaited
    mixed = device.local_age + device.since_sent + 2 * device.since_ack + memory[0]
    return params[0] * ((mixed + round(device.belief) + round(90 * device.weight)) % 11 == 0)


class ByAllParts:
    env_options = {"observation": "dict"}  # noqa: RUF012

    def __init__(self):
        self.kept = {}  # which a shallow copy would share

    def start_runs(self, count):
        self.kept["sum"] = np.zeros(count)

    def __call__(self, seen):
        self.kept["sum"] += seen["heard"] + 2 * seen["awaited"]
        mixed = seen["local_age"] + seen["since_sent"] + 2 * seen["since_ack"] + self.kept["sum"]
        return (mixed + np.rint(seen["belief"]) + np.rint(90 * seen["weight"])) % 11 == 0


def test_a_rule_plays_alike_compiled_in_python_and_in_an_envs_loop():
    policy = DevicePolicy("uplink", by_all_parts, np.ones(1), memory=[0])
    expected = aoi_gym.evaluate(policy, seed=4, **SHORT)
    in_python = aoi_gym.evaluate(ByAllParts(), "uplink", seed=4, **SHORT)
    np.testing.assert_array_equal(in_python.aoi_samples, expected.aoi_samples)
    assert expected.collision_share > 0.05

    envs = aoi_gym.batched_env("uplink", 3, observation="dict")
    seen, state, total = envs.reset(seed=4)[0], None, 0
    for _ in range(200):
        actions, state = policy.predict(seen, state)
        seen, _, _, _, info = envs.step(actions)
        total += info["aoi"][::12]
    np.testing.assert_allclose(total / 200, expected.aoi_samples)


@pytest.mark.parametrize("observation", ["scaled", "raw", "dict"])
def test_predict_reads_every_observation_mode(observation):
    """With a chance of 1, the threshold alone decides, to the slot."""
    policy = ThresholdAloha(ideal(20), 7, 1)
    envs = aoi_gym.batched_env(ideal(20), 4, observation=observation, full_info=True)
    seen, info = envs.reset(seed=0)
    np.testing.assert_array_equal(policy.predict(seen)[0], info["age"] >= 7)


def test_a_row_changes_with_other_devices_only_through_its_own_feedback():
    """Two networks whose other devices differ in all that can, but never when device 1 sends."""
    sends = random_sends((2, 300, 4), 0.2)
    sends[:, :, 0] = sends[0, :, 0]
    sends[1, sends[0, :, 0]] = sends[0, sends[0, :, 0]]
    base = {"weights": [1, 2, 3, 4], "collisions": True, "feedback_delay": 3}
    others = base | {"arrival_prob": [0.5, 0.1, 0.9, 1], "feedback_error": [0.2, 0, 1, 0.5]}
    rows = []
    for fields, own in zip((base, others), sends, strict=True):
        envs = aoi_gym.batched_env(aoi_gym.Scenario(**fields), observation="raw", start="cold")
        envs.reset(seed=3)
        rows.append(np.array([envs.step(slot)[0] for slot in own]))
    np.testing.assert_array_equal(rows[0][:, 0], rows[1][:, 0])
    assert (rows[0][:, 1:] != rows[1][:, 1:]).any()


def test_a_policy_in_python_is_handed_one_devices_rows_and_draws_alone():
    class Spy:
        calls = []  # noqa: RUF012  # the copies share their class

        def __call__(self, observation, rng):
            owner = observation if observation.base is None else observation.base
            self.calls.append(
                (id(rng), owner.shape, *set(observation[:, 2].tolist()), rng.random())
            )
            return np.zeros(len(observation))

    scenario, calls = aoi_gym.Scenario(weights=[1, 2, 5], collisions=True), Spy.calls
    aoi_gym.evaluate(Spy(), scenario, observation="raw", **SHORT)
    generators, shapes, weights, draws = zip(*calls, strict=True)
    assert set(shapes) == {(3, 7)}
    assert len(set(generators)) == len(set(zip(generators, weights, strict=True))) == 3
    assert len(set(draws)) == len(calls)


def test_devices_cannot_take_turns_through_a_closure():
    calls = 0

    def every_fifth_call(observation):
        nonlocal calls
        calls += 1
        return np.full(len(observation), calls % 5 == 0)

    result = aoi_gym.evaluate(every_fifth_call, ideal(4), **SHORT | {"slots": 1000, "warmup": 50})
    assert result.collision_share == pytest.approx(0.2)
    assert "all devices send in the same slots" in result.note


def test_a_rule_cannot_reach_past_its_own_memory():
    policy = DevicePolicy("uplink", by_all_parts, np.ones(1))
    with pytest.raises(AoIError, match="Its `memory` has 0 numbers"):
        aoi_gym.evaluate(policy, **SHORT)
    with pytest.raises(AoIError, match=r"a policy and not its rule: pass aoi_gym\.DevicePolicy"):
        aoi_gym.evaluate(by_all_parts, "uplink")


def test_copies_of_an_unseeded_device_policy_draw_apart():
    policy, rows = ThresholdAloha(ideal(2), 0, 0.5), aoi_gym.batched_env(ideal(2), 50).reset()[0]
    one, other = (pickle.loads(pickle.dumps(policy)).predict(rows)[0] for _ in range(2))
    assert (one != other).any()


def test_taking_the_oldest_of_a_batch_does_not_schedule_a_network():
    def cheat(observation):
        return np.arange(len(observation)) == observation[:, 0].argmax()

    result = aoi_gym.evaluate(cheat, ideal(4), **SHORT | {"runs": 1})
    assert result.collision_share == 1


def test_copies_of_a_policy_with_its_own_generator_draw_apart():
    class Coin:
        def __init__(self):
            self.rng = np.random.default_rng(0)

        def __call__(self, observation):
            return self.rng.random(len(observation)) < 0.5

    result = aoi_gym.evaluate(Coin(), ideal(2), **SHORT)
    assert result.collision_share == pytest.approx(0.25, abs=0.06)


def test_a_rule_cannot_signal_through_its_params():
    @compiled
    def shout(device, board, memory):
        board[0] += 1
        return board[0] % 12 == 0

    policy = DevicePolicy("uplink", shout, np.zeros(1))
    for each in (policy, pickle.loads(pickle.dumps(ReservationAloha("uplink", 24, 3)))):
        arrays = [each.params] if each is policy else [each.params.periods]
        assert not any(array.flags.writeable for array in arrays)
    with pytest.raises(AoIError, match="must not signal through them"):
        aoi_gym.evaluate(policy, **SHORT)


def test_an_answer_that_is_no_flag_is_refused():
    policy = DevicePolicy("uplink", by_all_parts, np.full(1, 0.3), memory=[0])
    with pytest.raises(AoIError, match="must return True or False"):
        aoi_gym.evaluate(policy, **SHORT)
    with pytest.raises(AoIError, match=r"output\[0\] is 3, but must be 0.*devices=False"):
        aoi_gym.evaluate(lambda rows: np.full(len(rows), 3), "uplink", **SHORT)


def test_a_plain_function_can_be_central():
    def oldest(observation):
        return observation[:, :4].argmax(axis=1) + 1

    result = aoi_gym.evaluate(oldest, ideal(4), devices=False, **SHORT | {"warmup": 20})
    assert (result.aoi, result.central) == (2.5, True)
    with pytest.raises(AoIError, match="devices is True"):
        aoi_gym.evaluate(DPP("uplink"), devices=True)


def test_threshold_aloha_in_python_agrees_with_the_compiled_one():
    lengths = {"runs": 64, "slots": 1500, "warmup": 200, "start": "cold"}
    ours = aoi_gym.evaluate(threshold_in_python(6, 0.4), ideal(4), **lengths)
    theirs = aoi_gym.evaluate(ThresholdAloha(ideal(4), 6, 0.4), **lengths)
    assert ours.estimate == pytest.approx(
        theirs.estimate, abs=ours.estimate_ci + theirs.estimate_ci
    )


def test_a_policy_with_a_memory_refuses_a_single_row_without_its_state():
    policy = ReservationAloha("uplink", 24, 3)
    seen, _ = aoi_gym.parallel_env().reset(seed=0)
    with pytest.raises(AoIError, match="initial_state"):
        policy.predict(seen["device_1"])
    assert policy.predict(seen["device_1"], policy.initial_state(1))[0] in (0, 1)
