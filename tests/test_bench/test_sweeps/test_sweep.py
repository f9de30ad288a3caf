import csv
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from distributed import Client, LocalCluster

import aoi_baselines
import aoi_bench
from aoi_gym import Scenario, evaluate, make_scenario
from aoi_gym.support.plotting import literal, new_figure
from support import ROOT, start_command, wait_for

LONG = "sweep --vary feedback_delay=0:9:1 --slots 400000 --runs 16 --no-bound"
SHORT = "--slots 500 --runs 2 --warmup 0 --workers 1"


def table(folder):
    return list(csv.DictReader(Path(folder, "results.csv").read_text().splitlines()))


def finished(folder):
    return {path: path.stat().st_mtime_ns for path in Path(folder).glob("points/*.json")}


def test_a_sweep_is_tidy_and_equals_evaluate(cli):
    grid = "--vary max_rate=1/6,0.3 --vary Feedback-Delay=2.0,inf --vary weights=[1,4,9,36],[1,1]"
    cli(f"sweep gaw --set feedback=ACK/NACK {grid} -p eus {SHORT}")
    rows = table("sweep")
    assert len(rows) == 16
    assert [rows[-2][k] for k in ("max_rate", "feedback_delay", "weights")] == [
        "0.3",
        "inf",
        "[1, 1]",
    ]
    scenario = make_scenario("gaw", feedback="ack_nack", max_rate=1 / 6, feedback_delay=2)
    expected = evaluate(aoi_baselines.EUS(scenario), slots=500, runs=2, warmup=0)
    assert (rows[1]["policy"], float(rows[1]["aoi"])) == ("eus", expected.aoi)
    assert "no EUS exists" in rows[-1]["note"]
    assert float(rows[-1]["bound"]) > 1
    assert Path("sweep/plot.png").exists()


def test_users_names_stay_text_and_a_changed_agent_is_not_mixed_in(cli):
    name = r"=1+1$\bad{$"
    shutil.copytree(ROOT / "tests" / "stored" / "run-1-shared", name)
    line = f"sweep gaw --vary max_rate=0.5 {SHORT} -p {name}"
    cli(line)
    assert table("sweep")[1]["policy"] == f"'{name}"
    axes = new_figure(2, 2).subplots()
    axes.plot([0], label=literal("_mine"))
    assert axes.get_legend_handles_labels()[1] == [" _mine"]

    before = finished("sweep")
    assert "differs in seed" in cli(line, "--seed", "1", fails=True)
    with Path(name, "run.json").open("a") as file:
        file.write("\n")
    assert "differs in policies" in cli(line, fails=True)
    assert finished("sweep") == before


@pytest.fixture(scope="module")
def local_table(tmp_path_factory):
    folder = tmp_path_factory.mktemp("local")
    assert start_command(LONG, folder).wait(300) == 0
    return (folder / "sweep" / "results.csv").read_bytes()


@pytest.mark.slow
def test_a_killed_sweep_resumes_without_losing_or_redoing_points(cli, tmp_path, local_table):
    process = start_command(LONG, tmp_path)
    wait_for(lambda: finished("sweep"))
    process.kill()
    process.communicate(timeout=60)  # which also waits for the workers, as they share its pipes
    kept = finished("sweep")
    assert len(kept) < 10
    assert f"{len(kept)} already done" in cli(LONG)
    assert kept.items() <= finished("sweep").items()
    assert Path("sweep/results.csv").read_bytes() == local_table


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two worker processes on the loopback address, in a folder of their own."""
    home = tmp_path / "workers"
    home.mkdir()
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": True}
    with LocalCluster(n_workers=0, **local) as scheduler:
        address = scheduler.scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny"]
        command += ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--nthreads", "1"]
        workers = [subprocess.Popen(command, cwd=home, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            with Client(address) as client:
                client.wait_for_workers(2, timeout=120)
            yield address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_local_results(tmp_path, cluster, local_table):
    address, workers = cluster
    process = start_command(f"{LONG} --scheduler {address}", tmp_path)
    wait_for(lambda: len(finished(tmp_path / "sweep")) >= 2)
    workers[0].kill()
    assert len(finished(tmp_path / "sweep")) < 10
    error = process.communicate(timeout=300)[1]
    assert process.returncode == 0, error
    assert (tmp_path / "sweep" / "results.csv").read_bytes() == local_table


@pytest.mark.slow
def test_seeds_train_alike_in_local_processes_and_on_a_cluster(cli, cluster):
    line = "train gaw --steps 2000 --param num_envs=2 --seeds 2"
    cli(f"{line} --out here")
    cli(f"{line} --out there --scheduler {cluster[0]}")
    here, there = (
        [Path(f"{out}/seed-{seed}/agent.safetensors").read_bytes() for seed in (0, 1)]
        for out in ("here", "there")
    )
    assert here == there
    assert here[0] != here[1]


@pytest.mark.slow
def test_functions_of_the_varied_values_run_on_a_cluster_as_they_do_here(cluster):
    def run(**where):
        return aoi_bench.sweep(
            lambda load: Scenario([1, 2], [load, load / 2]),
            {"load": [0.5, 0.9], "v": [1, 2]},
            {
                "mine": lambda scenario, v: aoi_baselines.DPP(scenario, v),
                "text": "dpp:queue_weight=v",
            },
            reference="max-weight",
            slots=300,
            runs=4,
            **where,
        )

    assert run(scheduler=cluster[0]).rows == run().rows
