"""Where tasks run: local processes, or a Dask cluster."""

import contextlib
import logging
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import types
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ProcessPoolExecutor
from importlib.util import find_spec
from multiprocessing.context import SpawnContext, SpawnProcess
from pathlib import Path
from typing import Any, TypeVar

import cloudpickle

from aoi_gym import AoIError, Dynamics
from aoi_gym.evaluation import available_cores
from aoi_gym.model import subclasses
from aoi_gym.support import checks
from aoi_gym.support.compiling.fingerprint import is_installed
from aoi_gym.support.provenance import PACKAGES, source_digest

T = TypeVar("T")

_CONNECT_SECONDS = 10
_WINDOWS_WORKERS = 61  # the most that a process pool there can wait for


def _package_digest(name: str) -> str:
    spec = find_spec(name)
    return source_digest(Path(spec.origin).parent) if spec and spec.origin else "missing"


# Taken on import, so that they describe the code that is loaded even if the files change later.
_DIGESTS = {name: _package_digest(name) for name in PACKAGES}
CODE = " ".join(_DIGESTS.values())


def process_count(tasks: int, workers: int | None, scheduler: str | None) -> int:
    """The local processes that these tasks would get."""
    if scheduler is not None and workers is not None:
        raise AoIError("--workers sets local processes, so it cannot go with --scheduler")
    most = _WINDOWS_WORKERS if sys.platform == "win32" else 4096
    if workers is None:
        return max(1, min(tasks, available_cores(), most))
    return max(1, min(tasks, checks.whole("workers", workers, 1, most)))


@contextlib.contextmanager
def executor_for(tasks: int, workers: int | None, scheduler: str | None) -> Iterator[Executor]:
    """Tasks may hold functions and classes from a notebook, or from a script with no main guard."""
    count = process_count(tasks, workers, scheduler)
    with _local(count) if scheduler is None else _cluster(scheduler) as executor:
        yield _CheckedExecutor(executor)


class _Worker(SpawnProcess):
    """Starts without running the caller's script again, as a spawned process otherwise does."""

    def start(self) -> None:
        main = sys.modules["__main__"]
        sys.modules["__main__"] = types.ModuleType("__main__")
        try:
            super().start()
        finally:
            sys.modules["__main__"] = main


class _Context(SpawnContext):
    Process = _Worker


@contextlib.contextmanager
def _local(count: int) -> Iterator[Executor]:
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(count, _Context(), initializer=_follow_parent)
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
    if not address.strip():
        checks.refuse("--scheduler", address, "an address such as tcp://127.0.0.1:8786")
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise AoIError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with _without_logs("distributed.client", "tornado.application"), client:
        if not client.nthreads():
            print(f"Waiting for a worker to join {address}", file=sys.stderr, flush=True)
        try:
            yield client.get_executor(pure=False)
        except KilledWorker:
            raise AoIError("one task killed several workers; finished work is kept") from None
        except Exception as error:
            if client.status == "running" and not isinstance(error, CancelledError):
                raise
            raise AoIError(
                f"the Dask scheduler at {address} was lost or restarted; finished work is kept, "
                "so resume when it is back"
            ) from None


@contextlib.contextmanager
def _without_logs(*names: str) -> Iterator[None]:
    """Dask logs tracebacks about a lost scheduler, which would bury our one line."""
    with contextlib.ExitStack() as stack:
        for logger in map(logging.getLogger, names):
            stack.callback(setattr, logger, "disabled", logger.disabled)
            logger.disabled = True
        yield


class _CheckedExecutor(Executor):
    """Each task first checks its worker's code, since workers can join at any time."""

    def __init__(self, executor: Executor) -> None:
        self._executor = executor

    def submit(self, function: Callable[..., T], /, *args: object, **kwargs: object) -> Future[T]:
        # As bytes, since Dask would otherwise take apart and rebuild the arguments.
        try:
            with _models_by_value():
                call = cloudpickle.dumps((function, args, kwargs))
        except (pickle.PicklingError, TypeError) as error:
            raise AoIError(
                f"a policy or a model cannot be sent to another process ({error}); "
                "leave out workers and scheduler to compute in this one"
            ) from None
        return self._executor.submit(_run_checked, CODE, call)


@contextlib.contextmanager
def _models_by_value() -> Iterator[None]:
    """Send the code of the user's own models along, since a worker may lack their files."""
    names = {kind.__module__ for kind in subclasses(Dynamics) if not is_installed(kind.__module__)}
    names -= cloudpickle.list_registry_pickle_by_value()
    with contextlib.ExitStack() as stack:
        for module in filter(None, map(sys.modules.get, names)):
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield


def _run_checked(digests: str, call: bytes) -> Any:
    pairs = zip(_DIGESTS.items(), digests.split(), strict=False)
    if changed := [name for (name, ours), theirs in pairs if ours != theirs]:
        raise AoIError(
            f"a worker has another version of aoi-gym, which differs in {', '.join(changed)}; "
            "install the same on all, and restart whatever has run since before an edit"
        )
    function, args, kwargs = pickle.loads(call)
    return function(*args, **kwargs)
