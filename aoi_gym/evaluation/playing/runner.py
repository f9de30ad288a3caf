"""Playing many runs: in groups, on threads, and in chunks between which progress is reported."""

import contextlib
import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from aoi_gym.core.batch import Batch
from aoi_gym.core.measuring.details import BINS, COUNTS
from aoi_gym.evaluation.lengths.defaults import sample_marks
from aoi_gym.evaluation.playing.players import Player, player_for
from aoi_gym.evaluation.playing.queues import Queues, hasten
from aoi_gym.model.scenario import Scenario
from aoi_gym.policies.asking import sampling_seeded
from aoi_gym.policies.compiled import CompiledPolicy
from aoi_gym.policies.protocols import Policy
from aoi_gym.spaces.options import Options
from aoi_gym.support.limits import check_memory
from aoi_gym.support.progress import Report
from aoi_gym.support.types import Array, Floats

_GROUP_CELLS = 512  # lanes times sources in one compiled group, to stay in the L1 cache
_CHUNK_CELLS = 5_000_000  # compiled work between looks at progress and Ctrl-C
_CHUNK_PYTHON_SLOTS = 100


class Task(NamedTuple):
    """What to play, apart from how long."""

    policy: Policy
    scenario: Scenario
    options: Options
    deterministic: bool = True
    threads: int = 1
    details: bool = False

    @property
    def compiled(self) -> bool:
        return isinstance(self.policy, CompiledPolicy)


class Course(NamedTuple):
    """What runs did. The last axis of every array is the run."""

    totals: Floats  # `Player.totals`, per figure and mark
    queue: Floats  # `Queues.level`, per mark
    controls: Floats  # per column and mark
    lagged: Floats
    last_ages: Floats  # per source
    borrowed: Floats
    sizes: Floats | None = None  # `PenaltyTallies.sizes`, per figure and power of two
    counts: Array | None = None  # `DetailCounts`, per source and sample
    histogram: Floats | None = None  # per bin and sample


def record(
    task: Task, seeds: range, marks: list[int], queues: Queues, hastened: bool, report: Report
) -> Course:
    """Play the runs. Compiled ones share threads, which end with the call, so forking is safe."""
    count = task.scenario.num_sources
    if task.details:
        needed = 3 * len(seeds) * (8 * BINS + COUNTS.itemsize * count)
        check_memory(f"the details of {len(seeds):,} runs of {count:,} sources", needed)
    tracker = _Tracker(len(seeds) * marks[-1], report)

    def work(group: range) -> Course:
        batch = Batch.seeded(task.scenario, task.options, group)
        player = player_for(batch, task.policy, task.deterministic)
        chunk = _CHUNK_CELLS // (len(group) * count) if task.compiled else _CHUNK_PYTHON_SLOTS

        def play(slots: int) -> None:
            while slots > 0 and not tracker.cancelled:
                player.play(min(chunk, slots))
                tracker.add(min(chunk, slots) * len(group))
                slots -= chunk

        if hastened:
            hasten(player, queues, marks[0], play)
        play(marks[0] - int(batch.sim.lanes["slot"][0]))
        return _measure(player, marks, play, queues, task.details, cut=len(seeds) == 1)

    if not task.compiled:
        seeded = sampling_seeded(task.policy, seeds[0])
        with contextlib.nullcontext() if task.deterministic else seeded:
            return work(seeds)
    rounds = math.ceil(len(seeds) * count / _GROUP_CELLS / task.threads)
    parts = min(len(seeds), rounds * task.threads)
    groups = [seeds[len(seeds) * i // parts : len(seeds) * (i + 1) // parts] for i in range(parts)]
    with ThreadPoolExecutor(min(task.threads, parts)) as pool:
        try:
            fields: Any = zip(*pool.map(work, groups), strict=True)
            return Course._make(None if f[0] is None else np.concatenate(f, -1) for f in fields)
        finally:
            tracker.cancelled = True


def _measure(
    player: Player,
    marks: list[int],
    play: Callable[[int], None],
    queues: Queues,
    details: bool,
    cut: bool,
) -> Course:
    """Play from the first mark to the last. `cut` counts the details of each sample apart."""
    count_from = () if not details else sample_marks(marks)[:-1] if cut else (0,)
    looks, counted, tallies = [], [], player.tallies
    player.begin_measuring()
    for position, slots in enumerate([*np.diff(marks).tolist(), 0]):
        controls, lagged = tallies.controls.T.copy(), tallies.lagged.T.copy()
        looks.append((player.totals(), queues.level(player), controls, lagged))
        if position in count_from:
            counted.append(player.count_details())
        play(slots)
    totals, queue, controls, lagged = (np.stack(part, axis=-2) for part in zip(*looks, strict=True))
    sizes = tallies.penalties and np.moveaxis(tallies.penalties.sizes, 0, -1)
    course = Course(totals, queue, controls, lagged, player.ages(), tallies.borrowed[1], sizes)
    if not details:
        return course
    return course._replace(
        counts=np.concatenate([part.counts for part in counted]).T,
        histogram=np.concatenate([part.histogram for part in counted]).T,
    )


class _Tracker:
    """Counts finished slots across threads, and tells them when to give up."""

    def __init__(self, total: int, report: Report) -> None:
        self.cancelled = False
        self._total, self._done, self._report = total, 0, report
        self._lock = threading.Lock()

    def add(self, slots: int) -> None:
        with self._lock:
            self._done += slots
            self._report(self._done / self._total)
