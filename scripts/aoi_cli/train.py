"""`aoi-gym train`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from aoi_agents.extras import require_torch
from aoi_bench import compare
from aoi_bench.entries.parsing import assignments, setting_value
from aoi_bench.jobs.executors import executor_for
from aoi_cli import arguments
from aoi_gym import AoIError

if TYPE_CHECKING:
    from aoi_agents.training.run import Run


def train(
    scenario: arguments.ScenarioName = None,
    overrides: arguments.Overrides = None,
    out: Annotated[
        Path | None, typer.Option(help="The run folder.  [default: runs/SCENARIO]")
    ] = None,
    steps: Annotated[
        str | None,
        typer.Option(
            help="As in 3e6.  "
            "[default: 2e6, 5e6 on channels with memory, or 400 generations on an uplink]"
        ),
    ] = None,
    seed: Annotated[int | None, typer.Option(help="[default: 0]")] = None,
    seeds: Annotated[
        int | None, typer.Option(help="Train this many seeds, each in OUT/seed-N.")
    ] = None,
    network: Annotated[
        str | None,
        typer.Option(
            help="per-source, shared, or SB3's mlp. An uplink has its own, device.  "
            "[default: per-source, or shared with --randomize]"
        ),
    ] = None,
    in_flight: Annotated[
        bool, typer.Option("--in-flight", help="Also observe the feedback that is in flight.")
    ] = False,
    randomize: Annotated[
        bool, typer.Option("--randomize", help="Train on random scenarios.")
    ] = False,
    param: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Any other setting, as in gamma=0.95. Repeatable."),
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on with the run in OUT, to more --steps if given.")
    ] = False,
    overwrite: arguments.Overwrite = False,
    workers: arguments.Workers = None,
    scheduler: arguments.Scheduler = None,
    suite: Annotated[
        str | None,
        typer.Option(metavar="TRACK", help="Train on each task of a track, in OUT/TASK."),
    ] = None,
    assumed: arguments.Assumed = None,
) -> None:
    """Train an agent from nothing, with per-source PPO by default, and compare it with DPP.

    On an uplink, an evolution strategy trains one network for all devices instead.
    """
    chosen = arguments.scenario_from(scenario, overrides) if scenario or overrides else None
    texts = assignments("--param", param)
    given = {name: setting_value(name, text) for name, text in texts.items()}
    flags = {"steps": setting_value("steps", steps) if steps else None, "seed": seed}
    flags |= {"network": network, "in_flight": in_flight or None, "randomize": randomize or None}
    for name, value in flags.items():
        if value is not None and given.setdefault(name, value) != value:
            raise AoIError(f"{name} is given by its own flag and by --param; leave out one")
    if assumed:
        given["assumed"] = (
            arguments.assumed_from(assumed)
            if chosen is None
            else arguments.changes_assumed(assumed, scenario, chosen)
        )
    out = out or Path("runs", suite or Path(scenario or "default").stem)

    require_torch()
    from aoi_agents.training.plans import plan_runs
    from aoi_agents.training.run import Run

    if seeds is not None or suite is not None:
        runs = plan_runs(
            chosen, out, given, 1 if seeds is None else seeds, suite, resume, overwrite
        )
    elif resume and not (out / "run.json").exists():
        hints = {"seed-*": "; pass --seeds as before", "*/seed-*": "; pass --suite as before"}
        hint = next((text for pattern, text in hints.items() if any(out.glob(pattern))), "")
        raise AoIError(f"{out} holds no run to resume{hint}")
    else:
        runs = [Run(chosen, out, given, resume, overwrite)]
    _finish(runs, workers, scheduler)
    for run in runs:
        if run.outcome:
            print(f"{run.label} seed {run.settings.seed} ends at {run.outcome}".strip())
    print(f"Saved in {out}")
    if suite is not None:
        command = ["aoi-gym", "suite", "--track", suite]
    elif resume and chosen is None:  # the scenario has no name, but its run describes it
        first = out if seeds is None else out / f"seed-{runs[0].settings.seed}"
        command = ["aoi-gym", "benchmark", str(first / "run.json")]
    else:
        command = ["aoi-gym", "benchmark", *([scenario] if scenario else [])]
        command += [word for text in overrides or [] for word in ("--set", text)]
    command += [word for text in assumed or [] for word in ("--assumed", text) if suite is None]
    print("To compare with other policies:", shlex.join([*command, "--policy", str(out)]))
    if suite is None:
        # A curve's runs are too short for a gain, so that comes from a benchmark of its own.
        title = arguments.scenario_title(scenario, overrides, assumed)
        if resume and chosen is None:
            title = f"the scenario of {out}"
        print(flush=True)
        print(compare(runs[0].scenario, out, assumed=runs[0].assumed, name=title))


def _finish(runs: list["Run"], workers: int | None, scheduler: str | None) -> None:
    from aoi_agents.training.trainer import train_runs

    try:
        if scheduler is None and (workers == 1 or (len(runs) == 1 and workers is None)):
            train_runs(runs)
        else:
            with executor_for(len(runs), workers, scheduler) as executor:
                train_runs(runs, executor)
    except KeyboardInterrupt:
        print("Checkpoints are kept: repeat the command with --resume.")
        raise
