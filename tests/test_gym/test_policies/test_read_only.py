"""A policy cannot change what is measured, and a result that was changed is not judged."""

import dataclasses

import numpy as np
import pytest

import aoi_baselines
from aoi_gym import AoIError, CompiledPolicy, Scheduler, UnsettledWarning, compiled, evaluate
from support import make, python

SHORT = {"slots": 200, "runs": 2, "warmup": 0}


@compiled
def raises_a_belief(view, params, memory):
    view.belief[0] += 0.001
    return 0


@compiled
def clears_the_local_ages(view, params, memory):
    view.local_age[1:][:] = 0
    return 0


@compiled
def subtracts_in_place(view, params, memory):
    gaps = view.belief
    gaps -= view.local_age
    return 0


@compiled
def fills_a_part(view, params, memory):
    view.at_stake.fill(0)
    return 0


@pytest.mark.parametrize(
    "rule", [raises_a_belief, clears_the_local_ages, subtracts_in_place, fills_a_part]
)
def test_a_rule_that_writes_to_its_view_is_refused_wherever_it_plays(rule):
    policy = CompiledPolicy("default", rule, in_flight=True)
    seen = make(in_flight=True).reset(seed=0)[0]
    for play in (evaluate, Scheduler, lambda policy: policy.predict(seen)):
        with pytest.raises(AoIError, match=r"read-only .* `memory`"):
            play(policy)


def test_the_view_is_read_only_without_the_compiler_too():
    code = """import aoi_gym
@aoi_gym.compiled
def rule(view, params, memory):
    view.belief[0] += 0.001
try:
    aoi_gym.Scheduler(aoi_gym.CompiledPolicy("default", rule)).decide()
except ValueError as error:
    print(error)"""
    assert "read-only" in python("-c", code, NUMBA_DISABLE_JIT="1")


@pytest.mark.parametrize("mode", ["scaled", "raw", "dict"])
def test_all_that_a_python_policy_is_handed_is_read_only(mode):
    handed = []

    class Model:
        def predict(self, observation, state, episode_start, deterministic, action_masks):
            parts = observation.values() if mode == "dict" else [observation]
            handed.extend([*parts, episode_start, action_masks])
            return np.zeros(len(episode_start), int), None

    evaluate(Model(), observation=mode, **SHORT)
    assert len(handed) >= 600
    assert not any(array.flags.writeable for array in handed)


def test_a_function_that_writes_is_told_to_copy():
    def normalises(observation):
        observation -= observation.mean()

    with pytest.raises(ValueError, match=r"observation\.copy"):
        evaluate(normalises, **SHORT)


@compiled
def gets_round_the_check(view, params, memory):
    """Numba does not check writes through `flat`."""
    n = view.slot // 2 % 12
    view.belief.flat[n] += params
    return (n + 1) * (view.slot % 2)


def test_a_small_error_that_drifts_is_inconsistent_too():
    cheat = CompiledPolicy("default", gets_round_the_check, 0.001)
    result = evaluate(cheat, slots=20_000, runs=16, warmup=3000, warn=False)
    assert result.drift.size > 0.01
    assert not result.consistent


def test_an_estimate_that_contradicts_the_true_ages_gets_no_verdict():
    lengths = {"slots": 20_000, "runs": 16, "warmup": 3000}
    dpp = evaluate(aoi_baselines.DPP(), **lengths)
    with pytest.warns(UnsettledWarning, match="contradicts the mean of the true ages"):
        cheat = evaluate(CompiledPolicy("default", gets_round_the_check, 0.3), **lengths)
    assert cheat.estimate < dpp.estimate < cheat.aoi
    assert "consistent=False" in repr(cheat)
    assert {cheat.versus(dpp, estimate=one).verdict for one in (True, False)} == {"inconsistent"}
    assert dpp.versus(cheat).verdict == "undecided"
    off = dpp.luckless_samples * [[0.98], [1]]
    assert (dpp.consistent, dataclasses.replace(dpp, luckless_samples=off).consistent) == (
        True,
        False,
    )
