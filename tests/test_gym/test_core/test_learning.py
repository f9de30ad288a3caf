"""The filter on unknown links, against Bayes's rule in plain NumPy."""

import gymnasium as gym
import numpy as np
import pytest

from aoi_gym import GilbertElliott, Scenario, UnknownChannel
from aoi_gym.model.channels.prior import OUTCOMES_PER_LAW, prior
from support import assert_same, make, make_vec

BURSTS = GilbertElliott(0.1, 0.9, 0.3, 40)
SEEN = {"observation": "dict", "channel_belief": True, "learnt_law": True, "raw_feedback": True}


def unknown(scenario, **options):
    return make(scenario=scenario, assumed="unknown", max_episode_steps=-1, **SEEN | options)


def play(env, slots, gaps=(1, 2, 7)):
    """Each slot's observation and action, with source 1 served after gaps of these lengths."""
    rng, seen, due = np.random.default_rng(1), env.reset(seed=4)[0], 0
    for slot in range(slots):
        action = int(slot == due)
        due += rng.choice(gaps) * action
        yield seen, action
        seen = env.step(action)[0]


@pytest.mark.parametrize(("feedback", "delay"), [("ack_nack", 0), ("ack", 3)])
def test_the_learnt_losses_are_the_posterior_means(feedback, delay):
    scenario = Scenario([1], 1, None, 0.3, delay, feedback, channel=BURSTS)
    chance, good, bad, share, memory = prior()
    states, errors = np.stack([1 - share, share]), np.stack([good, bad])
    joint, count, batch, checked = chance * states, 0, 4, 0
    for seen, _ in play(unknown(scenario), 4000, gaps=(1, 2, 7, 1, 3, 5, 2, 150)):
        joint += (joint.sum(axis=0) * states - joint) / memory
        heard = seen["heard"][0]
        if not seen["awaited"][0] or (heard == 0 and feedback == "ack_nack"):
            continue
        joint *= {1: 1 - errors, -1: errors, 0: errors + 0.3 * (1 - errors)}[heard]
        joint /= joint.sum()
        if (count := count + 1) == batch:
            means = joint.sum(axis=0) @ np.column_stack([good, bad, (states * errors).sum(axis=0)])
            learnt = [seen[name][0] for name in ("good_loss", "bad_loss", "mean_loss")]
            np.testing.assert_allclose(learnt, means, atol=2e-5)
            joint += count / OUTCOMES_PER_LAW * (chance * states - joint)
            count, batch, checked = 0, min(2 * batch, 16), checked + 1
    assert checked >= 8


def test_the_filter_is_bayes_under_the_law_that_is_shown():
    scenario = Scenario([1], 1, None, 0, 0, channel=BURSTS)
    chances, ages, laws = np.array([0.875, 0.125]), np.array([0.875, 0.125]), set()
    for slot, (seen, action) in enumerate(play(unknown(scenario, start="cold"), 1500, (1, 4, 9))):
        good, bad, mean = (seen[name][0] for name in ("good_loss", "bad_loss", "mean_loss"))
        errors, share = np.array([good, bad]), (mean - good) / (bad - good)
        if slot:  # the last slot's outcome, under the law that held then, and one slot's moves
            if seen["awaited"][0]:
                fits = before if seen["heard"][0] < 0 else 1 - before  # noqa: F821
                ages = ages * fits / (chances @ fits) * (seen["heard"][0] < 0)
                chances = chances * fits / (chances @ fits)
            ages = ages + chances
        pace = np.rint(4 * np.log2(seen["outage_length"][0] * (1 - share)))
        for part in (chances, ages):
            part += (part.sum() * np.array([1 - share, share]) - part) * 2 ** (-pace / 4)
        assert seen["success_chance"][0] == pytest.approx(chances @ (1 - errors), abs=1e-5)
        assert seen["filtered_age"][0] == pytest.approx(ages.sum(), rel=1e-5)
        assert seen["expected_drop"][0] == pytest.approx(ages @ (1 - errors), rel=1e-5)
        before = errors  # noqa: F841
        laws.add((good, action))
    assert len(laws) > 20


def test_each_link_learns_its_own_loss_and_outage_length():
    links = [GilbertElliott(0.05, 1, 0.2, 20), GilbertElliott(0.2, 0.9, 0.4, 300), 0.6]
    env = unknown(Scenario(channel=links, max_rate=1))
    env.reset(seed=0)
    for slot in range(30_000):
        seen = env.step(1 + slot % 3)[0]
    np.testing.assert_allclose(seen["mean_loss"], [0.24, 0.48, 0.6], atol=0.08)
    np.testing.assert_allclose(np.log(seen["outage_length"][:2] / [20, 300]), 0, atol=0.6)
    assert seen["bad_loss"][2] - seen["good_loss"][2] < 0.2


def test_a_told_link_beside_an_unknown_one_keeps_its_exact_filter():
    scenario = Scenario(channel=[BURSTS, BURSTS])
    told = make(scenario=scenario, **SEEN | {"learnt_law": False})
    mixed = make(scenario=scenario, assumed={"channel": [BURSTS, UnknownChannel()]}, **SEEN)
    for env in (told, mixed):
        env.reset(seed=0)
    for slot in range(1500):
        one, other = (env.step(slot % 3)[0] for env in (told, mixed))
    assert one["success_chance"][0] == pytest.approx(other["success_chance"][0], rel=1e-9)
    assert one["success_chance"][1] != other["success_chance"][1]
    assert (other["mean_loss"][0], other["outage_length"][0]) == pytest.approx((0.34, 40))


def test_a_reset_keeps_what_was_learnt_unless_it_has_a_seed():
    env = unknown(Scenario([1], channel_error=0.7))
    first = env.reset(seed=3)[0]
    for _ in range(500):
        learnt = env.step(1)[0]["mean_loss"]
    assert learnt == pytest.approx(0.7, abs=0.1)
    assert env.reset()[0]["mean_loss"] == learnt
    assert_same(env.reset(seed=3)[0], first)


@pytest.mark.slow
def test_the_vector_env_learns_as_single_envs_do():
    options = {"scenario": Scenario(channel=[BURSTS] * 2, feedback_delay=0), "assumed": "unknown"}
    options |= SEEN | {"max_episode_steps": 31}
    ours, theirs = make_vec(3, **options), gym.vector.SyncVectorEnv([lambda: make(**options)] * 3)
    assert_same(ours.reset(seed=2)[0], theirs.reset(seed=2)[0])
    for slot in range(400):
        actions = np.array([1, 1 + slot % 2, slot % 3])
        assert_same(ours.step(actions)[:4], theirs.step(actions)[:4])
