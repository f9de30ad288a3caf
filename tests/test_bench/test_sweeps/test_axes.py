"""Axes that are no field of a scenario."""

import json
from pathlib import Path

import numpy as np
import pytest

import aoi_bench
import aoi_gym
from aoi_baselines import DPP
from aoi_gym import AoIError

SHORT = {"slots": 300, "runs": 4, "warmup": 0, "bound": False, "progress": False}


def loaded(load):
    return aoi_gym.make_scenario("gaw", arrival_prob=[load, load / 2, load / 3, load / 4])


def aoi_of(policy, **keywords):
    return aoi_gym.evaluate(policy, slots=300, runs=4, warmup=0, warn=False, **keywords).aoi


def figures(report, label):
    return [row["aoi"] for row in report.rows if row["policy"] == label]


def test_the_function_and_the_factories_get_the_values_that_they_name():
    vary = {"load": np.array([0.2, 0.4]), "v": [0.5, 2], "max_rate": [0.25]}
    policies = {"mine": lambda scenario, v=1: DPP(scenario, v), "text": "dpp:queue_weight=v"}
    report = aoi_bench.sweep(loaded, vary, policies, channel_error=0.3, **SHORT)
    networks = [loaded(load).replace(max_rate=0.25, channel_error=0.3) for load in (0.2, 0.4)]
    expected = [aoi_of(DPP(network, v)) for network in networks for v in (0.5, 2)]
    assert figures(report, "mine") == figures(report, "text") == expected
    assert figures(report, "dpp")[::2] == [aoi_of(DPP(network)) for network in networks]
    axes = report.plot().axes[0]
    assert (axes.get_xlabel(), axes.lines[0].get_xdata().tolist()) == ("load", [0.2, 0.4])


def test_a_varied_queue_limit_holds_for_all_but_dpp_unless_a_factory_takes_it():
    policies = {"limited": "dpp", "doubled": lambda s, queue_limit: DPP(s, queue_limit or 1)}
    report = aoi_bench.sweep("gaw", {"queue_limit": "2,none"}, policies, **SHORT)
    free = aoi_of(DPP("gaw"))
    assert figures(report, "dpp") == [free, free]
    assert figures(report, "limited") == [aoi_of(DPP("gaw"), queue_limit=2), free] != [free, free]
    assert figures(report, "doubled") == [aoi_of(DPP("gaw", 2)), free]


@pytest.mark.slow
def test_it_resumes_and_grows_but_not_with_another_function(tmp_path):
    said = []

    def run(function, loads):
        vary = {"load": loads}
        return aoi_bench.sweep(function, vary, "round-robin", tmp_path, say=said.append, **SHORT)

    first = run(loaded, [0.2, 0.4])
    assert run(lambda load: loaded(load), [0.2, 0.4]).rows == first.rows
    run(loaded, [0.8])
    assert said == [
        "2 points, 0 already done",
        "2 points, 2 already done",
        "1 point, 0 already done",
    ]
    assert aoi_bench.load(tmp_path).about["grid"] == {"load": [0.2, 0.4, 0.8]}
    assert aoi_bench.load(tmp_path / "results.csv").rows[:4] == first.rows
    assert json.loads((tmp_path / "sweep.json").read_text())["version"] == 4
    for loads in ([0.2, 0.4, 0.8], [0.1]):
        with pytest.raises(AoIError, match="the scenarios that the function makes"):
            run(lambda load: loaded(load / 2), loads)


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_the_command_line_takes_functions_from_a_file(cli, workers):
    Path("mine.py").write_text(
        "from aoi_baselines import DPP\nfrom aoi_gym import make_scenario\n"
        "network = lambda kind: make_scenario('gaw', max_rate={'slow': 0.25, 'fast': 0.5}[kind])\n"
        "make = lambda scenario, v: DPP(scenario, v)"
    )
    lengths = f"--slots 300 --runs 4 --warmup 0 --no-bound --workers {workers}"
    cli(f"sweep mine.py:network --vary kind=slow,fast --vary v=1:2:1 -p mine.py:make {lengths}")
    networks = [aoi_gym.make_scenario("gaw", max_rate=rate) for rate in (0.25, 0.5)]
    expected = [aoi_of(DPP(network, v)) for network in networks for v in (1, 2)]
    assert figures(aoi_bench.load("sweep"), "mine.py:make") == expected


@pytest.mark.parametrize(
    ("scenario", "vary", "policies", "message"),
    [
        ("gaw", {"max_rte": [0.1]}, None, "did you mean 'max_rate'"),
        ("gaw", {"queue_limit": [2]}, "dpp", "would reach no policy"),
        ("gaw", {"queue_limit": [2]}, lambda scenario: DPP(scenario).within(5), "has its own"),
        ("gaw", {"horizon": [5]}, "dpp", "slots is 300"),
        (loaded, {"max_rate": [0.1]}, None, "needs `load`"),
        (loaded, {"load": [0.5, 7]}, None, "at load = 7: arrival_prob"),
        (lambda rate: "gaw", {"rate": [0.1]}, None, "a column or a keyword has that name"),
        (lambda load: None, {"load": [0.1]}, None, "returns None"),
        (lambda load: "gaw", {"load": [object()]}, None, "a value of load"),
        ("gaw", {"max_rate": [0.1]}, "dpp:queue_weight=v", "the name of what a sweep varies"),
        ("gaw", {"max_rate": [0.1]}, lambda scenario, v: DPP(scenario, v), "needs `v`"),
    ],
)
def test_an_axis_that_makes_no_sense_is_refused(scenario, vary, policies, message):
    with pytest.raises(AoIError, match=message):
        aoi_bench.sweep(scenario, vary, policies, **SHORT)


def test_a_set_value_reaches_the_function_that_names_it():
    def network(load, max_rate=0.5, count=2):
        return aoi_gym.Scenario([1] * count, load * max_rate, max_rate=max_rate)

    report = aoi_bench.sweep(network, {"load": [1]}, "dpp", max_rate=0.25, count=4, **SHORT)
    assert figures(report, "dpp") == [aoi_of(DPP(network(1, 0.25, 4)))]


def test_the_horizon_is_an_axis_and_tables_say_what_they_show():
    lengths = {"runs": 8, "workers": 1, "progress": False}
    vary = {"horizon": [5, 20], "queue_limit": [1]}
    report = aoi_bench.sweep("gaw", vary, {"limited": "dpp"}, **lengths)
    expected = [aoi_gym.evaluate(DPP("gaw"), horizon=slots, runs=8).aoi for slots in (5, 20)]
    assert figures(report, "dpp") == expected
    for text in (str(report), report.to_latex(), report.to_latex(layout="wide")):
        assert "means over each horizon, from a cold start" in text
        assert "DPP plays with no queue limit" in text
