"""`aoi-gym train`."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from aoi_bench.executors import executor_for
from aoi_cli import arguments
from aoi_gym import AoIError
from aoi_gym.support import checks

_MAX_SEEDS = 1000


def train(
    scenario: arguments.ScenarioName = None,
    overrides: arguments.Overrides = None,
    out: Annotated[
        Path | None, typer.Option(help="The run folder.  [default: runs/SCENARIO]")
    ] = None,
    steps: Annotated[str | None, typer.Option(help="Env steps, as in 3e6.  [default: 6e6]")] = None,
    seed: Annotated[int | None, typer.Option(help="[default: 0]")] = None,
    seeds: Annotated[
        int | None, typer.Option(help="Train this many seeds, each in OUT/seed-N.")
    ] = None,
    network: Annotated[
        str | None, typer.Option(help="shared, or SB3's mlp.  [default: shared]")
    ] = None,
    in_flight: Annotated[
        bool, typer.Option("--in-flight", help="Also observe the feedback that is in flight.")
    ] = False,
    randomize: Annotated[
        bool, typer.Option("--randomize", help="Train on random scenarios, as the generalist is.")
    ] = False,
    param: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Any other setting, as in gamma=0.95. Repeatable."),
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the checkpoint, with its settings.")
    ] = False,
    overwrite: arguments.Overwrite = False,
    workers: arguments.Workers = None,
    scheduler: arguments.Scheduler = None,
) -> None:
    """Train a PPO agent from nothing."""
    chosen = arguments.scenario_from(scenario, overrides) if scenario or overrides else None
    texts = arguments.assignments("--param", param) | ({"steps": steps} if steps else {})
    given = {name: arguments.setting_value(name, text) for name, text in texts.items()}
    flags = {"seed": seed, "network": network}
    given |= {name: value for name, value in flags.items() if value is not None}
    given |= {name: True for name, on in (("in_flight", in_flight), ("randomize", randomize)) if on}
    out = out or Path("runs", Path(scenario or "default").stem)

    from aoi_agents.training import Run, train_runs

    folders = _folders(out, given, seeds, resume)
    runs = [Run(chosen, folder, own, resume, overwrite) for folder, own in folders.items()]
    try:
        if len(runs) == 1 and scheduler is None:
            train_runs(runs)
        else:
            with executor_for(len(runs), workers, scheduler) as executor:
                train_runs(runs, executor)
    except KeyboardInterrupt:
        print("Checkpoints are kept: repeat the command with --resume.")
        raise
    print(f"Saved in {out}")
    if resume and chosen is None:  # the scenario came from the folder, and has no name to show
        return
    command = ["aoi-gym", "benchmark", *([scenario] if scenario else [])]
    command += [word for text in overrides or [] for word in ("--set", text)]
    command += [word for folder in folders for word in ("--policy", str(folder))]
    print("To compare with DPP:", shlex.join(command))


def _folders(
    out: Path, given: dict[str, Any], seeds: int | None, resume: bool
) -> dict[Path, dict[str, Any]]:
    """Each run's folder and settings."""
    if seeds is None:
        if resume and not (out / "run.json").exists():
            hint = "; pass --seeds as before" if any(out.glob("seed-*")) else ""
            raise AoIError(f"{out} holds no run to resume{hint}")
        return {out: given}
    first = checks.whole("seed", given.get("seed", 0), 0)
    numbers = range(first, first + checks.whole("seeds", seeds, 1, _MAX_SEEDS))
    return {out / f"seed-{number}": given | {"seed": number} for number in numbers}
