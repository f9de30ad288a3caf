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

import aoi_baselines
from aoi_gym import NotApplicableError, Scenario, evaluate, lower_bound
from aoi_gym.support.compiling.jit import ON_CACHE_MISS


@contextlib.contextmanager
def prepared_ahead(
    bounded: Scenario | None, baselines: list[tuple[str, Scenario]]
) -> Iterator[None]:
    """The process starts only once something turns out not to be cached."""

    def start() -> None:
        if start not in ON_CACHE_MISS:
            return
        ON_CACHE_MISS.remove(start)
        with contextlib.suppress(OSError), tempfile.TemporaryFile() as work:
            pickle.dump((bounded, baselines), work)
            work.seek(0)
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", f"from {__name__} import _prepare; _prepare()"],
                stdin=work,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            )
            stack.callback(process.wait)
            stack.callback(process.kill)

    with contextlib.ExitStack() as stack:
        ON_CACHE_MISS.append(start)
        try:
            yield
        finally:
            if start in ON_CACHE_MISS:
                ON_CACHE_MISS.remove(start)


def _prepare() -> None:
    bounded, baselines = pickle.load(sys.stdin.buffer)
    if bounded is not None:
        with contextlib.suppress(NotApplicableError):
            lower_bound(bounded)
    for name, scenario in baselines:
        with contextlib.suppress(NotApplicableError):
            evaluate(aoi_baselines.make(name, scenario), slots=2, runs=2, warmup=0, warn=False)
