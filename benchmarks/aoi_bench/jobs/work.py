"""Computes the rows that a sweep or a suite still lacks: here, in local processes or on a cluster.

Each point is one job. Workers only compute, and this process stores every point as soon as it is
finished, so a run that is stopped loses no more than the points under way.
"""

import itertools
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from typing import NamedTuple, TypeAlias

from aoi_bench.entries.sources import PolicySource
from aoi_bench.jobs import resuming
from aoi_bench.jobs.executors import executor_for, process_count
from aoi_bench.jobs.job import Job
from aoi_bench.jobs.points import Points
from aoi_bench.reports.rows import Row
from aoi_gym import Trace
from aoi_gym.support.progress import Bars, progress_bars

_Update: TypeAlias = Callable[..., None]  # moves a progress bar to a share, with a note

# An executor is given only so many jobs at a time, since each carries its agents and traces. The
# limits were chosen to keep a cluster busy without filling this process's memory.
_LEAST_QUEUED, _MOST_QUEUED = 64, 4096
_QUEUED_BYTES = 2**28
_SIZED_JOBS = 100  # a job's size is estimated from the largest of the first so many
_REFRESH_SECONDS = 5  # progress is reported this often even if no job ends


class Work(NamedTuple):
    """The jobs that are asked for, and where their rows go."""

    jobs: dict[str, Job]  # by their point's key
    points: Points
    save: Callable[[], None]  # stores `points.description()`
    earlier: Iterable[tuple[str, Job]] = ()  # stored points that are not asked for now

    def sources(self) -> dict[str, PolicySource]:
        """The policies of all jobs, by label."""
        return {source.label: source for job in self.jobs.values() for source in job.sources}

    def missing(self) -> dict[str, Job]:
        """The unfinished jobs, each cut down to the policies that it lacks."""
        missing = {}
        for key, job in self.jobs.items():
            if labels := self._lacking(key):
                missing[key] = job.only(labels)
        return missing

    def changed_policies(self) -> list[str]:
        """The labels that plainly stand for another policy than in the stored rows.

        The same policy, but played in another manner, is refused.
        """
        changed = []
        for label, source in self.sources().items():
            known = self.points.policies.get(label, [])
            resuming.check_manner(source, known)
            if resuming.has_changed(source, known):
                changed.append(label)
        return changed

    def finish(self, title: str, workers: int | None, scheduler: str | None, show: bool) -> None:
        """Check that the stored rows still hold, then compute and store those that are missing."""
        all_jobs = itertools.chain(self.jobs.items(), self.earlier)
        checks = resuming.plan_checks(self.points, self.sources(), all_jobs)
        missing = self.missing()

        has_objects = any(source.kind == "object" for source in self.sources().values())
        processes = process_count(len(missing), workers, scheduler)
        # Objects stay here unless asked for: they may not pickle, and may be watched or debugged.
        objects_stay = has_objects and workers is None
        runs_here = scheduler is None and (processes == 1 or objects_stay)
        runs_in_pool = scheduler is None and not runs_here

        if checks and missing and runs_in_pool:
            # New processes import a policy's modules afresh, and this one may hold older ones.
            with executor_for(len(missing), workers, None) as pool:
                for check in checks:
                    check.run(lambda job: pool.submit(job.run).result())
        else:
            for check in checks:
                check.run(lambda job: job.run(workers))
        self.points.code = resuming.CODE
        self._note_identities()
        if not missing:
            return

        made_by = None if scheduler else resuming.environment_digest()
        with progress_bars(show) as bars:
            update = bars.add(title)
            try:
                if runs_here:
                    self._run_here(missing, workers, made_by, update)
                else:
                    with executor_for(len(missing), workers, scheduler) as executor:
                        self._run_on(executor, missing, made_by, update)
            finally:
                if has_objects:  # playing may have changed an object, and so its digest
                    self._note_identities()

    def _run_here(
        self, missing: dict[str, Job], threads: int | None, made_by: str | None, update: _Update
    ) -> None:
        for done, (key, job) in enumerate(missing.items()):
            bars = _NestedBars(update, done, len(missing), len(job.sources))
            self._store(key, job.run(threads, bars), made_by)

    def _run_on(
        self, executor: Executor, missing: dict[str, Job], made_by: str | None, update: _Update
    ) -> None:
        room = _queue_length(missing.values())
        waiting = iter(missing)
        running: dict[Future[list[Row]], str] = {}  # each job's key
        done = 0
        while done < len(missing):
            for key in itertools.islice(waiting, room - len(running)):
                running[executor.submit(missing[key].run)] = key
            ended, _ = wait(running, timeout=_REFRESH_SECONDS, return_when=FIRST_COMPLETED)
            # Failures come last, so that the other rows are stored before an error is raised.
            for future in sorted(ended, key=_has_failed):
                self._store(running.pop(future), future.result(), made_by)
                done += 1
            update(done / len(missing), f"{done} of {len(missing)}")

    def _lacking(self, key: str) -> set[str]:
        return {source.label for source in self.jobs[key].lacking(self.points.rows(key))}

    def _note_identities(self) -> None:
        """Add each policy's present identity to those that the folder knows it by."""
        for label, source in self.sources().items():
            known = self.points.policies.get(label, [])
            self.points.policies[label] = list(dict.fromkeys([*known, resuming.stamped(source)]))
        self.save()

    def _store(self, key: str, rows: list[Row], made_by: str | None) -> None:
        """Store only the rows that were lacking. The reference plays in every job."""
        lacking = self._lacking(key)
        self.points.add(key, (row for row in rows if row["policy"] in lacking), made_by)


def _has_failed(future: Future[list[Row]]) -> bool:
    return future.cancelled() or future.exception() is not None


def _queue_length(jobs: Iterable[Job]) -> int:
    """How many of these jobs an executor may hold at a time."""
    size = max(map(_rough_bytes, itertools.islice(jobs, _SIZED_JOBS)))
    return max(_LEAST_QUEUED, min(_MOST_QUEUED, _QUEUED_BYTES // size))


def _rough_bytes(job: Job) -> int:
    """The size of a job's policy files and traces, and never 0."""
    files = sum(len(data) for source in job.sources for data in source.files.values())
    channels = set(job.base.channel or ())
    traces = sum(len(channel.delivered) for channel in channels if isinstance(channel, Trace))
    return 1 + files + traces


class _NestedBars(Bars):
    """Shows the bars of one comparison, which has one for each policy, as part of a longer one."""

    def __init__(self, update: _Update, jobs_done: int, jobs: int, policies: int) -> None:
        self._update = update
        self._jobs_done = jobs_done
        self._jobs = jobs
        self._policies = policies
        self._policies_begun = 0

    def add(self, label: str) -> _Update:
        policies_done = self._policies_begun
        self._policies_begun += 1

        def update(share: float, note: str = "") -> None:
            share_of_job = min(1, (policies_done + share) / self._policies)
            self._update(
                (self._jobs_done + share_of_job) / self._jobs,
                f"{self._jobs_done} of {self._jobs}, now {label}",
            )

        return update
