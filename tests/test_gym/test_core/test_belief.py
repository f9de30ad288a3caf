"""ĥ against a filter over the whole age distribution."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from age_filter import BayesFilter
from aoi_gym import Scenario
from aoi_gym.core.state import POWERS
from support import make, make_vec, scenarios


def compare_with_bayes(scenario, seed, start, slots, idles=True):
    env = make(scenario=scenario, observation="dict", full_info=True, in_flight=True, start=start)
    seen, info = env.reset(seed=seed)
    filters = [BayesFilter(scenario, n, age) for n, age in enumerate(info["age"])]
    heard = scenario.arrays().heard
    rng = np.random.default_rng(seed)
    for action in rng.integers(0 if idles else 1, scenario.num_sources + 1, size=slots):
        local_age = seen["local_age"]
        seen, _, _, _, info = env.step(action)
        for n, bayes in enumerate(filters):
            bayes.step(action == n + 1, local_age[n], info["feedback"][n])
            mean = bayes.mean()
            assert seen["belief"][n] == pytest.approx(mean, rel=0, abs=1e-9)
            ago = [k for k, (served, _) in enumerate(reversed(bayes.waiting)) if served]
            pending = bool(ago and heard[n])
            assert seen["feedback_due"][n] == (bayes.delay - ago[0] if pending else 0)
            at_stake = bayes.mean(all_lost=True) - mean if pending else 0
            assert seen["at_stake"][n] == pytest.approx(at_stake, rel=0, abs=1e-9)


@pytest.mark.parametrize("feedback", ["ack_nack", "ack", "none"])
@pytest.mark.parametrize("error", [0, 0.3, 0.999])
@pytest.mark.parametrize("loss", [0, 0.4, 1])
def test_belief_equals_bayes_for_mixed_delays_and_edge_probabilities(feedback, error, loss):
    scenario = Scenario(
        [1] * 5, [1, 0.5, 0.2, 0.7, 0.4], error, loss, [0, 1, 4, 16, math.inf], feedback
    )
    compare_with_bayes(scenario, 1, "cold", 100)


@given(scenarios(), st.integers(0, 1000), st.sampled_from(["cold", "steady"]))
def test_belief_equals_bayes_on_any_scenario(scenario, seed, start):
    compare_with_bayes(scenario, seed, start, 50)


def test_belief_equals_bayes_with_more_in_flight_than_the_power_table_holds():
    compare_with_bayes(Scenario([1], 0.1, 0.97, 0.1, 150), 0, "cold", 200)


@pytest.mark.parametrize("delay", [POWERS - 1, POWERS, POWERS + 1])
def test_belief_equals_bayes_with_just_as_many_in_flight_as_the_power_table_holds(delay):
    compare_with_bayes(Scenario([1], 0.1, 0.97, 0.1, delay), 0, "cold", delay + 15, idles=False)


@pytest.mark.parametrize("feedback", ["ack_nack", "ack", "none"])
def test_mean_belief_matches_mean_true_age_under_a_policy_that_reacts_to_it(feedback):
    fields = {"weights": [1, 1, 1], "feedback_delay": [0, 3, 9], "channel_error": 0.4}
    envs = make_vec(2000, feedback=feedback, observation="dict", full_info=True, **fields)
    seen, _ = envs.reset(seed=0)
    errors = np.zeros((2000, 3))
    for _ in range(600):
        seen, _, _, _, info = envs.step(seen["belief"].argmax(axis=1) + 1)
        errors += (seen["belief"] - info["age"]) / 600
    standard_error = errors.std(axis=0) / math.sqrt(2000)
    assert (standard_error < 0.01).all()
    assert (np.abs(errors.mean(axis=0)) <= 4 * standard_error + 1e-9).all()
