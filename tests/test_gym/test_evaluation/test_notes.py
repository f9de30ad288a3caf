"""Under a penalty, a note judges by the penalty and not by the age."""

import dataclasses

import pytest

from aoi_baselines import DPP
from aoi_gym import Penalty, Scenario, evaluate
from aoi_gym.evaluation import notes
from aoi_gym.evaluation.statistics.settling import Drift
from support import randomized_penalty

SHORT = {"slots": 2000, "runs": 4, "warmup": 3000, "warn": False}


def with_mean_age(result, age):
    return dataclasses.replace(result, aoi_samples=age + 0 * result.aoi_samples)


def with_penalty_times(result, factor):
    measured = result.measured_penalty
    scaled = measured._replace(samples=factor * measured.samples)
    return dataclasses.replace(result, measured_penalty=scaled)


@pytest.fixture(scope="module")
def good():
    return evaluate(DPP("quadratic"), **SHORT)


def test_sampling_is_advised_for_a_high_penalty_and_not_for_a_high_age(good):
    assert "sampled" not in notes.note_of(with_mean_age(good, 1000), False, could_sample=True)
    assert "sampled" in notes.note_of(with_penalty_times(good, 10), False, could_sample=True)


def test_a_drifting_penalty_is_named_and_diverges_only_if_it_is_high(good):
    drifting = dataclasses.replace(good, drift=Drift(age=0.01))
    note = notes.note_of(with_mean_age(drifting, 1000), is_warmup_default=True)
    assert note.endswith("the penalty rose by 1.00%. Pass a longer warmup.")
    assert "no long-run penalty" in notes.note_of(with_penalty_times(drifting, 1000), True)


@pytest.mark.parametrize("penalty", [Penalty.power(2), Penalty.power(0.5), Penalty.deadline(40)])
def test_the_yardstick_is_near_the_randomized_policys_exact_penalty(good, penalty):
    scenario = Scenario(arrival_prob=1, penalty=penalty)
    yardstick = notes._randomized_penalty(dataclasses.replace(good, scenario=scenario))
    assert yardstick == pytest.approx(randomized_penalty(scenario), rel=0.1)
