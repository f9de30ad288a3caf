"""A sweep's folder: what it was asked for so far, and the points that are finished."""

import contextlib
import dataclasses
import functools
import shutil
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from aoi_bench.comparing.bounds import with_one_bound
from aoi_bench.comparing.protocol import Protocol
from aoi_bench.jobs.points import Points, settings_of
from aoi_bench.reports.files import Json, digest_of
from aoi_bench.reports.means import with_means
from aoi_bench.reports.rows import Row, with_all_columns, with_gain
from aoi_bench.sweeps.grid import Grid, is_own_axis, points, varies_assumed
from aoi_bench.sweeps.report import SweepReport
from aoi_gym import AoIError, Scenario
from aoi_gym.model import Changes, stored_changes
from aoi_gym.support.files import (
    NewerFormatError,
    claimed,
    read_versioned,
    visible_files,
    write_json,
)
from aoi_gym.support.provenance import versions

DESCRIPTION, TABLE, PLOT = "sweep.json", "results.csv", "plot.png"
_FORMAT, _VERSION = "aoi-gym sweep", 5  # the latest. A sweep is stored in the oldest that holds it


class SweepFolder:
    """A sweep on disk, or in memory alone if `path` is None.

    Attributes:
        about: the scenario's name and fields, the grid and the protocol. Empty in a new sweep.
        places: each point's varied values, by its key.
        groups: for each policy's label, its folder of seeds or None.
        first, adapt: for a reader to set. One is stored as it is, and the other gives the protocol
            under which the sweep goes on.
    """

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self.about: Json = {}
        self.places: dict[str, Json] = {}
        self.groups: dict[str, str | None] = {}
        self.caveats: dict[str, str] = {}  # by group
        self.points = Points(path, {})
        self.first: Json | None = None
        self.adapt: Callable[[Protocol], Protocol] = lambda asked: asked
        if path is None or not (path / DESCRIPTION).exists():
            return
        try:
            content = read_versioned(path / DESCRIPTION, _FORMAT, _VERSION)
            READERS[content["version"]](self, content)
        except NewerFormatError:
            raise
        except (ValueError, LookupError, TypeError, AttributeError):
            raise AoIError(
                f"{path / DESCRIPTION} is damaged; restore it, choose another --out, or pass "
                "--overwrite to discard the sweep"
            ) from None

    def restore(self, content: Json) -> None:
        names = ("scenario_name", "scenario", "grid", "protocol", "versions")
        self.about = {name: content[name] for name in names}
        self.about |= {"assumed": content["assumed"]} if "assumed" in content else {}
        self.places, self.groups, self.first = (content[k] for k in ("points", "groups", "first"))
        self.points, self.caveats = Points(self.path, content), dict(content.get("caveats", {}))
        # A sweep ends under the version of the protocol that it began under.
        self.adapt = functools.partial(dataclasses.replace, version=content["protocol"]["version"])

    @staticmethod
    def discard(path: Path) -> None:
        if (path / DESCRIPTION).exists():
            shutil.rmtree(path / "points", ignore_errors=True)
        for name in (TABLE, PLOT, DESCRIPTION):
            (path / name).unlink(missing_ok=True)

    def finished(self) -> dict[str, Json]:
        return {key: at for key, at in self.places.items() if self.points.rows(key)}

    def save(self) -> None:
        if self.path is not None:
            content = {"format": _FORMAT, "version": self._version()} | self.about
            content |= self.points.description() | {"groups": self.groups, "first": self.first}
            write_json(
                self.path / DESCRIPTION, content | {"caveats": self.caveats, "points": self.places}
            )

    def _version(self) -> int:
        grid, protocol = self.about["grid"], self.about["protocol"]
        if {"dynamics", "collisions"} & {*self.about["scenario"], *grid}:
            return 5
        if any(map(is_own_axis, grid)) or protocol.keys() & {"horizon", "reference"}:
            return 4
        return 3 if "assumed" in self.about or varies_assumed(grid) else 2

    def report(self, grid: Grid | None = None, labels: Iterable[str] | None = None) -> SweepReport:
        """The finished rows, by default of all that the folder was ever asked for."""
        grid, labels = grid or self.about["grid"], list(labels or self.groups)
        keys = {digest_of(at): key for key, at in self.places.items()}
        rows: list[Row] = []
        for at in points(grid):
            found = self.points.rows(keys[digest_of(at)]) if digest_of(at) in keys else {}
            found = dict(zip(found, with_one_bound(list(found.values())), strict=True))
            own = [found[label] for label in labels if label in found]
            rows += [at | row for row in with_means(own, self.groups, self.caveats)]
        if not rows:
            raise AoIError(f"{self.path} has no finished point yet; repeat the sweep's command")
        if any("gain_percent" in row for row in rows):  # which an earlier release's rows lack
            rows = [with_gain(row) for row in rows]
        return SweepReport(with_all_columns(rows), self.about | {"grid": grid})

    def describe(
        self,
        name: str,
        base: Scenario,
        grid: Grid,
        protocol: Protocol,
        assumed: Changes | None = None,
    ) -> None:
        self.about = {"scenario_name": name, "scenario": base.to_dict(), "grid": grid}
        self.about |= {"protocol": settings_of(protocol), "versions": versions()}
        self.about |= {"assumed": stored_changes(assumed)} if assumed else {}


# By the version of the format.
READERS: dict[int, Callable[[SweepFolder, Json], None]] = dict.fromkeys(
    (2, 3, 4, 5), SweepFolder.restore
)


@contextlib.contextmanager
def held(path: Path, overwrite: bool) -> Iterator[None]:
    """Claim a folder that is empty or a sweep's. A sweep with no results yet starts afresh."""
    with claimed(path):
        has_results = visible_files(path / "points") or (path / TABLE).exists()
        if not (overwrite or (path / DESCRIPTION).exists()) and visible_files(path):
            raise AoIError(f"{path} is not empty; choose another --out, or pass --overwrite")
        if not (overwrite or has_results) and (path / DESCRIPTION).exists():
            read_versioned(path / DESCRIPTION, _FORMAT, _VERSION)  # another program's must stay
        if overwrite or not has_results:
            SweepFolder.discard(path)
        yield


def unique_key(key: str, taken: Iterable[str]) -> str:
    """Two points of a grid can be one scenario, as one weight of 1 and of 2 are at N = 1."""
    while key in taken:
        key = digest_of(key)
    return key
