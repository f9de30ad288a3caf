"""Revision 2 of the per-source network: its rollouts, its price, and the shipped generalist-3."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch

import aoi_agents
import aoi_gym
from aoi_agents import Settings, load
from aoi_agents.inference.per_source import per_source_rule
from aoi_agents.training.per_source import ppo
from aoi_agents.training.per_source.dormant import revive
from aoi_agents.training.per_source.scenarios import draw_groups
from aoi_agents.training.per_source.soap import Soap
from aoi_baselines import DPP, make
from aoi_gym import PRESETS, CompiledPolicy, Scenario, UnknownChannel, evaluate
from aoi_gym.spaces import layout_of
from support import make_vec

UNKNOWN = Scenario(channel=UnknownChannel())
slow = pytest.mark.slow


def learner(scenario, assumed=None, threads=1, **given):
    settings = Settings.for_training({"num_envs": 64, "n_steps": 64} | given, assumed or scenario)
    return ppo.Learner(scenario, assumed, settings, 3, ThreadPoolExecutor(threads))


@pytest.mark.parametrize(
    ("name", "assumed"),
    [
        ("default", None),
        *(pytest.param(n, None, marks=slow) for n in ("bursty", "deadline", "wide", "lorawan")),
        pytest.param("outages", UNKNOWN, marks=slow),
    ],
)
def test_compiled_rollouts_have_torchs_logits_and_draw_with_those_chances(name, assumed):
    model = learner(PRESETS[name], assumed)
    for _ in range(3):
        model.train_one_rollout(1.0)
    samples = model.collect()
    choices = samples.choices
    assert (choices["rival_inputs"] >= 0).any()
    assert np.isfinite(samples.values["target"]).all()
    logits = model.choice_logits(choices, samples.actor_inputs).detach().numpy()
    np.testing.assert_allclose(logits, choices["logit"], atol=2e-3)
    surprises = choices["weight"] * (choices["served"] - 1 / (1 + np.exp(-logits)))
    assert abs(surprises.sum()) < 4 * np.sqrt(surprises @ surprises)


def test_the_weights_do_not_depend_on_the_number_of_threads():
    models = [learner(Scenario(), threads=threads) for threads in (1, 2)]
    before = models[0].scorer.actor[0].weight.clone()
    for model in models:
        model.train_one_rollout(1.0)
    first, second = (model.network.state_dict() for model in models)
    assert all(torch.equal(first[name], second[name]) for name in first)
    assert not torch.equal(before, models[0].scorer.actor[0].weight)


@pytest.mark.parametrize(
    ("name", "assumed"),
    [
        ("lossy", None),
        *(pytest.param(n, None, marks=slow) for n in ("drifting", "control", "periodic", "wide")),
        pytest.param("bursty", UNKNOWN, marks=slow),
    ],
)
def test_torch_and_the_compiled_rule_serve_the_same_sources(name, assumed):
    agent = load("generalist-3", assumed or name)
    if assumed:  # the steering is no part of the network, so compare the network's own rule
        params = agent.params.own._replace(price=agent.policy._price)
        rule = CompiledPolicy(agent.scenario, per_source_rule, params, **agent.env_options)
    else:
        rule = agent
    # On unknown links the price is set for the filter's first guess, and Q must first correct it.
    warmup = 8000 if assumed else 0
    options = agent.env_options | {"max_episode_steps": warmup + 1000}
    envs = make_vec(32, scenario=name, assumed=assumed, **options)
    seen, agreed, sent = envs.reset(seed=0)[0], [], 0
    for _ in range(warmup):
        seen = envs.step(rule.predict(seen)[0])[0]
    for _ in range(150):
        actions = rule.predict(seen)[0]
        by_torch = agent.policy.predict(seen, deterministic=True)[0]
        agreed.append(np.mean(actions == by_torch))
        seen, *_, info = envs.step(actions)
        sent += info["cost"].mean()
    assert np.mean(agreed) > 0.99  # sources that are alike can tie
    assert sent / 150 == pytest.approx(PRESETS[name].max_rate, rel=0.25)


def test_on_unknown_links_torchs_policy_reads_every_part_that_the_env_shows():
    truth = Scenario([1, 3], max_rate=1)  # at full rate no pilot runs are needed
    agent = load("generalist-3", truth.replace(channel=UnknownChannel()))
    envs = make_vec(4, scenario=truth, assumed="unknown", **agent.env_options)
    assert layout_of(agent.policy.observation_space) == layout_of(envs.single_observation_space)
    actions = agent.policy.predict(envs.reset(seed=0)[0], deterministic=True)[0]
    assert set(actions) <= {1, 2}


def test_a_pickled_sampler_keeps_the_price_of_its_hard_budget():
    sampler = load("generalist-3", "lossy").within(30).sampling()
    again = pickle.loads(pickle.dumps(sampler))
    assert again.params.price == sampler.params.price
    assert again.params.price.start == 15


def test_under_a_hard_budget_the_agent_borrows_no_more_and_still_beats_dpp():
    lengths = {"slots": 10_000, "runs": 32, "warmup": 4000}
    agent = load("generalist-3", "lossy")
    free, limited = evaluate(agent, **lengths), evaluate(agent, queue_limit=30, **lengths)
    assert limited.borrowed <= 30 < free.borrowed
    assert limited.estimate < evaluate(DPP("lossy"), **lengths).estimate
    again = pickle.loads(pickle.dumps(agent.within(30))).for_scenario("default")
    assert again.env_options["queue_limit"] == 30


@slow
@pytest.mark.parametrize(
    "fields",
    [
        {"num_sources": 1, "max_rate": 0.1},
        {"num_sources": 200},
        {"max_rate": 0.01},
        {"arrival_prob": 0.02},
        {"max_rate": 1},
    ],
    ids=str,
)
def test_generalist_3_is_near_dpp_or_better_outside_its_family(fields):
    scenario = Scenario(**fields)
    ours, dpp = (evaluate(p, brief=True) for p in (load("generalist-3", scenario), DPP(scenario)))
    assert ours.feasible
    assert ours.estimate < 1.01 * dpp.estimate


@slow
@pytest.mark.parametrize(
    ("name", "rival"), [("blockage", "channel-aware"), ("deadline", "penalty-aware")]
)
def test_the_default_training_is_level_with_the_best_hand_made_policy(name, rival):
    agent = aoi_agents.train(name, seed=7, progress=False)
    ours, theirs = (evaluate(p, brief=True, warmup=30_000) for p in (agent, make(rival, name)))
    assert ours.feasible
    assert ours.estimate < 1.005 * theirs.estimate


@pytest.mark.parametrize(
    "seed", [pytest.param(1, marks=slow), pytest.param(2, marks=pytest.mark.calibration)]
)
def test_training_does_not_give_up_the_source_with_the_longest_outages(seed):
    agent = aoi_agents.train("lorawan", seed=seed, progress=False)
    lengths = {"slots": 28_000, "runs": 32, "warmup": 28_000, "details": True}
    ours, dpp = (evaluate(policy, **lengths) for policy in (agent, DPP("lorawan")))
    assert ours.estimate < dpp.estimate
    assert ours.source_aoi[-1] < 1.1 * dpp.source_aoi[-1]


def test_dormant_units_fire_again_and_no_output_changes():
    model = learner(Scenario())
    model.train_one_rollout(1.0)
    actor, rows = model.scorer.actor, model.collect().actor_inputs
    with torch.no_grad():
        actor[2].bias[:20] = -100
        before = actor(torch.from_numpy(rows))
    revive(actor, rows, np.random.default_rng(0))
    assert (actor[:4](torch.from_numpy(rows)) > 0).any(0).all()
    # A unit may have fired on one row in 500.
    assert (actor(torch.from_numpy(rows)) - before).abs().median() < 1e-6


@pytest.mark.slow
def test_soap_solves_least_squares_on_correlated_inputs_where_adam_stalls():
    rng = np.random.default_rng(0)
    rotation = np.linalg.qr(rng.normal(size=(8, 8)))[0]
    spread = np.geomspace(1, 0.01, 8)
    rows = (rng.normal(size=(512, 8)) * spread) @ rotation + 1
    targets = rows @ rng.normal(size=(8, 3)) + rng.normal(0, 0.01, (512, 3))
    exact = np.linalg.lstsq(np.c_[rows, np.ones(512)], targets)[0][:-1].T
    rows, targets = (torch.tensor(each, dtype=torch.float32) for each in (rows, targets))

    def error(make):
        layer = torch.nn.Linear(8, 3)
        for parameter in layer.parameters():
            torch.nn.init.zeros_(parameter)
        optimizer = make(layer)
        for remaining in np.linspace(1, 0, 2500):  # long enough to forget the first gradients
            optimizer.param_groups[0]["lr"] = 0.05 * remaining
            layer.zero_grad()
            (layer(rows) - targets).square().mean().backward()
            optimizer.descend(layer) if make is Soap else optimizer.step()
        return np.abs(layer.weight.detach().numpy() - exact).max()

    assert error(Soap) < 1e-3
    assert error(lambda layer: torch.optim.Adam(layer.parameters(), betas=(0.9, 0.99))) > 0.1


def test_on_a_recorded_link_most_envs_have_shorter_outages_than_the_fit_that_is_told():
    scenario = PRESETS["lorawan"]
    settings = Settings.for_training({}, scenario)
    groups = draw_groups(scenario, None, settings, np.random.default_rng(0))
    assert {told.laws() for _, told, _ in groups} == {scenario.laws()}
    others = [truth for truth, told, _ in groups if truth != told]
    assert len(others) == 0.75 * len(groups)
    for truth in others:
        for law, fitted in zip(truth.laws(), scenario.laws(), strict=True):
            is_bad = np.array(law.errors) > 0.5
            ending = (np.array(own.transitions)[is_bad][:, ~is_bad].sum() for own in (law, fitted))
            assert next(ending) >= next(ending)


def test_in_a_scheduler_it_keeps_to_its_budget_from_the_first_slot():
    scheduler = aoi_gym.Scheduler(load("generalist-3", Scenario(arrival_prob=1)))
    for slot in range(2000):
        if scheduler.decide():
            scheduler.hear(slot, slot % 5 > 0)
    assert scheduler.counts["sent"] == pytest.approx(1000, rel=0.05)
