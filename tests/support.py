"""What several test files share."""

import json
import math
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import strategies as st

import aoi_baselines
import aoi_gym

ROOT = Path(__file__).parent.parent
STORED = ROOT / "tests" / "stored"
RELEASED = STORED / "626f948"
# The paper's table, and the presets as an independent simulator measured them; it names both.
REFERENCE = json.loads((ROOT / "tests" / "reference.json").read_text())
# DPP on the presets with memory, from an independent simulator.
LINKS = json.loads((ROOT / "tests" / "reference_channels.json").read_text())["presets"]
MODELS = json.loads((ROOT / "tests" / "reference_models.json").read_text())
TABLE = REFERENCE["paper_table"]
# The baselines that schedule all sources. The others are for the devices of an uplink.
SCHEDULERS = {
    name: kind
    for name, kind in aoi_baselines.BASELINES.items()
    if not issubclass(kind, aoi_gym.DevicePolicy)
}


def make(**options):
    return gym.make(aoi_gym.ENV_ID, **options)


def make_vec(count, **options):
    return gym.make_vec(aoi_gym.ENV_ID, count, **options)


def slow(*values):
    """Parameters of a test that run only in the slow tier."""
    return pytest.param(*values, marks=pytest.mark.slow)


def trials(count, slow_ones):
    """Seeds of a test. The first few run in the slow tier, and the rest in the calibration."""
    return [
        pytest.param(seed, marks=pytest.mark.slow if seed < slow_ones else pytest.mark.calibration)
        for seed in range(count)
    ]


def cases(values, quick):
    """Parameters of a test, of which all but the quick ones are marked slow."""
    assert all(value in values for value in quick)
    return [value if value in quick else slow(value) for value in values]


def table_scenario(rate):
    return aoi_gym.Scenario(**TABLE["scenario"], max_rate=rate)


def randomized_on_chains(scenario):
    """Its exact AoI at will, from E[h·1{state}]. A trace is a chain that goes round in a circle."""
    total = 0.0
    rates = aoi_gym.theory.randomized_rates(scenario.replace(channel=None))
    for weight, rate, channel in zip(scenario.weights, rates, scenario.channel, strict=True):
        if isinstance(channel, aoi_gym.Trace):
            size = len(channel.delivered)
            errors, moves = ~channel.delivered, np.roll(np.eye(size), 1, axis=1)
            shares = np.full(size, 1 / size)
        else:
            errors, moves, shares = map(
                np.array, (channel.law.errors, channel.law.transitions, channel.law.stationary)
            )
        missed = 1 - rate * (1 - errors)
        total += weight * np.linalg.solve(np.eye(len(shares)) - moves.T * missed, shares).sum()
    return total


def assert_same(first, second):
    """Equal in structure, dtype and every bit."""
    if isinstance(first, dict):
        assert first.keys() == second.keys()
        for key in first:
            assert_same(first[key], second[key])
    elif isinstance(first, tuple | list) or getattr(first, "dtype", None) == np.dtype(object):
        for one, other in zip(first, second, strict=True):
            assert_same(one, other)
    else:
        np.testing.assert_array_equal(first, second, strict=True)


def python(*arguments, cwd=None, **environment):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=cwd,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stdout


def start_command(line, cwd):
    command = [sys.executable, "-m", "aoi_cli", *line.split()]
    return subprocess.Popen(
        command,
        cwd=cwd,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A shell's background jobs ignore Ctrl-C, and so would their children.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)


@st.composite
def markov_channels(draw, max_states=3):
    count = draw(st.integers(2, max_states))
    chance = st.sampled_from([0.0, 1.0]) | st.floats(0.01, 0.99)
    errors = [draw(st.floats(0, 0.4).map(lambda error: round(error, 3)))]
    errors += [draw(chance) for _ in range(count - 1)]
    rows = np.array([[draw(st.floats(0.01, 1)) for _ in range(count)] for _ in range(count)])
    rows += draw(st.sampled_from([0, 5, 100])) * np.eye(count)
    return aoi_gym.MarkovChannel(errors, rows / rows.sum(axis=1, keepdims=True))


@st.composite
def markov_scenarios(draw, **limits):
    scenario = draw(scenarios(**limits))
    rest = st.none() | markov_channels()
    others = [draw(rest) for _ in range(scenario.num_sources - 1)]
    return scenario.replace(channel=[draw(markov_channels()), *others])


@st.composite
def scenarios(draw, max_sources=4, lowest_arrival=0.05, highest_error=0.9):
    count = draw(st.integers(1, max_sources))

    def each(*edges, low, high):
        value = st.sampled_from(edges) | st.floats(low, high)
        return draw(st.lists(value, min_size=count, max_size=count))

    delays = st.sampled_from([0, 1, 2, 3, 7, 16, math.inf])
    return aoi_gym.Scenario(
        weights=each(1.0, low=1, high=10),
        arrival_prob=each(1.0, low=lowest_arrival, high=1),
        channel_error=each(0.0, highest_error, low=0.01, high=highest_error),
        feedback_error=each(0.0, 1.0, low=0.01, high=1),
        feedback_delay=draw(st.lists(delays, min_size=count, max_size=count)),
        feedback=draw(st.sampled_from(["ack_nack", "ack", "none"])),
        max_rate=draw(st.just(1.0) | st.floats(0.15, 1)),
    )


PENALTIES = st.sampled_from(
    [
        aoi_gym.Penalty.power(2),
        aoi_gym.Penalty.power(0.5),
        aoi_gym.Penalty.deadline(4),
        aoi_gym.Penalty.exponential(1.01),
        aoi_gym.Penalty.estimation([[1, 1], [0, 0.9]], np.eye(2)),
        aoi_gym.Penalty.of([0, 0, 3, 4]),
    ]
)
TRAFFIC = st.sampled_from(
    [
        aoi_gym.Traffic.periodic(1),
        aoi_gym.Traffic.periodic(7),
        aoi_gym.Traffic.on_off(3, 9, 0.7),
        aoi_gym.Traffic.recorded("1100010"),
    ]
)


@st.composite
def with_models(draw, scenario, fields=("penalty", "traffic", "max_per_slot")):
    """The scenario with a draw of each of these fields. Several a slot need two sources."""
    count, changes = scenario.num_sources, {}
    for name, kinds in (("penalty", PENALTIES), ("traffic", TRAFFIC)):
        if name in fields:
            changes[name] = [draw(kinds), *(draw(st.none() | kinds) for _ in range(count - 1))]
    if "max_per_slot" in fields:
        most = changes["max_per_slot"] = draw(st.integers(2, count))
        changes["max_rate"] = most * scenario.max_rate
    return scenario.replace(**changes)


def model_scenarios(fields=("penalty", "traffic", "max_per_slot"), memory=False):
    plain = markov_scenarios() if memory else scenarios()
    fitting = plain.filter(lambda s: s.num_sources > 1 and s.has_memory == memory)
    return fitting.flatmap(lambda scenario: with_models(scenario, fields))


def small_case(case):
    """One of the reference's cases of two and three sources."""
    functions = (eval(f"lambda h: {text}", {"log": math.log}) for text in case["penalties"])
    errors = [1 - success for success in case["success"]]
    penalty = [aoi_gym.Penalty.of(function) for function in functions]
    return aoi_gym.Scenario(None, 1, errors, 0, 0, max_rate=1, penalty=penalty)


def randomized_penalty(scenario):
    """Its exact penalty at will, where each age is geometric."""
    ages, rates = np.arange(1, 20_000), aoi_gym.model.randomized_rates(scenario)
    each = zip(scenario.weights, scenario.penalties(), rates, scenario.channel_error, strict=True)
    return sum(
        weight * rate * (1 - error) * f(ages) @ (1 - rate * (1 - error)) ** (ages - 1)
        for weight, f, rate, error in each
    )


def randomized_on_traffic(scenario):
    """Its exact AoI: a delivered packet was as old as at any time, and then ages geometrically."""
    scales = aoi_gym.model.scales
    waits = [traffic.mean_local_age for traffic in scenario.traffic]
    return float(np.dot(scenario.weights, scales.delivery_interval(scenario) + waits))
