"""A `Scheduler` on links that are unknown, dead or suspended, or not as it was told."""

import pickle
import warnings

import numpy as np
import pytest

import aoi_agents
import aoi_baselines
from aoi_gym import PRESETS, AoIError, GilbertElliott, Scenario, Scheduler, UnknownChannel, evaluate
from aoi_gym.scheduler import state_file
from support import make, slow

BLIND = Scenario(channel=UnknownChannel())


def bursty(slots, seed=0):
    """Whether a transmission would get through, per slot and source."""
    rng, bad = np.random.default_rng(seed), np.zeros((slots, 12), bool)
    for n in range(12):
        stays = rng.geometric([1 / 800, 1 / 200], (slots // 100, 2)).ravel()
        bad[:, n] = np.repeat(np.arange(len(stays)) % 2, stays)[1000 : 1000 + slots]
    return rng.random(bad.shape) > np.where(bad, 0.95, 0.05)


def drive(scheduler, through, seed=0):
    """The action and the true ages in each slot, under the default traffic and feedback."""
    rng = np.random.default_rng([seed, 1])  # apart from the draws of `through`
    arrivals, heard = rng.random(through.shape) < 0.5, rng.random(len(through)) > 0.2
    newest, delivered = np.zeros((2, through.shape[1]))
    actions, births = np.zeros(len(through), int), np.zeros(through.shape)
    for at, fresh in enumerate(arrivals):
        newest[fresh] = at
        for n in np.flatnonzero(fresh).tolist():
            scheduler.arrive(n + 1)
        if source := scheduler.decide():
            if through[at, source - 1]:
                delivered[source - 1] = newest[source - 1]
            if heard[at]:
                scheduler.hear(scheduler.slot - 1, through[at, source - 1])
        actions[at], births[at] = source, delivered
    return actions, np.arange(1, len(through) + 1)[:, None] - births


def policy_for(name, scenario=BLIND):
    return (aoi_agents.load if name in aoi_agents.SHIPPED else aoi_baselines.make)(name, scenario)


def steady(name, scenario=BLIND, **options):
    return Scheduler(policy_for(name, scenario), start="steady", **options)


def worst_window(actions, max_rate=0.5):
    """The largest share by which any 10,000 slots miss the budget."""
    sent = np.cumsum(np.append(0, actions > 0))
    return np.abs((sent[10_000:] - sent[:-10_000]) / (10_000 * max_rate) - 1).max()


STEERED = ["channel-aware", "penalty-aware", "generalist-3"]


@pytest.mark.slow
@pytest.mark.parametrize("name", STEERED)
@pytest.mark.parametrize(("dead", "since"), [(0, 0), (11, 25_000)])
def test_while_a_link_is_dead_it_gets_its_usual_share_and_the_budget_holds(name, dead, since):
    """After 25,000 slots, windows are no longer watched as they are at the start."""
    until = since + 25_000
    through = bursty(until + 2000)
    through[since:until, dead], through[until:, dead] = False, True
    actions, ages = drive(steady(name), through)
    assert worst_window(actions[since:until]) <= 0.05
    usual_share = 0.5 * np.sqrt(BLIND.weights[dead]) / np.sqrt(BLIND.weights).sum()
    share = np.mean(actions[until - 10_000 : until] == dead + 1)
    assert share == pytest.approx(usual_share, rel=0.1)
    assert ages[until + 200 :, dead].max() < 10 / usual_share


@pytest.mark.slow
@pytest.mark.parametrize("name", STEERED)
def test_at_a_low_budget_every_10_000_slots_hold_too_while_a_link_is_dead(name):
    """The link dies after 110,000 slots, when windows are no longer watched as at the start."""
    through = np.random.default_rng(0).random((150_000, 4)) > 0.2
    through[110_000:, 0] = False
    scenario = BLIND.replace(weights=[1] * 4, max_rate=0.1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # its own queue starts full, so a cold start is no debt
        scheduler = Scheduler(policy_for(name, scenario))
    assert worst_window(drive(scheduler, through)[0][110_000:], max_rate=0.1) <= 0.05


@pytest.mark.slow
@pytest.mark.parametrize("name", STEERED)
def test_a_live_link_that_loses_nearly_all_is_served_under_acks_alone(name):
    through = np.random.default_rng(0).random((30_000, 12)) > np.append(0.95, np.full(11, 0.2))
    ages = drive(steady(name, BLIND.replace(feedback="ack")), through)[1]
    # Sent at random at its share of a network with equal losses, it would have this mean age.
    usual_share = 0.5 * np.sqrt(BLIND.weights[0]) / np.sqrt(BLIND.weights).sum()
    assert ages[10_000:, 0].mean() < 0.5 / (0.05 * usual_share)


@pytest.mark.slow
@pytest.mark.parametrize("name", STEERED)
def test_it_finds_its_price_within_the_first_thousands_of_slots(name):
    for loss in (0.02, 0.6):
        actions = drive(steady(name), np.random.default_rng(0).random((4000, 12)) > loss)[0]
        assert np.mean(actions[500:] > 0) == pytest.approx(0.5, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("truth", [Scenario([1]), Scenario([1], 1, max_rate=0.1)])
def test_told_nothing_a_lone_source_settles_inside_its_budget(truth):
    policy = aoi_baselines.ChannelAware(truth.replace(channel=UnknownChannel()))
    result = evaluate(policy, truth, slots=20_000, runs=128, warmup=30_000, warn=False)
    assert result.rate == pytest.approx(truth.max_rate, rel=0.003)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["penalty-aware", "generalist-3"])
def test_with_several_a_slot_a_dead_link_gets_its_usual_share(name):
    scheduler = steady(name, Scenario([1, 1, 1, 1], 1, channel=UnknownChannel(), max_per_slot=2))
    to_dead = []
    for slot in range(15_000):
        sources = scheduler.decide()
        to_dead.append(1 in sources)
        for source in sources:
            scheduler.hear(slot, source != 1, source)
    assert np.mean(to_dead[5000:]) == pytest.approx(0.5 / 4, rel=0.02)
    assert scheduler.counts["sent"] == pytest.approx(7500, rel=0.03)


@pytest.mark.slow
def test_on_unknown_links_an_agent_plays_alike_in_an_env_and_after_pickling():
    agent = aoi_agents.load("generalist-3", BLIND).within(40)
    lengths = {"slots": 500, "runs": 1, "seed": 3, "warmup": 0, "warn": False}
    result = evaluate(pickle.loads(pickle.dumps(agent)), "bursty", **lengths)
    env = make(scenario="bursty", assumed="unknown", observation="dict", **agent.env_options)
    state = None
    for _ in range(2):  # the second episode starts from the state of the first
        seen, ages = env.reset(seed=3)[0], []
        for slot in range(500):
            action, state = agent.predict(seen, state, np.array([slot == 0]))
            seen, *_, info = env.step(action)
            assert info["cost"] == (action > 0)
            ages.append(info["aoi"])
        assert result.aoi == pytest.approx(np.mean(ages))
    sampler = agent.sampling(seed=1)
    again = pickle.loads(pickle.dumps(sampler))
    assert evaluate(again, "bursty", **lengths).aoi == evaluate(sampler, "bursty", **lengths).aoi


@pytest.mark.slow
@pytest.mark.parametrize("name", ["channel-aware", "channel-rule"])
@pytest.mark.parametrize("dead", [0, 11])
def test_a_dead_link_costs_no_more_than_under_dpp_and_is_served_when_it_returns(name, dead):
    through = bursty(50_000)
    through[:40_000, dead], through[40_000:, dead] = False, True
    with pytest.warns(UserWarning, match=f"source {dead + 1} contradicts the law"):
        dpp_actions, dpp_ages = drive(steady("dpp", "bursty"), through)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        actions, ages = drive(steady(name), through)
    late, weights = slice(10_000, 40_000), np.delete(BLIND.weights, dead)
    assert np.sum(actions[late] == dead + 1) <= np.sum(dpp_actions[late] == dead + 1)
    ours, dpps = (np.delete(each[late].mean(axis=0), dead) @ weights for each in (ages, dpp_ages))
    assert ours < dpps
    assert worst_window(actions) <= 0.05
    assert ages[42_000:44_000, dead].mean() < 1.3 * dpp_ages[42_000:44_000, dead].mean()


@pytest.mark.slow
def test_it_follows_a_link_that_changes():
    """The next packet's chance follows soon. The law waits until the change is no outage."""
    scheduler, rng = steady("channel-aware"), np.random.default_rng(0)
    for seed, loss in enumerate((0.1, 0.6, 0.3)):
        drive(scheduler, rng.random((10_000, 12)) > loss, seed)
        np.testing.assert_allclose(np.median(scheduler.view.success_chance), 1 - loss, atol=0.05)
        if seed > 0:
            drive(scheduler, rng.random((40_000, 12)) > loss, seed + 3)
        np.testing.assert_allclose(np.median(scheduler.view.mean_loss), loss, atol=0.05)


def test_a_saved_scheduler_keeps_what_it_has_learnt_and_who_is_suspended(tmp_path):
    scheduler, through = steady("channel-aware"), bursty(6000)
    drive(scheduler, through[:3000])
    scheduler.suspend(2)
    scheduler.save(tmp_path / "state.json")
    loaded = Scheduler.load(tmp_path / "state.json", aoi_baselines.ChannelAware(BLIND))
    assert loaded.suspended == (2,)
    assert len(set(loaded.view.mean_loss)) == 12
    np.testing.assert_equal(*(drive(each, through[3000:]) for each in (scheduler, loaded)))


@pytest.mark.parametrize(
    ("name", "own_cells"), [slow("penalty-aware", 36), slow("generalist-3", 0)]
)
def test_a_state_from_before_the_shared_steering_goes_on(name, own_cells, tmp_path):
    """Those releases kept a price queue and the rule's own cells, or for an agent nothing."""
    scheduler, through, path = steady(name), bursty(5000), tmp_path / "state.json"
    drive(scheduler, through[:1000])
    scheduler.save(path)
    state = state_file.read_state(path)
    arrays = {key: np.array(values) for key, values in state.pop("arrays").items()}
    own = arrays["memory"][len(arrays["memory"]) - own_cells :]
    arrays["memory"] = np.append(3600.0, own) if own_cells else own
    del state["identity"]
    state_file.write_state(path, state, arrays)

    loaded = Scheduler.load(path, policy_for(name))
    np.testing.assert_array_equal(loaded.view.mean_loss, scheduler.view.mean_loss)
    loaded.save(path, overwrite=True)
    memory = state_file.read_state(path)["arrays"]["memory"]
    assert memory[len(memory) - own_cells :] == own.tolist()
    assert np.mean(drive(loaded, through[1000:])[0] > 0) == pytest.approx(0.5, rel=0.1)


@pytest.mark.slow
def test_the_scheduler_the_env_and_evaluate_agree_on_unknown_links():
    policy = aoi_baselines.ChannelAware(BLIND)
    shown = {"observation": "dict", "raw_feedback": True, "in_flight": True, **policy.env_options}
    env = make(scenario="bursty", assumed="unknown", start="cold", **shown)
    scheduler, seen, ages = Scheduler(policy), env.reset(seed=3)[0], []
    for slot in range(1500):
        for n in np.flatnonzero(seen["local_age"] == 0).tolist():
            scheduler.arrive(n + 1)
        for signal in seen["heard"][seen["heard"] != 0]:
            scheduler.hear(slot - 11, signal > 0)
        view = scheduler.view._asdict()
        for name in seen.keys() - {"queue"} if slot % 10 == 0 else ():
            np.testing.assert_allclose(view[name], seen[name], rtol=1e-9, err_msg=name)
        view["belief"][:] = 0  # a copy
        action = scheduler.decide()
        assert action == policy.predict(seen)[0]
        seen, *_, info = env.step(action)
        ages.append(info["aoi"])
    result = evaluate(
        policy, "bursty", slots=1500, runs=1, seed=3, warmup=0, start="cold", warn=False
    )
    assert result.aoi == pytest.approx(np.mean(ages))


@pytest.mark.parametrize(
    ("name", "scenario"), [("channel-aware", BLIND), ("dpp", "default"), ("round-robin", "default")]
)
def test_a_suspended_source_gets_nothing_until_it_is_resumed(name, scenario):
    scheduler = steady(name, scenario)
    through = np.random.default_rng(0).random((10_000, 12)) > 0.2
    scheduler.suspend(12)
    actions = drive(scheduler, through)[0]
    assert set(actions) == set(range(12))
    assert np.mean(actions > 0) == pytest.approx(
        0.5 if name != "round-robin" else 11 / 24, rel=0.05
    )
    assert scheduler.counts["sent"] == np.sum(actions > 0)
    scheduler.resume(12)
    assert scheduler.view.belief[11] > 10_000
    assert 12 in drive(scheduler, through[:24])[0]
    with pytest.raises(AoIError, match="source is 13"):
        scheduler.suspend(13)


@pytest.mark.parametrize(
    ("name", "gone"),
    [("channel-aware", range(4, 13)), *(slow(name, range(1, 13)) for name in STEERED)],
)
def test_it_keeps_to_its_budget_when_sources_return(name, gone):
    scheduler, rng = steady(name), np.random.default_rng(0)
    for source in gone:
        scheduler.suspend(source)
    drive(scheduler, rng.random((20_000, 12)) > 0.2)
    for source in gone:
        scheduler.resume(source)
    assert worst_window(drive(scheduler, rng.random((30_000, 12)) > 0.2, 1)[0]) <= 0.05


def test_a_second_dead_link_is_named_once_the_first_is_suspended():
    scheduler, through = steady("dpp", "default"), np.random.default_rng(0).random((3000, 12)) > 0.2
    for source in (12, 11):
        through[:, source - 1] = False
        with pytest.warns(UserWarning, match=f"source {source} contradicts"):
            drive(scheduler, through)
        scheduler.suspend(source)


@pytest.mark.parametrize("feedback", ["ack_nack", "ack"])
def test_only_a_wrong_law_is_said_to_be_contradicted(feedback):
    through = bursty(20_000)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        drive(steady("dpp", PRESETS["bursty"].replace(feedback=feedback)), through)
    for wrong in (None, GilbertElliott(0.5, 0.95, 0.2, 200)):
        with pytest.warns(UserWarning, match="contradicts the law") as caught:
            drive(steady("dpp", Scenario(feedback=feedback, channel=wrong)), through)
        assert len(caught) == 1


def test_it_says_when_it_is_far_over_its_budget():
    scheduler = Scheduler(lambda seen: seen["belief"].argmax(axis=1) + 1, observation="dict")
    with pytest.warns(UserWarning, match="rate of 1 for 5,120 slots, far over its budget of 0.5"):
        drive(scheduler, np.random.default_rng(0).random((5200, 12)) > 0.2)


@pytest.mark.parametrize(
    ("preset", "least"),
    [
        slow("default", 0),
        ("bursty", 8),
        slow("outages", 18),
        slow("blockage", 21),
        slow("drifting", 4),
        slow("lorawan", 1.5),
    ],
)
def test_told_nothing_it_beats_a_dpp_that_is_told_the_truth(preset, least):
    runs = 256 if preset == "lorawan" else 16
    lengths = {"slots": 40_000, "runs": runs, "warmup": 50_000, "seed": 900, "warn": False}
    policy = aoi_baselines.ChannelAware(PRESETS[preset].replace(channel=UnknownChannel()))
    result, dpp = (
        evaluate(policy, preset, **lengths),
        evaluate(aoi_baselines.DPP(preset), **lengths),
    )
    difference = result.versus(dpp, estimate=True)
    assert difference.verdict == "better"
    assert -difference.percent - difference.percent_ci > least
