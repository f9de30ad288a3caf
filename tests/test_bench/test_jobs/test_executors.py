import json
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from distributed import LocalCluster

import aoi_bench
from aoi_bench.entries.lookup import parse_policy
from aoi_bench.jobs import executors
from aoi_gym import PRESETS, AoIError
from own_models import SharedBattery
from support import ROOT, start_command, wait_for

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "n_workers": 0}
SHORT = {"slots": 300, "runs": 3, "warmup": 0, "bound": False}


@pytest.fixture
def start_worker(tmp_path):
    """Starts workers in a folder of their own. Python finds the packages that are put there."""
    workers = []
    (tmp_path / "home").mkdir()

    def start(address):
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny"]
        command += ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--nthreads", "2"]
        workers.append(subprocess.Popen(command, cwd=tmp_path / "home", stderr=subprocess.DEVNULL))

    yield start
    for worker in workers:
        worker.kill()
        worker.wait()


def test_threads_wait_for_a_policys_file_and_a_failed_one_is_not_half_kept(tmp_path):
    path = tmp_path / "slow.py"
    path.write_text("import time\ntime.sleep(0.2)\ndef make(scenario):\n    return 7\n")
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(parse_policy(f"{path}:make").build, [PRESETS["gaw"]] * 4)) == [7] * 4
    path.write_text("def make(scenario):\n    return 7\n1 / 0\n")
    for _ in range(2):
        with pytest.raises(ZeroDivisionError):
            parse_policy(f"{path}:make").build(PRESETS["gaw"])


def test_windows_gets_at_most_61_processes(monkeypatch):
    monkeypatch.setattr(executors, "available_cores", lambda: 128)
    assert executors.process_count(100, None, None) == 100
    monkeypatch.setattr(sys, "platform", "win32")
    assert executors.process_count(100, None, None) == 61
    with pytest.raises(AoIError, match="from 1 to 61"):
        executors.process_count(100, 62, None)


@pytest.mark.slow
def test_a_worker_with_an_edited_baseline_is_refused(tmp_path, start_worker):
    copy = shutil.copytree(ROOT / "baselines/aoi_baselines", tmp_path / "home" / "aoi_baselines")
    (copy / "dpp.py").write_text(
        (copy / "dpp.py").read_text().replace("* view.queue", "/ view.queue")
    )
    with LocalCluster(**LOOPBACK) as cluster:
        start_worker(address := cluster.scheduler_address)
        with pytest.raises(AoIError, match="differs in aoi_baselines;"):
            aoi_bench.sweep("gaw", {"max_rate": [0.5]}, [], scheduler=address, **SHORT)


@pytest.mark.slow
def test_a_worker_with_other_line_endings_and_no_shared_disk_gives_the_local_figures(
    tmp_path, start_worker, monkeypatch
):
    copy = shutil.copytree(ROOT / "baselines/aoi_baselines", tmp_path / "home" / "aoi_baselines")
    for path in copy.rglob("*.py"):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    monkeypatch.chdir(tmp_path)
    Path("log.csv").write_text("delivered\n" + "1\n1\n1\n0\n0\n" * 20)
    Path("mine.py").write_text("import time\ntime.sleep(1)\nfrom aoi_baselines import MaxWeight\n")
    shutil.copytree(ROOT / "tests" / "stored" / "run-1-shared", "run")
    arguments = ("gaw", {"channel": "log.csv,none,0.5"}, ["mine.py:MaxWeight", "run"])
    with LocalCluster(**LOOPBACK) as cluster:
        start_worker(address := cluster.scheduler_address)
        there = aoi_bench.sweep(*arguments, scheduler=address, **SHORT)
    assert there.rows == aoi_bench.sweep(*arguments, workers=1, **SHORT).rows


@pytest.mark.slow
def test_a_worker_without_the_file_of_a_users_model_gives_the_local_figures(start_worker):
    scenario = PRESETS["gaw"].replace(dynamics=SharedBattery())
    arguments = (scenario, {"dynamics.harvest": [0.1, 0.3]}, ["dpp"])
    with LocalCluster(**LOOPBACK) as cluster:
        start_worker(address := cluster.scheduler_address)
        there = aoi_bench.sweep(*arguments, scheduler=address, **SHORT)
    assert there.rows == aoi_bench.sweep(*arguments, workers=1, **SHORT).rows


@pytest.mark.slow
def test_a_lost_scheduler_gives_one_line_and_keeps_finished_points(cli, tmp_path, start_worker):
    command = [sys.executable, "-m", "distributed.cli.dask_scheduler", "--host", "127.0.0.1"]
    command += ["--port", "0", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", "at.json"]
    scheduler = subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL)
    line = "sweep --vary feedback_delay=0:19:1 --slots 100000 --runs 16 --no-bound -p dpp"
    try:
        wait_for(lambda: Path("at.json").exists() and Path("at.json").read_text().endswith("}"))
        start_worker(address := json.loads(Path("at.json").read_text())["address"])
        process = start_command(f"{line} --scheduler {address}", tmp_path)
        wait_for(lambda: any(Path("sweep/points").glob("*.json")))
    finally:
        scheduler.kill()
        scheduler.wait()
    error = process.communicate(timeout=120)[1]
    assert (process.returncode, "Traceback" in error) == (1, False), error
    assert "was lost or restarted; finished work is kept" in error.splitlines()[-1]
    assert 1 <= len(aoi_bench.load("sweep").rows) < 20
