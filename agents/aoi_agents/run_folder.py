"""A training run on disk: JSON and safetensors, and never a pickle."""

import dataclasses
import json
import shutil
from pathlib import Path
from typing import Any, NamedTuple

import safetensors
import safetensors.numpy

from aoi_agents.settings import Settings
from aoi_gym import AoIError, Scenario, make_scenario
from aoi_gym.support.files import read_versioned, write_atomically, write_json
from aoi_gym.support.provenance import versions
from aoi_gym.support.types import Array

FORMAT, VERSION = "aoi-gym run", 1


class Checkpoint(NamedTuple):
    steps: int
    tensors: dict[str, Array]  # "weights/NAME" and "adam/PARAMETER/NAME"
    curve: list[dict[str, float]]

    def arrays(self, prefix: str = "weights/") -> dict[str, Array]:
        return {
            name.removeprefix(prefix): value
            for name, value in self.tensors.items()
            if name.startswith(prefix)
        }

    def weights(self) -> dict[str, Any]:
        return self.group("weights/")

    def group(self, prefix: str) -> dict[str, Any]:
        """`arrays`, as torch's tensors."""
        import torch

        return {name: torch.tensor(value) for name, value in self.arrays(prefix).items()}


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.description = path / "run.json"
        self.checkpoint = path / "checkpoint.safetensors"
        self.agent = path / "agent.safetensors"
        self.curve_table = path / "curve.csv"
        self.curve_plot = path / "curve.png"
        self.tensorboard = path / "tensorboard"

    def begin(self, scenario: Scenario, settings: Settings) -> None:
        """Describe a new run, after removing an old one's files. Any other file stays."""
        for file in (self.agent, self.checkpoint, self.curve_table, self.curve_plot):
            file.unlink(missing_ok=True)
        if self.description.exists():
            shutil.rmtree(self.tensorboard, ignore_errors=True)
        content = {
            "format": FORMAT,
            "version": VERSION,
            "scenario": scenario.to_dict(),
            "settings": dataclasses.asdict(settings),
            "versions": versions(),
        }
        write_json(self.description, content)

    def describe(self) -> tuple[Scenario, Settings]:
        content = read_versioned(self.description, FORMAT, VERSION)
        try:
            return make_scenario(dict(content["scenario"])), Settings.given(content["settings"])
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise AoIError(f"{self.description} is damaged: {error}") from None

    def save_checkpoint(self, checkpoint: Checkpoint) -> None:
        """One file holds the weights, the optimiser and the curve, so they cannot disagree."""
        progress = json.dumps({"steps": checkpoint.steps, "curve": checkpoint.curve})
        data = safetensors.numpy.save(checkpoint.tensors, {"progress": progress})
        write_atomically(self.checkpoint, data)

    def save_agent(self, checkpoint: Checkpoint) -> None:
        weights = {k: v for k, v in checkpoint.tensors.items() if k.startswith("weights/")}
        write_atomically(self.agent, safetensors.numpy.save(weights))

    def read(self, file: Path) -> Checkpoint:
        """The checkpoint or the agent file."""
        try:
            with safetensors.safe_open(file, "numpy") as stored:
                tensors = {name: stored.get_tensor(name) for name in stored.keys()}  # noqa: SIM118
                progress = json.loads((stored.metadata() or {}).get("progress", "{}"))
        except (OSError, ValueError, safetensors.SafetensorError) as error:
            raise AoIError(f"{file} is damaged: {error}") from None
        return Checkpoint(progress.get("steps", 0), tensors, progress.get("curve", []))
