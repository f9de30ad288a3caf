import random

import numpy as np
import pytest
import torch
from scipy import stats

import aoi_gym
from aoi_gym import CompiledPolicy, Scheduler, WrappedPolicy, compiled
from aoi_gym.policies import draw
from aoi_gym.policies.randomness import draws_from_numba


def figures(policy, seed, **keywords):
    """With no losses and a packet in every slot, only the policy's own draws make them differ."""
    lengths = {"slots": 40, "runs": 300, "warmup": 0, "start": "cold", "channel_error": 0}
    result = aoi_gym.evaluate(policy, "gaw", seed=seed, warn=False, **lengths, **keywords)
    return result.aoi_samples.tolist()


class KeepsGenerator:
    def start_runs(self, count, rng):
        self.rng = rng

    def __call__(self, seen):
        return self.rng.integers(5, size=len(seen))


def takes_generator(seen, rng):
    return rng.integers(5, size=len(seen))


@pytest.mark.parametrize(
    "policy",
    [
        takes_generator,
        KeepsGenerator(),
        WrappedPolicy(takes_generator, lambda envs: envs),
        lambda seen: np.random.randint(5, size=len(seen)),  # noqa: NPY002
        lambda seen: torch.randint(5, (len(seen),)).numpy(),
        lambda seen: [random.randrange(5) for _ in seen],
    ],
)
def test_a_policy_in_python_follows_the_seed_and_leaves_the_global_generators_alone(policy):
    def states():
        return random.getstate(), np.random.get_state()[1].tolist(), torch.get_rng_state().tolist()  # noqa: NPY002

    before = states()
    assert figures(policy, 1) == figures(policy, 1) != figures(policy, 2)
    assert states() == before


def test_a_scheduler_seeds_the_generator_too():
    def actions(seed):
        scheduler = Scheduler(takes_generator, "gaw", seed=seed)
        return [scheduler.decide() for _ in range(20)]

    assert actions(1) == actions(1) != actions(2)


@compiled
def numpy_action():
    return np.random.randint(5)  # noqa: NPY002


@compiled
def draws_from_numpy(view, params, memory):
    return numpy_action()


@compiled
def keeps_draws(view, params, memory):
    for number in range(len(memory)):
        memory[number] = draw(view, number)
    memory[0] = view.coin
    return 0


def test_np_random_in_a_rule_follows_the_seed_on_any_number_of_threads():
    policy = CompiledPolicy("gaw", draws_from_numpy, price_queue=1)
    first = figures(policy, 1, threads=1)
    assert first == figures(policy, 1, threads=2) != figures(policy, 2)
    assert len(set(first)) > 250
    assert not draws_from_numba(keeps_draws)


def test_further_draws_are_uniform_and_independent_of_each_other_and_of_the_coin():
    policy = CompiledPolicy("gaw", keeps_draws, memory=np.zeros(6), seed=0)
    seen = np.tile(aoi_gym.envs.DownlinkEnv("gaw").reset(seed=0)[0], (20_000, 1))
    draws = policy.predict(seen)[1].memory.T
    assert min(stats.kstest(each, "uniform").pvalue for each in draws) > 1e-3
    assert np.abs(np.corrcoef(draws) - np.eye(6)).max() < 4 / np.sqrt(20_000)
