"""`aoi-gym reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from aoi_bench.paper.claims import figure_claims, table_claims
from aoi_bench.paper.experiments import Curves, Protocol, panel_rows, table_rows
from aoi_bench.paper.panels import PANELS
from aoi_bench.paper.report import summary, write_report
from aoi_bench.tables import write_csv
from aoi_cli import arguments
from aoi_gym import AoIError
from aoi_gym.support import checks
from aoi_gym.support.files import claimed, visible_files, write_atomically
from aoi_gym.support.progress import progress_bars


def reproduce(
    out: Annotated[Path, typer.Option(help="The folder to write.")] = Path("reproduction"),
    quick: Annotated[
        bool, typer.Option("--quick", help="Short runs, to check that it all works.")
    ] = False,
    seed: arguments.Seed = 0,
    overwrite: arguments.Overwrite = False,
) -> None:
    """Recompute the paper's table and figures, and report where we agree."""
    from aoi_bench.paper.figures import save_panel

    checks.whole("seed", seed, 0)
    protocol = Protocol(50_000, 4, seed) if quick else Protocol(1_000_000, 10, seed)
    if visible_files(out) and not overwrite:
        raise AoIError(f"{out} is not empty; choose another --out, or pass --overwrite")
    with claimed(out), progress_bars() as bars:
        update = bars.add("reproducing")
        update(0, "table")
        table = list(table_rows(protocol))
        write_csv(out / "table.csv", [row | {"version": 1} for row in table])
        results: dict[str, Curves] = {}
        for panel in PANELS:
            update((len(results) + 1) / (len(PANELS) + 1), panel.name)
            curves = results[panel.name] = Curves(panel, list(panel_rows(panel, protocol)))
            write_csv(out / f"{panel.name}.csv", [row | {"version": 1} for row in curves.rows])
            save_panel(curves, out)
        claims = list(table_claims(table)), list(figure_claims(results))
        flags = " --quick" * quick + f" --seed {seed}" * (seed != 0)
        write_atomically(out / "README.md", write_report(protocol, flags, table, results, claims))
    print(summary(table, claims))
    if quick:
        print("Runs this short overspend from a cold start, so they are not meant to agree.")
    print(f"The report is {out / 'README.md'}")
