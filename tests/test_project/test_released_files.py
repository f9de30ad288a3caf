"""The files and folders that commit 829a7f4 wrote keep opening, and unfinished work goes on."""

import base64
import dataclasses
import json
import re
import shutil
import sys
import zipfile

import gymnasium as gym
import numpy as np
import pytest

import aoi_agents
import aoi_bench
import released
from aoi_gym import Scheduler, evaluate, make_scenario
from released import FOLDER, LINKED, PROTOCOL, QUIET, SCENARIOS, assert_holds, cases, expected
from support import STORED, make

RUNS, ZIPS, SCHEDULERS = expected("runs"), expected("zips"), expected("schedulers")
SWEEPS = ["sweep", "sweep-functions", "sweep-objects"]
SUITE_RESULT = "paper-quick.max-weight.json"
OPTIONS = {"in_flight": True, "channel_belief": True, "queue_weight": 0.5}


def stored_json(name):
    return json.loads((FOLDER / name).read_text())


def contents(path):
    """A file's bytes, and for a zip its members and the pickles inside them."""
    yield path.read_bytes()
    if path.suffix == ".zip":
        with zipfile.ZipFile(path) as archive:
            yield from map(archive.read, archive.namelist())
            pickles = re.findall(rb'":serialized:": "([^"]*)', archive.read("data"))
            yield from map(base64.b64decode, pickles)


def test_no_stored_file_holds_a_machines_path():
    for path in STORED.rglob("*.*"):
        for data in contents(path) if FOLDER in path.parents else [path.read_bytes()]:
            assert not re.search(rb"/(work|home|root|tmp|Users)/", data), path


@pytest.mark.parametrize("ending", ["toml", "json", "yaml"])
def test_a_written_scenario_with_channels_opens(ending):
    assert make_scenario(FOLDER / "scenarios" / f"written.{ending}") == LINKED


@pytest.mark.parametrize("name", expected("scenarios"))
def test_a_scenario_file_keeps_its_meaning(name):
    scenario = make_scenario(FOLDER / "scenarios" / name)
    assert_holds(scenario.to_dict(), expected("scenarios")[name], rel=1e-6)


def test_a_scenario_with_channels_is_written_as_it_was():
    assert LINKED.to_dict() == stored_json("scenarios/written.json")


@pytest.mark.parametrize("name", ["run-per-source", "sweep", "benchmark-details.json"])
def test_a_stored_result_gives_its_scenario(name):
    assert make_scenario(FOLDER / name) == SCENARIOS["markov" if "." in name else "linked"]


def test_an_env_spec_with_channels_makes_its_env():
    spec = gym.envs.registration.EnvSpec.from_json((FOLDER / "env-spec.json").read_text())
    env = gym.make(spec)
    assert (env.unwrapped.scenario, env.observation_space.shape) == (LINKED, (22,))
    assert gym.make_vec(spec, 2).observation_space.shape == (2, 22)


def test_an_observation_space_is_labelled_as_it_was():
    space = make(scenario=LINKED, **OPTIONS).observation_space
    assert_holds(space.aoi_gym_layout, stored_json("label.json"))


@pytest.mark.parametrize("name", cases(SCHEDULERS, quick=["dpp"]))
def test_a_saved_scheduler_goes_on_with_the_same_decisions(name):
    policy = released.policy_for(name, SCHEDULERS[name]["scenario"])
    scheduler = Scheduler.load(FOLDER / "schedulers" / f"{name}.json", policy)
    assert_holds(released.drive(scheduler, 200), SCHEDULERS[name]["next"])


@pytest.mark.parametrize("network", RUNS)
def test_a_finished_run_keeps_its_settings_and_chances(network):
    agent = aoi_agents.load(FOLDER / f"run-{network}")
    assert_holds(dataclasses.asdict(agent.settings), RUNS[network]["settings"])
    np.testing.assert_allclose(released.agents_chances(agent), RUNS[network]["chances"], atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("network", RUNS)
def test_a_finished_run_plays_as_it_did(network):
    agent = aoi_agents.load(FOLDER / f"run-{network}")
    assert_holds(released.play(agent), RUNS[network]["play"])


@pytest.mark.slow
def test_a_half_done_per_source_run_resumes_to_the_finished_one(tmp_path):
    folder = shutil.copytree(FOLDER / "run-per-source-half", tmp_path / "run")
    agent = aoi_agents.train(out=folder, resume=True, progress=False)
    stored = RUNS["per-source"]["chances"]
    np.testing.assert_allclose(released.agents_chances(agent), stored, atol=1e-3)
    weights = aoi_agents.load(FOLDER / "run-per-source").policy.state_dict()
    for name, value in agent.policy.state_dict().items():
        np.testing.assert_allclose(value, weights[name], atol=1e-3, err_msg=name)


@pytest.mark.parametrize("loader", ["aoi_agents", "stable_baselines3"])
@pytest.mark.parametrize("name", ZIPS)
def test_a_zip_plays_as_it_did(name, loader):
    from stable_baselines3 import PPO

    stored = ZIPS[name]
    model = (aoi_agents if loader == "aoi_agents" else PPO).load(FOLDER / "zips" / f"{name}.zip")
    chances = released.chances(model.policy, SCENARIOS[stored["scenario"]], stored["options"])
    np.testing.assert_allclose(chances, stored["chances"], atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("name", ZIPS)
def test_a_zip_is_evaluated_on_the_scenario_and_options_of_its_label(name):
    result = evaluate(aoi_agents.load(FOLDER / "zips" / f"{name}.zip"), **PROTOCOL, **QUIET)
    assert result.scenario == SCENARIOS[ZIPS[name]["scenario"]]
    assert_holds(released.figures(result), ZIPS[name]["figures"])


def onnx_session(path):
    onnxruntime = pytest.importorskip("onnxruntime")
    return onnxruntime.InferenceSession(path, providers=["CPUExecutionProvider"])


def check_onnx(session):
    described = session.get_modelmeta().custom_metadata_map
    scenario, options = (json.loads(described[key]) for key in ("scenario", "env_options"))
    assert make_scenario(scenario) == LINKED
    seen = {"observation": released.observations(scenario, options)}
    _, log_chances = session.run(["action", "log_probability"], seen)
    np.testing.assert_allclose(np.exp(log_chances), RUNS["per-source"]["chances"], atol=1e-3)
    return described


def test_an_onnx_files_metadata_makes_the_env_that_it_reads():
    check_onnx(onnx_session(FOLDER / "per-source.onnx"))


@pytest.mark.slow
def test_an_onnx_file_is_exported_with_the_same_metadata(tmp_path):
    stored = check_onnx(onnx_session(FOLDER / "per-source.onnx"))
    aoi_agents.export_onnx(aoi_agents.load(FOLDER / "run-per-source"), tmp_path / "new.onnx")
    assert_holds(check_onnx(onnx_session(tmp_path / "new.onnx")), stored)


def test_a_minari_dataset_replays_and_is_recorded_alike(tmp_path):
    minari = pytest.importorskip("minari")
    folder = shutil.copytree(FOLDER / "minari", tmp_path / "old")
    old = minari.MinariDataset(folder / "aoi" / "custom" / "dpp-v0" / "data")
    lengths = {"episodes": 2, "slots": 30, "seed": 7}
    new = aoi_bench.record("dpp", LINKED, out=tmp_path / "new", in_flight=True, **lengths)
    env = old.recover_environment()
    for seed, episode, again in zip((7, 8), old, new, strict=True):
        env.reset(seed=seed)
        assert [env.step(action)[1] for action in episode.actions] == pytest.approx(episode.rewards)
        np.testing.assert_array_equal(again.actions, episode.actions)
        np.testing.assert_allclose(again.observations, episode.observations, atol=1e-6)
    about = old.storage.metadata["aoi_gym"]
    assert_holds(new.storage.metadata["aoi_gym"], about | {"versions": {}})


@pytest.mark.parametrize(
    ("name", "table"),
    [
        ("benchmark.json", "benchmark.csv"),
        ("benchmark-details.json", "benchmark-details.csv"),
        (f"suite/{SUITE_RESULT}", "suite.csv"),
        *((name, f"{name}/results.csv") for name in SWEEPS),
    ],
)
def test_a_report_opens_and_gives_its_table(name, table):
    for source in (name, table):
        report = aoi_bench.load(FOLDER / source)
        assert report.to_csv() == (FOLDER / table).read_text()
        assert "dpp" in repr(report).lower()
    if name.endswith(".json"):
        assert json.loads(aoi_bench.load(FOLDER / name).to_json()) == stored_json(name)


@pytest.mark.slow
@pytest.mark.parametrize("details", [False, True])
def test_a_benchmark_gives_the_same_rows(details, monkeypatch):
    """But for one correction: runs this short meet too few outages, which a result now says."""
    monkeypatch.setattr("aoi_gym.evaluation.attempts.rare_state_error", lambda *_: 0.0)
    policies, name = ["dpp:queue_weight=0.5"], f"benchmark{'-details' * details}.json"
    report = aoi_bench.compare(SCENARIOS["markov"], policies, details=details, **PROTOCOL)
    stored = stored_json(name) | {"versions": {}}
    assert_holds(json.loads(report.to_json()), stored, rel=1e-6)


@pytest.mark.filterwarnings("ignore:.* was made for another scenario")
@pytest.mark.parametrize("name", cases(SWEEPS, quick=["sweep"]))
def test_a_half_done_sweep_resumes_to_the_finished_one(name, tmp_path, monkeypatch):
    """The folder knows a user's function or object by a digest, which must come out the same."""
    if name != "sweep" and released.OTHER_BYTECODE:
        pytest.skip("the digests are of 3.11's bytecode")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.path", sys.path.copy())
    shutil.copy(FOLDER / "mine.py", tmp_path)
    shutil.copytree(FOLDER / f"{name}-half", "out")
    said, points = [], len(list((FOLDER / name / "points").iterdir()))
    report = aoi_bench.sweep(out="out", say=said.append, **released.sweep_arguments(name))
    assert said == [f"{points} points, {points // 2} already done"]
    assert_holds(report.rows, aoi_bench.load(FOLDER / name).rows)
    assert aoi_bench.load("out").rows == report.rows


def test_a_finished_sweep_has_nothing_left_to_do(tmp_path):
    folder, said = shutil.copytree(FOLDER / "sweep", tmp_path / "out"), []
    report = aoi_bench.sweep(out=folder, say=said.append, **released.sweep_arguments("sweep"))
    assert said == ["4 points, 4 already done"]
    assert report.to_csv() == (FOLDER / "sweep" / "results.csv").read_text()


def test_a_suite_result_keeps_its_score():
    report = aoi_bench.load(FOLDER / "suite" / SUITE_RESULT)
    assert_holds({name: getattr(report, name) for name in expected("suite")}, expected("suite"))


@pytest.mark.slow
def test_a_suite_folder_that_lacks_a_task_gives_the_same_result(tmp_path):
    folder = shutil.copytree(FOLDER / "suite", tmp_path / "suite")
    min((folder / "points").iterdir()).unlink()
    report = aoi_bench.suite("max-weight", "paper", folder, quick=True, workers=1, progress=False)
    stored = stored_json(f"suite/{SUITE_RESULT}") | {"versions": {}}
    assert_holds(json.loads(report.to_json()), stored, rel=1e-6)
