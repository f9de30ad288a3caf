"""`aoi-gym fit`."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from aoi_bench import fitting
from aoi_bench.fitting.links import RUNS, SLOTS
from aoi_bench.fitting.report import check_plot_output
from aoi_bench.fitting.writing import check_scenario_output
from aoi_cli import arguments
from aoi_gym import AoIError
from aoi_gym.logs import LOG_OPTIONS


def _column(text: str) -> Any:
    return typer.Option(metavar="COLUMN", help=text)


def fit(
    logs: Annotated[
        list[str],
        typer.Argument(
            metavar="LOG...",
            help="CSV, TSV, text, JSON or ping's output, gzipped or not; or a recorded preset.",
        ),
    ],
    counter: Annotated[str | None, _column("The sequence numbers of received packets.")] = None,
    delivered: Annotated[
        list[str] | None,
        _column(
            "0/1, yes/no or ok/timeout for each slot. Or COLUMN=VALUE; * is any value. Repeat it "
            "for a column per link."
        ),
    ] = None,
    lost: Annotated[list[str] | None, _column("The same, where 1 is a loss.")] = None,
    where: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Keep these rows. Repeatable.")
    ] = None,
    by: Annotated[str | None, _column("Make a link of each value in this column.")] = None,
    wrap: Annotated[int | None, typer.Option(help="Where the counter is 0 again.")] = None,
    max_gap: Annotated[int | None, typer.Option(help="A longer gap is a restart.")] = None,
    reorder: Annotated[
        int | None, typer.Option(help="How far behind a late packet can be.  [default: 32]")
    ] = None,
    scenario: Annotated[
        str | None, typer.Option(help="A preset or file for the rest of the network.")
    ] = None,
    overrides: arguments.Overrides = None,
    slots: Annotated[int, typer.Option(help="Measured slots per run of DPP.")] = SLOTS,
    runs: Annotated[int, typer.Option(help="Independent runs of DPP.")] = RUNS,
    seed: arguments.Seed = 0,
    out: Annotated[
        Path | None, typer.Option(help="Write a scenario that replays them: TOML, JSON or YAML.")
    ] = None,
    markov: Annotated[
        bool, typer.Option("--markov", help="Put the fitted models in that file instead.")
    ] = False,
    plot: Annotated[Path | None, typer.Option(help="Draw the links as PNG, PDF or SVG.")] = None,
    overwrite: arguments.Overwrite = False,
    pattern: Annotated[
        str | None,
        typer.Option(metavar="REGEX", help=r"Its group is the counter, as in 'seq (\d+)'."),
    ] = None,
    time: Annotated[
        str | None, _column("The times of arrivals, for a log with no counter.")
    ] = None,
    period: Annotated[
        float | None,
        typer.Option(help="Seconds between transmissions; without --time, the counter's step."),
    ] = None,
    records: Annotated[
        str | None, typer.Option(metavar="KEY", help="The list to read in a JSON object.")
    ] = None,
    header: Annotated[
        str | None, typer.Option(metavar="true|false", help="Whether the first row has names.")
    ] = None,
    session: Annotated[str | None, _column("The counter restarts with each new value.")] = None,
    restart: Annotated[
        list[str] | None,
        typer.Option(metavar="LINE", help="The counter restarts at this line. Repeatable."),
    ] = None,
    hold_out: Annotated[
        float | None,
        typer.Option(
            metavar="[SHARE]",
            help="Keep the last half of each link, or this share, out of the fit, and compare "
            "policies on it.",
        ),
    ] = None,
) -> None:
    """Fit Markov models to logs of real links, and make a scenario.

    One link serves all sources, each from its own offset. Several links are a source each.
    """
    reading = {name: value for name, value in locals().items() if name in LOG_OPTIONS}
    if out is not None:
        check_scenario_output(out, overwrite)
    elif markov:
        raise AoIError("--markov says what --out writes; give --out FILE too")
    if plot is not None:
        check_plot_output(plot, overwrite)
    options = arguments.changes_from(overrides) | reading
    report = fitting.fit(
        logs, scenario, slots=slots, runs=runs, seed=seed, hold_out=hold_out, **options
    )
    print(report, end="\n\n")
    if out is None:
        print("--out FILE.toml writes a scenario that replays the links.")
    else:
        report.save(out, markov=markov, overwrite=overwrite)
        print(f"Wrote {out}. To compare policies on it: aoi-gym benchmark {shlex.quote(str(out))}")
    if plot is not None:
        report.plot(plot, overwrite=overwrite)
        print(f"Wrote {plot}")
