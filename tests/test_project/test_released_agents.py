"""Each release's run folders, zips and ONNX files play as they did, and training is the same."""

import dataclasses
import json
import shutil

import numpy as np
import pytest

import aoi_agents
import released
import released_models
from aoi_gym import evaluate, make_scenario
from corrected import assert_holds_or_is_corrected
from released import CHANNELS, MODELS, PROTOCOL, QUIET, SCENARIOS, assert_holds, pins

# Each was exported from the run folder of its name.
ONNX_FILES = [(CHANNELS, "per-source", "linked"), (MODELS, "penalised", "penalised")]


def assert_same_weights(agent, stored, tolerance):
    weights = released_models.weights(agent)
    assert weights.keys() == stored.keys()
    for name, value in weights.items():
        np.testing.assert_allclose(value, stored[name], atol=tolerance, err_msg=name)


@pytest.mark.parametrize(
    ("release", "run"), pins("runs", ["per-source", "shared", "mlp", "assumed"])
)
def test_a_finished_run_keeps_its_settings_and_chances(release, run):
    agent, stored = aoi_agents.load(release.folder / f"run-{run}"), release.expected("runs")[run]
    assert_holds(dataclasses.asdict(agent.settings), stored["settings"])
    if "chances" in stored:  # on unknown links, 8633ad0's torch policy could not give them
        np.testing.assert_allclose(released.agents_chances(agent), stored["chances"], atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("release", "run"), pins("runs"))
def test_a_finished_run_plays_as_it_did(release, run):
    agent = aoi_agents.load(release.folder / f"run-{run}")
    stored = release.expected("runs")[run]["play"]
    assert_holds_or_is_corrected(released.play(agent), stored, "runs", run)


@pytest.mark.parametrize(("run", "truth"), [("assumed", "plain"), ("unknown", "linked")])
def test_a_run_keeps_the_truth_apart_from_what_was_assumed(run, truth):
    agent = aoi_agents.load(MODELS.folder / f"run-{run}")
    assert agent.true_scenario == SCENARIOS[truth] != agent.scenario


@pytest.mark.slow
@pytest.mark.filterwarnings("error::UserWarning")  # if its checkpoint did not open, it starts anew
@pytest.mark.parametrize(
    ("release", "run", "tolerance"),
    [
        (CHANNELS, "per-source", 1e-3),
        (MODELS, "assumed", 1e-4),
        (MODELS, "penalised", 1e-4),
        (MODELS, "unknown", 1e-4),
    ],
    ids=str,
)
def test_a_half_done_run_resumes_to_the_finished_one(release, run, tolerance, tmp_path):
    """That needs the optimiser's state too, which is SOAP's in the last two."""
    folder = shutil.copytree(release.folder / f"run-{run}-half", tmp_path / "run")
    agent = aoi_agents.train(out=folder, resume=True, progress=False)
    if chances := release.expected("runs")[run].get("chances"):
        np.testing.assert_allclose(released.agents_chances(agent), chances, atol=1e-3)
    finished = aoi_agents.load(release.folder / f"run-{run}")
    assert_same_weights(agent, released_models.weights(finished), tolerance)


@pytest.mark.slow
@pytest.mark.parametrize("case", MODELS.expected("trainings"))
def test_a_short_training_gives_the_same_weights(case):
    assert_same_weights(released_models.trained(case), MODELS.expected("trainings")[case], 1e-4)


def assert_same_chances(policy, stored):
    chances = released.chances(policy, SCENARIOS[stored["scenario"]], stored["options"])
    np.testing.assert_allclose(chances, stored["chances"], atol=1e-5)


@pytest.mark.parametrize("loader", ["aoi_agents", "stable_baselines3"])
@pytest.mark.parametrize(("release", "name"), pins("zips"))
def test_a_zip_plays_as_it_did(release, name, loader):
    from stable_baselines3 import PPO

    path = release.folder / "zips" / f"{name}.zip"
    model = (aoi_agents if loader == "aoi_agents" else PPO).load(path)
    assert_same_chances(model.policy, release.expected("zips")[name])


@pytest.mark.slow
@pytest.mark.parametrize(("release", "name"), pins("zips"))
def test_a_zip_is_evaluated_on_the_scenario_and_options_of_its_label(release, name):
    model = aoi_agents.load(release.folder / "zips" / f"{name}.zip")
    result, stored = evaluate(model, **PROTOCOL, **QUIET), release.expected("zips")[name]
    assert result.scenario == SCENARIOS[stored["scenario"]]
    assert_holds(released.figures(result), stored["figures"])


@pytest.mark.parametrize(
    ("name", "shipped"),
    [("shared", "generalist"), ("revision-1", "generalist-2"), ("revision-2", "generalist-3")],
)
def test_a_saved_policy_of_an_agent_gives_the_same_chances(name, shipped):
    """The file does not name its class, so a shipped agent of the same network lends it."""
    policy_class = type(released.policy_for(shipped, "plain-full-rate").policy)
    policy = policy_class.load(MODELS.folder / "zips" / f"policy-{name}.pth", device="cpu")
    assert_same_chances(policy, MODELS.expected("saved-policies")[name])


def check_onnx(path, own_scenario, chances):
    """Plays it on the env that its metadata describes, and returns that metadata."""
    onnxruntime = pytest.importorskip("onnxruntime")
    session = onnxruntime.InferenceSession(path, providers=["CPUExecutionProvider"])
    described = session.get_modelmeta().custom_metadata_map
    scenario, options = (json.loads(described[key]) for key in ("scenario", "env_options"))
    assert make_scenario(scenario) == SCENARIOS[own_scenario]
    seen = {"observation": released.observations(scenario, options)}
    _, log_chances = session.run(["action", "log_probability"], seen)
    np.testing.assert_allclose(np.exp(log_chances), chances, atol=1e-3)
    return described


@pytest.mark.parametrize(("release", "run", "scenario"), ONNX_FILES, ids=str)
def test_an_onnx_files_metadata_makes_the_env_that_it_reads(release, run, scenario):
    check_onnx(release.folder / f"{run}.onnx", scenario, release.expected("runs")[run]["chances"])


@pytest.mark.slow
@pytest.mark.parametrize(("release", "run", "scenario"), ONNX_FILES, ids=str)
def test_an_onnx_file_is_exported_with_the_same_metadata(release, run, scenario, tmp_path):
    chances = release.expected("runs")[run]["chances"]
    stored = check_onnx(release.folder / f"{run}.onnx", scenario, chances)
    aoi_agents.export_onnx(aoi_agents.load(release.folder / f"run-{run}"), tmp_path / "new.onnx")
    assert_holds(check_onnx(tmp_path / "new.onnx", scenario, chances), stored)
