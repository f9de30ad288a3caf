"""`train`: PPO in stages, with a checkpoint after each.

A stage only computes, so it can run in any process. This process writes all the files.
"""

import contextlib
import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait

from aoi_agents.agent import Agent, agent_of_run
from aoi_agents.run_folder import Checkpoint
from aoi_agents.training.curves import References
from aoi_agents.training.plans import plan_runs
from aoi_agents.training.run import Run
from aoi_agents.training.stage import run_stage
from aoi_gym.model import ScenarioLike
from aoi_gym.support.progress import Bars, progress_bars

_AT_ONCE = 128  # each run under way holds a lock, and 256 open files is a common limit
_MOST_BARS = 16  # with more runs than this, one progress bar shows them all

Keep = Callable[[Run, Checkpoint], None]


def train_runs(
    runs: Sequence[Run], executor: Executor | None = None, progress: bool = True
) -> list[Agent]:
    """Finish several runs. Stages go to `executor`, and all files are written by this process."""
    for run in runs:
        with run.claim():  # so that a folder that is busy or unwritable is found before any work
            pass
    with progress_bars(progress) as bars:
        keep = _keeper(runs, bars)
        if executor is not None:
            _run_together(runs, executor, keep)
        else:
            _run_in_turn(runs, keep)
    return [
        agent_of_run(run.scenario, run.assumed, run.settings, run.checkpoint.arrays())
        for run in runs
    ]


def _keeper(runs: Sequence[Run], bars: Bars) -> Keep:
    """A function that stores a run's new checkpoint and shows its progress."""
    references = functools.cache(References.of)
    if len(runs) > _MOST_BARS:
        shared_bar = bars.add(f"{len(runs)} runs")
    else:
        labels = {run: f"{run.label} seed {run.settings.seed}".strip() for run in runs}
        own_bars = {run: bars.add(label) for run, label in labels.items()}

    def keep(run: Run, checkpoint: Checkpoint) -> None:
        run.keep(checkpoint, references)
        if len(runs) > _MOST_BARS:
            shared_bar(sum(each.share_done for each in runs) / len(runs))
        else:
            own_bars[run](run.share_done, run.outcome)

    return keep


def _run_in_turn(runs: Sequence[Run], keep: Keep) -> None:
    """Finish one run after the other, in this process."""
    for run in runs:
        with run.claim():
            keep(run, run.checkpoint)
            while not run.finished:
                keep(run, run_stage(run.scenario, run.settings, run.checkpoint, run.assumed))


def _run_together(runs: Sequence[Run], executor: Executor, keep: Keep) -> None:
    """Keep one stage of each run under way on the executor, until all have finished."""
    waiting = list(reversed(runs))
    active: dict[Future[Checkpoint], Run] = {}
    with contextlib.ExitStack() as stack:
        claims = {run: stack.enter_context(contextlib.ExitStack()) for run in runs}

        def go_on(run: Run, checkpoint: Checkpoint) -> None:
            keep(run, checkpoint)
            if run.finished:
                claims[run].close()
            else:
                stage = (run.scenario, run.settings, checkpoint, run.assumed)
                active[executor.submit(run_stage, *stage)] = run

        while waiting or active:
            while waiting and len(active) < _AT_ONCE:
                run = waiting.pop()
                claims[run].enter_context(run.claim())
                go_on(run, run.checkpoint)
            for future in wait(active, return_when=FIRST_COMPLETED).done:
                go_on(active.pop(future), future.result())


def train(
    scenario: ScenarioLike = None,
    *,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = True,
    **settings: object,
) -> Agent:
    """Train PPO from nothing. On one machine, the same seed gives the same agent.

    In a scenario with collisions, an evolution strategy trains one network for all devices instead.
    That takes the fields of `DeviceSettings`, and gives a `DeviceAgent`.

    Args:
        scenario: as in `gym.make`.
        out: the run folder. With none, nothing is written.
        resume: go on from the folder's checkpoint, with the settings stored there. A larger
            `steps` lengthens the run, even if it has finished.
        overwrite: replace the run in the folder.
        progress: show a progress bar.
        settings: the fields of `Settings`, such as `steps`, `seed`, `network` and `randomize`;
            and `assumed`, which is what the agent is told in place of the truth, as in the env.
    """
    return train_runs([Run(scenario, out, settings, resume, overwrite)], progress=progress)[0]


def train_seeds(
    scenario: ScenarioLike = None,
    *,
    out: str | os.PathLike[str],
    seeds: int,
    suite: str | None = None,
    resume: bool = False,
    overwrite: bool = False,
    executor: Executor | None = None,
    progress: bool = True,
    **settings: object,
) -> list[Agent]:
    """`train` for several seeds, each in `out/seed-N`.

    Args:
        suite: a track, such as "paper", in place of a scenario, trains on each of that track's
            tasks, in `out/TASK/seed-N`.
        executor: where to compute, such as a process pool or a Dask client's `get_executor()`.
    """
    runs = plan_runs(scenario, out, settings, seeds, suite, resume, overwrite)
    return train_runs(runs, executor, progress)
