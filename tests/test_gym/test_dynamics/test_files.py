"""Models in files, on the command line and in sweeps, and what refuses them."""

import copy
import json
import pickle

import numpy as np
import pytest

import aoi_agents
import aoi_baselines
import aoi_bench
from aoi_gym import (
    AoIError,
    MarkovChannel,
    NotApplicableError,
    Scenario,
    Scheduler,
    lower_bound,
    make_scenario,
    theory,
)
from aoi_gym.dynamics import Battery, Fifo, Harq, IncorrectAge, Service
from aoi_gym.model import Channel
from own_models import SharedBattery
from support import ROOT, assert_same, make, make_vec, python

BATTERY = Scenario([1, 2], dynamics=Battery(0.2, 2))
SHORT = {"slots": 300, "runs": 4, "warmup": 100, "progress": False}


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.toml", 'dynamics = "battery(0.05, capacity=4)"'),
        ("a.toml", '[dynamics]\nmodel = "battery"\nharvest = 0.05\ncapacity = 4'),
        ("a.yaml", "dynamics:\n  Battery: {harvest: 0.05, capacity: 4}"),
        ("a.json", '{"dynamics": "battery", "dynamics.harvest": 0.05, "dynamics.capacity": 4}'),
        ("a.csv", 'weight,dynamics\n1,"battery(0.05, 4)"\n2,'),
    ],
)
def test_a_file_names_a_shipped_model(name, text, tmp_path):
    (tmp_path / name).write_text(text)
    assert make_scenario(tmp_path / name).dynamics == Battery(0.05, 4)


@pytest.mark.parametrize(
    "model", [Battery(), Fifo(3), Harq(), IncorrectAge(), Service([1, 4]), SharedBattery(0.5)]
)
def test_a_scenario_equals_what_it_was_stored_as(model):
    scenario = Scenario([1, 2], dynamics=model)
    stored = json.loads(json.dumps(scenario.to_dict()))
    assert stored["version"] == 5
    assert make_scenario(stored) == scenario == pickle.loads(pickle.dumps(scenario))
    assert scenario != scenario.replace(dynamics=None)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"dynamics": "batery"}, "did you mean 'battery'"),
        ({"dynamics": "battery(2)"}, "dynamics.harvest is 2"),
        ({"dynamics": "fifo(2.5)"}, "dynamics.capacity is 2.5"),
        ({"dynamics": "fifo", "dynamics.size": 3}, "unknown field of Fifo: 'size'"),
        ({"dynamics.capacity": 3}, "needs a model"),
        ({"dynamics": "incorrect_age", "penalty": "power(2)"}, "takes its place"),
    ],
)
def test_a_bad_model_is_refused(fields, message):
    with pytest.raises(AoIError, match=message):
        make_scenario(**fields)


def test_a_class_that_is_passed_again_keeps_the_stored_fields():
    stored = Scenario([1, 2], dynamics=SharedBattery(0.7, 9)).to_dict()
    assert make_scenario(stored, dynamics=SharedBattery).dynamics == SharedBattery(0.7, 9)
    assert make_scenario(stored, dynamics=SharedBattery()).dynamics == SharedBattery()
    assert make_scenario(stored, dynamics=Battery).dynamics == Battery()


def test_opening_a_file_runs_no_code(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text("open('ran', 'w').close()")
    (tmp_path / "a.toml").write_text('dynamics = "mine.py:Battery"')
    with pytest.raises(AoIError, match="only --set and --vary run a file of code"):
        make_scenario("a.toml")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    "call",
    [
        lower_bound,
        theory.exact_optimum,
        theory.randomized_aoi,
        theory.zero_feedback_bound,
        lambda scenario: Scheduler(aoi_baselines.DPP(scenario)),
        lambda scenario: aoi_agents.load("generalist-3", scenario),
        lambda scenario: aoi_agents.train(scenario, network="per-source"),
    ],
)
def test_what_cannot_handle_a_model_refuses_it_by_name(call):
    with pytest.raises(NotApplicableError, match="dynamics"):
        call(BATTERY)


def test_an_env_is_the_same_when_copied_reused_or_one_of_many():
    def play(env):
        return [env.step(slot % 3)[0] for slot in range(40)]

    env = make(scenario=BATTERY, observation="dict")
    env.reset(seed=1)
    copies = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    first = play(env)
    env.reset(seed=1)
    for other in (env, *copies):
        assert_same(play(other), first)
    envs = make_vec(2, scenario=BATTERY, observation="dict")
    envs.reset(seed=0)
    for slot, seen in enumerate(first):
        assert_same({k: v[1] for k, v in envs.step(np.full(2, slot % 3))[0].items()}, seen)


def test_a_channel_of_your_own_needs_only_a_law():
    law = MarkovChannel([0.1, 0.9], [[0.9, 0.1], [0.2, 0.8]])

    class Mine(Channel):
        @property
        def law(self):
            return law

    assert Scenario([1, 2], channel=Mine()) == Scenario([1, 2], channel=law)
    with pytest.raises(AoIError, match="needs a property `law`"):
        Scenario(channel=Channel())


@pytest.mark.slow
def test_a_sweep_over_a_users_field_runs_on_workers_resumes_and_loads_without_the_class(tmp_path):
    scenario, out = Scenario([1, 2], dynamics=SharedBattery()), tmp_path / "sweep"
    axis = {"dynamics.harvest": [0.2, 0.4]}
    aoi_bench.sweep(scenario, {"dynamics.harvest": [0.2]}, ["dpp"], out=out, **SHORT)
    resumed = aoi_bench.sweep(scenario, axis, ["dpp"], out=out, workers=2, **SHORT)
    rates = [row["rate"] for row in aoi_bench.sweep(scenario, axis, ["dpp"], **SHORT).rows]
    assert [row["rate"] for row in resumed.rows] == rates == pytest.approx([0.2, 0.4], abs=0.03)
    shown = python("-c", "import aoi_bench; print(aoi_bench.load('sweep'))", cwd=tmp_path)
    assert f"{rates[1]:.3f}" in shown


@pytest.mark.slow
def test_set_takes_a_class_from_a_file_and_a_sweep_notices_an_edit(cli, tmp_path):
    code = (ROOT / "tests" / "own_models.py").read_text()
    (tmp_path / "mine.py").write_text(code)
    line = (
        "sweep --set weights=1,2 --set dynamics=mine.py:SharedBattery "
        "--vary dynamics.harvest=0.2,0.4 --policy dpp --slots 300 --runs 4 --out swept"
    )
    assert "0.4" in cli(line)
    (tmp_path / "mine.py").write_text(code.replace("charge[0] -= 1", "charge[0] -= 0.5"))
    assert "scenario" in cli(line, fails=True)
