"""`compare`, its report and `load`."""

import csv
import json
import math
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import aoi_baselines
import aoi_bench
from aoi_gym import AoIError, evaluate, make_scenario
from support import RELEASED, ROOT

SHORT = {"slots": 400, "runs": 4, "warmup": 100}
FLAGS = "--slots 400 --runs 4 --warmup 100"


def figures(row):
    return {name: value for name, value in row.items() if name != "policy"}


@pytest.fixture(scope="module")
def detailed():
    return aoi_bench.compare("gaw", {"<b>=1": "max-weight", "12": "eus"}, details=True, **SHORT)


def test_the_call_gives_the_commands_figures_and_table(cli):
    out = cli(f"benchmark gaw --set max_rate=0.25 -p max-weight {FLAGS} --json a.json")
    report = aoi_bench.compare("gaw", ["max-weight"], max_rate=0.25, **SHORT)
    assert report.rows == json.loads(Path("a.json").read_text())["results"]
    assert out == f"{report}\nWrote a.json\n"
    assert f"{report['max-weight']['estimate']:.3f}" in out


def test_a_name_an_object_a_class_and_a_function_of_the_scenario_play_alike():
    policies = {
        "name": "max-weight",
        "object": aoi_baselines.MaxWeight("gaw"),
        "class": aoi_baselines.MaxWeight,
        "function": lambda s: aoi_baselines.make("max-weight", s),
    }
    report = aoi_bench.compare("gaw", policies, **SHORT)
    assert all(figures(report[label]) == figures(report["name"]) for label in policies)


def test_a_function_of_observations_is_played_and_a_broken_one_is_explained():
    def stalest(x):
        return x[:, :4].argmax(axis=1) + 1

    row = aoi_bench.compare("gaw", stalest, max_rate=1, **SHORT)["stalest"]
    assert row["aoi"] == evaluate(stalest, "gaw", max_rate=1, **SHORT).aoi
    with pytest.raises(AoIError, match="misspelt"):
        aoi_bench.compare("gaw", lambda s: s.misspelt, **SHORT)


def test_an_object_of_another_scenario_is_pointed_out_or_unavailable():
    policy = aoi_baselines.MaxWeight("gaw")
    with pytest.warns(UserWarning, match="made for another scenario"):
        aoi_bench.compare("gaw", policy, max_rate=0.25, **SHORT)
    row = aoi_bench.compare("gaw", policy, weights=[1, 1], **SHORT)["MaxWeight"]
    assert (row["verdict"], "made for 4 sources" in row["note"]) == ("unavailable", True)


@pytest.mark.parametrize(
    ("policies", "message"),
    [
        ({"dpp": "index"}, "kept for the paper's DPP"),
        ([lambda s: 1, lambda s: 2], "two policies have the label '<lambda>'"),
        ({"mine": 3}, "the policy mine is 3"),
        ({1: "index"}, "label is 1"),
    ],
)
def test_policies_that_cannot_be_told_apart_or_played_are_refused(policies, message):
    with pytest.raises(AoIError, match=message):
        aoi_bench.compare("gaw", policies, **SHORT)


@pytest.mark.parametrize("name", ["a.json", "a.csv"])
def test_a_saved_report_loads_equal_and_is_not_overwritten_unasked(detailed, tmp_path, name):
    path = tmp_path / "new" / name
    detailed.save(path)
    detailed.save(path)
    loaded = aoi_bench.load(path)
    assert (loaded.rows, loaded.about, str(loaded)) == (
        detailed.rows,
        detailed.about,
        str(detailed),
    )
    path.write_text(path.read_text()[:-40])
    with pytest.raises(AoIError, match="damaged"):
        aoi_bench.load(path)
    with pytest.raises(AoIError, match="overwrite=True"):
        detailed.save(path)
    detailed.save(path, overwrite=True)
    assert aoi_bench.load(path).rows == detailed.rows


def test_a_report_shows_in_a_notebook_and_converts_to_pandas(detailed, monkeypatch):
    assert "<td>&lt;b&gt;=1</td>" in detailed._repr_html_()
    assert detailed.plot()._repr_png_().startswith(b"\x89PNG")
    assert detailed.to_pandas().set_index("policy").loc["12", "aoi"] == detailed["12"]["aoi"]
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ModuleNotFoundError, match="pip install pandas"):
        detailed.to_pandas()


def test_the_plots_draw_the_estimate_each_sources_age_and_the_tail(detailed):
    best = detailed.rows[0]
    points = [line.get_xdata()[0] for line in detailed.plot().axes[0].lines]
    assert best["estimate"] in points
    assert list(detailed.plot(kind="sources").axes[0].lines[0].get_ydata()) == best["source_aoi"]
    tail = detailed.plot(kind="tail").axes[0]
    assert tail.get_yscale() == "log"
    assert list(tail.lines[0].get_ydata()) == [chance for chance in best["violation"] if chance]
    with pytest.raises(AoIError, match="details=True"):
        aoi_bench.load(RELEASED / "benchmark.json").plot(kind="tail")


def test_released_files_load_whole():
    stored = json.loads((RELEASED / "benchmark.json").read_text())
    for name in ("benchmark.json", "benchmark.csv"):
        report = aoi_bench.load(RELEASED / name)
        assert json.loads(report.to_json()) == stored
        assert "5.766 ± 0.993" in str(report)
        assert report.to_csv() == (RELEASED / "benchmark.csv").read_text()
    sweep = aoi_bench.load(RELEASED / "sweep-results.csv")
    assert sweep.to_csv() == (RELEASED / "sweep-results.csv").read_text()
    assert sweep.about["grid"] == {"max_rate": [0.2, 0.4], "feedback": ["ack", "none"]}
    assert aoi_bench.load(RELEASED / "sweep-half").rows == sweep.rows[:2] + sweep.rows[4:6]


@pytest.mark.parametrize("name", ["scenario.json", "scenario.toml", "run-finished", "model.zip"])
def test_other_files_are_refused(name):
    with pytest.raises(AoIError, match="the JSON or CSV file of a benchmark"):
        aoi_bench.load(RELEASED / name)


def test_a_folder_of_seeds_gives_each_seed_and_their_mean(tmp_path):
    runs = [RELEASED / "run-finished", ROOT / "tests" / "stored" / "run-1-shared"]
    for seed, run in zip((2, 10), runs, strict=True):
        shutil.copytree(run, tmp_path / f"seed-{seed}")
    report = aoi_bench.compare("gaw", {"ppo": tmp_path}, **SHORT)
    seeds, mean = [report["ppo/seed-2"], report["ppo/seed-10"]], report["ppo/mean"]
    values, own = ([row[name] for row in seeds] for name in ("estimate", "estimate_ci"))
    over_seeds = stats.t.ppf(0.975, 1) * stats.sem(values)
    assert (mean["seeds"], mean["estimate"]) == (2, pytest.approx(np.mean(values)))
    assert mean["estimate_ci"] == pytest.approx(math.hypot(over_seeds, math.hypot(*own) / 2**0.5))
    assert over_seeds > 0


def test_a_trace_has_no_bound_and_is_stored_once(cli):
    out = cli(f"benchmark lorawan -p dpp:queue_weight=2 {FLAGS} --json a.json --csv a.csv")
    assert "No gap is shown" in out
    assert make_scenario(aoi_bench.load("a.json").about["scenario"]) == make_scenario("lorawan")
    cells = [row["scenario"] for row in csv.DictReader(Path("a.csv").read_text().splitlines())]
    assert max(map(len, cells)) < 1000
    assert aoi_bench.load("a.csv").plot().axes[0].get_legend() is None


def test_default_policies_that_do_not_apply_are_left_out():
    report = aoi_bench.compare("gaw", max_rate=0.3, **SHORT)
    assert {row["policy"] for row in report.rows} == {"dpp", "lagrange-greedy", "index"}
    assert "EUS" not in str(report)
