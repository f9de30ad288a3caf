"""Using a second core for a first benchmark, most of whose time goes on compiling.

Numba compiles on one core. So a second process solves the bound and compiles some of the baselines.
It only fills the caches on disk: whatever it has not finished, this process does itself.

The second process's standard input is a pipe that this one keeps open. The system closes it however
this process ends, and the second then ends too.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Iterator
from typing import IO, NamedTuple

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
            # It may not start, or the scenario may not pickle. The benchmark is then only slower.
            with contextlib.suppress(Exception):
                cleanup.enter_context(_second_process(_Task(scenario, baselines, with_bound)))

        ON_CACHE_MISS.append(start_once)
        try:
            yield
        finally:
            if start_once in ON_CACHE_MISS:
                ON_CACHE_MISS.remove(start_once)


@contextlib.contextmanager
def _second_process(task: _Task) -> Iterator[None]:
    message = pickle.dumps(task)
    # Imports pass over the entries that are not text, such as a `Path`.
    folders = [entry for entry in sys.path if isinstance(entry, str)]
    # With -P and this process's path, it imports the same modules from the same places.
    process = subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import _prepare; _prepare()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(folders)},
    )
    assert process.stdin is not None
    # A thread, since writing a large scenario blocks until the process has started.
    sender = threading.Thread(target=_send, args=(process.stdin, message), daemon=True)
    try:
        sender.start()
        yield
    finally:
        process.kill()
        process.wait()
        sender.join()
        with contextlib.suppress(OSError):  # it may hold bytes that nobody will read
            process.stdin.close()


def _send(pipe: IO[bytes], message: bytes) -> None:
    with contextlib.suppress(OSError):  # the process has ended
        pipe.write(message)
        pipe.flush()


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)  # nothing more is sent, so this waits for the pipe to close
    os._exit(0)


def _prepare() -> None:
    """The second process's program. It evaluates for two slots, which is enough to compile."""
    task: _Task = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    if task.with_bound:
        with contextlib.suppress(NotApplicableError):
            lower_bound(task.scenario, quick=True)
    for name in task.baselines:
        with contextlib.suppress(NotApplicableError):
            policy = aoi_baselines.make(name, task.scenario)
            evaluate(policy, slots=2, runs=2, warmup=0, warn=False)
