import numpy as np
import pytest

from aoi_gym import PRESETS, AoIError, make_scenario
from support import assert_same, make, make_vec


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("channel_error", 0.9),
        ("scenario", PRESETS["gaw"]),
        ("reward", "aoi"),
    ],
)
def test_a_setting_cannot_be_assigned_by_any_route(name, value):
    for assign in (
        lambda: setattr(make().unwrapped, name, value),
        lambda: setattr(make_vec(2).unwrapped, name, value),
        lambda: make().unwrapped.set_wrapper_attr(name, value),
    ):
        with pytest.raises(AoIError, match=f"{name} cannot be assigned"):
            assign()


def test_gymnasiums_set_attr_is_refused_and_get_attr_tells_the_truth():
    envs = make_vec(2, vectorization_mode="sync", scenario="lossy")
    with pytest.raises(AoIError, match="set_scenario"):
        envs.set_attr("max_rate", 0.1)
    assert envs.get_attr("max_rate") == (0.5, 0.5)


def test_a_new_scenario_begins_with_the_next_episode_and_plays_like_its_own_env():
    env, old = make(curriculum=True, scenario="tight-budget"), make(scenario="tight-budget")
    env.reset(seed=0), old.reset(seed=0)
    env.unwrapped.set_scenario("bursty")
    env.unwrapped.set_scenario(max_rate=0.05)
    assert_same(env.step(1), old.step(1))
    new = make(scenario="bursty", max_rate=0.05)
    assert_same(env.reset(seed=4), new.reset(seed=4))
    assert env.unwrapped.scenario == make_scenario("bursty", max_rate=0.05)
    for _ in range(50):
        assert_same(step := env.step(0), new.step(0))
        assert env.observation_space.contains(step[0])
    assert env.observation_space == make(curriculum=True).observation_space


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_vector_env_changes_scenario_as_single_envs_do(mode):
    options = {"curriculum": True, "max_episode_steps": 5, "render_mode": "ansi"}
    native = make_vec(2, autoreset_mode=mode, **options)
    singles = make_vec(
        2, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode}, **options
    )
    native.reset(seed=0), singles.reset(seed=0)
    native.set_scenario("lossy"), singles.call("set_scenario", "lossy")
    for slot in range(12):
        assert_same(*(envs.step(np.array([slot, 3]))[:4] for envs in (native, singles)))
    assert (native.scenario, native.render()) == (PRESETS["lossy"], singles.render())


def test_a_change_that_cannot_work_is_refused():
    with pytest.raises(AoIError, match="curriculum=True"):
        make().unwrapped.set_scenario("lossy")
    envs, first = make_vec(2, curriculum=True), {"reset_mask": np.array([True, False])}
    with pytest.raises(AoIError, match="num_sources is 4, but must be 12"):
        envs.set_scenario("gaw")
    envs.reset(seed=0), envs.step([0, 0]), envs.reset(options=first)
    with pytest.raises(AoIError, match="all envs at once"):
        envs.set_scenario("lossy")
    envs.reset(), envs.set_scenario("lossy")
    with pytest.raises(AoIError, match="all envs at once"):
        envs.reset(options=first)


def test_an_unknown_keyword_is_pythons_usual_type_error_too():
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
        make(frameskip=1)


def test_a_render_mode_that_is_assigned_takes_effect():
    env = make()
    env.reset(seed=0)
    env.unwrapped.render_mode = "ansi"
    env.step(1)
    assert env.render().splitlines()[2][-1] in "ox"
    with pytest.raises(AoIError, match="pass render_mode to a new env"):
        make(scenario="lorawan").unwrapped.render_mode = "ansi"
