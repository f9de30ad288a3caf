"""`aoi-gym watch`."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from aoi_bench.entries.lookup import UPLINK_REFERENCE, parse_policy
from aoi_cli import arguments
from aoi_gym.envs import RENDER_FPS
from aoi_gym.evaluation import frames
from aoi_gym.support import checks
from aoi_gym.support.files import check_output, write_atomically
from aoi_gym.support.progress import progress_bars
from aoi_gym.support.types import Array

_MAX_FRAMES = 2000


def watch(
    scenario: arguments.ScenarioName = None,
    policy: Annotated[
        str | None,
        typer.Option(
            "--policy",
            "-p",
            help=f"{arguments.POLICY_HELP}  [default: dpp, or threshold-aloha on an uplink]",
        ),
    ] = None,
    overrides: arguments.Overrides = None,
    out: Annotated[Path | None, typer.Option(help="Record a GIF, and open no window.")] = None,
    slots: Annotated[int, typer.Option(help="Slots to show.")] = 120,
    seed: int = 0,
    overwrite: arguments.Overwrite = False,
) -> None:
    """Show a policy at work: in a window, as text if there is no screen, or in a GIF."""
    network = arguments.scenario_from(scenario, overrides)
    checks.whole("slots", slots, 1, 10**9 if out is None else _MAX_FRAMES)
    checks.whole("seed", seed, 0)
    source = parse_policy(policy or (UPLINK_REFERENCE if network.collisions else "dpp"))
    if out is None:
        for _ in frames(source.build(network), network, "human", slots, seed):
            pass
        return
    checks.choice("the ending of --out", out.suffix.lower(), (".gif",))
    check_output(out, overwrite)
    _record(out, frames(source.build(network), network, "rgb_array", slots, seed), slots)
    print(f"Wrote {out}")


def _record(out: Path, pictures: Iterator[Array], count: int) -> None:
    from PIL import Image

    images: list[Image.Image] = []
    with progress_bars() as bars:
        update = bars.add("drawing")
        for frame in pictures:
            # One palette for all frames keeps the file small and the colours steady.
            shared = images[0] if images else None
            method, dither = Image.Quantize.MAXCOVERAGE, Image.Dither.NONE
            images.append(Image.fromarray(frame).quantize(64, method, 0, shared, dither))
            update(len(images) / count)
    buffer = io.BytesIO()
    images[0].save(
        buffer, "GIF", save_all=True, append_images=images[1:], duration=1000 // RENDER_FPS, loop=0
    )
    write_atomically(out, buffer.getvalue())
