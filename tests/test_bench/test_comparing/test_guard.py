"""Figures that cannot be right get no verdict and no score, and honest ones keep theirs."""

import dataclasses
import json
import runpy
import shutil
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import aoi_bench
from aoi_bench.comparing import measuring
from aoi_bench.comparing.guard import closed_form_bound
from aoi_bench.comparing.protocol import Protocol
from aoi_bench.reports.means import mean_row
from aoi_bench.suites.tracks import TRACKS, Track
from aoi_gym import (
    PRESETS,
    AoIError,
    CompiledPolicy,
    GilbertElliott,
    Scenario,
    compiled,
    lower_bound,
)
from support import ROOT

RESULTS = runpy.run_path(str(ROOT / "scripts" / "results.py"))
LENGTHS = {"slots": 5000, "runs": 16, "warmup": 3000}
VERDICTS = ("verdict", "expected_verdict", "estimate_verdict")
OUTAGES = Scenario(num_sources=3, channel=GilbertElliott(0.05, 1, 0.001, 2000))
HEARD = {"feedback_delay": 0, "feedback_error": 0}
NEAR_THEIR_BOUNDS = [
    PRESETS["default"],
    Scenario([1], 0.05, 0.002, max_rate=1, **HEARD),
    Scenario([1], 1, max_rate=1, channel=GilbertElliott(0, 0.95, 0.5, 300), **HEARD),
    Scenario([1], 1, max_rate=0.3, channel=GilbertElliott(0, 1, 0.05, 30), **HEARD),
]


@compiled
def corrupting(view, params, memory):
    """Serves in turn, and raises a belief where Numba does not check."""
    n = view.slot % len(view.belief)
    view.belief.flat[n] += params
    if view.sent + 1 > view.max_rate * (view.slot + 1):
        return 0
    return view.sent % len(view.belief) + 1


def cheat(scenario, by=0.3):
    return CompiledPolicy(scenario, corrupting, by)


@pytest.fixture
def shrink(monkeypatch):
    """Makes all figures of one baseline too low, so that they agree with each other."""
    evaluate = measuring.evaluate

    def begin(name, factor):
        def shrunk(policy, *more, **named):
            result = evaluate(policy, *more, **named)
            if type(policy).__name__ != name:
                return result
            return dataclasses.replace(
                result,
                aoi_samples=factor * result.aoi_samples,
                expected_aoi_samples=factor * result.expected_aoi_samples,
                luckless_samples=result.luckless_samples * [[factor], [1]],
            )

        monkeypatch.setattr(measuring, "evaluate", shrunk)

    return begin


@pytest.fixture
def small(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("aoi_gym.support.plotting.figure_bytes", lambda *_: b"")
    monkeypatch.setitem(TRACKS, "paper", Track(("gaw",), "dpp", Protocol(5000, 16, 0, 3000)))


@pytest.mark.parametrize("bound", [True, False])
def test_a_figure_below_the_bound_is_ranked_last_with_no_verdict(shrink, bound):
    shrink("EUS", 0.97)  # which meets the bound
    report = aoi_bench.compare("gaw", ["eus", "randomized"], bound=bound, **LENGTHS)
    row = report.rows[-1]
    assert (row["policy"], row["consistent"]) == ("eus", False)
    assert {row[name] for name in VERDICTS} == {"inconsistent"}
    assert "clearly below the lower bound, 4.02" in " ".join(str(report).split())
    line = next(line for line in str(report).splitlines() if line.startswith("eus "))
    assert line.split()[5:] == ["inconsistent"]  # after the AoI and the rate
    assert report["randomized"]["estimate_verdict"] == "worse"

    mean = mean_row("mean", [report["randomized"], row])
    assert (mean["estimate_verdict"], mean["consistent"]) == ("inconsistent", False)
    assert "eus cannot" in mean["note"]


def test_nothing_is_set_against_a_reference_below_the_bound(shrink, small):
    shrink("DPP", 0.9)
    report = aoi_bench.compare("gaw", "max-weight", **LENGTHS)
    assert [row["estimate_verdict"] for row in report.rows] == ["undecided", "inconsistent"]
    assert aoi_bench.suite("max-weight").problems[0].startswith("DPP cannot be right on gaw")


def test_a_sweep_marks_such_points_even_if_its_table_leaves_them_out(shrink, monkeypatch):
    shrink("MaxWeight", 0.9)
    monkeypatch.setattr("aoi_bench.sweeps.report._SHOWN_POINTS", 1)
    report = aoi_bench.sweep("gaw", {"max_rate": [0.25, 0.5]}, "max-weight", workers=1, **LENGTHS)
    assert "1 more note in the column `note`. At max_rate = 0.5: The AoI" in " ".join(
        str(report).split()
    )
    assert "cannot be right" in [text.get_text() for text in report.plot().legends[0].texts]


def test_a_rule_that_corrupts_its_estimate_gets_no_score_and_no_bar(small):
    report = aoi_bench.suite(cheat, out="results")
    assert (report.score, report.problems) == (None, ["has figures on gaw that cannot be right"])
    assert report.rows[-1]["estimate_verdict"] == "inconsistent"
    assert "contradicts the mean of the true ages" in " ".join(str(report).split())
    assert not report.plot().axes[0].patches
    RESULTS["main"](Path("results"))
    page = Path("results.md").read_text()
    assert "| `cheat` |  | none: has figures on gaw" in page
    assert "| `cheat` | **cannot be right** |" in page


def test_the_leaderboard_refuses_a_file_with_a_score_from_below_the_bound(tmp_path):
    path = Path(shutil.copy(ROOT / "docs" / "results" / "paper.index.json", tmp_path))
    content = json.loads(path.read_text())
    content["results"][2]["estimate"] *= 0.95
    path.write_text(json.dumps(content))
    with pytest.raises(AoIError, match="clearly below the lower bound on default"):
        RESULTS["reports_of"](tmp_path, "paper")


@pytest.mark.slow
def test_a_rule_that_slightly_corrupts_its_beliefs_gets_no_score_on_the_paper_track():
    report = aoi_bench.suite(lambda scenario: cheat(scenario, 0.001), quick=True)
    assert report.score is None
    assert "has figures on gaw that cannot be right" in report.problems


@pytest.mark.slow
@given(
    rate=st.sampled_from([0.1, 1 / 6, 0.25, 0.5]),
    error=st.sampled_from([0, 0.001, 0.1, 0.8]),
    slots=st.sampled_from([2, 10, 37, 300, 5000]),
    runs=st.sampled_from([1, 2, 4, 64]),
    warmup=st.sampled_from([0, 5, 1000]),
    start=st.sampled_from(["cold", "steady"]),
)
def test_policies_that_meet_the_bound_pass_at_any_length(rate, error, **lengths):
    changes = {"max_rate": rate, "channel_error": error}
    report = aoi_bench.compare("gaw", ["eus", "max-weight"], bound=False, **changes, **lengths)
    assert "below the lower bound" not in str([row["note"] for row in report.rows])


@pytest.mark.slow
@given(
    scenario=st.sampled_from(NEAR_THEIR_BOUNDS),
    slots=st.sampled_from([2, 30, 500, 5000]),
    runs=st.sampled_from([1, 3, 32]),
    warmup=st.sampled_from([0, 50, 3000]),
    start=st.sampled_from(["cold", "steady"]),
)
def test_honest_policies_pass_where_the_solved_bound_is_tight(scenario, **lengths):
    report = aoi_bench.compare(scenario, "max-weight", **lengths)
    for row in report.rows:
        missed_outages = row["rare_state_error"] and row["verdict"] == "unsettled"
        assert row["consistent"] or missed_outages
    assert closed_form_bound(scenario) <= report["dpp"]["bound"]


def test_the_closed_form_is_the_papers_bound_and_holds_on_a_trace():
    assert closed_form_bound(PRESETS["gaw"]) == pytest.approx(4.02)
    ideal = PRESETS["lorawan"].replace(channel=None).replace(channel_error=0)
    assert closed_form_bound(PRESETS["lorawan"]) == closed_form_bound(ideal) > 1


def test_short_runs_that_miss_rare_outages_say_so_and_give_no_verdict():
    report = aoi_bench.compare(OUTAGES, "round-robin", seed=2000, slots=20_000, runs=16)
    dpp = report["dpp"]
    assert dpp["estimate"] + dpp["estimate_ci"] < 0.8 * lower_bound(OUTAGES)
    assert (dpp["rare_state_error"] > 1, dpp["settled"]) == (True, False)
    assert {row["estimate_verdict"] for row in report.rows} <= {"unsettled", "undecided"}
    assert "too short to meet enough of the channel's rare states" in " ".join(str(report).split())


@pytest.mark.slow
def test_default_lengths_meet_rare_outages():
    dpp = aoi_bench.compare(OUTAGES, [], seed=2000)["dpp"]
    assert dpp["estimate"] == pytest.approx(6.09, abs=0.005)
    assert (dpp["estimate_verdict"], dpp["rare_state_error"]) == ("reference", 0)
