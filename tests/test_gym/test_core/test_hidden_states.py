"""Channels with memory, as the network plays them."""

import itertools
import pickle

import numpy as np
import pytest

from aoi_baselines import DPP
from aoi_gym import GilbertElliott, MarkovChannel, Scenario, Trace, evaluate, make_scenario
from aoi_gym.model import scales
from support import LINKS, assert_same, cases, make, make_vec


def outcomes(channel, slots, seed=0, every=1):
    """Whether each attempt of one source got through."""
    env = make(weights=[1], arrival_prob=1, channel=channel, max_episode_steps=-1)
    env.reset(seed=seed)
    ages = [env.step(int(slot % every == 0))[4]["aoi"] for slot in range(slots)]
    return np.array(ages[::every]) == 1


def test_stays_have_the_stated_share_and_length():
    through = outcomes(GilbertElliott(0, 1, 0.25, 8), 100_000)
    stays = np.array([len(list(run)) for good, run in itertools.groupby(through) if not good])
    assert 1 - through.mean() == pytest.approx(0.25, abs=0.015)
    assert (stays.mean(), (stays == 1).mean()) == pytest.approx((8, 1 / 8), rel=0.1)


def test_a_periodic_chain_moves_once_per_slot_and_starts_anywhere():
    cycle = MarkovChannel([0, 1, 1], [[0, 1, 0], [0, 0, 1], [1, 0, 0]])
    starts = {tuple(outcomes(cycle, 6, seed).astype(int)) for seed in range(20)}
    assert starts == {(1, 0, 0) * 2, (0, 1, 0) * 2, (0, 0, 1) * 2}


def test_the_path_does_not_depend_on_when_the_source_is_served():
    channel = GilbertElliott(0.1, 0.9, 0.4, 5)
    assert_same(outcomes(channel, 700)[::7], outcomes(channel, 700, every=7))


@pytest.mark.slow
def test_a_trace_is_replayed_in_a_loop_from_any_offset():
    entries = [1, 0, 0, 1, 1]
    played = {tuple(outcomes(Trace(entries), 15, seed).astype(int)) for seed in range(40)}
    assert played == {tuple(np.roll(entries, shift).tolist() * 3) for shift in range(5)}


@pytest.mark.parametrize("name", cases(LINKS, quick=["bursty"]))
def test_dpp_meets_the_reference_in_the_long_run_and_over_single_episodes(name):
    result = evaluate(DPP(name), slots=400_000, runs=32, seed=100, warmup=10_000)
    assert abs(result.aoi - LINKS[name]["dpp"]) < result.aoi_ci + LINKS[name]["ci"]
    assert result.rate == pytest.approx(0.5, abs=1e-4)
    assert result.expected_aoi == pytest.approx(result.aoi, rel=0.01)
    episodes = evaluate(DPP(name), slots=2000, runs=2000, warmup=0)
    assert episodes.aoi == pytest.approx(LINKS[name]["dpp"], rel=0.05)


@pytest.mark.parametrize("name", cases(LINKS, quick=["bursty"]))
def test_the_reward_pays_for_the_true_age_while_the_belief_is_the_papers(name):
    scenario, lanes, slots = make_scenario(name), 400, 2500
    envs = make_vec(lanes, scenario=name, observation="raw", max_episode_steps=None)
    policy, count = DPP(name), scenario.num_sources
    seen, totals = envs.reset(seed=0)[0], np.zeros((3, lanes))
    for slot in range(-500, slots):
        seen, reward, _, _, info = envs.step(policy.predict(seen)[0])
        totals += (slot >= 0) * np.array([reward, info["aoi"], seen[:, :count] @ scenario.weights])
    reward, aoi, belief = totals / slots
    paid_for = scales.typical_aoi(scenario) * (1 - reward / scenario.max_rate)
    noise = 3 * np.std(paid_for - aoi) / np.sqrt(lanes)
    assert abs(paid_for.mean() - aoi.mean()) < noise < 0.08 * aoi.mean()
    assert belief.mean() == pytest.approx(LINKS[name]["belief"], rel=0.03)


def test_vector_and_single_envs_and_copies_agree_on_mixed_channels():
    channel = [GilbertElliott(0.1, 0.9, 0.4, 50), Trace([1, 0, 0, 1, 1, 1, 0]), 0.4]
    options = {"scenario": Scenario(channel=channel), "channel_belief": True, "in_flight": True}
    pair = [
        make_vec(3, vectorization_mode=mode, max_episode_steps=40, **options)
        for mode in ("vector_entry_point", "sync")
    ]
    assert_same(*(envs.reset(seed=1)[0] for envs in pair))
    for slot, actions in enumerate(np.random.default_rng(0).integers(4, size=(100, 3))):
        steps = [envs.step(actions)[:4] for envs in pair]
        assert_same(*steps)
        assert pair[0].observation_space.contains(steps[0][0])
        if slot == 20:
            pair[0] = pickle.loads(pickle.dumps(pair[0]))


@pytest.mark.parametrize("name", ["bursty", "blockage"])
def test_episodes_start_steady_at_a_low_rate_too(name):
    policy = DPP(make_scenario(name, max_rate=0.1))
    episodes = evaluate(policy, slots=2000, runs=600, warmup=0)
    long_run = evaluate(policy, slots=200_000, runs=8, warmup=100_000)
    assert (episodes.estimate, episodes.rate) == pytest.approx((long_run.estimate, 0.1), rel=0.03)
