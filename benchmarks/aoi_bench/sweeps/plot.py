"""A sweep's plot: AoI along the first varied field, with a panel for each setting of the others."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from aoi_bench.reports.look import MOST_GAIN, Look, drawn
from aoi_bench.reports.rows import (
    GIVES_UP,
    NO_VERDICT,
    OVER_BUDGET,
    UNSETTLED,
    WRONG,
    Row,
    Shown,
    axis_name,
    caveats_in,
    reference_of,
)
from aoi_bench.reports.scales import (
    LOG_SPAN,
    bound_name,
    drawn_bound,
    make_logarithmic,
    scale_for_gains,
    scale_for_results,
)
from aoi_bench.sweeps.grid import Grid, points, value_text
from aoi_gym.support.plotting import literal
from aoi_gym.support.types import Floats

MAX_PANELS = 24
_CAVEAT_MARKS = {OVER_BUDGET: "rx", WRONG: "ro", UNSETTLED: "rs", NO_VERDICT: "rD", GIVES_UP: "rv"}


def draw_sweep(name: str, grid: Grid, rows: list[Row], look: Look, kind: str) -> None:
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
    size = (4.2 * columns + 2.6, 3.4 * lines + 0.4)
    all_axes = look.make_panels(size, 2.1 * lines + 0.6, len(panels), columns)
    for axes, panel in zip(all_axes, panels, strict=True):
        own = [row for row in rows if all(row[field] == value for field, value in panel.items())]
        _draw(axes, along, grid[along], own, look, kind)
        at = (
            f"{drawn(look.labels.field(field))}: {literal(value_text(value))}"
            for field, value in panel.items()
        )
        if panel:
            axes.set_title("\n".join(at), size="medium")
    cut = ""
    if len(settings) > MAX_PANELS:
        cut = f" (first {MAX_PANELS} of {len(settings)} panels)"
    look.set_title(look.title(name, look.labels.shown(rows), cut) or cut, above_panels=True)
    look.legend()


def _draw(
    axes: Axes, along: str, values: list[object], rows: list[Row], look: Look, kind: str
) -> None:
    """A sweep that is not finished, or that has grown, may lack some rows."""
    at = dict(zip(map(repr, values), _positions(axes, values), strict=True))
    references = [row for row in rows if row["policy"] == reference_of(row)]
    references.sort(key=lambda row: at[repr(row[along])])
    every_row, rows = rows, look.labels.shown(rows)
    policies = dict.fromkeys(row["policy"] for row in rows)
    playing = {row["policy"] for row in rows if row["aoi"] is not None}
    for row in rows:
        if row["aoi"] is None:
            why = "cannot play some" if row["policy"] in playing else "cannot play"
            look.mention(axes, row, why)
    if any(row["aoi"] is not None and math.isnan(_drawn(row, kind).value) for row in rows):
        axes.plot([], [], " ", label=_why_no_gain(references, look))
    rows = sorted(
        (row for row in rows if row["aoi"] is not None), key=lambda row: at[repr(row[along])]
    )
    _choose_scale(axes, along, rows, kind, look.scale)
    for own in filter(None, ([row for row in rows if row["policy"] == name] for name in policies)):
        x, style = np.array([at[repr(row[along])] for row in own]), look.style(own[0])
        y, ci = np.array([_drawn(row, kind) for row in own], dtype=float).T
        bars = ci if kind == "gain" else [np.minimum(ci, y), ci]  # no age or penalty is under 0
        axes.errorbar(x, y, bars, ms=5, capsize=2, **style)
        for caveat, mark in _CAVEAT_MARKS.items():
            marked = np.isfinite(y) & [caveat in caveats_in(row) for row in own]
            if marked.any():
                axes.plot(x[marked], y[marked], mark, ms=11, mfc="none", label=caveat)
    if any(row["bound"] is not None for row in references):
        x = np.array([at[repr(row[along])] for row in references])
        _draw_bound(axes, x, references, [Shown.of(row).aoi for row in rows], kind)
    axes.update_datalim([(x, 0) for x in at.values()], updatey=False)  # those with no figure too
    axes.autoscale_view(scaley=False)
    if kind != "gain" and axes.get_yscale() == "symlog":
        axes.set_ylim(bottom=0)
    if every_row:
        label = look.gain_label(every_row) if kind == "gain" else look.result(axis_name(every_row))
        axes.set_ylabel(label)
    axes.set_xlabel(drawn(look.labels.field(along)))
    axes.grid(alpha=0.3)


def _why_no_gain(references: list[Row], look: Look) -> str:
    why = "cannot play" if any(row["aoi"] is None for row in references) else "has 0"
    return f"no gain where\n{drawn(look.labels.reference(references))} {why}"


def _draw_bound(
    axes: Axes, x: Floats, references: list[Row], figures: list[float], kind: str
) -> None:
    y = np.array([drawn_bound(row["bound"], figures) for row in references])
    if kind == "gain":
        exact = np.array([row["bound"] for row in references], dtype=float)
        y, label = (
            100 - 100 * exact / [Shown.of(row).aoi or np.nan for row in references],
            MOST_GAIN,
        )
    else:
        label = bound_name(axes, "y", y)
        if axes.get_yscale() == "log":
            y[y == 0] = np.nan
    axes.plot(x, y, "_:", color="grey", ms=10, label=label)


def _choose_scale(axes: Axes, along: str, rows: list[Row], kind: str, scale: str) -> None:
    if kind == "gain":
        scale_for_gains(axes, "y", (Shown.of(row).gain for row in rows), scale)
        return
    by_point = itertools.groupby(rows, lambda row: repr(row[along]))
    figures = [[Shown.of(row).aoi for row in own] for _, own in by_point]
    bounds = (row["bound"] for row in rows if row["bound"] is not None)
    scale_for_results(axes, "y", figures, bounds, scale)


class _ErrorBar(NamedTuple):
    value: float
    ci: float


def _drawn(row: Row, kind: str) -> _ErrorBar:
    shown = Shown.of(row)
    if kind == "gain":
        return _ErrorBar(shown.gain, shown.gain_ci)
    return _ErrorBar(shown.aoi, shown.aoi_ci)


def _positions(axes: Axes, values: list[object]) -> Floats:
    if all(type(value) in (int, float) for value in values):
        x = np.array(values, dtype=float)
        if x.min() > 0 and x.max() >= LOG_SPAN * x.min():
            make_logarithmic(axes, "x", x.max() / x.min(), None)
        elif all(type(value) is int for value in values):
            axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
        return x
    x, labels = np.arange(len(values), dtype=float), [literal(value_text(v)) for v in values]
    slanted: Any = {"rotation": 20, "ha": "right"} if len("".join(labels)) > 36 else {}
    axes.set_xticks(x, labels, **slanted)
    return x
