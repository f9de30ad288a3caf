"""Finished comparisons, one file per point, which sweeps and the suite grow and resume from."""

import contextlib
import dataclasses
import json
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

from aoi_bench.comparing.protocol import Protocol
from aoi_bench.reports.files import Json, as_stored, digest_of
from aoi_bench.reports.rows import COLUMNS, Row, result_cells
from aoi_gym import AoIError, Scenario
from aoi_gym.support.files import NewerFormatError, read_versioned, write_json

_FORMAT, _VERSION = "aoi-gym sweep point", 2


def settings_of(protocol: Protocol) -> Json:
    """What decides the figures. Details only add columns."""
    settings = dataclasses.asdict(protocol)
    usual = {k: v for k, v in settings.items() if k not in ("details", "horizon", "reference")}
    return {name: as_stored(value) for name, value in usual.items()} | protocol.unusual()


def point_key(
    scenario: Scenario, protocol: Protocol, assumed: Scenario | None = None, own: Json | None = None
) -> str:
    """`own` has the varied values that are no part of a scenario, as they are stored."""
    told = [] if assumed is None else [assumed.to_dict()]
    return digest_of([scenario.to_dict(), settings_of(protocol), *told, *([own] if own else [])])


class Points:
    """Rows by point and policy. A point's key is a digest of its scenario and protocol.

    Attributes:
        policies: for each label, the identities that its policy has had. A Python object has two
            if playing changes it.
        code: the digest of the aoi-gym that last added rows, if it is known.
        makers: by point and label, the `environment_digest` where the row was measured, if known.
    """

    def __init__(self, folder: Path | None, description: Json) -> None:
        self.folder = None if folder is None else folder / "points"
        self.policies: dict[str, list[str]] = dict(description.get("policies", {}))
        self.code: str | None = description.get("code")
        self.makers: dict[str, dict[str, str | None]] = {}
        self._rows: dict[str, dict[str, Row]] = {}

    def description(self) -> Json:
        return {"policies": self.policies, "code": self.code}

    def rows(self, key: str) -> dict[str, Row]:
        """By label. A damaged file counts as missing."""
        if key not in self._rows:
            self._rows[key] = {}
            if self.folder is not None and (path := self.folder / f"{key}.json").exists():
                with unless_damaged(path):
                    self._rows[key] = self._read(path, key)
        return self._rows[key]

    def add(self, key: str, rows: Iterable[Row], maker: str | None = None) -> None:
        added = {row["policy"]: row for row in rows}
        self.rows(key).update(added)
        self.makers.setdefault(key, {}).update(dict.fromkeys(added, maker))
        self._write(key)

    def has_figures(self, label: str) -> bool:
        return any(self.rows(key).get(label, {}).get("aoi") for key in self._keys())

    def forget(self, labels: set[str]) -> None:
        """Discard these policies' rows at every point."""
        for key in self._keys():
            if labels & self.rows(key).keys():
                self._rows[key] = {k: row for k, row in self.rows(key).items() if k not in labels}
                self._write(key)
        self.policies = {k: known for k, known in self.policies.items() if k not in labels}

    def _keys(self) -> set[str]:
        stored = self.folder.glob("[!.]*.json") if self.folder else ()
        return {*self._rows, *(path.stem for path in stored)}

    def _read(self, path: Path, key: str) -> dict[str, Row]:
        content = read_versioned(path, _FORMAT, _VERSION)
        if content["key"] != key:
            raise ValueError("it comes from other settings")
        self.makers[key] = dict(content.get("makers", {}))
        return {
            label: row
            for label, row in checked(content["rows"]).items()
            if content["policies"][label] in self.policies.get(label, ())
        }

    def _write(self, key: str) -> None:
        if self.folder is not None:
            rows = self._rows[key]
            content = {"format": _FORMAT, "version": _VERSION, "key": key}
            content |= {"policies": {label: self.policies[label][0] for label in rows}}
            content |= {"makers": {label: self.makers.get(key, {}).get(label) for label in rows}}
            self.folder.mkdir(exist_ok=True)
            write_json(self.folder / f"{key}.json", content | {"rows": list(rows.values())})


def checked(rows: list[Row]) -> dict[str, Row]:
    """Stored rows by label. Raises if one lacks a column, or cannot be shown or stored again."""
    for row in rows:
        if missing := set(COLUMNS) - row.keys():
            raise ValueError(f"a row has no {min(missing)}")
        result_cells(row)
    json.dumps(rows, allow_nan=False)
    return {row["policy"]: row for row in rows}


@contextlib.contextmanager
def unless_damaged(path: Path) -> Iterator[None]:
    try:
        yield
    except NewerFormatError:
        raise
    except (AoIError, ValueError, LookupError, TypeError, AttributeError):
        warnings.warn(f"{path} is damaged, so its point counts as not done", stacklevel=1)
