"""Any policy as the reference."""

import numpy as np
import pytest

import aoi_baselines
import aoi_bench
import aoi_gym
from aoi_gym import AoIError

LENGTHS = {"slots": 2000, "runs": 8, "warmup": 500}
SHORT = LENGTHS | {"progress": False}
DIFFERENCES = [f"{prefix}vs_dpp_percent" for prefix in ("", "expected_", "estimate_")]


def test_gains_and_verdicts_are_those_of_evaluate_and_dpp_stays_away(tmp_path):
    report = aoi_bench.compare("gaw", "round-robin", reference="max-weight", **SHORT)
    ours, theirs = (
        aoi_gym.evaluate(aoi_baselines.make(name, "gaw"), warn=False, **LENGTHS)
        for name in ("round-robin", "max-weight")
    )
    row, difference = report["round-robin"], ours.versus(theirs, estimate=True)
    assert [each["policy"] for each in report.rows] == ["max-weight", "round-robin"]
    assert row["gain_percent"] == pytest.approx(100 * (1 - ours.estimate / theirs.estimate))
    assert row["gain_percent_ci"] == difference.percent_ci
    assert (row["verdict"], report["max-weight"]["verdict"]) == ("worse", "reference")
    assert [row[name] for name in DIFFERENCES] == [None] * 3
    assert "lower than max-weight" in str(report)
    assert "DPP" not in str(report) + report.to_latex()
    for name in ("a.json", "a.csv"):
        report.save(tmp_path / name)
        assert str(aoi_bench.load(tmp_path / name)) == str(report)


def test_the_columns_against_dpp_keep_their_meaning_where_it_plays():
    policies = {"turns": ["round-robin", "randomized"], "dpp": "dpp", "best": "max-weight"}
    usual = aoi_bench.compare("gaw", policies, **SHORT)
    other = aoi_bench.compare("gaw", policies, reference="best", **SHORT)
    for row in usual.rows:
        assert [other[row["policy"]][name] for name in DIFFERENCES] == [row[n] for n in DIFFERENCES]
        assert row["gain_percent"] == -row["estimate_vs_dpp_percent"]
    assert other["dpp"]["estimate_verdict"] == "better"
    gains = [other[f"turns/seed-{seed}"]["gain_percent"] for seed in (0, 1)]
    assert other["turns/mean"]["gain_percent"] == pytest.approx(np.mean(gains))


def test_another_reference_is_told_what_the_other_policies_are():
    assumed = {"channel_error": 0.5}
    report = aoi_bench.compare("gaw", "dpp", reference="max-weight", assumed=assumed, **SHORT)
    told = {row["policy"]: row["told"] for row in report.rows}
    assert told == {"dpp": "the truth", "max-weight": "an assumed model"}


def test_where_the_reference_cannot_play_nothing_else_takes_its_place():
    def picky(scenario):
        if scenario.max_rate > 0.3:
            raise aoi_gym.NotApplicableError("too fast")
        return aoi_baselines.MaxWeight(scenario)

    policies = {"picky": picky, "a": "round-robin", "b": "round-robin"}
    swept = aoi_bench.sweep("gaw", {"max_rate": [0.25, 0.5]}, policies, reference="picky", **SHORT)
    rows = [row for row in swept.rows if row["policy"] != "picky"]
    assert [row["estimate_verdict"] for row in rows] == ["worse"] * 2 + ["undecided"] * 2
    assert [row["gain_percent"] is None for row in rows] == [False, False, True, True]
    figure = swept.plot(kind="gain")
    assert figure.axes[0].get_ylabel().startswith("gain over picky, %")
    assert "no gain where\npicky cannot play" in [t.get_text() for t in figure.legends[0].texts]
    assert "Gain over picky" in swept.to_latex()
    assert "undecided" in str(swept)


@pytest.mark.parametrize(
    ("policies", "reference", "message"),
    [
        ("eus", "max-wieght", "did you mean 'max-weight'"),
        ({"a": ["eus", "index"]}, "a", "such as the seed 'a/seed-0'"),
        ({"dpp": "index"}, "eus", "kept for the paper's DPP"),
        ("eus", aoi_baselines.DPP, "the label of one of the policies"),
    ],
)
def test_a_reference_that_makes_no_sense_is_refused(policies, reference, message):
    with pytest.raises(AoIError, match=message):
        aoi_bench.compare("gaw", policies, reference=reference, **SHORT)


def test_a_sweeps_folder_keeps_its_reference_on_the_command_line(cli):
    line = "sweep gaw --vary max_rate=0.5 -p round-robin --slots 200 --runs 4 --workers 1"
    assert "lower than max-weight" in cli(f"{line} --reference max-weight")
    assert "1 already done" in cli(f"{line} --reference max-weight")
    assert "reference (it has max-weight)" in cli(line, fails=True)
