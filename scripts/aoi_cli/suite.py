"""`aoi-gym suite`."""

from pathlib import Path
from typing import Annotated

import typer

from aoi_bench.entries.playing import Playing
from aoi_bench.suites.running import result_file, score_each
from aoi_bench.suites.tracks import TRACKS
from aoi_cli import arguments
from aoi_gym.support import checks


def suite(
    policy: Annotated[
        list[str],
        typer.Option(
            "--policy",
            "-p",
            metavar="NAME_OR_PATH",
            help=f"{arguments.POLICY_HELP} Or a folder with runs in TASK/seed-N. Repeatable.",
        ),
    ],
    track: Annotated[str, typer.Option(help=f"One of {', '.join(TRACKS)}.")] = "paper",
    out: Annotated[Path, typer.Option(help="The folder for results.")] = Path("suite"),
    name: Annotated[
        list[str] | None, typer.Option(help="A name for each --policy, in the same order.")
    ] = None,
    quick: arguments.Quick = False,
    workers: arguments.Workers = None,
    scheduler: arguments.Scheduler = None,
    overwrite: arguments.Overwrite = False,
    sample: arguments.Sample = False,
    options: arguments.PolicyOptions = None,
    assumed: Annotated[
        str | None, typer.Option(metavar="unknown", help="Tell the policy nothing about the links.")
    ] = None,
    seeds: arguments.Seeds = None,
) -> None:
    """Score a policy on fixed tasks: its mean gain over DPP, in percent.

    On the track uplink, the gain is over threshold-aloha.
    A policy that overspends on a task, cannot play one, or has figures that cannot be right, gets
    no score. Repeat the command to resume. Policies that share --out also share the baselines'
    figures.
    """
    if name and len(name) != len(policy):
        checks.refuse("--name", name, f"left out, or given once for each --policy ({len(policy)})")
    named = [(name[number] if name else None, text) for number, text in enumerate(policy)]
    playing = Playing(not sample, arguments.options_from(options))
    reports = score_each(
        named, track, out, quick, workers, scheduler, overwrite, True, playing, assumed, seeds
    )
    for report in reports:
        file = result_file(out, report.about["entry"], track, quick)
        print(f"{report}\nWrote {file} and {file.with_suffix('.png').name}\n")
