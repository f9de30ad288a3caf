"""A sweep's folder: what it was asked for so far, and the points that are finished."""

import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from aoi_bench.comparison import SETTINGS, Protocol, Row
from aoi_bench.points import Points, checked, digest_of, point_key, settings_of, unless_damaged
from aoi_bench.seeds import with_means
from aoi_bench.sweeps.grid import Grid, points
from aoi_bench.sweeps.report import SweepReport
from aoi_bench.sweeps.store import SweepStore
from aoi_bench.tables import squared
from aoi_gym import AoIError, Scenario, make_scenario
from aoi_gym.model import parse_value
from aoi_gym.support.files import NewerFormatError, read_versioned, write_json
from aoi_gym.support.provenance import versions

DESCRIPTION, TABLE, PLOT = "sweep.json", "results.csv", "plot.png"
_FORMAT, _VERSION = "aoi-gym sweep", 2


class SweepFolder:
    """A sweep on disk, or in memory alone if `path` is None.

    Attributes:
        about: the scenario's name and fields, the grid and the protocol. Empty in a new sweep.
        places: each point's varied values, by its key.
        groups: for each policy's label, its folder of seeds or None.
    """

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self.about: dict[str, Any] = {}
        self.places: dict[str, dict[str, Any]] = {}
        self.groups: dict[str, str | None] = {}
        self.caveats: dict[str, str] = {}  # by group
        self.points = Points(path, {})
        self.first: dict[str, Any] | None = None  # the settings, if it began in format 1
        if path is None or not (path / DESCRIPTION).exists():
            return
        try:
            self._open(path)
        except NewerFormatError:
            raise
        except (ValueError, LookupError, TypeError, AttributeError):
            raise AoIError(
                f"{path / DESCRIPTION} is damaged; restore it, choose another --out, or pass "
                "--overwrite to discard the sweep"
            ) from None

    def _open(self, path: Path) -> None:
        content = read_versioned(path / DESCRIPTION, _FORMAT, _VERSION)
        if content["version"] == 1:
            content = _migrated(content)
        names = ("scenario_name", "scenario", "grid", "protocol", "versions")
        self.about = {name: content[name] for name in names}
        self.places, self.groups, self.first = (content[k] for k in ("points", "groups", "first"))
        self.points, self.caveats = Points(path, content), dict(content.get("caveats", {}))
        if self.first is not None:
            self._read_first_points(path, self.first)

    def _read_first_points(self, path: Path, settings: dict[str, Any]) -> None:
        """Format 1 numbered its points along the grid. Those files are read where they are."""
        store = SweepStore(path, settings)
        for number, (key, at) in enumerate(_first_places(settings).items()):
            rows = self.points.rows(key)
            if not rows.keys() >= settings["policies"].keys():
                with unless_damaged(path / "points" / f"{number:06}.json"):
                    for label, row in checked(store.read(number) or []).items():
                        rows.setdefault(label, {k: v for k, v in row.items() if k not in at})

    @staticmethod
    def discard(path: Path) -> None:
        if (path / DESCRIPTION).exists():
            shutil.rmtree(path / "points", ignore_errors=True)
        for name in (TABLE, PLOT, DESCRIPTION):
            (path / name).unlink(missing_ok=True)

    def finished(self) -> dict[str, dict[str, Any]]:
        return {key: at for key, at in self.places.items() if self.points.rows(key)}

    def save(self) -> None:
        if self.path is not None:
            content = {"format": _FORMAT, "version": _VERSION} | self.about
            content |= self.points.description() | {"groups": self.groups, "first": self.first}
            write_json(
                self.path / DESCRIPTION, content | {"caveats": self.caveats, "points": self.places}
            )

    def report(self, grid: Grid | None = None, labels: Iterable[str] | None = None) -> SweepReport:
        """The finished rows, by default of all that the folder was ever asked for."""
        grid, labels = grid or self.about["grid"], list(labels or self.groups)
        keys = {digest_of(at): key for key, at in self.places.items()}
        rows: list[Row] = []
        for at in points(grid):
            found = self.points.rows(keys[digest_of(at)]) if digest_of(at) in keys else {}
            own = [found[label] for label in labels if label in found]
            rows += [at | row for row in with_means(own, self.groups, self.caveats)]
        if not rows:
            raise AoIError(f"{self.path} has no finished point yet; repeat the sweep's command")
        return SweepReport(squared(rows), self.about | {"grid": grid})

    def describe(self, name: str, base: Scenario, grid: Grid, protocol: Protocol) -> None:
        self.about = {"scenario_name": name, "scenario": base.to_dict(), "grid": grid}
        self.about |= {"protocol": settings_of(protocol), "versions": versions()}


def _first_protocol(settings: dict[str, Any]) -> Protocol:
    return Protocol(**{name: settings[name] for name in SETTINGS}, version=1)


def _first_places(settings: dict[str, Any]) -> dict[str, dict[str, Any]]:
    base, protocol = make_scenario(settings["scenario"]), _first_protocol(settings)
    places: dict[str, dict[str, Any]] = {}
    for at in points(settings["grid"]):
        scenario = base.replace(**{name: parse_value(name, value) for name, value in at.items()})
        places[unique_key(point_key(scenario, protocol), places)] = at
    return places


def unique_key(key: str, taken: Iterable[str]) -> str:
    """Two points of a grid can be one scenario, as one weight of 1 and of 2 are at N = 1."""
    while key in taken:
        key = digest_of(key)
    return key


def _migrated(content: dict[str, Any]) -> dict[str, Any]:
    settings = content["settings"]
    return {
        "scenario_name": "sweep",
        "scenario": settings["scenario"],
        "grid": settings["grid"],
        "protocol": settings_of(_first_protocol(settings)),
        "versions": content["versions"],
        "policies": {label: [digest] for label, digest in settings["policies"].items()},
        "groups": dict.fromkeys(settings["policies"]),
        "first": settings,
        "points": _first_places(settings),
    }
