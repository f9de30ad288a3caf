import time

import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor, VecNormalize

from aoi_agents import RandomScenarioVecEnv, make_vec_env
from aoi_agents.networks.shared import FlatReader, PaddedReader
from aoi_baselines import DPP
from aoi_gym import AoIError, Scenario
from support import assert_same, make

ACTIONS = np.random.default_rng(0).integers(13, size=(20, 3))


def ours_and_dummy(**options):
    options["max_episode_steps"] = 10
    pair = make_vec_env(3, **options), DummyVecEnv([lambda: Monitor(make(**options))] * 3)
    assert [envs.seed(4) for envs in pair] == [[4, 5, 6]] * 2
    return pair


@pytest.mark.parametrize("options", [{}, {"observation": "dict", "full_info": True}])
def test_the_adapter_equals_dummy_vec_env(options, monkeypatch):
    monkeypatch.setattr(time, "time", lambda: 0.0)  # an episode's report has the time
    ours, dummy = ours_and_dummy(**options)
    assert_same(ours.reset(), dummy.reset())
    for batch in ACTIONS:
        step = ours.step(batch)
        assert_same(step, dummy.step(batch))
        assert_same(ours.reset_infos, dummy.reset_infos)
    assert step[3][0]["TimeLimit.truncated"]
    assert "terminal_observation" in step[3][0]
    assert_same(ours.reset(), dummy.reset())


@pytest.mark.filterwarnings("ignore:The environment is already wrapped")
def test_vec_monitor_and_vec_normalize_give_what_they_give_on_dummy_vec_env():
    ours, dummy = (VecNormalize(VecMonitor(envs)) for envs in ours_and_dummy())
    ours.reset(), dummy.reset()
    for batch in ACTIONS:
        one, other = ours.step(batch), dummy.step(batch)
        assert_same(one[:3], other[:3])
    assert one[3][1]["episode"]["r"] == other[3][1]["episode"]["r"]
    assert_same(one[3][1]["terminal_observation"], other[3][1]["terminal_observation"])


def test_attributes_and_methods_are_reached_per_env():
    ours, dummy = ours_and_dummy(queue_limit=1, start="cold", render_mode="ansi")
    for envs in (ours, dummy):
        envs.reset()
        envs.step(np.array([1, 0, 1])), envs.step(np.array([1, 0, 0]))
    assert ours.get_attr("scenario", [0, 2]) == [Scenario()] * 2
    assert not ours.has_attr("nothing")
    for method in ("action_masks", "render"):
        assert_same(ours.env_method(method), dummy.env_method(method))
    assert [mask.all() for mask in ours.env_method("action_masks", indices=[0, 1])] == [False, True]
    assert_same(*(envs.env_method("reset", seed=9, indices=1) for envs in (ours, dummy)))
    with pytest.raises(AoIError, match="share their attributes"):
        ours.set_attr("tag", 1, indices=0)


def test_an_env_that_is_reset_alone_reports_only_its_new_episode():
    reports = []
    for envs in ours_and_dummy():
        envs.reset()
        envs.step(ACTIONS[0])
        envs.env_method("reset", seed=9, indices=1)
        infos = [info for batch in ACTIONS for info in envs.step(batch)[3] if "episode" in info]
        reports.append([(info["episode"]["r"], info["episode"]["l"]) for info in infos])
    assert reports[0] == reports[1]
    assert [length for _, length in reports[0]] == [10] * 6


@pytest.mark.filterwarnings("error")
def test_sb3_logs_returns_and_evaluates_on_them_beneath_its_own_scaling():
    def envs():
        return make_vec_env(2, "gaw", reward="aoi", max_episode_steps=500, seed=0)

    model = PPO("MlpPolicy", envs(), n_steps=512, n_epochs=1).learn(1)
    assert [episode["l"] for episode in model.ep_info_buffer] == [500, 500]
    mean, _ = evaluate_policy(DPP("gaw"), VecNormalize(envs(), norm_obs=False), 2)
    assert -mean / 500 == pytest.approx(4.02, rel=0.02)


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("channel_error", r"set_scenario\(channel_error="),
        ("chanel_error", r"set_scenario\(channel_error="),
        ("channel.bad_length", "set_scenario"),
        ("scenario", "set_scenario"),
        *((name, "new envs") for name in ("queue_limit", "max_episode_steps", "action_space")),
        *((name, "new envs") for name in ("options", "render_mode", "num_envs", "np_random")),
    ],
)
def test_set_attr_refuses_what_it_could_not_change(name, advice):
    with pytest.raises(AoIError, match=f"would change nothing.*{advice}"):
        make_vec_env(1).set_attr(name, 0.9)


def test_set_attr_keeps_a_label_of_the_users_own():
    envs = make_vec_env(2)
    for stage in (1, 2):
        envs.set_attr("stage", stage)
    assert envs.get_attr("stage") == [2, 2]


def test_a_curriculum_changes_the_scenario_with_the_next_episode():
    ours, dummy = ours_and_dummy(curriculum=True)
    for envs in (ours, dummy):
        envs.reset()
        envs.step(ACTIONS[0])
        assert envs.env_method("set_scenario", "lossy", max_rate=0.25) == [None] * 3
        assert envs.get_attr("max_rate") == [0.5] * 3
    for batch in ACTIONS:
        assert_same(ours.step(batch)[:3], dummy.step(batch)[:3])
    assert ours.get_attr("max_rate") == [0.25] * 3
    VecNormalize(ours).set_scenario(channel_error=0.9)
    ours.reset()
    assert ours.get_attr("scenario", 0)[0].arrays().channel_error.tolist() == [0.9] * 12
    with pytest.raises(AoIError, match="share their attributes"):
        ours.env_method("set_scenario", "default", indices=[0, 1])
    with pytest.raises(AoIError, match="curriculum=True"):
        make_vec_env(2).set_scenario("lossy")


@pytest.mark.parametrize("in_flight", [False, True])
def test_random_scenarios_show_the_network_what_the_plain_env_shows(in_flight):
    import torch

    envs = RandomScenarioVecEnv(10, in_flight=in_flight, max_episode_steps=30)
    envs.seed(0)
    envs.reset()
    for slot in range(29):
        padded = envs.step(np.full(10, slot % 3))[0]
    batch = envs._groups[1][1]
    count, scenario = batch.scenario.num_sources, batch.scenario
    raw = batch.observe()
    flat = FlatReader(scenario, raw.shape[1])
    expected = flat(torch.tensor(raw) * flat.scale + flat.shift)
    state, queue, description = PaddedReader(padded.shape[-1])(torch.tensor(padded[4:8]))
    for ours, theirs in zip(state, expected[0], strict=True):
        np.testing.assert_allclose(ours[:, :count], theirs, atol=1e-3)
    np.testing.assert_allclose(queue, expected[1], atol=1e-3)
    assert torch.equal(description[0, :count], expected[2])
    assert not description[:, count:].any()

    _, _, ended, infos = envs.step(np.zeros(10, int))
    assert ended.all()
    assert infos[0]["terminal_observation"].shape == envs.observation_space.shape
    assert envs.get_attr("scenario", 4) != [scenario]
