import numpy as np
import pytest

import aoi_baselines
from aoi_baselines import grouping
from aoi_gym import Scenario, evaluate
from aoi_gym.theory import relaxation


@pytest.mark.parametrize(
    "scenario",
    [
        "default",
        Scenario([1, 2, 5, 9], [0.3, 0.6, 1, 0.8], [0.5, 0, 0.1, 0.3], 0.3, [2, 0, 7, 4], "ack", 1),
        Scenario([1, 3, 4], 0.7, 0.4, feedback="none", max_rate=0.15),
    ],
)
def test_passing_over_fresh_sources_changes_no_decision(scenario):
    quick, thorough = aoi_baselines.Index(scenario), aoi_baselines.Index(scenario)
    tables = quick.params.advantages
    assert tables.quiet[0].max() > 3
    everyone = tables._replace(quiet=np.full_like(tables.quiet, -np.inf))
    thorough.params = quick.params._replace(advantages=everyone)
    first, second = (evaluate(p, slots=20_000, runs=32, warmup=0) for p in (quick, thorough))
    assert first.aoi_samples.tolist() == second.aoi_samples.tolist()


def test_grouped_sources_still_beat_dpp(monkeypatch):
    rng = np.random.default_rng(0)
    scenario = Scenario(rng.uniform(1, 20, 24), *rng.uniform([0.5, 0.1], [1, 0.4], (24, 2)).T)
    monkeypatch.setattr(relaxation, "MAX_STATES", 1_000_000)
    assert len(set(grouping.solvable(scenario).weights)) <= 12
    index, dpp = (
        evaluate(aoi_baselines.make(name, scenario), slots=50_000, runs=8, warmup=20_000)
        for name in ("index", "dpp")
    )
    assert index.versus(dpp, expected=True).verdict == "better"
