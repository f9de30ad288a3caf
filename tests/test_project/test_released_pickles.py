"""What each release pickled keeps its figures, and plays on as it would have."""

import dataclasses

import numpy as np
import pytest

import aoi_agents
import aoi_bench
import released
import released_models
from aoi_gym import AoIError
from aoi_gym.model import Options, layout_of
from released import CHANNELS, LINKED, MODELS, RELEASES, assert_holds, pins

for_each_release = pytest.mark.parametrize("release", RELEASES, ids=str)


def attributes(value, names):
    return {name: getattr(value, name) for name in names}


@pytest.mark.parametrize(
    ("release", "name", "new"),
    [
        (CHANNELS, "scenario", LINKED),
        (MODELS, "scenario-3", released_models.WRITTEN["3"]),
        (MODELS, "scenario-4", released_models.WRITTEN["4"]),
    ],
    ids=["channels", "unknown", "every-kind"],
)
def test_a_pickled_scenario_equals_a_new_one(release, name, new):
    scenario = release.unpickled(name)
    assert {scenario: "same hash"}[new] == "same hash"
    assert scenario.replace(max_rate=1).to_dict() == new.to_dict() | {"max_rate": 1}


def test_a_pickled_trace_equals_a_new_one():
    assert MODELS.unpickled("trace") == released.REPLAY


def test_pickled_options_equal_new_ones():
    parts = {"channel_belief": True, "learnt_law": True}
    assert MODELS.unpickled("options") == Options(
        assumed=released.UNKNOWN, actions="scores", **parts
    )


def test_a_pickled_observation_space_keeps_its_label():
    scenario, options = layout_of(CHANNELS.unpickled("space"))
    assert scenario == LINKED
    assert (options.in_flight, options.channel_belief, options.queue_weight) == (True, True, 0.5)
    scenario, options = layout_of(MODELS.unpickled("space"))
    assert (scenario, options.penalty_belief) == (released.MIXED, True)


@pytest.mark.slow
def test_a_pickled_decoder_reads_the_same_slots():
    slots = MODELS.unpickled("decoder")(released.observations(released.PENALISED, {}))
    np.testing.assert_allclose(slots, MODELS.expected("results")["decoder"], atol=1e-5)


def test_pickled_errors_keep_their_classes_and_messages():
    *errors, warning = MODELS.unpickled("errors")
    found = [[type(error).__name__, str(error)] for error in (*errors, warning)]
    assert found == MODELS.expected("results")["errors"]
    assert all(isinstance(error, AoIError) for error in errors)


@pytest.mark.parametrize(
    ("release", "name"),
    [(r, name) for r in RELEASES for name in r.expected("results") if name.startswith("result-")],
    ids=str,
)
@pytest.mark.usefixtures("even_deadlines")
def test_a_pickled_result_keeps_its_figures(release, name):
    result = release.unpickled(name)
    summary = released.result_summary if release is CHANNELS else released_models.conclusions
    assert_holds(summary(result), release.expected("results")[name])
    assert f"{result.aoi:.3f}" in repr(result)


@for_each_release
def test_pickled_results_give_the_pickled_difference(release):
    other, reference = map(release.unpickled, ("result-other", "result-details"))
    stored = release.expected("results")["difference"]
    for difference in (other.versus(reference, estimate=True), release.unpickled("difference")):
        assert_holds(attributes(difference, stored), stored)


@for_each_release
def test_a_pickled_bound_keeps_its_value_and_method(release):
    bound = release.unpickled("bound")
    assert {"value": float(bound), "method": bound.method} == release.expected("results")["bound"]


@for_each_release
def test_pickled_settings_equal_new_ones(release):
    settings, stored = release.unpickled("settings"), release.expected("results")["settings"]
    assert_holds(dataclasses.asdict(settings), stored)
    assert settings == aoi_agents.Settings(**stored)


@for_each_release
@pytest.mark.parametrize(
    ("kind", "table"),
    [
        ("benchmark", "benchmark-details.csv"),
        ("sweep", "sweep/results.csv"),
        ("suite", "suite.csv"),
    ],
)
def test_a_pickled_report_gives_its_table(release, kind, table):
    report = release.unpickled(f"{kind}-report")
    assert type(report) is type(aoi_bench.load(release.folder / table))
    assert report.to_csv() == (release.folder / table).read_text()
    assert "dpp" in repr(report).lower()


@for_each_release
def test_a_pickled_fit_keeps_its_rows_results_and_scenario(release):
    report = release.unpickled("fit-report")
    results = {name: released.figures(result) for name, result in report.results.items()}
    found = {"rows": report.rows, "results": results, "scenario": report.scenario.to_dict()}
    assert_holds(found, release.expected("fit"), rel=1e-6)
    assert "roof" in repr(report)


def test_a_pickled_reproduction_keeps_its_claims():
    reproduction = MODELS.unpickled("reproduction")
    assert isinstance(reproduction, aoi_bench.Reproduction)
    assert [(claim.ours, claim.agrees) for claim in reproduction.claims] == [("it is", True)]


@pytest.mark.parametrize(("release", "name"), pins("envs"))
def test_a_pickled_env_opens(release, name):
    assert release.unpickled(name).observation_space.shape


@pytest.mark.parametrize(("release", "name"), pins("envs", CHANNELS.expected("envs")))
def test_an_env_pickled_mid_episode_goes_on(release, name):
    assert_holds(released.next_steps(release.unpickled(name)), release.expected("envs")[name])


@pytest.mark.slow
def test_envs_on_unknown_links_pickled_mid_episode_go_on():
    """A single env, a vector env and a `VecEnv` are in one pickle, since they share a big table."""
    sums = [released.next_steps(env) for env in MODELS.unpickled("unknown-envs")]
    assert_holds(sums, MODELS.expected("results")["unknown-envs"])


def policy_in(release, name):
    is_sampler = name.endswith("-sampling")
    # An agent is pickled as its weights alone, and since 8633ad0 so is its sampler.
    holds_code = not name.startswith("generalist") or (is_sampler and release is CHANNELS)
    if holds_code and release.other_bytecode:
        pytest.skip("the pickle holds 3.11's bytecode")
    if holds_code and is_sampler and release.other_vectors:
        pytest.skip("the pickle's weights are laid out for another processor's vectors")
    return release.unpickled(name)


# Opening a sampler of generalist-3 takes pilot runs.
QUICK_TO_OPEN = {name for release in RELEASES for name in release.expected("pickled-policies")}
QUICK_TO_OPEN -= {"generalist-3-sampling"}


@pytest.mark.parametrize(("release", "name"), pins("pickled-policies", QUICK_TO_OPEN))
def test_a_pickled_policy_opens(release, name):
    assert policy_in(release, name).scenario.num_sources in (3, 4)


@pytest.mark.parametrize(("release", "name"), pins("pickled-policies", ["dpp"]))
def test_a_policy_pickled_in_use_plays_on_as_it_did(release, name):
    assert_holds(
        released.play(policy_in(release, name)), release.expected("pickled-policies")[name]
    )
