"""The report that sets the paper's figures beside ours."""

from collections.abc import Iterable

from aoi_bench.comparing.protocol import Protocol
from aoi_bench.paper.claims import Claim, Claims, table_verdict
from aoi_bench.paper.experiments import Curves
from aoi_bench.reports.rows import Row
from aoi_bench.reports.tables import markdown
from aoi_gym import __version__

_INTRODUCTION = """\
# The paper, reproduced

`aoi-gym reproduce{flags}` wrote this page, with aoi-gym {release}. It recomputes Section VI of
arXiv:2512.02332 with a cold start, no warm-up, V = 1, and {runs} runs of {slots:,} slots from seed
{seed}. ± is a 95% interval. Nothing is tuned to fit. Each plot has a PDF beside it, and a CSV with
every point's interval and rate.

{summary}

## What we had to assume

- **Lagrange greedy and the cyclic scheduler are reconstructions.** The paper defines neither.
- **Axes.** The paper's text gives no axis ranges, and its captions leave out the field that tells a
  panel's curves apart. Our choices stand above each plot. Ranges of improvement depend on them, so
  a range agrees if ours lies inside the paper's, give or take 0.25 points.
- **Gaps** are read as differences in slots from DPP with ACK/NACK, at the two ends of the axis.
  The percentages beside them are of DPP's AoI, and can move the other way.
- **Feedback with no delay** uses the exact belief. The paper's simplified update is wrong for
  D = 0, where it multiplies the correction by ε.

From a cold start, DPP overspends until its queue has filled. {over} of the {measured} simulated
figures have a rate more than 0.1% over the budget, by {worst:.1f}% at most, which lowers their AoI
by about as much. The CSV files mark them as not feasible.
"""


def write_report(
    protocol: Protocol,
    flags: str,
    table: list[Row],
    results: dict[str, Curves],
    claims: Claims,
) -> str:
    simulated = [row for row in table if row["rate"]]
    for panel, rows in results.values():
        for row in rows:
            if row["rate"]:
                budget = panel.scenario(row[panel.axis], row[panel.family]).max_rate
                simulated.append(row | {"max_rate": budget})
    introduction = _INTRODUCTION.format(
        flags=flags,
        release=__version__,
        summary=summary(table, claims.together()),
        over=sum(not row["feasible"] for row in simulated),
        measured=len(simulated),
        worst=100 * (max(row["rate"] / row["max_rate"] for row in simulated) - 1),
        **protocol.keywords(),
    )
    parts = [
        introduction,
        "## The four-source table\n",
        "Bounds must match to the printed digit, the cyclic column be at most 1% above the paper's,"
        "\nand the rest within 0.5%.\n",
        markdown(("scheme", "ρ", "paper", "ours", "rate", "verdict"), _table_cells(table)),
        _claims(claims.table),
        "## The figures' ranges and trends\n",
        _claims(claims.figures),
        "## The figures\n",
        *map(_panel, results.values()),
    ]
    return "\n".join(parts)


def summary(table: list[Row], stated: list[Claim]) -> str:
    return (
        f"{sum(map(table_verdict, table))} of the table's {len(table)} entries agree, and "
        f"{sum(claim.agrees for claim in stated)} of {len(stated)} stated ranges and trends."
    )


def _verdict(agrees: bool) -> str:
    return "agrees" if agrees else "**differs**"


def _table_cells(table: list[Row]) -> Iterable[list[str]]:
    schemes = [row["scheme"] for row in table]
    for row in sorted(table, key=lambda row: schemes.index(row["scheme"])):
        ours = "none" if row["aoi"] is None else f"{row['aoi']:.3f}"
        yield [
            row["scheme"],
            f"{row['max_rate']:.3g}",
            "none" if row["paper"] is None else f"{row['paper']:.2f}",
            ours if row["rate"] is None else f"{ours} ± {row['aoi_ci']:.3f}",
            "" if row["rate"] is None else f"{row['rate']:.4f}",
            _verdict(table_verdict(row)),
        ]


def _claims(claims: list[Claim]) -> str:
    rows = ([claim.paper, claim.ours, _verdict(claim.agrees)] for claim in claims)
    return markdown(("the paper says", "we find", "verdict"), rows)


def _panel(curves: Curves) -> str:
    panel = curves.panel
    members = " and ".join(f"{member:g}" for member in panel.members)
    return (
        f"### {panel.title}\n\nStated: {panel.stated}. Assumed: {panel.axis} from "
        f"{panel.values[0]:g} to {panel.values[-1]:g}, and `{panel.family}` {members}.\n\n"
        f"![{panel.title}]({panel.name}.png)\n"
    )
