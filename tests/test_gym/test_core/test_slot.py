import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aoi_gym import Scenario
from support import make, make_vec, scenarios

VISIBLE = {"observation": "dict", "full_info": True}


@given(scenarios(), st.sampled_from([0.3, 1, 4]), st.sampled_from(["dpp", "aoi"]))
def test_ages_queue_and_reward_follow_the_papers_equations(scenario, weight, kind):
    alpha, arrival, error, *_ = scenario.arrays()
    rho, share = scenario.max_rate, np.sqrt(alpha / (1 - error))
    eta = rho * share / share.sum()
    theta = alpha * (1 - (1 - error) * eta) / ((1 - error) * eta)
    typical = alpha @ (1 / (2 * (1 - error) * eta) + 1 / arrival)
    env = make(scenario=scenario, queue_weight=weight, reward=kind, **VISIBLE)
    seen, info = env.reset(seed=0)
    for action in np.random.default_rng(0).integers(len(alpha) + 1, size=60):
        belief, w, queue, h = seen["belief"], seen["local_age"], seen["queue"][0], info["age"]
        seen, reward, _, _, info = env.step(action)
        served = np.arange(1, len(alpha) + 1) == action
        assert ((seen["local_age"] == 0) | (seen["local_age"] == w + 1)).all()
        assert ((info["age"] == h + 1) | (served & (info["age"] == w + 1))).all()
        assert info["aoi"] == pytest.approx(alpha @ info["age"])
        assert info["cost"] == served.sum()
        next_queue = max(queue - rho + served.sum(), 0)
        assert seen["queue"][0] == pytest.approx(next_queue)
        expected = np.where(served, error * belief + (1 - error) * w, belief) + 1
        drift = weight / 2 * (next_queue**2 - queue**2) + theta @ (expected - belief)
        shaped = (typical - drift - alpha @ expected) * rho / typical
        assert reward == pytest.approx(shaped if kind == "dpp" else -alpha @ expected, abs=1e-7)


def test_arrivals_losses_and_feedback_have_their_rates_and_are_independent():
    envs = make_vec(4000, scenario=Scenario([1, 1], [0.3, 0.8], 0.25, 0.4, 0), **VISIBLE)
    envs.reset(seed=0)
    steps = [envs.step(np.ones(4000, int)) for _ in range(100)]
    fresh = np.array([step[0]["local_age"] == 0 for step in steps])
    signal = np.array([step[4]["feedback"][:, 0] for step in steps])
    assert fresh.mean(axis=(0, 1)) == pytest.approx([0.3, 0.8], abs=0.003)
    chances = [(signal == value).mean() for value in (1, -1, 0)]
    assert chances == pytest.approx([0.75 * 0.6, 0.25 * 0.6, 0.4], abs=0.003)
    first = fresh[..., 0]
    for one, other in (
        (first, fresh[..., 1]),
        (first[1:], first[:-1]),
        (first[:, 1:], first[:, :-1]),
        (first[:-1], signal[1:]),
        (first[:-1], signal[1:] == 0),
    ):
        assert abs(np.corrcoef(one.ravel(), other.ravel())[0, 1]) < 0.007


def test_policies_meet_the_same_draws():
    envs = [make(feedback_delay=0, **VISIBLE) for _ in range(2)]
    for env in envs:
        env.reset(seed=3)
    for slot in range(200):
        shared = slot % 3 == 0
        one, other = envs[0].step(5), envs[1].step(5 if shared else slot % 5)
        assert (one[0]["local_age"] == other[0]["local_age"]).all()
        assert not shared or one[4]["feedback"][4] == other[4]["feedback"][4]


def test_cold_start_is_the_papers():
    seen, info = make(start="cold", **VISIBLE).reset(seed=0)
    assert {*seen["belief"], *info["age"]} == {1}
    assert {*seen["local_age"], *seen["queue"]} == {0}


def test_queue_limit_idles_exactly_the_actions_that_the_mask_forbids():
    env = make(queue_limit=2, max_rate=0.3, start="cold", **VISIBLE)
    env.reset(seed=0)
    sent = 0
    for _ in range(1000):
        mask = env.unwrapped.action_masks()
        seen, _, _, _, info = env.step(1)
        assert mask[0]
        assert (mask[1:] == info["cost"]).all()
        assert seen["queue"][0] <= 2 + 1e-6
        sent += info["cost"]
    assert 300 <= sent <= 302
