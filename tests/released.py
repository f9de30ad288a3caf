"""How the figures in tests/stored were measured. A change here must change no figure."""

import dataclasses
import json
import lzma
import pickle
import sys
import types

import gymnasium as gym
import numba
import numpy as np
import pytest
from numba.core.codegen import get_host_cpu_features

import aoi_agents
import aoi_baselines
from aoi_gym import (
    GilbertElliott,
    MarkovChannel,
    Penalty,
    Scenario,
    Trace,
    Traffic,
    UnknownChannel,
    evaluate,
)
from support import STORED, make

PROTOCOL = {"slots": 500, "runs": 3, "seed": 7, "warmup": 100}
QUIET = {"progress": False, "warn": False}

BURSTS = GilbertElliott(0.05, 0.9, 0.2, 20)
CHAIN = MarkovChannel([0.05, 0.4, 1], [[0.9, 0.08, 0.02], [0.1, 0.8, 0.1], [0.05, 0.15, 0.8]])
REPLAY = Trace("1110111100001111101111111000110111111101" * 3, GilbertElliott(0.1, 0.8, 0.25, 4))
PLAIN = Scenario([1, 4, 9], [0.3, 0.6, 1], 0.3, 0.1, [0, 3, np.inf], "ack", 0.4)
LINKED = Scenario([1, 4, 9], [0.3, 0.6, 1], feedback_delay=[0, 3, 2], max_rate=0.4).replace(
    channel=[BURSTS, CHAIN, REPLAY]
)
UNKNOWN = LINKED.replace(channel=UnknownChannel())
PENALISED = Scenario([1, 4, 9], [0.3, 0.6, 1], 0.3, 0.1, [0, 3, 2], max_rate=0.4).replace(
    penalty=[Penalty.exponential(1.05), Penalty.deadline(6), Penalty.of([0, 1, 3, 6, 10])]
)
MIXED = PENALISED.replace(
    traffic=[Traffic.periodic(4), Traffic.on_off(5, 10, 0.8), Traffic.recorded("1001101")],
    max_per_slot=2,
    max_rate=0.7,
)
SCENARIOS = {
    "plain": PLAIN,
    "linked": LINKED,
    "markov": LINKED.replace(channel=[BURSTS, CHAIN, BURSTS], feedback="ack"),
    "plain-full-rate": PLAIN.replace(max_rate=1),
    "several": PLAIN.replace(max_per_slot=2, max_rate=1.2),
    "unknown": UNKNOWN,
    "one-unknown": LINKED.replace(channel=[UnknownChannel(), CHAIN, 0.3]),
    "penalised": PENALISED,
    "mixed": MIXED,
}


def _vector_bits():
    features = (numba.config.CPU_FEATURES or get_host_cpu_features()).split(",")
    return 512 if "+avx512f" in features else 256 if "+avx" in features else 128


class Release:
    """A folder in tests/stored, and how this machine differs from the one that wrote it."""

    def __init__(self, commit, vector_bits, python):
        self.commit, self.folder = commit, STORED / commit
        self.other_vectors = _vector_bits() != vector_bits
        self.other_bytecode = sys.version_info[:2] != python
        self.mine = types.ModuleType("mine")
        exec(compile((self.folder / "mine.py").read_text(), "mine.py", "exec"), vars(self.mine))

    def __repr__(self):
        return self.commit

    def json(self, name):
        return json.loads((self.folder / name).read_text())

    def expected(self, part):
        return self.json(f"expected/{part}.json")

    def unpickled(self, name):
        path = self.folder / "pickles" / f"{name}.pickle"
        if path.exists():
            return pickle.loads(path.read_bytes())
        return pickle.loads(lzma.decompress(path.with_suffix(".pickle.xz").read_bytes()))


# Each is named for what it added: channels with memory, and then the other models.
CHANNELS = Release("829a7f4", vector_bits=256, python=(3, 11))
MODELS = Release("8633ad0", vector_bits=512, python=(3, 11))
RELEASES = (CHANNELS, MODELS)
mine = CHANNELS.mine


def pins(part, quick=None):
    """A case for each release and each name that it stored. By default all are quick."""
    found = [(release, name) for release in RELEASES for name in release.expected(part)]
    assert set(quick or ()) <= {name for _, name in found}
    return [
        pytest.param(
            release,
            name,
            id=f"{release}-{name}",
            marks=() if quick is None or name in quick else pytest.mark.slow,
        )
        for release, name in found
    ]


def assert_holds(now, stored, where="", rel=1e-9):
    """All that was stored is there still. A dict may have gained keys."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert key in now, f"{where}/{key}"
            assert_holds(now[key], value, f"{where}/{key}", rel)
    elif isinstance(stored, list):
        assert len(now) == len(stored), where
        for place, value in enumerate(stored):
            assert_holds(now[place], value, f"{where}/{place}", rel)
    elif isinstance(stored, float):
        assert now == pytest.approx(stored, rel=rel, abs=1e-11, nan_ok=True), where
    elif isinstance(stored, str) and where.endswith("/note"):
        assert now in (stored, stored.replace("its spells", "its good and bad periods")), where
    else:
        assert now == stored, where


def policy_for(name, scenario):
    scenario = SCENARIOS.get(scenario, scenario)
    if name in aoi_agents.SHIPPED:
        return aoi_agents.load(name, scenario)
    return aoi_baselines.make(name, scenario)


def total(observation):
    """A sum in which each place has its own weight, so that a change of order shows."""
    if isinstance(observation, dict):
        observation = np.concatenate([observation[name] for name in sorted(observation)], axis=-1)
    flat = np.ravel(observation).astype(float)
    return float(flat @ np.sqrt(np.arange(1, len(flat) + 1)))


def fixed_action(space, slot):
    if isinstance(space, gym.spaces.Discrete):
        return slot * 7 % space.n
    places = np.arange(space.shape[0])
    if isinstance(space, gym.spaces.MultiDiscrete):
        return (slot * 11 + places * slot) % space.nvec
    return ((slot * 7 + places * 5) % 11 / 5 - 1).astype(space.dtype)


def trajectory(options):
    env = make(**options)
    first = env.reset(seed=3)[0]
    steps = [env.step(fixed_action(env.action_space, slot)) for slot in range(300)]
    sums = np.sum([(total(s[0]), s[1], s[4]["aoi"], s[4]["cost"]) for s in steps], axis=0)
    space = env.observation_space
    low = {k: box.low for k, box in space.items()} if isinstance(first, dict) else space.low
    return [total(first), *sums, total(low)]


def next_steps(env):
    """The sums of 100 more steps of a single env, a vector env or Stable-Baselines3's `VecEnv`."""
    shape = env.action_space.shape
    if hasattr(env, "step_wait"):  # its space is that of one env
        shape = (env.num_envs, *shape)
    places = np.arange(np.prod(shape, dtype=int)).reshape(shape)
    steps = [env.step((slot * 7 + places) % 4) for slot in range(100)]
    return np.sum([(total(s[0]), total(s[1]), total(s[-2])) for s in steps], axis=0).tolist()


def figures(result):
    """829a7f4 did not look for rare states, which runs as short as these cannot meet."""
    result = dataclasses.replace(result, rare_state_error=0.0)
    names = ("slots", "runs", "warmup", "hastened", "starved")
    return result.figures() | {name: getattr(result, name) for name in names}


def truth_for(scenario):
    """The keywords of an env for a policy that is told this. Unknown links are in truth LINKED."""
    if scenario == UNKNOWN:
        return {"scenario": LINKED, "assumed": "unknown"}
    return {"scenario": scenario}


def actions(policy, slots=100):
    env = make(**truth_for(policy.scenario), **policy.env_options)
    seen, taken = env.reset(seed=5)[0], []
    for _ in range(slots):
        action = policy.predict(seen)[0]
        taken.append(",".join(map(str, np.ravel(action))))
        seen = env.step(action)[0]
    return " ".join(taken)


def briefly(policy, **options):
    return evaluate(policy, **truth_for(policy.scenario), **options, **PROTOCOL, **QUIET)


def play(policy):
    return {"actions": actions(policy), "figures": figures(briefly(policy))}


def observations(scenario, options):
    env = make(**truth_for(scenario), **options)
    env.reset(seed=5)
    return np.array([env.step(slot * 7 % 4)[0] for slot in range(40)][4::5])


def chances(policy, scenario, options):
    import torch

    seen = torch.tensor(observations(scenario, options))
    return policy.get_distribution(seen).distribution.probs.detach().numpy()


def agents_chances(agent):
    return chances(agent.policy, agent.scenario, agent.env_options)


def drive(scheduler, slots):
    """Its decisions on fixed arrivals and losses. Feedback on the last slots is left waiting."""
    taken = []
    for slot in range(scheduler.slot, scheduler.slot + slots):
        for source in (1, 2, 3):
            if slot % (4 - source) == 0:
                scheduler.arrive(source)
        taken.append(scheduler.decide())
        for source in np.ravel(taken[-1]).tolist():
            if source and slot % 11:
                scheduler.hear(slot, delivered=slot % 37 > 9, source=source)
    return {"decisions": " ".join(map(str, taken)), "counts": scheduler.counts}


def sweep_arguments(name):
    """Of the sweeps of 829a7f4. "sweep-functions" reads mine.py from the current folder."""
    if name == "sweep":
        policies = ["dpp:queue_weight=0.5"]
    elif name == "sweep-functions":
        policies = ["mine.py:make", mine.stalest, mine.make, mine.make_by_class]
    else:
        policies = {
            "baseline": aoi_baselines.DPP(PLAIN, 0.5),
            "score": aoi_baselines.ScoringPolicy(PLAIN, mine.squared_gap),
            "rule": mine.own_queue(PLAIN),
            "agent": aoi_agents.load("generalist", PLAIN),
            "shipped": "generalist",
        }
    common = {"policies": policies, "workers": 1, "progress": False, **PROTOCOL}
    if name == "sweep":
        vary = {"max_rate": [0.2, 0.4], "feedback": ["ack", "none"]}
        return common | {"scenario": LINKED, "vary": vary, "bound": False}
    return common | {"scenario": PLAIN, "vary": {"feedback_error": [0.1, 0.3]}, "bound": False}


def _lone(rate):
    return Scenario([1], 1, 0.2, 0, 0, max_rate=rate)


def _low(name, scenario=PLAIN, rate=0.01, **more):
    return policy_for(name, scenario.replace(max_rate=rate)), {"slots": 20_000, "runs": 12} | more


def _patient(rate, **arguments):
    return mine.patient, {"scenario": _lone(rate), "observation": "raw"} | arguments


# Each gives a policy, and the arguments of `evaluate`, which leave some length open.
OPEN_LENGTHS = {
    "defaults": lambda: (policy_for("dpp", PLAIN), {}),
    "brief": lambda: (policy_for("dpp", LINKED), {"brief": True}),
    "one-run": lambda: (policy_for("dpp", PLAIN), {"slots": 5000, "runs": 1}),
    "cold-start": lambda: _low("dpp", rate=0.05, slots=5000, start="cold"),
    "longer-warmup-rule": lambda: (mine.own_queue(_lone(0.1), 0.02), {"slots": 20_000, "runs": 32}),
    "longer-warmup-function": lambda: _patient(0.05, slots=4000, runs=32, queue_weight=1000),
    "hastened-dpp": lambda: _low("dpp"),
    "hastened-dpp-linked": lambda: _low("dpp", LINKED),
    "hastened-rule": lambda: (mine.own_queue(_lone(0.01)), {"slots": 20_000, "runs": 12}),
    "hastened-function": lambda: _patient(0.02, slots=2000, runs=12),
    "hastened-generalist": lambda: _low("generalist", slots=5000, runs=10, start="cold"),
    "low-rate-index": lambda: _low("index"),
    "hastened-channel-aware": lambda: _low("channel-aware"),
    "hastened-channel-rule": lambda: _low("channel-rule", LINKED),
    "low-rate-generalist": lambda: _low("generalist"),
    "low-rate-generalist-2": lambda: _low("generalist-2"),
    "noisy-rate": lambda: (policy_for("randomized", _lone(0.01)), {"brief": True, "runs": 2}),
    "noisy-rate-given-warmup": lambda: (
        policy_for("randomized", _lone(0.1)),
        {"brief": True, "runs": 3, "warmup": 100},
    ),
    "hastened-two-runs": lambda: _low("dpp", rate=0.02, slots=None, runs=2, brief=True),
    "precision": lambda: (policy_for("dpp", PLAIN), {"slots": 2000, "precision": 0.2}),
    "starving": lambda: (mine.first_only, {"scenario": PLAIN, "slots": 2000, "runs": 4}),
}


def with_open_lengths(name):
    policy, arguments = OPEN_LENGTHS[name]()
    return evaluate(policy, **arguments, **QUIET)


def result_summary(result):
    more = result.detailed_figures() if result.details else {}
    return figures(result) | more | {"note": result.note, "charge": result.charge}
