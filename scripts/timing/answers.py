"""The noise of a figure, and speed beside the last release."""

import contextlib
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import aoi_baselines
import aoi_gym
from aoi_bench.reports.tables import markdown
from aoi_gym.model import LINK_PRESETS
from timing.contenders import Timed, race

RELEASE = "8633ad0"
_SCRIPTS = Path(__file__).parent.parent
_WORK = {
    "`gym.make`": "single(aoi_gym.ENV_ID)",
    "`gym.make_vec` of 1024": "vector(gym.make_vec(aoi_gym.ENV_ID, LANES))",
    "the same, `bursty` with its filter": "vector(gym.make_vec(aoi_gym.ENV_ID, LANES, **BURSTY))",
    "`evaluate` of DPP, 10 runs": "whole_runs('dpp', 10, 10**6)",
    "`evaluate` of DPP, 64 runs": "whole_runs('dpp', 64, 300_000)",
    "`evaluate` of `index`": "whole_runs('index', 64, 50_000)",
    "`evaluate` of `generalist-3`": "whole_runs('generalist-3', 64, 20_000)",
    "`evaluate` of `channel-aware` on `bursty`": (
        "whole_runs('channel-aware', 64, 20_000, scenario='bursty')"
    ),
    "the same, told nothing": (
        "whole_runs('channel-aware', 64, 20_000, scenario='bursty', told=UNKNOWN)"
    ),
    "`evaluate` of `penalty-aware` on `quadratic`": (
        "whole_runs('penalty-aware', 64, 20_000, scenario='quadratic')"
    ),
    "DPP's `predict` on one observation": "predictions('dpp', 'default')",
    "the same of `channel-aware` on `bursty`": "predictions('channel-aware', 'bursty')",
    "`evaluate` of a function in Python": "in_python(64, 5000)",
    "`Scheduler` with DPP": "decisions('dpp', 'default')",
    "`aoi-gym benchmark`, in a new process": "command('benchmark')",
}
_WAITS = {
    "`train` on `bursty`": "training('bursty')",
    "`aoi-gym benchmark`, with empty caches": "command('benchmark', empty_caches=True)",
    "the same on `bursty`": "command('benchmark', 'bursty', empty_caches=True)",
}
_SERVE = """import sys; sys.path.append({!r})
from contenders import *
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


def waits_against_release() -> str:
    return against_release(_WAITS, 2)


def against_release(works: dict[str, str] = _WORK, rounds: int = 7) -> str:
    """Both versions run in processes of their own, which take turns."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=_SCRIPTS.parent)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        parts = ("", "baselines", "agents", "benchmarks", "scripts")
        old = {"PYTHONPATH": os.pathsep.join(str(Path(folder, part)) for part in parts)}
        for name, work in works.items():
            with _served(work, {}, folder) as now, _served(work, old, folder) as then:
                speeds = race({"now": now, "then": then}, rounds)
            ratios = np.divide(speeds["now"], speeds["then"])
            low, middle, high = np.percentile(ratios, [25, 50, 75])
            speed = f"{np.median(speeds['now']):.3g}"
            rows.append((name, speed, f"{middle:.2f}x (quartiles {low:.2f}, {high:.2f})"))
    header = ("on `default`, unless named", "steps or calls a second", "against the last release")
    return markdown(header, rows)


@contextlib.contextmanager
def _served(work: str, environment: dict[str, str], folder: str) -> Iterator[Timed]:
    command = [sys.executable, "-P", "-c", _SERVE.format(str(_SCRIPTS / "timing"), work)]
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
