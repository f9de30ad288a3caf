import dataclasses
import math
import re
import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import aoi_baselines
import aoi_bench
from aoi_bench.comparing.protocol import Protocol
from aoi_bench.jobs import job, resuming
from aoi_bench.jobs.points import point_key
from aoi_bench.reports.files import digest_of
from aoi_bench.suites.aggregates import bootstrap_half_width
from aoi_bench.suites.tracks import SUITE_VERSION, TRACKS, Track, assumed_in, tasks_of
from aoi_gym import AoIError, NotApplicableError, evaluate
from aoi_gym.model import LINK_PRESETS, PAPER_PRESETS
from support import RELEASED, ROOT

RESULTS = runpy.run_path(str(ROOT / "scripts" / "results.py"))


@pytest.fixture
def small(monkeypatch, tmp_path):
    """A track `paper` of two short tasks, and the policies that each comparison computes."""
    track = Track(("gaw", "no-feedback"), "max-weight", Protocol(2000, 8, 50, 3000))
    monkeypatch.setitem(TRACKS, "paper", track)
    monkeypatch.setattr("aoi_gym.support.plotting.figure_bytes", lambda *_: b"")
    monkeypatch.chdir(tmp_path)
    calls, measure = [], job.measure

    def spy(scenario, sources, *more, **named):
        calls.append([source.label for source in sources])
        return measure(scenario, sources, *more, **named)

    monkeypatch.setattr(job, "measure", spy)
    return calls


def suite(policy, **more):
    return aoi_bench.suite(policy, workers=1, **more)


def test_the_tasks_seeds_and_lengths_are_those_of_this_version():
    assert TRACKS["paper"].tasks == tuple(PAPER_PRESETS)
    assert TRACKS["links"].tasks == tuple(LINK_PRESETS)
    tasks = [task for track in TRACKS for task in tasks_of(track)]
    seeds = [task.protocol.seed + run for task in tasks for run in range(task.protocol.runs)]
    assert len(set(seeds)) == len(seeds)
    # A random scenario's last digits depend on the machine's exp and log.
    presets = [point_key(task.scenario, task.protocol) for task in tasks[:16]]
    assert not any(task.protocol.unusual() for task in tasks if not task.scenario.collisions)
    uplink = [point_key(task.scenario, task.protocol) for task in tasks_of("uplink")]
    assert digest_of(uplink) == "d486319ce5843484"
    others = [(t.scenario.num_sources, dataclasses.astuple(t.protocol)[:8]) for t in tasks[16:76]]
    assert (SUITE_VERSION, digest_of([presets, others])) == (1, "123609528951b77f")
    not_told = [
        point_key(task.scenario, task.protocol, assumed_in(track, task))
        for track in ("unknown", "recorded")
        for task in tasks_of(track)
    ]
    assert digest_of(not_told) == "0554c9ec57562a91"


def test_the_score_is_the_mean_percent_below_dpp(small):
    differences = []
    for name, scenario, protocol in tasks_of("paper"):
        lengths = {"slots": 2000, "runs": 8, "warmup": 3000, "seed": protocol.seed}
        ours, dpp = (
            evaluate(aoi_baselines.make(policy, scenario), name, **lengths)
            for policy in ("lagrange-greedy", "dpp")
        )
        differences.append(ours.versus(dpp, estimate=True))
    report = suite(aoi_baselines.LagrangeGreedy)
    assert report.score == pytest.approx(-np.mean([d.percent for d in differences]))
    assert report.score_ci == pytest.approx(math.hypot(*(d.percent_ci for d in differences)) / 2)
    assert report.score == pytest.approx(-(21.05 + 12.24) / 2, abs=0.5)  # as in long runs
    assert max(map(len, str(report).splitlines())) <= 80
    assert [bar.get_width() for bar in report.plot().axes[0].patches] == [
        -d.percent for d in differences
    ]


def test_overspending_or_not_playing_gives_no_score_and_says_where(small):
    def mine(scenario):
        if scenario.num_sources == 4:
            raise NotApplicableError("it needs 12 sources")
        return aoi_baselines.MaxWeight(scenario.replace(max_rate=0.51))

    report = suite(mine)
    assert (report.score, report.score_ci) == (None, None)
    assert report.problems[0] == "cannot play gaw: it needs 12 sources"
    assert report.problems[1].startswith("overspends on no-feedback, at a rate of 0.51")
    assert "No score: cannot play gaw" in str(report)
    assert "No score" in report.plot().axes[0].get_title()


def test_a_score_that_tolerated_overspending_buys_says_so(small):
    TRACKS["paper"] = Track(("gaw",), "max-weight", Protocol(40_000, 16, 50, 3000))
    report = suite(lambda scenario: aoi_baselines.MaxWeight(scenario.replace(max_rate=0.50045)))
    # On this task AoI goes nearly as 1 / rate, so 0.09% more transmissions buy about as much.
    assert float(report.caveat().split()[0]) == pytest.approx(0.08, abs=0.015)
    assert suite("max-weight").caveat() == ""


def test_a_folder_resumes_shares_its_baselines_and_keeps_others_results(cli, small):
    line = "suite --workers 1 --name mine -p"
    assert "Score: " in cli(line, "lagrange-greedy")
    first = aoi_bench.load("suite/paper.mine.json")
    min(Path("suite/points").glob("*.json")).unlink()
    assert suite("lagrange-greedy", out="suite", name="mine").rows == first.rows
    suite("round-robin", out="suite")
    assert small == [["dpp", "max-weight", "mine"]] * 3 + [["dpp", "round-robin"]] * 2

    assert "figures of another mine" in cli(line, "round-robin", fails=True)
    Path("suite/suite.json").unlink()
    assert "paper.mine.json has figures of another" in cli(line, "round-robin", fails=True)
    cli(line, "round-robin", "--overwrite")
    assert aoi_bench.load("suite/paper.mine.json").score != first.score
    first.save("first.csv")
    assert (aoi_bench.load("first.csv").rows, aoi_bench.load("first.csv").score) == (
        first.rows,
        first.score,
    )


def test_other_code_computes_the_tasks_again(small, monkeypatch):
    before = suite("round-robin", out="suite")
    monkeypatch.setattr(resuming, "CODE", "edited")
    monkeypatch.setitem(aoi_baselines.BASELINES, "round-robin", aoi_baselines.LagrangeGreedy)
    assert suite("round-robin", out="suite").score == suite("lagrange-greedy").score != before.score


def test_a_folder_of_runs_is_scored_over_its_seeds(small):
    runs = [RELEASED / "run-finished", ROOT / "tests" / "stored" / "run-1-shared"]
    for seed, run in enumerate(runs):
        shutil.copytree(run, f"runs/gaw/seed-{seed}")
    assert "cannot play no-feedback: runs has no folder no-feedback" in suite("runs").problems
    shutil.copytree(runs[0], "runs/no-feedback/seed-0")
    assert suite("runs").problems == ["no-feedback has 1 seed, and other tasks have 2"]
    with pytest.raises(AoIError, match="pass --track paper"):
        suite("runs", track="links")
    TRACKS["paper"] = TRACKS["paper"]._replace(tasks=("gaw",))
    report, alone = suite("runs"), [suite(run).score for run in runs]
    assert (report.about["training_seeds"], report.score) == (2, pytest.approx(np.mean(alone)))
    assert report.score_ci > abs(alone[0] - alone[1])
    assert suite("runs/gaw").score_ci == report.score_ci


@pytest.mark.calibration
@pytest.mark.parametrize("spreads", [[1.0], [1.0] * 5, [5.0, 1, 1, 0.1, 0.1]])
def test_the_bootstrap_over_three_seeds_covers_the_true_mean(spreads):
    samples = np.random.default_rng(0).normal(size=(250, len(spreads), 3)) * np.c_[spreads]
    covered = [abs(one.mean()) <= bootstrap_half_width(one.tolist()) for one in samples]
    assert 0.9 <= np.mean(covered) <= 0.99


def test_the_leaderboard_ranks_policies_and_shows_losses(small):
    scores = {p: suite(p, out="results") for p in ("round-robin", "lagrange-greedy", "randomized")}
    RESULTS["main"](Path("results"))
    lines = re.findall(r"^\| `[^|]*\|  \| -?\d.*", Path("results.md").read_text(), re.MULTILINE)
    assert lines[0].startswith(f"| `lagrange-greedy` |  | {scores['lagrange-greedy'].score:.2f}")
    assert "| 0, 0, 2 |" in lines[0]
    assert len(Path("results/paper.csv").read_text().splitlines()) == 1 + 2 * 5
    suite("round-robin", quick=True).save("results/paper.short.json")
    with pytest.raises(AoIError, match="not a full result"):
        RESULTS["main"](Path("results"))


def test_the_published_leaderboard_is_that_of_its_files(tmp_path):
    RESULTS["main"](shutil.copytree(ROOT / "docs" / "results", tmp_path / "results"))
    for path in (tmp_path / "results.md", *tmp_path.glob("results/*.csv")):
        assert path.read_bytes() == (ROOT / "docs" / path.relative_to(tmp_path)).read_bytes()


def test_a_policy_file_imports_its_neighbour_and_is_not_scored_stale_after_that_changes(small):
    Path("own").mkdir()
    Path("own/neighbour.py").write_text("V = 1")
    Path("own/mine.py").write_text(
        "import aoi_baselines, neighbour\nmake = lambda s: aoi_baselines.DPP(s, neighbour.V)"
    )
    report = suite("own/mine.py:make", out="suite")
    assert (report.score, report.caveat()) == (0, "")
    sys.modules["neighbour"].V = 30
    with pytest.raises(AoIError, match="--overwrite"):
        suite("own/mine.py:make", out="suite")
