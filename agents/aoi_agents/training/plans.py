"""Which runs a training of several seeds, or of a whole suite, is made of."""

import dataclasses
import os
import re
from pathlib import Path

from aoi_agents.run_folder import RunFolder
from aoi_agents.settings import Given
from aoi_agents.training.run import Run, planned, resumed
from aoi_gym import AoIError, Scenario, UnknownChannel, make_scenario
from aoi_gym.model import (
    LINK_PRESETS,
    MODEL_PRESETS,
    PAPER_PRESETS,
    UPLINK_PRESETS,
    ScenarioLike,
    other_half,
    recorded_half,
)
from aoi_gym.support import checks
from aoi_gym.support.limits import MAX_SEEDS

TRACKS = {
    "paper": PAPER_PRESETS,
    "links": LINK_PRESETS,
    "models": MODEL_PRESETS,
    "uplink": UPLINK_PRESETS,
}
# Each task of the track `recorded` is trained on the other half of its recording.
_HALVES = ("lorawan-1", "lorawan-2", "lyon-1", "lyon-2")


def plan_runs(
    scenario: ScenarioLike,
    out: str | os.PathLike[str],
    given: Given,
    seeds: int,
    suite: str | None = None,
    resume: bool = False,
    overwrite: bool = False,
) -> list[Run]:
    """Plan runs in `out/seed-N`, or for a suite in `out/TASK/seed-N`. Nothing is written."""
    out = Path(out)
    count = checks.whole("seeds", seeds, 1, MAX_SEEDS)
    if (out / "run.json").exists() and resume:
        raise AoIError(f"{out} holds a single run; resume it without --seeds or --suite")
    if suite is None:
        return _seed_runs(scenario, out, given, count, resume, overwrite)
    tasks = _tasks_of(suite)
    if scenario is not None or given.get("randomize"):
        raise AoIError("a suite has its own scenarios, so it takes no other, and no randomize")
    begun = [task for task in tasks if resume and _stored_seeds(out / task)]
    runs = []
    for task, task_scenario in tasks.items():
        if task in begun or task_scenario.collisions:  # whose lengths follow each scenario
            own = given
        elif begun:  # a task that joins the suite gets the settings of the first that has begun
            _, own = _inherited(out / begun[0], None, given, count)
        else:
            own = {"network": "per-source"} | given
        for run in _seed_runs(task_scenario, out / task, own, count, resume, overwrite):
            run.label = task
            runs.append(run)
    return runs


def _tasks_of(suite: str) -> dict[str, Scenario]:
    """The scenario to train on for each task of a track."""
    if checks.choice("suite", suite, (*TRACKS, "recorded")) == "recorded":
        return {task: recorded_half(other_half(task)).played for task in _HALVES}
    return dict(TRACKS[suite])


def _seed_runs(
    scenario: ScenarioLike, out: Path, given: Given, count: int, resume: bool, overwrite: bool
) -> list[Run]:
    """Plan one scenario's runs. On resuming, new seeds get the settings of those that exist."""
    stored = _stored_seeds(out) if resume else []
    for_new = given
    if stored:
        scenario, for_new = _inherited(out, scenario, given, count)
    scenario = make_scenario(scenario)
    _, settings = planned(scenario, for_new)
    runs = []
    for seed in range(settings.seed, settings.seed + count):
        own = (given if seed in stored else for_new) | {"seed": seed}
        runs.append(Run(scenario, out / f"seed-{seed}", own, resume, overwrite))
    return runs


def _inherited(
    out: Path, scenario: ScenarioLike, given: Given, count: int
) -> tuple[Scenario, Given]:
    """The scenario and settings for seeds that join those in `out`. `seed` is the first of all."""
    stored = _stored_seeds(out)
    others = {name: value for name, value in given.items() if name != "seed"}
    folder = RunFolder(out / f"seed-{stored[0]}")
    stored_scenario, settings = resumed(folder, scenario, others)
    assumed = folder.assumed()
    if assumed and assumed == stored_scenario.replace(channel=UnknownChannel()):
        others["assumed"] = "unknown"  # which also fits a suite's other tasks
    # If counting from 0 reaches all stored seeds, the first few may just not have begun.
    first_seed = given.get("seed", 0 if stored[-1] < count else stored[0])
    inherited = dataclasses.asdict(settings)
    inherited |= {"seed": first_seed, "assumed": others.get("assumed") or assumed}
    return stored_scenario, inherited


def _stored_seeds(out: Path) -> list[int]:
    """The seeds whose runs have begun in `out`, in rising order."""
    names = (file.parent.name for file in out.glob("seed-*/run.json"))
    matches = (re.fullmatch("seed-(0|[1-9][0-9]*)", name) for name in names)
    return sorted(int(match[1]) for match in matches if match)
