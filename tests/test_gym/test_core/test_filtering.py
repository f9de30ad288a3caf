"""The channel filter against Bayes's rule over the whole joint law of state and age."""

import math
from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aoi_gym import GilbertElliott, MarkovChannel, Scenario
from aoi_gym.core.channel_state import STRIDE
from support import assert_same, make, make_vec, markov_scenarios

TWO = GilbertElliott(0.05, 0.95, 0.2, 20)
THREE = MarkovChannel([0, 0.3, 1], [[0.9, 0.08, 0.02], [0.2, 0.7, 0.1], [0.02, 0.08, 0.9]])
SEEN = {"observation": "dict", "channel_belief": True, "full_info": True}


class JointFilter:
    """`settled` maps each age to the chances of the states, as of the oldest slot in `waiting`."""

    def __init__(self, scenario, n):
        law = scenario.laws()[n]
        self.errors, self.moves = np.array(law.errors), np.array(law.transitions)
        self.loss, self.delay = scenario.feedback_error[n], scenario.feedback_delay[n]
        self.mechanism = scenario.feedback
        first = np.linalg.matrix_power(self.moves, 2**24)[0]
        self.settled, self.waiting = {1: first / first.sum()}, []

    def likelihood(self, signal, delivered):
        if self.mechanism == "none" or (self.mechanism == "ack" and not delivered):
            return float(signal == 0)
        return {1 if delivered else -1: 1 - self.loss, 0: self.loss}.get(signal, 0.0)

    def move(self, joint, served, local_age, if_lost=1.0, if_delivered=1.0):
        after = defaultdict(float)
        for age, chances in joint.items():
            after[age + 1] += chances * (self.errors * if_lost if served else 1)
            if served:
                after[local_age + 1] += chances * (1 - self.errors) * if_delivered
        total = sum(chances.sum() for chances in after.values())
        return {age: chances @ self.moves / total for age, chances in after.items()}

    def step(self, served, local_age, signal):
        self.waiting.append((served, local_age))
        if len(self.waiting) > (0 if self.delay == math.inf else self.delay):
            chances = [self.likelihood(signal, delivered) for delivered in (False, True)]
            weights = (1, 1) if self.delay == math.inf else chances
            self.settled = self.move(self.settled, *self.waiting.pop(0), *weights)

    def parts(self, local_age):
        joint = self.settled
        for sent in self.waiting:
            joint = self.move(joint, *sent)
        through = {age: chances @ (1 - self.errors) for age, chances in joint.items()}
        return (
            sum(age * chances.sum() for age, chances in joint.items()),
            sum(through.values()),
            sum((age - local_age) * chance for age, chance in through.items()),
        )


def compare_with_bayes(scenario, seed, slots, busy=0.8):
    rng, count = np.random.default_rng(seed), scenario.num_sources
    actions = [(rng.random() < busy) * rng.integers(1, count + 1) for _ in range(slots)]
    compare_on_actions(scenario, seed, actions)


def compare_on_actions(scenario, seed, actions):
    env = make(scenario=scenario, start="cold", **SEEN)
    seen, _ = env.reset(seed=seed)
    filters = [JointFilter(scenario, n) for n in range(scenario.num_sources)]
    for action in actions:
        local_age = seen["local_age"]
        seen, _, _, _, info = env.step(action)
        for n, bayes in enumerate(filters):
            bayes.step(action == n + 1, local_age[n], info["feedback"][n])
            ours = [seen[name][n] for name in ("filtered_age", "success_chance", "expected_drop")]
            assert ours == pytest.approx(bayes.parts(seen["local_age"][n]), rel=0, abs=1e-9)


@pytest.mark.parametrize("feedback", ["ack_nack", "ack", "none"])
@pytest.mark.parametrize("channel", [TWO, THREE, [TWO, THREE, 0.3, THREE]], ids=["2", "3", "mixed"])
def test_the_filter_equals_bayes_at_mixed_delays(channel, feedback):
    delays = [0, 1, 7, math.inf]
    compare_with_bayes(Scenario(feedback_delay=delays, feedback=feedback, channel=channel), 0, 90)


def test_the_filter_equals_bayes_where_each_source_loses_its_own_share_of_acks():
    scenario = Scenario([1] * 3, 0.5, None, [0, 0.3, 0.8], 2, "ack", channel=TWO)
    compare_with_bayes(scenario, 0, 60)


def test_the_filter_equals_bayes_after_long_pauses():
    compare_with_bayes(Scenario(feedback_delay=[0, 40], channel=THREE), 1, 300, busy=0.04)


def test_the_filter_equals_bayes_after_pauses_that_a_slow_channel_remembers():
    """The pauses end just before, at and after the longest step of the table of transitions."""
    scenario = Scenario([1], feedback_delay=3, channel=GilbertElliott(0.1, 0.8, 0.3, 300))
    pauses = (1, STRIDE - 1, STRIDE, STRIDE + 1, 2 * STRIDE + 5)
    actions = [action for pause in pauses for action in [1] + [0] * (pause - 1)]
    compare_on_actions(scenario, 0, [*actions, 1, 0, 0, 0, 0])


@given(markov_scenarios(max_sources=3), st.integers(0, 99))
def test_the_filter_equals_bayes_on_any_scenario(scenario, seed):
    compare_with_bayes(scenario, seed, 25)


@pytest.mark.parametrize("channel", [0.2, GilbertElliott(0.2, 0.2, 0.5, 9)])
def test_a_chain_of_one_state_gives_the_papers_trajectory_and_belief(channel):
    plain, chain = make(observation="dict", full_info=True), make(channel=channel, **SEEN)
    plain.reset(seed=5), chain.reset(seed=5)
    for slot in range(300):
        (old, paid, *_, info), (new, reward, *_, new_info) = (
            env.step(slot * 5 % 13) for env in (plain, chain)
        )
        assert_same(info, new_info)
        assert reward == pytest.approx(paid, abs=1e-9)
        assert new["filtered_age"] == pytest.approx(old["belief"], abs=1e-9)
        assert new["expected_drop"] == pytest.approx(0.8 * (old["belief"] - old["local_age"]))


@pytest.mark.parametrize("scenario", ["outages", "lorawan"])
def test_looking_at_the_filter_changes_nothing_else(scenario):
    envs = make(scenario=scenario, observation="dict"), make(scenario=scenario, **SEEN)
    envs[0].reset(seed=2), envs[1].reset(seed=2)
    for slot in range(600):
        blind, seeing = (env.step(slot % 11 * (slot % 7 == 0)) for env in envs)
        assert (blind[1], blind[4]["aoi"]) == (seeing[1], seeing[4]["aoi"])
    assert_same(blind[0]["belief"], seeing[0]["belief"])


def test_a_steady_start_has_the_stationary_state_and_a_filter_that_knows_the_outage():
    """With losses of 0 or 1, the first transmission's fate shows the state."""
    channel = GilbertElliott(0, 1, 0.3, 400)
    envs = make_vec(20_000, weights=[1], channel=channel, arrival_prob=1, **SEEN)
    seen, before = envs.reset(seed=0)
    through = envs.step(np.ones(20_000, int))[4]["age"][:, 0] == 1
    assert_same(seen["filtered_age"], before["age"].astype(float))
    assert through.mean() == pytest.approx(0.7, abs=0.01)
    down = seen["success_chance"][:, 0] < 0.5
    for group in (down, ~down):
        assert through[group].mean() == pytest.approx(
            seen["success_chance"][group].mean(), abs=3e-3
        )
    assert before["age"][down].mean() == pytest.approx(400, rel=0.05)
