import gymnasium as gym
import pytest

import aoi_agents
import aoi_bench
import aoi_gym
from device_rules import ideal, threshold_in_python

SHORT = {"runs": 8, "slots": 2000, "warmup": 3000, "bound": False, "progress": False}


def test_a_table_goes_by_threshold_aloha_with_central_dpp_beside_it(tmp_path):
    report = aoi_bench.compare("uplink", runs=32, bound=False, progress=False)
    order = ["dpp", "reservation-aloha", "threshold-aloha", "aloha"]
    assert [row["policy"] for row in report.rows] == order
    assert report["threshold-aloha"]["estimate_verdict"] == "reference"
    assert report["aloha"]["gain_percent"] < 0 < report["reservation-aloha"]["gain_percent"]
    assert (report["dpp"]["central"], report["dpp"]["collision_share"]) == (True, 0)
    assert report["aloha"]["collision_share"] == pytest.approx(0.087, abs=0.01)
    assert "dpp (central)" in str(report)
    assert f"{report['aloha']['collision_share']:.1%}" in str(report)
    assert r"\textbf{Reservation ALOHA}" in report.to_latex()
    for file in ("a.json", "a.csv"):
        report.save(tmp_path / file)
        assert aoi_bench.load(tmp_path / file).rows == report.rows


def test_a_collapse_is_shown_and_a_device_policy_cannot_play_the_downlink():
    policies = {"eager": threshold_in_python(3, 0.9)}
    report = aoi_bench.compare(ideal(4), policies, **SHORT | {"slots": 300, "warmup": 100})
    assert report["eager"]["collapses"]
    assert "It collapses" in str(report)
    assert aoi_bench.compare("default", "aloha", **SHORT)["aloha"]["verdict"] == "unavailable"


def test_the_command_line_sweeps_and_resumes(cli):
    line = "sweep uplink-ideal --vary num_sources=2,4 -p aloha:chance=0.25 --runs 8 --no-bound"
    out = cli(line, "--workers", "1", "--out", "s")
    assert "dpp (central)" in out
    rows = [row for row in aoi_bench.load("s").rows if row["policy"] == "aloha:chance=0.25"]
    for row, count in zip(rows, (2, 4), strict=True):
        assert row["estimate"] == pytest.approx(4 / 0.75 ** (count - 1), rel=0.02)
        assert row["reference"] == "threshold-aloha"
    assert "2 already done" in cli(line, "--workers", "1", "--out", "s")


@pytest.mark.slow
def test_the_track_scores_devices_and_not_a_central_policy(tmp_path):
    options = {"track": "uplink", "out": tmp_path, "quick": True, "workers": 1}
    report = aoi_bench.suite("reservation-aloha", **options)
    assert report.score == pytest.approx((39.3 + 66.3 + 5.4) / 3, abs=1.5)
    assert "over threshold-aloha" in str(report)
    assert str(aoi_bench.load(tmp_path / "uplink-quick.reservation-aloha.json")) == str(report)
    for one in report.standings():
        assert one.reference["bound"] <= one.central["estimate"] * 1.02 < 2 * one.scored["estimate"]
    central = aoi_bench.suite("max-age", **options)
    assert central.score is None
    assert "centrally" in central.problems[0]


@pytest.mark.slow
@pytest.mark.parametrize("wrapped", [False, True])
def test_stable_baselines3_trains_one_network_for_all_devices(wrapped, tmp_path):
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

    def wrap(envs):
        return VecFrameStack(envs, 2) if wrapped else envs

    envs = VecNormalize(
        wrap(aoi_agents.make_vec_env(32, ideal(3), seed=0)), norm_obs=False, gamma=0.7
    )
    assert (envs.num_envs, envs.action_space) == (96, gym.spaces.Discrete(2))
    settings = {"n_steps": 32, "batch_size": 512, "n_epochs": 2, "gamma": 0.7, "gae_lambda": 0.8}
    model = PPO(
        "MlpPolicy", envs, learning_rate=lambda left: 1e-3 * left, ent_coef=0.03, seed=0, **settings
    )
    model.learn(200_000)
    model.save(tmp_path / "m.zip")
    policy = aoi_gym.WrappedPolicy(model, wrap) if wrapped else str(tmp_path / "m.zip")
    lengths = SHORT | {"warmup": 200}
    report = aoi_bench.compare(ideal(3), [{"ppo": policy}, "aloha"], deterministic=False, **lengths)
    assert report["ppo"]["estimate"] < 0.9 * report["aloha"]["estimate"]
    assert not report["ppo"]["central"]
