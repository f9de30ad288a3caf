"""The suite's picture: each task's gain over DPP, beside the hand-made policy's and the bound."""

from typing import Any

from matplotlib.figure import Figure

from aoi_bench.reports.look import Look
from aoi_bench.reports.rows import OVER_BUDGET, WRONG, Shown, is_inconsistent
from aoi_bench.suites.scoring import Standing
from aoi_gym.support.plotting import COLOURS, literal

_WORST_SHOWN = 100


def draw_standings(title: str, entry: str, standings: list[Standing], look: Look) -> Figure:
    figure = look.figure(8, 2.0 + 0.34 * len(standings), 1.1 + 0.2 * len(standings))
    colour = look.style(standings[0].scored)["color"]
    axes = figure.subplots()
    axes.axvline(0, color="grey", lw=1)
    for y, standing in enumerate(standings):
        shown, hand_made = Shown.of(standing.scored), Shown.of(standing.best_hand_made)
        if shown.aoi is None or is_inconsistent(standing.scored):
            why = "cannot play" if shown.aoi is None else WRONG
            place = axes.get_yaxis_transform()
            axes.text(1.02, y, why, transform=place, va="center", color="red", size=9)
        else:
            is_fair = standing.scored["feasible"]
            label = literal(entry) if is_fair else OVER_BUDGET
            style: Any = {"color": colour if is_fair else "red", "label": label, "capsize": 2}
            style |= {"alpha": 0.5, "hatch": "" if is_fair else "//"}
            axes.barh(y, shown.gain, 0.6, xerr=shown.vs_dpp_percent_ci, **style)
        for seed in (row for row in standing.seeds if row["aoi"] and not is_inconsistent(row)):
            axes.plot(Shown.of(seed).gain, y, ".", color=COLOURS[0], label="one seed")
        style = {"color": COLOURS[1], "label": "best hand-made policy", "ms": 5}
        axes.plot(hand_made.gain, y, "D", **style)
        if standing.bound_percent is not None:
            axes.plot(-standing.bound_percent, y, "k|", ms=14, mew=2, label="lower bound")
    axes.set_yticks(range(len(standings)), [literal(standing.task) for standing in standings])
    axes.set_xlabel(look.result("gain over DPP, %"))
    axes.set(ylim=(len(standings) - 0.4, -0.6))
    # A policy that starves a source can lose by any amount, which would flatten all the others.
    if axes.get_xlim()[0] < -_WORST_SHOWN:
        axes.set(
            xlim=(-_WORST_SHOWN, _WORST_SHOWN / 2),
            xlabel=f"{axes.get_xlabel()}; cut off at the left",
        )
    axes.set_title(look.text("title", "" if look.is_column else title))
    axes.grid(axis="x", alpha=0.3)
    axes.set_axisbelow(True)
    legend = {label: mark for mark, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    figure.legend(
        legend.values(), legend.keys(), loc="outside lower center", ncols=2 if look.is_column else 3
    )
    return figure
