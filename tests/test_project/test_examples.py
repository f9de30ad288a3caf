import functools
import os
import re
import runpy
import shutil
import subprocess
import sys
import sysconfig
import venv
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest
import torch

import aoi_bench
import aoi_gym
from aoi_baselines import DPP
from support import ROOT, make_vec, trials

EXAMPLES = ROOT / "examples"
GAW_OPTIMUM = 4.02  # the lower bound on `gaw`, which DPP meets


def printed_figures(out):
    """AoI and rate, from each printed `Result`."""
    found = re.findall(r"Result\(aoi=(\S+) ± .*?rate=([\d.]+)", out)
    return [(float(aoi), float(rate)) for aoi, rate in found]


@pytest.fixture
def example(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(name, steps):
        monkeypatch.setattr(sys, "argv", [name, str(steps)])
        runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        return printed_figures(capsys.readouterr().out)

    return run


def plain_loop(policy, scenario="default", *, slots, runs, seed=0, **options):
    envs = make_vec(runs, scenario=scenario, max_episode_steps=None, **options)
    seen, state, totals = envs.reset(seed=seed)[0], None, np.zeros(2)
    for _ in range(slots):
        if hasattr(policy, "predict"):
            masks = {"action_masks": envs.action_masks()} if "queue_limit" in options else {}
            actions, state = policy.predict(seen, state, deterministic=True, **masks)
        else:
            actions = policy(seen)
        seen, _, _, _, info = envs.step(actions)
        totals += info["aoi"].mean(), info["cost"].mean()
    return tuple(totals / slots)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "steps", "results"),
    [
        ("sb3_algorithms", 400, 3),
        ("maskable_ppo", 2000, 1),
        ("zoo", 8000, 1),
    ],
)
def test_a_client_prints_what_its_model_reaches_in_a_plain_loop(
    name, steps, results, example, monkeypatch
):
    evaluate, expected = aoi_gym.evaluate, []

    def with_no_warmup_and_in_a_loop(*arguments, **keywords):
        with torch.random.fork_rng():
            expected.append(plain_loop(*arguments, **keywords))
        return evaluate(*arguments, **keywords, warmup=0)

    monkeypatch.setattr(aoi_gym, "evaluate", with_no_warmup_and_in_a_loop)
    figures = example(name, steps)
    assert len(figures) == results
    np.testing.assert_allclose(figures, expected, atol=1e-3)
    if name == "maskable_ppo":
        assert figures[0][1] < 0.6


def test_a_policy_in_one_file_comes_near_dpp(cli):
    shutil.copy(EXAMPLES / "whittle.py", ".")
    out = cli("benchmark --slots 20000 --runs 8 -p whittle.py:make")
    whittle, dpp = (float(re.search(rf"{name}\s+(\d+\.\d+) ±", out)[1]) for name in ("make", "dpp"))
    assert dpp == pytest.approx(15.2, abs=0.1)
    assert whittle == pytest.approx(dpp, rel=0.015)


@pytest.mark.slow
def test_an_estimator_on_the_raw_feedback_beats_a_dpp_that_is_told_the_truth():
    policy = f"{EXAMPLES / 'own_estimator.py'}:make"
    report = aoi_bench.compare("blockage", {"ours": policy}, assumed="unknown", bound=False)
    assert report["ours"]["estimate_verdict"] == "better"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "steps", "scenario", "margin"),
    [
        ("maskable_ppo", 500_000, "default", 0.1),
        ("zoo", 1_000_000, "default", 0.1),
    ],
)
def test_a_client_learns_to_come_near_dpp_and_the_budget(name, steps, scenario, margin, example):
    [(aoi, rate)] = example(name, steps)
    dpp = aoi_gym.evaluate(DPP(scenario), slots=20_000, runs=16)
    assert aoi == pytest.approx(dpp.aoi, rel=margin)
    assert rate == pytest.approx(0.5, rel=margin / 2)


@pytest.fixture
def environment(tmp_path):
    """Makes a virtual environment with more packages, and gives a function that runs its Python.

    It sees this one's packages behind its own, so torch is not installed a second time.
    """
    home = tmp_path / "venv"
    paths = sysconfig.get_paths("venv", {"base": home, "platbase": home})
    variables = os.environ | {"MINARI_DATASETS_PATH": str(tmp_path / "datasets")}

    def run(*arguments):
        command = [Path(paths["scripts"], "python"), *arguments]
        done = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
        return done.stdout

    def make(*requirements):
        venv.create(home, symlinks=os.name != "nt")
        Path(paths["purelib"], "outer.pth").write_text("\n".join(filter(None, sys.path)))
        torch_here = f"torch=={metadata.version('torch').partition('+')[0]}"
        run("-m", "pip", "install", "--no-compile", torch_here, *requirements)
        return run

    return make


def passed(python, tests):
    out = python("-m", "pytest", "-q", "-p", "no:cacheprovider", ROOT / "tests" / tests)
    assert "skipped" not in out
    return int(re.search(r"(\d+) passed", out)[1])


@pytest.mark.slow
def test_torchrl_trains_to_the_optimum_on_the_native_vector_env(environment):
    python = environment("torchrl")
    [(aoi, rate)] = printed_figures(python(EXAMPLES / "torchrl_ppo.py"))
    assert (aoi, rate) == (pytest.approx(GAW_OPTIMUM, rel=0.02), pytest.approx(0.5, abs=0.002))


@pytest.mark.slow
def test_torchrls_multi_agent_ppo_beats_aloha_on_the_pettingzoo_env(environment):
    python = environment("torchrl")
    [(aoi, rate)] = printed_figures(python(EXAMPLES / "torchrl_mappo.py"))
    best_aloha = 1 / (0.25 * 0.75**3)
    assert aoi < 0.8 * best_aloha
    assert rate <= 1


@pytest.mark.slow
def test_rllib_trains_to_the_optimum_and_the_envs_pass_on_its_gymnasium(environment):
    python = environment("ray[rllib]", "gymnasium==1.2.2")
    code = f"""import runpy
runpy.run_path({str(EXAMPLES / "rllib_ppo.py")!r})
import gymnasium, ray
print(gymnasium.__version__, ray.is_initialized())"""
    out = python("-c", code)
    [(aoi, rate)] = printed_figures(out)
    assert (aoi, rate) == (pytest.approx(GAW_OPTIMUM, rel=0.02), pytest.approx(0.5, abs=0.002))
    assert out.split()[-2:] == ["1.2.2", "False"]
    assert passed(python, "test_gym/test_envs") > 100


@pytest.mark.slow
def test_a_clone_of_a_minari_dataset_scores_like_dpp(environment):
    python = environment("minari[hdf5]")
    score, _, rate = map(float, re.findall(r"-?\d+\.\d+", python(EXAMPLES / "minari_cloning.py")))
    assert (score, rate) == (pytest.approx(1, abs=0.05), pytest.approx(0.5, abs=0.005))
    assert passed(python, "test_bench/test_datasets.py") > 5


@pytest.mark.slow
def test_onnx_runtime_plays_the_generalist_at_two_batch_sizes(environment):
    python = environment("onnx", "onnxruntime", "onnxscript")
    alone, together = printed_figures(python(EXAMPLES / "onnx_agent.py"))
    assert alone == pytest.approx((15.1, 0.5), rel=0.04)
    assert together == pytest.approx((15.1, 0.5), rel=0.01)


@pytest.mark.parametrize("seed", trials(3, slow_ones=1))
@pytest.mark.parametrize("name", ["blockage", "bursty"])
def test_the_recipe_for_plain_ppo_beats_dpp_with_each_seed(name, seed):
    model = runpy.run_path(str(EXAMPLES / "sb3_recipe.py"))["make"]({"scenario": name}, seed)
    row = aoi_bench.compare(name, {"ppo": model}, slots=8000, runs=128, warmup=4000, bound=False)[
        "ppo"
    ]
    print(
        name, seed, row["estimate_vs_dpp_percent"], row["estimate_vs_dpp_percent_ci"], row["rate"]
    )
    assert row["estimate_verdict"] == "better"


LENGTHS = {"slots": 8000, "runs": 32, "warmup": 12_000, "seed": 10_000, "bound": False}


def factory_in(file, function, **keywords):
    return functools.partial(runpy.run_path(str(EXAMPLES / f"{file}.py"))[function], **keywords)


@pytest.mark.slow
def test_per_source_ppo_in_plain_torch_beats_dpp_after_a_quarter_of_its_steps():
    learner = factory_in("per_source_ppo", "train", steps=1_000_000)
    row = aoi_bench.compare("blockage", {"ours": learner}, **LENGTHS)["ours"]
    assert row["estimate_verdict"] == "better"


@pytest.mark.calibration
@pytest.mark.parametrize("name", ["bursty", "blockage"])
def test_per_source_ppo_in_plain_torch_comes_within_2_points_of_channel_aware(name):
    policies = {"ours": factory_in("per_source_ppo", "train"), "by hand": "channel-aware"}
    lengths = LENGTHS | {"slots": 20_000, "runs": 64, "warmup": 15_000}
    report = aoi_bench.compare(name, policies, seeds=3, **lengths)
    assert report["ours/mean"]["estimate_verdict"] == "better"
    assert report["ours/mean"]["gain_percent"] > report["by hand"]["gain_percent"] - 2


@pytest.mark.parametrize("seed", trials(3, slow_ones=1))
def test_sac_keeps_to_the_budget_and_beats_dpp_on_blockage(seed):
    policies = {"ours": factory_in("sac", "make", seed=seed)}
    lengths = LENGTHS | {"slots": 10_000, "runs": 64, "warmup": 5000}
    assert (
        aoi_bench.compare("blockage", policies, **lengths)["ours"]["estimate_verdict"] == "better"
    )


@pytest.mark.parametrize("seed", trials(3, slow_ones=0))
@pytest.mark.parametrize(
    ("file", "assumed"), [("ppo_lagrangian", None), ("recurrent_ppo", "unknown")]
)
def test_a_sampled_recipe_keeps_to_the_budget_and_beats_dpp_on_blockage(file, assumed, seed):
    policies = {"ours": factory_in(file, "make", seed=seed)}
    report = aoi_bench.compare(
        "blockage", policies, deterministic=False, assumed=assumed, **LENGTHS
    )
    assert report["ours"]["estimate_verdict"] == "better"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "steps"), [("ppo_lagrangian", 100_000), ("recurrent_ppo", 100_000)]
)
def test_a_recipe_has_begun_to_learn_the_budget_after_a_few_steps(name, steps, example):
    """An untrained policy sends in 12 slots of 13."""
    [(_, rate)] = example(name, steps)
    assert 0.3 < rate < 0.8


@pytest.mark.parametrize("seed", trials(3, slow_ones=0))
def test_the_readmes_recipe_beats_dpp_with_each_seed(seed):
    code = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1]
    assert "seed=0" in code
    names = {}
    exec(code.replace("seed=0", f"seed={seed}"), names)
    assert names["report"]["PPO"]["estimate_verdict"] == "better"


@pytest.mark.slow
def test_fsrl_reads_the_cost_and_moves_towards_the_budget(environment):
    python = environment("h5py", "pettingzoo", "prettytable", "pyrallis", "wandb")
    python("-m", "pip", "install", "--no-deps", "fast-safe-rl==0.1.0", "tianshou==0.5.1")
    [(_, rate)] = printed_figures(python(EXAMPLES / "fsrl_ppo.py", "40000"))
    assert 0.3 < rate < 0.7  # untrained, it sends in 15 slots of 16


@pytest.mark.slow
def test_the_example_of_shared_outages_has_a_higher_aoi_when_aligned(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["shared_outages", "20000"])
    runpy.run_path(str(EXAMPLES / "shared_outages.py"), run_name="__main__")
    found = re.findall(r"^penalty-aware +(\S+) ± (\S+)", capsys.readouterr().out, re.MULTILINE)
    (together, ci), (apart, other_ci) = np.array(found, float)
    assert together - apart > ci + other_ci
