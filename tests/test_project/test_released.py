"""Programs and files from commit 626f948 keep working."""

import json
import pickle
import shutil
import sys

import gymnasium as gym
import numpy as np
import pytest
import torch

import aoi_agents
from aoi_gym import PRESETS, Scenario, evaluate, make_scenario
from support import RELEASED, make

EXPECTED = json.loads((RELEASED / "expected.json").read_text())
SCENARIO = Scenario([1, 4, 9], [0.3, 0.6, 1], 0.3, 0.1, [0, 3, np.inf], "ack", 0.4)
PROTOCOL = {"slots": 500, "runs": 3, "seed": 7, "warmup": 100}


def unpickled(name):
    return pickle.loads((RELEASED / f"{name}.pickle").read_bytes())


def chances(policy):
    seen = torch.tensor(EXPECTED["observations"])
    return policy.get_distribution(seen).distribution.probs.detach()


def test_every_preset_keeps_its_trajectory_rewards_and_space():
    for entry in EXPECTED["trajectories"]:
        env = make(**entry["options"])
        env.reset(seed=3)
        steps = [env.step(slot * 7 % env.action_space.n) for slot in range(300)]
        sums = np.sum([(s[0].sum(dtype=float), s[1], s[4]["aoi"]) for s in steps], axis=0)
        low = env.observation_space.low.sum(dtype=float)
        assert [*sums, low] == pytest.approx(entry["sums"], rel=1e-11), entry["options"]


def test_scenarios_open():
    assert make_scenario(RELEASED / "scenario.toml") == SCENARIO
    assert make_scenario(RELEASED / "scenario.json") == SCENARIO
    assert SCENARIO.to_dict() == json.loads((RELEASED / "scenario.json").read_text())
    assert {unpickled("scenario"): "same hash"}[SCENARIO] == "same hash"


def test_an_env_spec_makes_its_env():
    spec = gym.envs.registration.EnvSpec.from_json((RELEASED / "env-spec.json").read_text())
    env = gym.make(spec)
    assert (env.unwrapped.scenario, env.reset(seed=0)[0].shape) == (PRESETS["lossy"], (49,))
    assert gym.make_vec(spec, 2).reset(seed=0)[0].shape == (2, 49)


def test_a_pickled_result_and_bound_keep_their_figures():
    result, bound = unpickled("result"), unpickled("bound")
    for name, value in EXPECTED["figures"]["dpp"].items():
        assert result.figures()[name] == value
    assert (f"{bound:.3f}", bound.method) == ("6.063", "price relaxation")


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the pickles hold 3.11's bytecode")
@pytest.mark.parametrize("name", ["dpp", "lagrange-greedy", "index"])
def test_a_pickled_baseline_plays_as_it_did(name):
    policy = unpickled(name)
    assert evaluate(policy, **PROTOCOL).aoi == pytest.approx(EXPECTED["figures"][name]["aoi"])
    seen = make(scenario=policy.scenario).reset(seed=0)[0]
    assert 0 <= policy.predict(seen)[0] <= policy.scenario.num_sources


def test_a_zip_and_a_finished_run_play_as_they_did():
    for name, key in (("model.zip", "zip"), ("run-finished", "run")):
        policy = aoi_agents.load(RELEASED / name).policy
        np.testing.assert_allclose(chances(policy), EXPECTED[key], atol=1e-5)


def test_a_half_done_run_resumes_to_the_finished_one(tmp_path):
    folder = shutil.copytree(RELEASED / "run-half", tmp_path / "run")
    agent = aoi_agents.train(out=folder, resume=True, progress=False)
    np.testing.assert_allclose(chances(agent.policy), EXPECTED["run"], atol=1e-3)


def test_an_env_pickled_mid_episode_goes_on():
    for env, expected in zip(*unpickled("envs"), strict=True):
        assert np.sum(env.step(env.action_space.sample() * 0 + 1)[1]) == pytest.approx(expected)
        assert "slot 3" in str(env.render())
