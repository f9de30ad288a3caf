import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_checker import check_env as sb3_check_env

from aoi_gym import PRESETS, AoIError
from support import assert_same, cases, make, python

MODES = ["scaled", "raw", "dict"]


def test_default_env_passes_both_checkers_with_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(make().unwrapped)
        sb3_check_env(make(), skip_render_check=False)


@pytest.mark.parametrize(
    "preset", cases(PRESETS, quick=["default", "gaw", "bursty", "lorawan", "wide"])
)
@pytest.mark.parametrize("mode", MODES)
def test_every_preset_and_mode_passes_both_checkers(preset, mode):
    for extra in (False, True):
        env = make(scenario=preset, observation=mode, in_flight=extra, full_info=extra)
        check_env(env.unwrapped, skip_render_check=True)
        sb3_check_env(env)


def test_observation_modes_show_the_same_state_in_the_documented_scaling():
    envs = [make(observation=mode, queue_weight=2) for mode in MODES]
    for env in envs:
        env.reset(seed=1)
    for action in range(13):
        scaled, raw, named = (env.step(action)[0] for env in envs)
    belief, w, queue = named["belief"], named["local_age"], named["queue"]
    assert_same(raw, np.concatenate([belief, w, queue]).astype(np.float32))
    alpha = np.repeat([1, 4, 7, 10], 3) / 66
    interval = np.sqrt(alpha).sum() / (0.8 * 0.5 * np.sqrt(alpha))
    level = alpha @ (interval - 2) / 0.5 / 2
    parts = [belief / (interval / 2 + 2) - 1, (0.5 * w - np.log(2)) / 2, (queue - level) / 10]
    assert scaled == pytest.approx(np.concatenate(parts), abs=1e-6)


def test_version_0_keeps_its_trajectory():
    """If this fails, published figures no longer hold, and the env needs a new version."""
    env = make()
    env.reset(seed=0)
    steps = [env.step(slot % 13) for slot in range(500)]
    sums = [sum(float(step[0].sum(dtype=float)) for step in steps), sum(step[1] for step in steps)]
    assert [*sums, steps[-1][4]["aoi"]] == pytest.approx(
        [2662.825321, -997.466912, 11.787879], rel=1e-7
    )


def test_episodes_are_truncated_at_2000_steps_and_never_terminated():
    env = make()
    env.reset(seed=0)
    ends = [env.step(0)[2:4] for _ in range(2000)]
    assert ends == [(False, False)] * 1999 + [(False, True)]


def test_equal_seeds_give_equal_runs_when_stepped_alternately():
    first, second = make(), make()
    assert_same(first.reset(seed=7), second.reset(seed=7))
    for slot in range(100):
        assert_same(first.step(slot % 13), second.step(slot % 13))
    assert_same(first.reset(), second.reset())


def test_an_unseeded_reset_gives_a_new_run():
    env = make()
    starts = [env.reset(seed=7)[0], env.reset()[0], env.reset()[0], make().reset()[0]]
    assert len({start.tobytes() for start in [*starts, make().reset()[0]]}) == 5


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_taken_mid_episode_continues_like_the_original(clone):
    env = make(full_info=True, max_episode_steps=60, render_mode="ansi")
    env.reset(seed=0)
    for slot in range(25):
        env.step(slot % 13)
    twin = clone(env)
    assert_same(*([e.step(slot % 13) for slot in range(35)] for e in (env, twin)))
    assert env.render() == twin.render()
    assert_same(env.reset(), twin.reset())


@pytest.mark.parametrize("mode", MODES)
def test_returned_arrays_are_never_overwritten(mode):
    env = make(observation=mode, full_info=True)
    kept = [env.reset(seed=0), env.step(1)]
    copies = copy.deepcopy(kept)
    env.step(2)
    env.reset()
    assert_same(kept, copies)


@pytest.mark.slow
@pytest.mark.parametrize(("mode", "action"), [("scaled", 0), ("scaled", 1), ("raw", 1)])
def test_observations_stay_in_the_space_through_a_million_slots_of_neglect(mode, action):
    env = make(observation=mode, in_flight=True, max_rate=0.1).unwrapped
    env.reset(seed=0)
    for slot in range(1_000_000):
        seen, reward, *_ = env.step(action)
        if slot % 5000 == 4999:
            assert seen.dtype == np.float32
            assert env.observation_space.contains(seen)
    assert np.isfinite(reward)


@pytest.mark.parametrize("action", [3, np.int64(3), np.uint8(3), np.array(3), 3.0])
def test_any_kind_of_whole_number_is_an_action(action):
    env, plain = make(), make()
    env.reset(seed=0), plain.reset(seed=0)
    assert_same(env.step(action), plain.step(3))


@pytest.mark.parametrize(
    "action", [-1, 13, np.int64(-1), 2**70, 1.5, np.nan, np.array([1, 2]), "1", None, True]
)
def test_a_bad_action_is_refused_and_changes_nothing(action):
    env, plain = make(), make()
    env.reset(seed=0), plain.reset(seed=0)
    with pytest.raises(AoIError, match=r"action is .* from 0 \(idle\) to 12"):
        env.step(action)
    assert_same(env.step(1), plain.step(1))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"chanel_error": 0.1}, "did you mean 'channel_error'"),
        ({"obsevation": "raw"}, "did you mean 'observation'"),
        ({"observation": "scale"}, "observation is 'scale'.*did you mean 'scaled'"),
        ({"scenario": "losy"}, "did you mean 'lossy'"),
        ({"reward": None}, "reward is None"),
        ({"queue_weight": 0}, "queue_weight is 0"),
        ({"queue_limit": 0.1}, "queue_limit is 0.1.*from 0.5"),
        ({"full_info": "yes"}, "True or False"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(AoIError, match=message):
        make(**options)


def test_step_before_reset_is_refused():
    with pytest.raises(gym.error.ResetNeeded):
        make().step(0)


def test_the_env_needs_no_import_and_neither_it_nor_the_command_loads_torch_or_matplotlib():
    code = """import sys, gymnasium as gym
env = gym.make("aoi_gym:AoI-Downlink-v0"); env.reset(); env.step(0)
import aoi_cli.main
print("torch" in sys.modules, "matplotlib" in sys.modules)"""
    assert python("-c", code).split() == ["False", "False"]


def test_where_actions_are_scores_the_mask_says_which_sources_would_be_served():
    env = make(actions="scores", queue_limit=1, start="cold")
    env.reset(seed=0)
    allowed = []
    for scores in np.eye(12, dtype=np.float32):
        mask = env.unwrapped.action_masks()
        assert mask.shape == env.action_space.shape
        allowed.append(mask[scores.argmax()])
        assert allowed[-1] == env.step(scores)[-1]["cost"]
    assert set(allowed) == {True, False}
