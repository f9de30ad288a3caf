"""Choosing an axis on which every figure has its true place, however far apart they lie.

A policy that starves a source can score anything. On a linear axis it would flatten all the others.
"""

import math
from collections.abc import Iterable
from typing import Literal

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, SymmetricalLogLocator

Direction = Literal["x", "y"]

# All of these were chosen by eye.
LOG_SPAN = 50  # values that span this factor get a logarithmic axis
_FAR_APART = 3  # so do policies that differ by this factor in one scenario
_FEW_DECADES_SPAN = 30  # up to this factor, 2 and 5 get ticks as well as the powers of 10
_LINEAR_GAINS = 10.0  # in percent. An axis of gains is always linear this far from 0


def scale_for_results(
    axes: Axes, direction: Direction, scenarios: Iterable[list[float]], bounds: Iterable[float] = ()
) -> None:
    """Make an axis logarithmic if need be. Each of `scenarios` lists its policies' figures."""
    scenarios = [figures for figures in scenarios if figures]
    everything = [figure for figures in scenarios for figure in figures]
    positive = [figure for figure in everything if figure > 0]
    if not positive:
        return
    lowest, highest = min(positive), max(positive)
    are_far_apart = any(max(figures) > _FAR_APART * min(figures) for figures in scenarios)
    if highest < (_FAR_APART if are_far_apart else LOG_SPAN) * lowest:
        return
    # A penalty or its bound can be 0, or next to it. The axis is then linear below the figures.
    reaches_zero = min([*everything, *bounds]) < lowest / LOG_SPAN
    _make_logarithmic(axes, direction, highest / lowest, lowest if reaches_zero else None)


def scale_for_gains(axes: Axes, direction: Direction, gains: Iterable[float]) -> None:
    """Make an axis of gains, in percent, logarithmic on both sides if some policy loses widely."""
    worst_loss = max((-gain for gain in gains if gain < 0), default=0.0)
    if 1 + worst_loss / 100 > _FAR_APART:
        _make_logarithmic(axes, direction, worst_loss / _LINEAR_GAINS, _LINEAR_GAINS)


def _make_logarithmic(
    axes: Axes, direction: Direction, span: float, linear_below: float | None
) -> None:
    set_scale, axis = (
        (axes.set_xscale, axes.xaxis) if direction == "x" else (axes.set_yscale, axes.yaxis)
    )
    leading_digits = (1.0, 2.0, 5.0) if span < _FEW_DECADES_SPAN else (1.0,)
    if linear_below is None:
        set_scale("log")
        axis.set_major_locator(LogLocator(subs=leading_digits))
    else:
        threshold = 10.0 ** math.floor(math.log10(linear_below))
        set_scale("symlog", linthresh=threshold)
        axis.set_major_locator(SymmetricalLogLocator(base=10, linthresh=threshold))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}".replace("-", "−")))
    axis.set_minor_formatter(NullFormatter())
