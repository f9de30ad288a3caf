import numpy as np
import pytest

import aoi_baselines
import aoi_gym
from aoi_baselines import ReservationAloha, ThresholdAloha
from aoi_baselines.uplink.periods import candidate_periods
from aoi_gym.dynamics import Battery
from device_rules import UPLINK, ideal
from support import cases, slow

NAMES = ("aloha", "threshold-aloha", "reservation-aloha")


def assert_sound(result):
    assert (result.feasible, result.collapses, result.starved) == (True, False, 0)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("preset", cases(["uplink", "uplink-ideal", "uplink-sparse"], ["uplink"]))
def test_a_tuned_baseline_comes_within_3_percent_of_the_reference_from_both_starts(preset, name):
    policy = aoi_baselines.make(name, preset)
    for start in ("steady", "cold"):
        result = aoi_gym.evaluate(policy, start=start, runs=64, warmup=30_000, warn=False)
        assert result.estimate < 1.03 * UPLINK[preset][name]
        assert_sound(result)


@pytest.mark.parametrize("feedback", ["ack_nack", "ack"])
def test_reservation_aloha_ends_in_round_robin(feedback):
    policy = ReservationAloha(ideal(8, feedback=feedback, feedback_delay=11), 8, 2)
    result = aoi_gym.evaluate(policy, runs=8, warmup=20_000, slots=800, start="cold")
    assert (result.aoi, result.rate, result.collision_share) == (pytest.approx(4.5), 1, 0)


def test_drawing_new_phases_does_not_raise_the_rate():
    policy = ReservationAloha(ideal(3, channel_error=0.9, feedback_delay=2), 10, 1)
    result = aoi_gym.evaluate(policy, runs=32, warn=False)
    assert 0.27 < result.rate < 0.3


def test_a_setting_that_is_given_stays_and_the_other_is_tuned():
    policy = ThresholdAloha(ideal(10), threshold=22)
    assert policy.threshold == 22
    assert 0.1 < policy.chance < 0.469  # the published chance collapses at this size
    assert_sound(aoi_gym.evaluate(policy, runs=32))
    with pytest.raises(aoi_gym.NotApplicableError, match="found no settings"):
        ThresholdAloha(ideal(10), chance=1)


def test_the_candidate_periods_keep_to_the_budget_and_hold_the_references_best():
    candidates = candidate_periods(aoi_gym.PRESETS["uplink"])
    assert tuple(np.repeat([54, 27, 18, 18], 3)) in candidates
    assert all(np.sum(1 / np.array(periods)) <= 0.5 + 1e-12 for periods in candidates)


def test_bad_settings_are_named():
    with pytest.raises(aoi_gym.AoIError, match="equal for equal weights"):
        ReservationAloha(ideal(2), [2, 3], 2)
    with pytest.raises(aoi_gym.NotApplicableError, match="needs feedback"):
        ReservationAloha(ideal(2, feedback="none"))
    with pytest.raises(aoi_gym.AoIError, match="chance is 2"):
        aoi_baselines.Aloha("uplink", 2)
    with pytest.raises(aoi_gym.NotApplicableError, match="too long to tune"):
        aoi_baselines.Aloha(ideal(10_000))


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    "changes",
    [
        slow({"num_sources": 1}),
        slow({"max_rate": 0.01, "num_sources": 4}),
        slow({"arrival_prob": 0.002, "num_sources": 4}),
        slow({"feedback": "ack"}),
        slow({"max_per_slot": 3, "max_rate": 2}),
        slow({"dynamics": Battery(0.04, 2)}),
        slow({"penalty": "deadline(60)"}),
        slow({"channel": aoi_gym.GilbertElliott(0.05, 0.95, 0.2, 50)}),
    ],
    ids=lambda changes: next(iter(changes)),
)
def test_a_tuned_baseline_is_sound_at_the_edges(name, changes):
    policy = aoi_baselines.make(name, aoi_gym.make_scenario("uplink", **changes))
    assert_sound(aoi_gym.evaluate(policy, warn=False))
