"""A training run on disk: JSON and safetensors, and never a pickle."""

import csv
import hashlib
import json
import shutil
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import safetensors
import safetensors.numpy

from aoi_agents.settings import AnySettings, DeviceSettings, Settings
from aoi_gym import AoIError, Scenario, make_scenario
from aoi_gym.support.files import read_versioned, write_atomically, write_json
from aoi_gym.support.provenance import versions
from aoi_gym.support.types import Array

if TYPE_CHECKING:
    from torch import Tensor

FORMAT = "aoi-gym run"
VERSION = 5  # the latest. A run is stored in the oldest that can hold it: see `_version_for`
CURVE_COLUMNS = ("steps", "aoi", "aoi_ci", "rate", "estimate", "estimate_ci")

Point = dict[str, float]  # of the learning curve: `CURVE_COLUMNS`, and PPO's losses
Curve = list[Point]


class Checkpoint(NamedTuple):
    """All that a run needs to go on after so many steps."""

    steps: int
    tensors: dict[str, Array]  # "weights/NAME", and "adam/PARAMETER/NAME" or "search/NAME"
    curve: Curve

    def arrays(self, prefix: str = "weights/") -> dict[str, Array]:
        """The tensors whose names begin with `prefix`, under the rest of their names."""
        return {
            name.removeprefix(prefix): value
            for name, value in self.tensors.items()
            if name.startswith(prefix)
        }

    def weights(self) -> dict[str, "Tensor"]:
        return self.group("weights/")

    def group(self, prefix: str) -> dict[str, "Tensor"]:
        """The tensors whose names begin with `prefix`, in torch."""
        import torch

        return {name: torch.tensor(value) for name, value in self.arrays(prefix).items()}


class RunFolder:
    """The files of one training run.

    The settings in `run.json` always describe the agent file, if there is one. So while a finished
    run trains on, its new number of steps waits there as `going_on_to`. `earlier_steps` lists the
    numbers that the run was set to before.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.description = path / "run.json"
        self.checkpoint = path / "checkpoint.safetensors"
        self.agent = path / "agent.safetensors"
        self.curve_table = path / "curve.csv"
        self.curve_plot = path / "curve.png"
        self.tensorboard = path / "tensorboard"

    def begin(
        self, scenario: Scenario, settings: AnySettings, assumed: Scenario | None = None
    ) -> None:
        """Describe a new run, after removing an old one's files. Any other file stays."""
        for file in (self.agent, self.checkpoint, self.curve_table, self.curve_plot):
            file.unlink(missing_ok=True)
        if self.description.exists():
            shutil.rmtree(self.tensorboard, ignore_errors=True)
        content = {
            "format": FORMAT,
            "version": _version_for(scenario, settings, assumed),
            "scenario": scenario.to_dict(),
            "settings": settings.stored(),
            "versions": versions(),
        }
        if assumed:
            content["assumed"] = assumed.to_dict()
        write_json(self.description, content)

    def assumed(self) -> Scenario | None:
        """What the agent was told, if not the truth."""
        stored = self._content().get("assumed")
        try:
            return None if stored is None else make_scenario(dict(stored))
        except (TypeError, ValueError) as error:
            raise AoIError(f"{self.description} is damaged: {error}") from None

    def describe(self, planned: bool = False) -> tuple[Scenario, AnySettings]:
        """The run's scenario and settings: with `planned`, those that it is training towards."""
        content = self._content()
        try:
            stored = content["settings"]
            scenario = make_scenario(dict(content["scenario"]))
            kind = DeviceSettings if scenario.collisions else Settings
            kind.check_names(stored)
            if planned and "going_on_to" in content:
                stored = stored | {"steps": content["going_on_to"]}
            return scenario, kind(**stored)
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise AoIError(f"{self.description} is damaged: {error}") from None

    def plan(self, steps: int) -> None:
        """Give the run more steps."""
        content = self._content()
        before = content.get("going_on_to", content["settings"]["steps"])
        if steps == before:
            return
        content["version"] = max(content["version"], 2)
        content["earlier_steps"] = [*content.get("earlier_steps", []), before]
        if self.agent.exists():
            content["going_on_to"] = steps
        else:
            content["settings"]["steps"] = steps
            content.pop("going_on_to", None)
        write_json(self.description, content)

    def save_checkpoint(self, checkpoint: Checkpoint) -> None:
        """Write the weights, the optimiser and the curve in one file, so they cannot disagree."""
        progress = {"steps": checkpoint.steps, "curve": checkpoint.curve}
        metadata = {"progress": json.dumps(progress | {"sha256": _digest(checkpoint)})}
        write_atomically(self.checkpoint, safetensors.numpy.save(checkpoint.tensors, metadata))

    def save_agent(self, checkpoint: Checkpoint) -> None:
        """Write the finished weights, and have `run.json` give the steps that they took."""
        weights = {f"weights/{name}": array for name, array in checkpoint.arrays().items()}
        write_atomically(self.agent, safetensors.numpy.save(weights))
        content = self._content()
        if "going_on_to" in content:
            content["settings"]["steps"] = content.pop("going_on_to")
            write_json(self.description, content)

    def read(self, file: Path) -> Checkpoint:
        """Read and check the checkpoint or the agent file."""
        try:
            with safetensors.safe_open(file, "numpy") as stored:
                tensors = {name: stored.get_tensor(name) for name in stored.keys()}  # noqa: SIM118
                progress = json.loads((stored.metadata() or {}).get("progress", "{}"))
            found = Checkpoint(progress.get("steps", 0), tensors, progress.get("curve", []))
            if "sha256" in progress and progress["sha256"] != _digest(found):
                raise ValueError("its contents do not match their checksum")
            if not found.arrays() or (file == self.checkpoint and not found.steps):
                raise ValueError("it holds no training")
        except (OSError, ValueError, AttributeError, safetensors.SafetensorError) as error:
            message = f"{file} is damaged: {error}"
            if file == self.agent:
                message += f"; `aoi-gym train --out {self.path} --resume` makes it again"
            raise AoIError(message) from None
        return found

    def latest(self) -> Checkpoint:
        """What to go on from: the checkpoint, or else the finished weights, or else the start."""
        faults = []
        found = Checkpoint(0, {}, [])
        for file in filter(Path.exists, (self.checkpoint, self.agent)):
            try:
                found = self.read(file)
            except AoIError:
                faults.append(f"{file} is damaged")
                continue
            if file == self.agent:
                steps = self.describe()[1].total_steps
                curve = [point for point in read_curve(self) if point["steps"] <= steps]
                found = Checkpoint(steps, found.tensors, curve)
            break
        if faults:
            way = "goes on from the finished weights" if found.steps else "is computed again"
            warnings.warn(f"{' and '.join(faults)}, so the run {way}", stacklevel=2)
        return found

    def _content(self) -> dict[str, Any]:
        return read_versioned(self.description, FORMAT, VERSION)


def _version_for(scenario: Scenario, settings: AnySettings, assumed: Scenario | None) -> int:
    """The oldest version of `run.json` that can hold a new run, so that older releases read it."""
    if scenario.dynamics or isinstance(settings, DeviceSettings):
        return 5
    if settings.revision == 2:
        return 4
    return 3 if assumed else 2


def read_curve(folder: RunFolder) -> Curve:
    """The filled cells of the folder's table, for a run that has lost its checkpoint."""
    try:
        points = [
            {name: float(row[name]) for name in CURVE_COLUMNS if row.get(name, "") != ""}
            for row in csv.DictReader(folder.curve_table.read_text().splitlines())
        ]
        return [point | {"steps": int(point["steps"])} for point in points]
    except (OSError, ValueError, KeyError, TypeError):
        return []


def _digest(checkpoint: Checkpoint) -> str:
    progress = json.dumps([checkpoint.steps, checkpoint.curve]).encode()
    return hashlib.sha256(progress + safetensors.numpy.save(checkpoint.tensors)).hexdigest()
