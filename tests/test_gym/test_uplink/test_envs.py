import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test
from pettingzoo.test.state_test import test_parallel_env as check_state

import aoi_gym
from aoi_gym import AoIError
from device_rules import ideal, random_sends
from support import assert_same


@pytest.mark.filterwarnings("ignore:reset takes no options")
@pytest.mark.parametrize("scenario", ["uplink", "uplink-sparse", ideal(1)], ids=str)
@pytest.mark.parametrize("observation", ["scaled", "dict"])
def test_pettingzoos_own_tests_pass(scenario, observation):
    def make():
        return aoi_gym.parallel_env(scenario, observation=observation, max_cycles=40)

    parallel_api_test(make(), num_cycles=100)
    parallel_seed_test(make, num_cycles=100)
    check_state(make())


@pytest.mark.parametrize("reward", ["team", "own"])
def test_the_batched_env_plays_each_network_as_the_parallel_env_does(reward):
    envs = aoi_gym.batched_env("uplink", 3, reward=reward, full_info=True)
    env = aoi_gym.parallel_env("uplink", reward=reward, full_info=True)
    envs.reset(seed=5)
    env.reset(seed=7)
    weights, last = np.array(env.scenario.weights), slice(24, 36)
    for sends in random_sends((100, 36), 0.1):
        rows, rewards, _, _, info = envs.step(sends)
        seen, own, _, _, infos = env.step(dict(zip(env.agents, sends[last], strict=True)))
        np.testing.assert_array_equal(rows[last], list(seen.values()))
        np.testing.assert_array_equal(rewards[last], list(own.values()))
        np.testing.assert_array_equal(envs.state()[2], env.state())
        assert env.observation_space("device_3").contains(seen["device_3"])
        ages = info["age"][last]
        assert ages.tolist() == [each["age"] for each in infos.values()]
        assert infos["device_1"]["aoi"] == pytest.approx(weights @ ages)
        expected = -12 * weights * ages if reward == "own" else np.full(12, -weights @ ages)
        np.testing.assert_allclose(rewards[last], expected)


def test_the_state_ends_with_the_true_ages():
    env = aoi_gym.parallel_env(ideal(3), observation="raw", start="cold", channel_error=0.5)
    env.reset(seed=0)
    seen, *_ = env.step({"device_1": 1, "device_2": 1, "device_3": 0})
    np.testing.assert_array_equal(env.state(), [*np.concatenate(list(seen.values())), 2, 2, 2])


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
def test_episodes_turn_over_in_each_autoreset_mode(mode):
    options = {"observation": "raw", "start": "cold", "max_episode_steps": 3}
    envs = aoi_gym.batched_env(ideal(2), 2, autoreset_mode=mode, **options)
    envs.reset(seed=0)
    steps = [envs.step(np.zeros(4)) for _ in range(3)]
    assert [step[3].all() for step in steps] == [False, False, True]
    seen, _, _, _, info = steps[-1]
    if mode == "SameStep":
        assert (seen[0, 0], info["final_obs"][0][0], info["final_info"]["aoi"][0]) == (1, 4, 4)
    elif mode == "NextStep":
        seen, rewards, _, truncated, _ = envs.step(np.ones(4))
        assert (seen[0, 0], rewards.any(), truncated.any()) == (1, False, False)
    else:
        with pytest.raises(gym.error.ResetNeeded):
            envs.step(np.zeros(4))


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_as_the_original_does(clone):
    env = aoi_gym.parallel_env("uplink")
    env.reset(seed=1)
    slots = [dict(zip(env.agents, row, strict=True)) for row in random_sends((40, 12), 0.1)]
    for actions in slots[:20]:
        env.step(actions)
    twin = clone(env)
    for actions in slots[20:]:
        assert_same(env.step(actions), twin.step(actions))
    assert_same(env.reset(), twin.reset())


def test_bad_input_is_named():
    env = aoi_gym.parallel_env(ideal(2))
    with pytest.raises(gym.error.ResetNeeded):
        env.step({})
    env.reset()
    for actions, message in [
        ({"device_1": 1}, "none for device_2"),
        ({"device_1": 1, "device_2": 0, "device_0": 1}, "unknown agent 'device_0'"),
        ({"device_1": 1, "device_2": 2}, "the action of device_2 is 2, but must be 0"),
        ({"device_1": np.nan, "device_2": 0}, "the action of device_1 is nan"),
        ([0, 1], "a dict"),
    ]:
        with pytest.raises(AoIError, match=message):
            env.step(actions)
    with pytest.raises(AoIError, match="max_rate cannot be assigned"):
        env.max_rate = 0.3
    with pytest.raises(AoIError, match="reward is 'dpp'"):
        aoi_gym.parallel_env(reward="dpp")
    with pytest.raises(AoIError, match="collisions=True"):
        aoi_gym.parallel_env("default")
    with pytest.raises(AoIError, match=r"must have shape \(24,\)"):
        aoi_gym.batched_env("uplink", 2).step(np.zeros((2, 12)))


def test_the_pictures_show_a_collision():
    frames = {}
    for mode in ("ansi", "rgb_array"):
        env = aoi_gym.parallel_env(ideal(3), render_mode=mode)
        env.reset(seed=0)
        for sends in ([1, 0, 0], [1, 1, 0]):
            env.step(dict(zip(env.agents, sends, strict=True)))
            frames[mode, sum(sends)] = env.render()
    assert [line[-2:] for line in frames["ansi", 2].splitlines()[2:5]] == ["OC", ".C", ".."]
    assert "collisions 50%" in frames["ansi", 2]
    purple = [(frames["rgb_array", n][60:] == (0x8E, 0x1B, 0x8E)).all(-1).sum() for n in (1, 2)]
    assert purple[0] == 0 < purple[1]
