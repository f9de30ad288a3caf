"""Zips that name a module which is no longer there, or hold code of another Python."""

import importlib
import sys
import zipfile

import numpy as np
import pytest
import torch
from stable_baselines3 import A2C, DQN, PPO

from aoi_agents import load
from aoi_gym import AoIError
from support import make

MODULE = """import torch
from stable_baselines3.common import buffers
def falling(remaining): return 1e-3 * remaining
class Optimizer(torch.optim.RMSprop): pass
class Activation(torch.nn.Tanh): pass
class Replay(buffers.ReplayBuffer): pass
class Rollouts(buffers.RolloutBuffer):
    def __init__(self, *arguments, extra, **keywords): super().__init__(*arguments, **keywords)
"""
SMALL = {PPO: {"n_steps": 8, "batch_size": 8}, A2C: {}, DQN: {"learning_starts": 0}}


def importing_late(remaining):
    return importlib.import_module("my_training").falling(remaining)


@pytest.fixture
def mine(tmp_path, monkeypatch):
    (tmp_path / "my_training.py").write_text(MODULE)
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("my_training")
    del sys.modules["my_training"]


def saved(folder, algorithm, **keywords):
    model = algorithm("MlpPolicy", make(), seed=0, **SMALL[algorithm], **keywords).learn(8)
    model.save(folder / "model.zip")
    return model


CASES = {
    "learning_rate": (PPO, lambda m: {"learning_rate": m.falling}),
    "learning_rate, importing late": (A2C, lambda m: {"learning_rate": importing_late}),
    "clip_range": (PPO, lambda m: {"clip_range": m.falling}),
    "clip_range_vf": (PPO, lambda m: {"clip_range_vf": m.falling}),
    "rollout_buffer_class": (
        A2C,
        lambda m: {"rollout_buffer_class": m.Rollouts, "rollout_buffer_kwargs": {"extra": 1}},
    ),
    "replay_buffer_class": (DQN, lambda m: {"replay_buffer_class": m.Replay, "buffer_size": 99}),
    "policy_kwargs": (
        PPO,
        lambda m: {
            "policy_kwargs": {
                "optimizer_class": m.Optimizer,
                "optimizer_kwargs": {"alpha": 0.9},
                "activation_fn": torch.nn.ReLU,
            }
        },
    ),
}


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("case", CASES)
def test_without_what_only_training_needs_a_zip_plays_alike_and_refuses_to_train(
    case, mine, tmp_path
):
    algorithm, keywords = CASES[case]
    model = saved(tmp_path, algorithm, **keywords(mine))
    sys.modules["my_training"] = None
    load(tmp_path / "model.zip").save(tmp_path / "again.zip")
    seen = np.stack([make().reset(seed=seed)[0] for seed in range(20)])
    for name in ("model.zip", "again.zip"):
        loaded = load(tmp_path / name)
        torch.testing.assert_close(loaded.policy.state_dict(), model.policy.state_dict())
        assert str(loaded.policy) == str(model.policy)
        actions = [each.predict(seen, deterministic=True)[0].tolist() for each in (loaded, model)]
        assert actions[0] == actions[1]
        loaded.set_env(make())
        with pytest.raises(AoIError, match=f"not train.* {case.split(',')[0]} .*my_training"):
            loaded.learn(8)


def test_a_schedule_is_kept_while_it_is_there_and_missed_once_its_module_lacks_it(mine, tmp_path):
    saved(tmp_path, PPO, learning_rate=mine.falling)
    loaded = load(tmp_path / "model.zip")
    loaded.set_env(make())
    assert loaded.learn(8).lr_schedule(0.5) == 5e-4
    del mine.falling
    with pytest.raises(AoIError, match=r"not train.*falling"):
        load(tmp_path / "model.zip").lr_schedule(0.5)


def test_a_zip_whose_network_needs_the_module_is_refused_by_its_name(mine, tmp_path):
    saved(tmp_path, PPO, policy_kwargs={"activation_fn": mine.Activation})
    sys.modules["my_training"] = None
    with pytest.raises(AoIError, match=r"cannot load .*policy_kwargs .*my_training"):
        load(tmp_path / "model.zip")


def from_python(version, folder):
    """A copy of the saved zip, which says that this version saved it, or else does not say."""
    path = folder / "other.zip"
    with zipfile.ZipFile(folder / "model.zip") as old, zipfile.ZipFile(path, "w") as new:
        for name in set(old.namelist()) - {"system_info.txt"}:
            new.writestr(name, old.read(name))
        if version:
            new.writestr("system_info.txt", f"- OS: Linux\n- Python: {version}\n")
    return path


def test_the_bytecode_of_another_python_is_never_run(tmp_path):
    calls = tmp_path / "calls"
    model = saved(tmp_path, PPO, learning_rate=lambda remaining: calls.touch() or 1e-3 * remaining)
    calls.unlink()
    for version, saver in (("3.9.18", "Python 3.9"), (None, "an unknown Python")):
        loaded = load(from_python(version, tmp_path))
        torch.testing.assert_close(loaded.policy.state_dict(), model.policy.state_dict())
        with pytest.raises(AoIError, match=f"not train.*learning_rate.*code of {saver}"):
            loaded.lr_schedule(0.5)
    assert not calls.exists()
    another_patch = f"3.{sys.version_info.minor}.99"
    assert load(from_python(another_patch, tmp_path)).lr_schedule(0.5) == 5e-4


def test_a_zip_of_another_python_trains_if_it_holds_no_code_and_is_refused_if_its_network_does(
    tmp_path,
):
    saved(tmp_path, PPO, learning_rate=1e-3)
    assert load(from_python("3.9.18", tmp_path)).lr_schedule(0.5) == 1e-3
    saved(tmp_path, PPO, policy_kwargs={"activation_fn": lambda: torch.nn.ELU(0.5)})
    with pytest.raises(AoIError, match=r"cannot load .*policy_kwargs .*code of Python 3\.9"):
        load(from_python("3.9.18", tmp_path))
