"""A sweep's plot: AoI along the first varied field, with a panel for each setting of the others."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from aoi_bench.reports.rows import OVER_BUDGET, WRONG, Row, Shown, figure_name, flaw_of, name_in
from aoi_bench.reports.titles import plot_title
from aoi_bench.sweeps.grid import Grid, point_text, points, value_text
from aoi_gym.support.plotting import literal, new_figure, series_style
from aoi_gym.support.types import Floats

MAX_PANELS = 24
_FLAW_MARKS = {OVER_BUDGET: "rx", WRONG: "ro"}
_LOG_SPAN = 50  # values that span this factor get a logarithmic axis


def draw_sweep(name: str, grid: Grid, rows: list[Row]) -> Figure:
    along, *others = grid
    settings = points({field: grid[field] for field in others})
    panels = settings[:MAX_PANELS]
    columns = len(panels) if len(panels) <= 3 else math.ceil(math.sqrt(len(panels)))
    lines = math.ceil(len(panels) / columns)
    figure = new_figure(4.2 * columns + 2.6, 3.4 * lines + 0.4)
    legend: dict[str, Any] = {}
    policies = list(dict.fromkeys(name_in(row) for row in rows))
    for position, panel in enumerate(panels, start=1):
        axes = figure.add_subplot(lines, columns, position)
        own = [row for row in rows if all(row[field] == value for field, value in panel.items())]
        _draw(axes, along, grid[along], policies, own)
        axes.set_title(literal(point_text(panel, "\n")), size=10)
        legend |= {
            label: line for line, label in zip(*axes.get_legend_handles_labels(), strict=True)
        }
    cut = f" (first {MAX_PANELS} of {len(settings)} panels)" * (len(settings) > MAX_PANELS)
    figure.suptitle(plot_title(name, rows, cut))
    figure.legend(legend.values(), legend.keys(), loc="outside right center")
    return figure


def _draw(
    axes: Axes, along: str, values: list[object], policies: list[str], rows: list[Row]
) -> None:
    """A sweep that is not finished, or that has grown, may lack some rows."""
    x = _positions(axes, values)
    at = dict(zip(map(repr, values), x, strict=True))
    rows = sorted(rows, key=lambda row: at[repr(row[along])])
    for number, policy in enumerate(policies):
        own = [row for row in rows if name_in(row) == policy]
        x = np.array([at[repr(row[along])] for row in own])
        aoi, ci = np.array([Shown.of(row)[:2] for row in own], dtype=float).reshape(-1, 2).T
        axes.errorbar(x, aoi, ci, ms=4, capsize=2, label=literal(policy), **series_style(number))
        for flaw, mark in _FLAW_MARKS.items():
            if flawed := [i for i, row in enumerate(own) if flaw_of(row) == flaw]:
                axes.plot(x[flawed], aoi[flawed], mark, ms=11, mfc="none", label=flaw)
    if any(row["bound"] is not None for row in rows):
        bounds = {at[repr(row[along])]: row["bound"] for row in rows if row["bound_method"]}
        heights = np.array(list(bounds.values()), dtype=float)
        axes.plot(list(bounds), heights, "k_:", ms=10, label="lower bound")
    axes.set(xlabel=along, ylabel=f"weighted {figure_name(rows)}, with 95% interval")
    axes.grid(alpha=0.3)


def _positions(axes: Axes, values: list[object]) -> Floats:
    if all(isinstance(value, int | float) for value in values):
        x = np.array(values, dtype=float)
        if x.min() > 0 and x.max() >= _LOG_SPAN * x.min():
            axes.set_xscale("log")
        return x
    x, labels = np.arange(len(values), dtype=float), [literal(value_text(v)) for v in values]
    slanted: Any = {"rotation": 20, "ha": "right"} if len("".join(labels)) > 36 else {}
    axes.set_xticks(x, labels, **slanted)
    return x
