import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from stable_baselines3 import DQN, PPO

import aoi_baselines
from aoi_gym import AoIError, Scenario, Scheduler, UnsettledWarning, evaluate
from support import make, markov_scenarios, python, scenarios

SHORT = {"slots": 500, "warmup": 100}


class Credit:
    """Round robin, with a count of each run's slots."""

    slots = None

    def __call__(self, observation):
        if self.slots is None:
            self.slots = np.zeros(len(observation), int)
        self.slots += np.ones(len(observation), int)
        return (1 + (self.slots // 2 - 1) % 12) * (self.slots % 2 == 0)


class FreshCredit(Credit):
    def start_runs(self, count):
        self.slots = np.zeros(count, int)


def test_a_policy_starts_afresh_whenever_runs_begin():
    policy = FreshCredit()
    result = evaluate(policy, precision=0.5, **SHORT)
    assert result.runs > 16
    same = evaluate(aoi_baselines.RoundRobin(), runs=result.runs, **SHORT)
    assert (
        result.figures() == same.figures() == evaluate(policy, runs=result.runs, **SHORT).figures()
    )


def test_a_policy_with_no_way_to_start_afresh_is_told_of_one():
    with pytest.raises(ValueError, match=r"start_runs\(count\)"):
        evaluate(Credit(), precision=0.5, **SHORT)


def test_a_scheduler_starts_one_run_and_does_not_save_half_a_state(tmp_path):
    scheduler = Scheduler(FreshCredit())
    assert [scheduler.decide() for _ in range(4)] == [0, 1, 0, 2]
    with pytest.raises(AoIError, match="state"):
        scheduler.save(tmp_path / "state.json")


def test_a_model_that_does_badly_with_its_likeliest_action_is_pointed_to_sampling():
    model = PPO("MlpPolicy", make(), seed=0)
    with torch.no_grad():  # it idles a little more often than not
        model.policy.action_net.bias[0] = 2.6
    with pytest.warns(UnsettledWarning, match="deterministic=False"):
        likeliest = evaluate(model, runs=4, **SHORT)
    generator = torch.get_rng_state()
    first, again, other = (
        evaluate(model, runs=4, deterministic=False, seed=seed, **SHORT) for seed in (0, 0, 9)
    )
    assert first.aoi == again.aoi != other.aoi
    assert (first.aoi < likeliest.aoi / 5, first.note) == (True, "")
    assert torch.equal(generator, torch.get_rng_state())


@pytest.mark.slow
def test_torch_reads_what_a_policy_is_handed_with_no_warning():
    code = """import torch, aoi_gym
policy = lambda seen: torch.as_tensor(seen)[:, :12].argmax(1).numpy() + 1
print(aoi_gym.evaluate(policy, slots=50, runs=2, warmup=0).rate)"""
    assert python("-W", "error::UserWarning", "-c", code).strip() == "1.0"


@given(
    scenarios() | markov_scenarios(),
    st.sampled_from(["dpp", "randomized"]),
    st.sampled_from([(2, 2), (40, 1), (2000, 1), (300, 4), (3000, 16)]),
    st.sampled_from(["steady", "cold"]),
)
def test_honest_results_are_consistent(scenario, name, lengths, start):
    settings = dict(zip(("slots", "runs"), lengths, strict=True))
    policy = aoi_baselines.make(name, scenario)
    assert evaluate(policy, **settings, warmup=0, start=start, warn=False).consistent


def test_losses_too_rare_to_have_happened_contradict_nothing():
    scenario = Scenario([1], 1, 1e-4, feedback="none", max_rate=1)
    result = evaluate(aoi_baselines.DPP(scenario), slots=1000, runs=2)
    assert (result.aoi, result.aoi_ci) == (1, 0)
    assert (result.estimate > 1, result.consistent) == (True, True)


def test_two_schedulers_of_one_policy_keep_their_own_state():
    policy = FreshCredit()
    first, second = Scheduler(policy), Scheduler(policy)
    assert [(first.decide(), second.decide()) for _ in range(2)] == [(0, 0), (1, 1)]


def test_the_seed_fixes_the_random_actions_of_dqn_too():
    model = DQN("MlpPolicy", make(), buffer_size=10, seed=0)
    model.exploration_rate = 0.5
    first, again, other = (
        evaluate(model, runs=2, deterministic=False, seed=seed, warn=False, **SHORT).rate_samples
        for seed in (0, 0, 9)
    )
    assert first.tolist() == again.tolist() != other.tolist()


def test_a_policy_cannot_choose_its_own_budget_and_a_class_is_no_policy():
    policy = FreshCredit()
    policy.env_options = {"max_rate": 1}
    with pytest.raises(AoIError, match="would change max_rate"):
        evaluate(policy, "default", **SHORT)
    with pytest.raises(AoIError, match=r"pass FreshCredit\(...\)"):
        evaluate(FreshCredit, **SHORT)
