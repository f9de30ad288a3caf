"""Whether new rows would be like the stored ones.

A policy's identity tells most changes. But no digest sees all that a user's policy depends on,
such as a module that it imports or a file that it reads. And an object's digest covers aoi-gym's
own rules and classes, so an upgrade may change it though the policy is the same. Both are settled
by measuring a stored point again, since equal code on equal machines repeats exactly.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import NamedTuple

from llvmlite.binding import get_host_cpu_name

from aoi_bench.entries.sources import WITH, PolicySource
from aoi_bench.jobs.executors import CODE as CODE
from aoi_bench.jobs.job import Job
from aoi_bench.jobs.points import Points
from aoi_bench.reports.files import digest_of
from aoi_bench.reports.rows import LENGTHS, Row, Shown
from aoi_gym import AoIError
from aoi_gym.support.provenance import versions

START_AFRESH = "choose another --out, or pass --overwrite to discard"


@functools.cache
def environment_digest() -> str:
    """Of what may change a figure's last bits: aoi-gym, the libraries and the processor."""
    return digest_of([CODE, versions(), get_host_cpu_name()])


def stamped(source: PolicySource) -> str:
    """Its identity as a folder keeps it. An object's says which aoi-gym took the digest."""
    return source.identity + _stamp() * (source.kind == "object")


def current(known: Iterable[str]) -> list[str]:
    """Of a folder's identities for one label, the digests that this aoi-gym took of an object."""
    return [identity.removesuffix(_stamp()) for identity in known if identity.endswith(_stamp())]


def _stamp() -> str:
    return f"@{digest_of(CODE)}"


def _is_new(source: PolicySource, known: Collection[str]) -> bool:
    return bool(known) and source.identity not in {identity.split("@")[0] for identity in known}


def has_changed(source: PolicySource, known: Collection[str]) -> bool:
    """Whether its identity alone shows that it is another policy than the one known."""
    return _is_new(source, known) and (source.kind != "object" or bool(current(known)))


def check_manner(source: PolicySource, known: Iterable[str]) -> None:
    """Refuse to put sampled and other figures, or those of two sets of options, under one label."""
    for identity in known:
        if (was := identity.split("@")[0].partition(WITH)[2]) != source.manner:
            usual = "neither --sample nor --option"
            raise AoIError(
                f"the stored figures of {source.label} were measured with {was or usual}, and new "
                f"ones would be with {source.manner or usual}; give it another label, "
                f"{START_AFRESH} them"
            )


class Check(NamedTuple):
    """A stored point to measure again. The `exact` labels' figures must be equal, others close."""

    job: Job
    stored: Mapping[str, Row]
    exact: Collection[str]

    def run(self, measure: Callable[[Job], list[Row]]) -> None:
        job = self.job._replace(with_bound=False)
        for source, now in zip(job.sources, measure(job), strict=True):
            if self.stored.get(source.label, {}).get("aoi"):
                self._judge(source, now, measure)

    def _judge(self, source: PolicySource, now: Row, measure: Callable[[Job], list[Row]]) -> None:
        stored, is_exact = self.stored[source.label], source.label in self.exact
        job = self.job.only([source.label])._replace(with_bound=False)
        lengths = {name: stored[name] for name in LENGTHS}
        if is_exact and any(now[name] != lengths[name] for name in LENGTHS):
            # Lengths that were left to us may have changed with aoi-gym, and not with the policy.
            protocol = dataclasses.replace(job.protocol, precision=None, **lengths)
            if _are_equal(stored, measure(job._replace(protocol=protocol))[-1]):
                return
        cause = "aoi-gym"
        if source.is_users_code:
            cause = f"{source.label}, or something that it imports or reads,"
        again = (lambda: measure(job)[-1]) if is_exact else None
        check_repeats(stored, now, again, cause, job.where)


def checks_of(
    points: Points, sources: Mapping[str, PolicySource], jobs: Iterable[tuple[str, Job]]
) -> list[Check]:
    """A stored point for each policy that is a user's code, or for all if aoi-gym has changed.

    A point that was measured in this environment is preferred, since it must repeat exactly.
    """
    upgraded = points.code not in (None, CODE)
    wanted = {k for k, source in sources.items() if upgraded or source.is_users_code}
    wanted &= points.policies.keys()
    new_digests = {label for label in wanted if _is_new(sources[label], points.policies[label])}
    exact, keys, chosen = set(new_digests), dict[str, str](), dict[str, Job]()
    for key, job in jobs if wanted else ():
        rows = points.rows(key)
        for label in wanted & rows.keys() & {source.label for source in job.sources}:
            is_ours = points.makers.get(key, {}).get(label) == environment_digest()
            if rows[label]["aoi"] and (is_ours or label not in keys):
                keys[label], chosen[key] = key, job
                exact |= {label} if is_ours and sources[label].is_users_code else set()
                wanted -= {label} if is_ours or upgraded else set()
        if not wanted:
            break
    for label in sorted(new_digests - keys.keys()):
        if points.has_figures(label):
            raise AoIError(
                f"{label} may have changed since its figures were stored, and none of its points "
                f"can be made again to tell; ask for one of them too, or {START_AFRESH} them"
            )
        points.forget({label})
    return [
        Check(job.only([label for label in keys if keys[label] == key]), points.rows(key), exact)
        for key, job in chosen.items()
        if key in keys.values()
    ]


def check_repeats(
    stored: Row, now: Row, again: Callable[[], Row] | None, cause: str, where: str
) -> None:
    """Refuse a row that is unlike the stored one.

    It must be equal if `again` is given, unless that shows the policy never to repeat itself, as
    one with a generator of its own does not.
    """
    if _are_equal(stored, now):
        return
    old, new = Shown.of(stored), Shown.of(now)
    # Three intervals, since the last bit of a sum can set a run on another path.
    is_far = new.aoi is None or abs(new.aoi - old.aoi) > 3 * old.aoi_ci + 1e-6 * old.aoi
    if is_far or (again is not None and _are_equal(now, again())):
        raise AoIError(
            f"{cause} has changed since these figures were stored: at {where}, "
            f"{now['policy']} had an AoI of {old.aoi:.8g}, and now has {new.aoi or 0:.8g}; "
            f"{START_AFRESH} them"
        )


def _are_equal(one: Row, other: Row) -> bool:
    return all(
        math.isclose(one[name] or 0, other[name] or 0, rel_tol=1e-12) for name in ("aoi", "rate")
    )
