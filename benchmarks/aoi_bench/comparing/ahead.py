"""Using a second core for a first benchmark, most of whose time goes on compiling.

Numba compiles on one core. So a second process solves the bound and compiles some of the baselines.
It only fills the caches on disk: whatever it has not finished, this process does itself.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from typing import NamedTuple

import aoi_baselines
from aoi_gym import NotApplicableError, Scenario, evaluate, lower_bound
from aoi_gym.support.compiling.jit import ON_CACHE_MISS


class _Task(NamedTuple):
    """What the second process is sent on its standard input."""

    scenario: Scenario
    baselines: list[str]
    with_bound: bool


@contextlib.contextmanager
def prepared_ahead(scenario: Scenario, baselines: list[str], *, with_bound: bool) -> Iterator[None]:
    """While the block runs, have a second process compile these baselines and solve the bound.

    That process starts only once some kernel turns out not to be cached, so a warm cache costs
    nothing. It is killed when the block ends.
    """
    with contextlib.ExitStack() as cleanup:

        def start_once() -> None:
            if start_once not in ON_CACHE_MISS:
                return
            ON_CACHE_MISS.remove(start_once)
            with contextlib.suppress(OSError):  # the benchmark is only slower without it
                process = _start(_Task(scenario, baselines, with_bound))
                # Callbacks run last first, so the process is killed and then waited for.
                cleanup.callback(process.wait)
                cleanup.callback(process.kill)

        ON_CACHE_MISS.append(start_once)
        try:
            yield
        finally:
            if start_once in ON_CACHE_MISS:
                ON_CACHE_MISS.remove(start_once)


def _start(task: _Task) -> subprocess.Popen[bytes]:
    # A file, since writing a large scenario to a pipe would block until the process has started.
    with tempfile.TemporaryFile() as file:
        pickle.dump(task, file)
        file.seek(0)
        # With -P and this process's path, it imports the same modules from the same places.
        return subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import _prepare; _prepare()"],
            stdin=file,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )


def _prepare() -> None:
    """The second process's program. It evaluates for two slots, which is enough to compile."""
    task: _Task = pickle.load(sys.stdin.buffer)
    if task.with_bound:
        with contextlib.suppress(NotApplicableError):
            lower_bound(task.scenario)
    for name in task.baselines:
        with contextlib.suppress(NotApplicableError):
            policy = aoi_baselines.make(name, task.scenario)
            evaluate(policy, slots=2, runs=2, warmup=0, warn=False)
