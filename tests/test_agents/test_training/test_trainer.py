import json
import pickle
import shutil
import warnings

import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import aoi_agents
from aoi_agents.loading import SHIPPED
from aoi_agents.training import trainer
from aoi_baselines import DPP
from aoi_gym import AoIError, Scenario, evaluate
from support import ROOT, make, slow

TINY = {"steps": 3000, "num_envs": 2, "n_steps": 256, "progress": False}
SHARED = TINY | {"network": "shared"}  # three stages
PER_SOURCE = TINY | {"steps": 20_000}  # likewise


def weights(agent):
    return torch.nn.utils.parameters_to_vector(agent.policy.parameters()).tolist()


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs") / "a"
    return folder, aoi_agents.train("gaw", out=folder, **SHARED)


@pytest.mark.usefixtures("undrawn_curves")
@pytest.mark.parametrize("settings", [TINY, slow(SHARED)])
def test_the_same_seed_gives_the_same_agent_and_the_callers_seeds_are_untouched(settings):
    before = torch.get_rng_state()
    first, again, other = (aoi_agents.train("gaw", seed=n, **settings) for n in (0, 0, 1))
    assert weights(first) == weights(again) != weights(other)
    assert torch.equal(before, torch.get_rng_state())


@pytest.mark.slow
@pytest.mark.usefixtures("undrawn_curves")
def test_draws_from_the_global_generators_during_training_change_nothing(run, monkeypatch):
    """Another thread may draw, or seed, at any moment."""
    real = PPO.train

    def disturbed(model):
        torch.manual_seed(torch.seed() % 1000)
        np.random.seed()  # noqa: NPY002
        real(model)

    monkeypatch.setattr(PPO, "train", disturbed)
    assert weights(aoi_agents.train("gaw", **SHARED)) == weights(run[1])


@pytest.mark.usefixtures("undrawn_curves")
@pytest.mark.parametrize(("settings", "stage"), [slow(SHARED, 1024), (PER_SOURCE, 8192)])
def test_an_interrupted_run_resumes_to_the_same_agent_without_redoing_stages(
    settings, stage, tmp_path, monkeypatch
):
    unbroken = aoi_agents.train("gaw", **settings)
    starts, real = [], trainer.run_stage

    def interrupted_once(scenario, settings, checkpoint, assumed):
        starts.append(checkpoint.steps)
        if len(starts) == 2:
            raise KeyboardInterrupt
        return real(scenario, settings, checkpoint, assumed)

    monkeypatch.setattr(trainer, "run_stage", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        aoi_agents.train("gaw", out=tmp_path, **settings)
    with pytest.raises(AoIError, match="has not finished training"):
        aoi_agents.load(tmp_path)
    assert weights(aoi_agents.train(out=tmp_path, resume=True)) == weights(unbroken)
    assert starts == [0, stage, stage, 2 * stage]


@pytest.mark.slow
def test_a_run_loads_without_unpickling_and_fits_another_size(run, monkeypatch):
    for module, name in (
        (pickle, "load"),
        (pickle, "loads"),
        (pickle, "Unpickler"),
        (torch, "load"),
    ):
        monkeypatch.setattr(module, name, None)
    assert aoi_agents.load(run[0]).scenario == run[1].scenario
    assert weights(aoi_agents.load(run[0], Scenario(num_sources=40))) == weights(run[1])


def test_a_run_has_its_curve_as_a_table_a_plot_and_tensorboard_logs(run):
    table = np.genfromtxt(run[0] / "curve.csv", delimiter=",", names=True)
    logs = EventAccumulator(str(run[0] / "tensorboard")).Reload()
    assert [event.step for event in logs.Scalars("train/value_loss")] == [512, 1024, 2048, 3072]
    assert [event.value for event in logs.Scalars("eval/aoi")] == pytest.approx(table["aoi"])
    assert (run[0] / "curve.png").read_bytes().startswith(b"\x89PNG")


def test_a_run_is_not_overwritten_or_resumed_with_other_settings(run):
    with pytest.raises(AoIError, match="is not empty"):
        aoi_agents.train("gaw", out=run[0], **TINY)
    with pytest.raises(AoIError, match="seed is 3 but was 0; the scenario differs"):
        aoi_agents.train("lossy", out=run[0], resume=True, seed=3)
    assert weights(aoi_agents.load(run[0])) == weights(run[1])


def test_a_newer_or_damaged_run_is_explained(run, tmp_path):
    folder = shutil.copytree(run[0], tmp_path / "copy")
    (folder / "agent.safetensors").write_bytes(b"cut short")
    with pytest.raises(AoIError, match=r"agent\.safetensors is damaged"):
        aoi_agents.load(folder)
    content = json.loads((folder / "run.json").read_text())
    (folder / "run.json").write_text(json.dumps(content | {"version": 6}))
    with pytest.raises(AoIError, match="format version 6"):
        aoi_agents.load(folder)


@pytest.mark.usefixtures("undrawn_curves")
def test_an_mlp_agent_refuses_another_size(tmp_path):
    aoi_agents.train("gaw", out=tmp_path, network="mlp", **TINY | {"steps": 1})
    with pytest.raises(AoIError, match="fits 4 sources, but the scenario has 12"):
        aoi_agents.load(tmp_path, "default")


def test_a_randomized_in_flight_agent_asks_for_its_observation():
    agent = aoi_agents.train(
        "gaw", randomize=True, network="shared", in_flight=True, **TINY | {"steps": 1}
    )
    env = make(scenario="gaw", in_flight=True)
    seen, ages = env.reset(seed=0)[0], []
    for _ in range(50):
        seen, *_, info = env.step(agent.policy.predict(seen, deterministic=True)[0])
        ages.append(info["aoi"])
    assert evaluate(agent, slots=50, runs=1, warmup=0).aoi == pytest.approx(np.mean(ages))
    with pytest.raises(AoIError, match="in_flight=True"):
        agent.predict(make(scenario="gaw").reset()[0])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"gama": 0.9}, "did you mean 'gamma'"),
        ({"steps": 0}, "steps is 0"),
        ({"network": "mlp", "randomize": True}, "needs network 'shared'"),
        ({"network": "shared", "channel_belief": True}, "needs network 'per-source' or 'mlp'"),
        ({"network": "shared", "horizon": 3}, "horizon needs network 'per-source'"),
        ({"network": "per-source", "markov_share": 0.5}, "markov_share needs randomize"),
        ({"num_envs": 60_000, "n_steps": 512}, "limit is 4 GiB"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_written(tmp_path, settings, message):
    with pytest.raises(AoIError, match=message):
        aoi_agents.train(out=tmp_path / "a", **settings)
    assert not (tmp_path / "a").exists()


def against_dpp(agent, scenario, **protocol):
    protocol = {"slots": 8000, "runs": 128, "seed": 700} | protocol
    return evaluate(agent, scenario, **protocol).versus(evaluate(DPP(scenario), **protocol))


@pytest.mark.slow
def test_a_short_training_comes_near_dpp_inside_the_budget():
    scenario = Scenario([1, 4, 9], feedback="none")
    agent = aoi_agents.train(scenario, steps=500_000, progress=False)
    difference = against_dpp(agent, scenario, slots=3000)
    assert difference.verdict != "infeasible"
    assert difference.percent < 1


def test_the_shipped_generalist_is_small_and_beats_dpp():
    assert sum(file.stat().st_size for file in SHIPPED["generalist"].iterdir()) < 10**6
    assert against_dpp(aoi_agents.load("generalist", "ack-only"), "ack-only").verdict == "better"


@pytest.mark.parametrize("name", ["shared", "mlp"])
def test_a_run_of_format_1_still_plays_as_it_did(name):
    folder = ROOT / "tests" / "stored" / f"run-1-{name}"
    expected = json.loads((folder / "expected.json").read_text())
    policy = aoi_agents.load(folder).policy
    chances = policy.get_distribution(torch.tensor(expected["observations"])).distribution.probs
    np.testing.assert_allclose(chances.detach(), expected["chances"], atol=1e-5)


@pytest.mark.slow
def test_sb3s_ppo_with_nothing_tuned_ends_within_4_percent_of_dpp():
    model = PPO("MlpPolicy", make(), seed=0).learn(200_000)
    difference = against_dpp(model, "default", slots=20_000)
    assert difference.verdict != "infeasible"
    assert difference.percent < 4


def test_a_call_that_sets_sb3s_discounts_keeps_the_network_that_they_are_for():
    with warnings.catch_warnings(record=True, action="always") as caught:
        calls = ({}, {"gamma": 1.0}, {"gamma": 1.0, "network": "shared"})
        chosen = [aoi_agents.Settings.for_training(given, Scenario()) for given in calls]
    assert [(s.network, s.revision) for s in chosen] == [("per-source", 2), *[("shared", 1)] * 2]
    (warning,) = caught
    assert "with gamma set and no network named, this trains 'shared'" in str(warning.message)
