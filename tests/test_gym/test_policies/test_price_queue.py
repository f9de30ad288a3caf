import pickle

import numpy as np
import pytest

import aoi_baselines
from aoi_gym import AoIError, CompiledPolicy, Scenario, Scheduler, compiled, evaluate, lower_bound
from aoi_gym.evaluation import memory_over_time
from support import make, slow

SHORT = {"slots": 2000, "runs": 4, "warmup": 0}
LONE = Scenario([1], 1, 0.2, 0, 0, max_rate=0.1)


@compiled
def threshold(view, weight, memory):
    memory[0] += 1
    return int(view.belief[0] - view.local_age[0] >= weight * view.queue)


def priced(scenario=LONE, weight=0.01, start=700):
    return CompiledPolicy(scenario, threshold, weight, memory=[0], price_queue=start)


@pytest.mark.slow
def test_a_price_queue_that_starts_empty_is_the_q_of_a_cold_start():
    plain = CompiledPolicy(LONE, threshold, 0.01, memory=[0])
    ours, envs = (evaluate(p, start="cold", **SHORT) for p in (priced(start=0), plain))
    assert ours.figures() == envs.figures()


def test_the_queue_grows_by_what_is_overspent_and_the_rule_does_not_see_it_in_memory():
    sent = evaluate(priced(), **SHORT).rate_samples * 2000
    (memory,) = memory_over_time(priced(), range(4), 2000, 1)
    np.testing.assert_allclose(memory, np.column_stack([700 + sent - 200, np.full(4, 2000)]))


@pytest.mark.slow
def test_predict_and_a_scheduler_keep_the_queue_as_a_whole_run_does():
    policy, env = pickle.loads(pickle.dumps(priced())), make(scenario=LONE, full_info=True)
    scheduler, (seen, _) = Scheduler(policy, start="steady", seed=0), env.reset(seed=0)
    for slot in range(500):
        scheduler.arrive(1)
        action, state = policy.predict(seen)
        assert scheduler.decide() == action
        seen, *_, info = env.step(action)
        if action:
            scheduler.hear(slot, bool(info["feedback"][0] > 0))
    np.testing.assert_array_equal(state.memory, next(memory_over_time(policy, [0], 500, 1)))


def test_at_a_tiny_rate_the_warm_up_moves_the_queue_to_its_level():
    scenario = LONE.replace(max_rate=0.005)
    result = evaluate(priced(scenario, 0.1, 1000), slots=100_000, runs=16)
    assert (result.hastened, result.settled, result.feasible) == (True, True, True)
    assert result.estimate == pytest.approx(lower_bound(scenario), rel=0.01)


def test_on_another_scenario_the_queue_keeps_the_policys_own_budget():
    result = evaluate(priced(), max_rate=0.5, slots=20_000, runs=4, warmup=50_000, warn=False)
    assert result.rate == pytest.approx(0.1, rel=0.01)


def test_a_policy_made_of_a_baselines_parts_plays_as_the_baseline():
    index = aoi_baselines.Index(LONE)
    rebuilt = CompiledPolicy(LONE, index.rule, index.params, memory=index.memory)
    assert rebuilt.has_price_queue
    assert evaluate(rebuilt, **SHORT).figures() == evaluate(index, **SHORT).figures()


def test_a_new_rule_keeps_the_queue_and_a_new_memory_must_hold_it():
    policy = priced()
    before = evaluate(policy, **SHORT).figures()
    policy.rule = threshold
    assert evaluate(policy, **SHORT).figures() == before
    with pytest.raises(AoIError, match="2 numbers, the price queue first"):
        policy.memory = [0]
    with pytest.raises(AoIError, match="price_queue cannot be assigned"):
        policy.price_queue = 5


@pytest.mark.parametrize("start", [-1, float("nan"), True, "long"])
def test_a_start_that_is_no_length_is_refused(start):
    with pytest.raises(AoIError, match=r"price_queue is .* a number from 0"):
        priced(start=start)


@pytest.mark.slow
def test_a_limit_that_is_never_near_changes_nothing():
    free, limited = (evaluate(priced(), **SHORT, **more) for more in ({}, {"queue_limit": 1e6}))
    assert limited.figures() == free.figures()


def test_a_policy_within_a_limit_is_a_copy_whose_queue_starts_at_half_of_it():
    policy = priced()
    limited = policy.within(500).within(8)
    assert (limited.memory[0], limited.env_options["queue_limit"]) == (4, 8)
    assert (policy.memory[0], policy.params, policy.env_options) == (700, 0.01, {"queue_weight": 1})
    with pytest.raises(AoIError, match="queue_limit is -1"):
        policy.within(-1)


@pytest.mark.slow
@pytest.mark.parametrize("most", [1, 3])
def test_under_a_limit_a_priced_rule_asks_only_for_what_fits_and_its_queue_is_q(most):
    scenario = Scenario([1, 2, 3, 4], 1, max_per_slot=most, max_rate=0.4 * most)
    policy = aoi_baselines.PenaltyAware(scenario).within(1.5 * most)
    env = make(scenario=scenario, observation="dict", **policy.env_options)
    seen, sent = env.reset(seed=0)[0], 0
    for _ in range(900):
        action, state = policy.predict(seen)
        seen, *_, info = env.step(action)
        assert info["cost"] == np.count_nonzero(action)
        sent += info["cost"]
    assert state.memory[0, 0] == pytest.approx(seen["queue"][0])
    assert sent / 900 == pytest.approx(scenario.max_rate, rel=0.01)


@pytest.mark.parametrize(
    ("name", "preset"),
    [
        slow("penalty-aware", "quadratic"),
        slow("whittle", "quadratic"),
        slow("channel-aware", "default"),
        slow("index", "default"),
    ],
)
def test_under_a_tight_limit_a_priced_baseline_spends_its_budget_and_beats_dpp(name, preset):
    lengths = {"slots": 10_000, "runs": 16, "warmup": 2000, "queue_limit": 2}
    ours, dpp = (evaluate(aoi_baselines.make(each, preset), **lengths) for each in (name, "dpp"))
    assert ours.rate == pytest.approx(0.5, abs=0.001)
    assert ours.borrowed <= 2
    assert ours.versus(dpp, estimate=True).verdict == "better"
