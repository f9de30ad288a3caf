"""A user's policy that changes where no digest sees it."""

import sys
from pathlib import Path

import numpy as np
import pytest

import aoi_baselines
import aoi_bench
from aoi_bench import jobs
from aoi_gym import AoIError

SHORT = {"slots": 300, "runs": 3, "warmup": 50, "bound": False, "workers": 1}
CHANGED = "or something that it imports or reads, has changed"


@pytest.fixture(autouse=True)
def _scratch(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("aoi_gym.support.plotting.figure_bytes", lambda *_: b"")
    Path("weight.txt").write_text("1")


def sweep(rates, policy, **more):
    return aoi_bench.sweep("default", {"max_rate": rates}, policy, "out", **SHORT | more)


def from_file(scenario):
    return aoi_baselines.DPP(scenario, float(Path("weight.txt").read_text()))


@pytest.mark.parametrize("rates", [[0.5, 0.3], [0.3], [0.5]])
def test_a_slight_change_in_a_file_that_a_policy_reads_is_refused(rates):
    before = sweep([0.5], from_file).rows
    Path("weight.txt").write_text("1.2")
    with pytest.raises(AoIError, match=f"from_file, {CHANGED}"):
        sweep(rates, from_file)
    assert aoi_bench.load("out").rows == before
    Path("weight.txt").write_text("1")
    assert len(sweep(rates, from_file).rows) == 2 * len(rates)


def test_another_machine_need_only_come_close(monkeypatch):
    before = sweep([0.5], from_file).rows
    monkeypatch.setattr(jobs, "maker", lambda: "another")
    Path("weight.txt").write_text("1.2")
    assert sweep([0.5, 0.3], from_file).rows[:2] == before
    assert sweep([0.5], from_file, overwrite=True).rows[1]["aoi"] != before[1]["aoi"]


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_an_edited_module_that_a_policys_file_imports_is_refused(monkeypatch, tmp_path, workers):
    monkeypatch.syspath_prepend(tmp_path)
    name = f"constants{workers}"
    Path(f"{name}.py").write_text("V = 1.0\n")
    code = f"import aoi_baselines, {name}\ndef make(s): return aoi_baselines.DPP(s, {name}.V)\n"
    Path("mine.py").write_text(code)
    sweep([0.5], "mine.py:make")
    Path(f"{name}.py").write_text("V = 0.05\n")
    if workers == 1:  # as a new process would find it. Workers are new, while this one is stale
        sys.modules[name].V = 0.05
    with pytest.raises(AoIError, match=CHANGED):
        sweep([0.5, 0.4, 0.3], "mine.py:make", workers=workers)


def test_a_policy_with_a_generator_of_its_own_resumes():
    rng = np.random.default_rng(0)

    def coin(observations):
        return rng.integers(1, 13, len(observations))

    first = sweep([0.5], coin, runs=16).rows
    assert sweep([0.5, 0.3], coin, runs=16).rows[:2] == first
