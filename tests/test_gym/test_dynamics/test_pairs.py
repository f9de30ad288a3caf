"""A model together with each other field of a scenario."""

import collections

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import aoi_baselines
from aoi_gym import NotApplicableError, Scenario, evaluate, make_scenario
from aoi_gym.core.batch import Batch
from aoi_gym.dynamics import Battery, Fifo
from aoi_gym.evaluation.playing.players import CompiledPlayer
from aoi_gym.spaces import Options
from own_models import Unchanged
from support import SCHEDULERS, cases, make, markov_scenarios, model_scenarios, scenarios

KINDS = {
    "plain": scenarios(),
    "assumed": scenarios(),
    "channels": markov_scenarios().filter(lambda scenario: scenario.has_memory),
    "traffic": model_scenarios(("traffic",)),
    "several": model_scenarios(("max_per_slot",)),
    "penalty": model_scenarios(("penalty",)),
}
SLOTS = 150


def twins(data, kind, model):
    """Envs with and without the model, and random actions for them."""
    scenario, seed = data.draw(KINDS[kind]), data.draw(st.integers(0, 999))
    options = {"observation": "dict", "full_info": True}
    if kind == "assumed":
        options["assumed"] = {"channel_error": 0.5, "arrival_prob": 0.3}
    own, plain = (make(scenario=scenario, dynamics=d, **options) for d in (model, None))
    plain.action_space.seed(seed)
    actions = [plain.action_space.sample() for _ in range(SLOTS)]
    return own, plain, seed, actions


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=15)
@given(data=st.data())
def test_a_model_that_changes_nothing_gives_the_usual_trajectory(kind, data):
    own, plain, seed, actions = twins(data, kind, Unchanged())
    own.reset(seed=seed), plain.reset(seed=seed)
    for action in actions:
        (seen, *_, info), (usual, *_, usual_info) = own.step(action), plain.step(action)
        for name in usual:
            assert seen[name] == pytest.approx(usual[name])
        for name in usual_info:
            assert info[name] == pytest.approx(usual_info[name])


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=15)
@given(data=st.data(), capacity=st.integers(1, 4))
def test_fifo_plays_as_plain_queues_do_on_the_same_arrivals_and_losses(kind, data, capacity):
    own, plain, seed, actions = twins(data, kind, Fifo(capacity))
    (seen, info), (usual, usual_info) = own.reset(seed=seed), plain.reset(seed=seed)
    queues = [collections.deque() for _ in usual["local_age"]]
    births = -usual_info["age"]
    for slot, action in enumerate(actions):
        for queue, newest in zip(queues, usual["local_age"], strict=True):
            if newest == 0 and len(queue) < capacity:
                queue.append(slot)
        heads = [slot - q[0] if q else w for q, w in zip(queues, usual["local_age"], strict=True)]
        assert seen["backlog"].tolist() == list(map(len, queues))
        assert seen["local_age"].tolist() == heads
        assert info["age"].tolist() == (slot - births).tolist()
        masks = own.unwrapped.action_masks().reshape(-1, len(queues) + 1)
        assert (masks == [True, *map(bool, queues)]).all()

        able = np.reshape([n if n and queues[n - 1] else 0 for n in np.ravel(action)], action.shape)
        (seen, *_, info), (usual, *_, usual_info) = own.step(action), plain.step(able)
        assert info["cost"] == usual_info["cost"]
        for sent in np.ravel(plain.unwrapped._batch.logged(0)):
            if sent["action"] and sent["delivered"]:
                births[sent["action"] - 1] = queues[sent["action"] - 1].popleft()


@pytest.mark.parametrize("kind", cases(list(KINDS), quick=["plain"]))
@settings(max_examples=8)
@given(data=st.data())
def test_whole_runs_and_the_env_agree_and_dpp_names_no_empty_battery(kind, data):
    scenario = data.draw(KINDS[kind]).replace(dynamics=Battery(0.2, 2))
    assumed = {"channel_error": 0.5} if kind == "assumed" else None
    policy = aoi_baselines.DPP(scenario.replace(channel_error=0.5) if assumed else scenario)
    env = make(scenario=scenario, observation="dict", assumed=assumed)
    seen, ages = env.reset(seed=3)[0], []
    for _ in range(SLOTS):
        action = policy.predict(seen)[0]
        assert all(seen["charge"][n - 1] >= 1 for n in np.ravel(action) if n)
        seen, *_, info = env.step(action)
        ages.append(info["aoi"])
    player = CompiledPlayer(Batch.seeded(scenario, env.unwrapped.options, [3]), policy)
    player.play(SLOTS)
    assert player.totals().aoi[0] == pytest.approx(sum(ages))


@pytest.mark.slow
@pytest.mark.parametrize("name", SCHEDULERS)
def test_a_baseline_passes_over_a_source_that_cannot_send(name):
    scenario = Scenario([1, 2, 4], dynamics=Battery(0.05, 2))
    if name == "eus":
        with pytest.raises(NotApplicableError, match="dynamics"):
            aoi_baselines.make(name, scenario)
        return
    policy = aoi_baselines.make(name, scenario)
    env = make(scenario=scenario, start="cold", **policy.env_options)
    policy.attach(env)
    seen, sent = env.reset(seed=0)[0], 0
    for _ in range(2000):
        action = policy.predict(seen)[0]
        assert env.unwrapped.action_masks()[action]
        seen, *_, info = env.step(action)
        sent += info["cost"]
    assert sent > 0.5 * 3 * 0.05 * 2000


@pytest.mark.slow
def test_the_vector_search_of_dpp_agrees_with_a_plain_one():
    scenario = make_scenario(num_sources=45, weights=range(1, 46), dynamics=Battery(0.005, 2))
    policy = aoi_baselines.DPP(scenario)
    env = make(scenario=scenario, observation="dict", start="cold")
    seen = env.reset(seed=0)[0]
    for _ in range(500):
        scores = policy.params.priority * (seen["belief"] - seen["local_age"])
        scores[seen["charge"] < 1] = -1
        wanted = scores.argmax() + 1 if scores.max() >= seen["queue"][0] else 0
        assert policy.predict(seen)[0] == wanted
        seen = env.step(wanted)[0]


@pytest.mark.slow
def test_a_policy_with_a_price_keeps_a_hard_budget_under_a_model():
    scenario = Scenario([1, 2, 4], max_rate=0.2, dynamics=Battery(0.2, 2))
    result = evaluate(aoi_baselines.make("index", scenario), queue_limit=5, slots=5000, runs=8)
    assert 0.19 < result.rate <= 0.2 + 5 / 5000


@pytest.mark.parametrize("model", cases([Battery(0.1, 2), Fifo(3)], quick=[Battery(0.1, 2)]))
def test_every_control_variate_has_mean_zero(model):
    scenario = Scenario([1, 4], 0.1, dynamics=model)
    batch = Batch.seeded(scenario, Options(), range(4000))
    player = CompiledPlayer(batch, aoi_baselines.DPP(scenario))
    player.play(100)
    controls = player.tallies.controls
    assert controls.any()
    assert (np.abs(controls.mean(axis=0)) <= 4 * controls.std(axis=0) / np.sqrt(4000)).all()
