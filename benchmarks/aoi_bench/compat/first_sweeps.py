"""Sweeps that began in format 1: fixed settings, and one numbered file per finished point.

Those files are read where they are. New points are stored in today's format, and measured under
the first protocol.
"""

import functools
import hashlib
import json
from pathlib import Path

from aoi_bench.comparing.protocol import Protocol
from aoi_bench.compat import first_protocol
from aoi_bench.entries.lookup import parse_policy
from aoi_bench.jobs.points import checked, point_key, settings_of, unless_damaged
from aoi_bench.jobs.resuming import START_AFRESH
from aoi_bench.reports.files import Json
from aoi_bench.reports.rows import SETTINGS, Row
from aoi_bench.sweeps.folder import READERS, SweepFolder, unique_key
from aoi_bench.sweeps.grid import points
from aoi_bench.sweeps.scenarios import point_at
from aoi_gym import AoIError, make_scenario
from aoi_gym.support.files import read_versioned

_POINT, _VERSION = "aoi-gym sweep point", 1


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
    for number, (key, at) in enumerate(_places(settings).items()):
        rows = folder.points.rows(key)
        if not rows.keys() >= settings["policies"].keys():
            file = folder.path / "points" / f"{number:06}.json"
            with unless_damaged(file):
                for label, row in checked(_stored_rows(file, number, settings)).items():
                    rows.setdefault(label, {k: v for k, v in row.items() if k not in at})


def _identity(label: str, digest: str) -> str:
    """Format 1 knew a policy by the text of its `--policy`, and by the digest of any files."""
    file, _, function = label.rpartition(":")
    if not digest:  # a baseline, or the shipped agent
        return parse_policy(label).identity
    return f"{function} {digest}" if file.endswith(".py") else digest


def _under_first_protocol(path: Path, asked: Protocol) -> Protocol:
    if asked.details or asked.precision is not None or asked.unusual():
        raise AoIError(
            f"{path} holds a sweep that differs in its protocol, the first, which has no details, "
            f"precision, horizon or other reference; {START_AFRESH} it"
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
        places[unique_key(point_key(point_at(base, at).scenario, protocol), places)] = at
    return places


def _stored_rows(path: Path, number: int, settings: Json) -> list[Row]:
    """The rows in the file of a numbered point. There are none if it was not finished."""
    if not path.exists():
        return []
    content = read_versioned(path, _POINT, _VERSION)
    digest = hashlib.sha256(json.dumps(settings).encode()).hexdigest()[:16]
    if (content.get("settings_digest"), content.get("point")) != (digest, number):
        raise AoIError(f"{path} comes from other settings; remove it to compute it again")
    return list(content["rows"])
