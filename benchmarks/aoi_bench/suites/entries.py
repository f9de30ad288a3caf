"""What is entered in the suite: one policy for all tasks, a factory, or runs for each task."""

import dataclasses
import os
from pathlib import Path
from typing import NamedTuple, Self

from aoi_bench.entries.lookup import (
    ASSUMING,
    Method,
    Seeds,
    policy_names,
    sources_of,
    with_seeds,
)
from aoi_bench.entries.seed_folders import is_run
from aoi_bench.entries.sources import DPP_LABEL, PolicySource
from aoi_bench.suites.tracks import TRACKS
from aoi_gym import AoIError

_UNTOLD = ", told nothing"


class Entry(NamedTuple):
    label: str
    sources: dict[str, list[PolicySource]]  # by task: one policy, one for each seed, or none
    per_task: bool  # whether each task is trained apart

    def identities(self) -> dict[str, str]:
        everywhere = {source.label: source for own in self.sources.values() for source in own}
        return {label: source.identity for label, source in everywhere.items()}

    def played_as(self, sources: list[PolicySource]) -> Self:
        """With each of its sources replaced by the one that has the same label."""
        new = {source.label: source for source in sources}
        replaced = {task: [new[s.label] for s in own] for task, own in self.sources.items()}
        return self._replace(sources=replaced)

    def told_nothing(self) -> Self:
        """Under a label of its own, so that it can stand beside the same policy when told."""

        def changed(source: PolicySource) -> PolicySource:
            return dataclasses.replace(source, label=source.label + _UNTOLD, told_nothing=True)

        sources = {task: list(map(changed, own)) for task, own in self.sources.items()}
        return self._replace(label=self.label + _UNTOLD, sources=sources)

    def apart_from_reference(self) -> Self:
        """DPP as an entry is told what other entries are, and the reference is told the truth."""
        if self.label != DPP_LABEL:
            return self
        sources = {
            task: [dataclasses.replace(source, label=ASSUMING) for source in own]
            for task, own in self.sources.items()
        }
        return self._replace(label=ASSUMING, sources=sources)


def entry_of(policy: Method, label: str | None, track: str, seeds: Seeds = None) -> Entry:
    tasks = TRACKS[track].tasks
    if not (
        isinstance(policy, str | os.PathLike)
        and policy not in policy_names()
        and (holds := _tracks_in(Path(policy)))
    ):
        sources = with_seeds(sources_of(policy, label), seeds)
        first = sources[0]
        per_task = len(sources) > 1 and bool({"task", "env_kwargs"} & set(first.keywords()))
        return Entry(first.group or first.label, dict.fromkeys(tasks, sources), per_task)
    if track not in holds:
        raise AoIError(f"{policy} has no run for the track {track}; pass --track {holds[0]}")
    label = label or os.fspath(policy).rstrip("/\\")
    folders = {task: Path(policy, task) for task in tasks}
    found = {
        task: sources_of(folder, f"{label}/{task}") if folder.is_dir() else []
        for task, folder in folders.items()
    }
    return Entry(label, found, True)


def _tracks_in(folder: Path) -> list[str]:
    """The tracks that have a task with a subfolder here."""
    if is_run(folder):
        return []
    return [
        name
        for name, track in TRACKS.items()
        if any(os.path.isdir(folder / task) for task in track.tasks)
    ]
