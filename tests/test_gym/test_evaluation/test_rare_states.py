import warnings

import numpy as np
import pytest

import aoi_baselines
from aoi_gym import (
    PRESETS,
    GilbertElliott,
    MarkovChannel,
    Scenario,
    Trace,
    UnsettledWarning,
    evaluate,
)
from aoi_gym.evaluation import default_lengths
from aoi_gym.evaluation.lengths.age_moments import source_moments
from aoi_gym.evaluation.lengths.rare_states import rare_state_error
from support import randomized_on_chains

RARE = Scenario(num_sources=3, channel=GilbertElliott(0.05, 1, 0.001, 2000))
# The same kind of channel, with outages short enough for a quick test.
QUICK = Scenario([1], 1, max_rate=1, channel=GilbertElliott(0.05, 1, 0.004, 100))
SHORT = {"slots": 20_000, "runs": 16}


def mean_ages(missed, start, slots):
    """Per row, the mean over `slots` of h, which becomes 1 + h times the chance of no delivery."""
    age, total = np.ones(len(missed)), np.zeros(len(missed))
    for slot in range(start + slots):
        total += age * (slot >= start)
        age = 1 + missed[:, slot] * age
    return total / slots


@pytest.mark.slow
def test_a_chains_moments_are_those_of_simulated_paths():
    law = MarkovChannel([0.1, 0.6, 1], [[0.98, 0.015, 0.005], [0.2, 0.7, 0.1], [0.1, 0.05, 0.85]])
    rng, exits = np.random.default_rng(0), np.cumsum(law.transitions, axis=1)
    states = [rng.choice(3, 100_000, p=law.stationary)]
    for _ in range(119):
        states.append((rng.random(100_000)[:, None] > exits[states[-1], :2]).sum(axis=1))
    means = mean_ages(1 - 0.5 * (1 - np.array(law.errors)[np.transpose(states)]), 60, 60)
    found = source_moments(law, law.mean_error, 0.5, 60)
    assert found.mean == pytest.approx(means.mean(), rel=0.005)
    assert found.variance == pytest.approx(means.var(), rel=0.05)
    assert found.third_moment == pytest.approx(np.mean((means - means.mean()) ** 3), rel=0.15)


@pytest.mark.parametrize("slots", [7, 50, 123])
def test_a_traces_moments_are_those_of_all_its_windows(slots):
    delivered = np.array([1, 1, 0, 1] * 9 + [0] * 12 + [1, 0])
    places = np.arange(50)[:, None] + np.arange(300 + slots)
    means = mean_ages(1 - 0.3 * delivered[places % 50], 300, slots)
    moments = means.mean(), means.var(), np.mean((means - means.mean()) ** 3)
    found = source_moments(Trace(delivered), 0.4, 0.3, slots)
    assert (found.mean, found.variance, found.third_moment) == pytest.approx(
        moments, rel=1e-4, abs=1e-9
    )


@pytest.mark.parametrize("name", PRESETS)
def test_no_preset_needs_more_runs(name):
    slots, runs, _ = default_lengths(PRESETS[name])
    assert runs <= 256
    assert rare_state_error(PRESETS[name], slots, runs) == 0


@pytest.mark.parametrize(
    "settings",
    [
        {"brief": True},
        *(
            pytest.param(settings, marks=pytest.mark.slow)
            for settings in ({}, {"slots": 20_000, "warmup": 0}, {"precision": 50})
        ),
    ],
)
def test_runs_that_are_left_out_meet_the_outages(settings):
    result = evaluate(aoi_baselines.make("randomized", QUICK), **settings)
    assert result.runs * result.slots * 0.004 / 100 > 300
    assert (result.settled, result.note) == (True, "")
    assert abs(result.estimate - randomized_on_chains(QUICK)) < 1.5 * result.estimate_ci


@pytest.mark.calibration
def test_runs_that_are_too_few_say_so_whatever_they_met():
    policy = aoi_baselines.make("randomized", QUICK)
    few = {"slots": 2000, "runs": 16, "warmup": 500}
    results = [evaluate(policy, **few, seed=100 * n, warn=False) for n in range(20)]
    missed = [r for r in results if abs(r.estimate - randomized_on_chains(QUICK)) > r.estimate_ci]
    assert len(missed) > 4
    assert all(not r.settled and "rare states" in r.note for r in missed)
    enough = int(missed[0].note.rpartition("runs=")[2].rstrip("."))
    assert evaluate(policy, **few | {"runs": enough}).settled


def test_a_difference_that_unmet_outages_could_make_up_gets_no_verdict():
    with pytest.warns(UnsettledWarning, match="rare states"):
        dpp = evaluate(aoi_baselines.DPP(RARE), **SHORT)
    close = evaluate(aoi_baselines.RoundRobin(RARE), **SHORT, warn=False).versus(dpp, estimate=True)
    assert close.mean > close.ci
    assert (close.verdict, "rare states" in close.note) == ("unsettled", True)
    slow = aoi_baselines.RoundRobin(RARE.replace(max_rate=0.05))
    assert evaluate(slow, RARE, **SHORT, warn=False).versus(dpp).verdict == "worse"


def test_no_work_is_spent_on_outages_too_rare_to_meet():
    hopeless = Scenario([1], channel=GilbertElliott(0.05, 1, 1e-5, 100_000))
    assert default_lengths(hopeless).runs == 16
    with pytest.warns(UnsettledWarning, match=r"may lie 1 slots or more .* Pass slots="):
        evaluate(aoi_baselines.DPP(hopeless), **SHORT, warmup=5000)


def test_a_rare_state_that_carries_none_of_the_mean_is_ignored():
    harmless = Scenario([1], channel=GilbertElliott(0.05, 0.5, 1e-6, 5))
    with warnings.catch_warnings(action="error"):
        assert evaluate(aoi_baselines.DPP(harmless), **SHORT).settled


def test_a_long_recording_with_one_outage_gets_runs_that_meet_it():
    recorded = Scenario([1], 1, max_rate=1, channel=Trace(np.arange(400_000) >= 1000))
    policy = aoi_baselines.make("randomized", recorded)
    assert not evaluate(policy, slots=10_000, runs=16, seed=16, warn=False).settled
    result = evaluate(policy, slots=10_000, warmup=0)
    assert result.runs > 256
    assert abs(result.aoi - (1 + 1000 * 1001 / 2 / 400_000)) < result.aoi_ci


@pytest.mark.slow
def test_a_cold_start_needs_a_warmup_that_is_long_beside_the_outages():
    policy, lengths = aoi_baselines.DPP(QUICK), {"slots": 100, "runs": 100_000, "start": "cold"}
    with pytest.warns(UnsettledWarning, match="Pass warmup=996"):
        early = evaluate(policy, warmup=20, **lengths)
    late = evaluate(policy, warmup=996, warn=False, **lengths)
    assert early.aoi + early.aoi_ci < late.aoi - late.aoi_ci
    assert early.rare_state_error > (late.aoi - early.aoi) / 2 > late.rare_state_error
