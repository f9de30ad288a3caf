"""Sweeps that began in format 1: fixed settings, and one numbered file per finished point.

Those files are read where they are. New points are stored in today's format, and measured under
the first protocol.
"""

import contextlib
import functools
import hashlib
import json
from collections.abc import Iterator
from pathlib import Path

from aoi_bench.comparing.protocol import Protocol
from aoi_bench.compat import first_protocol
from aoi_bench.entries.lookup import parse_policy
from aoi_bench.jobs.points import checked, point_key, settings_of, unless_damaged
from aoi_bench.jobs.resuming import START_AFRESH
from aoi_bench.reports.files import Json
from aoi_bench.reports.rows import SETTINGS, Row
from aoi_bench.sweeps.folder import READERS, SweepFolder, held, unique_key
from aoi_bench.sweeps.grid import points, scenario_at
from aoi_gym import AoIError, make_scenario
from aoi_gym.support.files import read_versioned, write_json
from aoi_gym.support.provenance import versions

_SWEEP, _POINT, _VERSION = "aoi-gym sweep", "aoi-gym sweep point", 1


def install() -> None:
    READERS.update({1: _restore_format_1, 2: _restore_format_2})


def _restore_format_1(folder: SweepFolder, content: Json) -> None:
    settings = content["settings"]
    migrated = {
        "scenario_name": "sweep",
        "scenario": settings["scenario"],
        "grid": settings["grid"],
        "protocol": settings_of(_protocol(settings)),
        "versions": content["versions"],
        "policies": {label: [digest] for label, digest in settings["policies"].items()},
        "groups": dict.fromkeys(settings["policies"]),
        "first": settings,
        "points": _places(settings),
    }
    _restore_format_2(folder, migrated)


def _restore_format_2(folder: SweepFolder, content: Json) -> None:
    folder.restore(content)
    if folder.path is None or (settings := folder.first) is None:
        return
    folder.adapt = functools.partial(_under_first_protocol, folder.path)
    for label, digest in settings["policies"].items():
        if folder.points.policies.get(label) == [digest]:
            folder.points.policies[label] = list(dict.fromkeys([digest, _identity(label, digest)]))
    store = SweepStore(folder.path, settings)
    for number, (key, at) in enumerate(_places(settings).items()):
        rows = folder.points.rows(key)
        if not rows.keys() >= settings["policies"].keys():
            with unless_damaged(folder.path / "points" / f"{number:06}.json"):
                for label, row in checked(store.read(number) or []).items():
                    rows.setdefault(label, {k: v for k, v in row.items() if k not in at})


def _identity(label: str, digest: str) -> str:
    """Format 1 knew a policy by the text of its `--policy`, and by the digest of any files."""
    file, _, function = label.rpartition(":")
    if not digest:  # a baseline, or the shipped agent
        return parse_policy(label).identity
    return f"{function} {digest}" if file.endswith(".py") else digest


def _under_first_protocol(path: Path, asked: Protocol) -> Protocol:
    if asked.details or asked.precision is not None:
        raise AoIError(
            f"{path} holds a sweep that differs in its protocol, the first, which has no details "
            f"or precision; {START_AFRESH} it"
        )
    slots, runs = asked.slots or first_protocol.SLOTS, asked.runs or first_protocol.RUNS
    settings: Json = vars(asked) | {"slots": slots, "runs": runs, "version": 1}
    return first_protocol.Protocol(**settings)


def _protocol(settings: Json) -> Protocol:
    return first_protocol.Protocol(**{name: settings[name] for name in SETTINGS}, version=1)


def _places(settings: Json) -> dict[str, Json]:
    base, protocol = make_scenario(settings["scenario"]), _protocol(settings)
    places: dict[str, Json] = {}
    for at in points(settings["grid"]):
        places[unique_key(point_key(scenario_at(base, at), protocol), places)] = at
    return places


class SweepStore:
    def __init__(self, folder: Path, settings: Json) -> None:
        self.folder = folder
        self.table, self.plot = folder / "results.csv", folder / "plot.png"
        self._description, self._points = folder / "sweep.json", folder / "points"
        self._settings = settings
        self._digest = hashlib.sha256(json.dumps(settings).encode()).hexdigest()[:16]

    @contextlib.contextmanager
    def open(self, overwrite: bool) -> Iterator[None]:
        """Hold the folder, which must be empty or have a sweep of the same settings."""
        with held(self.folder, overwrite):
            if self._description.exists():
                self._check_same_settings()
            else:
                content = {"settings": self._settings, "versions": versions()}
                write_json(self._description, {"format": _SWEEP, "version": _VERSION} | content)
            self._points.mkdir(exist_ok=True)
            yield

    def _check_same_settings(self) -> None:
        stored = read_versioned(self._description, _SWEEP, _VERSION).get("settings", {})
        changed = [
            name
            for name, value in self._settings.items()
            if json.dumps(stored.get(name)) != json.dumps(value)
        ]
        if changed:
            raise AoIError(
                f"{self.folder} holds a sweep that differs in {', '.join(changed)}; "
                f"{START_AFRESH} it"
            )

    def read(self, point: int) -> list[Row] | None:
        """A finished point's rows."""
        path = self._path(point)
        if not path.exists():
            return None
        content = read_versioned(path, _POINT, _VERSION)
        if (content.get("settings_digest"), content.get("point")) != (self._digest, point):
            raise AoIError(f"{path} comes from other settings; remove it to compute it again")
        return list(content["rows"])

    def write(self, point: int, rows: list[Row]) -> None:
        content = {"settings_digest": self._digest, "point": point, "rows": rows}
        write_json(self._path(point), {"format": _POINT, "version": _VERSION} | content)

    def _path(self, point: int) -> Path:
        return self._points / f"{point:06}.json"
