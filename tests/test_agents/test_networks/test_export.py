import json

import numpy as np
import onnx
import onnxruntime
import pytest
import torch
from stable_baselines3 import DQN, PPO

from aoi_agents import SHIPPED, export_onnx, load, train
from aoi_gym import PRESETS, AoIError, make_scenario
from support import ROOT, make, make_vec

MAKERS = {name: lambda name=name: load(name, "lossy") for name in SHIPPED} | {
    "an SB3 model": lambda: PPO("MlpPolicy", make(scenario="lossy", in_flight=True), seed=0),
    "per-source": lambda: train("lossy", network="per-source", steps=1, progress=False),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", MAKERS)
def test_the_file_gives_torchs_chances_at_any_batch_size(name, tmp_path):
    agent, file = MAKERS[name](), tmp_path / "agent.onnx"
    export_onnx(agent, file)
    session = onnxruntime.InferenceSession(file, providers=["CPUExecutionProvider"])
    described = session.get_modelmeta().custom_metadata_map
    assert make_scenario(json.loads(described["scenario"])) == PRESETS["lossy"]
    for count in (1, 2, 13, 300):
        envs = make_vec(count, scenario="lossy", **json.loads(described["env_options"]))
        seen = envs.reset(seed=0)[0]
        actions, log_chances = session.run(None, {"observation": seen})
        expected = agent.policy.get_distribution(torch.tensor(seen)).distribution.logits.detach()
        # Log-chances reach -10,000, where float32 itself is off by a few parts in a million.
        np.testing.assert_allclose(log_chances, expected, rtol=1e-5, atol=2e-3)
        assert actions.tolist() == agent.predict(seen, deterministic=True)[0].tolist()
    assert [path.name for path in tmp_path.iterdir()] == ["agent.onnx"]
    assert str(ROOT).encode() not in file.read_bytes()


def test_an_existing_file_and_a_model_with_no_chances_are_refused(tmp_path):
    (tmp_path / "mine.onnx").write_text("mine")
    with pytest.raises(AoIError, match="exists"):
        export_onnx(load("generalist"), tmp_path / "mine.onnx")
    with pytest.raises(AoIError, match="a PPO or A2C model"):
        export_onnx(DQN("MlpPolicy", make(), buffer_size=1), tmp_path / "new.onnx")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("name", "opset"),
    [
        ("an SB3 model", 13),
        *(pytest.param(n, v, marks=pytest.mark.slow) for n in SHIPPED for v in (17, 18, 23)),
    ],
)
def test_the_file_has_the_opset_that_was_asked_for_and_the_same_actions(name, opset, tmp_path):
    agent, file = MAKERS[name](), tmp_path / "agent.onnx"
    export_onnx(agent, file, opset=opset)
    assert {entry.domain: entry.version for entry in onnx.load(file).opset_import} == {"": opset}
    session = onnxruntime.InferenceSession(file, providers=["CPUExecutionProvider"])
    options = json.loads(session.get_modelmeta().custom_metadata_map["env_options"])
    seen = make_vec(100, scenario="lossy", **options).reset(seed=0)[0]
    actions = session.run(["action"], {"observation": seen})[0].tolist()
    assert actions == agent.predict(seen, deterministic=True)[0].tolist()
    assert len(set(actions)) > 1


@pytest.mark.parametrize("opset", [6, 1000, 17.5, "18", pytest.param(13, marks=pytest.mark.slow)])
def test_an_opset_that_cannot_be_had_is_refused_and_nothing_is_written(opset, tmp_path):
    with pytest.raises(AoIError, match=f"opset is {opset!r}, but must be"):
        export_onnx(load("generalist-2"), tmp_path / "agent.onnx", opset=opset)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["wide", "deadline", "bursty"])
def test_generalist_3_plays_any_model_through_onnx(name, tmp_path):
    agent, file = load("generalist-3", name), tmp_path / "agent.onnx"
    export_onnx(agent, file)
    session = onnxruntime.InferenceSession(file, providers=["CPUExecutionProvider"])
    envs = make_vec(16, scenario=name, **agent.env_options)
    seen, agreed = envs.reset(seed=0)[0], []
    for _ in range(100):
        [actions] = session.run(["action"], {"observation": seen})
        agreed.append(np.mean(actions == agent.predict(seen)[0]))
        seen = envs.step(actions)[0]
    assert np.mean(agreed) > 0.99  # sources that are alike can tie
