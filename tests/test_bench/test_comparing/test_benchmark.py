import csv
import json
from pathlib import Path

import pytest
from PIL import Image
from stable_baselines3 import DQN, PPO

import aoi_baselines
import aoi_bench
from aoi_gym import evaluate, lower_bound, make_scenario
from support import make

SHORT = "--slots 3000 --runs 4 --warmup 200"
SPENDTHRIFT = """
import aoi_baselines
def make(scenario):
    return aoi_baselines.MaxWeight(scenario.replace(max_rate=1))
"""


def test_files_hold_the_figures_of_evaluate_with_all_that_repeats_them(cli):
    cli(
        f"benchmark lossy --set max_rate=1/4 {SHORT} --seed 3 "
        "--json a.json --csv a.csv --plot a.png"
    )
    stored = json.loads(Path("a.json").read_text())
    scenario = make_scenario(stored["scenario"])
    assert scenario == make_scenario("lossy", max_rate=0.25)
    protocol = {name: stored[name] for name in ("slots", "runs", "seed", "warmup", "start")}
    dpp, index = (evaluate(aoi_baselines.make(n, scenario), **protocol) for n in ("dpp", "index"))
    row = next(row for row in stored["results"] if row["policy"] == "index")
    assert (row["aoi"], row["rate"], row["vs_dpp"]) == (
        index.aoi,
        index.rate,
        index.versus(dpp).mean,
    )
    assert row["gap_percent"] == pytest.approx(100 * (index.aoi / lower_bound(scenario) - 1))
    assert (stored["version"], stored["versions"]["env"]) == (1, "AoI-Downlink-v0")
    first = next(csv.DictReader(Path("a.csv").read_text().splitlines()))
    assert float(first["aoi"]) == stored["results"][0]["aoi"]
    assert (json.loads(first["scenario"]), first["seed"]) == (stored["scenario"], "3")
    assert Image.open("a.png").width > 500


def test_an_overspender_ranks_last_and_a_missing_eus_shows_its_reason(cli):
    Path("[red]mine.py").write_text(SPENDTHRIFT)
    out = cli(f"benchmark {SHORT} -p eus -p [red]mine.py:make -p round-robin")
    dpp, worse, mine, eus = out.splitlines()[4:8]
    assert (dpp.split()[0], worse.split()[0]) == ("dpp", "round-robin")
    assert (mine.split()[0], mine.split()[-1]) == ("[red]mine.py:make", "infeasible")
    assert eus.split() == ["eus", "unavailable"]
    assert "\neus: no EUS exists: source 1's optimal period" in out
    assert max(map(len, out.splitlines())) <= 80


@pytest.mark.parametrize(("algorithm", "mode"), [(PPO, "scaled"), (DQN, "raw"), (PPO, "dict")])
def test_a_plain_sb3_zip_is_played_on_the_observations_it_was_made_for(cli, algorithm, mode):
    network = "MultiInputPolicy" if mode == "dict" else "MlpPolicy"
    model = algorithm(network, make(scenario="gaw", observation=mode), seed=0)
    model.save("model.zip")
    cli("benchmark gaw -p model.zip --slots 50 --runs 2 --warmup 0 --json a.json")
    rows = {row["policy"]: row for row in json.loads(Path("a.json").read_text())["results"]}
    expected = evaluate(model, "gaw", observation=mode, slots=50, runs=2, warmup=0)
    assert rows["model.zip"]["aoi"] == expected.aoi
    assert "has 5 actions" in " ".join(cli(f"benchmark -p model.zip {SHORT}").split())


def test_results_are_overwritten_only_on_request(cli):
    Path("a.json").write_text("mine")
    assert "--overwrite" in cli(f"benchmark gaw {SHORT} --json a.json", fails=True)
    assert Path("a.json").read_text() == "mine"
    cli(f"benchmark gaw {SHORT} --json a.json --overwrite")
    assert "results" in Path("a.json").read_text()


@pytest.mark.slow
def test_details_add_columns_and_two_plots_and_precision_sets_the_runs(cli):
    out = cli(
        "benchmark gaw -p randomized --slots 2000 --runs 8 --details --csv a.csv --plot a.png"
    )
    first = next(csv.DictReader(Path("a.csv").read_text().splitlines()))
    assert (
        len(json.loads(first["source_aoi"])),
        f"  {float(first['peak_aoi']):.2f}"[:-1] in out,
    ) == (4, True)
    assert sorted(map(str, Path().glob("*.png"))) == ["a-sources.png", "a-tail.png", "a.png"]
    cli("benchmark gaw -p randomized --slots 2000 --precision 0.2 --json a.json")
    row = json.loads(Path("a.json").read_text())["results"][1]
    assert 0.1 < row["estimate_vs_dpp_percent_ci"] < 0.22


def test_a_row_that_took_other_lengths_than_dpp_says_so():
    report = aoi_bench.compare("gaw", ["randomized"], precision=0.3, slots=2000, bound=False)
    assert f"randomized took {report['randomized']['runs']:,} runs of 2,000 slots" in str(report)
