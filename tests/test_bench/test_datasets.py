"""Skipped without Minari. A slow test in test_examples.py installs it and runs this file."""

import errno
import os
import sys

import numpy as np
import pytest

import aoi_agents
from aoi_baselines import DPP
from aoi_bench.datasets import record, recording
from aoi_gym import PRESETS, AoIError, evaluate

minari = pytest.importorskip("minari")

SHORT = {"episodes": 3, "slots": 200}


@pytest.fixture(autouse=True)
def root(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "datasets"))
    return tmp_path / "datasets"


def check_replay(dataset):
    env = dataset.recover_environment()
    assert env.observation_space == dataset.observation_space
    seeds = [entry["seed"] for entry in dataset.storage.get_episode_metadata(range(len(dataset)))]
    for seed, episode in zip(seeds, dataset, strict=True):
        env.reset(seed=int(seed))
        steps = [env.step(action) for action in episode.actions]
        assert [step[1] for step in steps] == episode.rewards.tolist()
        assert [step[3] for step in steps] == episode.truncations.tolist()
        assert [step[4]["cost"] for step in steps] == episode.infos["cost"][1:].tolist()
    return env.unwrapped


def test_the_command_writes_a_dataset_that_minari_lists_loads_and_replays(cli):
    out = cli(
        "record lossy --policy dpp --episodes 4 --slots 500 --seed 7 --option observation=raw"
    )
    assert list(minari.list_local_datasets()) == ["aoi/lossy/dpp-v0"]
    dataset = minari.load_dataset("aoi/lossy/dpp-v0")
    env = check_replay(dataset)
    assert (dataset.total_steps, env.scenario, env.observation) == (2000, PRESETS["lossy"], "raw")
    result = evaluate(DPP("lossy"), slots=500, runs=4, seed=7, warmup=0)
    assert f"{result.aoi:.3f} ± {result.aoi_ci:.3f}" in out


@pytest.mark.parametrize("reward", ["dpp", "aoi"])
@pytest.mark.parametrize(("policy", "score"), [("dpp", 1), ("randomized", 0)])
def test_the_reference_policies_score_one_and_zero(policy, score, reward):
    dataset = record(policy, reward=reward, **SHORT)
    returns = np.array([episode.rewards.sum() for episode in dataset])
    assert minari.get_normalized_score(dataset, returns).mean() == pytest.approx(score, abs=1e-9)


def test_a_dataset_on_recorded_links_carries_them_along():
    dataset = record("dpp", "lorawan", observation="dict", channel_belief=True, **SHORT)
    assert check_replay(minari.load_dataset(dataset.id)).scenario == PRESETS["lorawan"]


def test_an_agent_is_recorded_on_its_own_scenario_and_samples_when_asked(tmp_path):
    agent = aoi_agents.load("generalist", "ack-only")
    greedy, drawn, again = (
        record(agent, out=tmp_path / str(n), deterministic=n == 0, **SHORT) for n in range(3)
    )
    assert check_replay(drawn).scenario == PRESETS["ack-only"]
    assert greedy[0].actions.tolist() != drawn[0].actions.tolist() == again[0].actions.tolist()


def test_a_dataset_is_replaced_only_when_asked_and_only_by_a_whole_one(root, monkeypatch):
    record(**SHORT)
    with pytest.raises(AoIError, match="exists; choose another id"):
        record(**SHORT)
    assert record(overwrite=True, episodes=1, slots=10).total_steps == 10

    def interrupted(recipe):
        raise KeyboardInterrupt

    monkeypatch.setattr(recording, "_references", interrupted)
    with pytest.raises(KeyboardInterrupt):
        record(overwrite=True, **SHORT)
    assert minari.load_dataset("aoi/default/dpp-v0").total_steps == 10
    assert [path.name for path in (root / "aoi" / "default").iterdir()] == ["dpp-v0"]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"dataset_id": "mine"}, "with its version"),
        ({"dataset_id": "../mine-v0"}, "dataset_id is"),
        ({"dataset_id": "notes-v0", "overwrite": True}, "not a Minari dataset"),
        ({"episodes": 0}, "episodes is 0"),
        ({"slots": 10**9}, "limit is 4 GiB"),
        ({"rewrad": "aoi"}, "did you mean 'reward'"),
    ],
)
def test_bad_input_is_refused_and_writes_no_file(root, keywords, message):
    (root / "notes-v0").mkdir(parents=True)
    with pytest.raises(AoIError, match=message):
        record(**keywords)
    assert not [path for path in root.parent.rglob("*") if path.is_file()]


def test_the_folder_of_datasets_may_be_a_relative_path(cli):
    assert "40 steps" in cli("record gaw --episodes 2 --slots 20 --out here")
    check_replay(minari.MinariDataset("here/aoi/gaw/dpp-v0/data"))


def test_sampling_a_policy_that_cannot_is_pointed_out():
    with pytest.warns(UserWarning, match="dpp has no actions to sample"):
        record("dpp", "gaw", deterministic=False, **SHORT)


def test_hdf5_does_not_lock_on_a_file_system_without_locks(monkeypatch):
    def flock(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    pytest.importorskip("h5py")
    monkeypatch.setattr("fcntl.flock", flock)
    monkeypatch.setattr(os, "environ", os.environ.copy())
    os.environ.pop("HDF5_USE_FILE_LOCKING", None)
    with pytest.raises(AoIError, match="HDF5_USE_FILE_LOCKING=FALSE before Python starts"):
        record("dpp", "gaw", **SHORT)
    monkeypatch.delitem(sys.modules, "h5py")
    with pytest.warns(UserWarning, match="has no locks"):
        recording._claim(minari.storage.get_dataset_path(), "aoi/mine-v0", overwrite=False)
    assert os.environ["HDF5_USE_FILE_LOCKING"] == "FALSE"
