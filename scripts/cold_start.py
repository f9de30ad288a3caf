"""Measure how `channel-aware` gains on DPP as it learns its links, for docs/unknown-links.md.

Usage: python scripts/cold_start.py. It writes docs/cold-start.png and docs/results/cold-start.csv.
"""

import itertools
import math
from pathlib import Path
from typing import Any

from aoi_baselines import DPP, ChannelAware
from aoi_bench.reports.files import write_csv
from aoi_bench.reports.rows import Row
from aoi_bench.suites.tracks import TRACKS
from aoi_gym import PRESETS, UnknownChannel, evaluate
from aoi_gym.support.plotting import new_figure, save_figure, series_style

DOCS = Path(__file__).parent.parent / "docs"
EDGES = (1000, 2000, 4000, 8000, 16_000, 32_000, 64_000)
RUNS, SEED = 256, 7_000_000


def measure(preset: str, first: int, end: int) -> Row:
    """Both policies in the slots from `first` to before `end`. DPP is told the truth."""
    learner = ChannelAware(PRESETS[preset].replace(channel=UnknownChannel()))
    lengths: dict[str, Any] = {"warmup": first, "slots": end - first, "runs": RUNS, "seed": SEED}
    ours, dpp = (evaluate(each, preset, warn=False, **lengths) for each in (learner, DPP(preset)))
    difference = ours.versus(dpp, estimate=True)
    row: Row = {"version": 1, "preset": preset, "first_slot": first, "end_slot": end}
    for prefix, result in (("", ours), ("dpp_", dpp)):
        row |= {prefix + k: getattr(result, k) for k in ("estimate", "estimate_ci", "rate")}
    return row | {"percent_below_dpp": -difference.percent, "percent_ci": difference.percent_ci}


def draw(rows: list[Row]) -> None:
    figure = new_figure(7.5, 4.6)
    panels: Any = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    for number, (preset, group) in enumerate(itertools.groupby(rows, lambda row: row["preset"])):
        own, style = list(group), series_style(number) | {"markersize": 4}
        slots = [math.sqrt(row["first_slot"] * row["end_slot"]) for row in own]
        gains, errors = ([row[key] for row in own] for key in ("percent_below_dpp", "percent_ci"))
        panels[0].errorbar(slots, gains, errors, label=preset, **style)
        panels[1].plot(slots, [row["rate"] for row in own], **style)
    panels[0].axhline(0, color="grey", linewidth=1)
    panels[0].set(ylabel="AoI, % below a DPP that is told the truth")
    panels[1].axhline(0.5, color="grey", linewidth=1)
    panels[1].set(xscale="log", xlabel="slots since it started with no knowledge", ylabel="rate")
    panels[1].set_xticks(EDGES, [f"{edge:,}" for edge in EDGES])
    panels[1].minorticks_off()
    figure.legend(loc="outside right center", frameon=False)
    save_figure(figure, DOCS / "cold-start.png")


if __name__ == "__main__":
    windows = list(itertools.pairwise(EDGES))
    found = [measure(preset, *window) for preset in TRACKS["unknown"].tasks for window in windows]
    write_csv(DOCS / "results" / "cold-start.csv", found)
    draw(found)
