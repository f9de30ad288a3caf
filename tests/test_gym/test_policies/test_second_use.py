"""A policy that is reused, changed, or played through a wrapper."""

import types

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy

import aoi_agents
from aoi_baselines import DPP, LagrangeGreedy, RoundRobin
from aoi_gym import PRESETS, AoIError, CompiledPolicy, compiled, evaluate
from support import cases, make, make_vec

SEEN = make().reset(seed=0)[0]
SHORT = {"slots": 20, "runs": 2, "warmup": 0}


def plain_loop(policy, env, slots=300):
    seen, actions = env.reset(seed=0)[0], []
    for slot in range(slots):
        actions.append(int(policy.predict(seen, episode_start=np.array([slot == 0]))[0]))
        seen = env.step(actions[-1])[0]
    return actions


@pytest.mark.filterwarnings("ignore:Evaluation environment is not wrapped")
def test_a_plain_loop_plays_the_same_after_a_caller_that_keeps_the_state():
    policy = LagrangeGreedy()
    evaluate_policy(policy, aoi_agents.make_vec_env(1, max_episode_steps=20), n_eval_episodes=1)
    actions = plain_loop(policy, make())
    assert (actions, np.count_nonzero(actions)) == (plain_loop(LagrangeGreedy(), make()), 150)


def test_two_loops_can_share_a_policy_if_one_keeps_its_state():
    policy, state, kept, passed = RoundRobin("full-rate"), None, [], []
    policy.predict(SEEN, policy.predict(SEEN)[1])
    action, state = policy.predict(SEEN)
    for _ in range(3):
        action, state = policy.predict(SEEN, state)
        passed.append(int(action))
        kept.append(int(policy.predict(SEEN)[0]))
    assert (passed, kept) == ([2, 3, 4], [1, 2, 3])
    policy.reset()
    assert policy.predict(SEEN)[0] == 1


def test_new_params_memory_and_rules_take_effect_whatever_their_type():
    policy = CompiledPolicy("default", compiled(lambda v, p, m: p[0] + m[0]), np.ones(1), memory=0)
    assert policy.predict(SEEN)[0] == 1
    policy.params = np.array([7], np.int16)
    assert policy.predict(SEEN)[0] == 7
    policy.memory = [2]
    assert policy.predict(SEEN)[0] == 9
    policy.rule = compiled(lambda v, p, m: 3)
    assert policy.predict(SEEN)[0] == 3
    with pytest.raises(AoIError, match="make a new policy"):
        policy.scenario = "gaw"


def test_a_policy_takes_its_rules_globals_helpers_and_arrays_as_they_are_when_it_is_made():
    notebook = {"compiled": compiled, "table": np.array([0]), "config": types.ModuleType("config")}
    exec(
        "helper = compiled(lambda: first)\n"
        "rule = compiled(lambda view, params, memory: helper() + table[0] + config.last)",
        notebook,
    )
    policies = []
    for first, middle, last in ((1, 0, 0), (2, 0, 0), (2, 3, 0), (2, 3, 4)):
        notebook["first"], notebook["table"][0], notebook["config"].last = first, middle, last
        policies.append(CompiledPolicy("default", notebook["rule"]))
        if first == 1:
            policies[0].predict(SEEN)
    assert [policy.predict(SEEN)[0] for policy in policies] == [1, 2, 5, 9]


@pytest.mark.parametrize("attach", [False, True])
@pytest.mark.parametrize(
    "parts", cases([{}, {"in_flight": True}, {"channel_belief": True}], quick=[{}])
)
def test_a_flattened_dict_is_read_in_its_own_order(parts, attach):
    env, policy = gym.wrappers.FlattenObservation(make(observation="dict", **parts)), DPP()
    played = plain_loop(policy.attach(env) if attach else policy, env)
    assert played == plain_loop(DPP(), make(observation="dict"))


def test_an_observation_that_fits_two_layouts_is_refused_until_the_env_is_known():
    options = {"weights": [1], "observation": "dict", "in_flight": True}
    env = gym.wrappers.FlattenObservation(make(**options))
    policy, seen = DPP(env.unwrapped.scenario), np.array([5.0, 2, 1, 1, 0.5])
    with pytest.raises(AoIError, match=r"policy\.attach\(env\)"):
        policy.predict(seen)
    assert policy.attach(env).predict(seen)[0] == 1


def test_an_attached_policy_undoes_the_envs_scaling_and_not_its_own():
    scaled, raw = (make(scenario="lossy", observation=mode) for mode in ("scaled", "dict"))
    assert plain_loop(DPP().attach(scaled), scaled, 60) == plain_loop(DPP(), raw, 60)
    for envs in (make_vec(2, queue_weight=2), aoi_agents.make_vec_env(2, queue_weight=2)):
        with pytest.raises(AoIError, match="queue_weight is 2, but the policy's is 1"):
            DPP().attach(envs)


WRAPPERS = {
    "normalise": gym.wrappers.NormalizeObservation,
    "rescale": lambda env: gym.wrappers.RescaleObservation(env, np.float32(-1), np.float32(1)),
    "time": gym.wrappers.TimeAwareObservation,
    "whole numbers": lambda env: gym.wrappers.DtypeObservation(env, np.int64),
    "stack": lambda env: gym.wrappers.FrameStackObservation(env, 2),
    "delay": lambda env: gym.wrappers.DelayObservation(env, 2),
}


@pytest.mark.parametrize("name", WRAPPERS)
def test_a_wrapper_that_changes_observations_is_refused(name):
    env = WRAPPERS[name](make())
    with pytest.raises(AoIError, match="changes the observations"):
        DPP().attach(env)
    if name != "delay":  # whose observations are real ones
        with pytest.raises(AoIError):
            env.step(DPP().predict(env.reset(seed=0)[0])[0])


@pytest.mark.slow
def test_a_model_is_evaluated_where_it_was_trained_unless_told_otherwise():
    model = PPO("MlpPolicy", make(scenario="lossy", channel_belief=True, observation="raw"))
    assert evaluate(model, **SHORT).scenario == PRESETS["lossy"]
    assert evaluate(model, "bursty", **SHORT).scenario == PRESETS["bursty"]
    with pytest.raises(AoIError, match="'raw', on which the model was trained"):
        evaluate(model, observation="scaled", **SHORT)


@pytest.mark.parametrize(
    ("env", "message"),
    [
        (lambda: gym.wrappers.NormalizeObservation(make()), "behind wrappers"),
        (
            lambda: gym.wrappers.FlattenObservation(make(observation="dict", in_flight=True)),
            "behind wrappers",
        ),
        (lambda: gym.wrappers.FlattenObservation(make(scenario="lossy")), "which scenario"),
        (lambda: make(curriculum=True), "which scenario"),
    ],
)
def test_a_model_whose_observations_cannot_be_known_is_refused(env, message):
    with pytest.raises(AoIError, match=message):
        evaluate(PPO("MlpPolicy", env()), **SHORT)


def test_a_policy_asks_for_the_parts_that_it_sees():
    policy = CompiledPolicy("bursty", compiled(lambda v, p, m: 0), channel_belief=True)
    with pytest.raises(AoIError, match="make the env with channel_belief=True"):
        policy.predict(make(scenario="bursty").reset(seed=0)[0])
    with pytest.raises(AoIError, match="channel_belief is False"):
        evaluate(policy, channel_belief=False)


def test_an_attached_policy_follows_a_curriculums_scaling():
    env = make(curriculum=True, max_rate=1.0)
    policy = DPP().attach(env)
    for change in ({"max_rate": 1.0}, {"channel_error": 0.5}):
        env.unwrapped.set_scenario(**change)
        played = plain_loop(policy, env, 40)
        fixed = make(scenario=env.unwrapped.scenario)
        assert played == plain_loop(DPP().attach(fixed), fixed, 40)


def test_a_network_with_a_scenario_built_in_is_not_played_on_another():
    model = PPO(aoi_agents.SharedScorerPolicy, make(queue_limit=10))
    assert evaluate(model, **SHORT).queue_limit == 10
    for policy in (model, model.policy):
        with pytest.raises(AoIError, match="another scenario built in"):
            evaluate(policy, "sparse", **SHORT)


def test_a_setting_cannot_be_assigned_to_a_baseline():
    with pytest.raises(AoIError, match="queue_weight cannot be assigned"):
        DPP().queue_weight = 0.1
