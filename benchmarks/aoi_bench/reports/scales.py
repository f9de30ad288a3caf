"""Choosing an axis on which every figure has its true place, however far apart they lie.

A policy that starves a source can score anything. On a linear axis it would flatten all the others.
"""

import math
from collections.abc import Iterable
from typing import Literal

from matplotlib.axes import Axes
from matplotlib.ticker import (
    AutoLocator,
    FuncFormatter,
    LogLocator,
    NullFormatter,
    SymmetricalLogLocator,
)

Direction = Literal["x", "y"]
SCALES = ("auto", "linear", "log")

# All of these were chosen by eye.
LOG_SPAN = 50  # values that span this factor get a logarithmic axis
_FAR_APART = 3  # so do policies that differ by this factor in one scenario
_FEW_DECADES_SPAN = 30  # up to this factor, 2 and 5 get ticks as well as the powers of 10
_NEXT_TO_ZERO = 300  # a bound so many times under the figures is within a pixel or so of 0
_LINEAR_GAINS = 10.0  # in percent. An axis of gains is always linear this far from 0


def scale_for_results(
    axes: Axes,
    direction: Direction,
    scenarios: Iterable[list[float]],
    bounds: Iterable[float] = (),
    scale: str = "auto",
) -> None:
    """Make an axis logarithmic if need be. Each of `scenarios` lists its policies' figures."""
    scenarios = [figures for figures in scenarios if figures]
    everything = [figure for figures in scenarios for figure in figures]
    positive = [figure for figure in everything if figure > 0]
    if not positive or scale == "linear":
        return
    lowest, highest = min(positive), max(positive)
    if scale == "log":  # a figure of 0 needs a linear part, but a bound of 0 is left off
        make_logarithmic(axes, direction, highest / lowest, None if min(everything) else lowest)
        return
    are_far_apart = any(max(figures) > _FAR_APART * min(figures) for figures in scenarios)
    if highest < (_FAR_APART if are_far_apart else LOG_SPAN) * lowest:
        return
    # A penalty or its bound can be 0, or next to it. The axis is then linear below the figures.
    reaches_zero = min([*everything, *bounds]) < lowest / LOG_SPAN
    make_logarithmic(axes, direction, highest / lowest, lowest if reaches_zero else None)


def drawn_bound(bound: float | None, figures: Iterable[float]) -> float:
    """A bound next to 0 is drawn at 0. That looks the same, and cannot stretch a log axis."""
    if bound is None:
        return math.nan
    lowest = min((figure for figure in figures if figure > 0), default=0.0)
    return bound if bound >= lowest / _NEXT_TO_ZERO else 0.0


def bound_name(axes: Axes, direction: Direction, bounds: Iterable[float]) -> str:
    """For the legend. It says if a log axis cannot show all of the bound."""
    is_log = (axes.get_xscale() if direction == "x" else axes.get_yscale()) == "log"
    return "lower bound\n(left off near 0)" if is_log and 0 in bounds else "lower bound"


def scale_for_gains(
    axes: Axes, direction: Direction, gains: Iterable[float], scale: str = "auto"
) -> None:
    """Make an axis of gains, in percent, logarithmic on both sides if some policy loses widely."""
    gains = list(gains)
    worst_loss = max((-gain for gain in gains if gain < 0), default=0.0)
    leaves_linear_part = any(abs(gain) > _LINEAR_GAINS for gain in gains)
    if (scale == "log" and leaves_linear_part) or (
        scale == "auto" and 1 + worst_loss / 100 > _FAR_APART
    ):
        make_logarithmic(axes, direction, worst_loss / _LINEAR_GAINS, _LINEAR_GAINS)


def make_logarithmic(
    axes: Axes, direction: Direction, span: float, linear_below: float | None
) -> None:
    set_scale, axis = (
        (axes.set_xscale, axes.xaxis) if direction == "x" else (axes.set_yscale, axes.yaxis)
    )
    leading_digits = (1.0, 2.0, 5.0) if span < _FEW_DECADES_SPAN else (1.0,)
    if linear_below is None:
        set_scale("log")
        is_narrow = span < _FAR_APART  # and so may hold none of those ticks
        axis.set_major_locator(AutoLocator() if is_narrow else LogLocator(subs=leading_digits))
    else:
        threshold = 10.0 ** math.floor(math.log10(linear_below))
        set_scale("symlog", linthresh=threshold)
        axis.set_major_locator(SymmetricalLogLocator(base=10, linthresh=threshold))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}".replace("-", "−")))
    axis.set_minor_formatter(NullFormatter())
