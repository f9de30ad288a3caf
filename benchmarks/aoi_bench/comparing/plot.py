"""A benchmark's plots: the policies' AoI, each source's age and rate, and the age's tail."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from aoi_bench.reports.rows import Row, Shown, figure_name, flaw_of, name_in, result_cells
from aoi_bench.reports.titles import plot_title
from aoi_gym.support.plotting import COLOURS, literal, new_figure, series_style

_VERDICT_COLOURS = {"better": COLOURS[2], "worse": COLOURS[1]}
_MARKED_SOURCES = 40  # beyond this, markers and error bars would hide each other


def policies(name: str, rows: list[Row]) -> Figure:
    rows = [row for row in reversed(rows) if row["aoi"] is not None]
    figure = new_figure(8, 1.8 + 0.5 * len(rows))
    axes = figure.subplots()
    for y, row in enumerate(rows):
        shown = Shown.of(row)
        colour = COLOURS[7] if flaw_of(row) else _VERDICT_COLOURS.get(shown.verdict, COLOURS[0])
        axes.errorbar(shown.aoi, y, xerr=shown.aoi_ci, fmt="o", color=colour, capsize=4)
        _, aoi, rate, paired, _, verdict = result_cells(row)
        note = f"{aoi} at rate {rate}\n{paired + '%: ' if paired else ''}{verdict}"
        axes.text(1.02, y, note, transform=axes.get_yaxis_transform(), va="center", size=9)
    if rows[0]["bound"] is not None:
        axes.axvline(rows[0]["bound"], color="black", linestyle=":", label="lower bound")
        axes.legend(loc="upper right")
    axes.set_yticks(range(len(rows)), [literal(name_in(row)) for row in rows])
    axes.set(
        xlabel=f"weighted {figure_name(rows)}, with 95% interval", ylim=(-0.6, len(rows) - 0.4)
    )
    axes.set_title(plot_title(name, reversed(rows)))
    axes.grid(axis="x", alpha=0.3)
    return figure


def sources(name: str, rows: list[Row]) -> Figure:
    rows = [row for row in rows if row.get("source_aoi")]
    figure = new_figure(9, 6)
    panels = figure.subplots(2, sharex=True)
    x = np.arange(len(rows[0]["source_aoi"])) + 1.0
    labels = {"source_aoi": "mean age, slots", "source_rate": "transmissions per slot"}
    for axes, (column, label) in zip(panels, labels.items(), strict=True):
        for number, row in enumerate(rows):
            y, ci, style = np.array(row[column]), np.array(row[f"{column}_ci"]), _style(number, row)
            if len(x) <= _MARKED_SOURCES:
                beside = 0.6 * ((number + 0.5) / len(rows) - 0.5)
                axes.errorbar(x + beside, y, ci, linestyle="", ms=4, capsize=2, **style)
            else:
                axes.plot(x, y, lw=1, **style | {"marker": ""})
                axes.fill_between(x, y - ci, y + ci, color=style["color"], alpha=0.25, lw=0)
        axes.set(ylabel=label, ylim=(0, None), xlim=(0.4, len(x) + 0.6))
        axes.xaxis.set_major_locator(MaxNLocator(12, integer=True, min_n_ticks=1))
        axes.grid(alpha=0.3)
    panels[1].set_xlabel("source")
    return _finished(figure, plot_title(name, rows, ": each source, with 95% intervals"))


def tail(name: str, rows: list[Row]) -> Figure:
    figure = new_figure(9, 4.5)
    axes = figure.subplots()
    for number, row in enumerate(row for row in rows if row.get("source_aoi")):
        if row["deadlines"] is not None:
            x, y, ci = (np.array(row[key]) for key in ("deadlines", "violation", "violation_ci"))
            x, y, ci, style = x[y > 0], y[y > 0], ci[y > 0], _style(number, row)
            axes.plot(x, y, ms=3, **style)
            # An interval that reaches 0 has no end on this scale.
            low = np.maximum(y - ci, y / 10)
            axes.fill_between(x, low, y + ci, color=style["color"], alpha=0.2, lw=0)
    axes.set(xlabel="deadline, slots", ylabel="weighted chance that age exceeds it", yscale="log")
    axes.grid(alpha=0.3)
    return _finished(figure, plot_title(name, rows, ": the age's tail, with 95% intervals"))


def _style(number: int, row: Row) -> dict[str, Any]:
    label = literal(name_in(row)) + (flaw_of(row) and f" ({flaw_of(row)})")
    return series_style(number) | {"label": label}


def _finished(figure: Figure, title: str) -> Figure:
    figure.axes[0].set_title(title)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center")
    return figure
