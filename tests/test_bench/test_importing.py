import numpy as np
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import aoi_bench
from aoi_gym import AoIError


def runs(policy, figures, rate=0.5, **at):
    return [
        {"policy": policy, "run": n, "aoi": x, "rate": rate} | at for n, x in enumerate(figures)
    ]


@given(st.integers(0, 1000), st.integers(2, 12), st.floats(-1, 1))
def test_gains_and_verdicts_are_a_paired_t_tests_in_any_order_of_rows(seed, count, shift):
    rng = np.random.default_rng(seed)
    theirs = rng.uniform(10, 20, count)
    ours = theirs + shift + rng.normal(0, 0.5, count)
    rows = rng.permutation(runs("a", theirs) + runs("b", ours)).tolist()
    row, test = aoi_bench.from_runs(rows, "a")["b"], stats.ttest_rel(theirs, ours)
    low, high = 100 * np.array(test.confidence_interval()) / theirs.mean()
    assert row["gain_percent"] == pytest.approx((low + high) / 2)
    assert row["gain_percent_ci"] == pytest.approx((high - low) / 2)
    assert row["verdict"] == ("better" if low > 0 else "worse" if high < 0 else "tie")
    assert row["vs_dpp_percent"] is None


def test_a_rate_is_judged_against_a_budget_and_noted_without_one():
    rows = runs("dpp", [10, 11, 12]) + runs("greedy", [9, 10.1, 11], rate=0.6)
    assert aoi_bench.from_runs(rows, max_rate=0.5)["greedy"]["verdict"] == "infeasible"
    row = aoi_bench.from_runs(rows)["greedy"]
    assert (row["verdict"], row["estimate_vs_dpp"]) == ("better", pytest.approx(-29 / 30))
    assert "sends more than dpp" in row["note"]


@pytest.mark.parametrize("loads", [[None], [0.1, 0.2], ["1.10", "1.1"]])
def test_a_data_frame_becomes_a_report_that_plots_saves_and_loads(loads, tmp_path):
    rows = [
        row
        for at in ({"load": load} if load else {} for load in loads)
        for row in runs("a", [10, 12], **at) + runs("b", [8, 10.5], **at)
    ]
    report = aoi_bench.from_runs(pandas.DataFrame(rows), "a", name="mine")
    assert isinstance(report, aoi_bench.SweepReport) == (len(loads) > 1)
    assert report.rows == aoi_bench.from_runs(rows, "a").rows
    assert "Gain over a" in report.to_latex()
    for name in ("mine.json", "mine.csv"):
        report.save(tmp_path / name)
        assert str(aoi_bench.load(tmp_path / name)) == str(report)
    drawn = np.concatenate([line.get_xydata().ravel() for line in report.plot().axes[0].lines])
    assert {11, 9.25} <= set(drawn)


GOOD = runs("a", [1, 2]) + runs("b", [1, 2])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("runs.csv", "a list of dicts or a DataFrame"),
        ([{"policy": "a", "seed": 0, "aoi": 1, "rate": 1}], "no column 'run'"),
        (GOOD[:3], "the run 1 is of only one of b and a"),
        (GOOD + GOOD[:1], "row 4: a has the run 0 twice"),
        (GOOD[2:], "reference"),
        ([row | {"time": n} for n, row in enumerate(GOOD)], "count as varied: time"),
        ([row | {"seed": 0} for row in GOOD], "keeps that name"),
        ([*GOOD[:3], GOOD[3] | {"aoi": np.nan}], "row 3: aoi is nan"),
        ([*GOOD[:3], GOOD[3] | {"load": 1}], "those of row 0"),
    ],
)
def test_rows_that_make_no_report_are_refused(rows, message):
    with pytest.raises(AoIError, match=message):
        aoi_bench.from_runs(rows, "a")
