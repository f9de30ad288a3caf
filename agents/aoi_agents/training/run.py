"""One training run: what it is to do, how far it has come, and its folder."""

import contextlib
import dataclasses
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import cast

from aoi_agents.compat.stored import shown
from aoi_agents.run_folder import Checkpoint, RunFolder
from aoi_agents.settings import AnySettings, DeviceSettings, Given, Settings
from aoi_agents.training.curves import References, is_over_budget, write_curve
from aoi_gym import AoIError, NotApplicableError, Scenario, make_scenario, theory
from aoi_gym.model import ScenarioLike, assumed_changes, check_described, told
from aoi_gym.support.checks import counted
from aoi_gym.support.files import claimed, visible_files
from aoi_gym.support.limits import check_memory

# Rough figures for the memory that training takes for each source: in each step of a rollout, and
# for each hidden unit in each step of a minibatch.
_BYTES_PER_STEP = 128
_PER_SOURCE_NETWORK_BYTES_PER_STEP = 160
_BYTES_PER_UNIT = 32


class Run:
    """A run's settings and latest checkpoint, and its folder if it has one."""

    def __init__(
        self,
        scenario: ScenarioLike,
        out: str | os.PathLike[str] | None,
        given: Given,
        resume: bool = False,
        overwrite: bool = False,
    ) -> None:
        """Check everything, and write nothing. `given` has the settings, and any `assumed`."""
        folder = None if out is None else RunFolder(Path(out))
        self.folder = folder
        self.checkpoint = Checkpoint(0, {}, [])
        self.label = ""
        self.outcome = ""  # the last point of the curve, in words
        if resume and (overwrite or folder is None):
            raise AoIError("resume needs `out`, and cannot go with overwrite")
        self._begun = folder is not None and resume and folder.description.exists()
        if folder is not None and self._begun:
            self.scenario, self.settings = resumed(folder, scenario, given)
            self.assumed = folder.assumed()
            self.checkpoint = folder.latest()
        else:
            self.scenario = make_scenario(scenario)
            self.assumed, self.settings = planned(self.scenario, given)
            if folder is not None and visible_files(folder.path) and not overwrite:
                raise AoIError(
                    f"{folder.path} is not empty; choose another folder, or pass --resume to go "
                    "on with its run or --overwrite to replace it"
                )
        if isinstance(self.settings, Settings):
            _check_size(self.scenario, self.settings)

    @property
    def finished(self) -> bool:
        return self.checkpoint.steps >= self.settings.total_steps

    @property
    def share_done(self) -> float:
        return self.checkpoint.steps / self.settings.total_steps

    @contextlib.contextmanager
    def claim(self) -> Iterator[None]:
        """Hold the folder, so that two trainings cannot write into it at once."""
        if self.folder is None:
            yield
            return
        with claimed(self.folder.path):
            if self._begun:
                self.folder.plan(self.settings.steps)
            else:
                self.folder.begin(self.scenario, self.settings, self.assumed)
                self._begun = True
            yield

    def keep(self, checkpoint: Checkpoint, references: Callable[[Scenario], References]) -> None:
        """Take a new checkpoint, and write it to the folder with the curve and a finished agent."""
        new_point = len(checkpoint.curve) > len(self.checkpoint.curve)
        self.checkpoint = checkpoint
        self.outcome = self.status()
        if self.folder is None or not checkpoint.steps:
            return
        self.folder.save_checkpoint(checkpoint)
        if self.finished:
            self.folder.save_agent(checkpoint)
        if checkpoint.curve and (new_point or self.finished):
            write_curve(self.folder, checkpoint.curve, references(self.scenario))

    def status(self) -> str:
        """The last point of the curve, in words. Its runs are too short to give a gain."""
        if len(self.checkpoint.curve) < 2:  # the first point is of the untrained network
            return ""
        last = self.checkpoint.curve[-1]
        aoi, interval = shown(last)
        if self.scenario.has_penalty:
            figure = f"penalty {aoi:.4g} ± {interval:.2g}"
        else:
            figure = f"AoI {aoi:.2f} ± {interval:.2f}"
        text = f"{figure}, rate {last['rate']:.3f}"
        if is_over_budget(last, self.scenario.max_rate):
            text += f", which is over the budget of {self.scenario.max_rate:g}"
        return text


def planned(scenario: Scenario, given: Given) -> tuple[Scenario | None, AnySettings]:
    """What a new run's agent is told, if not the truth, and its settings."""
    check_described(scenario)
    theory.check_finite_mean(scenario)
    assumed, rest = _split_off_assumed(scenario, given)
    if scenario.collisions:
        if assumed:
            raise NotApplicableError("devices that decide alone do not support the option assumed")
        return None, DeviceSettings.for_training(rest, scenario)
    settings = Settings.for_training(rest, assumed or scenario)
    settings.check_scenario(scenario)
    if assumed and settings.randomize:
        raise AoIError("randomize draws its own scenarios and tells their truth: leave out assumed")
    return assumed, settings


def _split_off_assumed(scenario: Scenario, given: Given) -> tuple[Scenario | None, Given]:
    """What the agent is told, or None if that is the truth, and the other keywords."""
    changes = assumed_changes(cast(ScenarioLike, given.get("assumed")), scenario)
    believed = told(scenario, changes)
    rest = {name: value for name, value in given.items() if name != "assumed"}
    assumed = None if believed == scenario else believed
    return assumed, rest


def resumed(
    folder: RunFolder, scenario: ScenarioLike, given: Given
) -> tuple[Scenario, AnySettings]:
    """The folder's scenario and settings. What is given must agree, but `steps` may grow."""
    stored_scenario, stored = folder.describe(planned=True)
    names_assumed = given.get("assumed") is not None
    assumed, given = _split_off_assumed(stored_scenario, given)
    stored.check_names(given)
    asked = dataclasses.replace(stored, steps=cast(int, given.get("steps", stored.steps)))
    clashes = [
        f"{name} is {value!r} but was {getattr(stored, name)!r}"
        for name, value in given.items()
        if name != "steps" and value != getattr(stored, name)
    ]
    if asked.total_steps < stored.total_steps:
        clashes.append(f"steps is {asked.steps:,} but was {stored.steps:,}, and can only grow")
    if scenario is not None and make_scenario(scenario) != stored_scenario:
        clashes.append("the scenario differs")
    if names_assumed and assumed != folder.assumed():
        clashes.append("what is assumed differs")
    if clashes:
        raise AoIError(f"cannot resume {folder.path} with other settings: {'; '.join(clashes)}")
    is_lengthened = asked.total_steps > stored.total_steps
    return stored_scenario, (asked if is_lengthened else stored)


def _check_size(scenario: Scenario, settings: Settings) -> None:
    """Refuse a run that would need too much memory."""
    sources = settings.max_sources if settings.randomize else scenario.num_sources
    batch = max(settings.num_envs, settings.minibatch_size)
    per_step = _PER_SOURCE_NETWORK_BYTES_PER_STEP if settings.per_source else _BYTES_PER_STEP
    check_memory(
        f"training on {counted(sources, 'source')} with num_envs {settings.num_envs:,}, "
        f"n_steps {settings.n_steps} and batch_size {settings.batch_size:,}",
        sources * (per_step * settings.rollout_steps + _BYTES_PER_UNIT * settings.width * batch),
    )
