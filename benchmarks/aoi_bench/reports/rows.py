"""A row holds one policy's figures in one scenario, under the column names of the files."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

from aoi_gym.evaluation import format_rate

Row: TypeAlias = dict[str, Any]  # in strict JSON

COLUMNS = (
    *("policy", "aoi", "aoi_ci", "expected_aoi", "expected_aoi_ci", "rate", "rate_ci", "feasible"),
    *("vs_dpp", "vs_dpp_ci", "vs_dpp_percent", "vs_dpp_percent_ci", "verdict"),
    *("expected_vs_dpp_percent", "expected_vs_dpp_percent_ci", "expected_verdict"),
    *("bound", "bound_method", "gap_percent", "note"),
)
LENGTHS = ("slots", "runs", "warmup")
SETTINGS = ("slots", "runs", "seed", "warmup", "start")
ESTIMATE_COLUMNS = (
    *("estimate", "estimate_ci", "estimate_vs_dpp", "estimate_vs_dpp_ci"),
    *("estimate_vs_dpp_percent", "estimate_vs_dpp_percent_ci", "estimate_verdict"),
    *("estimate_gap_percent", "charge", "settled", "hastened", "consistent", "rare_state_error"),
    *("told", "borrowed"),
)
# For a scenario with a penalty, which its estimates and differences are then of. A sweep that
# varies the field `penalty` has a column of that name.
PENALTY_COLUMNS = ("mean_penalty", "mean_penalty_ci", "given_up")
UPLINK_COLUMNS = ("collision_share", "collision_share_ci", "central", "collapses")
DETAIL_COLUMNS = (
    *("source_aoi", "source_aoi_ci", "source_rate", "source_rate_ci", "peak_aoi", "peak_aoi_ci"),
    *("deadlines", "violation", "violation_ci"),
)
# Those that only some reports have. `is_violation` says that every source has a deadline.
FURTHER_COLUMNS = (
    *("gain_percent", "gain_percent_ci", "reference", "horizon", "is_violation"),
    *("seeds", "sampled", "env_options", "training_steps"),
)
ALL_COLUMNS = (
    *(*COLUMNS, *SETTINGS, *ESTIMATE_COLUMNS),
    *(*PENALTY_COLUMNS, *UPLINK_COLUMNS, *DETAIL_COLUMNS, *FURTHER_COLUMNS),
)
PREFIXES = ("", "expected_", "estimate_")  # of the columns for each of the three measures of AoI
DPP = "dpp"  # the label of the usual reference
# Each of the four parts of a difference, after `vs_dpp` or `vs_reference`.
DIFFERENCE_PARTS = ("", "_ci", "_percent", "_percent_ci")
VIOLATION = "violation probability"  # what the mean penalty is, if every source has a deadline
OVER_BUDGET, WRONG, UNSETTLED = "over the budget", "cannot be right", "not settled"
NO_VERDICT, GIVES_UP, COLLAPSES = "no verdict", "gives up sources", "collapses"


class Cells(NamedTuple):
    """The texts in one line of a table of results."""

    policy: str
    aoi: str
    rate: str
    gain: str
    gap: str
    verdict: str


class Shown(NamedTuple):
    """The figures of a row that tables and plots show."""

    aoi: float
    aoi_ci: float
    gain: float  # the percent by which it is lower than the reference's
    gain_ci: float
    gap_percent: float | None
    verdict: str

    @classmethod
    def of(cls, row: Row) -> "Shown":
        """The estimate's figures, or those of the true ages in a row that has no estimate."""
        prefix = _shown_prefix(row)
        figure = "estimate" if prefix else "aoi"
        # A penalty may have no interval, and one of 0 leaves nothing to give a percentage of.
        percent = f"{prefix}{versus(row)}_percent"
        names = (f"{figure}_ci", percent, f"{percent}_ci")
        ci, change, change_ci = (nan_if_none(row[name]) for name in names)
        gap, verdict = row[f"{prefix}gap_percent"], row[f"{prefix}verdict"]
        return cls(row[figure], ci, 0.0 - change, change_ci, gap, verdict)


def _shown_prefix(row: Row) -> str:
    return "" if row.get("estimate") is None else "estimate_"


def reference_of(row: Row) -> str:
    """The label of the policy that its verdicts and its gain go by."""
    return row.get("reference") or DPP


def reference_name(row: Row) -> str:
    """The same, in a sentence."""
    return row.get("reference") or "DPP"


def versus(row: Row) -> str:
    """What its columns with the difference from the reference are named after."""
    return "vs_dpp" if reference_of(row) == DPP else "vs_reference"


def with_gain(row: Row) -> Row:
    """The row, with the gain that tables show. Those of the first protocol keep their columns."""
    if "estimate" not in row:
        return row
    shown = Shown.of(row)
    gains = {"gain_percent": shown.gain, "gain_percent_ci": shown.gain_ci}
    return row | {name: None if math.isnan(value) else value for name, value in gains.items()}


def nan_if_none(value: float | None) -> float:
    return math.nan if value is None else value


def figure_name(rows: Iterable[Row]) -> str:
    """What the rows' estimates are of."""
    has_penalty = {row.get("mean_penalty") is not None for row in rows if row["aoi"] is not None}
    if len(has_penalty) == 2:
        return "AoI or penalty"
    return "penalty" if True in has_penalty else "AoI"


def axis_name(rows: Iterable[Row]) -> str:
    """The same, for a plot's axis or a paper's table, which have room to be more exact."""
    played = [row for row in rows if row["aoi"] is not None]
    if played and all(row.get("is_violation") for row in played):
        return VIOLATION
    return f"weighted {figure_name(played)}"


def is_inconsistent(row: Row) -> bool:
    """Whether its figures contradict each other or the bound. Older rows do not say."""
    return row.get("consistent") is False


def flaw_of(row: Row) -> str:
    """Why a row's figures cannot be set beside the others', if so."""
    if is_inconsistent(row):
        return WRONG
    return OVER_BUDGET if row["feasible"] is False else ""


def doubt_of(row: Row) -> str:
    """The gravest reason why a row cannot be called the best, if there is one."""
    if row["aoi"] is None:
        return "cannot play"
    if flaw := flaw_of(row):
        return flaw
    if row.get("collapses"):
        return COLLAPSES
    if row.get("settled") is False:
        return UNSETTLED
    return NO_VERDICT if Shown.of(row).verdict in ("unsettled", "undecided") else ""


def caveats_in(row: Row) -> list[str]:
    """All that a paper's table or a plot must say beside a row."""
    caveats = [doubt_of(row), GIVES_UP if row.get("given_up") else ""]
    if (limit := (row.get("env_options") or {}).get("queue_limit")) is not None:
        caveats.append(f"queue limit {limit:g}")
    return [caveat for caveat in caveats if caveat]


def excess_of(row: Row) -> float:
    """By how much its figure is above the reference's in the same slots. Rows are ranked by this.

    Their own figures may come from different slots, and so be in another order by chance.
    """
    excess: float = row[_shown_prefix(row) + versus(row)]
    return Shown.of(row).aoi if excess is None else excess  # if the reference cannot play


def name_in(row: Row) -> str:
    """The policy, as tables and plots name it."""
    return with_manner(row["policy"], row)


def with_manner(name: str, row: Row) -> str:
    """The name, and whether its actions were sampled, or it scheduled an uplink centrally."""
    marks = [mark for mark in ("central", "sampled") if row.get(mark)]
    return f"{name} ({', '.join(marks)})" if marks else name


def with_interval(value: float, ci: float, decimals: int, sign: str = "") -> str:
    """With one more decimal where the interval would show as 0, and none where it is wide."""
    if math.isnan(value):
        return ""
    if not math.isfinite(ci):
        return f"{value:{sign}.3g} ± inf"
    is_huge = abs(value) >= 1e7
    is_tiny = not sign and 0 < abs(value) < 1e-4  # a tiny signed difference shows as 0 instead
    if is_huge or is_tiny:
        digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(ci or abs(value)))
        return f"{value:{sign}.{min(max(digits, 2), 6)}e} ± {ci:.0e}"
    if ci >= 20:
        decimals = 0
    elif 0.05 <= ci * 10**decimals < 0.95:
        decimals += 1
    return f"{value:{sign}z.{decimals}f} ± {ci:.{decimals}f}"


def decimals_for(value: float) -> int:
    """How many decimals a figure is shown with. A penalty may be far below 1, and needs more."""
    if 0 < value < 1:
        return 3 - math.floor(math.log10(value))
    return 2 if value >= 100 else 3


def with_decimals(bound: float) -> str:
    return f"{bound:.3f}" if 1 <= bound < 1e7 else f"{bound:.4g}"


def _gap_text(percent: float) -> str:
    return f"{percent:.2f}" if percent < 1000 else "> 1000"


def result_cells(row: Row) -> Cells:
    """A row of `compare` as it stands in a `result_table`. Its note belongs below the table."""
    shown = Shown.of(row)
    if shown.aoi is None:
        return Cells(name_in(row), "", "", "", "", shown.verdict)
    gain = with_interval(shown.gain, shown.gain_ci, 2, "+")
    is_reference = row["policy"] == reference_of(row)  # also where it is over its budget
    return Cells(
        policy=name_in(row),
        aoi=with_interval(shown.aoi, shown.aoi_ci, decimals_for(shown.aoi)),
        rate=format_rate(row["rate"]),
        gain="" if is_reference or is_inconsistent(row) else gain,
        gap="" if shown.gap_percent is None or flaw_of(row) else _gap_text(shown.gap_percent),
        verdict=shown.verdict,
    )


def has_collision_share(rows: Iterable[Row]) -> bool:
    """Whether any row is from an uplink, so that a table needs a column for its collisions."""
    return any(row.get("collision_share") is not None for row in rows)


def result_table(rows: Sequence[Row]) -> tuple[list[str], list[list[str]]]:
    """The header and the lines. On an uplink, they have the percent of slots with a collision."""
    header = ["policy", figure_name(rows), "rate", "gain, %", "gap, %", "verdict"]
    lines = [list(result_cells(row)) for row in rows]
    if has_collision_share(rows):
        after_rate = header.index("rate") + 1
        header.insert(after_rate, "coll.")
        for line, row in zip(lines, rows, strict=True):
            share = row.get("collision_share")
            line.insert(after_rate, "" if share is None else f"{share:.1%}")
            line[-1] = COLLAPSES if doubt_of(row) == COLLAPSES else line[-1]
    return header, lines


def ranked(rows: list[Row]) -> list[Row]:
    """Best first. A policy over its budget, or whose figures cannot be right, comes last."""

    def place(row: Row) -> tuple[bool, bool, float]:
        return row["aoi"] is None, bool(flaw_of(row)), excess_of(row) or 0

    return sorted(rows, key=place)


def with_all_columns(rows: Sequence[Row]) -> list[Row]:
    """The rows, each with every column that any of them has."""
    blank = dict.fromkeys(name for row in rows for name in row)
    return [blank | row for row in rows]


def escapes_limit(row: Row) -> bool:
    """Whether it is DPP's, at a point of a sweep where the others have a `queue_limit`."""
    return bool(row["policy"] == DPP and row.get("queue_limit", "none") != "none")


def methods_in(rows: Iterable[Row]) -> list[str]:
    """The labels that have rows for training seeds, and one for their mean."""
    means = (row["policy"] for row in rows if row.get("seeds"))
    return [
        label.removesuffix("/mean") for label in dict.fromkeys(means) if label.endswith("/mean")
    ]
