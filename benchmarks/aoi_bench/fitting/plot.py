"""A row of three panels for each link."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from aoi_bench.fitting.statistics import Modelled, Recorded
from aoi_gym import MarkovChannel, Trace
from aoi_gym.support.plotting import COLOURS, literal, new_figure, plain_text

_MOST_LINKS = 24
_STRETCHES = 200


@plain_text()
def draw_links(links: Mapping[str, Trace]) -> Figure:
    shown = list(itertools.islice(links.items(), _MOST_LINKS))
    figure = new_figure(11, 1.1 + 1.7 * len(shown))
    rows = figure.subplots(len(shown), 3, squeeze=False)
    for (name, trace), (over_time, bursts, memory) in zip(shown, rows, strict=True):
        _draw_losses(over_time, trace)
        _draw_statistics(bursts, memory, trace)
        over_time.set_title(literal(name), loc="left", size=10)
    for axes, label in zip(rows[-1], ("slot", "length, in slots", "lag, in slots"), strict=True):
        axes.set_xlabel(label)
    figure.legend(*rows[0, 2].get_legend_handles_labels(), loc="outside upper right", ncols=3)
    if len(shown) < len(links):
        figure.suptitle(f"The first {len(shown)} of {len(links)} links")
    return figure


def _draw_losses(axes: Any, trace: Trace) -> None:
    slots = len(trace.delivered)
    edges = np.unique(np.linspace(0, slots, min(_STRETCHES, slots // 20 + 1) + 1).astype(int))
    lost = np.add.reduceat(~trace.delivered, edges[:-1], dtype=np.int64) / np.diff(edges)
    axes.stairs(lost, edges, fill=True, color=COLOURS[0])
    axes.set(xlim=(0, slots), ylim=(0, 1), ylabel="share lost")
    axes.locator_params(axis="x", nbins=4, integer=True)


def _draw_statistics(bursts: Any, memory: Any, trace: Trace) -> None:
    slots = len(trace.delivered)
    log = Recorded(trace)
    lengths, lags = _log_spaced(2 * log.longest_burst), _log_spaced(min(slots // 4, 10_000))
    kinds: list[tuple[str, Recorded | Modelled, str, str]] = [
        ("log", log, ".", COLOURS[0]),
        ("fitted model", Modelled(trace.law, slots), "-", COLOURS[1]),
        (
            "independent losses",
            Modelled(MarkovChannel.independent(log.loss), slots),
            ":",
            COLOURS[7],
        ),
    ]
    bursts.set(xscale="log", yscale="log", ylabel="bursts so long\nor longer")
    bursts.set_ylim(0.3, 2 * max(5, log.bursts_of_at_least([1])[0]))
    for label, found, style, colour in kinds:
        counts = found.bursts_of_at_least(lengths)
        bursts.plot(lengths, np.where(counts > 0, counts, np.nan), style, color=colour)
        memory.plot(lags, found.autocorrelation(lags), style, color=colour, label=label)
    memory.set(xscale="log", ylabel="autocorrelation")


def _log_spaced(top: int) -> list[int]:
    return sorted({round(value) for value in np.geomspace(1, max(top, 10), 60)})
