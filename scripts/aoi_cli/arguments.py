"""Arguments that several commands share, and how their text is read."""

from typing import Annotated

import typer

from aoi_bench.parsing import assignments as assignments
from aoi_bench.parsing import field_value as field_value
from aoi_bench.parsing import setting_value as setting_value
from aoi_bench.parsing import split_list as split_list
from aoi_gym import Scenario, make_scenario
from aoi_gym.model import FIELDS
from aoi_gym.support import checks

ScenarioName = Annotated[
    str | None,
    typer.Argument(
        metavar="[SCENARIO]", help="A preset, or a TOML or JSON file.  [default: default]"
    ),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="FIELD=VALUE", help="Change a scenario field. Repeatable."),
]
POLICY_HELP = (
    "A baseline (dpp, or dpp:queue_weight=0.5), generalist, a run folder, an SB3 .zip, or "
    "FILE.py:FUNCTION."
)
Policies = Annotated[
    list[str] | None,
    typer.Option("--policy", "-p", metavar="NAME_OR_PATH", help=f"{POLICY_HELP} Repeatable."),
]
Slots = Annotated[int, typer.Option(help="Measured slots per run.")]
Runs = Annotated[int, typer.Option(help="Independent runs.")]
Seed = Annotated[int, typer.Option(help="Run i has the seed SEED + i.")]
Warmup = Annotated[
    int | None, typer.Option(help="Slots before measuring.  [default: set by the scenario]")
]
Start = Annotated[str, typer.Option(help="steady, or the paper's cold.")]
NoBound = Annotated[bool, typer.Option("--no-bound", help="Leave out the lower bound.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier output.")]
Workers = Annotated[int | None, typer.Option(help="Local processes.  [default: one per core]")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Compute on this Dask scheduler's cluster.")
]


def scenario_from(name: str | None, overrides: list[str] | None) -> Scenario:
    given = assignments("--set", overrides)
    checks.known_names("scenario field", given, FIELDS)
    return make_scenario(name, **{field: field_value(field, text) for field, text in given.items()})
