"""The files and folders that each release wrote keep opening, and unfinished work goes on."""

import base64
import json
import lzma
import re
import shutil
import sys
import zipfile

import gymnasium as gym
import numpy as np
import pytest

import aoi_bench
import released
import released_models
from aoi_gym import Scheduler, make_scenario
from corrected import assert_holds_or_is_corrected, with_corrected_rows
from released import CHANNELS, LINKED, MODELS, PROTOCOL, SCENARIOS, assert_holds, pins
from support import RELEASED, STORED, make

SWEEPS = [
    *((CHANNELS, name) for name in ("sweep", "sweep-functions", "sweep-objects")),
    *((MODELS, name) for name in ("sweep", "sweep-functions", "sweep-objects", "sweep-agents")),
]
SWEEP_ARGUMENTS = {CHANNELS: released.sweep_arguments, MODELS: released_models.sweep_arguments}
WRITTEN = [
    (CHANNELS, "written", LINKED),
    *((MODELS, f"written-{name}", scenario) for name, scenario in released_models.WRITTEN.items()),
]
SUITE_RESULT = "paper-quick.max-weight.json"
OPTIONS = {"in_flight": True, "channel_belief": True, "queue_weight": 0.5}


def contents(path):
    """A file's bytes, and if it is packed its members and the pickles inside them."""
    yield path.read_bytes()
    if path.suffix == ".xz":
        yield lzma.decompress(path.read_bytes())
    if path.suffix == ".zip":
        with zipfile.ZipFile(path) as archive:
            yield from map(archive.read, archive.namelist())
            pickles = re.findall(rb'":serialized:": "([^"]*)', archive.read("data"))
            yield from map(base64.b64decode, pickles)


def test_no_stored_file_holds_a_machines_path():
    for path in STORED.rglob("*.*"):
        for data in [path.read_bytes()] if RELEASED in path.parents else contents(path):
            assert not re.search(rb"/(work|home|root|tmp|Users)/", data), path


@pytest.mark.parametrize(
    ("release", "name", "scenario"), WRITTEN, ids=[name for _, name, _ in WRITTEN]
)
def test_a_scenario_of_each_version_opens_and_is_written_as_it_was(release, name, scenario):
    for path in (release.folder / "scenarios").glob(f"{name}.*"):
        assert make_scenario(path) == scenario, path.name
    assert scenario.to_dict() == release.json(f"scenarios/{name}.json")


@pytest.mark.parametrize(("release", "name"), pins("scenarios"))
def test_a_scenario_file_keeps_its_meaning(release, name):
    scenario = make_scenario(release.folder / "scenarios" / name)
    assert_holds(scenario.to_dict(), release.expected("scenarios")[name], rel=1e-6)


@pytest.mark.parametrize(
    ("release", "name", "scenario"),
    [
        (CHANNELS, "run-per-source", "linked"),
        (CHANNELS, "sweep", "linked"),
        (CHANNELS, "benchmark-details.json", "markov"),
        (MODELS, "run-unknown", "linked"),
        (MODELS, "sweep", "linked"),
        (MODELS, "benchmark-details.json", "penalised"),
    ],
    ids=str,
)
def test_a_stored_result_gives_its_scenario(release, name, scenario):
    assert make_scenario(release.folder / name) == SCENARIOS[scenario]


def test_an_env_spec_with_channels_makes_its_env():
    spec = gym.envs.registration.EnvSpec.from_json((CHANNELS.folder / "env-spec.json").read_text())
    env = gym.make(spec)
    assert (env.unwrapped.scenario, env.observation_space.shape) == (LINKED, (22,))
    assert gym.make_vec(spec, 2).observation_space.shape == (2, 22)


def test_an_observation_space_is_labelled_as_it_was():
    space = make(scenario=LINKED, **OPTIONS).observation_space
    assert_holds(space.aoi_gym_layout, CHANNELS.json("label.json"))


@pytest.mark.parametrize("name", released_models.LABELLED)
def test_a_label_of_a_later_version_is_as_it_was(name):
    space = make(**released_models.LABELLED[name]).observation_space
    assert_holds(space.aoi_gym_layout, MODELS.json(f"labels/{name}.json"))


@pytest.mark.parametrize(("release", "name"), pins("schedulers", ["dpp", "dpp-suspended"]))
def test_a_saved_scheduler_goes_on_with_the_same_decisions(release, name):
    stored = release.expected("schedulers")[name]
    policy = released.policy_for(stored.get("policy", name), stored["scenario"])
    scheduler = Scheduler.load(release.folder / "schedulers" / f"{name}.json", policy)
    assert_holds_or_is_corrected(released.drive(scheduler, 200), stored["next"], "schedulers", name)


def test_a_minari_dataset_replays_and_is_recorded_alike(tmp_path):
    minari = pytest.importorskip("minari")
    folder = shutil.copytree(CHANNELS.folder / "minari", tmp_path / "old")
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
    ("release", "name", "table"),
    [
        (CHANNELS, "benchmark.json", "benchmark.csv"),
        (CHANNELS, "benchmark-details.json", "benchmark-details.csv"),
        (MODELS, "benchmark-details.json", "benchmark-details.csv"),
        (CHANNELS, f"suite/{SUITE_RESULT}", "suite.csv"),
        *((release, name, f"{name}/results.csv") for release, name in SWEEPS),
    ],
    ids=str,
)
def test_a_report_opens_and_gives_its_table(release, name, table):
    for source in (name, table):
        report = aoi_bench.load(release.folder / source)
        assert report.to_csv() == (release.folder / table).read_text()
        assert "dpp" in repr(report).lower()
    if name.endswith(".json"):
        assert json.loads(aoi_bench.load(release.folder / name).to_json()) == release.json(name)


@pytest.mark.slow
@pytest.mark.usefixtures("even_deadlines")
@pytest.mark.parametrize("details", [False, True])
def test_a_benchmark_gives_the_same_rows(details, monkeypatch):
    """But for one correction: runs this short meet too few outages, which a result now says."""
    monkeypatch.setattr("aoi_gym.evaluation.attempts.rare_state_error", lambda *_: 0.0)
    policies, name = ["dpp:queue_weight=0.5"], f"benchmark{'-details' * details}.json"
    report = aoi_bench.compare(SCENARIOS["markov"], policies, details=details, **PROTOCOL)
    stored = CHANNELS.json(name) | {"versions": {}}
    assert_holds(json.loads(report.to_json()), stored, rel=1e-6)


@pytest.mark.slow
@pytest.mark.usefixtures("even_deadlines")
def test_a_benchmark_under_a_penalty_gives_the_same_rows():
    report = aoi_bench.compare(**released_models.benchmark_arguments())
    stored = MODELS.json("benchmark-details.json") | {"versions": {}}
    stored = with_corrected_rows(stored, "benchmark-details")
    assert_holds(json.loads(report.to_json()), stored, rel=1e-6)


@pytest.mark.filterwarnings("ignore:.* was made for another scenario")
@pytest.mark.parametrize(
    ("release", "name"),
    [
        pytest.param(*sweep, marks=() if sweep == (CHANNELS, "sweep") else pytest.mark.slow)
        for sweep in SWEEPS
    ],
    ids=str,
)
def test_a_half_done_sweep_resumes_to_the_finished_one(release, name, tmp_path, monkeypatch):
    """The folder knows a function by a digest, and an object by that or by measuring again."""
    if name != "sweep" and release.other_bytecode:
        pytest.skip("the digests are of 3.11's bytecode")
    if release is MODELS and release.other_vectors and name in ("sweep-objects", "sweep-agents"):
        pytest.skip("the digests are of tables that another processor rounds and lays out its way")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.path", sys.path.copy())
    shutil.copy(release.folder / "mine.py", tmp_path)
    shutil.copytree(release.folder / f"{name}-half", "out")
    said, points = [], len(list((release.folder / name / "points").iterdir()))
    report = aoi_bench.sweep(out="out", say=said.append, **SWEEP_ARGUMENTS[release](name))
    assert said == [f"{points} points, {points // 2} already done"]
    assert_holds(report.rows, aoi_bench.load(release.folder / name).rows)
    assert aoi_bench.load("out").rows == report.rows


@pytest.mark.parametrize("release", released.RELEASES, ids=str)
def test_a_finished_sweep_has_nothing_left_to_do(release, tmp_path):
    folder, said = shutil.copytree(release.folder / "sweep", tmp_path / "out"), []
    report = aoi_bench.sweep(out=folder, say=said.append, **SWEEP_ARGUMENTS[release]("sweep"))
    assert said == ["4 points, 4 already done"]
    assert report.to_csv() == (release.folder / "sweep" / "results.csv").read_text()


def test_a_suite_result_keeps_its_score():
    report = aoi_bench.load(CHANNELS.folder / "suite" / SUITE_RESULT)
    stored = CHANNELS.expected("suite")
    assert_holds({name: getattr(report, name) for name in stored}, stored)


@pytest.mark.slow
def test_a_suite_folder_that_lacks_a_task_gives_the_same_result(tmp_path):
    folder = shutil.copytree(CHANNELS.folder / "suite", tmp_path / "suite")
    min((folder / "points").iterdir()).unlink()
    report = aoi_bench.suite("max-weight", "paper", folder, quick=True, workers=1, progress=False)
    stored = CHANNELS.json(f"suite/{SUITE_RESULT}") | {"versions": {}}
    assert_holds(json.loads(report.to_json()), with_corrected_rows(stored, "suite"), rel=1e-6)
