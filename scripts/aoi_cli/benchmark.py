"""`aoi-gym benchmark`."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from aoi_bench import compare
from aoi_bench.comparing.protocol import Protocol
from aoi_bench.reports.report import PICTURES
from aoi_cli import arguments
from aoi_gym import AoIError
from aoi_gym.support import checks
from aoi_gym.support.files import check_output, write_atomically


def benchmark(
    scenario: arguments.ScenarioName = None,
    policy: arguments.Policies = None,
    overrides: arguments.Overrides = None,
    slots: arguments.Slots = None,
    runs: arguments.Runs = None,
    seed: arguments.Seed = 0,
    warmup: arguments.Warmup = None,
    start: arguments.Start = None,
    no_bound: arguments.NoBound = False,
    json: Annotated[Path | None, typer.Option(help="Write the figures as JSON.")] = None,
    csv: Annotated[Path | None, typer.Option(help="Write the figures as CSV.")] = None,
    plot: Annotated[
        Path | None,
        typer.Option(
            help="Draw them as PNG, PDF or SVG. --details adds NAME-sources and NAME-tail."
        ),
    ] = None,
    overwrite: arguments.Overwrite = False,
    precision: arguments.Precision = None,
    details: arguments.Details = False,
    sample: arguments.Sample = False,
    options: arguments.PolicyOptions = None,
    assumed: arguments.Assumed = None,
    tex: Annotated[Path | None, typer.Option(help="Write the table as LaTeX.")] = None,
    seeds: arguments.Seeds = None,
    reference: arguments.Reference = None,
    horizon: arguments.Horizon = None,
    full_bound: arguments.FullBound = False,
) -> None:
    """Compare policies with DPP, or another --reference, on the same random draws.

    With no --policy: those of eus, lagrange-greedy and index that apply, and channel-aware if the
    channels have memory. A penalty, other traffic or several a slot add max-age, whittle and
    penalty-aware. On an uplink: the three ALOHAs, and DPP as a central scheduler.
    """
    network = arguments.scenario_from(scenario, overrides)
    plots = _plot_files(plot, details)
    _check_outputs([path for path in (json, csv, tex, *plots.values()) if path], overwrite)
    protocol = Protocol(slots, runs, seed, warmup, start, precision, details, horizon=horizon)
    name = arguments.scenario_title(scenario, overrides, assumed)
    report = compare(
        network,
        policy or None,
        deterministic=not sample,
        bound=arguments.bound_from(no_bound, full_bound),
        name=name,
        seeds=seeds,
        assumed=arguments.changes_assumed(assumed, scenario, network),
        reference=reference,
        **protocol.keywords(),
        **arguments.options_from(options),
    )
    print(report)
    _write_all(
        (json, lambda path: write_atomically(path, report.to_json())),
        (csv, lambda path: write_atomically(path, report.to_csv())),
        (tex, lambda path: write_atomically(path, report.to_latex())),
        *((p, functools.partial(report.plot, kind=k, overwrite=True)) for k, p in plots.items()),
    )


def _plot_files(plot: Path | None, details: bool) -> dict[str, Path]:
    if plot is None:
        return {}
    checks.choice("the ending of --plot", plot.suffix.lower(), PICTURES)
    kinds = ("sources", "tail") if details else ()
    return {"aoi": plot} | {kind: plot.with_stem(f"{plot.stem}-{kind}") for kind in kinds}


def _check_outputs(paths: list[Path], overwrite: bool) -> None:
    if len({path.resolve() for path in paths}) < len(paths):
        raise AoIError("--json, --csv, --tex and --plot must name different files")
    for path in paths:
        check_output(path, overwrite)


def _write_all(*outputs: tuple[Path | None, Callable[[Path], object]]) -> None:
    """Try every output, so that one that fails does not lose the others."""
    failures = []
    for path, write in outputs:
        if path is not None:
            try:
                write(path)
                print(f"Wrote {path}")
            except AoIError as error:
                failures.append(str(error))
    if failures:
        raise AoIError("; ".join(failures))
