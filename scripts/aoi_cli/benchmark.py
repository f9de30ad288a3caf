"""`aoi-gym benchmark`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from aoi_bench.comparison import Protocol, Row, compare, ranked
from aoi_bench.policies import with_reference
from aoi_bench.tables import RESULT_HEADER, print_table, result_cells, write_csv
from aoi_cli import arguments
from aoi_gym import AoIError
from aoi_gym.support import checks
from aoi_gym.support.files import check_output, write_json
from aoi_gym.support.progress import progress_bars
from aoi_gym.support.provenance import versions

DEFAULT_POLICIES = ["eus", "lagrange-greedy", "index"]


def benchmark(
    scenario: arguments.ScenarioName = None,
    policy: arguments.Policies = None,
    overrides: arguments.Overrides = None,
    slots: arguments.Slots = Protocol.slots,
    runs: arguments.Runs = Protocol.runs,
    seed: arguments.Seed = Protocol.seed,
    warmup: arguments.Warmup = None,
    start: arguments.Start = Protocol.start,
    no_bound: arguments.NoBound = False,
    json: Annotated[Path | None, typer.Option(help="Write the figures as JSON.")] = None,
    csv: Annotated[Path | None, typer.Option(help="Write the figures as CSV.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw them as PNG, PDF or SVG.")] = None,
    overwrite: arguments.Overwrite = False,
) -> None:
    """Compare policies with DPP on the same random draws.

    With no --policy: eus, lagrange-greedy and index.
    """
    network = arguments.scenario_from(scenario, overrides)
    sources = with_reference(policy or DEFAULT_POLICIES)
    protocol = Protocol(slots, runs, seed, warmup, start)
    _check_outputs(json, csv, plot, overwrite)
    with progress_bars() as bars:
        rows = ranked(compare(network, sources, protocol, with_bound=not no_bound, bars=bars))

    name = " ".join([scenario or "default", *(overrides or [])])
    settings = protocol.resolved(network)
    print(
        f"{name}: {network.num_sources} sources, budget {network.max_rate:g}; {runs} runs of "
        f"{slots:,} slots after {settings['warmup']:,} of warm-up, seed {seed}\n"
    )
    print_table(RESULT_HEADER, map(result_cells, rows))
    print("\n± is a 95% interval, paired for the difference from DPP. Lower is better.")
    if not no_bound:
        print(f"The gap is to the lower bound, {rows[0]['bound']:.3f} ({rows[0]['bound_method']}).")

    about = {"format": "aoi-gym benchmark", "version": 1, "scenario_name": name}
    about |= {"scenario": network.to_dict(), **settings, "versions": versions()}
    _write_all(
        (json, lambda path: write_json(path, about | {"results": rows})),
        (csv, lambda path: write_csv(path, [row | about for row in rows])),
        (plot, lambda path: _plot(path, name, rows)),
    )


def _check_outputs(json: Path | None, csv: Path | None, plot: Path | None, overwrite: bool) -> None:
    paths = [path for path in (json, csv, plot) if path is not None]
    if len({path.resolve() for path in paths}) < len(paths):
        raise AoIError("--json, --csv and --plot must name different files")
    if plot is not None:
        checks.choice("the ending of --plot", plot.suffix.lower(), (".png", ".pdf", ".svg"))
    for path in paths:
        check_output(path, overwrite)


def _write_all(*outputs: tuple[Path | None, Callable[[Path], None]]) -> None:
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


def _plot(path: Path, name: str, rows: list[Row]) -> None:
    from aoi_gym.support.plotting import COLOURS, literal, new_figure, save_figure

    rows = [row for row in reversed(rows) if row["aoi"] is not None]
    figure = new_figure(8, 1.8 + 0.5 * len(rows))
    axes = figure.subplots()
    colours = {"better": COLOURS[2], "worse": COLOURS[1], "infeasible": COLOURS[7]}
    for y, row in enumerate(rows):
        colour = colours.get(row["verdict"], COLOURS[0])
        axes.errorbar(row["aoi"], y, xerr=row["aoi_ci"], fmt="o", color=colour, capsize=4)
        _, aoi, rate, paired, _, verdict = result_cells(row)
        note = f"{aoi} at rate {rate}\n{paired + '%: ' if paired else ''}{verdict}"
        axes.text(1.02, y, note, transform=axes.get_yaxis_transform(), va="center", size=9)
    if rows[0]["bound"] is not None:
        axes.axvline(rows[0]["bound"], color="black", linestyle=":", label="lower bound")
        axes.legend(loc="upper right")
    axes.set_yticks(range(len(rows)), [literal(row["policy"]) for row in rows])
    axes.set(xlabel="weighted AoI, with 95% interval", ylim=(-0.6, len(rows) - 0.4))
    axes.set_title(literal(name))
    axes.grid(axis="x", alpha=0.3)
    save_figure(figure, path)
