"""The noise of a figure, and speed beside the first release."""

import contextlib
import io
import json
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import aoi_baselines
import aoi_gym
from aoi_bench.tables import markdown
from aoi_gym.model import LINK_PRESETS
from timing.contenders import Timed, race

RELEASE = "626f948"
_SCRIPTS = Path(__file__).parent.parent
_WORK = {
    "`gym.make`": "single(aoi_gym.ENV_ID)",
    "`gym.make_vec` of 1024": "vector(gym.make_vec(aoi_gym.ENV_ID, LANES), 13)",
    "`evaluate` of DPP, 10 runs": "whole_runs('dpp', 10, 10**6)",
    "`evaluate` of DPP, 64 runs": "whole_runs('dpp', 64, 300_000)",
}
_SERVE = """import sys; sys.path.append({!r})
from timing.contenders import *
work = {}
for _ in sys.stdin: print(work(), flush=True)"""


def noise() -> str:
    rows = []
    for name in ("default", "lossy", "tight-budget", "sparse", *LINK_PRESETS):
        result = aoi_gym.evaluate(aoi_baselines.DPP(name), slots=20_000, runs=256, progress=False)
        intervals = result.aoi_ci, result.expected_aoi_ci, result.estimate_ci
        ratio = f"1/{result.aoi_ci / result.estimate_ci:.1f}"
        rows.append((f"`{name}`", *(f"{ci:.4f}" for ci in intervals), ratio))
    header = ("DPP on", "`aoi_ci`", "`expected_aoi_ci`", "`estimate_ci`", "last over first")
    return markdown(header, rows)


def against_release() -> str:
    """Both versions run in processes of their own, which take turns."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=_SCRIPTS.parent)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        parts = (str(Path(folder, part)) for part in ("", "baselines", "agents", "scripts"))
        old = {"PYTHONPATH": os.pathsep.join(parts)}
        for name, work in _WORK.items():
            with _served(work, {}, folder) as now, _served(work, old, folder) as then:
                speeds = race({"now": now, "then": then}, 21)
            ratios = np.divide(speeds["now"], speeds["then"])
            low, middle, high = np.percentile(ratios, [25, 50, 75])
            rows.append((f"speed of {name}", f"{middle:.2f}x (quartiles {low:.2f}, {high:.2f})"))
        new, before = _compare(folder, {}, "--precision", "0.1"), _compare(folder, old)
        shown = (f"{seconds:.1f} s for ± {ci:.2f}%" for seconds, ci in (new, before))
        rows.append(("`benchmark -p generalist`, new process", " against ".join(shown)))
    return markdown(("on `default`", f"against {RELEASE}"), rows)


@contextlib.contextmanager
def _served(work: str, environment: dict[str, str], folder: str) -> Iterator[Timed]:
    command = [sys.executable, "-P", "-c", _SERVE.format(str(_SCRIPTS), work)]
    with subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | environment,
        cwd=folder,
        text=True,
    ) as process:

        def timed() -> float:
            assert process.stdin is not None and process.stdout is not None  # noqa: PT018
            print(file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield timed


def _compare(folder: str, environment: dict[str, str], *flags: str) -> tuple[float, float]:
    """The seconds that the command takes once all is compiled, and the interval that it shows."""
    command = [sys.executable, "-P", "-m", "aoi_cli", "benchmark", "-p", "generalist", "--no-bound"]
    command += ["--json", "a.json", "--overwrite", *flags]
    seconds = []
    for _ in range(3):
        began = time.perf_counter()
        subprocess.run(
            command, env=os.environ | environment, cwd=folder, check=True, capture_output=True
        )
        seconds.append(time.perf_counter() - began)
    rows = json.loads(Path(folder, "a.json").read_bytes())["results"]
    (row,) = (row for row in rows if row["policy"] == "generalist")
    return statistics.median(seconds), row.get(
        "estimate_vs_dpp_percent_ci", row["vs_dpp_percent_ci"]
    )
