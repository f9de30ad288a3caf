"""Computing the rows that are missing from `Points`: here, in local processes or on a cluster."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from typing import Any, NamedTuple

from aoi_bench.comparison import Protocol, Row, compare
from aoi_bench.executors import CODE, executor_for, process_count
from aoi_bench.points import Points
from aoi_bench.policies import PolicySource
from aoi_bench.repeating import check_repeats, maker
from aoi_gym import AoIError, Scenario
from aoi_gym.model import parse_value
from aoi_gym.support.progress import Bars, progress_bars

_QUEUED_TASKS = 4096
_QUEUED_BYTES = 2**28  # each task carries its agents and traces


class Job(NamedTuple):
    """All that a worker needs. The first source is the reference."""

    base: Scenario
    sources: list[PolicySource]
    protocol: Protocol
    with_bound: bool
    where: str = ""  # for errors

    def scenario_at(self, point: dict[str, Any]) -> Scenario:
        changes = {name: parse_value(name, value) for name, value in point.items()}
        return self.base.replace(**changes) if changes else self.base

    def measure(
        self, point: dict[str, Any], threads: int | None = 1, bars: Bars | None = None
    ) -> list[Row]:
        arguments = (self.scenario_at(point), self.sources, self.protocol)
        try:
            rows = compare(*arguments, with_bound=self.with_bound, threads=threads, bars=bars)
        except AoIError as error:
            raise AoIError(f"at {self.where or point}: {error}") from None
        return [point | row for row in rows]

    def lacking(self, rows: dict[str, Row]) -> list[PolicySource]:
        """The sources that have no row yet, or one without the bound or the details asked for."""

        def is_done(row: Row | None) -> bool:
            if row is None or (self.with_bound and row["bound_method"] is None):
                return False
            return not self.protocol.details or "source_aoi" in row

        return [source for source in self.sources if not is_done(rows.get(source.label))]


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
        """What is left of each job. The reference plays again, as differences pair run by run."""
        left = {}
        for key, job in self.jobs.items():
            if lacking := job.lacking(self.points.rows(key)):
                others = [source for source in lacking if source is not job.sources[0]]
                left[key] = job._replace(sources=[job.sources[0], *others])
        return left

    def changed_policies(self) -> list[str]:
        """The labels that stand for another policy than in the stored rows."""
        known = self.points.policies
        return [
            label
            for label, source in self.sources().items()
            if label in known and source.identity not in known[label]
        ]

    def finish(self, title: str, workers: int | None, scheduler: str | None, show: bool) -> None:
        """Compute what is missing, and store each point as soon as it is finished."""
        missing = self.missing()
        objects = any(source.kind == "object" for source in self.sources().values())
        count = process_count(len(missing), workers, scheduler)
        # Objects stay here unless asked for: they may not pickle, and may be watched or debugged.
        here = scheduler is None and (count == 1 or (objects and workers is None))
        with contextlib.ExitStack() as stack:
            checks = self._to_repeat()
            # New processes import a policy's modules afresh, and this one may hold older ones.
            apart = checks and missing and not here and scheduler is None
            pool = stack.enter_context(executor_for(len(missing), workers, None)) if apart else None
            for key, job in checks:
                self._repeat(key, job, workers, pool)
        self.points.code = CODE
        self._note_identities()
        if not missing:
            return
        with progress_bars(show) as bars:
            update = bars.add(title)
            try:
                if here:
                    for done, (key, job) in enumerate(missing.items()):
                        within = _Within(update, done, len(missing), len(job.sources))
                        self._store(key, job.measure({}, workers, within), maker())
                    return
                with executor_for(len(missing), workers, scheduler) as executor:
                    for done in self._on(executor, missing, None if scheduler else maker()):
                        update(done / len(missing), f"{done} of {len(missing)}")
            finally:
                if objects:
                    self._note_identities()

    def _note_identities(self) -> None:
        for label, source in self.sources().items():
            known = self.points.policies.get(label, [])
            self.points.policies[label] = list(dict.fromkeys([*known, source.identity]))
        self.save()

    def _to_repeat(self) -> list[tuple[str, Job]]:
        """A stored point for each policy that is a user's code, or for all if aoi-gym changed."""
        upgraded = self.points.code not in (None, CODE)
        wanted = {k for k, source in self.sources().items() if upgraded or source.is_users_code}
        wanted &= self.points.policies.keys()
        found: dict[str, tuple[str, Job]] = {}
        for key, job in itertools.chain(self.jobs.items(), self.earlier) if wanted else ():
            rows = self.points.rows(key)
            for label in wanted & rows.keys() & {source.label for source in job.sources}:
                is_exact = self._is_exact(key, label)
                if rows[label]["aoi"] and (is_exact or label not in found):
                    found[label] = key, job
                    wanted -= {label} if is_exact or upgraded else set()
            if not wanted:
                break
        repeats = []
        for key, job in dict(found.values()).items():
            others = [s for s in job.sources[1:] if s.label in found and found[s.label][0] == key]
            repeats.append((key, job._replace(sources=[job.sources[0], *others], with_bound=False)))
        return repeats

    def _is_exact(self, key: str, label: str) -> bool:
        return self.points.makers.get(key, {}).get(label) == maker()

    def _repeat(self, key: str, job: Job, threads: int | None, pool: Executor | None) -> None:
        def measure() -> list[Row]:
            return pool.submit(job.measure, {}).result() if pool else job.measure({}, threads)

        stored, twice = self.points.rows(key), functools.cache(measure)
        for place, (source, row) in enumerate(zip(job.sources, measure(), strict=True)):
            if stored.get(source.label, {}).get("aoi"):
                is_exact = source.is_users_code and self._is_exact(key, source.label)
                again = functools.partial(lambda at: twice()[at], place) if is_exact else None
                cause = "aoi-gym"
                if source.is_users_code:
                    cause = f"{source.label}, or something that it imports or reads,"
                check_repeats(stored[source.label], row, again, cause, job.where)

    def _store(self, key: str, rows: list[Row], made_by: str | None) -> None:
        lacking = {source.label for source in self.jobs[key].lacking(self.points.rows(key))}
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
                active[executor.submit(missing[key].measure, {})] = key
            done, _ = wait(active, timeout=5, return_when=FIRST_COMPLETED)
            for future in sorted(done, key=lambda f: f.cancelled() or f.exception() is not None):
                self._store(active.pop(future), future.result(), made_by)
                finished += 1
            yield finished


def _rough_bytes(job: Job) -> int:
    files = sum(len(data) for source in job.sources for data in source.files.values())
    return 1 + files + sum(len(getattr(c, "delivered", ())) for c in set(job.base.channel or ()))


class _Within(Bars):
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
