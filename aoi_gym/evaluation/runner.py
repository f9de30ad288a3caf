"""Playing many runs: in groups, on threads, and in chunks between which progress is reported."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from aoi_gym.core.batch import Batch
from aoi_gym.core.census import BINS, COUNTS
from aoi_gym.evaluation.lengths import sample_marks
from aoi_gym.evaluation.players import Player, player_for
from aoi_gym.evaluation.queues import Queues, hasten
from aoi_gym.model.options import Options
from aoi_gym.model.scenario import Scenario
from aoi_gym.policies.compiled import CompiledPolicy
from aoi_gym.support.limits import check_memory
from aoi_gym.support.progress import Report, reporter
from aoi_gym.support.types import Array, Floats

_GROUP_CELLS = 512  # lanes times sources in one compiled group, to stay in the L1 cache
_CHUNK_CELLS = 5_000_000  # compiled work between looks at progress and Ctrl-C
_CHUNK_PYTHON_SLOTS = 100


class Task(NamedTuple):
    """What to play, apart from how long."""

    policy: Any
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
    luck: Floats  # per column and mark
    faded: Floats
    last_ages: Floats  # per source
    counts: Array | None = None  # the census, per source and sample
    histogram: Floats | None = None  # per bin and sample


def play_runs(
    policy: Any,
    scenario: Scenario,
    options: Options,
    seeds: range,
    marks: list[int],
    deterministic: bool,
    threads: int,
    progress: bool | Report,
) -> Floats:
    """`Player.totals` between consecutive marks, with shape (figure, stretch, run)."""
    with reporter(progress, "evaluating") as report:
        task = Task(policy, scenario, options, deterministic, threads)
        return np.diff(record(task, seeds, marks, Queues(), False, report).totals, axis=1)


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
    """Play from the first mark to the last. `cut` takes a census of each sample of a single run."""
    census_starts = () if not details else sample_marks(marks)[:-1] if cut else (0,)
    looks, censuses, tallies = [], [], player.tallies
    for position, slots in enumerate([*np.diff(marks).tolist(), 0]):
        luck, faded = tallies.luck.T.copy(), tallies.faded.T.copy()
        looks.append((player.totals(), queues.level(player), luck, faded))
        if position in census_starts:
            censuses.append(player.begin_census())
        play(slots)
    totals, queue, luck, faded = (np.stack(part, axis=-2) for part in zip(*looks, strict=True))
    course = Course(totals, queue, luck, faded, player.ages())
    if not details:
        return course
    return course._replace(
        counts=np.concatenate([census.counts for census in censuses]).T,
        histogram=np.concatenate([census.histogram for census in censuses]).T,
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
