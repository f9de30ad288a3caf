"""`aoi-gym sweep`."""

import functools
from pathlib import Path
from typing import Annotated

import typer

import aoi_bench
from aoi_bench.comparing.protocol import Protocol
from aoi_bench.entries.parsing import assignments
from aoi_bench.reports.files import Json
from aoi_bench.sweeps.folder import PLOT, TABLE
from aoi_bench.sweeps.functions import ScenarioFunction
from aoi_bench.sweeps.grid import is_own_axis, own_value
from aoi_cli import arguments


def sweep(
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="FIELD=VALUES",
            help="As in max_rate=0.1,1/6,0.5 or feedback_delay=0:20:5 or weights=[1,1],[1,9]. "
            "assumed.channel_error and the like vary what policies are told. Other names "
            "go to functions that take them, or to a setting as in -p dpp:queue_weight=NAME. "
            "queue_limit holds for all but DPP. Repeatable.",
        ),
    ],
    scenario: arguments.ScenarioName = None,
    policy: arguments.Policies = None,
    overrides: arguments.Overrides = None,
    out: Annotated[Path, typer.Option(help="The sweep's folder.")] = Path("sweep"),
    slots: arguments.Slots = None,
    runs: arguments.Runs = None,
    seed: arguments.Seed = 0,
    warmup: arguments.Warmup = None,
    start: arguments.Start = None,
    no_bound: arguments.NoBound = False,
    workers: arguments.Workers = None,
    scheduler: arguments.Scheduler = None,
    overwrite: arguments.Overwrite = False,
    precision: arguments.Precision = None,
    details: arguments.Details = False,
    sample: arguments.Sample = False,
    options: arguments.PolicyOptions = None,
    assumed: arguments.Assumed = None,
    seeds: arguments.Seeds = None,
    reference: arguments.Reference = None,
    horizon: arguments.Horizon = None,
    full_bound: arguments.FullBound = False,
) -> None:
    """Compare policies with DPP, or another --reference, over a grid of scenarios.

    With no --policy: lagrange-greedy. Repeat the command to resume a sweep that was stopped. With
    more values or policies, it computes only what is new. SCENARIO may also be FILE.py:NAME, a
    function that makes a scenario from the varied values.
    """
    report = aoi_bench.sweep(
        scenario,
        assignments("--vary", vary),
        policy or None,
        out,
        deterministic=not sample,
        bound=arguments.bound_from(no_bound, full_bound),
        workers=workers,
        scheduler=scheduler,
        overwrite=overwrite,
        name=arguments.scenario_title(scenario, overrides, assumed),
        assumed=arguments.assumed_from(assumed),
        seeds=seeds,
        say=functools.partial(print, flush=True),
        reference=reference,
        **Protocol(
            slots, runs, seed, warmup, start, precision, details, horizon=horizon
        ).keywords(),
        **_set_values(scenario, overrides),
        **arguments.options_from(options),
    )
    print(f"\n{report}\nWrote {out / TABLE} and {out / PLOT}")


def _set_values(scenario: str | None, texts: list[str] | None) -> Json:
    """A scenario's function may have parameters that are no fields of a scenario."""
    function = ScenarioFunction.of(scenario, {})
    given = assignments("--set", texts)
    own = {name for name in given if function and function.takes(name) and is_own_axis(name)}
    fields = arguments.changes_from([f"{k}={text}" for k, text in given.items() if k not in own])
    return fields | {name: own_value(name, given[name]) for name in own}
