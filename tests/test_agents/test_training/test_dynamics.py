"""Agents that see a model's state."""

import functools

import numpy as np
import pytest
import torch

import aoi_agents
import aoi_baselines
from aoi_agents import Settings
from aoi_gym import GilbertElliott, NotApplicableError, Scenario, evaluate, make_scenario
from aoi_gym.dynamics import Battery, Fifo
from own_models import SharedBattery
from support import SCHEDULERS, make

TINY = {"steps": 1024, "num_envs": 16, "batch_size": 256, "progress": False}


@pytest.mark.parametrize(
    ("fields", "network"),
    [
        ({}, "shared"),
        ({"channel": GilbertElliott(0.1, 0.9, 0.1, 20)}, "mlp"),
    ],
)
def test_the_default_network_is_one_that_sees_the_model(fields, network):
    scenario = Scenario(dynamics=Battery(), **fields)
    assert Settings.for_training({}, scenario).network == network


@pytest.mark.slow
@pytest.mark.parametrize("network", ["shared", "mlp"])
@pytest.mark.parametrize("model", [Fifo(3), SharedBattery()])
def test_a_saved_agent_plays_as_its_torch_network(model, network, tmp_path):
    scenario = Scenario(range(1, 20), 0.02, dynamics=model)
    aoi_agents.train(scenario, out=tmp_path, network=network, learning_rate=0.03, **TINY)
    agent = aoi_agents.load(tmp_path)
    env = make(scenario=scenario, start="cold", **agent.env_options)
    env.action_space.seed(0)
    seen = [env.reset(seed=0)[0]]
    seen = np.array(seen + [env.step(env.action_space.sample())[0] for _ in range(300)])
    with torch.no_grad():
        logits = agent.policy.get_distribution(torch.tensor(seen)).distribution.logits.numpy()
    actions = agent.predict(seen)[0]
    assert len(set(actions)) > 2
    assert logits[np.arange(len(seen)), actions] == pytest.approx(logits.max(axis=1), abs=1e-3)
    with pytest.raises(NotApplicableError, match="trained with dynamics"):
        agent.for_scenario(scenario.replace(dynamics=Battery()))


LEARNT_ON = {
    "battery": make_scenario(dynamics=Battery(0.04, 3)),
    "fifo": make_scenario(dynamics=Fifo(4), arrival_prob=0.05),
}
LENGTHS = {"slots": 20_000, "runs": 64, "warn": False, "progress": False}


@functools.cache
def rivals(case):
    names = sorted(SCHEDULERS.keys() - {"eus"})
    found = {name: evaluate(aoi_baselines.make(name, LEARNT_ON[case]), **LENGTHS) for name in names}
    print(*(f"\n{case}, {name}: {result}" for name, result in found.items()))
    return found


@pytest.mark.calibration
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("case", LEARNT_ON)
def test_the_default_training_beats_every_baseline(case, seed):
    """With `-s`, this prints the figures of docs/own-model.md."""
    learnt = evaluate(aoi_agents.train(LEARNT_ON[case], seed=seed, progress=False), **LENGTHS)
    print(f"\n{case}, seed {seed}: {learnt}")
    assert learnt.feasible
    assert learnt.settled
    for name, rival in rivals(case).items():
        assert learnt.estimate + learnt.estimate_ci < rival.estimate - rival.estimate_ci, name
