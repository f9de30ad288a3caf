import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import aoi_agents
from aoi_agents import Settings
from aoi_agents.legacy import inputs
from aoi_agents.legacy.envs import SourceEnvs
from aoi_agents.legacy.ppo import PerSourcePPO
from aoi_agents.legacy.rollout import discounted_sums
from aoi_baselines import DPP
from aoi_gym import PRESETS, GilbertElliott, Scenario, evaluate, random_scenario
from aoi_gym.envs import Batch
from aoi_gym.model import scales
from aoi_gym.spaces import Options
from support import cases

SEEN = Options(observation="raw", in_flight=True, channel_belief=True)


def play(batches, slots):
    """Serve sources at random. Yields who was served, the rewards and the control variates."""
    envs, rng = SourceEnvs(batches), np.random.default_rng(0)
    counts = np.bincount(envs.env_of_row)
    for _ in range(slots):
        actions = rng.integers(counts) + 1
        actions *= rng.random(len(counts)) < 0.5
        served = np.zeros(len(envs.env_of_row), bool)
        served[(envs.first_rows + actions - 1)[actions > 0]] = True
        yield served, *envs.step(actions, served)


@pytest.mark.parametrize("name", cases(["bursty", "lorawan"], quick=["bursty"]))
def test_the_sources_rewards_add_up_to_the_envs_age_and_the_price_of_what_was_sent(name):
    scenario = PRESETS[name].replace(max_rate=1, arrival_prob=1, feedback_delay=1000)
    batch = Batch.seeded(scenario, SEEN, [3])
    price = scales.fluid_price(scenario) / 2
    for served, reward, _ in play([batch], 200):
        age = batch.sim.lanes["expected_aoi"][0] - 1  # on a trace, the true one
        assert reward.sum() == pytest.approx(2 - age / price - served.sum(), abs=1e-4)


def test_the_control_variates_have_mean_zero_in_every_scenario_of_a_mixed_batch():
    scenarios = [PRESETS["bursty"], PRESETS["blockage"], random_scenario(5, 4, 4, markov=True)]
    batches = [Batch.seeded(scenario, SEEN, range(200)) for scenario in scenarios]
    totals = np.sum([variates for *_, variates in play(batches, 300)], axis=0)
    for rows in np.split(totals, [2400, 4800], axis=1):
        error = rows.std(axis=1) / np.sqrt(rows.shape[1])
        assert (np.abs(rows.mean(axis=1)) <= 4 * error).all()
    assert (totals.std(axis=1) > 0.1).all()


@given(st.integers(0, 1000), st.integers(1, 8))
def test_advantages_are_each_rows_own_discounted_sums(seed, slots):
    rng = np.random.default_rng(seed)
    terms, fading = rng.normal(size=(slots, 3)), rng.random(3)
    direct = [sum(fading**k * row for k, row in enumerate(terms[t:])) for t in range(slots)]
    np.testing.assert_allclose(discounted_sums(terms.copy(), fading), direct, atol=1e-12)


def test_a_channels_memory_is_described_by_its_closed_form():
    scenario = Scenario([1], channel=GilbertElliott(0, 1, 0.2, 100), max_rate=0.05)
    fading = 1 - 1 / 100 - 1 / 400
    assert scales.delivery_interval(scenario) == pytest.approx([25])
    alike = [2 * fading**lag for lag in (6, 50, 400)]
    assert inputs.fixed(scenario)[0, -5:] == pytest.approx([*alike, 1.5, 0.4], rel=1e-5)


@pytest.mark.slow
def test_before_an_update_ppo_finds_the_chances_that_the_rollout_drew_with():
    settings = Settings.given({"network": "per-source", "randomize": True, "num_envs": 64})
    model = PerSourcePPO(PRESETS["bursty"], settings, seed=0)
    scorer = model.policy.scorer
    scorer.actor[-1].weight.data *= 50  # so that some sources are passed over
    model.rollout_buffer.collect(scorer)
    excess, variance = 0.0, 0.0
    for batch in model.rollout_buffer.get(256):
        _, log_chance, _ = model.policy.evaluate_actions(batch.observations, batch.actions)
        torch.testing.assert_close(log_chance, batch.old_log_prob, atol=1e-3, rtol=1e-3)
        served = torch.where(batch.actions, log_chance.exp(), 1 - log_chance.exp()).detach()
        excess += float((batch.actions.float() - served).sum())
        variance += float((served * (1 - served)).sum())
    assert abs(excess) < 4 * variance**0.5


def test_only_channels_with_memory_change_the_default_network():
    assert Settings.given({}, PRESETS["lossy"]) == Settings()
    chosen = Settings.given({"gamma": 0.99}, PRESETS["bursty"])
    assert (chosen.network, chosen.gamma) == ("per-source", 0.99)
    assert (chosen.in_flight, chosen.channel_belief) == (True, True)
    assert Settings.given({"network": "shared"}, PRESETS["bursty"]) == Settings()


def against_dpp(agent, **protocol):
    protocol = {"slots": 8000, "runs": 64, "seed": 700, "warmup": 4000, "warn": False} | protocol
    reference = evaluate(DPP(agent.scenario), **protocol)
    return evaluate(agent, **protocol).versus(reference, estimate=True)


@pytest.mark.slow
def test_a_few_seconds_of_training_beat_dpp_widely_on_blocked_links(tmp_path):
    aoi_agents.train("blockage", steps=300_000, out=tmp_path, progress=False)
    difference = against_dpp(aoi_agents.load(tmp_path))
    assert difference.verdict == "better"
    assert difference.percent < -20
