"""The lower bound that goes with a comparison."""

from typing import Literal, TypeAlias

from aoi_bench.comparing.protocol import Protocol
from aoi_bench.reports.rows import Row
from aoi_gym import Bound, NotApplicableError, Scenario, lower_bound, theory
from aoi_gym.support import checks

# Whether to solve it. True stops a slow one early, and "full" waits for it.
BoundWanted: TypeAlias = bool | Literal["full"]
SWITCH = 'Pass bound="full" (--full-bound) to wait for a bound that was stopped.'


def check_wanted(wanted: object) -> None:
    if not (isinstance(wanted, str) and wanted == "full") and wanted not in (True, False):
        checks.refuse("bound", wanted, 'True, False, or "full" to wait for a slow one')


def bound_for(scenario: Scenario, protocol: Protocol, wanted: BoundWanted) -> Bound:
    """Over a horizon no long-run bound holds, and the paper's does if it starts cold."""
    if protocol.horizon is None:
        return lower_bound(scenario, quick=wanted != "full")
    if protocol.start != "cold":
        raise NotApplicableError("the finite-horizon bound needs a cold start")
    return Bound(theory.finite_horizon_bound(scenario, protocol.horizon), "finite-horizon bound")


def is_cut_short(row: Row) -> bool:
    return theory.CUT_SHORT in (row["bound_method"] or "")


def with_one_bound(rows: list[Row]) -> list[Row]:
    """One point's rows. If only some have a bound that was stopped, they get the full one."""
    full = [row for row in rows if row["bound"] and not is_cut_short(row)]
    if not full:
        return rows
    return [_with_bound_of(row, full[0]) if is_cut_short(row) else row for row in rows]


def _with_bound_of(row: Row, other: Row) -> Row:
    ratio = row["bound"] / other["bound"]
    names = (name for name in ("gap_percent", "estimate_gap_percent") if row[name] is not None)
    gaps = {name: (100 + row[name]) * ratio - 100 for name in names}
    return row | gaps | {name: other[name] for name in ("bound", "bound_method")}
