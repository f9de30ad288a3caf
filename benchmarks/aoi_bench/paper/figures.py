"""The plot of one panel."""

from pathlib import Path

from aoi_bench.paper.experiments import Curves
from aoi_bench.paper.panels import BOUND, SCHEMES
from aoi_gym.support.plotting import COLOURS, new_figure, plain_text, save_figure, visible

_SYMBOLS = {"max_rate": "ρ", "channel_error": "ε", "feedback_error": "σ"}


@plain_text()
def save_panel(curves: Curves, folder: Path) -> None:
    panel = curves.panel
    figure = new_figure(1.5 + 3.5 * len(panel.members), 3.8)
    figure.suptitle(panel.title)
    for number, axes in enumerate(figure.subplots(1, len(panel.members), squeeze=False)[0]):
        for scheme, colour, marker in zip(SCHEMES, COLOURS, "os^", strict=False):
            aoi, ci = curves.of(scheme)[number], curves.of(scheme, "aoi_ci")[number]
            axes.errorbar(panel.values, aoi, ci, fmt=f"{marker}-", ms=4, color=colour, label=scheme)
        axes.plot(panel.values, curves.of(BOUND)[number], ":", color=visible("black"), label=BOUND)
        axes.set_title(f"{_SYMBOLS[panel.family]} = {panel.members[number]:g}", size=10)
        axes.set(xlabel=panel.axis, ylabel="weighted AoI")
        axes.grid(alpha=0.3)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=2 * len(panel.members))
    for suffix in ("png", "pdf"):
        save_figure(figure, folder / f"{panel.name}.{suffix}")
