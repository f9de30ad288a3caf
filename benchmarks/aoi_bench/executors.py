"""Where tasks run: local processes, or a Dask cluster."""

import contextlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from typing import Any

from aoi_gym import AoIError
from aoi_gym.evaluation import available_cores
from aoi_gym.support import checks
from aoi_gym.support.jit import CODE_DIGEST

_CONNECT_SECONDS = 10


@contextlib.contextmanager
def executor_for(tasks: int, workers: int | None, scheduler: str | None) -> Iterator[Executor]:
    if scheduler is not None and workers is not None:
        raise AoIError("--workers sets local processes, so it cannot go with --scheduler")
    count = available_cores() if workers is None else checks.whole("workers", workers, 1, 4096)
    with _cluster(scheduler) if scheduler else _local(max(1, min(tasks, count))) as executor:
        yield executor


@contextlib.contextmanager
def _local(count: int) -> Iterator[Executor]:
    context = multiprocessing.get_context("spawn")
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(count, context, initializer=_follow_parent)
    try:
        yield pool
    except BaseException:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent: Any = multiprocessing.parent_process()

    def watch() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise AoIError(
            "--scheduler needs the `cluster` extra: in a clone of aoi-gym, "
            "run pip install '.[cluster]'"
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise AoIError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        try:
            yield _CheckedExecutor(client.get_executor(pure=False))
        except KilledWorker:
            raise AoIError("one task killed several workers; finished work is kept") from None


class _CheckedExecutor(Executor):
    """Each task first checks its worker's code, since workers can join at any time."""

    def __init__(self, executor: Executor) -> None:
        self._executor = executor

    def submit(self, function: Any, /, *args: Any, **kwargs: Any) -> Any:
        return self._executor.submit(_Task(CODE_DIGEST, function, args, kwargs))


class _Task:
    """Opaque to Dask, which would otherwise take apart and rebuild the arguments."""

    def __init__(self, digest: str, function: Any, args: Any, kwargs: Any) -> None:
        self._digest, self._call = digest, (function, args, kwargs)

    def __call__(self) -> Any:
        if self._digest != CODE_DIGEST:
            raise AoIError("a Dask worker has another version of aoi-gym; install the same on all")
        function, args, kwargs = self._call
        return function(*args, **kwargs)
