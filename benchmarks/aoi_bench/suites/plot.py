"""The suite's picture: each task's gain, beside the hand-made policy's and the bound."""

import textwrap
from typing import Any

from aoi_bench.reports.look import MOST_GAIN, Look
from aoi_bench.reports.rows import OVER_BUDGET, Row, Shown, caveats_in, is_inconsistent
from aoi_bench.reports.scales import scale_for_gains
from aoi_bench.suites.scoring import Standing
from aoi_gym.support.plotting import COLOURS, literal, visible

_TITLE_CHARACTERS = 60  # in a line


def draw_standings(title: str, standings: list[Standing], look: Look) -> None:
    (axes,) = look.make_panels((8, 2.0 + 0.34 * len(standings)), 1.1 + 0.2 * len(standings))
    colour = look.style(standings[0].scored)["color"]
    ink = visible("black")
    scale_for_gains(
        axes,
        "x",
        (Shown.of(one.scored).gain for one in standings if _has_bar(one.scored)),
        look.scale,
    )
    axes.axvline(0, color="grey", lw=1)
    for y, standing in enumerate(standings):
        shown, hand_made = Shown.of(standing.scored), Shown.of(standing.best_hand_made)
        if caveats := caveats_in(standing.scored):
            place = axes.get_yaxis_transform()
            axes.text(1.02, y, ", ".join(caveats), transform=place, va="center", color="red")
        if _has_bar(standing.scored):
            is_fair = standing.scored["feasible"]
            label = look.name(standing.scored) if is_fair else OVER_BUDGET
            style: Any = {"color": colour if is_fair else "red", "label": label, "capsize": 2}
            style |= {"ecolor": ink, "alpha": 0.5, "hatch": "" if is_fair else "//"}
            axes.barh(y, shown.gain, 0.6, xerr=shown.gain_ci, **style)
        for seed in filter(_has_bar, standing.seeds):
            axes.plot(Shown.of(seed).gain, y, ".", color=COLOURS[0], label="one seed")
        style = {"color": COLOURS[1], "label": "best hand-made policy", "ms": 5}
        axes.plot(hand_made.gain, y, "D", **style)
        if standing.central:
            style = {"color": ink, "label": look.name(standing.central), "ms": 5}
            axes.plot(Shown.of(standing.central).gain, y, "o", **style)
        if standing.bound_percent is not None:
            axes.plot(
                -standing.bound_percent,
                y,
                "|",
                color=ink,
                ms=14,
                mew=2,
                label=MOST_GAIN.replace("\n", " "),
            )
    axes.set_yticks(range(len(standings)), [literal(standing.task) for standing in standings])
    axes.set_xlabel(look.result(f"gain over {look.labels.reference([standings[0].reference])}, %"))
    axes.set(ylim=(len(standings) - 0.4, -0.6))
    look.set_title(
        look.text("title", "" if look.is_bare else textwrap.fill(title, _TITLE_CHARACTERS))
    )
    axes.grid(axis="x", alpha=0.3)
    axes.set_axisbelow(True)
    look.legend(loc="outside lower center", ncols=2 if look.is_column else 3)


def _has_bar(row: Row) -> bool:
    return row["aoi"] is not None and not is_inconsistent(row)
