"""Stored runs grow, mend themselves, and hand their settings on to new seeds."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import aoi_agents
from aoi_agents.run_folder import Checkpoint, RunFolder
from aoi_agents.training import trainer
from aoi_agents.training.curves import References, write_curve
from aoi_agents.training.plans import plan_runs
from aoi_agents.training.run import Run
from aoi_gym import PRESETS, AoIError
from aoi_gym.model import LINK_PRESETS
from support import RELEASED

pytestmark = pytest.mark.usefixtures("undrawn_curves")


@pytest.fixture
def finished(tmp_path):
    return shutil.copytree(RELEASED / "run-finished", tmp_path / "run")


def resume(folder, **settings):
    return aoi_agents.train(out=folder, resume=True, progress=False, **settings)


def stored(folder):
    return RunFolder(folder).read(folder / "agent.safetensors").arrays()


def distance(first, second):
    return max(np.abs(first[name] - second[name]).max() for name in first)


@pytest.mark.parametrize("lost", [[], ["checkpoint.safetensors"]])
def test_a_finished_run_goes_on_from_its_weights(finished, lost):
    before = stored(finished)
    for name in lost:
        (finished / name).unlink()
    assert resume(finished, steps=4096).settings.steps == 4096
    # Two steps of Adam, at a quarter and an eighth of the first learning rate.
    assert 0 < distance(before, stored(finished)) < 0.003
    table = np.genfromtxt(finished / "curve.csv", delimiter=",", names=True)
    assert table["steps"].tolist() == [0, 1024, 2048, 3072, 4096]
    content = json.loads((finished / "run.json").read_text())
    assert (content["settings"]["steps"], content["earlier_steps"]) == (4096, [3000])
    with pytest.raises(AoIError, match="steps is 3,000 but was 4,096, and can only grow"):
        resume(finished, steps=3000)


def test_the_finished_agent_stays_until_a_longer_training_ends(finished, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    before = stored(finished)
    with monkeypatch.context() as patch:
        patch.setattr(trainer, "run_stage", interrupt)
        with pytest.raises(KeyboardInterrupt):
            resume(finished, steps=4096)
    assert aoi_agents.load(finished).settings.steps == 3000
    assert distance(before, stored(finished)) == 0
    assert resume(finished).settings.steps == aoi_agents.load(finished).settings.steps == 4096


@pytest.mark.slow
def test_a_damaged_checkpoint_is_computed_again(tmp_path):
    folder = shutil.copytree(RELEASED / "run-half", tmp_path / "run")
    (folder / "checkpoint.safetensors").write_bytes(b"cut short")
    with pytest.warns(UserWarning, match="is damaged, so the run is computed again"):
        resume(folder)
    assert distance(stored(folder), stored(RELEASED / "run-finished")) < 1e-3


def test_one_wrong_bit_in_a_checkpoint_is_found_and_the_finished_agent_is_kept(finished):
    resume(finished)  # which writes the checkpoint in today's format
    before, file = stored(finished), finished / "checkpoint.safetensors"
    data = file.read_bytes()
    file.write_bytes(data[:-2] + bytes([data[-2] ^ 1]) + data[-1:])
    with pytest.warns(UserWarning, match="goes on from the finished weights"):
        resume(finished)
    assert distance(before, stored(finished)) == 0


def test_a_damaged_agent_is_made_again_as_its_error_says(finished):
    before = stored(finished)
    (finished / "agent.safetensors").write_bytes(b"")
    with pytest.raises(AoIError, match="--resume` makes it again"):
        aoi_agents.load(finished)
    resume(finished)
    assert distance(before, stored(finished)) == 0


@pytest.mark.slow
def test_a_new_seed_takes_the_scenario_and_settings_of_those_that_exist(finished, cli):
    finished.parent.joinpath("M").mkdir()
    first = RunFolder(finished.rename(finished.parent / "M" / "seed-0"))
    assert "the scenario differs" in cli("train lossy --out M --resume --seeds 2", fails=True)
    cli("train --out M --resume --seeds 2 --workers 1")
    (scenario, settings), added = first.describe(), aoi_agents.load("M/seed-1")
    assert (added.scenario, vars(added.settings)) == (scenario, vars(settings) | {"seed": 1})


def test_a_suite_has_a_folder_for_each_task_and_seed_and_resumes_with_its_settings(tmp_path):
    first = plan_runs(None, tmp_path, {"steps": 77}, 1, "links")[0]
    with first.claim():
        pass
    runs = plan_runs(None, tmp_path, {}, 2, "links", resume=True)
    assert {run.folder.path: (run.scenario, run.settings.seed) for run in runs} == {
        tmp_path / task / f"seed-{seed}": (scenario, seed)
        for task, scenario in LINK_PRESETS.items()
        for seed in (0, 1)
    }
    assert {(run.settings.steps, run.settings.network) for run in runs} == {(77, "per-source")}
    with pytest.raises(AoIError, match="a suite has its own scenarios"):
        plan_runs("gaw", tmp_path, {}, 1, "paper")


@pytest.mark.slow
def test_300_seeds_train_within_256_open_files(tmp_path, monkeypatch):
    resource = pytest.importorskip("resource")
    done = Checkpoint(10**9, {"weights/x": np.zeros(1)}, [])
    monkeypatch.setattr(trainer, "run_stage", lambda *_: done)
    monkeypatch.setattr(trainer.Agent, "trained", lambda *_: None)
    runs = [Run("gaw", tmp_path / str(seed), {"seed": seed}) for seed in range(300)]
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (256, limits[1]))
    try:
        with ThreadPoolExecutor(1) as executor:
            trainer.train_runs(runs, executor, progress=False)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert len(list(tmp_path.glob("*/agent.safetensors"))) == 300


def test_a_reader_that_keeps_the_log_open_sees_each_new_point_once(tmp_path):
    """As TensorBoard's default loader does. The curve has no bound, as on a trace."""
    folder, lines = RunFolder(tmp_path), References(10.0, None, PRESETS["default"].max_rate)
    curve = [{"steps": n, "estimate": 12.0 - n, "estimate_ci": 0.1, "rate": 0.5} for n in range(3)]
    write_curve(folder, curve[:1], lines)
    (log,) = folder.tensorboard.iterdir()
    with log.open("rb") as reader:
        seen = reader.read()
        write_curve(folder, curve, lines)
        assert len(seen) < len(seen + reader.read()) == log.stat().st_size
    events = EventAccumulator(str(folder.tensorboard)).Reload().Scalars("eval/percent_over_dpp")
    assert [event.value for event in events] == pytest.approx([20, 10, 0])
