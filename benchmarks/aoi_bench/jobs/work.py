"""Computing the rows that are missing from `Points`: here, in local processes or on a cluster."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import nullcontext
from typing import NamedTuple

from aoi_bench.entries.sources import PolicySource
from aoi_bench.jobs import resuming
from aoi_bench.jobs.executors import executor_for, process_count
from aoi_bench.jobs.job import Job
from aoi_bench.jobs.points import Points
from aoi_bench.reports.rows import Row
from aoi_gym.support.progress import Bars, progress_bars

_QUEUED_TASKS = 4096
_QUEUED_BYTES = 2**28  # each task carries its agents and traces


class Work(NamedTuple):
    """Jobs by their point's key, and where their rows go.

    `save` stores `points.description()`. `earlier` gives stored points that are not asked for now.
    """

    jobs: dict[str, Job]
    points: Points
    save: Callable[[], None]
    earlier: Iterable[tuple[str, Job]] = ()

    def sources(self) -> dict[str, PolicySource]:
        return {source.label: source for job in self.jobs.values() for source in job.sources}

    def missing(self) -> dict[str, Job]:
        """What is left of each job."""
        return {
            key: job.only(labels)
            for key, job in self.jobs.items()
            if (labels := self._lacking(key))
        }

    def changed_policies(self) -> list[str]:
        """The labels that plainly stand for another policy than in the stored rows.

        The same policy, but played in another manner, is refused.
        """
        known = self.points.policies
        for label, source in self.sources().items():
            resuming.check_manner(source, known.get(label, []))
        return [k for k, s in self.sources().items() if resuming.has_changed(s, known.get(k, []))]

    def finish(self, title: str, workers: int | None, scheduler: str | None, show: bool) -> None:
        """Compute what is missing, and store each point as soon as it is finished."""
        everywhere = itertools.chain(self.jobs.items(), self.earlier)
        checks = resuming.checks_of(self.points, self.sources(), everywhere)
        missing = self.missing()
        objects = any(source.kind == "object" for source in self.sources().values())
        count = process_count(len(missing), workers, scheduler)
        # Objects stay here unless asked for: they may not pickle, and may be watched or debugged.
        here = scheduler is None and (count == 1 or (objects and workers is None))
        # New processes import a policy's modules afresh, and this one may hold older ones.
        apart = checks and missing and not here and scheduler is None
        with executor_for(len(missing), workers, None) if apart else nullcontext() as pool:
            for check in checks:
                check.run(lambda job: pool.submit(job.run).result() if pool else job.run(workers))
        self.points.code = resuming.CODE
        self._note_identities()
        if not missing:
            return
        made_by = None if scheduler else resuming.environment_digest()
        with progress_bars(show) as bars:
            update = bars.add(title)
            try:
                if here:
                    for done, (key, job) in enumerate(missing.items()):
                        within = _NestedBars(update, done, len(missing), len(job.sources))
                        self._store(key, job.run(workers, within), made_by)
                    return
                with executor_for(len(missing), workers, scheduler) as executor:
                    for done in self._on(executor, missing, made_by):
                        update(done / len(missing), f"{done} of {len(missing)}")
            finally:
                if objects:
                    self._note_identities()

    def _lacking(self, key: str) -> set[str]:
        return {source.label for source in self.jobs[key].lacking(self.points.rows(key))}

    def _note_identities(self) -> None:
        for label, source in self.sources().items():
            known = self.points.policies.get(label, [])
            self.points.policies[label] = list(dict.fromkeys([*known, resuming.stamped(source)]))
        self.save()

    def _store(self, key: str, rows: list[Row], made_by: str | None) -> None:
        lacking = self._lacking(key)
        self.points.add(key, (row for row in rows if row["policy"] in lacking), made_by)

    def _on(
        self, executor: Executor, missing: dict[str, Job], made_by: str | None
    ) -> Iterator[int]:
        """Yields the number of finished jobs now and then."""
        size = max(map(_rough_bytes, itertools.islice(missing.values(), 100)))
        room = max(64, min(_QUEUED_TASKS, _QUEUED_BYTES // size))
        queue, finished = iter(missing), 0
        active: dict[Future[list[Row]], str] = {}
        while finished < len(missing):
            for key in itertools.islice(queue, room - len(active)):
                active[executor.submit(missing[key].run)] = key
            done, _ = wait(active, timeout=5, return_when=FIRST_COMPLETED)
            for future in sorted(done, key=lambda f: f.cancelled() or f.exception() is not None):
                self._store(active.pop(future), future.result(), made_by)
                finished += 1
            yield finished


def _rough_bytes(job: Job) -> int:
    files = sum(len(data) for source in job.sources for data in source.files.values())
    return 1 + files + sum(len(getattr(c, "delivered", ())) for c in set(job.base.channel or ()))


class _NestedBars(Bars):
    """Shows the bars of one comparison, which has one for each policy, as part of a longer one."""

    def __init__(self, update: Callable[..., None], done: int, total: int, policies: int) -> None:
        self._update, self._done, self._total = update, done, total
        self._policies, self._begun = policies, itertools.count()

    def add(self, label: str) -> Callable[..., None]:
        before = next(self._begun)

        def update(share: float, note: str = "") -> None:
            done = self._done + min(1, (before + share) / self._policies)
            self._update(done / self._total, f"{self._done} of {self._total}, now {label}")

        return update
