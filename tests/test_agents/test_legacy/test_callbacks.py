"""`PerSourcePPO.learn` does what Stable-Baselines3's does with each argument."""

import csv

import numpy as np
import pytest
import torch
from stable_baselines3.common.callbacks import BaseCallback, CheckpointCallback, EvalCallback
from stable_baselines3.common.logger import configure

import aoi_agents
from aoi_agents.legacy.ppo import PerSourcePPO
from aoi_gym import PRESETS, AoIError

SCENARIO = PRESETS["bursty"]
SETTINGS = aoi_agents.Settings.given({"num_envs": 4, "n_steps": 8}, SCENARIO)  # 32 steps a rollout

pytestmark = pytest.mark.filterwarnings("ignore:Training and eval env are not of the same type")


def new_model():
    return PerSourcePPO(SCENARIO, SETTINGS, seed=0)


def weights(model):
    return torch.nn.utils.parameters_to_vector(model.policy.parameters()).tolist()


def short_episodes():
    options = SETTINGS.env_options(SCENARIO)
    return aoi_agents.make_vec_env(2, SCENARIO, max_episode_steps=5, seed=0, **options)


class Recorder(BaseCallback):
    def __init__(self, stop_at=None):
        super().__init__()
        self.events, self.stop_at = [], stop_at

    def _on_step(self):
        assert torch.is_grad_enabled()
        assert self.locals["actions"].shape == self.locals["dones"].shape == (self.model.n_envs,)
        self.events.append(self.num_timesteps)
        return self.num_timesteps != self.stop_at

    def _on_rollout_start(self):
        self.events.append("start")

    def _on_rollout_end(self):
        self.events.append("end")

    def _on_training_end(self):
        self.events.append("done")


def test_a_callback_sees_each_slot_and_stops_the_training_before_the_next_update():
    recorder = Recorder(stop_at=40)
    stopped = new_model().learn(1000, recorder)
    assert recorder.events == ["start", *range(4, 33, 4), "end", "start", 36, 40, "done"]
    assert weights(stopped) == weights(new_model().learn(32)) != weights(new_model())
    assert stopped.learn(1).num_timesteps == 72


def test_checkpoints_evaluations_and_the_bar_work_and_change_no_weight(tmp_path, capsys):
    evaluation = EvalCallback(
        short_episodes(), eval_freq=8, log_path=tmp_path, best_model_save_path=tmp_path, verbose=0
    )
    callbacks = [CheckpointCallback(12, tmp_path), evaluation]
    model = new_model().learn(96, callbacks, progress_bar=True)
    assert weights(model) == weights(new_model().learn(96))
    assert "96/96" in capsys.readouterr().out
    assert np.load(tmp_path / "evaluations.npz")["timesteps"].tolist() == [32, 64, 96]
    zips = {file.name for file in tmp_path.glob("*.zip")}
    assert zips == {"best_model.zip", "rl_model_48_steps.zip", "rl_model_96_steps.zip"}
    saved = aoi_agents.load(tmp_path / "rl_model_48_steps.zip")
    assert weights(saved) == weights(new_model().learn(32))


def test_logs_are_written_at_their_interval_and_under_their_name(tmp_path):
    model = new_model()
    model.tensorboard_log = str(tmp_path / "board")
    model.learn(32, tb_log_name="mine", reset_num_timesteps=True)
    assert [folder.name for folder in (tmp_path / "board").iterdir()] == ["mine_1"]
    model.set_logger(configure(str(tmp_path), ["csv"]))
    model.learn(128, log_interval=2)
    rows = csv.DictReader((tmp_path / "progress.csv").read_text().splitlines())
    assert [row["time/total_timesteps"] for row in rows] == ["96", "160"]


def test_steps_count_on_unless_they_are_reset_and_a_schedule_follows_them():
    model, asked = new_model().learn(32), set()
    assert model.learn(32).num_timesteps == 64
    model.lr_schedule = lambda remaining: asked.add(remaining) or 1e-3
    assert model.learn(128, reset_num_timesteps=True).num_timesteps == 128
    assert asked == {0.75, 0.5, 0.25, 0}


def test_the_settings_give_the_learning_rate_and_the_entropy_bonus():
    model = new_model().learn(32)
    assert model.policy.optimizer.param_groups[0]["lr"] == SETTINGS.learning_rate
    assert model.ent_coef == SETTINGS.ent_coef


def test_an_unknown_argument_and_another_env_are_refused():
    with pytest.raises(TypeError, match="calback"):
        new_model().learn(1, calback=Recorder())
    with pytest.raises(AoIError, match="plays its own envs"):
        new_model().set_env(short_episodes())
