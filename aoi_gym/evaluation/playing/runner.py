"""Playing many runs, and reading their running sums at the bounds of their stretches.

The runs of a compiled policy are played in groups, which share threads. A policy in Python plays
all runs as one batch. Either way, a run's draws depend only on its seed, so the grouping changes no
result. Slots are played in chunks, between which progress is reported and Ctrl-C is noticed.
"""

import itertools
import math
import threading
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from aoi_gym.core.device_batch import batch_class
from aoi_gym.core.measuring.details import BINS, COUNTS
from aoi_gym.evaluation.lengths.stretches import sample_positions
from aoi_gym.evaluation.playing.acceleration import accelerate
from aoi_gym.evaluation.playing.players import PenaltyHistograms, Player, Totals, player_for
from aoi_gym.evaluation.playing.queues import Queues
from aoi_gym.model.scenario import Scenario
from aoi_gym.policies.compiled import CompiledPolicy
from aoi_gym.policies.protocols import Policy
from aoi_gym.policies.randomness import draws_from_numba, global_generators_seeded, seed_numba
from aoi_gym.spaces.options import Options
from aoi_gym.support.limits import check_memory
from aoi_gym.support.progress import Report
from aoi_gym.support.types import Array, Floats

# These affect only speed, and how soon a call responds.
_GROUP_CELLS = 512  # runs times sources in one compiled group, to stay in the L1 cache
_CHUNK_CELLS = 5_000_000  # runs times sources times slots in one compiled chunk
_CHUNK_PYTHON_SLOTS = 100
_DETAIL_COPIES = 3  # the details are held as counted, joined per group, and joined over groups

_Record = TypeVar("_Record")


class Task(NamedTuple):
    """What to play, apart from how long."""

    policy: Policy
    scenario: Scenario
    options: Options
    deterministic: bool = True
    threads: int = 1
    details: bool = False
    has_horizon: bool = False

    @property
    def compiled(self) -> bool:
        return isinstance(self.policy, CompiledPolicy)


class Readings(NamedTuple):
    """The running sums and the queue. The last two axes of each array are the bound and the run."""

    totals: Totals
    queue: Floats  # see `Queues.level`
    controls: Floats  # the control variates, with a row for each column of `Tallies.controls`
    lagged: Floats  # the same sums, as a slow queue follows them


class RunRecords(NamedTuple):
    """What a set of runs did. The last axis of every array is the run, or else the sample."""

    readings: Readings
    first_ages: Floats  # per source, as the measured slots begin
    last_ages: Floats
    penalty_rise: Floats  # of Σ α f(h), from those first ages to the last
    borrowed: Floats
    penalty_histograms: PenaltyHistograms | None
    detail_counts: Array | None = None  # per source and sample
    age_histogram: Floats | None = None  # per bin and sample


def play_runs(
    task: Task, seeds: range, bounds: list[int], queues: Queues, accelerated: bool, report: Report
) -> RunRecords:
    """Play one run for each seed. The warm-up lasts until the first of the stretches' `bounds`."""
    sources = task.scenario.num_sources
    warmup = bounds[0]
    sample_starts: list[int] = []
    if task.details:
        needed = _DETAIL_COPIES * len(seeds) * (8 * BINS + COUNTS.itemsize * sources)
        check_memory(f"the details of {len(seeds):,} runs of {sources:,} sources", needed)
        sample_starts = sample_positions(bounds, len(seeds))[:-1]
    progress = _Progress(len(seeds) * bounds[-1], report)
    uses_numbas_generator = draws_from_numba(getattr(task.policy, "rule", None))

    def play_group(group: range) -> RunRecords:
        if uses_numbas_generator:
            seed_numba(group[0] % 2**32)
        batch = batch_class(task.options).seeded(task.scenario, task.options, group)
        player = player_for(batch, task.policy, task.deterministic)
        chunk = _CHUNK_CELLS // (len(group) * sources) if task.compiled else _CHUNK_PYTHON_SLOTS

        def play(slots: int) -> None:
            while slots > 0 and not progress.cancelled:
                player.play(min(chunk, slots))
                progress.add(min(chunk, slots) * len(group))
                slots -= chunk

        if accelerated:
            accelerate(player, queues, warmup, play)
        play(warmup - player.slot)
        return _play_stretches(player, bounds, play, queues, sample_starts)

    if not task.compiled:
        with global_generators_seeded(task.policy, seeds[0]):
            return play_group(seeds)
    # The runs of a group share Numba's generator, so then the groups must not follow the threads.
    groups = _groups(seeds, sources, 1 if uses_numbas_generator else task.threads)
    # The threads end with the call, so forking is safe.
    with ThreadPoolExecutor(min(task.threads, len(groups))) as pool:
        try:
            return _joined(list(pool.map(play_group, groups)), partial(np.concatenate, axis=-1))
        finally:
            progress.cancelled = True  # after an error or Ctrl-C, the other threads stop too


def _groups(seeds: range, sources: int, threads: int) -> list[range]:
    """Split the seeds evenly into groups that fit the cache, with equally many for each thread."""
    runs = len(seeds)
    per_thread = math.ceil(runs * sources / _GROUP_CELLS / threads)
    count = min(runs, per_thread * threads)
    return [seeds[runs * i // count : runs * (i + 1) // count] for i in range(count)]


def _play_stretches(
    player: Player,
    bounds: list[int],
    play: Callable[[int], None],
    queues: Queues,
    sample_starts: Collection[int],
) -> RunRecords:
    """Play from the first bound to the last. Details are counted anew at `sample_starts`."""

    def read() -> Readings:
        controls, lagged = player.tallies.controls.T.copy(), player.tallies.lagged.T.copy()
        return Readings(player.totals(), queues.level(player), controls, lagged)

    player.begin_measuring()
    readings, first_ages = [read()], player.ages()
    first_penalties = player.batch.weighted_penalties()
    details = []
    for position, (start, end) in enumerate(itertools.pairwise(bounds)):
        if position in sample_starts:
            details.append(player.count_details())
        play(end - start)
        readings.append(read())
    records = RunRecords(
        readings=_joined(readings, partial(np.stack, axis=-2)),
        first_ages=first_ages,
        last_ages=player.ages(),
        penalty_rise=player.batch.weighted_penalties() - first_penalties,
        borrowed=player.borrowed(),
        penalty_histograms=player.penalty_histograms(),
    )
    if not details:
        return records
    return records._replace(
        detail_counts=np.concatenate([sample.counts for sample in details]).T,
        age_histogram=np.concatenate([sample.histogram for sample in details]).T,
    )


def _joined(records: Sequence[_Record], join: Callable[[Any], Any]) -> _Record:
    """One record from several, by calling `join` on the arrays of each field, however nested."""
    first: Any = records[0]
    joined: Any = None
    if isinstance(first, tuple):
        joined = type(first)(*(_joined(field, join) for field in zip(*records, strict=True)))
    elif first is not None:
        joined = join(records)
    return cast(_Record, joined)


class _Progress:
    """Counts finished slots across threads, and tells them when to give up."""

    def __init__(self, total_slots: int, report: Report) -> None:
        self.cancelled = False
        self._total_slots = total_slots
        self._done_slots = 0
        self._report = report
        self._lock = threading.Lock()

    def add(self, slots: int) -> None:
        with self._lock:
            self._done_slots += slots
            self._report(self._done_slots / self._total_slots)
