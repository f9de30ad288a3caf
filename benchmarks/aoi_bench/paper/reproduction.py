"""`reproduce`: the paper's table and figures, with a report on where we agree."""

from dataclasses import dataclass
from pathlib import Path

from aoi_bench.comparing.protocol import Protocol
from aoi_bench.paper.claims import Claim, Claims, figure_claims, table_claims
from aoi_bench.paper.experiments import Curves, panel_rows, table_rows
from aoi_bench.paper.panels import PANELS
from aoi_bench.paper.report import summary, write_report
from aoi_bench.reports.files import PathLike, write_csv
from aoi_bench.reports.rows import Row
from aoi_gym import AoIError
from aoi_gym.support import checks
from aoi_gym.support.files import claimed, visible_files, write_atomically
from aoi_gym.support.progress import progress_bars


@dataclass(frozen=True, repr=False)
class Reproduction:
    """The rows of the table and of each panel, the paper's claims, and the written page."""

    table: list[Row]
    panels: dict[str, list[Row]]
    claims: list[Claim]
    page: Path
    quick: bool

    def __repr__(self) -> str:
        lines = [summary(self.table, self.claims)]
        if self.quick:
            lines.append(
                "Runs this short overspend from a cold start, so they are not meant to agree."
            )
        lines.append(f"The report is {self.page}")
        return "\n".join(lines)


def reproduce(
    out: PathLike = "reproduction",
    *,
    quick: bool = False,
    seed: int = 0,
    overwrite: bool = False,
    progress: bool = True,
) -> Reproduction:
    """Recompute Section VI of arXiv:2512.02332 into a folder, as `aoi-gym reproduce` does."""
    from aoi_bench.paper.figures import save_panel

    out = Path(out)
    seed = checks.whole("seed", seed, 0)
    slots, runs = (50_000, 4) if quick else (1_000_000, 10)
    protocol = Protocol(slots, runs, seed, warmup=0, start="cold")
    if visible_files(out) and not overwrite:
        raise AoIError(f"{out} is not empty; choose another --out, or pass --overwrite")
    with claimed(out), progress_bars(progress) as bars:
        update = bars.add("reproducing")
        update(0, "table")
        table = list(table_rows(protocol))
        write_csv(out / "table.csv", [row | {"version": 1} for row in table])
        results: dict[str, Curves] = {}
        for panel in PANELS:
            update((len(results) + 1) / (len(PANELS) + 1), panel.name)
            curves = results[panel.name] = Curves(panel, list(panel_rows(panel, protocol)))
            write_csv(out / f"{panel.name}.csv", [row | {"version": 1} for row in curves.rows])
            save_panel(curves, out)
        claims = Claims(list(table_claims(table)), list(figure_claims(results)))
        flags = " --quick" if quick else ""
        if seed != 0:
            flags += f" --seed {seed}"
        write_atomically(out / "README.md", write_report(protocol, flags, table, results, claims))
    panels = {name: curves.rows for name, curves in results.items()}
    return Reproduction(table, panels, claims.together(), out / "README.md", quick)
