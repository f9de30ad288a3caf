import pickle

import numpy as np
import pytest

import aoi_agents
import aoi_baselines
import aoi_gym
from aoi_agents.training import trainer
from aoi_agents.training.run import Run
from device_rules import ideal
from support import trials

TINY = {"episode_slots": 200, "population": 8, "steps": 64_000, "progress": False}


def played(agent):
    return aoi_gym.evaluate(agent, runs=2, slots=300, warmup=0, warn=False).aoi_samples


def test_a_short_training_beats_aloha_and_is_the_same_if_resumed(tmp_path, undrawn_curves):
    whole = aoi_agents.train(ideal(4), **TINY)
    result = aoi_gym.evaluate(whole, runs=8, slots=2000, warn=False)
    assert result.estimate < 0.7 / (0.25 * 0.75**3)

    settings = {name: value for name, value in TINY.items() if name != "progress"}
    run = Run(ideal(4), tmp_path, settings)
    with run.claim():
        run.keep(
            trainer.run_stage(run.scenario, run.settings, run.checkpoint), trainer.References.of
        )
    assert not run.finished
    aoi_agents.train(out=tmp_path, resume=True, progress=False)
    for agent in (aoi_agents.load(tmp_path), pickle.loads(pickle.dumps(whole))):
        np.testing.assert_array_equal(played(agent), played(whole))

    larger = aoi_agents.load(tmp_path, ideal(8))
    assert abs(larger.period - 2 * whole.period) <= 1
    with pytest.raises(aoi_gym.NotApplicableError, match="collisions=True"):
        aoi_agents.load(tmp_path, "default")


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"gamma": 0.9}, "unknown training setting for an uplink 'gamma'"),
        ({"network": "mlp"}, "collisions=False"),
        ({"population": 7}, "even"),
        ({"assumed": {"channel_error": 0.5}}, "assumed"),
    ],
)
def test_a_setting_that_does_not_apply_is_refused(setting, message):
    with pytest.raises(aoi_gym.AoIError, match=message):
        aoi_agents.train("uplink", **setting)


def assert_beats_threshold_aloha(preset, seed):
    agent = aoi_agents.train(preset, seed=seed, progress=False)
    for start in ("steady", "cold"):
        lengths = {"start": start, "runs": 16, "slots": 200_000, "warmup": 50_000, "warn": False}
        result = aoi_gym.evaluate(agent, **lengths)
        assert (result.feasible, result.collapses, result.starved) == (True, False, 0)
        for name in ("aloha", "threshold-aloha"):
            theirs = aoi_gym.evaluate(aoi_baselines.make(name, preset), **lengths)
            assert result.estimate + result.estimate_ci < theirs.estimate - theirs.estimate_ci


@pytest.mark.parametrize("seed", trials(3, slow_ones=1))
def test_the_default_training_beats_aloha_and_threshold_aloha_from_both_starts(seed):
    assert_beats_threshold_aloha("uplink", seed)


@pytest.mark.parametrize("seed", trials(3, slow_ones=0))
@pytest.mark.parametrize("preset", ["uplink-ideal", "uplink-sparse"])
def test_it_does_so_on_the_other_presets(preset, seed):
    assert_beats_threshold_aloha(preset, seed)
