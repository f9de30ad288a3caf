"""Env options for policies in plain Python, state for each run, and sampled actions."""

import runpy
from pathlib import Path

import pytest
import torch
from stable_baselines3 import PPO

import aoi_agents
import aoi_baselines
import aoi_bench
from aoi_bench.comparing.protocol import Protocol
from aoi_bench.suites.tracks import TRACKS, Track
from aoi_gym import AoIError, evaluate
from support import ROOT, make

LENGTHS = {"slots": 300, "runs": 4, "warmup": 100}
SHORT = LENGTHS | {"bound": False}
FLAGS = "--slots 300 --runs 4 --warmup 100 --no-bound"
MINE = """
import numpy as np

def stalest(observation):
    gap = observation["belief"] - observation["local_age"]
    return (gap.argmax(axis=1) + 1) * (observation["queue"][:, 0] < 50)

def terse(x):
    return stalest(x)

def make(scenario):
    return stalest

def in_flight(x):
    return (x["belief"] - x["at_stake"]).argmax(axis=1) + 1

def raw(observation):
    return observation[:, :4].argmax(axis=1) + 1
raw.env_options = {"observation": "raw"}

class WithCredit:
    def start_runs(self, count):
        self.credit = np.zeros(count)

    def __call__(self, x):
        self.credit += 0.5
        sends = self.credit >= 1
        self.credit -= sends
        return (x["belief"].argmax(axis=1) + 1) * sends
with_credit = WithCredit()
"""


@pytest.fixture(autouse=True)
def mine(monkeypatch, tmp_path):
    """The names in the file mine.py. The track `paper` has one short task."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("aoi_gym.support.plotting.figure_bytes", lambda *_: b"")
    monkeypatch.setitem(TRACKS, "paper", Track(("gaw",), "max-weight", Protocol(300, 4, 0, 3000)))
    Path("mine.py").write_text(MINE)
    return runpy.run_path("mine.py")


def measured(policy, scenario="gaw", **more):
    return evaluate(policy, scenario, warn=False, **LENGTHS | more).aoi


def sweep(rates, policies, **more):
    return aoi_bench.sweep("gaw", {"max_rate": rates}, policies, "out", workers=1, **SHORT | more)


@pytest.mark.parametrize("name", ["stalest", "terse", "make", "WithCredit", "with_credit"])
def test_a_plain_policy_gets_its_observations_as_an_object_and_from_a_file(cli, mine, name):
    played = mine["with_credit" if "credit" in name.lower() else "stalest"]
    row = aoi_bench.compare("gaw", {"mine": mine[name]}, observation="dict", **SHORT)["mine"]
    assert row["aoi"] == measured(played, observation="dict")
    out = cli(f"benchmark gaw -p mine.py:{name} --option observation=dict {FLAGS} --csv a.csv")
    stored = aoi_bench.load("a.csv")[f"mine.py:{name}"]
    assert (stored["aoi"], stored["env_options"]) == (row["aoi"], {"observation": "dict"})
    assert f"mine.py:{name}: played with observation='dict'." in out


def test_options_reach_only_the_plain_policies_that_do_not_say_otherwise(mine):
    options = {"observation": "dict", "in_flight": True, "queue_weight": 3, "queue_limit": 9}
    model = PPO("MlpPolicy", make(scenario="gaw"), seed=0)
    others = {"a": "max-weight", "b": aoi_baselines.DPP, "c": model}
    policies = others | {"in_flight": mine["in_flight"], "raw": mine["raw"]}
    report = aoi_bench.compare("gaw", policies, **options, **SHORT)
    for row in aoi_bench.compare("gaw", others, **SHORT).rows:
        assert report[row["policy"]] == row | {"env_options": None}
    assert report["in_flight"]["aoi"] == measured(mine["in_flight"], **options)
    assert report["raw"]["env_options"] == options | {"observation": "raw"}
    assert report["raw"]["aoi"] == measured(mine["raw"], **options | {"observation": "raw"})


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("benchmark -p mine.py:stalest", "--option observation=dict"),
        ("benchmark -p mine.py:terse", "--option observation=dict"),
        ("benchmark -p mine.py:missing", "has no function, class or policy 'missing'"),
        ("benchmark -p mine.py:stalest --option observation=table", "observation is 'table'"),
        ("benchmark -p mine.py:stalest --option reward=aoi", "unknown env option 'reward'"),
        ("benchmark -p mine.py:raw --option observation=dict", "would reach no policy"),
        ("benchmark -p generalist --option in_flight=true", "would reach no policy"),
        ("sweep --vary max_rate=1 --option observation=dict", "would reach no policy"),
        ("suite -p index --option observation=dict", "would reach no policy"),
        ("benchmark -p mine.py:raw -p randomized --sample", "none of the policies is one"),
        ("sweep --vary max_rate=1 --sample", "none of the policies is one"),
        ("suite -p index --sample", "none of the policies is one"),
    ],
)
def test_what_is_missing_or_would_be_ignored_is_refused(cli, line, message):
    assert message in cli(line, *FLAGS.split() * line.startswith("benchmark"), fails=True)


def test_a_sweep_resumes_only_with_the_same_options(cli):
    line = f"sweep gaw -p mine.py:stalest {FLAGS} --workers 1 --option observation=dict --vary"
    cli(line, "max_rate=0.5")
    assert "2 points, 1 already done" in cli(line, "max_rate=0.5,1")
    error = cli(line, "max_rate=0.2", "--option", "in_flight=true", fails=True)
    assert "measured with observation='dict', and new ones would be with" in error
    rows = aoi_bench.load("sweep/results.csv").rows
    assert [row["env_options"] for row in rows] == [None, {"observation": "dict"}] * 2


def test_state_for_each_run_survives_precision_and_resumes_after_other_use(mine):
    policy = mine["with_credit"]
    lengths = {"slots": 300, "warmup": 100, "precision": 5, "bound": False}
    assert aoi_bench.compare("gaw", policy, observation="dict", **lengths)["WithCredit"]["feasible"]
    first = sweep([0.5], policy, observation="dict").rows
    score = aoi_bench.suite(policy, out="suite", observation="dict").score
    policy.start_runs(77)
    assert sweep([0.5, 1], policy, observation="dict").rows[:2] == first
    assert aoi_bench.suite(policy, out="suite", observation="dict").score == score < 0
    policy.setting = 2
    with pytest.raises(AoIError, match="has changed"):
        sweep([0.5, 1], policy, observation="dict")
    del policy.setting
    type(policy).__call__ = lambda self, x: mine["stalest"](x)
    with pytest.raises(AoIError, match="has changed"):
        sweep([0.5, 1], policy, observation="dict")


def stubborn():
    """A model whose likeliest action, by a hair, is to stay idle."""
    model = PPO("MlpPolicy", make(scenario="gaw"), seed=0)
    with torch.no_grad():
        model.policy.action_net.weight.zero_()
        model.policy.action_net.bias[0] = 1.6
    return model


@pytest.mark.slow
def test_a_model_that_plays_badly_is_pointed_to_sampling_which_a_result_states(cli):
    stubborn().save("model.zip")
    for line in (f"benchmark gaw {FLAGS}", f"sweep gaw --vary max_rate=0.5 {FLAGS}", "suite"):
        assert "deterministic=False (--sample" in " ".join(cli(line, "-p", "model.zip").split())
    out = cli(f"benchmark gaw -p model.zip -p max-weight --sample {FLAGS} --json a.json")
    report = aoi_bench.load("a.json")
    assert report["model.zip"]["aoi"] == measured(stubborn(), deterministic=False) < 30
    assert {row["policy"] for row in report.rows if row["sampled"]} == {"model.zip"}
    assert ("model.zip (sampled)" in out, "--sample" in out) == (True, False)
    assert "model (sampled)" in [t.get_text() for t in report.plot().axes[0].get_yticklabels()]


def test_a_sweep_does_not_mix_an_agents_sampled_and_likeliest_actions():
    first = sweep([0.5], "generalist", deterministic=False).rows
    agent = aoi_agents.load("generalist", "gaw")
    assert first[1]["aoi"] == measured(agent, deterministic=False) != measured(agent)
    with pytest.raises(AoIError, match="generalist were measured with sampled actions"):
        sweep([0.5, 1], "generalist")
    assert sweep([0.5, 1], "generalist", deterministic=False).rows[:2] == first


def test_a_suite_keeps_sampled_results_apart_and_the_leaderboard_names_them(cli):
    line = "suite -p generalist --workers 1 --out results"
    cli(line)
    assert "would be with sampled actions" in cli(line, "--sample", fails=True)
    assert "drawn (sampled) on the track" in cli(line, "--sample", "--name", "drawn")
    runpy.run_path(str(ROOT / "scripts" / "results.py"))["main"](Path("results"))
    page = Path("results.md").read_text()
    assert ("| `drawn`, sampled |" in page, "| `generalist` |" in page) == (True, True)


@pytest.mark.slow
def test_options_and_sampling_reach_other_processes():
    arguments = ("gaw", {"max_rate": [0.25, 0.5]}, ["mine.py:with_credit", "generalist"])
    asked = SHORT | {"observation": "dict", "deterministic": False}
    here, there = (aoi_bench.sweep(*arguments, workers=count, **asked) for count in (1, 2))
    assert there.rows == here.rows
    assert [row["sampled"] for row in there.rows] == [None, None, True] * 2
