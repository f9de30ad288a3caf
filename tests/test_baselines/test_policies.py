import pickle

import numpy as np
import pytest
from stable_baselines3.common.evaluation import evaluate_policy

import aoi_agents
import aoi_baselines
from aoi_gym import AoIError, GilbertElliott, Scenario, Trace, evaluate
from support import SCHEDULERS, cases, make

SHORT = {"slots": 400, "runs": 3, "warmup": 0}


class ThroughPredict:
    def __init__(self, policy):
        self.predict, self.env_options = policy.predict, policy.env_options


@pytest.mark.parametrize("name", sorted(SCHEDULERS.keys() - {"randomized"}))
def test_predict_plays_exactly_like_the_compiled_run(name):
    scenario = "gaw" if name in ("eus", "dpp-tuned") else "default"
    policy = aoi_baselines.make(name, scenario)
    twin = ThroughPredict(pickle.loads(pickle.dumps(policy)))
    stepped = evaluate(twin, scenario, observation="dict", **SHORT)
    assert stepped.aoi_samples.tolist() == evaluate(policy, **SHORT).aoi_samples.tolist()


@pytest.mark.parametrize("mode", ["scaled", "raw"])
@pytest.mark.parametrize("name", cases(["dpp", "index", "randomized"], quick=["dpp"]))
def test_predict_reads_float32_observations_as_well(name, mode):
    policy, protocol = aoi_baselines.make(name), {"slots": 1000, "runs": 200, "warmup": 100}
    stepped = evaluate(ThroughPredict(policy), observation=mode, in_flight=True, **protocol)
    whole = evaluate(policy, **protocol)
    assert stepped.aoi == pytest.approx(whole.aoi, rel=0.03 if name == "randomized" else 0.003)
    assert stepped.rate == pytest.approx(whole.rate, abs=0.01 if name == "randomized" else 0.001)


def test_dpp_applies_the_papers_threshold():
    dpp = aoi_baselines.DPP(Scenario([1, 4], channel_error=0, max_rate=0.6))  # α / η* is 1 and 2
    seen = [[9, 4, 2, 1, 6.9], [9, 4, 2, 1, 7.1], [9, 5, 2, 1, 7.1]]
    assert dpp.predict(np.array(seen))[0].tolist() == [1, 0, 2]
    assert dpp.predict(np.array(seen[0]))[0].shape == ()


def test_max_weight_is_dpp_at_full_rate():
    results = [evaluate(aoi_baselines.make(n, "full-rate"), **SHORT) for n in ("dpp", "max-weight")]
    assert results[0].aoi == results[1].aoi


def test_round_robin_takes_turns_at_the_budget_even_if_the_caller_drops_the_state():
    scenario = Scenario(num_sources=3, max_rate=0.4)
    policy, seen = aoi_baselines.RoundRobin(scenario), make(scenario=scenario).reset(seed=0)[0]
    assert [int(policy.predict(seen)[0]) for _ in range(10)] == [0, 0, 1, 0, 2, 0, 0, 3, 0, 1]


def test_episode_start_restarts_only_its_own_env():
    policy, seen = aoi_baselines.RoundRobin("full-rate"), make().reset(seed=0)[0]
    _, state = policy.predict(np.stack([seen, seen]))
    for _ in range(2):  # the state passed in is not changed
        actions, _ = policy.predict(np.stack([seen, seen]), state, np.array([False, True]))
        assert actions.tolist() == [2, 1]


@pytest.mark.filterwarnings("ignore:Evaluation environment is not wrapped")
@pytest.mark.parametrize("name", ["dpp", "eus", "lagrange-greedy"])
def test_baselines_run_in_sb3s_evaluate_policy(name):
    policy = aoi_baselines.make(name, "gaw")
    envs = aoi_agents.make_vec_env(2, "gaw", reward="aoi", max_episode_steps=1000, seed=0)
    mean, _ = evaluate_policy(policy, envs, n_eval_episodes=4)
    assert -mean / 1000 == pytest.approx(evaluate(policy, slots=10_000).expected_aoi, rel=0.01)


def test_a_users_score_runs_compiled_and_can_reproduce_the_baselines():
    def score(belief, local_age, source):
        return source.priority * (belief - local_age)

    for budget, baseline in (("queue", aoi_baselines.DPP()), ("gate", aoi_baselines.MaxWeight())):
        extra = {"priority": baseline.params.priority}
        own = aoi_baselines.ScoringPolicy("default", score, budget=budget, extra=extra)
        assert evaluate(own, **SHORT).aoi == evaluate(baseline, **SHORT).aoi


@pytest.mark.slow
def test_tuned_dpp_is_no_worse_than_dpp_on_other_seeds():
    tuned, plain = aoi_baselines.make("dpp-tuned", "sparse"), aoi_baselines.DPP("sparse")
    assert tuned.env_options["queue_weight"] != 1
    assert evaluate(tuned).versus(evaluate(plain)).verdict in ("better", "tie")


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: aoi_baselines.make("ddp"), "did you mean 'dpp'"),
        (lambda: aoi_baselines.make("dpp", queue_wieght=1), "did you mean 'queue_weight'"),
        (lambda: aoi_baselines.DPP("gaw").predict(np.zeros(25)), "made for 4 sources"),
        (
            lambda: aoi_baselines.DPP().predict(make(scenario="sparse").reset(seed=0)[0]),
            "another scenario",
        ),
        (lambda: aoi_baselines.DPP().predict(np.full(25, np.nan)), "NaN"),
    ],
)
def test_misuse_is_explained(ask, message):
    with pytest.raises(AoIError, match=message):
        ask()


@pytest.mark.parametrize("observation", ["raw", "scaled"])
def test_a_larger_networks_observation_is_not_read_as_one_with_more_parts(observation):
    """25 values are those of 12 sources, and of 4 with `in_flight` and `raw_feedback`."""
    policy = aoi_baselines.DPP("gaw")
    own = make(scenario="gaw", observation=observation, in_flight=True, raw_feedback=True)
    larger = make(observation=observation)
    for seed in range(10):
        assert policy.predict(own.reset(seed=seed)[0])[0] in range(5)
        with pytest.raises(AoIError, match=r"made for 4 sources|another scenario"):
            policy.predict(larger.reset(seed=seed)[0])


def test_index_keeps_a_budget_that_barely_binds():
    scenario = Scenario([1, 3], 0.15, max_rate=0.8)
    index, dpp = (evaluate(aoi_baselines.make(n, scenario), slots=50_000) for n in ("index", "dpp"))
    assert index.versus(dpp, expected=True).verdict == "better"


@pytest.mark.parametrize("name", ["dpp", "eus", "lagrange-greedy", "cyclic", "max-weight"])
def test_the_papers_policies_know_only_a_channels_mean_loss(name):
    fields = {"weights": [1, 4], "arrival_prob": 1, "max_rate": 0.5}
    plain = Scenario(**fields, channel_error=0.25)
    expected = evaluate(aoi_baselines.make(name, plain), **SHORT).aoi
    for channel in (GilbertElliott(0, 1, 0.25, 20), Trace([1, 1, 0, 1] * 20)):
        policy = aoi_baselines.make(name, Scenario(**fields, channel=channel))
        assert evaluate(policy, plain, **SHORT).aoi == pytest.approx(expected)
