"""Checks that a folder is resumed with the same policies that made its stored rows.

A folder keeps each policy's identity, which is a digest of its name, settings and files. A new
identity reveals most changes, but it can mislead in two ways:

- No digest sees all that a user's policy depends on, such as a module that it imports or a file
  that it reads. The policy may then change while its identity stays.
- The digest of a Python object covers aoi-gym's own rules and classes. An upgrade may then change
  the identity while the policy stays.

Both are settled by measuring one stored point again, since equal code on equal machines repeats
exactly. On another machine, the new figure only has to be close.

An object may also hold a value that is opaque to the digest, such as a handle into C. Its identity
then vouches for nothing, so all its stored points are measured again.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import NamedTuple, TypeAlias

from llvmlite.binding import get_host_cpu_name

from aoi_bench.comparing.protocol import Protocol
from aoi_bench.entries.sources import WITH, PolicySource
from aoi_bench.jobs.executors import CODE as CODE
from aoi_bench.jobs.job import Job
from aoi_bench.jobs.points import Points
from aoi_bench.reports.files import digest_of
from aoi_bench.reports.rows import LENGTHS, Row, Shown
from aoi_gym import AoIError
from aoi_gym.support.errors import warn_caller
from aoi_gym.support.provenance import versions

Measure: TypeAlias = Callable[[Job], list[Row]]  # runs a job, here or in another process

START_AFRESH = "choose another --out, or pass --overwrite to discard"

# The last bit of a sum can set a run on another path, so a figure from another machine is like a
# new sample. It counts as close within three of its 95% intervals, which chance hardly ever
# exceeds. The relative margin is for a policy whose runs all agree, so that its interval is 0.
_CLOSE_INTERVALS = 3
_CLOSE_MARGIN = 1e-6


@functools.cache
def environment_digest() -> str:
    """A digest of what may change a figure's last bits: aoi-gym, libraries and the processor."""
    return digest_of([CODE, versions(), get_host_cpu_name()])


def stamped(source: PolicySource) -> str:
    """The identity as a folder keeps it. An object's also says which aoi-gym took its digest."""
    if source.kind == "object":
        return source.identity + _stamp()
    return source.identity


def current_digests(known: Iterable[str]) -> list[str]:
    """Those of a label's stored identities that this aoi-gym took of an object, without stamps."""
    return [identity.removesuffix(_stamp()) for identity in known if identity.endswith(_stamp())]


def has_changed(source: PolicySource, known: Collection[str]) -> bool:
    """Whether its identity alone shows that it is another policy than the one known."""
    if not _has_new_identity(source, known):
        return False
    if source.kind != "object":
        return True
    # Two digests of an object can be compared only if the same aoi-gym took both.
    return bool(current_digests(known))


def check_manner(source: PolicySource, known: Iterable[str]) -> None:
    """Refuse to put sampled and other figures, or those of two sets of options, under one label."""
    for identity in known:
        _, _, stored_manner = _unstamped(identity).partition(WITH)
        if stored_manner != source.manner:
            usual = "neither --sample nor --option"
            raise AoIError(
                f"the stored figures of {source.label} were measured with "
                f"{stored_manner or usual}, and new ones would be with {source.manner or usual}; "
                f"give it another label, {START_AFRESH} them"
            )


def _stamp() -> str:
    return f"@{digest_of(CODE)}"


def _unstamped(identity: str) -> str:
    return identity.partition("@")[0]


def _has_new_identity(source: PolicySource, known: Collection[str]) -> bool:
    """Whether the folder knows its label, but only under other identities."""
    return bool(known) and source.identity not in map(_unstamped, known)


class Check(NamedTuple):
    """A stored point to measure again."""

    job: Job
    stored: Mapping[str, Row]  # by label
    exact: Collection[str]  # the labels whose figures must be equal. The others' must be close

    def run(self, measure: Measure) -> None:
        """Measure the point, and raise if a policy's figures are unlike the stored ones."""
        job = self.job._replace(with_bound=False)
        for source, new in zip(job.sources, measure(job), strict=True):
            if self.stored.get(source.label, {}).get("aoi"):
                self._judge(source, new, measure)

    def _judge(self, source: PolicySource, new: Row, measure: Measure) -> None:
        stored = self.stored[source.label]
        if _are_equal(stored, new):
            return
        if source.label not in self.exact:
            if not _are_close(stored, new):
                raise self._changed(source, new)
            return

        # Lengths that were left to us may have changed with aoi-gym, and not with the policy.
        if any(new[name] != stored[name] for name in LENGTHS) and not stored.get("horizon"):
            lengths = {name: stored[name] for name in LENGTHS}
            protocol = dataclasses.replace(self.job.protocol, precision=None, **lengths)
            if _are_equal(stored, self._measure_alone(source, protocol, measure)):
                return
        if not _are_close(stored, new):
            raise self._changed(source, new)
        # A policy with a random generator of its own never repeats itself, so close is enough.
        repeats_itself = _are_equal(new, self._measure_alone(source, self.job.protocol, measure))
        if repeats_itself:
            raise self._changed(source, new)

    def _measure_alone(self, source: PolicySource, protocol: Protocol, measure: Measure) -> Row:
        """One policy's row, among those of the policies that it is set against."""
        job = self.job.only([source.label])._replace(with_bound=False, protocol=protocol)
        return next(row for row in measure(job) if row["policy"] == source.label)

    def _changed(self, source: PolicySource, new: Row) -> AoIError:
        cause = "aoi-gym"
        if source.is_users_code:
            cause = f"{source.label}, or something that it imports or reads,"
        before = Shown.of(self.stored[source.label]).aoi
        now = Shown.of(new).aoi or 0
        return AoIError(
            f"{cause} has changed since these figures were stored: at {self.job.where}, "
            f"{new['policy']} had an AoI of {before:.8g}, and now has {now:.8g}; "
            f"{START_AFRESH} them"
        )


def _are_equal(one: Row, other: Row) -> bool:
    return all(
        math.isclose(one[name] or 0, other[name] or 0, rel_tol=1e-12) for name in ("aoi", "rate")
    )


def _are_close(stored: Row, new: Row) -> bool:
    before, now = Shown.of(stored), Shown.of(new)
    if now.aoi is None:
        return False
    allowed = _CLOSE_INTERVALS * before.aoi_ci + _CLOSE_MARGIN * before.aoi
    # Written so that a penalty with no interval, whose `allowed` is NaN, counts as close.
    return not abs(now.aoi - before.aoi) > allowed


def plan_checks(
    points: Points, sources: Mapping[str, PolicySource], jobs: Iterable[tuple[str, Job]]
) -> list[Check]:
    """A stored point for each policy that is a user's code, or for all if aoi-gym has changed.

    A policy with opaque parts gets all its stored points.
    A policy with a new identity and no point to check is refused if it has stored figures. If it
    has none, `points` forgets it.

    Args:
        sources: the policies that are asked for, by label.
        jobs: the points that could be measured again, each after its key.
    """
    is_upgraded = points.code not in (None, CODE)
    labels = {
        label
        for label, source in sources.items()
        if label in points.policies and (is_upgraded or source.is_users_code)
    }
    with_new_identity = {
        label for label in labels if _has_new_identity(sources[label], points.policies[label])
    }
    opaque = {label: parts for label in sorted(labels) if (parts := sources[label].opaque_parts)}
    if opaque:
        jobs = list(jobs)  # they are gone through again below
    chosen = _choose_points(points, labels, jobs, take_first=is_upgraded)

    for label in sorted(with_new_identity - chosen.keys()):
        if points.has_figures(label):
            raise AoIError(
                f"{label} may have changed since its figures were stored, and none of its points "
                f"can be made again to tell; ask for one of them too, or {START_AFRESH} them"
            )
        points.forget({label})

    exact = with_new_identity | {
        label for label, point in chosen.items() if point.is_ours and sources[label].is_users_code
    }
    checks = []
    for key, job in {point.key: point.job for point in chosen.values()}.items():
        own = [label for label, point in chosen.items() if point.key == key]
        checks.append(Check(job.only(own), points.rows(key), exact))
    for label, parts in opaque.items():
        if label in chosen:
            others = [(key, job) for key, job in jobs if key != chosen[label].key]
            checks += _checks_of_all(points, label, parts, others)
    return checks


def _checks_of_all(
    points: Points, label: str, opaque_parts: list[str], jobs: list[tuple[str, Job]]
) -> list[Check]:
    """A check at each of these points where the policy has a figure. A warning says why."""
    checks = []
    for key, job in jobs:
        if point := _choose_points(points, {label}, [(key, job)], take_first=True).get(label):
            exact = [label] if point.is_ours else []
            checks.append(Check(job.only([label]), points.rows(key), exact))
    if checks:
        warn_caller(
            f"{label} depends on {' and '.join(opaque_parts)}, in which a change cannot be seen, "
            "so all its stored points are measured again"
        )
    return checks


class _StoredPoint(NamedTuple):
    key: str
    job: Job
    is_ours: bool  # whether the policy's row there was measured in this environment


def _choose_points(
    points: Points, labels: set[str], jobs: Iterable[tuple[str, Job]], take_first: bool
) -> dict[str, _StoredPoint]:
    """For each label that has one, a point at which it has a figure. They are in the jobs' order.

    A point that was measured in this environment is preferred, since it must repeat exactly.
    `take_first` spares the search for one.
    """
    chosen: dict[str, _StoredPoint] = {}
    searching = set(labels)
    if not searching:
        return chosen
    for key, job in jobs:
        rows = points.rows(key)
        for label in searching & rows.keys() & {source.label for source in job.sources}:
            if not rows[label]["aoi"]:
                continue
            is_ours = points.makers.get(key, {}).get(label) == environment_digest()
            if is_ours or label not in chosen:
                chosen.pop(label, None)  # so that it moves to the end
                chosen[label] = _StoredPoint(key, job, is_ours)
            if is_ours or take_first:
                searching.remove(label)
        if not searching:
            break
    return chosen
