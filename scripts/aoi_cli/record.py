"""`aoi-gym record`."""

from pathlib import Path
from typing import Annotated

import typer

from aoi_bench import datasets
from aoi_bench.reports.rows import Row
from aoi_bench.reports.tables import text_table
from aoi_cli import arguments
from aoi_gym.spaces import EPISODE_STEPS, Options


def record(
    scenario: arguments.ScenarioName = None,
    policy: arguments.Policy = "dpp",
    overrides: arguments.Overrides = None,
    dataset_id: Annotated[
        str | None, typer.Option("--id", help="Its name.  [default: aoi/SCENARIO/POLICY-v0]")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="The folder of datasets.  [default: Minari's]")
    ] = None,
    episodes: Annotated[int, typer.Option(help="Episodes to record.")] = 100,
    slots: Annotated[int, typer.Option(help="Slots per episode.")] = EPISODE_STEPS,
    seed: Annotated[int, typer.Option(help="Episode i has the seed SEED + i.")] = 0,
    sample: arguments.Sample = False,
    options: Annotated[
        list[str] | None,
        typer.Option("--option", metavar="NAME=VALUE", help="An env option. Repeatable."),
    ] = None,
    overwrite: arguments.Overwrite = False,
) -> None:
    """Record a policy's episodes as a Minari dataset."""
    dataset = datasets.record(
        policy,
        arguments.scenario_from(scenario, overrides),
        dataset_id=dataset_id,
        out=out,
        episodes=episodes,
        slots=slots,
        seed=seed,
        deterministic=not sample,
        overwrite=overwrite,
        **arguments.options_from(options, vars(Options())),
    )
    ours = dataset.storage.metadata["aoi_gym"]
    rows = {"recorded": ours["recorded"]} | ours["references"]
    cells = [
        (name, _shown(row, "return", 1), _shown(row, "aoi", 3), _shown(row, "rate", 4))
        for name, row in rows.items()
    ]
    print(text_table(("episodes", "return", "AoI", "rate"), cells))
    print(f"Wrote {dataset.id}, {dataset.total_steps:,} steps, to {dataset.storage.data_path}")


def _shown(row: Row, name: str, digits: int) -> str:
    width = row[f"{name}_ci"]
    return f"{row[name]:.{digits}f}" + ("" if width is None else f" ± {width:.{digits}f}")
