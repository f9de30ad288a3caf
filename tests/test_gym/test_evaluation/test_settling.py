import numpy as np
import pytest

import aoi_baselines
from aoi_gym import PRESETS, CompiledPolicy, Scenario, compiled, evaluate, lower_bound
from aoi_gym.evaluation import UnsettledWarning, default_lengths, default_warmup
from aoi_gym.evaluation.playing.queues import find_queues
from aoi_gym.spaces import Options

pytestmark = pytest.mark.filterwarnings("error::aoi_gym.evaluation.UnsettledWarning")
DPP = aoi_baselines.DPP()


@compiled
def threshold_rule(view, params, memory):
    """DPP for one source, on a queue of its own."""
    weight, drain = params
    action = int(view.belief[0] - view.local_age[0] >= weight * memory[1])
    memory[0] = view.slot
    memory[1] = max(memory[1] + action - drain, 0.0)
    return action


def lone(rate):
    """A network in which a threshold is optimal, so that its AoI is the bound."""
    return Scenario([1], 1, 0.2, 0, 0, max_rate=rate)


def hidden(scenario, weight, drain=1.0):
    params = (weight, drain * scenario.max_rate)
    return CompiledPolicy(scenario, threshold_rule, params, memory=[0, 0])


def test_the_queues_that_a_rule_steers_by_are_found():
    def found(policy):
        queues = find_queues(policy, policy.scenario, Options(), 10**6)
        return queues.uses_env_queue, queues.memory_cells, queues.is_proportional

    assert found(DPP) == (True, (), True)
    assert found(aoi_baselines.RoundRobin()) == (False, (), False)
    assert found(hidden(lone(0.1), 0.1)) == (False, (1,), True)


@pytest.mark.parametrize(("count", "error"), [(1, 0.95), (1, 0.99), (2, 0.9), (2, 0.99)])
def test_dpp_is_found_to_respond_in_proportion_to_its_queue_on_very_lossy_links(count, error):
    scenario = Scenario(num_sources=count, channel_error=error, max_rate=0.01)
    assert find_queues(aoi_baselines.DPP(scenario), scenario, Options(), 640_000).is_proportional


def test_dpp_keeps_to_a_tiny_budget_and_meets_its_exact_aoi():
    scenario = lone(0.005)
    result = evaluate(aoi_baselines.DPP(scenario), slots=500_000, runs=16)
    assert (result.feasible, result.settled, result.hastened) == (True, True, True)
    assert abs(result.estimate - lower_bound(scenario)) < result.estimate_ci < 0.01 * result.aoi


def test_an_estimate_after_an_accelerated_warm_up_does_not_carry_the_noise_of_its_rate():
    scenario = Scenario(max_rate=0.05)
    quick = evaluate(aoi_baselines.DPP(scenario), brief=True)
    patient = evaluate(aoi_baselines.DPP(scenario), slots=400_000, runs=16, warmup=10**6)
    assert (quick.hastened, patient.hastened, patient.settled) == (True, False, True)
    assert abs(quick.estimate - patient.estimate) < quick.estimate_ci + patient.estimate_ci
    assert quick.estimate_ci < quick.aoi_ci / 8


def test_dpp_keeps_to_its_budget_with_rare_packets_and_no_feedback():
    policy = aoi_baselines.DPP(Scenario([1, 1], 0.005, feedback="none", max_rate=0.01))
    assert evaluate(policy, brief=True).rate == pytest.approx(0.01, rel=0.002)
    with pytest.warns(UnsettledWarning, match=r"after 200,000 slots: the queue rose by [78]\.\d+%"):
        assert not evaluate(policy, slots=20_000, runs=32, warmup=200_000).feasible


@pytest.mark.parametrize("drain", [1, 0.98])
def test_a_hidden_queue_that_starts_empty_is_waited_for(drain):
    policy = hidden(lone(0.1), 0.01, drain)
    result = evaluate(policy, slots=20_000, runs=32)
    assert result.settled
    assert result.warmup > default_warmup(policy.scenario)
    assert result.rate == pytest.approx(0.1 * drain, rel=0.003)
    assert result.estimate == pytest.approx(lower_bound(lone(0.1 * drain)), rel=0.003)


def test_the_warm_up_that_was_used_repeats_the_figures():
    first = evaluate(hidden(lone(0.1), 0.02), slots=20_000, runs=32)
    again = evaluate(hidden(lone(0.1), 0.02), slots=20_000, runs=32, warmup=first.warmup)
    assert first.warmup > default_warmup(first.scenario)
    assert again.figures() == first.figures()


def test_a_policy_in_python_is_waited_for_too():
    def patient(seen):
        return (seen[:, 0] - seen[:, 1] >= 0.005 * seen[:, 2]).astype(int)

    result = evaluate(patient, lone(0.5), observation="raw", slots=2000, runs=16, queue_weight=100)
    assert result.settled
    assert result.rate == pytest.approx(0.5, rel=0.01)


def test_a_drifting_run_gets_no_verdict_from_its_drift():
    settings = {"slots": 3000, "runs": 64, "warmup": 100, "warn": False}
    slow = evaluate(aoi_baselines.DPP(queue_weight=0.01), queue_weight=0.0097, **settings)
    difference = slow.versus(evaluate(DPP, **settings), estimate=True)
    assert (slow.settled, slow.feasible) == (False, True)
    assert difference.mean > difference.ci
    assert difference.verdict == "unsettled"
    assert "settled=False" in repr(slow)


@pytest.mark.parametrize("share", [0.5, 2])
def test_a_steady_rate_off_the_budget_is_not_a_drift(share):
    policy = aoi_baselines.RoundRobin(Scenario(max_rate=0.5 * share))
    result = evaluate(policy, "default", slots=5000, runs=16, warn=False)
    assert (result.settled, result.warmup, result.feasible) == (True, 3000, share < 1)


def test_a_steady_overspender_in_python_is_infeasible_and_settled():
    result = evaluate(lambda seen: np.ones(len(seen), int), lone(0.8), slots=500, runs=8)
    assert (result.settled, result.feasible) == (True, False)


def test_a_starved_source_is_reported_at_once():
    with pytest.warns(UnsettledWarning, match="never be served"):
        result = evaluate(lambda seen: np.zeros(len(seen), int), slots=1000, runs=4)
    assert (result.settled, result.warmup) == (False, 3000)


def test_runs_that_meet_few_outages_say_so():
    with pytest.warns(UnsettledWarning, match="remembers for about 800 slots"):
        evaluate(aoi_baselines.DPP("outages"), slots=5000, runs=4, warmup=5000)


def test_default_lengths_follow_the_channel_the_traffic_and_v():
    default = PRESETS["default"]
    assert default_lengths(default) == (20_000, 256, 3000)
    assert default_lengths(default, brief=False) == (1_000_000, 10, 3000)
    assert default_warmup(default, 0.01) > 10 * default_warmup(default)
    assert default_lengths(PRESETS["drifting"]).warmup >= 10 * 2000
    assert default_lengths(PRESETS["lorawan"]).slots >= 4 * 13_854
    assert default_lengths(default.replace(arrival_prob=0.001)).slots >= 50 * 1000
    assert default_lengths(default.replace(max_rate=0.001), compiled=False).warmup == 200_000


def test_the_warm_up_outlasts_the_search_for_a_price_even_with_few_sources():
    """Links alone are learnt in 9,000 slots here. The estimate is then 0.3% too low."""
    truth = PRESETS["blockage"].replace(weights=[1, 4])
    policy = aoi_baselines.make("channel-aware", truth.replace(channel="unknown"))
    lengths = {"slots": 1000, "runs": 2, "warn": False}
    assert evaluate(policy, truth, **lengths).warmup * truth.max_rate >= 50_000
    assert evaluate(policy, truth, warmup=100, **lengths).warmup == 100


@pytest.mark.parametrize("count", [1, 200, 10_000])
@pytest.mark.parametrize("rate", [1e-6, 0.001, 1])
def test_default_lengths_bound_the_work(count, rate):
    slots, runs, warmup = default_lengths(Scenario(num_sources=count, max_rate=rate))
    assert runs * (slots + warmup) * count < (7e10 if count > 1000 else 7e9)
