"""Which runs a training of several seeds, or of a whole suite, is made of."""

import dataclasses
import os
import re
from pathlib import Path

from aoi_agents.run_folder import RunFolder
from aoi_agents.settings import Given
from aoi_agents.training.run import Run, planned, resumed
from aoi_gym import AoIError, Scenario, UnknownChannel, make_scenario
from aoi_gym.model import LINK_PRESETS, MODEL_PRESETS, PAPER_PRESETS, ScenarioLike, recorded_half
from aoi_gym.support import checks

TRACKS = {"paper": PAPER_PRESETS, "links": LINK_PRESETS, "models": MODEL_PRESETS}
# Each task of the track `recorded` is trained on the other half of its recording.
_OTHER_HALVES = {f"{name}-{n}": f"{name}-{3 - n}" for name in ("lorawan", "lyon") for n in (1, 2)}
_MAX_SEEDS = 1000


def plan_runs(
    scenario: ScenarioLike,
    out: str | os.PathLike[str],
    given: Given,
    seeds: int,
    suite: str | None = None,
    resume: bool = False,
    overwrite: bool = False,
) -> list[Run]:
    """Runs in `out/seed-N`, or for a suite in `out/TASK/seed-N`. Nothing is written."""
    out, count = Path(out), checks.whole("seeds", seeds, 1, _MAX_SEEDS)
    if (out / "run.json").exists() and resume:
        raise AoIError(f"{out} holds a single run; resume it without --seeds or --suite")
    if suite is None:
        return _seed_runs(scenario, out, given, count, resume, overwrite)
    tasks = TRACKS.get(checks.choice("suite", suite, (*TRACKS, "recorded"))) or {
        task: recorded_half(other)[0] for task, other in _OTHER_HALVES.items()
    }
    if scenario is not None or given.get("randomize"):
        raise AoIError("a suite has its own scenarios, so it takes no other, and no randomize")
    begun = [task for task in tasks if resume and _stored_seeds(out / task)]
    runs = []
    for task, network in tasks.items():
        own = given
        if task not in begun:
            own = {"network": "per-source"} | given
            if begun:
                own = _inherited(out / begun[0], None, given, count)[1]
        for run in _seed_runs(network, out / task, own, count, resume, overwrite):
            run.label = task
            runs.append(run)
    return runs


def _seed_runs(
    scenario: ScenarioLike, out: Path, given: Given, count: int, resume: bool, overwrite: bool
) -> list[Run]:
    stored = _stored_seeds(out) if resume else []
    fresh = given
    if stored:
        scenario, fresh = _inherited(out, scenario, given, count)
    scenario = make_scenario(scenario)
    first = planned(scenario, fresh)[1].seed
    runs = []
    for seed in range(first, first + count):
        own = (given if seed in stored else fresh) | {"seed": seed}
        runs.append(Run(scenario, out / f"seed-{seed}", own, resume, overwrite))
    return runs


def _inherited(
    out: Path, scenario: ScenarioLike, given: Given, count: int
) -> tuple[Scenario, Given]:
    """The scenario and settings for seeds that join those in `out`. `seed` is the first of all."""
    stored = _stored_seeds(out)
    others = {name: value for name, value in given.items() if name != "seed"}
    folder = RunFolder(out / f"seed-{stored[0]}")
    network, settings = resumed(folder, scenario, others)
    assumed = folder.assumed()
    if assumed and assumed == network.replace(channel=UnknownChannel()):
        others["assumed"] = "unknown"  # which also fits a suite's other tasks
    first = given.get("seed", 0 if stored[-1] < count else stored[0])
    return network, dataclasses.asdict(settings) | {
        "seed": first,
        "assumed": others.get("assumed") or assumed,
    }


def _stored_seeds(out: Path) -> list[int]:
    names = (file.parent.name for file in out.glob("seed-*/run.json"))
    return sorted(int(name[5:]) for name in names if re.fullmatch("seed-(0|[1-9][0-9]*)", name))
