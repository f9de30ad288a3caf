"""The shipped models against an independent simulator and closed forms."""

import json

import pytest

import aoi_baselines
from aoi_gym import CompiledPolicy, Scenario, compiled, evaluate
from aoi_gym.dynamics import Battery, Harq, IncorrectAge, Service
from own_models import incorrect_age, with_battery, with_service_times
from support import ROOT, make, slow

CASES = json.loads((ROOT / "tests" / "reference_dynamics.json").read_text())["cases"]


@compiled
def in_turn(view, params, memory):
    return view.slot % 4 + 1


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["model"])
def test_a_model_meets_the_independent_simulator(case):
    fields = {name: case[name] for name in ("arrival_prob", "channel_error")}
    scenario = Scenario([1] * 4, max_rate=1, dynamics=case["model"], **fields)
    result = evaluate(CompiledPolicy(scenario, in_turn), slots=100_000, runs=128)
    assert abs(result.estimate - case["figure"]) < case["ci"] + result.estimate_ci
    assert result.estimate_ci < 1.5 * case["ci"]
    assert result.rate == pytest.approx(case["rate"], abs=0.001)


@pytest.mark.parametrize(
    ("model", "error", "exact"),
    [
        (Battery(0.1, 3), 0.2, with_battery),
        slow(Harq(0, 2), 0.6, lambda _: with_service_times([1, 2], [0.4, 0.6])),
        slow(Harq(0.5, 1), 0.6, lambda _: 1 / 0.4),
        slow(Service(4), 0, lambda _: with_service_times([4], [1])),
        slow(Service((1, 2, 9)), 0, lambda _: with_service_times([1, 2, 9], [1 / 3] * 3)),
        slow(IncorrectAge(0.2), 0.6, incorrect_age),
    ],
)
def test_a_model_meets_its_closed_form(model, error, exact):
    scenario = Scenario([1], 1, error, max_rate=1, dynamics=model)
    result = evaluate(aoi_baselines.DPP(scenario), slots=24_000, runs=32)
    assert result.estimate == pytest.approx(exact(scenario), abs=1.5 * result.estimate_ci + 1e-9)
    assert result.estimate_ci < 0.01 * result.estimate


@pytest.mark.slow
def test_a_cost_over_a_horizon_is_the_mean_of_the_envs():
    scenario = Scenario([1, 3], 1, max_rate=1, dynamics=IncorrectAge(0.3))
    policy = aoi_baselines.RoundRobin(scenario)
    result = evaluate(policy, horizon=20, runs=8)
    env, costs = make(scenario=scenario, start="cold"), []
    for seed in range(8):
        costs.append(env.reset(seed=seed)[1]["penalty"])
        costs += [env.step(slot % 2 + 1)[4]["penalty"] for slot in range(19)]
    assert result.penalty == pytest.approx(sum(costs) / len(costs))
