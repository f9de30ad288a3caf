"""The cases in tests/stored/8633ad0. A change here must change no figure."""

import aoi_agents
import aoi_baselines
from aoi_gym import GilbertElliott, Penalty, Scenario, Trace, Traffic, evaluate, theory
from released import (
    BURSTS,
    CHAIN,
    LINKED,
    MIXED,
    MODELS,
    PENALISED,
    PLAIN,
    PROTOCOL,
    QUIET,
    REPLAY,
    SCENARIOS,
    UNKNOWN,
    policy_for,
)

mine = MODELS.mine

EVERY_KIND = Scenario(
    [1, 2, 3, 4, 5, 6, 7],
    channel=[BURSTS, CHAIN, REPLAY, 0.3, 0.1, 0.2, Trace("110" * 40, BURSTS)],
    penalty=[
        Penalty.power(2),
        Penalty.deadline(12),
        Penalty.exponential(1.01),
        Penalty.estimation([[1, 0.1], [0, 0.9]], [[1, 0], [0, 2]]),
        Penalty.of([0, 1, 4, 9]),
        Penalty.of(lambda age: age * (age + 1) / 2, ages=20),
        None,
    ],
    traffic=[Traffic.periodic(5), Traffic.on_off(5, 20, 0.5), Traffic.recorded("10010" * 24)]
    + [0.4] * 4,
    max_per_slot=3,
    max_rate=1.5,
    aligned=True,
)
# By the version of their files.
WRITTEN = {
    "3": SCENARIOS["one-unknown"],
    "4": EVERY_KIND,
    "4-alike": LINKED.replace(
        penalty=Penalty.power(2), traffic=Traffic.periodic(5), max_per_slot=2
    ),
}

# The keywords of an env, by the name of its observation space's label.
LABELLED = {
    "2-assumed": {
        "scenario": LINKED,
        "assumed": "unknown",
        "channel_belief": True,
        "learnt_law": True,
    },
    "2-raw-feedback": {"scenario": PLAIN, "raw_feedback": True},
    "3": {"scenario": MIXED, "penalty_belief": True, "actions": "scores"},
}


def _dpp(scenario, **arguments):
    return policy_for("dpp", scenario), {"slots": 2000, "runs": 4} | arguments


_OUTAGES = SCENARIOS["markov"].replace(channel=GilbertElliott(0.05, 1, 0.01, 2000))

# Each gives a policy, and the arguments of `evaluate`, which leave some length open.
OPEN_LENGTHS = {
    "penalty-brief": lambda: (policy_for("dpp", PENALISED), {"brief": True}),
    "penalty-precision": lambda: _dpp(PENALISED, runs=None, precision=1),
    "penalty-without-variance": lambda: _dpp(
        PENALISED.replace(penalty=Penalty.exponential(2), arrival_prob=1, max_rate=1)
    ),
    "penalty-of-rare-ages": lambda: _dpp(PENALISED.replace(penalty=Penalty.power(8))),
    "penalty-past-its-values": lambda: _dpp(
        PENALISED.replace(penalty=Penalty.of(lambda age: age**2, ages=5))
    ),
    "penalty-given-up": lambda: (
        policy_for("whittle", PENALISED.replace(penalty=Penalty.deadline(3), max_rate=0.2)),
        {"slots": 5000, "runs": 4},
    ),
    "penalty-low-rate": lambda: (
        policy_for("penalty-aware", PENALISED.replace(penalty=Penalty.power(2), max_rate=0.02)),
        {"slots": 20_000, "runs": 12},
    ),
    "traffic-one-run": lambda: _dpp(MIXED, runs=1),
    "rare-silences": lambda: _dpp(
        MIXED.replace(penalty=Penalty.power(2), traffic=Traffic.on_off(50_000, 2000))
    ),
    "rare-outages": lambda: _dpp(_OUTAGES),
    "rare-outages-cold": lambda: _dpp(_OUTAGES, start="cold", warmup=10, runs=None),
    "unknown-links": lambda: (
        policy_for("channel-aware", UNKNOWN),
        {"scenario": LINKED, "assumed": "unknown", "slots": 2000, "runs": 4},
    ),
    "assumed-losses": lambda: (
        policy_for("dpp", PLAIN.replace(channel_error=0.1)),
        {"scenario": PLAIN, "assumed": {"channel_error": 0.1}, "slots": 2000, "runs": 4},
    ),
}


def with_open_lengths(name):
    policy, arguments = OPEN_LENGTHS[name]()
    return evaluate(policy, **arguments, **QUIET)


def conclusions(result):
    """Its figures and lengths, and all that it says about them."""
    names = ("slots", "runs", "warmup", "hastened", "starved", "note", "charge")
    names += ("rare_state_error", "given_up", "borrowed", "told")
    more = result.detailed_figures() if result.details else {}
    return result.figures() | more | {name: getattr(result, name) for name in names}


def _bound(scenario):
    bound = theory.lower_bound(scenario)
    return {"value": float(bound), "method": bound.method}


_PAIR = Scenario([1, 4], 1, 0.2, 0, 0, max_rate=0.5)
_KINDS = [None, *EVERY_KIND.penalty[:-1]]

THEORY = {
    "bound-penalties": lambda: _bound(PENALISED),
    "bound-power": lambda: _bound(_PAIR.replace(penalty=Penalty.power(2))),
    "bound-traffic": lambda: _bound(MIXED.replace(penalty=None, max_per_slot=1)),
    "bound-several": lambda: _bound(SCENARIOS["several"]),
    "bound-mixed": lambda: _bound(MIXED),
    "bound-penalty-with-memory": lambda: _bound(
        _PAIR.replace(penalty=Penalty.deadline(6), channel=BURSTS)
    ),
    "optimum-age": lambda: theory.exact_optimum(_PAIR),
    "optimum-penalty": lambda: theory.exact_optimum(_PAIR.replace(penalty=Penalty.power(2))),
    "optimum-several": lambda: theory.exact_optimum(_PAIR.replace(max_per_slot=2, max_rate=1.2)),
    "whittle-index": lambda: [theory.whittle_index(f, 0.3, 15).tolist() for f in _KINDS],
    "whittle-price": lambda: theory.whittle_price(PENALISED),
}

# Each takes fewer steps than the optimiser needs to turn its axes, which rounding can upset.
TINY = {"width": 4, "num_envs": 4, "n_steps": 128, "steps": 2048, "n_epochs": 2, "seed": 3}
TRAININGS = {
    "memory": {"scenario": SCENARIOS["markov"]},
    "recorded": {"scenario": LINKED.replace(channel=REPLAY)},
    "penalty": {"scenario": PENALISED},
    "randomize": {"scenario": PLAIN, "randomize": True, "network": "per-source", "max_sources": 3},
}


def weights(agent):
    return {name: value.numpy() for name, value in agent.policy.state_dict().items()}


def trained(name):
    return aoi_agents.train(**TINY, **TRAININGS[name], progress=False)


def sweep_arguments(name):
    """Of the stored sweeps. "sweep-functions" reads mine.py from the current folder."""
    common = {"workers": 1, "progress": False, "bound": False, **PROTOCOL}
    if name == "sweep":
        vary = {"max_rate": [0.2, 0.4], "feedback": ["ack", "ack_nack"]}
        return common | {
            "scenario": LINKED,
            "assumed": "unknown",
            "vary": vary,
            "policies": ["dpp"],
        }
    if name == "sweep-functions":
        policies = ["mine.py:make", mine.stalest, mine.make, mine.make_by_class]
    elif name == "sweep-objects":
        policies = {
            "baseline": aoi_baselines.PenaltyAware(PENALISED),
            "whittle": aoi_baselines.Whittle(PENALISED),
            "rule": mine.priced(PENALISED),
        }
    else:
        policies = {"agent": aoi_agents.load("generalist-3", PENALISED), "shipped": "generalist-3"}
    vary = {"feedback_error": [0.1, 0.3]}
    return common | {"scenario": PENALISED, "vary": vary, "policies": policies}


def benchmark_arguments():
    return {
        "scenario": PENALISED,
        "policies": ["whittle"],
        "details": True,
        "progress": False,
        **PROTOCOL,
    }
