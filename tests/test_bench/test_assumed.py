"""`assumed` in tables, sweeps, the suite, fits and training."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import aoi_agents
import aoi_baselines
import aoi_bench
from aoi_bench.comparing.protocol import Protocol
from aoi_bench.suites.tracks import TRACKS, Track, assumed_in, tasks_of
from aoi_gym import PRESETS, AoIError, Scenario, Trace, UnknownChannel, evaluate

SHORT = {"slots": 2000, "runs": 4, "warmup": 2000}
FLAGS = "--slots 2000 --runs 4 --warmup 2000 --no-bound"


def spy(given):
    def make(scenario):
        given.append(scenario)
        return aoi_baselines.DPP(scenario)

    return make


def test_only_the_reference_is_told_the_truth_and_the_table_says_so(tmp_path):
    given = []
    report = aoi_bench.compare("lossy", spy(given), assumed="default", bound=False, **SHORT)
    assert set(given) == {PRESETS["default"]}
    assert report["dpp"]["aoi"] == evaluate(aoi_baselines.DPP("lossy"), **SHORT).aoi
    wrong = evaluate(aoi_baselines.DPP(), "lossy", assumed="default", **SHORT).aoi
    assert report["make"]["aoi"] == report["dpp-assumed"]["aoi"] == wrong
    assert "dpp: told the truth" in str(report)
    assert report.plot().axes[0].get_title().splitlines() == [
        "lossy",
        "dpp: told the truth.",
        "dpp-assumed, make: told an assumed model.",
    ]
    for name in ("a.json", "a.csv"):
        report.save(tmp_path / name)
        loaded = aoi_bench.load(tmp_path / name)
        assert (loaded.about["assumed"]["channel_error"], loaded["make"]["told"]) == (
            0.2,
            "an assumed model",
        )


def test_a_sweeps_plot_keeps_every_line_of_its_titles():
    vary = {"max_rate": [0.5], "assumed.channel_error": [0.2], "assumed.arrival_prob": [0.4]}
    figure = aoi_bench.sweep("lossy", vary, "dpp", workers=1, bound=False, **SHORT).plot()
    assert figure.get_suptitle().splitlines()[1:] == [
        "dpp: told the truth.",
        "dpp-assumed: told an assumed model.",
    ]
    assert (
        figure.axes[0].get_title()
        == "assumed packet loss probability: 0.2\nassumed packet arrival probability: 0.4"
    )


def test_the_cost_of_a_wrong_loss_is_one_sweep_which_grows(cli):
    line = f"sweep lossy -p dpp {FLAGS} --workers 1 --vary assumed.channel_error=0.2,0.5"
    cli(line)
    assert "3 points, 2 already done" in cli(f"{line},0.8")
    rows = aoi_bench.load("sweep").rows
    aoi = {(row["assumed.channel_error"], row["policy"]): row["aoi"] for row in rows}
    assert aoi[0.2, "dpp"] == aoi[0.5, "dpp"] == aoi[0.5, "dpp-assumed"] != aoi[0.8, "dpp-assumed"]
    assert (
        aoi[0.2, "dpp-assumed"]
        == evaluate(aoi_baselines.DPP(), "lossy", assumed="default", **SHORT).aoi
    )
    assert "differs in what is assumed" in cli(f"{line} --assumed arrival_prob=0.9", fails=True)
    for assumed in ("default", "unknown"):
        assert "both set and varied" in cli(f"{line} --assumed {assumed} --out b", fails=True)
    assert "dpp-assumed: told an assumed model or the truth, by point" in str(
        aoi_bench.load("sweep")
    )


def test_what_is_assumed_holds_while_the_rest_is_varied():
    given = []
    vary = {"max_rate": [0.2, 0.4], "channel_error": [0.1, 0.6]}
    aoi_bench.sweep("lossy", vary, spy(given), assumed="default", bound=False, **SHORT)
    assert set(given) == {Scenario(max_rate=0.2), Scenario(max_rate=0.4)}


def test_the_command_line_takes_a_preset_fields_or_unknown(cli):
    texts = ("default", "channel_error=0.2", "unknown")
    for number, text in enumerate(texts):
        flags = f"{FLAGS} --assumed {text} --json {number}.json"
        cli(f"benchmark lossy --set max_rate=0.3 -p dpp {flags}")
    rows = [aoi_bench.load(f"{number}.json")["dpp-assumed"] for number in range(3)]
    assert rows[0] == rows[1]
    assert rows[2]["told"] == "nothing about the links"
    assert "did you mean 'unknown'" in cli("benchmark --assumed unknwon", fails=True)


def test_a_recorded_task_tells_only_the_model_of_the_other_half():
    tasks = {task.name: task for task in tasks_of("recorded")}
    for preset in ("lorawan", "lyon"):
        first, second = tasks[f"{preset}-1"], tasks[f"{preset}-2"]
        halves = zip(first.scenario.channel, second.scenario.channel, strict=True)
        for link, parts in zip(PRESETS[preset].channel, halves, strict=True):
            np.testing.assert_equal(np.concatenate([p.delivered for p in parts]), link.delivered)
        assert assumed_in("recorded", first).channel == second.scenario.laws()
        assert assumed_in("recorded", second).channel == first.scenario.laws()
    for task in tasks_of("unknown"):
        assert set(assumed_in("unknown", task).channel) == {UnknownChannel()}


@pytest.mark.slow
def test_the_fit_gives_the_halves_models_again():
    for link in (link for task in tasks_of("recorded") for link in task.scenario.channel):
        law = Trace(link.delivered).law
        np.testing.assert_allclose(law.transitions, link.law.transitions, rtol=1e-4)


@pytest.mark.slow
def test_an_entry_may_choose_to_be_told_nothing(cli, monkeypatch):
    short = TRACKS["recorded"]._replace(tasks=("lorawan-2",), hand_made="dpp:queue_weight=2")
    monkeypatch.setitem(TRACKS, "recorded", short._replace(protocol=Protocol(2000, 4, 0, 5000)))
    cli("suite --track recorded -p max-weight --workers 1")
    cli("suite --track recorded -p max-weight --workers 1 --assumed unknown")
    reports = [aoi_bench.load(path) for path in sorted(Path("suite").glob("recorded.*.json"))]
    assert {report.standings()[0].scored["told"] for report in reports} == {
        "an assumed model",
        "nothing about the links",
    }
    assert "must be" in cli("suite --track recorded -p dpp --assumed default", fails=True)


def test_dpp_as_an_entry_is_told_what_the_track_tells(monkeypatch):
    monkeypatch.setitem(TRACKS, "unknown", Track(("lossy",), "dpp", Protocol(2000, 4, 0, 5000)))
    (standing,) = aoi_bench.suite("dpp", "unknown", workers=1).standings()
    assert standing.scored["told"] == "nothing about the links"
    assert standing.scored["aoi"] != standing.reference["aoi"]


@pytest.mark.slow
def test_a_preset_that_is_fitted_keeps_its_network():
    assert aoi_bench.fit("lyon", slots=500, runs=2).results["replay"].scenario == PRESETS["lyon"]


@pytest.mark.slow
def test_a_held_out_part_is_judged_but_never_fitted(cli):
    rng = np.random.default_rng(0)
    delivered = rng.random(4000) > np.repeat([0.1, 0.6], 2000)
    Path("log.csv").write_text("ok\n" + "\n".join(map(str, delivered.astype(int))))
    report = aoi_bench.fit("log.csv", hold_out=0.5, slots=4000, runs=4, num_sources=2)
    assert report.links["log.csv"] == Trace(delivered[:2000])
    about, rows = report.held_out.about, {row["policy"]: row for row in report.held_out.rows}
    assert Scenario(**{"channel": about["scenario"]["channel"]}).channel[0] == Trace(
        delivered[2000:]
    )
    assert about["assumed"]["channel"] == Trace(delivered[:2000]).law.to_dict()
    assert {name: row["told"][:7] for name, row in rows.items()} == {
        "dpp": "a model",
        "dpp-assumed": "an assu",
        "channel-aware": "an assu",
        "channel-aware, told nothing": "nothing",
    }
    assert "held out" in cli("fit --hold-out log.csv --slots 4000 --runs 4 --set num_sources=2")
    with pytest.raises(AoIError, match="in link, the rest, of 2 slots, has no delivery"):
        aoi_bench.fit(Trace("1100"), hold_out=0.5)


def test_an_agent_says_when_it_is_refitted_to_the_recording_that_judges_it():
    first, second = (task.scenario for task in tasks_of("recorded")[:2])
    agent = aoi_agents.load("generalist", first)
    with pytest.warns(UserWarning, match="fitted to those that it is judged on"):
        assert "fitted to the recordings" in evaluate(agent, second, slots=9, runs=2, warmup=0).told


TINY = {"steps": 256, "num_envs": 4, "n_steps": 32, "progress": False}


@pytest.mark.parametrize(
    ("network", "version"), [("shared", 3), pytest.param("per-source", 4, marks=pytest.mark.slow)]
)
def test_training_stores_what_was_assumed_and_the_agent_keeps_it(tmp_path, network, version):
    truth = Scenario([1, 3], channel_error=0.6)
    blind = truth.replace(channel=UnknownChannel())
    aoi_agents.train(truth, out=tmp_path, assumed="unknown", network=network, **TINY)
    assert json.loads((tmp_path / "run.json").read_text())["version"] == version
    agent = aoi_agents.train(out=tmp_path, resume=True, steps=512, progress=False)
    for each in (
        agent,
        aoi_agents.load(tmp_path),
        pickle.loads(pickle.dumps(agent)),
        agent.sampling(),
    ):
        result = evaluate(each, slots=9, runs=2, warmup=0)
        assert (each.scenario, result.scenario, result.assumed) == (blind, truth, blind)
    other = truth.replace(channel_error=0.1)
    for moved in (aoi_agents.load(tmp_path, other), agent.for_scenario(other)):
        assert (moved.scenario, moved.true_scenario) == (blind, other)
    with pytest.raises(AoIError, match="what is assumed differs"):
        aoi_agents.train(out=tmp_path, resume=True, assumed={"channel_error": 0.1})


def test_an_agent_that_was_trained_on_a_wrong_model_warns_when_it_is_told_the_truth():
    agent = aoi_agents.train(
        Scenario([1, 3]), assumed={"channel_error": 0.6}, network="shared", **TINY
    )
    with pytest.warns(UserWarning, match="is now told the truth"):
        assert evaluate(agent, agent.true_scenario, slots=9, runs=2, warmup=0).told == "the truth"
