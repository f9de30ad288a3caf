import numpy as np
import pytest

import aoi_bench
from aoi_baselines import DPP
from aoi_bench.suites.aggregates import interquartile_half_width, interquartile_mean
from support import ROOT


@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (3, 5), (3, 6), (5, 11)])
def test_the_iqm_drops_a_quarter_rounded_down_from_each_end_of_all_entries(shape):
    """That is `aggregate_iqm` in rliable 1.2.0."""
    gains = np.random.default_rng(0).exponential(size=shape)
    ordered, cut = sorted(gains.flat), gains.size // 4
    assert interquartile_mean(gains) == pytest.approx(np.mean(ordered[cut : gains.size - cut]))


def test_a_published_result_gives_its_seeds_by_tasks():
    report = aoi_bench.load(ROOT / "docs" / "results" / "links.per-source-ppo.json")
    assert report.scores.shape == (5, 5)
    assert report.scores.mean() == pytest.approx(report.score)
    row = [row for row in report.rows if row["role"] == "seed" and row["task"] == report.tasks[2]][
        3
    ]
    assert report.scores[3, 2] == -row["estimate_vs_dpp_percent"]
    assert f"interquartile mean is {report.iqm:+.2f} ± " in " ".join(str(report).split())
    row["feasible"] = False
    assert np.argwhere(np.isnan(report.scores)).tolist() == [[3, 2]]


@pytest.mark.slow
@pytest.mark.parametrize("shared", [0, 1])
def test_the_interval_of_the_iqm_covers_its_mean_over_trainings(shared):
    rng, tasks = np.random.default_rng(1), np.array([2.0, 5, 6, 12, 25])

    def trial():
        seeds = rng.normal(size=(3, 1)) if shared else rng.normal(size=(3, 5))
        return tasks + seeds + rng.normal(0, 0.3, 5)

    truth = np.mean([interquartile_mean(trial()) for _ in range(4000)])
    cis = np.full((3, 5), 0.3 * 1.96)
    trials = [trial() for _ in range(200)]
    hits = [abs(interquartile_mean(g) - truth) <= interquartile_half_width(g, cis) for g in trials]
    assert np.mean(hits) >= 0.9


@pytest.mark.slow
def test_the_suite_takes_a_factory_with_seeds_or_a_list(tmp_path):
    calls = []

    def make(scenario, task, seed, env_kwargs):
        calls.append((task, seed, env_kwargs["scenario"] == scenario))
        return DPP(scenario, 1 + seed)

    report = aoi_bench.suite(make, "paper", seeds=2, quick=True)
    assert sorted(calls) == sorted((task, seed, True) for task in report.tasks for seed in (0, 1))
    assert report.scores.shape == (2, 11)
    assert not report.scores[0].any()  # that seed is DPP itself
    listed = aoi_bench.suite(["dpp", "dpp:queue_weight=2"], "paper", name="mine", quick=True)
    np.testing.assert_array_equal(listed.scores, report.scores)
