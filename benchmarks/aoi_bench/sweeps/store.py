"""A sweep's folder in format 1: fixed settings, and one numbered file per finished point."""

import contextlib
import hashlib
import json
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from aoi_bench.comparison import Row
from aoi_gym import AoIError
from aoi_gym.support.files import claimed, read_versioned, visible_files, write_json
from aoi_gym.support.provenance import versions

_SWEEP, _POINT, _VERSION = "aoi-gym sweep", "aoi-gym sweep point", 1


class SweepStore:
    def __init__(self, folder: Path, settings: dict[str, Any]) -> None:
        self.folder = folder
        self.table, self.plot = folder / "results.csv", folder / "plot.png"
        self._description, self._points = folder / "sweep.json", folder / "points"
        self._settings = settings
        self._digest = hashlib.sha256(json.dumps(settings).encode()).hexdigest()[:16]

    @contextlib.contextmanager
    def open(self, overwrite: bool) -> Iterator[None]:
        """Hold the folder, which must be empty or have a sweep of the same settings."""
        with claimed(self.folder):
            is_ours = self._description.exists()
            has_results = visible_files(self._points) or self.table.exists()
            if is_ours and has_results and not overwrite:
                self._check_same_settings()
            elif visible_files(self.folder) and not (overwrite or is_ours):
                raise AoIError(
                    f"{self.folder} is not empty; choose another --out, or pass --overwrite"
                )
            else:
                self._begin()
            self._points.mkdir(exist_ok=True)
            yield

    def _begin(self) -> None:
        if self._description.exists():
            shutil.rmtree(self._points, ignore_errors=True)
        self.table.unlink(missing_ok=True)
        self.plot.unlink(missing_ok=True)
        content = {"settings": self._settings, "versions": versions()}
        write_json(self._description, {"format": _SWEEP, "version": _VERSION} | content)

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
                "choose another --out, or pass --overwrite to discard it"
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
