import json
import math

import numpy as np
import pytest
from hypothesis import given, settings

import aoi_agents
import aoi_baselines
from aoi_gym import AoIError, CompiledPolicy, Scenario, Scheduler, compiled
from support import SCHEDULERS, cases, make, markov_scenarios


@compiled
def every_part(view, params, memory):
    """Any error in any part soon changes an action. It counts its calls, from minus infinity."""
    memory[0] = max(memory[0], 0) + 1
    total = view.queue + memory[0] + view.sent
    for n in range(len(view.belief)):
        total += view.belief[n] + view.local_age[n] + view.feedback_due[n] + view.at_stake[n]
        total += view.filtered_age[n] + view.success_chance[n] + view.expected_drop[n]
    return int(total * 1000) % (len(view.belief) + 1)


def sees_all(scenario):
    memory = [-math.inf, math.inf]
    return CompiledPolicy(scenario, every_part, memory=memory, in_flight=True, channel_belief=True)


def follow_an_episode(policy, scenario, slots, start="cold", swap=None, **options):
    """Feeds a scheduler what the access point saw of an env loop. Returns the shared actions."""
    scheduler = Scheduler(policy, scenario, start=start, seed=3, **options)
    options |= getattr(policy, "env_options", {}) | {"observation": "dict", "full_info": True}
    env = make(scenario=scenario, start=start, **options)
    seen, state, actions = env.reset(seed=3)[0], None, []
    for slot in range(slots):
        for n in np.flatnonzero(seen["local_age"] == 0):
            scheduler.arrive(n + 1)
        if swap and slot % 37 == 0:
            scheduler = swap(scheduler)
        action, state = policy.predict(seen, state)
        seen, _, _, _, info = env.step(action)
        actions.append(scheduler.decide())
        assert actions[-1] == action * info["cost"], slot
        for n in np.flatnonzero(info["feedback"]):
            sent_in = slot - env.unwrapped.scenario.feedback_delay[n]
            assert scheduler.hear(sent_in, info["feedback"][n] > 0) == "used"
    return actions


@pytest.mark.slow
@settings(max_examples=15)
@given(markov_scenarios())
def test_it_knows_all_that_the_env_shows(scenario):
    follow_an_episode(sees_all(scenario), scenario, 80)


@pytest.mark.parametrize(("name", "scenario"), [("dpp", "mixed-channels"), ("index", "default")])
def test_it_takes_a_baselines_actions(name, scenario):
    policy = aoi_baselines.make(name, scenario)
    assert len(set(follow_an_episode(policy, scenario, 400, "steady"))) == 13


def test_it_keeps_a_hard_budget():
    actions = follow_an_episode(aoi_baselines.DPP(), "default", 200, queue_limit=3)
    assert 95 < np.count_nonzero(actions) <= 103


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["gaw", "bursty", "lorawan"])
def test_it_takes_the_actions_of_every_baseline_and_shipped_agent(scenario):
    names = SCHEDULERS.keys() - {"randomized"} - (set() if scenario == "gaw" else {"eus"})
    policies = [aoi_baselines.make(name, scenario) for name in sorted(names)]
    for policy in policies + [aoi_agents.load(name, scenario) for name in aoi_agents.SHIPPED]:
        assert len(set(follow_an_episode(policy, scenario, 1500, "steady"))) > 4


def test_a_plain_function_is_a_policy():
    def stalest(seen):
        return seen["belief"].argmax(axis=1) + 1

    stalest.env_options = {"observation": "dict"}
    scheduler = Scheduler(stalest, Scenario(num_sources=3))
    for _ in range(4):
        scheduler.arrive(2)
        last = scheduler.decide()
    assert (last, scheduler.slot, scheduler.counts["sent"]) == (1, 4, 4)


@pytest.mark.parametrize("scenario", ["lorawan", "blockage"])
def test_a_saved_scheduler_goes_on_exactly(scenario, tmp_path):
    policy, path = sees_all(scenario), tmp_path / "state.json"

    def through_a_file(scheduler):
        scheduler.save(path, overwrite=True)
        loaded = Scheduler.load(path, policy)
        assert loaded.counts == scheduler.counts
        return loaded

    follow_an_episode(policy, scenario, 150, "steady", through_a_file)


def test_a_state_is_not_overwritten_or_loaded_edited_or_for_another_policy(tmp_path):
    path, scheduler = tmp_path / "state.json", Scheduler(aoi_baselines.DPP())
    scheduler.save(path)
    with pytest.raises(AoIError, match="exists"):
        scheduler.save(path)
    for other in (sees_all("default"), aoi_baselines.DPP("lossy")):
        with pytest.raises(AoIError, match="the state of another policy"):
            Scheduler.load(path, other)
    content = json.loads(path.read_text())
    content["state"]["arrays"]["log.action"][0] = 99
    path.write_text(json.dumps(content))
    with pytest.raises(AoIError, match="damaged or edited"):
        Scheduler.load(path, aoi_baselines.DPP())


def test_a_state_is_not_loaded_into_a_policy_with_another_hard_budget(tmp_path):
    path, policy = tmp_path / "state.json", aoi_baselines.DPP()
    Scheduler(policy.within(500)).save(path)
    with pytest.raises(AoIError, match=r"queue_limit 500\.0, but the policy has 10"):
        Scheduler.load(path, policy.within(10))
    assert Scheduler.load(path, policy.within(500)).slot == Scheduler.load(path, policy).slot == 0


def oldest(seen):
    return seen[:, :12].argmax(axis=1) + 1


def other_weights():
    agent = aoi_agents.load("generalist")
    weights = {name: 2 * array for name, array in agent.defining_numbers()}
    return aoi_agents.Agent(agent.scenario, agent.settings, weights)


def scoring(power):
    return aoi_baselines.ScoringPolicy("default", lambda belief, age, source: belief**power)


LOOKALIKES = {
    "settings": lambda: (aoi_baselines.Index(), aoi_baselines.Index(look_ahead=False)),
    "functions": lambda: (oldest, lambda seen: seen[:, :12].argmin(axis=1) + 1),
    "queue": lambda: (aoi_baselines.ChannelAware(queue=50), aoi_baselines.ChannelAware()),
    "weights": lambda: (aoi_agents.load("generalist"), other_weights()),
    "closure": lambda: (scoring(1), scoring(2)),
}


@pytest.mark.parametrize("case", cases(LOOKALIKES, ["settings", "functions"]))
def test_a_state_is_refused_for_a_policy_of_the_same_class_and_size(case, tmp_path):
    (saved, other), (made_again, _) = LOOKALIKES[case](), LOOKALIKES[case]()
    scheduler = Scheduler(saved, "default")
    scheduler.decide()
    scheduler.save(tmp_path / "state.json")
    assert Scheduler.load(tmp_path / "state.json", made_again).slot == 1
    with pytest.raises(AoIError, match=r"another policy: .* with other (parameters|code)"):
        Scheduler.load(tmp_path / "state.json", other)


class Probe:
    """Sends in slots 0 and 1, and keeps the beliefs that it is shown."""

    env_options = {"observation": "dict"}  # noqa: RUF012

    def __init__(self):
        self.beliefs = []

    def __call__(self, seen):
        self.beliefs.append(seen["belief"].item())
        return np.array([len(self.beliefs) <= 2], int)


def after_hearing(messages, feedback="ack_nack"):
    """`messages` maps a slot to what comes just before it. Feedback on slot 0 is due by slot 3."""
    probe, fates = Probe(), []
    scheduler = Scheduler(probe, Scenario([1], 1, 0.5, 0.5, 2, feedback))
    for slot in range(7):
        fates += [scheduler.hear(*message) for message in messages.get(slot, [])]
        scheduler.arrive(1)
        scheduler.decide()
    return probe.beliefs, fates, scheduler.counts


ON_TIME = [1, 1.5, 1.75, 2.5, 4, 5, 6]  # by hand: slot 0 gets through, and slot 1 does not
SILENT = [1, 1.5, 1.75, 2.75, 3.75, 4.75, 5.75]


@pytest.mark.parametrize(
    ("messages", "beliefs", "fates"),
    [
        ({3: [(0, True)], 4: [(1, False)]}, ON_TIME, ["used", "used"]),
        ({1: [(0, True)], 2: [(1, False)]}, ON_TIME, ["used", "used"]),
        ({2: [(1, False)], 3: [(0, True)]}, ON_TIME, ["used", "used"]),
        ({2: [(0, 1), (1, 0), (0, 1)], 6: [(1, 0)]}, ON_TIME, ["used"] * 2 + ["repeated"] * 2),
        ({2: [(0, True), (1, False), (0, False)]}, ON_TIME, ["used", "used", "conflicting"]),
        ({4: [(0, True)], 5: [(1, False)]}, SILENT, ["late", "late"]),
        ({}, SILENT, []),
    ],
    ids=["on time", "early", "out of order", "twice", "contradicted", "late", "never"],
)
def test_each_kind_of_feedback_has_its_effect_and_is_counted(messages, beliefs, fates):
    seen, told, counts = after_hearing(messages)
    assert (seen, told) == (beliefs, fates)
    assert all(counts[fate] == fates.count(fate) for fate in fates)
    assert counts["unanswered"] == (0 if fates else 2)


@pytest.mark.parametrize(("feedback", "delivered"), [("ack", False), ("none", True)])
def test_feedback_that_the_mechanism_does_not_have_is_dropped(feedback, delivered):
    beliefs, fates, _ = after_hearing({2: [(0, delivered)]}, feedback)
    assert (beliefs, fates) == (after_hearing({}, feedback)[0], ["unexpected"])


@pytest.mark.parametrize(
    ("messages", "message"),
    [
        ({4: [(2, True)]}, "nothing was sent in that slot"),
        ({2: [(2, True)]}, "slot is 2, but must be a whole number from 0 to 1"),
        ({0: [(0, True)]}, r"decide\(\) has not been called"),
        ({2: [(0, "no")]}, "delivered is 'no'"),
    ],
)
def test_impossible_feedback_is_refused(messages, message):
    with pytest.raises(AoIError, match=message):
        after_hearing(messages)


@pytest.mark.parametrize("source", [0, 13, 1.5, True])
def test_an_unknown_source_is_refused(source):
    with pytest.raises(AoIError, match="from 1 to 12"):
        Scheduler(aoi_baselines.DPP()).arrive(source)


def test_a_loss_on_a_channel_that_should_have_none_still_counts():
    ages = []

    def always(seen):
        ages.append(seen["filtered_age"].item())
        return np.ones(1, int)

    always.env_options = {"observation": "dict", "channel_belief": True}
    scheduler = Scheduler(always, Scenario([1], 1, 0, 0, 0))
    for slot, delivered in enumerate([False, False, True, True]):
        scheduler.arrive(1)
        scheduler.decide()
        scheduler.hear(slot, delivered)
    assert ages == [1, 2, 3, 1]


def test_feedback_older_than_the_history_is_late():
    scheduler = Scheduler(aoi_baselines.DPP(Scenario(arrival_prob=1)))
    for _ in range(5000):
        scheduler.decide()
    assert scheduler.hear(0, True) == "late"


def test_a_cold_start_that_would_break_a_low_budget_for_long_is_not_silent():
    with pytest.warns(UserWarning, match="start='steady'"):
        Scheduler(aoi_baselines.DPP("tight-budget"))


def test_an_agent_is_set_up_for_the_scenario_that_is_named():
    agents = aoi_agents.load("generalist"), aoi_agents.load("generalist", "lossy")
    pair = [Scheduler(agent, "lossy", start="steady") for agent in agents]
    assert len({tuple(scheduler.decide() for _ in range(60)) for scheduler in pair}) == 1


@pytest.mark.filterwarnings("error")
def test_a_source_with_a_packet_in_every_slot_needs_no_arrive():
    told, untold = (Scheduler(aoi_baselines.make("dpp", "gaw")) for _ in range(2))
    sent = np.zeros(5, int)
    for _ in range(2000):
        for source in range(1, 5):
            told.arrive(source)
        action = untold.decide()
        assert action == told.decide()
        sent[action] += 1
    np.testing.assert_allclose(sent[1:] / sent[1:].sum(), np.array([1, 2, 3, 6]) / 12, atol=0.01)


def test_a_source_that_never_gets_a_packet_is_pointed_out_once():
    scheduler = Scheduler(aoi_baselines.make("dpp", Scenario([1, 1], [1, 0.5])))
    with pytest.warns(
        UserWarning, match=r"source 2 has had no new packet .* arrive\(2\)"
    ) as caught:
        assert sum(scheduler.decide() > 0 for _ in range(1000)) > 400
    assert len(caught) == 1
