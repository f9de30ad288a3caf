"""Arguments that several commands share, and how their text is read."""

from collections.abc import Collection
from typing import Annotated

import typer

from aoi_bench.comparing.bounds import BoundWanted
from aoi_bench.entries.parsing import assignments, field_value, setting_value
from aoi_bench.entries.playing import ENV_OPTIONS
from aoi_bench.reports.files import Json
from aoi_gym import AoIError, Scenario, make_scenario
from aoi_gym.model import FIELDS, ScenarioLike, assumed_changes
from aoi_gym.spaces import Options
from aoi_gym.support import checks

ScenarioName = Annotated[
    str | None,
    typer.Argument(
        metavar="[SCENARIO]",
        help="A preset; a TOML, JSON, YAML or CSV file; or a run folder, sweep folder or "
        "benchmark JSON.  [default: default]",
    ),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="FIELD=VALUE", help="Change a scenario field. Repeatable."),
]
Assumed = Annotated[
    list[str] | None,
    typer.Option(
        "--assumed",
        metavar="WHAT",
        help="What policies are told in place of the truth: unknown, a preset or file with other "
        "losses or traffic, or FIELD=VALUE, which is repeatable.",
    ),
]
POLICY_HELP = (
    "A name with any settings (dpp:queue_weight=0.5), a run folder, an SB3 .zip, a folder of "
    "either for each seed, or FILE.py:NAME."
)
Policy = Annotated[str, typer.Option("--policy", "-p", help=POLICY_HELP)]
Policies = Annotated[
    list[str] | None,
    typer.Option("--policy", "-p", metavar="NAME_OR_PATH", help=f"{POLICY_HELP} Repeatable."),
]
Slots = Annotated[
    int | None, typer.Option(help="Measured slots per run.  [default: set by the scenario]")
]
Runs = Annotated[int | None, typer.Option(help="Independent runs.  [default: set by the scenario]")]
Precision = Annotated[
    float | None,
    typer.Option(metavar="PERCENT", help="Choose --runs to give paired intervals this narrow."),
]
Details = Annotated[
    bool, typer.Option("--details", help="Add each source's age and rate, peak age and the tail.")
]
Quick = Annotated[bool, typer.Option("--quick", help="Short runs, to check that it all works.")]
Seed = Annotated[int, typer.Option(help="Run i has the seed SEED + i.")]
Seeds = Annotated[
    int | None,
    typer.Option(help="Train with so many seeds, for each FILE.py:NAME with a parameter `seed`."),
]
Warmup = Annotated[
    int | None, typer.Option(help="Slots before measuring.  [default: set by the scenario]")
]
Start = Annotated[
    str | None,
    typer.Option(help="steady, or the paper's cold.  [default: steady, or cold with --horizon]"),
]
Horizon = Annotated[
    int | None, typer.Option(metavar="T", help="Measure slots 0 to T - 1, and not the long run.")
]
Reference = Annotated[
    str | None,
    typer.Option(
        help="The policy that gains and verdicts go by.  "
        "[default: dpp, or threshold-aloha on an uplink]"
    ),
]
FullBound = Annotated[bool, typer.Option("--full-bound", help="Wait for a bound that is slow.")]
NoBound = Annotated[bool, typer.Option("--no-bound", help="Leave out the lower bound.")]
Sample = Annotated[
    bool, typer.Option("--sample", help="Draw the actions of agents and models, as in training.")
]
PolicyOptions = Annotated[
    list[str] | None,
    typer.Option(
        "--option",
        metavar="NAME=VALUE",
        help="An env option for policies in plain Python, as in observation=dict. Repeatable.",
    ),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier output.")]
Workers = Annotated[int | None, typer.Option(help="Local processes.  [default: one per core]")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Compute on this Dask scheduler's cluster.")
]


def bound_from(no_bound: bool, full_bound: bool) -> BoundWanted:
    if no_bound and full_bound:
        raise AoIError("--no-bound and --full-bound contradict each other; leave out one")
    return "full" if full_bound else not no_bound


def changes_from(overrides: list[str] | None) -> Json:
    given = assignments("--set", overrides)
    checks.known_names("scenario field", given, FIELDS)
    return {field: field_value(field, text) for field, text in given.items()}


def options_from(texts: list[str] | None, known: Collection[str] = ENV_OPTIONS) -> Json:
    given, defaults = assignments("--option", texts), vars(Options()) | {"assumed": ""}
    checks.known_names("env option", given, known)
    return {
        name: text if isinstance(defaults[name], str) else setting_value(name, text)
        for name, text in given.items()
    }


def scenario_from(name: str | None, overrides: list[str] | None) -> Scenario:
    return make_scenario(name, **changes_from(overrides))


def assumed_from(texts: list[str] | None) -> ScenarioLike:
    if not texts or (len(texts) == 1 and "=" not in texts[0]):
        return texts[0] if texts else None
    return {name: field_value(name, text) for name, text in assignments("--assumed", texts).items()}


def changes_assumed(texts: list[str] | None, name: str | None, network: Scenario) -> Json | None:
    """For a scenario whose overrides have been applied already."""
    return assumed_changes(assumed_from(texts), make_scenario(name), network) if texts else None


def scenario_title(
    name: str | None, overrides: list[str] | None, assumed: list[str] | None = None
) -> str:
    title = " ".join([name or "default", *(overrides or [])])
    return f"{title}, assuming {' '.join(assumed)}" if assumed else title
