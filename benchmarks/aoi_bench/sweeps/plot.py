"""A sweep's plot: AoI along the first varied field, with a panel for each setting of the others."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from aoi_bench.reports.look import LOG_SPAN, OFF_THE_SCALE, Look, has_diverged
from aoi_bench.reports.rows import OVER_BUDGET, UNSETTLED, WRONG, Row, Shown, caveat_of, figure_name
from aoi_bench.sweeps.grid import Grid, points, value_text
from aoi_gym.support.plotting import literal
from aoi_gym.support.types import Floats

MAX_PANELS = 24
_CAVEAT_MARKS = {OVER_BUDGET: "rx", WRONG: "ro", UNSETTLED: "rs"}


def draw_sweep(name: str, grid: Grid, rows: list[Row], look: Look, kind: str) -> Figure:
    along, *others = grid
    settings = points({field: grid[field] for field in others})
    panels = settings[:MAX_PANELS]
    if look.is_column:
        columns = 1
    elif len(panels) <= 3:
        columns = len(panels)
    else:
        columns = math.ceil(math.sqrt(len(panels)))
    lines = math.ceil(len(panels) / columns)
    figure = look.figure(4.2 * columns + 2.6, 3.4 * lines + 0.4, 2.1 * lines + 0.6)
    for position, panel in enumerate(panels, start=1):
        axes = figure.add_subplot(lines, columns, position)
        own = [row for row in rows if all(row[field] == value for field, value in panel.items())]
        _draw(axes, along, grid[along], own, look, kind)
        at = (f"{look.labels.field(field)}: {value_text(value)}" for field, value in panel.items())
        axes.set_title(literal("\n".join(at)), size="medium")
    cut = ""
    if len(settings) > MAX_PANELS:
        cut = f" (first {MAX_PANELS} of {len(settings)} panels)"
    if title := look.title(name, rows, cut) or cut:
        figure.suptitle(title)
    look.legend(figure)
    return figure


def _draw(
    axes: Axes, along: str, values: list[object], rows: list[Row], look: Look, kind: str
) -> None:
    """A sweep that is not finished, or that has grown, may lack some rows."""
    at = dict(zip(map(repr, values), _positions(axes, values), strict=True))
    policies = dict.fromkeys(row["policy"] for row in rows)
    rows = sorted(
        (row for row in rows if row["aoi"] is not None), key=lambda row: at[repr(row[along])]
    )
    usual = [_drawn(row, kind).value for row in rows if not has_diverged(row)] or [0.0]
    for own in filter(None, ([row for row in rows if row["policy"] == name] for name in policies)):
        x, style = np.array([at[repr(row[along])] for row in own]), look.style(own[0])
        y, ci = np.array([_drawn(row, kind) for row in own], dtype=float).T
        is_off = np.array(list(map(has_diverged, own))) & ((y > max(usual)) | (y < min(usual)))
        if is_off.any():
            _mark_off_the_scale(axes, x[is_off], style, is_above=kind == "aoi")
        y[is_off] = np.nan
        axes.errorbar(x, y, np.minimum(ci, 3 * np.abs(usual).max()), ms=5, capsize=2, **style)
        for caveat, mark in _CAVEAT_MARKS.items():
            if flawed := [
                i for i, row in enumerate(own) if caveat_of(row) == caveat and not is_off[i]
            ]:
                axes.plot(x[flawed], y[flawed], mark, ms=11, mfc="none", label=caveat)
    references = [row for row in rows if row["policy"] == "dpp" and row["bound_method"]]
    if any(row["bound"] is not None for row in references):
        y = np.array([row["bound"] for row in references], dtype=float)
        if kind == "gain":
            y = 100 - 100 * y / [Shown.of(row).aoi or np.nan for row in references]
        x = np.array([at[repr(row[along])] for row in references])
        axes.plot(x, y, "_:", color="grey", ms=10, label="lower bound")
    label = "gain over DPP, %" if kind == "gain" else f"weighted {figure_name(rows)}"
    axes.set(xlabel=look.text(along, look.labels.field(along)), ylabel=look.result(label))
    axes.grid(alpha=0.3)


class _ErrorBar(NamedTuple):
    value: float
    ci: float


def _drawn(row: Row, kind: str) -> _ErrorBar:
    shown = Shown.of(row)
    if kind == "gain":
        return _ErrorBar(shown.gain, shown.vs_dpp_percent_ci)
    return _ErrorBar(shown.aoi, shown.aoi_ci)


def _mark_off_the_scale(axes: Axes, x: Floats, style: dict[str, Any], is_above: bool) -> None:
    """With the policy's own marker on the edge, and an arrow beyond it."""
    edge: Any = {"transform": axes.get_xaxis_transform(), "clip_on": False, "linestyle": ""}
    arrow: Any = {"marker": "$↑$" if is_above else "$↓$", "ms": 7, "color": "black", "mew": 0.3}
    y = np.full(len(x), 0.93 if is_above else 0.07)
    axes.plot(x, y, ms=4, **style | edge | {"label": None})
    axes.plot(x, y + (0.045 if is_above else -0.045), **arrow, **edge, label=OFF_THE_SCALE)


def _positions(axes: Axes, values: list[object]) -> Floats:
    if all(type(value) in (int, float) for value in values):
        x = np.array(values, dtype=float)
        if x.min() > 0 and x.max() >= LOG_SPAN * x.min():
            axes.set_xscale("log")
        return x
    x, labels = np.arange(len(values), dtype=float), [literal(value_text(v)) for v in values]
    slanted: Any = {"rotation": 20, "ha": "right"} if len("".join(labels)) > 36 else {}
    axes.set_xticks(x, labels, **slanted)
    return x
