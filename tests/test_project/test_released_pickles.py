"""What commit 829a7f4 pickled keeps its figures, and plays on as it would have."""

import dataclasses

import pytest

import aoi_agents
import aoi_bench
import released
from aoi_gym.spaces import layout_of
from released import FOLDER, LINKED, assert_holds, cases, expected, unpickled

RESULTS, POLICIES = expected("results"), expected("pickled-policies")


def attributes(value, names):
    return {name: getattr(value, name) for name in names}


def test_a_pickled_scenario_with_channels_equals_a_new_one():
    assert {unpickled("scenario"): "same hash"}[LINKED] == "same hash"
    assert unpickled("scenario").replace(max_rate=1).to_dict() == LINKED.to_dict() | {"max_rate": 1}


def test_a_pickled_observation_space_keeps_its_label():
    scenario, options = layout_of(unpickled("space"))
    assert scenario == LINKED
    assert (options.in_flight, options.channel_belief, options.queue_weight) == (True, True, 0.5)


@pytest.mark.parametrize("name", ["result-details", "result-hastened", "result-drifting"])
def test_a_pickled_result_keeps_its_figures(name):
    result = unpickled(name)
    assert_holds(released.result_summary(result), RESULTS[name])
    assert f"{result.aoi:.3f}" in repr(result)


def test_pickled_results_give_the_pickled_difference():
    again = unpickled("result-other").versus(unpickled("result-details"), estimate=True)
    for difference in (again, unpickled("difference")):
        assert_holds(attributes(difference, RESULTS["difference"]), RESULTS["difference"])


def test_a_pickled_bound_keeps_its_value_and_method():
    bound = unpickled("bound")
    assert {"value": float(bound), "method": bound.method} == RESULTS["bound"]


def test_pickled_settings_equal_new_ones():
    settings = unpickled("settings")
    assert_holds(dataclasses.asdict(settings), RESULTS["settings"])
    assert settings == aoi_agents.Settings(**RESULTS["settings"])


@pytest.mark.parametrize(
    ("kind", "table"),
    [
        ("benchmark", "benchmark-details.csv"),
        ("sweep", "sweep/results.csv"),
        ("suite", "suite.csv"),
    ],
)
def test_a_pickled_report_gives_its_table(kind, table):
    report = unpickled(f"{kind}-report")
    assert type(report) is type(aoi_bench.load(FOLDER / table))
    assert report.to_csv() == (FOLDER / table).read_text()
    assert "dpp" in repr(report).lower()


def test_a_pickled_fit_keeps_its_rows_results_and_scenario():
    report = unpickled("fit-report")
    results = {name: released.figures(result) for name, result in report.results.items()}
    found = {"rows": report.rows, "results": results, "scenario": report.scenario.to_dict()}
    assert_holds(found, expected("fit"), rel=1e-6)
    assert "roof" in repr(report)


@pytest.mark.parametrize("name", expected("envs"))
def test_an_env_with_channels_pickled_mid_episode_goes_on(name):
    assert_holds(released.next_steps(unpickled(name)), expected("envs")[name])


def policy_in(name):
    if released.OTHER_BYTECODE and name not in aoi_agents.SHIPPED:
        pytest.skip("the pickle holds 3.11's bytecode")
    if released.OTHER_VECTORS and name.endswith("-sampling"):
        pytest.skip("the pickle's weights are laid out for another processor's vectors")
    return unpickled(name)


@pytest.mark.parametrize("name", POLICIES)
def test_a_pickled_policy_opens(name):
    assert policy_in(name).scenario.num_sources == 3


@pytest.mark.parametrize("name", cases(POLICIES, quick=["dpp"]))
def test_a_policy_pickled_in_use_plays_on_as_it_did(name):
    assert_holds(released.play(policy_in(name)), POLICIES[name])
