"""A sweep's plot: AoI along the first varied field, with a panel for each setting of the others."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from aoi_bench.reports.look import OFF_THE_SCALE, Look, highest_shown
from aoi_bench.reports.rows import OVER_BUDGET, WRONG, Row, Shown, figure_name, flaw_of
from aoi_bench.sweeps.grid import Grid, points, value_text
from aoi_gym.support.plotting import literal
from aoi_gym.support.types import Floats

MAX_PANELS = 24
_FLAW_MARKS = {OVER_BUDGET: "rx", WRONG: "ro"}
_LOG_SPAN = 50  # values that span this factor get a logarithmic axis


def draw_sweep(name: str, grid: Grid, rows: list[Row], look: Look | None = None) -> Figure:
    look, (along, *others) = look or Look(rows), grid
    settings = points({field: grid[field] for field in others})
    panels = settings[:MAX_PANELS]
    columns = len(panels) if len(panels) <= 3 else math.ceil(math.sqrt(len(panels)))
    columns = 1 if look.is_column else columns
    lines = math.ceil(len(panels) / columns)
    figure = look.figure(4.2 * columns + 2.6, 3.4 * lines + 0.4, 2.1 * lines + 0.6)
    for position, panel in enumerate(panels, start=1):
        axes = figure.add_subplot(lines, columns, position)
        own = [row for row in rows if all(row[field] == value for field, value in panel.items())]
        _draw(axes, along, grid[along], own, look)
        at = (f"{look.labels.field(field)}: {value_text(value)}" for field, value in panel.items())
        axes.set_title(literal("\n".join(at)), size="medium")
    cut = f" (first {MAX_PANELS} of {len(settings)} panels)" * (len(settings) > MAX_PANELS)
    if title := look.title(name, rows, cut) or cut:
        figure.suptitle(title)
    look.legend(figure)
    return figure


def _draw(axes: Axes, along: str, values: list[object], rows: list[Row], look: Look) -> None:
    """A sweep that is not finished, or that has grown, may lack some rows."""
    at, most = (
        dict(zip(map(repr, values), _positions(axes, values), strict=True)),
        highest_shown(rows),
    )
    policies, rows = (
        [row["policy"] for row in rows],
        sorted(rows, key=lambda row: at[repr(row[along])]),
    )
    for policy in dict.fromkeys(policies):
        own = [row for row in rows if row["policy"] == policy]
        x, style = np.array([at[repr(row[along])] for row in own]), look.style(own[0])
        aoi, ci = np.array([Shown.of(row)[:2] for row in own], dtype=float).reshape(-1, 2).T
        if (is_off := aoi > most).any():
            edge: Any = {"transform": axes.get_xaxis_transform(), "clip_on": False, "ms": 9}
            axes.plot(
                x[is_off], x[is_off] * 0 + 1, "", marker="$↑$", ls="", color=style["color"], **edge
            )
            axes.plot([], [], "k", marker="$↑$", ls="", ms=9, label=OFF_THE_SCALE)
        aoi[is_off] = np.nan
        axes.errorbar(x, aoi, np.minimum(ci, most), ms=4, capsize=2, **style)
        for flaw, mark in _FLAW_MARKS.items():
            if flawed := [i for i, row in enumerate(own) if flaw_of(row) == flaw]:
                axes.plot(x[flawed], aoi[flawed], mark, ms=11, mfc="none", label=flaw)
    if any(row["bound"] is not None for row in rows):
        bounds = {at[repr(row[along])]: row["bound"] for row in rows if row["bound_method"]}
        heights = np.array(list(bounds.values()), dtype=float)
        axes.plot(list(bounds), heights, "_:", color="grey", ms=10, label="lower bound")
    usual = f"weighted {figure_name(rows)}" + ", with 95% interval" * (not look.is_column)
    axes.set(xlabel=look.text(along, look.labels.field(along)), ylabel=look.text("result", usual))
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
