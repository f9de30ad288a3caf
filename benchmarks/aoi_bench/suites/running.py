"""`suite`: a policy's score on a track."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Sequence
from pathlib import Path

from aoi_bench.entries.lookup import (
    Method,
    Seeds,
    check_seeds_used,
    distinct,
    is_list,
    labelled,
    with_reference,
)
from aoi_bench.entries.playing import Playing
from aoi_bench.jobs import resuming
from aoi_bench.jobs.job import Job
from aoi_bench.jobs.points import Points, point_key
from aoi_bench.jobs.work import Work
from aoi_bench.reports.files import Json, PathLike
from aoi_bench.reports.rows import with_all_columns
from aoi_bench.suites import scoring
from aoi_bench.suites.entries import Entry, entry_of
from aoi_bench.suites.report import SuiteReport
from aoi_bench.suites.tracks import SUITE_VERSION, TRACKS, assumed_in, tasks_of, training_in
from aoi_bench.sweeps.folder import DESCRIPTION
from aoi_gym import AoIError
from aoi_gym.support import checks
from aoi_gym.support.files import NewerFormatError, claimed, read_versioned, write_json
from aoi_gym.support.provenance import versions

_FORMAT, _VERSION = "aoi-gym suite folder", 1
_ADVICE = "give it another --name or --out, or pass --overwrite"


def suite(
    policy: Method,
    track: str = "paper",
    out: PathLike | None = None,
    *,
    name: str | None = None,
    quick: bool = False,
    deterministic: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: bool = True,
    assumed: str | None = None,
    seeds: Seeds = None,
    **options: object,
) -> SuiteReport:
    """Score a policy on fixed tasks, seeds and lengths, as `aoi-gym suite` does.

    Args:
        policy: one policy or factory as in `compare`, a list or a folder with one for each training
            seed, or a folder with such a folder for each task.
        seeds: the training seeds for a factory that names `seed`, as a count or a list. It is
            called for each task and seed.
        track: "paper", "links" or "models"; "unknown", where nothing is told about the links;
            "recorded", where a model of other data is; or "unseen" or "unseen-markov", of random
            scenarios; or "uplink", where devices decide alone, and gains are over threshold-aloha.
        assumed: "unknown" tells this policy nothing about the links, on any track.
        out: a folder for the result file and its picture. It keeps every finished task, so a
            stopped suite resumes, and the next policy reuses the baselines' figures.
        name: the policy's name in the table and the files.
        quick: a sixteenth of the runs, to check that it all works.
        overwrite: discard what `out` holds under this name.
        deterministic, options: sampling, and a plain policy's env options, as in `compare`.
        workers, scheduler, progress: as in `sweep`.
    """
    if is_list(policy) and len(policy) == 1:
        policy = policy[0]
    given = [(None, policy)] if is_list(policy) else labelled(policy)
    if name:
        given = labelled({name: policy})
    if len(given) != 1:
        checks.refuse("policy", policy, "one policy, or a list with one for each training seed")
    playing = Playing(deterministic, options)
    return score_each(
        given, track, out, quick, workers, scheduler, overwrite, progress, playing, assumed, seeds
    )[0]


def score_each(
    policies: Sequence[tuple[str | None, Method]],
    track: str,
    out: PathLike | None,
    quick: bool,
    workers: int | None,
    scheduler: str | None,
    overwrite: bool,
    progress: bool,
    playing: Playing | None = None,
    assumed: str | None = None,
    seeds: Seeds = None,
) -> list[SuiteReport]:
    """`suite` for several labelled policies, which share the baselines' runs."""
    tasks, hand_made = tasks_of(track, quick), TRACKS[track].hand_made
    entries = [entry_of(policy, label, track, seeds) for label, policy in policies]
    if assumed is not None:
        checks.choice("assumed", assumed, ("unknown",))
    if assumed is not None and track != "unknown":
        entries = [entry.told_nothing() for entry in entries]
    told = {task.name: assumed_in(track, task) for task in tasks}
    if any(told.values()):
        entries = [entry.apart_from_reference() for entry in entries]
    entered = distinct([s for entry in entries for own in entry.sources.values() for s in own])
    check_seeds_used(entered, seeds)
    entered = (playing or Playing()).applied(entered, [told[t.name] or t.scenario for t in tasks])
    entries = [entry.played_as(entered) for entry in entries]
    baselines = with_reference([hand_made], is_uplink=tasks[0].scenario.collisions)
    jobs, keys = {}, {}
    for task in tasks:
        sources = distinct([*baselines, *(s for e in entries for s in e.sources[task.name])])
        key = keys[task.name] = point_key(task.scenario, task.protocol, told[task.name])
        jobs[key] = Job(
            task.scenario,
            sources,
            task.protocol,
            "full",
            task.name,
            told[task.name],
            training_in(track, task),
        )

    folder = None if out is None else Path(out)
    with contextlib.nullcontext() if folder is None else claimed(folder):
        work = _work_in(folder, jobs, overwrite)
        files = [folder and result_file(folder, entry.label, track, quick) for entry in entries]
        if folder and len(set(files)) < len(files):
            raise AoIError("two of the policies would have the same file; give each its own name")
        if overwrite:
            work.points.forget({label for entry in entries for label in entry.identities()})
        elif changed := work.changed_policies():
            raise AoIError(f"{folder} has figures of another {changed[0]}; {_ADVICE}")
        else:
            for entry, file in zip(entries, files, strict=True):
                _check_result_file(file, entry, work, workers)
        work.finish("suite", workers, scheduler, progress)

        reports = []
        for entry, file in zip(entries, files, strict=True):
            found = ((task, work.points.rows(key)) for task, key in keys.items())
            rows = [
                r for task, own in found for r in scoring.task_rows(task, entry, hand_made, own)
            ]
            about = {"suite": SUITE_VERSION, "track": track, "quick": quick, "entry": entry.label}
            about |= scoring.score(entry, rows)
            about |= {"identities": entry.identities(), "versions": versions()}
            reports.append(SuiteReport(with_all_columns(rows), about))
            if file is not None:
                reports[-1].save(file, overwrite=True)
                reports[-1].save(file.with_suffix(".png"), overwrite=True)
        return reports


def result_file(folder: Path, label: str, track: str, quick: bool) -> Path:
    safe = re.sub(r"[^\w=-]+", "-", label).strip("-")[-100:]
    stem = f"{track}-quick" if quick else track
    return folder / f"{stem}.{safe}.json"


def _work_in(folder: Path | None, jobs: dict[str, Job], overwrite: bool) -> Work:
    stored: Json = {}
    if folder is not None and (folder / DESCRIPTION).exists():
        raise AoIError(f"{folder} holds a sweep; choose another --out")
    if folder is not None and (path := folder / "suite.json").exists():
        try:
            stored = read_versioned(path, _FORMAT, _VERSION)
        except NewerFormatError:
            raise
        except AoIError as error:
            if not overwrite:
                raise AoIError(f"{error}; remove it to compute the tasks again") from None
    points = Points(folder, stored)
    if points.code != resuming.CODE:  # a published score must be what this aoi-gym gives
        known = points.policies
        points.forget(set(known))
        points.policies, points.code = known, resuming.CODE

    def save() -> None:
        if folder is not None:
            head = {"format": _FORMAT, "version": _VERSION}
            write_json(folder / "suite.json", head | points.description())

    return Work(jobs, points, save)


def _check_result_file(file: Path | None, entry: Entry, work: Work, threads: int | None) -> None:
    """A result is replaced unasked only by one of the same policy, perhaps with more runs."""
    if file is None or not file.exists():
        return
    try:
        stored = read_versioned(file, SuiteReport.FORMAT, SuiteReport.VERSION)
    except AoIError as error:
        raise AoIError(f"{error}; {_ADVICE}") from None
    now, sources = entry.identities(), work.sources()
    for label, identity in stored.get("identities", {}).items():
        known = work.points.policies.get(label, [])
        if identity == now.get(label) or identity in resuming.current_digests(known):
            continue
        if label not in now or sources[label].kind != "object":
            raise AoIError(f"{file} has figures of another {label}; {_ADVICE}")
        # Another aoi-gym may have taken that digest, so the figures decide.
        played = {r["task"]: r for r in stored["results"] if r["role"] == "scored" and r["aoi"]}
        if job := next((job for job in work.jobs.values() if job.where in played), None):
            check = resuming.Check(job.only([label]), {label: played[job.where]}, [label])
            check.run(lambda job: job.run(threads))
