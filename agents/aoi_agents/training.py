"""`train`: PPO in stages, with a checkpoint after each."""

import contextlib
import dataclasses
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from pathlib import Path
from typing import Any

from aoi_agents.agent import Agent
from aoi_agents.curves import References, write_curve
from aoi_agents.run_folder import RunFolder
from aoi_agents.settings import Settings
from aoi_agents.stage import Checkpoint, quick_evaluation, run_stage
from aoi_baselines import DPP
from aoi_gym import AoIError, Scenario, lower_bound, make_scenario
from aoi_gym.model import ScenarioLike
from aoi_gym.support.files import claimed, visible_files
from aoi_gym.support.limits import check_memory
from aoi_gym.support.progress import progress_bars


class Run:
    """A run's settings and latest checkpoint, and its folder if it has one."""

    def __init__(
        self,
        scenario: ScenarioLike,
        out: str | os.PathLike[str] | None,
        given: dict[str, Any],
        resume: bool = False,
        overwrite: bool = False,
    ) -> None:
        """Checks everything, and changes nothing."""
        self.scenario, self.settings = make_scenario(scenario), Settings.given(given)
        self.folder = folder = None if out is None else RunFolder(Path(out))
        self.checkpoint = Checkpoint(0, {}, [])
        self._resumed = False
        if resume and (overwrite or folder is None):
            raise AoIError("resume needs `out`, and cannot go with overwrite")
        if folder is not None and resume and folder.description.exists():
            self._resume(folder, None if scenario is None else self.scenario, given)
        elif folder is not None and visible_files(folder.path) and not overwrite:
            raise AoIError(
                f"{folder.path} is not empty; choose another folder, or pass --resume to go on "
                "with its run or --overwrite to replace it"
            )
        _check_size(self.scenario, self.settings)

    def _resume(self, folder: RunFolder, scenario: Scenario | None, given: dict[str, Any]) -> None:
        asked = {name: getattr(self.settings, name) for name in given}
        self.scenario, self.settings = folder.describe()
        stored = dataclasses.asdict(self.settings)
        clashes = [
            f"{k} is {v!r} but was {stored[k]!r}" for k, v in asked.items() if v != stored[k]
        ]
        if scenario not in (None, self.scenario):
            clashes.append("the scenario differs")
        if clashes:
            raise AoIError(f"cannot resume {folder.path} with other settings: {'; '.join(clashes)}")
        if folder.checkpoint.exists():
            self.checkpoint = folder.read(folder.checkpoint)
        elif folder.agent.exists():
            self.checkpoint = folder.read(folder.agent)._replace(steps=self.settings.total_steps)
        self._resumed = True

    @property
    def finished(self) -> bool:
        return self.checkpoint.steps >= self.settings.total_steps

    @contextlib.contextmanager
    def claim(self) -> Iterator[None]:
        """Hold the folder, so that two trainings cannot write into it at once."""
        if self.folder is None:
            yield
            return
        with claimed(self.folder.path):
            if not self._resumed:
                self.folder.begin(self.scenario, self.settings)
            yield

    def keep(self, checkpoint: Checkpoint, references: References) -> None:
        new_point = len(checkpoint.curve) > len(self.checkpoint.curve)
        self.checkpoint = checkpoint
        if self.folder is None or not checkpoint.curve:
            return
        self.folder.save_checkpoint(checkpoint)
        if self.finished:
            self.folder.save_agent(checkpoint)
        if new_point or self.finished:
            write_curve(self.folder, checkpoint.curve, references)

    def status(self, references: References) -> str:
        if not self.checkpoint.curve:
            return ""
        last = self.checkpoint.curve[-1]
        percent = 100 * (last["aoi"] / references.dpp - 1)
        return (
            f"AoI {last['aoi']:.2f} ± {last['aoi_ci']:.2f}, {percent:+.1f}% on DPP, "
            f"rate {last['rate']:.3f}"
        )


def _check_size(scenario: Scenario, settings: Settings) -> None:
    sources = settings.max_sources if settings.randomize else scenario.num_sources
    batch = max(settings.num_envs, settings.minibatch_size)
    check_memory(
        f"training on {sources:,} sources with num_envs {settings.num_envs:,}, n_steps "
        f"{settings.n_steps} and batch_size {settings.batch_size:,}",
        sources * (128 * settings.rollout_steps + 32 * settings.width * batch),
    )


def train_runs(
    runs: Sequence[Run], executor: Executor | None = None, progress: bool = True
) -> list[Agent]:
    """Finish several runs. Stages go to `executor`, and all files are written by this process."""
    with contextlib.ExitStack() as stack:
        for run in runs:
            stack.enter_context(run.claim())
        bars = stack.enter_context(progress_bars(progress))
        updates = {run: bars.add(f"seed {run.settings.seed}") for run in runs}
        lines = {scenario: _references(scenario) for scenario in {run.scenario for run in runs}}

        def keep(run: Run, checkpoint: Checkpoint) -> None:
            run.keep(checkpoint, lines[run.scenario])
            share = checkpoint.steps / run.settings.total_steps
            updates[run](share, run.status(lines[run.scenario]))

        for run in runs:
            keep(run, run.checkpoint)
        _run_stages(runs, executor, keep)
    return [Agent(run.scenario, run.settings, run.checkpoint.weights()) for run in runs]


def _run_stages(
    runs: Sequence[Run], executor: Executor | None, keep: Callable[[Run, Checkpoint], None]
) -> None:
    if executor is None:
        for run in runs:
            while not run.finished:
                keep(run, run_stage(run.scenario, run.settings, run.checkpoint))
        return
    waiting = [run for run in runs if not run.finished]
    active: dict[Future[Checkpoint], Run] = {}
    while waiting or active:
        for run in waiting:
            active[executor.submit(run_stage, run.scenario, run.settings, run.checkpoint)] = run
        waiting = []
        for future in wait(active, return_when=FIRST_COMPLETED).done:
            run = active.pop(future)
            keep(run, future.result())
            if not run.finished:
                waiting.append(run)


def _references(scenario: Scenario) -> References:
    dpp = quick_evaluation(DPP(scenario), scenario).expected_aoi
    return References(dpp, lower_bound(scenario), scenario.max_rate)


def train(
    scenario: ScenarioLike = None,
    *,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = True,
    **settings: Any,
) -> Agent:
    """Train PPO from nothing. On one machine, the same seed gives the same agent.

    Args:
        scenario: as in `gym.make`.
        out: the run folder. With none, nothing is written.
        resume: go on from the folder's checkpoint, with the settings stored there.
        overwrite: replace the run in the folder.
        progress: show a progress bar.
        settings: the fields of `Settings`, such as `steps`, `seed`, `network` and `randomize`.
    """
    return train_runs([Run(scenario, out, settings, resume, overwrite)], progress=progress)[0]
