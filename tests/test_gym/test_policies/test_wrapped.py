"""A wrapped policy must play exactly as its model does in the wrapped env itself."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.vector import SyncVectorEnv
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecFrameStack, VecNormalize

import aoi_agents
import aoi_bench
import aoi_gym
from aoi_baselines import DPP
from aoi_gym import AoIError, Scheduler, WrappedPolicy
from support import make, make_vec

RUNS, SLOTS = 3, 40
SHORT = {"slots": SLOTS, "runs": RUNS, "warmup": 0, "progress": False}


def touchy(observations):
    """An action that any change of any number in the observation is likely to change."""
    flat = np.asarray(observations, np.float64).reshape(len(observations), -1)
    return (flat @ np.arange(1, flat.shape[1] + 1) * 1000).astype(np.int64) % 13


def mean_aoi_in(envs, act):
    """By a plain loop over the wrapped envs, on the draws that `evaluate` has."""
    is_sb3 = isinstance(envs, VecEnv)
    if is_sb3:
        envs.seed(0)
    seen, ages = envs.reset() if is_sb3 else envs.reset(seed=0)[0], []
    for _ in range(SLOTS):
        seen, *_, info = envs.step(act(seen))
        ages.append([each["aoi"] for each in info] if is_sb3 else info["aoi"])
    return np.mean(ages)


def aoi_of(policy, scenario=None, **keywords):
    return aoi_gym.evaluate(policy, scenario, warn=False, **SHORT | keywords).aoi


def singles(wrap, **options):
    return SyncVectorEnv([lambda: wrap(make(**options))] * RUNS)


def natives(wrap, **options):
    return wrap(make_vec(RUNS, **options))


def of_sb3(wrap, **options):
    return wrap(aoi_agents.make_vec_env(RUNS, **options))


def shifted_actions(env):
    return wrappers.TransformAction(env, lambda action: (action + 5) % 13, env.action_space)


def stacked_and_normalised(envs):
    return VecNormalize(VecFrameStack(envs, 2))


def tiny_model(envs):
    return PPO("MlpPolicy", envs, n_steps=16, batch_size=16, n_epochs=1, seed=0).learn(16)


def greedy(model):
    return lambda seen: model.predict(seen, deterministic=True)[0]


@pytest.mark.parametrize(
    ("wrapped_envs", "wrap", "options"),
    [
        (singles, lambda env: wrappers.FrameStackObservation(env, 3), {}),
        (singles, lambda env: wrappers.DelayObservation(shifted_actions(env), 2), {}),
        (singles, wrappers.FlattenObservation, {"observation": "dict"}),
        (natives, lambda envs: wrappers.vector.TransformObservation(envs, np.tanh), {}),
        (natives, lambda envs: wrappers.vector.TransformAction(envs, lambda a: 12 - a), {}),
        (of_sb3, lambda envs: VecFrameStack(envs, 4), {"in_flight": True}),
    ],
)
def test_it_plays_as_in_the_wrapped_env(wrapped_envs, wrap, options):
    expected = mean_aoi_in(wrapped_envs(wrap, **options), touchy)
    policy = WrappedPolicy(touchy, wrap, **options)
    assert aoi_of(policy) == pytest.approx(expected, rel=1e-12)
    assert aoi_of(policy) == pytest.approx(expected, rel=1e-12)  # nothing is left from the first
    assert expected != mean_aoi_in(make_vec(RUNS, in_flight="in_flight" in options), touchy)


def test_a_new_normaliser_gets_the_statistics_from_training_and_keeps_them():
    wrap = wrappers.vector.NormalizeObservation
    trained_in = natives(wrap)
    mean_aoi_in(trained_in, touchy)
    before = copy.deepcopy(trained_in.obs_rms)
    found = aoi_of(WrappedPolicy(touchy, wrap, training_env=trained_in))
    assert trained_in.update_running_mean
    np.testing.assert_array_equal(trained_in.obs_rms.mean, before.mean)
    trained_in.update_running_mean = False
    assert found == pytest.approx(mean_aoi_in(trained_in, touchy), rel=1e-12)
    with pytest.raises(AoIError, match="lacks the mean and variance from training"):
        aoi_of(WrappedPolicy(touchy, wrap))
    with pytest.raises(AoIError, match="behind a normaliser"):
        aoi_of(WrappedPolicy(touchy, lambda envs: envs, training_env=trained_in))


def test_a_model_brings_its_statistics_options_and_scenario_and_a_loaded_one_needs_them(tmp_path):
    envs = of_sb3(stacked_and_normalised, scenario="lossy", in_flight=True)
    model = tiny_model(envs)
    policy = WrappedPolicy(model, stacked_and_normalised)
    found = aoi_of(policy)
    assert envs.training
    envs.training = False
    assert found == pytest.approx(mean_aoi_in(envs, greedy(model)), rel=1e-12)
    assert policy.training_steps == 16 * RUNS
    with pytest.raises(AoIError, match="add that to `wrap`"):
        aoi_of(WrappedPolicy(model, lambda envs: VecFrameStack(envs, 2)))

    model.save(tmp_path / "model.zip")
    envs.save(tmp_path / "statistics.pkl")
    loaded, options = PPO.load(tmp_path / "model.zip"), {"scenario": "lossy", "in_flight": True}

    def wrap(envs):
        return VecNormalize.load(tmp_path / "statistics.pkl", VecFrameStack(envs, 2))

    assert aoi_of(WrappedPolicy(loaded, wrap, **options)) == found
    with pytest.raises(AoIError, match="lacks the mean and variance"):
        aoi_of(WrappedPolicy(loaded, stacked_and_normalised, **options))
    with pytest.raises(AoIError, match="add that to `wrap`"):
        aoi_of(WrappedPolicy(loaded, lambda envs: VecFrameStack(envs, 2), **options))
    with pytest.raises(AoIError, match="keep the wrappers in that order"):
        aoi_of(WrappedPolicy(model, lambda envs: VecFrameStack(VecNormalize(envs), 2)))
    with pytest.warns(UserWarning, match="does not say which env"):
        WrappedPolicy(loaded, wrap)


def test_with_no_wrappers_it_sets_a_models_options_and_changes_the_models_own_scenario():
    model = tiny_model(aoi_agents.make_vec_env(RUNS, "gaw"))
    assert aoi_of(WrappedPolicy(model, queue_limit=1)) == aoi_of(model, queue_limit=1)
    assert WrappedPolicy(model, max_rate=0.1).scenario == aoi_gym.make_scenario("gaw", max_rate=0.1)


def test_a_models_own_normaliser_goes_outside_the_wrappers_from_gymnasium():
    def wrap(env):
        return wrappers.FrameStackObservation(env, 2)

    envs = VecNormalize(DummyVecEnv([lambda: wrap(make())] * RUNS))
    model = tiny_model(envs)
    envs.training = False
    expected = mean_aoi_in(envs, greedy(model))
    assert aoi_of(WrappedPolicy(model, wrap)) == pytest.approx(expected, rel=1e-12)


def test_a_mismatch_of_shapes_points_to_it():
    model = tiny_model(of_sb3(lambda envs: VecFrameStack(envs, 2)))
    for keywords in ({}, {"observation": "scaled"}):
        with pytest.raises(AoIError, match=r"aoi_gym.WrappedPolicy\(model, wrap\)"):
            aoi_of(model, "default", **keywords)
    with pytest.raises(AoIError, match=r"shape \(50,\), but `wrap` makes \(75,\)"):
        aoi_of(WrappedPolicy(model, lambda envs: VecFrameStack(envs, 3)))


def test_dpp_beside_it_is_not_wrapped_and_it_pickles_and_schedules():
    policy = pickle.loads(pickle.dumps(WrappedPolicy(touchy, shifted_actions)))
    report = aoi_bench.compare("default", {"mine": policy}, bound=False, **SHORT)
    assert report["dpp"]["aoi"] == aoi_of(DPP("default"))
    assert report["mine"]["aoi"] == aoi_of(policy)
    scheduler = Scheduler(WrappedPolicy(lambda seen: [1], shifted_actions), "default")
    assert [scheduler.decide(), scheduler.decide()] == [6, 6]


def test_in_a_loop_of_your_own_it_carries_its_wrappers_in_the_state():
    def wrap(envs):
        return VecFrameStack(envs, 2)

    policy, state = WrappedPolicy(touchy, wrap), None

    def act(seen):
        nonlocal state
        actions, state = policy.predict(seen, state)
        return actions

    assert mean_aoi_in(make_vec(RUNS), act) == pytest.approx(mean_aoi_in(of_sb3(wrap), touchy))
    with pytest.raises(AoIError, match="episode_start"):
        policy.predict(np.zeros((RUNS, 25)), state, np.array([True, False, False]))
    with pytest.raises(AoIError, match="must be a batch"):
        policy.predict(np.zeros(25))


class ShowsReward(gym.Wrapper):
    def step(self, action):
        seen, reward, *rest = self.env.step(action)
        return seen + reward, reward, *rest


@pytest.mark.parametrize(
    ("wrap", "message"),
    [
        (ShowsReward, "reward tells the true ages"),
        (lambda env: wrappers.MaxAndSkipObservation(env, 2), "each step must be one slot"),
        (lambda env: wrappers.StickyAction(env, 0.5), "another action each time"),
        (lambda env: None, "must take an env, and return it wrapped"),
        (lambda env: make(), "another env than the one that it is given"),
    ],
)
def test_a_wrapper_that_cannot_be_judged_is_refused(wrap, message):
    with pytest.raises(AoIError, match=message):
        aoi_of(WrappedPolicy(touchy, wrap))


def test_bad_arguments_are_refused_at_once():
    for arguments, keywords, message in [
        ((DPP("gaw"), shifted_actions), {}, "cannot be wrapped"),
        (("model.zip", shifted_actions), {}, "model"),
        ((touchy, [shifted_actions]), {}, "wrap"),
        ((touchy, shifted_actions), {"chanel_belief": True}, "channel_belief"),
        ((touchy,), {"assumed": "unknown"}, "needs `scenario` too"),
        ((touchy,), {"training_env": "statistics.pkl"}, "training_env"),
    ]:
        with pytest.raises(AoIError, match=message):
            WrappedPolicy(*arguments, **keywords)
