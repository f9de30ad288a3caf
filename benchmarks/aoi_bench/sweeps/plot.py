"""A sweep's plot: AoI along the first varied field, with a panel for each setting of the others."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from aoi_bench.comparison import Row
from aoi_bench.sweeps.grid import Grid, points
from aoi_gym.support.plotting import COLOURS, literal, new_figure, save_figure

MAX_PANELS = 24
_MARKERS = "os^Dv"


def plot_sweep(path: Path, name: str, grid: Grid, rows: list[Row]) -> None:
    along, *others = grid
    settings = points({field: grid[field] for field in others})
    panels = settings[:MAX_PANELS]
    columns = len(panels) if len(panels) <= 3 else math.ceil(math.sqrt(len(panels)))
    lines = math.ceil(len(panels) / columns)
    figure = new_figure(4.2 * columns + 2.6, 3.4 * lines + 0.4)
    legend: dict[str, Any] = {}
    for position, panel in enumerate(panels, start=1):
        axes = figure.add_subplot(lines, columns, position)
        own = [row for row in rows if all(row[field] == value for field, value in panel.items())]
        _draw(axes, along, grid[along], own)
        axes.set_title("\n".join(literal(f"{k} = {_text(v)}") for k, v in panel.items()), size=10)
        legend |= {
            label: line for line, label in zip(*axes.get_legend_handles_labels(), strict=True)
        }
    cut = f" (first {MAX_PANELS} of {len(settings)} panels)" * (len(settings) > MAX_PANELS)
    figure.suptitle(literal(name) + cut)
    figure.legend(legend.values(), legend.keys(), loc="outside right center")
    save_figure(figure, path)


def _text(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _draw(axes: Axes, along: str, values: list[Any], rows: list[Row]) -> None:
    x = np.arange(len(values), dtype=float)
    if all(isinstance(value, int | float) for value in values):
        x = np.array(values, dtype=float)
    else:
        axes.set_xticks(x, [literal(_text(value)) for value in values])
    order = np.argsort(x)

    def column(policy: str, name: str) -> Any:
        return np.array([row[name] for row in rows if row["policy"] == policy], dtype=float)[order]

    policies = list(dict.fromkeys(row["policy"] for row in rows))
    for number, policy in enumerate(policies):
        aoi, over = column(policy, "aoi"), column(policy, "feasible") == 0
        style: Any = {
            "color": COLOURS[number % len(COLOURS)],
            "label": literal(policy),
            "capsize": 2,
        }
        marker = _MARKERS[number % len(_MARKERS)]
        axes.errorbar(x[order], aoi, column(policy, "aoi_ci"), fmt=f"{marker}-", ms=4, **style)
        if over.any():
            axes.plot(x[order][over], aoi[over], "x", color="red", ms=11, label="over the budget")
    if rows[0]["bound"] is not None:
        axes.plot(x[order], column(policies[0], "bound"), "k_:", label="lower bound")
    axes.set(xlabel=along, ylabel="weighted AoI, with 95% interval")
    axes.grid(alpha=0.3)
