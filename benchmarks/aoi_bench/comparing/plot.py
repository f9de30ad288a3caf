"""A benchmark's plots: the policies' AoI, each source's age and rate, and the age's tail."""

from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from aoi_bench.reports.look import Look
from aoi_bench.reports.rows import Row, Shown, axis_name, caveats_in, doubt_of, result_cells
from aoi_bench.reports.scales import LOG_SPAN, bound_name, drawn_bound, scale_for_results
from aoi_gym.support.plotting import visible

_MARKED_SOURCES = 40  # beyond this, markers and error bars would hide each other


def policies(name: str, rows: list[Row], look: Look) -> None:
    rows = look.labels.shown(rows)[::-1]
    (axes,) = look.make_panels((8, 1.8 + 0.5 * len(rows)), 0.7 + 0.3 * len(rows))
    axes.locator_params(axis="x", nbins=4 if look.is_column else 8)
    figures = [Shown.of(row).aoi for row in rows if row["aoi"] is not None]
    bounds = [] if rows[0]["bound"] is None else [drawn_bound(rows[0]["bound"], figures)]
    scale_for_results(axes, "x", [figures], bounds, look.scale)
    beside: Any = {"transform": axes.get_yaxis_transform(), "va": "center"}
    for y, row in enumerate(rows):
        if row["aoi"] is None:  # its label says that it cannot play
            continue
        shown = Shown.of(row)
        style: Any = look.style(row) | {"label": None, "linestyle": ""}
        cells = result_cells(row)
        axes.errorbar(shown.aoi, y, xerr=shown.aoi_ci, capsize=3, **style)
        if not look.is_bare:
            gain = f"gain {cells.gain}%: " if cells.gain else ""
            note = f"{cells.aoi} at rate {cells.rate}\n{gain}{cells.verdict}"
            axes.text(1.02, y, note, size=9, **beside)
    for bound in bounds:
        axes.axvline(
            bound, color=visible("black"), linestyle=":", label=bound_name(axes, "x", [bound])
        )
        axes.update_datalim([(bound, 0)])  # or the line may fall on the frame
        axes.autoscale_view(scaley=False)
        look.legend(loc="outside lower right", frameon=False)
    axes.set_yticks(range(len(rows)), [_style(look, row)["label"] for row in rows])
    axes.set(xlabel=look.result(axis_name(rows)), ylim=(-0.6, len(rows) - 0.4))
    look.set_title(look.title(name, reversed(rows)))
    axes.grid(axis="x", alpha=0.3)


def sources(name: str, all_rows: list[Row], look: Look) -> None:
    all_rows = look.labels.shown(all_rows)
    rows = [row for row in all_rows if row.get("source_aoi")]
    upper, lower = look.make_panels((9, 6), 4, count=2, sharex=True)
    x = np.arange(len(rows[0]["source_aoi"])) + 1.0
    labels = {"source_aoi": look.text("result", "mean age, slots")}
    labels |= {"source_rate": "transmissions per slot"}
    for axes, (column, label) in zip((upper, lower), labels.items(), strict=True):
        for number, row in enumerate(rows):
            y, ci = np.array(row[column]), np.array(row[f"{column}_ci"])
            style: Any = _style(look, row)
            if len(x) <= _MARKED_SOURCES:
                beside = 0.6 * ((number + 0.5) / len(rows) - 0.5)
                axes.errorbar(x + beside, y, ci, ms=4, capsize=2, **style | {"linestyle": ""})
            else:
                axes.plot(x, y, lw=1, **style | {"marker": ""})
                axes.fill_between(x, y - ci, y + ci, color=style["color"], alpha=0.25, lw=0)
        values = np.array([row[column] for row in rows])
        is_wide = look.scale == "auto" and values.max() > LOG_SPAN * values.min()
        is_log = column == "source_aoi" and (is_wide or look.scale == "log")
        axes.set(**{"yscale": "log"} if is_log else {"ylim": (0, None)})
        axes.set(ylabel=label, xlim=(0.4, len(x) + 0.6))
        axes.xaxis.set_major_locator(MaxNLocator(12, integer=True, min_n_ticks=1))
        axes.grid(alpha=0.3)
    for row in all_rows:
        if not row.get("source_aoi"):
            look.mention(upper, row, doubt_of(row) or "no details")
    look.set_title(look.title(name, rows, ": each source, with 95% intervals"))
    lower.set_xlabel("source")
    look.legend()


def tail(name: str, rows: list[Row], look: Look) -> None:
    ends = []
    least_chance = 1.0
    rows = look.labels.shown(rows)
    (axes,) = look.make_panels((9, 4.5), 3)
    for row in rows:
        if row.get("source_aoi") and row["deadlines"] is not None:
            x, y, ci = (np.array(row[key]) for key in ("deadlines", "violation", "violation_ci"))
            x, y, ci, style = x[y > 0], y[y > 0], ci[y > 0], _style(look, row)
            axes.plot(x, y, ms=4, markevery=0.1, **style)
            axes.fill_between(x, y - ci, y + ci, color=style["color"], alpha=0.2, lw=0)
            ends.append(x.max(initial=1))
            least_chance = y.min(initial=least_chance)
        else:
            look.mention(axes, row, doubt_of(row) or "no tail")
    is_wide = max(ends, default=1) > 10 * min(ends, default=1)
    axes.set(xlabel="deadline, slots", xscale="log" if is_wide else "linear")
    if look.scale != "linear":  # an interval that reaches 0 has no end on a log scale
        axes.set(yscale="log", ylim=(least_chance / 3, 2))
    axes.set_ylabel(look.text("result", "violation probability"))
    look.set_title(look.title(name, rows, ": the age's tail, with 95% intervals"))
    axes.grid(alpha=0.3)
    look.legend()


def _style(look: Look, row: Row) -> dict[str, Any]:
    return look.style(row) | {"label": look.name(row, caveats_in(row))}
