import csv
import errno
import re
import signal
from pathlib import Path

import pytest
import typer
from PIL import Image

import aoi_bench
from aoi_agents import SHIPPED
from aoi_agents.training.curves import References
from aoi_baselines import BASELINES
from aoi_bench.paper import claims, published
from aoi_bench.paper.experiments import Curves
from aoi_bench.paper.panels import ACK, GREEDY, NACK, PANELS
from aoi_cli.main import app
from aoi_gym import PRESETS, Scenario, Traffic
from aoi_gym.model import FIELDS
from support import TABLE, start_command, wait_for

TINY = "--steps 8000 --param num_envs=2 --param n_steps=256"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("benchmark losy", "did you mean 'lossy'"),
        ("benchmark -p indx", "did you mean 'index'"),
        ("benchmark -p dpp:queue_weight=-1", "queue_weight is -1"),
        ("benchmark -p file.zip", "not a saved Stable-Baselines3 model"),
        ("benchmark --set max_rate=2", "max_rate is 2"),
        ("benchmark --set max_rate=0,5", "comma is ambiguous"),
        ("benchmark --set max_rate", "NAME=VALUE"),
        ("benchmark --runs many", "--runs"),
        ("benchmark --slot 5", "--slots"),
        ("benchmark --json file.zip/a.json", "cannot write to the folder"),
        ("benchmark --plot a.bmp", "'.png'"),
        ("benchmrk", "benchmrk"),
        ("bounds missing.toml", "cannot read"),
        ("train --steps 0", "steps is 0"),
        ("train --resume", "no run to resume"),
        ("train --out file.zip/run", "cannot write to the folder"),
        ("sweep --vary max_rat=1", "did you mean 'max_rate'"),
        ("sweep --vary max_rate=0.5,2", "max_rate is 2"),
        ("sweep --vary max_rate=0:1:1e-9", "FIRST:LAST:STEP"),
        ("sweep --vary feedback_delay=0:999:1 --vary num_sources=1:999:1", "limit is 100,000"),
        ("sweep --vary max_rate=1 --out .", "is not empty"),
        ("reproduce --out .", "is not empty"),
        ("watch --out a.mp4", "'.gif'"),
    ],
)
def test_bad_input_gives_one_line_and_a_failing_status(cli, line, message):
    Path("file.zip").write_text("not a zip")
    assert message in cli(line, fails=True)


@pytest.mark.parametrize(
    "command", typer.main.get_command(app).commands.values(), ids=lambda c: c.name
)
def test_a_flag_that_takes_one_value_is_refused_if_given_twice(cli, command):
    flags = [one for one in command.params if one.param_type_name == "option"]
    single = [flag.opts for flag in flags if not (flag.multiple or flag.is_flag)]
    assert single
    for names in single:
        error = cli(f"{command.name} {names[0]}=1 {names[-1]} 1", fails=True)
        assert f"{names[0]} is given 2 times" in error


def test_a_switch_and_a_repeatable_flag_may_be_repeated(cli):
    line = "benchmark gaw -p eus -p dpp --slots 9 --runs 2 --warmup 0 --no-bound --no-bound"
    assert "eus" in cli(line)


@pytest.mark.parametrize(
    ("line", "written"),
    [
        ("sweep gaw --vary max_rate=1 --slots 9 --runs 2 --warmup 0 --no-bound", "results.csv"),
        ("train gaw --steps 500 --param num_envs=2 --param n_steps=256", "agent.safetensors"),
    ],
)
def test_commands_work_on_a_file_system_without_locks(cli, monkeypatch, line, written):
    def flock(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", flock)
    cli(line, "--out", "out")
    assert Path("out", written).exists()


@pytest.mark.slow
def test_training_says_where_it_ends_and_if_that_is_over_the_budget(cli):
    line = "train --steps 50000 --param learning_rate={0} --out {0}"
    assert "over the budget of 0.5" in cli(line.format(1))
    sound = cli(line.format(0.003))
    assert "ends at AoI 15." in sound
    assert "over the budget" not in sound


@pytest.mark.slow
def test_training_ends_with_the_benchmarks_own_gain_and_draws_a_dpp_that_has_settled(cli):
    """DPP's queue settles far more slowly here than the runs behind a curve's points last."""
    changes = "--set traffic=periodic(100) --set max_rate=0.1"
    trained = cli(f"train {changes} --steps 50000 --out run")
    measured = cli(f"benchmark {changes} --policy run --json run.json")
    assert "gain over DPP" not in trained
    assert measured.removesuffix("Wrote run.json\n") in trained
    dpp = aoi_bench.load("run.json")["dpp"]
    line = References.of(Scenario(traffic=Traffic.periodic(100), max_rate=0.1)).dpp
    assert line == pytest.approx(dpp["estimate"], abs=2 * dpp["estimate_ci"])


def test_bounds_prints_what_applies_and_why_the_rest_does_not(cli):
    out = cli("bounds gaw --set max_rate=1/6 --schedule 1,2,3,4")
    assert all(figure in out for figure in ("11.0600", "10.1000", "2.9444"))
    words = " ".join(cli("bounds").split())
    assert "does not apply: the zero-feedback bound assumes no feedback" in words


def test_watch_records_a_gif_or_prints(cli):
    cli("watch --policy dpp --slots 5 --out demo.gif")
    assert Image.open("demo.gif").n_frames == 5
    assert "slot 3" in cli("watch gaw --slots 3")


@pytest.mark.slow
@pytest.mark.parametrize(
    "stop", [pytest.param(signal.SIGINT, marks=pytest.mark.slow), signal.SIGKILL]
)
def test_stopped_training_resumes_to_the_same_agent(cli, tmp_path, stop):
    process = start_command(f"train gaw {TINY} --out stopped", tmp_path)
    wait_for(Path("stopped/checkpoint.safetensors").exists)
    process.send_signal(stop)
    assert "Traceback" not in process.communicate()[1]
    assert process.returncode != 0
    cli("train --out stopped --resume")
    cli(f"train gaw {TINY}")
    files = [Path(run, "agent.safetensors").read_bytes() for run in ("stopped", "runs/gaw")]
    assert files[0] == files[1]
    assert "runs/gaw" in cli("benchmark gaw -p runs/gaw --slots 100 --warmup 0")


@pytest.mark.slow
def test_quick_reproduction_writes_every_panel_and_the_report(cli):
    cli("reproduce --quick --out out")
    report = Path("out/README.md").read_text()
    for panel in PANELS:
        assert f"({panel.name}.png)" in report
        assert Path(f"out/{panel.name}.pdf").read_bytes().startswith(b"%PDF")
        rows = list(csv.DictReader(Path(f"out/{panel.name}.csv").read_text().splitlines()))
        assert len(rows) == 4 * len(panel.values) * len(panel.members)
    assert "| zero-feedback bound | 0.3 | 6.37 | 6.367 |  | agrees |" in report
    assert "| eus | 0.3 | none | none |  | agrees |" in report


def test_the_report_compares_with_the_papers_table():
    for scheme, column in published.TABLE.items():
        assert list(column) == TABLE[scheme.replace(" ", "-")]


def test_the_reports_verdicts_can_fail():
    assert not claims.table_verdict({"scheme": "dpp", "paper": 4.02, "aoi": 4.05})
    assert not claims.table_verdict({"scheme": "zero-feedback bound", "paper": 4.02, "aoi": 4.026})
    assert not claims.table_verdict({"scheme": "eus", "paper": 4.02, "aoi": None})
    rows = [
        {"scheme": scheme, "aoi": 10.0 + x * slope, "aoi_ci": 0.01}
        for x in PANELS[0].values
        for scheme, slope in ((NACK, 1), (ACK, 1), (GREEDY, 2))
    ]
    rising = Curves(PANELS[0], rows)
    assert [claims._monotone(rising, sign).agrees for sign in (1, -1)] == [True, False]
    assert [claims._gap_trend(rising, GREEDY, sign).agrees for sign in (1, -1)] == [True, False]


@pytest.mark.slow
def test_the_full_reproduction_meets_the_whole_table(cli):
    assert "48 of the table's 48 entries agree" in cli("reproduce")


def test_help_lists_presets_fields_and_policies_and_cuts_no_summary(cli):
    for line in ("--help", "benchmark --help", "sweep --help"):
        out = cli(line)
        assert {*PRESETS, *FIELDS, *BASELINES, *SHIPPED} <= set(re.findall(r"[\w.-]*\w", out))
        assert max(map(len, out.splitlines())) <= 80
    commands = " ".join(cli("--help").partition("Commands:")[2].split())
    assert "..." not in commands
    assert "Recompute the paper's table and figures, and report where we agree." in commands


def test_one_source_is_not_plural_and_a_low_rate_keeps_its_digits(cli):
    out = cli("benchmark --set num_sources=1 --set max_rate=1/300 -p eus --no-bound --runs 2")
    assert ("1 source," in out, " 0.003333" in out) == (True, True)
