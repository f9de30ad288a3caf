"""The picture of learning curves: the gain over DPP, and under it the rate."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from aoi_bench.reports.files import Json
from aoi_bench.reports.look import MOST_GAIN, Look
from aoi_bench.reports.rows import OVER_BUDGET, Row
from aoi_bench.reports.scales import scale_for_gains
from aoi_gym.support.plotting import visible

_MARGIN = 0.05  # of the span of the means, above the best of them


def draw_curves(methods: list[tuple[list[Row], list[Any]]], about: Json, look: Look) -> None:
    """Each of `methods` has its rows, and its mean over seeds as `MeanPoint`s."""
    upper, lower = look.make_panels((8, 5), 3.4, count=2, sharex=True, height_ratios=(3, 1))
    ink = visible("black")
    upper.axhline(0, color=ink, lw=1, label="DPP")
    means = [0.0]
    if about["bound"] is not None:
        means.append(100 * (1 - about["bound"] / about["dpp"]))
        upper.axhline(means[-1], color=ink, ls=":", lw=1, label=MOST_GAIN)
    for rows, points in methods:
        steps, seeds, gain, ci, rate, is_over = map(np.array, zip(*points, strict=True))
        style: Any = look.style(rows[0]) | {"markersize": 4}
        # A line through means of different seeds would look like learning.
        is_whole = seeds == len({row["training_seed"] for row in rows})
        upper.plot(steps[is_whole], gain[is_whole], **style)
        low, high = (gain - ci)[is_whole], (gain + ci)[is_whole]
        upper.fill_between(steps[is_whole], low, high, color=style["color"], alpha=0.15, lw=0)
        if not is_whole.all():
            apart = {"linestyle": "", "label": look.name(rows[0], ["fewer seeds"])}
            upper.plot(steps[~is_whole], gain[~is_whole], **style | apart)
        if is_over.any():
            upper.plot(steps[is_over], gain[is_over], "x", color="red", ms=8, label=OVER_BUDGET)
        lower.plot(steps, rate, **style | {"label": None})
        means += gain[np.isfinite(gain)].tolist()
    lower.axhline(about["max_rate"], color=ink, ls="--", lw=1, label="budget")

    # Early intervals can be far wider than all the means, so those set the limits.
    scale_for_gains(upper, "y", means, look.scale)
    if upper.get_yscale() == "symlog":
        _linear_up_to_the_best(upper, means)
    to_axis = upper.yaxis.get_transform()
    low, high = to_axis.transform(np.array([min(means), max(means)]))
    margin = _MARGIN * (high - low) or 1.0
    upper.set_ylim(*to_axis.inverted().transform(np.array([low - margin, high + margin])))
    upper.set(xscale="log", ylabel=look.result("gain over DPP, %"))
    look.set_title(look.title(about["scenario_name"], []))
    lower.set(xscale="log", xlabel="training steps", ylabel="rate")
    for axes in (upper, lower):
        axes.grid(alpha=0.3)
    look.legend()


def _linear_up_to_the_best(axes: Axes, gains: list[float]) -> None:
    """Untrained policies lose by thousands of percent, but the gains are what is to be read."""
    ticks = MaxNLocator(3, steps=[1, 2, 5, 10]).tick_values(0, max(*gains, 1))
    losses = -(10.0 ** np.arange(2, np.log10(max(-min(gains), 100)) + 1))
    axes.set_yscale("symlog", linthresh=ticks[-1], linscale=2)
    all_ticks = [*losses, -ticks[-1], *ticks]
    axes.set_yticks(all_ticks, [f"{tick:g}".replace("-", "−") for tick in all_ticks])
    axes.minorticks_off()
