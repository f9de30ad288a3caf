import numpy as np
import pytest

from aoi_bench.fitting import fit
from aoi_bench.fitting.statistics import Modelled, Recorded
from aoi_bench.fitting.writing import write_scenario
from aoi_gym import AoIError, GilbertElliott, Scenario, Trace, Traffic, make_scenario

QUICK = {"slots": 2000, "runs": 4, "progress": False}
OUTAGES = Trace(("1" * 80 + "0" * 20) * 3)


@pytest.fixture(scope="module")
def report():
    return fit({"roof": OUTAGES, "yard": Trace("1"), "$_": Trace("10")}, max_rate=0.3, **QUICK)


def test_a_traces_bursts_are_counted_round_its_loop():
    found = Recorded(Trace("0110001010"))
    assert (found.loss, found.mean_burst, found.longest_burst) == (0.6, 2, 3)
    assert found.bursts_of_at_least([1, 2, 3, 4]).tolist() == [3, 2, 1, 0]
    assert Recorded(Trace("1100")).autocorrelation([1, 2, 4]).tolist() == [0, -1, 1]


def test_a_models_figures_meet_the_closed_forms_of_two_states():
    found = Modelled(GilbertElliott(0, 1, 0.2, 10).law, 10_000)
    assert found.mean_burst == pytest.approx(10)
    assert found.bursts_of_at_least([1, 5]) == pytest.approx([200, 200 * 0.9**4])
    assert found.autocorrelation([1, 7]) == pytest.approx([0.875, 0.875**7])
    assert found.longest_burst == 1 + int(np.log(np.log(2) / 200) / np.log(0.9))


def test_several_links_are_a_source_each_and_one_serves_all(report):
    assert report.scenario == Scenario(channel=[OUTAGES, Trace("1"), Trace("10")], max_rate=0.3)
    assert report.markov_scenario.channel[0] == OUTAGES.law
    assert report.results["independent"].scenario.channel_error == (0.2, 0, 0.5)
    assert fit(OUTAGES, "gaw", **QUICK).scenario == make_scenario("gaw", channel=OUTAGES)
    assert len(set(fit([OUTAGES] * 12, **QUICK).scenario.weights)) == 1


def test_the_table_shows_each_link_beside_its_model_in_80_columns(report):
    lines = [line.split() for line in str(report).splitlines()]
    assert lines[2][:4] == ["roof", "20.0%", "20.00", "20"]
    assert lines[3][:2] == ["model", "20.0%"]
    assert max(map(len, str(report).splitlines())) <= 80


@pytest.mark.parametrize("name", ["a.toml", "a.json", "a.yaml"])
def test_a_saved_scenario_reads_back_equal_and_is_not_replaced_unasked(report, tmp_path, name):
    report.save(tmp_path / name)
    assert make_scenario(tmp_path / name) == report.scenario
    with pytest.raises(AoIError, match="exists"):
        report.save(tmp_path / name, markov=True)
    report.save(tmp_path / name, markov=True, overwrite=True)
    assert make_scenario(tmp_path / name) == report.markov_scenario


def test_the_plot_draws_each_links_own_autocorrelation(report):
    panels = report.plot().axes
    assert len(panels) == 9
    assert panels[8].lines[0].get_ydata()[:3].tolist() == [-1, 1, -1]


@pytest.mark.parametrize(
    ("logs", "options", "message"),
    [
        ([], {}, "at least one log"),
        ([1, 0, 1], {}, "Trace takes a list"),
        ("bursty", {}, "no recorded links"),
        (OUTAGES, {"counter": "seq"}, "counter is for log files"),
        (OUTAGES, {"channel_error": 0.1}, "channel_error cannot be set here"),
    ],
)
def test_what_would_be_ignored_is_refused(logs, options, message):
    with pytest.raises(AoIError, match=message):
        fit(logs, **options, **QUICK)


@pytest.mark.slow
def test_the_lorawan_models_predict_the_replay_within_five_percent():
    results = fit("lorawan", progress=False).results
    assert results["replay"].aoi == pytest.approx(36.39, abs=0.4)  # an independent simulator's
    assert results["model"].aoi == pytest.approx(results["replay"].aoi, rel=0.05)


@pytest.mark.parametrize("ending", ["toml", "yaml", "json"])
def test_a_scenario_with_a_penalty_and_traffic_for_each_source_is_read_back(ending, tmp_path):
    scenario = Scenario(
        [1, 2],
        channel=[GilbertElliott(0.1, 0.9, 0.2, 10), 0.3],
        penalty=["deadline(5)", "power(2)"],
        traffic=[Traffic.recorded("100" * 40), Traffic.periodic(3)],
    )
    write_scenario(tmp_path / f"links.{ending}", scenario, ["roof", "yard"])
    assert make_scenario(tmp_path / f"links.{ending}") == scenario
