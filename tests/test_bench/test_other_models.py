import json

import gymnasium as gym
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common.env_checker import check_env as check_for_sb3

import aoi_agents
import aoi_bench
import aoi_gym
from support import make

SHORT = "--slots 4000 --runs 16 --no-bound -p dpp"


def test_a_table_shows_the_penalty_and_its_file_reads_back(cli):
    out = cli(f"benchmark --set penalty=deadline(40) {SHORT} -p whittle -p index --json a.json")
    assert "policy penalty rate" in " ".join(out.split())
    assert "index does not support the scenario field penalty" in out
    report = aoi_bench.load("a.json")
    assert report["dpp"]["mean_penalty"] == pytest.approx(0.034, rel=0.05)
    assert report["dpp"]["aoi"] == pytest.approx(15.2, rel=0.01)
    assert aoi_gym.make_scenario("a.json") == aoi_gym.PRESETS["deadline"]
    assert "violation probability" in report.plot().axes[0].get_xlabel()


@pytest.mark.slow
def test_a_sweep_varies_the_penalty_through_figures_that_are_zero_or_have_no_interval(cli):
    values = "none,deadline(9000),estimation(1.02,1),exponential(1.3)"
    cli(f"sweep --vary penalty={values} --slots 4000 --runs 16 -p whittle --workers 1")
    report = aoi_bench.load("sweep")
    plain, never, control, wild = (row for row in report.rows if row["policy"] == "dpp")
    assert (plain["mean_penalty"], never["estimate"], wild["estimate_ci"]) == (None, 0, None)
    assert control["estimate"] == pytest.approx(27.8, rel=0.01)
    assert "no variance" in " ".join(str(report).split())
    assert json.loads(report.to_json())["results"] == report.rows


@pytest.mark.parametrize("actions", ["sources", "scores"])
@pytest.mark.filterwarnings("error")
def test_each_action_space_passes_both_checkers(actions):
    env = make(scenario="wide", actions=actions).unwrapped
    assert isinstance(
        env.action_space, gym.spaces.Box if actions == "scores" else gym.spaces.MultiDiscrete
    )
    check_env(env, skip_render_check=True)
    check_for_sb3(env)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algorithm", "actions", "steps"),
    [
        (PPO, "sources", 40_000),
        (PPO, "scores", 40_000),
        (SAC, "scores", 5000),
        (TD3, "scores", 5000),
    ],
)
def test_plain_sb3_learns_in_each_action_space_and_its_zip_plays(
    algorithm, actions, steps, tmp_path
):
    scenario = aoi_gym.Scenario([1, 1, 4, 4], max_per_slot=2, max_rate=2)
    env = make(scenario=scenario, actions=actions, max_episode_steps=200)
    model = algorithm("MlpPolicy", env, gamma=0.7, seed=0, policy_kwargs={"net_arch": [64, 64]})
    model.learn(steps).save(tmp_path / "model.zip")
    result = aoi_gym.evaluate(
        aoi_agents.load(tmp_path / "model.zip"), slots=1000, runs=16, warmup=200, warn=False
    )
    print(algorithm.__name__, actions, result)
    assert result.aoi < aoi_gym.theory.randomized_aoi(scenario)
