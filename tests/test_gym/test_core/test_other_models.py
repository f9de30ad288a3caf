"""Penalties, other traffic and several a slot, together and in pairs."""

import itertools

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import aoi_baselines
import aoi_gym
from age_filter import BayesFilter
from aoi_gym import AoIError, Penalty, Scenario, Scheduler, Trace, Traffic, evaluate
from support import assert_same, make, make_vec, model_scenarios

SEEN = {"observation": "dict", "full_info": True, "penalty_belief": True}
FIELDS = ("penalty", "traffic", "max_per_slot")


def check_by_hand(scenario, seed, start, **options):
    """The ages, penalty and queue by the model's equations, and the beliefs by Bayes's rule."""
    env = make(scenario=scenario, start=start, reward="aoi", **SEEN, **options)
    seen, info = env.reset(seed=seed)
    env.action_space.seed(seed)
    filters = [BayesFilter(scenario, n, age) for n, age in enumerate(info["age"])]
    penalties, sources = scenario.penalties(), range(scenario.num_sources)
    for _ in range(40):
        action, before, ages = env.action_space.sample(), seen, info["age"]
        served = [n + 1 in np.atleast_1d(action) for n in sources]
        seen, reward, _, _, info = env.step(action)
        assert info["cost"] == sum(served)
        queue = max(before["queue"][0] + sum(served) - scenario.max_rate, 0)
        assert seen["queue"][0] == pytest.approx(queue)
        if scenario.penalty:
            cost = sum(scenario.weights[n] * penalties[n](info["age"][n]) for n in sources)
            assert (info["penalty"], -reward) == pytest.approx((cost, cost))
        for n, bayes in enumerate(filters):
            assert info["age"][n] in [ages[n] + 1, *[before["local_age"][n] + 1] * served[n]]
            if scenario.has_memory or options:
                continue
            bayes.step(served[n], before["local_age"][n], info["feedback"][n])
            law, f, w = bayes.ages(), penalties[n], seen["local_age"][n]
            now, later = (
                sum(p * f(h) for h, p in each.items()) for each in (law, bayes.move(law, False, w))
            )
            if_sent = sum(p * f(h) for h, p in bayes.move(law, True, w).items())
            assert seen["belief"][n] == pytest.approx(bayes.mean(), abs=1e-9)
            assert seen["expected_penalty"][n] == pytest.approx(now, abs=1e-9)
            assert seen["penalty_drop"][n] == pytest.approx(later - if_sent, abs=1e-9)


def check_evaluate(scenario, seed, **options):
    """A measured run is the env's episode, although it counts the penalty in another way."""
    policy = aoi_baselines.DPP(scenario)
    try:
        result = evaluate(policy, slots=60, runs=2, warmup=0, seed=seed, warn=False, **options)
    except aoi_gym.NotApplicableError as error:
        assume("has no mean" not in str(error))  # an exponential penalty, in long outages
        raise
    env = make(scenario=scenario, **SEEN, **options)
    seen, totals = env.reset(seed=seed)[0], np.zeros(3)
    for _ in range(60):
        seen, _, _, _, info = env.step(policy.predict(seen)[0])
        totals += info.get("penalty", info["aoi"]), info["aoi"], info["cost"]
    measured = result.penalty_samples[0], result.aoi_samples[0], result.rate_samples[0]
    assert measured == pytest.approx(totals / 60)


@settings(max_examples=25)
@given(model_scenarios(), st.integers(0, 99), st.sampled_from(["steady", "cold"]))
def test_all_three_together_follow_the_model_and_bayes(scenario, seed, start):
    check_by_hand(scenario, seed, start)
    check_evaluate(scenario, seed)


@pytest.mark.slow
@pytest.mark.parametrize("beside", ["nothing", "memory", "assumed"])
@pytest.mark.parametrize("fields", [*zip(FIELDS), *itertools.combinations(FIELDS, 2), FIELDS])
@settings(max_examples=10)
@given(data=st.data())
def test_each_pair_follows_the_model(fields, beside, data):
    scenario = data.draw(model_scenarios(fields, memory=beside == "memory"))
    options = (
        {"assumed": {"channel_error": 0.31, "arrival_prob": 0.4}} if beside == "assumed" else {}
    )
    check_by_hand(scenario, 1, "steady", **options)
    check_evaluate(scenario, 1, **options)


@pytest.mark.slow
@settings(max_examples=10)
@given(model_scenarios(["max_per_slot"], memory=True))
def test_several_a_slot_show_each_source_what_it_would_see_alone(scenario):
    options = {"observation": "dict", "channel_belief": True, "raw_feedback": True, "start": "cold"}
    options |= {"in_flight": True}
    together = make(scenario=scenario, **options)
    alone = make_vec(scenario.num_sources, scenario=scenario, max_per_slot=1, max_rate=1, **options)
    together.reset(seed=5)
    together.action_space.seed(5)
    alone.reset(seed=[5] * scenario.num_sources)
    own = np.arange(1, scenario.num_sources + 1)
    for _ in range(40):
        action = together.action_space.sample()
        seen, apart = together.step(action)[0], alone.step(own * np.isin(own, action))[0]
        for name in seen.keys() - {"queue"}:
            assert seen[name] == pytest.approx(np.diag(apart[name])), name


@settings(max_examples=8)
@given(model_scenarios(), st.sampled_from(["sources", "scores"]))
def test_the_vector_env_is_the_single_envs(scenario, actions):
    options = {"scenario": scenario, "actions": actions, "max_episode_steps": 9, **SEEN}
    native, plain = (
        make_vec(3, vectorization_mode=m, **options) for m in ("vector_entry_point", "sync")
    )
    assert_same(native.reset(seed=2), plain.reset(seed=2))
    native.action_space.seed(0)
    for _ in range(25):
        action = native.action_space.sample()
        assert_same(native.step(action), plain.step(action))


@pytest.mark.slow
@settings(max_examples=10)
@given(model_scenarios())
def test_a_scheduler_that_is_saved_and_loaded_takes_the_envs_actions(tmp_path_factory, scenario):
    def most_at_stake(seen):
        return seen["penalty_drop"] * (seen["queue"] < 3)

    options = {"observation": "dict", "penalty_belief": True, "actions": "scores"}
    scheduler = Scheduler(most_at_stake, scenario, start="cold", **options)
    env, path = (
        make(scenario=scenario, start="cold", full_info=True, **options),
        tmp_path_factory.mktemp("s") / "a",
    )
    seen = env.reset(seed=0)[0]
    for slot in range(50):
        for n in np.flatnonzero(seen["local_age"] == 0):
            scheduler.arrive(n + 1)
        if slot == 20:
            scheduler.save(path)
            scheduler = Scheduler.load(path, most_at_stake)
        assert scheduler.view.expected_penalty == pytest.approx(seen["expected_penalty"])
        seen, _, _, _, info = env.step(most_at_stake(seen))
        assert len(scheduler.decide()) == info["cost"]
        for n in np.flatnonzero(info["feedback"]):
            sent_in = slot - scenario.feedback_delay[n]
            assert scheduler.hear(sent_in, info["feedback"][n] > 0, n + 1) == "used"


ALL = Scenario([1, 2, 3, 4], penalty="power(2)", traffic="periodic(5)", max_per_slot=3, max_rate=1)


def test_the_highest_scores_above_zero_are_served_as_far_as_the_queues_limit_allows():
    env = make(
        scenario=ALL,
        actions="scores",
        start="cold",
        queue_limit=2,
        feedback_delay=0,
        feedback_error=0,
        **SEEN,
    )
    env.reset(seed=0)

    def served(scores):
        return np.flatnonzero(env.step(scores)[4]["feedback"]).tolist()

    assert served([0, -1, 0, 0]) == []
    assert served([0.1, 0.9, 0.2, 0.3]) == [1, 2, 3]
    assert env.unwrapped.action_masks().tolist() == [True] * 4  # one more transmission fits
    assert served([0.5, 0.1, 0.9, 0.3]) == [2]
    with pytest.raises(AoIError, match="NaN"):
        env.step([0, np.nan, 0, 0])
    with pytest.raises(AoIError, match=r"must have shape \(4,\)"):
        env.step(2)


@pytest.mark.parametrize(
    ("traffic", "rate", "mean"),
    [
        (Traffic.periodic(20), 1 / 20, 9.5),
        (Traffic.recorded([1, 1, 0, 0, 0, 0]), 1 / 3, 10 / 6),
        (Traffic.on_off(5, 15), 1 / 4, 15 * 3 / 4),
    ],
)
def test_traffic_has_its_rate_and_local_age_from_the_first_slot_on(traffic, rate, mean):
    assert (traffic.mean_rate, traffic.mean_local_age) == pytest.approx((rate, mean))
    envs = make_vec(4000, scenario=ALL, traffic=traffic, **SEEN)
    looks = [envs.reset(seed=0)[0]["local_age"]]
    looks += [envs.step(np.zeros((4000, 3), int))[0]["local_age"] for _ in range(30)]
    for local_age in (looks[0], looks[1], looks[30]):
        assert local_age.mean() == pytest.approx(mean, abs=4 * local_age.std() / 16_000**0.5)
        assert (local_age == 0).mean() == pytest.approx(rate, abs=0.015)
    assert abs(np.corrcoef(looks[0].T)[0, 1]) < 0.07


@pytest.mark.slow
@pytest.mark.parametrize("aligned", [True, False])
def test_aligned_recordings_play_from_one_offset(aligned):
    pattern = np.random.default_rng(0).random(97) < 0.5
    scenario = Scenario(
        [1, 1],
        feedback_delay=0,
        feedback_error=0,
        max_per_slot=2,
        max_rate=2,
        channel=Trace(pattern),
        traffic=Traffic.recorded(pattern),
        aligned=aligned,
    )
    envs = make_vec(8, scenario=scenario, observation="dict", full_info=True)
    seen, agreements, courses = envs.reset(seed=0)[0], [], []
    for _ in range(97):
        fresh = seen["local_age"] == 0
        seen, _, _, _, info = envs.step([[1, 2]] * 8)
        agreements.append((info["feedback"] > 0) == fresh[:, :1])
        courses.append(fresh[:, 0])
    assert np.all(agreements) == aligned
    assert len({tuple(course) for course in np.transpose(courses)}) > 4


def test_the_default_reward_has_the_penalty_for_its_mean_cost():
    """All else in it is a difference, which cancels over a cycle of the periodic traffic."""

    def mean_reward_and_penalty(action):
        env = make(scenario=ALL, channel_error=0, max_rate=3, penalty=Penalty.deadline(3), **SEEN)
        env.reset(seed=0)
        steps = [env.step(action) for _ in range(100)][50:]
        return np.mean([s[1] for s in steps]), np.mean([s[4]["penalty"] for s in steps])

    rewards, penalties = zip(
        *map(mean_reward_and_penalty, ([1, 0, 0], [1, 2, 0], [2, 3, 4])), strict=True
    )
    slopes = np.diff(rewards) / np.diff(penalties)
    assert slopes[0] == pytest.approx(slopes[1])
    assert slopes[0] < 0
