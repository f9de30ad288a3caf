import json

import numpy as np
import pytest

import aoi_baselines
from aoi_gym import AoIError, Scenario, evaluate, theory
from support import make

SCENARIO = Scenario([1, 4, 9], [0.3, 0.6, 1], 0.3, 0.1, [0, 3, np.inf], "ack", 0.4)


def plain_loop(seed, slots, warmup):
    """The ages before and after each measured slot, and the actions."""
    env, policy = (
        make(scenario=SCENARIO, observation="dict", full_info=True),
        aoi_baselines.DPP(SCENARIO),
    )
    seen, info = env.reset(seed=seed)
    ages, actions = [info["age"]], []
    for _ in range(warmup + slots):
        actions.append(int(policy.predict(seen)[0]))
        seen, _, _, _, info = env.step(actions[-1])
        ages.append(info["age"])
    return ages[warmup:-1], ages[warmup + 1 :], actions[warmup:]


@pytest.mark.parametrize(("runs", "in_python"), [(1, False), (3, False), (3, True)])
def test_details_equal_a_plain_loop_over_full_info(runs, in_python):
    dpp = aoi_baselines.DPP(SCENARIO)
    policy = (lambda seen: dpp.predict(seen)[0]) if in_python else dpp
    lengths = {"slots": 403, "runs": runs, "seed": 5, "warmup": 50, "warn": False}
    result = evaluate(policy, SCENARIO, details=True, observation="dict", **lengths)
    loops = [plain_loop(5 + run, 403, 50) for run in range(runs)]
    before, after, actions = (np.concatenate(part) for part in zip(*loops, strict=True))
    weights, dropped = np.array(SCENARIO.weights), after <= before
    assert result.source_aoi == pytest.approx(after.mean(axis=0))
    assert result.source_rate == pytest.approx([np.mean(actions == n) for n in (1, 2, 3)])
    assert result.peak_aoi == pytest.approx(weights @ before.mean(axis=0, where=dropped))
    for deadline in (0, 1, 7.5, 12, 10**9):
        assert result.violation(deadline) == pytest.approx(
            weights @ (after > deadline).mean(axis=0)
        )
    assert result.figures() == evaluate(dpp, **lengths).figures()


@pytest.mark.parametrize(("rate", "slots"), [(0.5, 5000), (0.001, 300_000)])
def test_details_cover_the_randomized_policys_closed_forms(rate, slots):
    scenario = Scenario([1, 4, 9], 1, 0.2, max_rate=rate)
    lengths = {"slots": slots, "runs": 16, "warmup": slots // 3}
    result = evaluate(aoi_baselines.Randomized(scenario), details=True, **lengths)
    weights, rates = np.array(scenario.weights), theory.randomized_rates(scenario)
    chance = 0.8 * rates  # of a delivery, so that ages and peaks are geometric
    found = [
        (result.source_aoi, result.source_aoi_ci, 1 / chance),
        (result.source_rate, result.source_rate_ci, rates),
        (result.peak_aoi, result.peak_aoi_ci, weights @ (1 / chance)),
    ]
    for age in (int(1 / rate), int(5 / rate) + 1):
        found.append(
            (result.violation(age), result.violation_ci(age), weights @ (1 - chance) ** age)
        )
    for value, ci, exact in found:
        assert np.all(np.abs(value - exact) < 1.5 * ci)
        assert np.all(ci < 0.12 * exact)


def test_a_starved_source_has_no_peak_and_a_tail_of_bounded_size():
    policy = aoi_baselines.Randomized(SCENARIO)
    policy.params = np.array([0.0, 0.2, 0.4])
    result = evaluate(policy, slots=10**6, runs=2, warmup=0, start="cold", details=True)
    assert result.violation(777_777) == pytest.approx(0.222224 / 14, rel=1e-4)
    assert result.details.histogram.nbytes < 100_000
    figures = json.loads(json.dumps(result.detailed_figures(), allow_nan=False))
    assert figures["peak_aoi"] is None
    assert figures["violation"] == sorted(figures["violation"], reverse=True)


def test_details_that_were_not_asked_for_say_how_to_get_them():
    result = evaluate(aoi_baselines.DPP(), slots=10, warmup=0)
    assert result.details is None
    with pytest.raises(AoIError, match="details is False, but must be True"):
        result.violation(30)
