import numpy as np
import pytest
import torch
from scipy import stats
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecFrameStack

import aoi_agents
import aoi_bench
from aoi_bench.curves.report import mean_curve
from aoi_gym import AoIError

TINY = {"slots": 20, "runs": 2, "warmup": 0}


def sends_with_chance(chance):
    """To a source drawn with the best randomized policy's shares on `gaw`."""
    shares = np.sqrt([1, 4, 9, 36]) / 12
    return lambda seen: np.random.choice(5, len(seen), p=[1 - chance, *chance * shares])  # noqa: NPY002


def test_points_double_and_their_gain_is_the_closed_forms_with_overspending_charged():
    curves = aoi_bench.LearningCurves("gaw", slots=300, runs=64, warmup=100)
    for steps in range(0, 5000, 300):
        curves.record("fair", sends_with_chance(0.5), steps)
    curves.record("fair", sends_with_chance(0.5), 4800, force=True)
    curves.record("greedy", sends_with_chance(0.8), 1000)
    *fair, greedy = curves.report().rows
    assert [row["steps"] for row in fair] == [1200, 2100, 4200, 4800]
    # Σ α / (η (1 - ε)) = 12² / (50 ρ 0.9), and DPP has 4.02 in the paper's table.
    expected = 100 * (1 - 144 / (50 * 0.5 * 0.9) / 4.02)
    for row in (fair[0], greedy):
        assert row["gain_percent"] == pytest.approx(expected, abs=2 * row["gain_percent_ci"])
        assert row["gain_percent_ci"] < 8
    assert (fair[0]["over_budget"], greedy["over_budget"]) == (False, True)
    with pytest.raises(AoIError, match="fair has a curve for seed 0 already"):
        curves.record("fair", sends_with_chance(0.5), 1000)


def test_the_callback_leaves_the_training_as_it_was_also_behind_wrappers():
    def wrap(envs):
        return VecFrameStack(envs, 2)

    def weights(callback):
        envs = wrap(aoi_agents.make_vec_env(64, "gaw"))
        model = PPO("MlpPolicy", envs, n_steps=8, batch_size=512, n_epochs=1, seed=3)
        return model.learn(2500, callback=callback).policy.parameters_to_vector()

    curves = aoi_bench.LearningCurves("gaw", deterministic=False, **TINY)
    np.testing.assert_array_equal(weights(curves.callback("PPO", wrap=wrap)), weights(None))
    points = [(row["training_seed"], row["steps"]) for row in curves.report().rows]
    assert points == [(3, 1024), (3, 2048), (3, 2560)]


def test_a_policy_that_samples_leaves_torchs_generator_alone():
    before = torch.get_rng_state()
    curves = aoi_bench.LearningCurves("gaw", **TINY)
    curves.record("a", lambda seen: torch.randint(5, (len(seen),)).numpy(), 1000)
    assert torch.equal(torch.get_rng_state(), before)


def test_seeds_with_other_steps_are_interpolated_and_get_students_interval():
    def row(seed, steps, gain):
        figures = {"gain_percent": gain, "gain_percent_ci": 0, "rate": 0.5, "over_budget": False}
        return {"training_seed": seed, "steps": steps} | figures

    first, middle, last = mean_curve([row(0, 10, 0), row(0, 1000, 8), row(1, 100, 6)])
    assert (first.seeds, middle.seeds, last.seeds) == (1, 2, 1)
    assert middle.gain == pytest.approx(5)
    assert middle.gain_ci == pytest.approx(stats.t.ppf(0.975, 1) * stats.sem([4, 6]))


def test_curves_are_saved_loaded_and_joined_with_our_own_runs(tmp_path):
    settings = {"network": "mlp", "num_envs": 4, "n_steps": 8, "progress": False}
    aoi_agents.train("gaw", steps=160, out=tmp_path / "run", **settings)
    curves = aoi_bench.LearningCurves("gaw", **TINY)
    curves.add(tmp_path / "run", "ours")
    assert [row["steps"] for row in curves.report().rows] == [32, 64, 128, 160]
    curves.record("mine", sends_with_chance(0.5), 1000)
    report = curves.report()
    for name in ("curves.json", "curves.csv"):
        report.save(tmp_path / name)
        assert str(aoi_bench.load(tmp_path / name)) == str(report)
    drawn = {line.get_label(): line for line in report.plot().axes[0].lines}
    assert drawn["ours"].get_ydata().tolist() == [row["gain_percent"] for row in report.rows[:4]]

    joined = aoi_bench.LearningCurves("gaw")
    joined.add(tmp_path / "curves.json")
    assert joined.report().rows == report.rows
    with pytest.raises(AoIError, match="already"):
        joined.add(tmp_path / "run", "ours")
    sampled = aoi_bench.LearningCurves("gaw", deterministic=False, **TINY)
    sampled.record("mine", sends_with_chance(0.5), 1000, seed=1)
    with pytest.raises(AoIError, match="other sampling or env options"):
        sampled.add(tmp_path / "curves.json")
    for name in ("run", "curves.json"):
        with pytest.raises(AoIError, match="another scenario"):
            aoi_bench.LearningCurves("default").add(tmp_path / name)
