"""Sweeps from Python: growing, resuming, and what they refuse."""

import json
import shutil
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pytest

import aoi_baselines
import aoi_bench
from aoi_bench.jobs import job, resuming
from aoi_gym import AoIError, GilbertElliott, Trace
from support import RELEASED, python

SHORT = {"slots": 300, "runs": 3, "warmup": 50, "bound": False, "workers": 1}
OLD = f"sweep {RELEASED}/scenario.toml --vary feedback=ack,none -p max-weight --out old"
OLD += " --slots 500 --runs 3 --seed 7 --workers 1"


@pytest.fixture(autouse=True)
def computed(monkeypatch, tmp_path):
    """The budget and the policies of every comparison that is computed."""
    calls, measure = [], job.measure

    def spy(scenario, sources, *more, **named):
        calls.append((scenario.max_rate, *(source.label for source in sources[1:])))
        return measure(scenario, sources, *more, **named)

    monkeypatch.setattr(job, "measure", spy)
    monkeypatch.chdir(tmp_path)
    return calls


@pytest.fixture(autouse=True)
def _no_pictures(monkeypatch):
    monkeypatch.setattr("aoi_gym.support.plotting.figure_bytes", lambda *_: b"")


def sweep(rates, policies="max-weight", out="out", **more):
    return aoi_bench.sweep("gaw", {"max_rate": rates}, policies, out, **SHORT | more)


def test_a_grown_sweep_computes_only_what_is_new_and_equals_a_fresh_one(computed):
    sweep([0.5])
    sweep(np.array([0.25, 0.5]))
    grown = sweep("1/4,0.5", ["max-weight", "randomized"])
    assert computed == [
        *[(0.5, "max-weight"), (0.25, "max-weight")],
        *[(0.25, "randomized"), (0.5, "randomized")],
    ]
    fresh = sweep([0.25, 0.5], ["max-weight", "randomized"], "fresh")
    assert grown.rows == fresh.rows == aoi_bench.load("out").rows
    assert Path("out/results.csv").read_text() == Path("fresh/results.csv").read_text()
    alone = aoi_bench.compare("gaw", "randomized", slots=300, runs=3, warmup=50, bound=False)
    assert grown.rows[-1] == {"max_rate": 0.5} | alone["randomized"]


def test_the_folder_keeps_what_a_later_call_does_not_ask_for():
    sweep([0.5])
    asked = sweep([0.25], "randomized")
    assert [row["max_rate"] for row in asked.rows] == [0.25, 0.25]
    kept = aoi_bench.load("out/results.csv")
    assert [row["policy"] for row in kept.rows] == ["dpp", "max-weight", "dpp", "randomized"]
    assert kept.rows == aoi_bench.load("out/sweep.json").rows


def test_a_sweep_gains_a_field_details_and_the_bound(computed):
    before = sweep([0.5])
    vary = {"max_rate": [0.5], "channel_error": [0.1, 0.3]}
    aoi_bench.sweep("gaw", vary, "max-weight", "out", **SHORT)
    assert len(computed) == 2
    after = aoi_bench.sweep(
        "gaw", vary, "max-weight", "out", **SHORT | {"bound": True}, details=True
    )
    assert after.rows[1]["aoi"] == before.rows[1]["aoi"]
    assert (len(after.rows[1]["source_aoi"]), round(after.rows[1]["bound"], 2)) == (4, 4.02)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"slots": 301}, r"differs in slots \(it has 300\)"),
        ({"channel_error": 0.3}, r"differs in scenario \(channel_error\)"),
        ({"policies": {"max-weight": "randomized"}}, "max-weight has changed"),
    ],
)
def test_unlike_figures_are_not_mixed(change, message):
    before = sweep([0.5]).rows
    with pytest.raises(AoIError, match=message):
        sweep([0.25], **change)
    assert aoi_bench.load("out").rows == before
    assert sweep([0.25], **change, overwrite=True).rows == aoi_bench.load("out").rows


def test_other_code_is_refused_only_if_it_gives_other_figures(monkeypatch):
    sweep([0.5])
    monkeypatch.setattr(resuming, "CODE", "upgraded")
    assert len(sweep([0.5, 0.25]).rows) == 4
    monkeypatch.setattr(resuming, "CODE", "edited")
    monkeypatch.setitem(
        aoi_baselines.BASELINES,
        "max-weight",
        lambda scenario: aoi_baselines.MaxWeight(scenario.replace(max_rate=0.05)),
    )
    with pytest.raises(AoIError, match=r"aoi-gym has changed .* max-weight had an AoI of"):
        sweep([0.5, 0.25, 0.1])


def test_a_function_resumes_until_it_or_a_value_that_it_reads_is_edited(computed):
    cell = """
def mine(scenario):
    made.append(scenario)
    return aoi_baselines.DPP(scenario, weight)
"""

    def notebook(text, weight):
        names = {"__name__": "__main__", "aoi_baselines": aoi_baselines, "made": []}
        exec(text, names)
        names["weight"] = weight
        return names["mine"]

    mine = notebook(cell, 0.5)
    sweep([0.5], mine)
    sweep([0.5, 0.25], mine)
    sweep([0.5, 0.25], notebook("\n\n" + cell, 0.5))
    assert computed == [(0.5, "mine"), (0.5, "mine"), (0.25, "mine"), (0.5, "mine")]  # two checks
    for edited in (notebook(cell, 2.0), notebook(cell.replace("weight)", "2 * weight)"), 0.5)):
        with pytest.raises(AoIError, match="mine has changed"):
            sweep([0.5], edited)


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: "",
        lambda text: text[:200],
        lambda text: "[]",
        lambda text: text.replace('"rate":', '"rat":'),
        lambda text: text.replace('"estimate": ', '"estimate": "x", "y": '),
        lambda text: text.replace('"key": "', '"key": "0'),
    ],
)
def test_a_damaged_point_is_computed_again(computed, damage):
    before = sweep([0.25, 0.5]).rows
    path = min(Path("out/points").glob("*.json"))
    path.write_text(damage(path.read_text()))
    with pytest.warns(UserWarning, match="is damaged"):
        assert sweep([0.25, 0.5]).rows == before
    assert len(computed) == 3


def test_a_damaged_description_says_what_to_do_and_a_newer_one_is_left_alone():
    sweep([0.5])
    path = Path("out/sweep.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"version": 6}))
    with pytest.raises(AoIError, match="upgrade aoi-gym"):
        sweep([0.5])
    path.write_text("{")
    with pytest.raises(AoIError, match="is damaged; restore it"):
        sweep([0.5])
    assert len(sweep([0.5], overwrite=True).rows) == 2


def test_a_released_sweep_resumes_and_grows_under_its_own_protocol(cli, computed):
    shutil.copytree(RELEASED / "sweep-half", "old")
    first = OLD.replace("--vary", "--vary max_rate=0.2,0.4 --vary")
    assert "differs in seed (it has 7)" in cli(first.replace("seed 7", "seed 8"), fails=True)
    assert "has no details" in cli(first, "--details", fails=True)
    assert "4 points, 2 already done" in cli(first)
    assert len(computed) == 2
    expected, found = (
        aoi_bench.load(p) for p in (RELEASED / "sweep-results.csv", "old/results.csv")
    )
    assert [list(row) for row in found.rows] == [list(row) for row in expected.rows]
    for ours, theirs in zip(found.rows, expected.rows, strict=True):
        # The bound is not part of the protocol, and the released solver stopped at 2e-5 of it.
        solved = {"bound": pytest.approx(theirs["bound"], rel=2e-5)}
        solved["gap_percent"] = pytest.approx(100 * (theirs["aoi"] / ours["bound"] - 1))
        assert ours == {name: pytest.approx(value) for name, value in theirs.items()} | solved
    assert "6 points, 4 already done" in cli(first.replace("0.2,0.4", "0.2,0.4,1"))
    grown = aoi_bench.load("old").rows
    assert (grown[:8], grown[-1]["warmup"], list(grown[-1])) == (found.rows, 2000, list(grown[0]))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--vary weights=1,9", "weights=[1,1],[1,9]"),
        ("--vary weights=[1,3],[1,1],[0.1,0.3]", "same network at [1, 3] and at [0.1, 0.3]"),
        ("gaw --vary feedback_delay=0,5", "nothing is heard"),
        ("--set feedback_error=1 --vary feedback=ack,ack_nack", "nothing is heard"),
        ("bursty --set channel.bad_error=0.05 --vary channel.bad_length=9,99", "same network"),
        ("--vary channel=none,0.2", "same network"),
        ("--vary max_rate=0.5,1/2", "given twice"),
        ("--set max_rate=0.3 --vary max_rate=0.5,1", "both set and varied"),
        ("--set num_sources=3 --vary weights=[1,1],[1,9]", "num_sources is set to 3"),
        ("--vary channel.bad_length=10,100", "needs a Gilbert-Elliott channel"),
    ],
)
def test_a_value_that_would_change_nothing_is_refused(cli, line, message):
    assert message in cli(f"sweep {line}", fails=True)


def test_channels_are_varied_by_their_parts_or_whole():
    lengths = {"slots": 300, "runs": 3, "warmup": 50, "bound": False}
    parts = {"channel.good_error": 0.05, "channel.bad_error": 0.95, "channel.bad_share": 0.2}
    by_part = aoi_bench.sweep("gaw", {"channel.bad_length": [10, 100]}, [], **SHORT, **parts)
    channels = [GilbertElliott(0.05, 0.95, 0.2, 100), Trace([1, 1, 0]), Trace([1, 0, 1]), None]
    whole = aoi_bench.sweep("gaw", {"channel": channels}, [], "out", **SHORT)
    alone = [aoi_bench.compare("gaw", [], channel=c, **lengths)["dpp"]["aoi"] for c in channels]
    assert [row["aoi"] for row in whole.rows] == alone
    assert by_part.rows[1]["aoi"] == alone[0] != by_part.rows[0]["aoi"]
    assert len({row["channel"] for row in aoi_bench.load("out/results.csv").rows}) == 4
    assert by_part.plot().axes[0].get_xlabel() == "mean length of a bad period, slots"


def test_an_edited_log_is_not_mixed_with_the_old_one(cli):
    Path("a.csv").write_text("delivered\n" + "1\n1\n0\n" * 9)
    line = "sweep gaw --vary channel=a.csv,none -p dpp --slots 300 --runs 3 --warmup 0 --workers 1"
    cli(line)
    assert [(r["channel"], r["bound"] is None) for r in aoi_bench.load("sweep").rows] == [
        ("a.csv", True),
        ("none", False),
    ]
    Path("a.csv").write_text("delivered\n" + "1\n0\n0\n" * 9)
    assert "differs in scenario" in cli(line, fails=True)


@pytest.mark.slow
def test_a_script_with_no_main_guard_sends_its_own_function_to_other_processes(tmp_path):
    script = """
import os, aoi_baselines, aoi_bench
print("started")
WEIGHT, PARENT = 0.5, os.getpid()
def mine(scenario):
    assert os.getpid() != PARENT
    return aoi_baselines.DPP(scenario, WEIGHT)
policies = {"mine": mine, "named": "dpp:queue_weight=0.5"}
rows = aoi_bench.sweep("gaw", {"max_rate": [0.2, 0.5]}, policies, slots=300, runs=3, workers=2).rows
print(rows[1]["aoi"] == rows[2]["aoi"] != rows[0]["aoi"])
"""
    Path("script.py").write_text(script)
    assert python("script.py", cwd=tmp_path).split() == ["started", "True"]


@pytest.mark.slow
def test_a_notebook_shows_reports_and_resumes_its_own_policies_in_a_new_kernel():
    first = """
import aoi_agents, aoi_baselines, aoi_bench
from stable_baselines3 import PPO
import gymnasium as gym
POWER = 2
def score(belief, local_age, source):
    return source.weight * (belief - local_age) ** POWER
class Stalest:
    def predict(self, observation, **more):
        return observation[:, :4].argmax(axis=1) + 1, None
policies = {
    "score": lambda s: aoi_baselines.ScoringPolicy(s, score, budget="gate"),
    "object": Stalest(),
    "agent": aoi_agents.load("generalist"),
    "model": PPO("MlpPolicy", gym.make("AoI-Downlink-v0", scenario="gaw"), seed=0),
}
report = aoi_bench.sweep(
    "gaw", {"max_rate": [0.25, 0.5]}, policies, "out", slots=200, runs=2, workers=2, say=print
)
report
"""
    for done in (0, 2):
        cells = [nbformat.v4.new_code_cell(text) for text in (first, "report.plot()")]
        table, plot = nbclient.execute(nbformat.v4.new_notebook(cells=cells), timeout=600).cells
        assert f"2 points, {done} already done" in "".join(o.get("text", "") for o in table.outputs)
        assert "<td>score</td>" in table.outputs[-1].data["text/html"]
        assert "image/png" in plot.outputs[-1].data
