"""Rates too noisy to judge, sources that starve, and policies of another scenario."""

import warnings

import numpy as np
import pytest

import aoi_agents
import aoi_baselines
from aoi_gym import GilbertElliott, Result, Scenario, Trace, evaluate, make_scenario
from aoi_gym.evaluation import UnsettledWarning, default_lengths
from aoi_gym.evaluation.lengths.defaults import Lengths, lengthened

pytestmark = pytest.mark.filterwarnings("error")
LOSSY = Scenario(num_sources=2, channel_error=0.99, max_rate=0.1)
RARE = Scenario(num_sources=2, max_rate=0.01)
SHORT = {"slots": 2000, "runs": 8, "warmup": 2000}


@pytest.mark.parametrize("seed", [1000, pytest.param(0, marks=pytest.mark.slow)])
def test_runs_grow_until_dpp_is_seen_to_keep_its_budget_on_a_very_lossy_link(seed):
    result = evaluate(aoi_baselines.DPP(LOSSY), brief=True, seed=seed)
    assert result.slots > default_lengths(LOSSY).slots
    assert (result.feasible, result.settled) == (True, True)
    assert abs(result.rate - 0.1) < 0.001 > result.rate_ci


def test_only_lengths_that_were_left_out_grow_and_only_so_far():
    first, every = Lengths(20_000, 16, 3000), {"slots", "runs", "warmup"}
    assert lengthened(first, 4, RARE, True, every) == (80_000, 16, 12_000)
    assert lengthened(first, 4, RARE, True, {"slots"}) == (80_000, 16, 3000)
    assert lengthened(first, 4, RARE, False, every) == (20_000, 64, 3000)
    assert lengthened(first, 4, RARE, False, {"slots"}) is None
    assert lengthened(first, 4, RARE, True, {"runs", "warmup"}) is None
    longest = lengthened(first, 1e9, RARE, True, every)
    assert lengthened(longest, 4, RARE, True, every) is None


def test_a_rate_over_the_budget_by_noise_alone_says_so_and_what_to_pass():
    policy = aoi_baselines.make("randomized", RARE)
    results = [evaluate(policy, **SHORT, seed=100 * n, warn=False) for n in range(30)]
    over = [result for result in results if not result.feasible]
    assert len(over) >= 5
    for result in over:
        assert (result.slots, result.runs) == (2000, 8)
        assert "too noisy" in result.note
    runs = int(over[0].note.rpartition("runs=")[2].rstrip("."))
    assert evaluate(policy, **SHORT | {"runs": runs}, seed=over[0].seed).feasible
    idle = evaluate(aoi_baselines.RoundRobin(RARE), **SHORT, seed=over[0].seed)
    difference = idle.versus(over[0])
    assert (difference.verdict, "more runs or slots" in difference.note) == ("undecided", True)


def test_plain_overspending_is_neither_called_noise_nor_played_longer():
    policy = aoi_baselines.make("randomized", RARE.replace(max_rate=0.012))
    result = evaluate(policy, RARE, brief=True, warn=False)
    assert (result.feasible, result.note, result.slots) == (False, "", default_lengths(RARE).slots)


@pytest.mark.parametrize("lengths", [{"slots": 20_000, "runs": 8}, {}])
def test_an_age_that_grows_in_only_some_runs_is_not_settled(lengths):
    policy = aoi_baselines.RoundRobin(Scenario(num_sources=2, channel=Trace([1, 1, 0, 1])))
    with pytest.warns(UnsettledWarning, match="kept growing in .* no long-run AoI"):
        result = evaluate(policy, **lengths)
    assert 0 < result.starved == (result.aoi_samples > 100).sum() < result.runs
    assert not result.settled


def test_a_policy_that_starves_a_source_can_only_lose():
    def made_up(aoi, starved):
        ages, rates = aoi + np.linspace(0, 0.1, 8), np.full(8, 0.01)
        return Result(RARE, 2000, 8, 0, 0, "steady", ages, ages, rates, starved=starved)

    verdicts = [made_up(aoi, 1).versus(made_up(20, 0)).verdict for aoi in (10, 20, 30)]
    assert verdicts == ["unsettled", "unsettled", "worse"]


@pytest.mark.parametrize("name", ["dpp", "round-robin", "randomized"])
@pytest.mark.parametrize(
    "scenario",
    [
        make_scenario("outages"),
        Scenario(num_sources=2, channel=Trace([1] * 30_001 + [0] * 10_000)),
        Scenario(num_sources=2, channel=GilbertElliott(0, 1, 0.99, 10_000)),
        Scenario([1, 1e-6], arrival_prob=[1, 0.0005]),
    ],
)
def test_a_long_wait_that_ends_is_not_starving(scenario, name):
    policy = aoi_baselines.make(name, scenario)
    assert evaluate(policy, slots=4000, runs=32, warmup=20_000, warn=False).starved == 0


@pytest.mark.parametrize("other", [{"max_rate": 0.9}, {"scenario": "lossy"}])
def test_a_policy_of_another_scenario_is_pointed_out_once(other):
    policy = aoi_baselines.MaxWeight("default")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        evaluate(policy, **other, **SHORT)
        evaluate(policy, **other, **SHORT, warn=False)
        evaluate(policy, "default", max_rate=0.5, **SHORT)
    assert [("another scenario" in str(w.message), w.filename) for w in caught] == [
        (True, __file__)
    ]


@pytest.mark.parametrize("other", [{"max_rate": 0.25}, {"scenario": "gaw"}])
def test_an_agent_is_set_up_for_the_scenario_that_it_is_given(other):
    lengths = {"slots": 200, "runs": 2, "warmup": 0}
    moved = evaluate(aoi_agents.load("generalist"), **other, **lengths)
    made = aoi_agents.load("generalist", make_scenario(**other))
    assert moved.figures() == evaluate(made, **lengths).figures()
