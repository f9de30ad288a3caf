"""`aoi-gym reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

import aoi_bench
from aoi_cli import arguments


def reproduce(
    out: Annotated[Path, typer.Option(help="The folder to write.")] = Path("reproduction"),
    quick: arguments.Quick = False,
    seed: arguments.Seed = 0,
    overwrite: arguments.Overwrite = False,
) -> None:
    """Recompute the paper's table and figures, and report where we agree."""
    print(aoi_bench.reproduce(out, quick=quick, seed=seed, overwrite=overwrite))
