"""Playing many runs: in groups, on threads, and in chunks between which progress is reported."""

import contextlib
import math
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from aoi_gym.core.batch import Batch
from aoi_gym.evaluation.players import CompiledPlayer, Player, PythonPlayer
from aoi_gym.model.options import Options
from aoi_gym.model.scenario import Scenario
from aoi_gym.policies.compiled import CompiledPolicy
from aoi_gym.support.types import Floats

_GROUP_CELLS = 512  # lanes times sources in one compiled group, to stay in the L1 cache
_CHUNK_CELLS = 20_000_000  # compiled work between looks at progress and Ctrl-C
_CHUNK_PYTHON_SLOTS = 500


def play_runs(
    policy: Any,
    scenario: Scenario,
    options: Options,
    seeds: range,
    marks: list[int],
    deterministic: bool,
    threads: int,
    progress: bool | Callable[[float], None],
) -> Floats:
    """`Player.totals` between consecutive marks, with shape (figure, stretch, run)."""
    with _reporter(progress, slow=not isinstance(policy, CompiledPolicy)) as report:
        tracker = _Tracker(len(seeds) * marks[-1], report)
        if isinstance(policy, CompiledPolicy):
            return _play_compiled(policy, scenario, options, seeds, marks, threads, tracker)
        player = PythonPlayer(Batch.seeded(scenario, options, seeds), policy, deterministic)
        return _measure(player, marks, _CHUNK_PYTHON_SLOTS, tracker)


@contextlib.contextmanager
def _reporter(
    progress: bool | Callable[[float], None], slow: bool
) -> Iterator[Callable[[float], None] | None]:
    if progress is True and slow:
        from aoi_gym.support.progress import progress_bars

        with progress_bars() as bars:
            yield bars.add("evaluating")
    else:
        yield progress if callable(progress) else None


class _Tracker:
    """Counts finished slots across threads, and tells them when to give up."""

    def __init__(self, total: int, report: Callable[[float], None] | None) -> None:
        self.cancelled = False
        self._total, self._done, self._report = total, 0, report
        self._lock = threading.Lock()

    def add(self, slots: int) -> None:
        with self._lock:
            self._done += slots
            if self._report is not None:
                self._report(self._done / self._total)


def _measure(player: Player, marks: list[int], chunk: int, tracker: _Tracker) -> Floats:
    totals, played = [], 0
    for mark in marks:
        while played < mark and not tracker.cancelled:
            slots = min(chunk, mark - played)
            player.play(slots)
            played += slots
            tracker.add(slots * player.batch.lanes)
        totals.append(player.totals())
    return np.diff(np.stack(totals, axis=1), axis=1)


def _play_compiled(
    policy: CompiledPolicy,
    scenario: Scenario,
    options: Options,
    seeds: range,
    marks: list[int],
    threads: int,
    tracker: _Tracker,
) -> Floats:
    """Share the runs among threads. They end with the call, so forking afterwards is safe."""
    rounds = math.ceil(len(seeds) * scenario.num_sources / _GROUP_CELLS / threads)
    count = min(len(seeds), rounds * threads)
    groups = [seeds[len(seeds) * i // count : len(seeds) * (i + 1) // count] for i in range(count)]

    def work(group: range) -> Floats:
        player = CompiledPlayer(Batch.seeded(scenario, options, group), policy)
        chunk = max(1, _CHUNK_CELLS // (len(group) * scenario.num_sources))
        return _measure(player, marks, chunk, tracker)

    with ThreadPoolExecutor(min(threads, count)) as pool:
        try:
            return np.concatenate(list(pool.map(work, groups)), axis=-1)
        finally:
            tracker.cancelled = True
