"""Closed forms from OUTMAN666/age-of-information-over-GE-channel on GitHub, commit 53e8b46.

One source sends whenever it can. Its link is up or down, and changes with chance p.
"""

import pytest

from aoi_baselines import RoundRobin
from aoi_gym import GilbertElliott, Scenario, Traffic, evaluate
from aoi_gym.dynamics import Fifo
from support import cases

TRAFFIC = {
    "Bernoulli": ({"arrival_prob": 1 / 3}, 3),  # 1/λ
    "periodic": ({"traffic": Traffic.periodic(4)}, 2.5),  # (K + 1)/2
}


@pytest.mark.parametrize("change", [0.1, 0.2, 0.3, 0.5])
@pytest.mark.parametrize("traffic", cases(list(TRAFFIC), quick=["Bernoulli"]))
def test_the_aoi_is_that_of_the_traffic_plus_half_an_outage(traffic, change):
    fields, fresh = TRAFFIC[traffic]
    scenario = Scenario([1], channel=GilbertElliott(0, 1, 0.5, 1 / change), max_rate=1, **fields)
    result = evaluate(RoundRobin(scenario), slots=20_000, runs=32, warmup=200)
    assert result.estimate == pytest.approx(fresh + 1 / (2 * change), abs=2 * result.estimate_ci)
    assert result.estimate_ci < 0.02 * result.estimate


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "published"), [(0.1, 17.0909), (0.2, 9.6667), (0.3, 7.2308), (0.5, 5.3333)]
)
def test_the_aoi_of_an_unbounded_fifo_queue_is_the_published_one(change, published):
    link = GilbertElliott(0, 1, 0.5, 1 / change)
    scenario = Scenario([1], 1 / 3, channel=link, max_rate=1, dynamics=Fifo(1000))
    result = evaluate(RoundRobin(scenario), slots=200_000, runs=32, warmup=2000)
    assert result.estimate == pytest.approx(published, abs=2 * result.estimate_ci)
    assert result.estimate_ci < 0.01 * result.estimate
