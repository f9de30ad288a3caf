import numpy as np
import pytest
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor, VecNormalize

from aoi_agents import RandomScenarioVecEnv, make_vec_env
from aoi_agents.network import FlatReader, PaddedReader
from aoi_gym import AoIError, Scenario
from support import assert_same, make

ACTIONS = np.random.default_rng(0).integers(13, size=(20, 3))


def ours_and_dummy(**options):
    options["max_episode_steps"] = 10
    pair = make_vec_env(3, **options), DummyVecEnv([lambda: make(**options)] * 3)
    assert [envs.seed(4) for envs in pair] == [[4, 5, 6]] * 2
    return pair


@pytest.mark.parametrize("options", [{}, {"observation": "dict", "full_info": True}])
def test_the_adapter_equals_dummy_vec_env(options):
    ours, dummy = ours_and_dummy(**options)
    assert_same(ours.reset(), dummy.reset())
    for batch in ACTIONS:
        step = ours.step(batch)
        assert_same(step, dummy.step(batch))
        assert_same(ours.reset_infos, dummy.reset_infos)
    assert step[3][0]["TimeLimit.truncated"]
    assert "terminal_observation" in step[3][0]
    assert_same(ours.reset(), dummy.reset())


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
