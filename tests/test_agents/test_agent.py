import copy
import pickle
import re
import shutil

import cloudpickle
import numpy as np
import pytest
import safetensors.numpy
import torch
from gymnasium.spaces import Discrete
from hypothesis import given, settings
from numba.core.codegen import get_host_cpu_features
from scipy.stats import chisquare

from aoi_agents import SHIPPED, Agent, Settings, load
from aoi_agents.parts import PARTS, policy_recipe
from aoi_agents.settings import NETWORKS
from aoi_gym import AoIError, CompiledPolicy, Scenario, Scheduler, evaluate, make_scenario
from aoi_gym.scheduler import state_file
from aoi_gym.spaces import Options, observation_space
from aoi_gym.support.compiling.fingerprint import object_digest
from support import ROOT, cases, make, make_vec, python, scenarios

PROTOCOL = {"slots": 300, "runs": 4, "warmup": 0, "seed": 3, "progress": False}
slow = pytest.mark.slow


def untrained(scenario, **given):
    """Random weights, large enough to tell sources apart."""
    scenario, chosen = make_scenario(scenario), Settings.given(given)
    policy_class, keywords = policy_recipe(scenario, chosen)
    space = observation_space(scenario, Options(**chosen.env_options(scenario)))
    policy = policy_class(space, Discrete(scenario.num_sources + 1), lambda _: 0, **keywords)
    normal = np.random.default_rng(0).normal
    weights = {
        name: normal(0, 1.5 / np.sqrt(value.shape[-1] if value.ndim else 9), value.shape)
        for name, value in policy.state_dict().items()
    }
    return Agent(scenario, chosen, {k: np.float32(v) for k, v in weights.items()})


def states(agent, slots=40):
    """Observations from random play, and with Q moved about so that idling wins some."""
    count = agent.scenario.num_sources
    envs, rng = make_vec(8, scenario=agent.scenario, **agent.env_options), np.random.default_rng(0)
    envs.reset(seed=0)
    seen = np.concatenate([envs.step(rng.integers(count + 1, size=8))[0] for _ in range(slots)])
    low = envs.single_observation_space.low[2 * count]
    seen[:, 2 * count] = rng.uniform(low, 8, len(seen))
    return seen


def logits(agent, seen):
    with torch.no_grad():
        return agent.policy.get_distribution(torch.tensor(seen)).distribution.logits.numpy()


def check_against_torch(agent):
    """Returns the actions, after checking that each has torch's best logit but for rounding."""
    seen = states(agent)
    actions, expected = agent.predict(seen)[0], logits(agent, seen)
    chosen = np.take_along_axis(expected, actions[:, None], 1)[:, 0]
    np.testing.assert_allclose(chosen, expected.max(1), atol=2e-3)
    return actions


@pytest.mark.parametrize("name", cases(SHIPPED, quick=["generalist-3"]))
@pytest.mark.parametrize(
    "scenario", cases(["default", "bursty", Scenario(num_sources=70)], quick=["default"]), ids=str
)
def test_a_shipped_agent_picks_torchs_actions(name, scenario):
    assert len(set(check_against_torch(load(name, scenario)))) > 5


@settings(max_examples=15)
@given(scenarios(max_sources=18))
def test_the_generalist_picks_torchs_actions_in_any_scenario(scenario):
    check_against_torch(load("generalist", scenario))


@pytest.mark.parametrize(
    "given",
    [
        {"network": "shared", "in_flight": True, "width": 8},
        {"network": "per-source", "in_flight": True, "channel_belief": True, "width": 32},
        {"network": "mlp", "width": 64},
        pytest.param({"network": "shared", "width": 130}, marks=slow),
        pytest.param({"network": "per-source", "width": 1}, marks=slow),
        pytest.param({"network": "per-source", "channel_belief": True, "width": 96}, marks=slow),
        pytest.param({"network": "mlp", "in_flight": True, "channel_belief": True}, marks=slow),
        pytest.param({"network": "mlp", "in_flight": True, "width": 40}, marks=slow),
    ],
    ids=str,
)
def test_every_network_picks_torchs_actions_and_samples_with_its_chances(given):
    for count in (1, 70, 5):
        agent = untrained(make_scenario("bursty", num_sources=count), **given)
        actions = check_against_torch(agent)
    assert len(set(actions)) > 1 or given.get("width") == 1
    seen = states(agent)
    chances = np.exp(logits(agent, seen).astype(float))
    widest = chances.max(1).argmin()
    drawn = agent.sampling(seed=0).predict(np.tile(seen[widest], (20_000, 1)))[0]
    counts, expected = np.bincount(drawn, minlength=6), 20_000 * chances[widest]
    common = expected > 5
    assert counts[~common].sum() < 30
    assert chisquare(counts[common], expected[common], sum_check=False).pvalue > 1e-3


def test_every_network_that_the_settings_allow_has_its_parts():
    assert set(PARTS) == set(NETWORKS)


def test_whole_runs_equal_torchs_play_slot_by_slot():
    agent = load("generalist", Scenario([1, 2, 3, 5, 8], arrival_prob=0.4))
    assert isinstance(agent, CompiledPolicy)
    ours = evaluate(agent, **PROTOCOL)
    assert "policy" not in vars(agent)
    theirs = evaluate(
        lambda seen: agent.policy.predict(seen, deterministic=True)[0], agent.scenario, **PROTOCOL
    )
    assert (ours.aoi, ours.rate) == pytest.approx((theirs.aoi, theirs.rate))


def test_evaluate_samples_when_asked_and_the_runs_seeds_repeat_it():
    agent = load("generalist")
    drawn = [evaluate(agent, deterministic=False, **PROTOCOL).aoi for _ in range(2)]
    assert drawn[0] == drawn[1] != evaluate(agent, **PROTOCOL).aoi


def test_predict_samples_by_torchs_seed_and_hands_back_the_state_it_was_given():
    agent = load("generalist")
    seen, draws = states(agent), []
    for seed in (0, 0, 1):
        torch.manual_seed(seed)
        draws.append(agent.predict(seen, deterministic=False)[0].tolist())
    assert draws[0] == draws[1] != draws[2]
    action, state = agent.predict(seen[0], state="mine")
    assert (action.shape, state, agent.env_options) == ((), "mine", {"in_flight": False})


def test_an_agent_plays_the_weights_that_its_policy_is_given():
    agent = load("generalist")
    seen = states(agent)
    before = agent.predict(seen)[0], agent.predict(seen, deterministic=False)[0]
    agent.policy.scorer.actor[4].bias.data -= 1e4
    assert all(actions.any() for actions in before)
    assert not agent.predict(seen)[0].any()
    assert not agent.predict(seen, deterministic=False)[0].any()
    assert evaluate(agent, **PROTOCOL).rate == 0
    assert evaluate(agent.for_scenario("gaw"), **PROTOCOL).rate == 0


def test_a_copy_or_a_pickle_plays_alike():
    agent = load("generalist", "lossy")
    seen = states(agent)
    actions = agent.predict(seen)[0].tolist()
    for other in (copy.deepcopy(agent), pickle.loads(pickle.dumps(agent))):
        assert other.predict(seen)[0].tolist() == actions


@pytest.mark.parametrize("dumps", [pickle.dumps, cloudpickle.dumps])
def test_a_pickled_sampler_draws_on_alike_and_holds_nothing_laid_out_for_this_processor(dumps):
    agent = load("generalist", "lossy")
    seen, sampler = states(agent), agent.sampling(seed=1)
    sampler.env_options["queue_limit"] = 50
    sampler.predict(seen)
    assert not re.search(rb"aoi_agents\.inference|numba", dumps(sampler))
    copies = [pickle.loads(dumps(pickle.loads(dumps(sampler)))), copy.deepcopy(sampler)]
    expected = sampler.predict(seen)[0].tolist()
    assert expected != agent.sampling(seed=1).predict(seen)[0].tolist()
    for other in copies:
        assert other.predict(seen)[0].tolist() == expected
        assert other.env_options == sampler.env_options


def test_a_sampler_is_known_to_schedulers_and_sweeps_as_a_plain_compiled_policy(tmp_path):
    sampler = load("generalist").sampling()
    plain = CompiledPolicy(sampler.scenario, sampler.rule, sampler.params)
    assert object_digest(type(sampler), id) == object_digest(CompiledPolicy, id)
    path = tmp_path / "state.json"
    Scheduler(plain).save(path)
    state = state_file.read_state(path)
    del state["identity"]  # the releases whose samplers were plain policies wrote none
    arrays = {name: np.array(values) for name, values in state.pop("arrays").items()}
    state_file.write_state(path, state, arrays)
    assert Scheduler.load(path, sampler).slot == 0
    Scheduler(sampler).save(path, overwrite=True)
    assert Scheduler.load(path, load("generalist").sampling()).slot == 0


@slow
def test_pickled_samplers_draw_alike_on_a_processor_with_narrower_vectors(tmp_path):
    agents = [*map(load, SHIPPED), load(ROOT / "tests" / "stored" / "run-1-mlp")]
    cases = [(agent.sampling(seed=0), states(agent)) for agent in agents]
    (tmp_path / "cases").write_bytes(pickle.dumps(cases))
    code = """import pickle
for sampler, seen in pickle.load(open("cases", "rb")):
    print(*sampler.predict(seen)[0])"""
    lines = python("-c", code, cwd=tmp_path, NUMBA_CPU_NAME="generic").splitlines()
    for line, (sampler, seen) in zip(lines, cases, strict=True):
        assert np.mean(np.array(line.split(), int) == sampler.predict(seen)[0]) > 0.99


def test_an_attached_agent_reads_the_envs_layout_when_it_samples_too():
    env = make(scenario="tight-budget")
    seen, agent = env.reset(seed=0)[0], load("generalist", "default")
    raw = make(scenario="tight-budget", observation="raw").reset(seed=0)[0]
    expected = agent.predict(raw)[0]
    agent.attach(env)
    assert agent.predict(seen)[0] == agent.predict(seen, deterministic=False)[0] == expected


@pytest.mark.parametrize(
    ("value", "message"),
    [(np.zeros(47), r"has shape \(47,\).*\(48,\)"), (np.full(48, np.nan), "holds NaN")],
)
def test_weights_that_cannot_be_played_are_refused(tmp_path, value, message):
    file = shutil.copytree(SHIPPED["generalist"], tmp_path / "run") / "agent.safetensors"
    tensors = safetensors.numpy.load_file(file) | {"weights/scorer.actor.2.bias": value}
    safetensors.numpy.save_file(tensors, file)
    with pytest.raises(AoIError, match=rf"does not hold the network.*actor\.2\.bias {message}"):
        load(file.parent)


PLAY = f"""import aoi_agents, aoi_gym
for source in ("generalist", {str(ROOT / "tests" / "stored" / "run-1-mlp")!r}):
    print(aoi_gym.evaluate(aoi_agents.load(source), **{PROTOCOL | {"slots": 40}}).aoi)
"""


def figures_here(capsys):
    exec(PLAY)
    return [float(word) for word in capsys.readouterr().out.split()]


@pytest.mark.slow
def test_agents_play_with_no_torch_and_what_needs_it_says_so(capsys):
    code = f"""import sys
sys.modules.update(dict.fromkeys(["torch", "stable_baselines3"]))
{PLAY}
for use in (lambda: aoi_agents.train, lambda: aoi_agents.load("generalist").policy):
    try:
        use()
    except ModuleNotFoundError as error:
        print(".[agents]" in str(error))
from aoi_cli.main import main
main("benchmark -p generalist --slots 300 --runs 4 --warmup 0 --no-bound".split())"""
    expected = figures_here(capsys)
    lines = python("-c", code).splitlines()
    assert lines[:4] == [*map(str, expected), "True", "True"]
    row = next(line for line in lines if line.strip().startswith("generalist"))
    assert 13 < float(row.split()[1]) < 17


@slow
@pytest.mark.parametrize(
    "machine",
    [
        {"NUMBA_CPU_NAME": "generic"},
        {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma"},
        {"NUMBA_DISABLE_JIT": "1"},
    ],
    ids=["vectors of four", "vectors of eight", "no compiler"],
)
def test_other_processors_play_alike(machine, capsys):
    if "NUMBA_CPU_FEATURES" in machine and "+avx2" not in get_host_cpu_features():
        pytest.skip("this processor has no AVX2")
    expected = figures_here(capsys)
    assert list(map(float, python("-c", PLAY, **machine).split())) == pytest.approx(expected, 0.01)


@pytest.mark.parametrize(
    ("most", "actions"),
    [(1, "scores"), *(pytest.param(2, a, marks=slow) for a in ("sources", "scores"))],
)
def test_an_attached_agent_gives_the_envs_own_form_of_action(most, actions):
    scenario = Scenario([1, 4, 9], max_per_slot=most, max_rate=most)  # which needs no pilot runs
    plain, attached = (load("generalist-3", scenario) for _ in range(2))
    usual = make(scenario=scenario, **plain.env_options)
    env = make(scenario=scenario, actions=actions, **plain.env_options)
    attached.attach(env)
    expected, seen = usual.reset(seed=0)[0], env.reset(seed=0)[0]
    for _ in range(30):
        action = attached.predict(seen)[0]
        assert env.action_space.contains(action)
        expected, seen = usual.step(plain.predict(expected)[0])[0], env.step(action)[0]
        np.testing.assert_array_equal(seen, expected)
    if most == 1:
        assert env.action_space.contains(attached.predict(seen, deterministic=False)[0])
