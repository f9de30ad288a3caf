"""Arguments that several commands share, and how their text is read."""

import re
from typing import Annotated, Any

import typer

from aoi_gym import Scenario, checks, make_scenario
from aoi_gym.scenario import FIELDS
from aoi_gym.scenario_file import field_name, parse_value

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


def assignments(flag: str, texts: list[str] | None) -> dict[str, str]:
    """`NAME=VALUE` texts as a dict, with the values still text."""
    pairs: dict[str, str] = {}
    for text in texts or []:
        name, equals, value = text.partition("=")
        if not (equals and value.strip()) or field_name(name) in pairs:
            checks.refuse(flag, text, "NAME=VALUE, with each name given once")
        pairs[field_name(name)] = value
    return pairs


def split_list(text: str) -> list[str]:
    """Split at the commas outside square brackets."""
    return [item.strip() for item in re.split(r",(?![^\[]*\])", text)]


def field_value(field: str, text: str) -> Any:
    """One value, or a list of them in square brackets. Weights need no brackets."""
    text = text.strip()
    if (text.startswith("[") and text.endswith("]")) or (field == "weights" and "," in text):
        return parse_value(field, text.strip("[]").split(","))
    return parse_value(field, text)


def scenario_from(name: str | None, overrides: list[str] | None) -> Scenario:
    given = assignments("--set", overrides)
    checks.known_names("scenario field", given, FIELDS)
    return make_scenario(name, **{field: field_value(field, text) for field, text in given.items()})


def setting_value(name: str, text: str) -> Any:
    """A policy's or a trainer's setting: a flag or a number."""
    flags = {"true": True, "false": False}
    return flags[text.lower()] if text.lower() in flags else parse_value(name, text)
