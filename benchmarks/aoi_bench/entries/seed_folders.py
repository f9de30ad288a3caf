"""The runs in a folder of seeds, and whether they are independent draws of one training."""

import dataclasses
import itertools
import json
import os
import re
from collections.abc import Mapping
from pathlib import Path

from aoi_agents import Settings
from aoi_gym import AoIError, make_scenario

RUN_FILES = DESCRIPTION, WEIGHTS = "run.json", "agent.safetensors"


def is_run(folder: Path) -> bool:
    return os.path.isfile(folder / DESCRIPTION)


def seeds_in(folder: Path) -> list[Path]:
    """The runs that `train --seeds` wrote there, or else the folder's Stable-Baselines3 zips."""
    if not os.path.isdir(folder) or is_run(folder):
        return []
    found = [path for path in folder.iterdir() if re.fullmatch(r"seed-\d+", path.name)]
    # Hidden files are left out, such as the "._model.zip" that macOS puts beside a model.
    zips = [path for path in folder.glob("[!.]*") if path.suffix.lower() == ".zip"]
    return sorted(found or zips, key=_natural_order)


def _natural_order(path: Path) -> list[str | int]:
    """Puts "seed-2" before "seed-10"."""
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", path.name)]


def caveat_of(runs: Mapping[str, Mapping[str, bytes]]) -> str:
    """What is wrong with the mean of these runs, given as their files by their names."""
    try:
        trained = {name: _training(files[DESCRIPTION]) for name, files in runs.items()}
    except (AoIError, ValueError, LookupError, TypeError):  # loading it will say what is damaged
        return ""
    unlike, notes = [], []
    for key in dict.fromkeys(key for own in trained.values() for key in own if key != "seed"):
        values = [own.get(key) for own in trained.values()]
        if any(value != values[0] for value in values):
            unlike.append(key if key == "scenario" else f"{key} ({', '.join(map(str, values))})")
    if unlike:
        notes.append(f"The seeds were not trained alike: they differ in {' and '.join(unlike)}.")
    repeats: dict[str, str] = {}
    for first, later in itertools.combinations(runs, 2):
        same_weights = runs[first].get(WEIGHTS) == runs[later].get(WEIGHTS) is not None
        if same_weights or trained[first]["seed"] == trained[later]["seed"]:
            what = "weights" if same_weights else "seed"
            repeats.setdefault(later, f"{later} has the {what} of {first}")
    if repeats:
        notes.append(f"The interval is too narrow, since {' and '.join(repeats.values())}.")
    return " ".join(notes)


def _training(description: bytes) -> dict[str, object]:
    """The scenario and the settings, with the defaults of any that the file leaves out."""
    content = json.loads(description)
    settings: dict[str, object] = dataclasses.asdict(Settings(**content["settings"]))
    return settings | {"scenario": make_scenario(content["scenario"])}
