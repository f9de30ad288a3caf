"""A row holds one policy's figures in one scenario, under the column names of the files."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

from aoi_gym.evaluation import TRUTH, format_rate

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
PENALTY_COLUMNS = ("mean_penalty", "mean_penalty_ci")
DETAIL_COLUMNS = (
    *("source_aoi", "source_aoi_ci", "source_rate", "source_rate_ci", "peak_aoi", "peak_aoi_ci"),
    *("deadlines", "violation", "violation_ci"),
)
PREFIXES = ("", "expected_", "estimate_")  # of the columns for each of the three measures of AoI
OVER_BUDGET, WRONG, UNSETTLED = "over the budget", "cannot be right", "not settled"
RESULT_HEADER = ("policy", "AoI", "rate", "gain, %", "gap, %", "verdict")


class Shown(NamedTuple):
    """The figures of a row that tables and plots show."""

    aoi: float
    aoi_ci: float
    vs_dpp_percent: float
    vs_dpp_percent_ci: float
    gap_percent: float | None
    verdict: str

    @property
    def gain(self) -> float:
        """The percent by which it is lower than DPP's. Files hold this with the other sign."""
        return 0.0 - self.vs_dpp_percent

    @classmethod
    def of(cls, row: Row) -> "Shown":
        """The estimate's figures, or those of the true ages in a row that has no estimate."""
        if row.get("estimate") is None:
            return cls(*(row[name] for name in cls._fields))
        # A penalty may have no interval, and one of 0 leaves nothing to give a percentage of.
        names = ("ci", "vs_dpp_percent", "vs_dpp_percent_ci")
        ci, percent, percent_ci = (nan_if_none(row[f"estimate_{name}"]) for name in names)
        gap, verdict = row["estimate_gap_percent"], row["estimate_verdict"]
        return cls(row["estimate"], ci, percent, percent_ci, gap, verdict)


def nan_if_none(value: float | None) -> float:
    return math.nan if value is None else value


def figure_name(rows: Iterable[Row]) -> str:
    """What the rows' estimates are of."""
    kinds = {row.get("mean_penalty") is not None for row in rows if row["aoi"] is not None}
    return "AoI or penalty" if len(kinds) == 2 else "penalty" if True in kinds else "AoI"


def result_header(rows: Iterable[Row]) -> tuple[str, ...]:
    return (RESULT_HEADER[0], figure_name(rows), *RESULT_HEADER[2:])


def is_inconsistent(row: Row) -> bool:
    """Whether its figures contradict each other or the bound. Older rows do not say."""
    return row.get("consistent") is False


def flaw_of(row: Row) -> str:
    """Why a row's figures cannot be set beside the others', if so."""
    if is_inconsistent(row):
        return WRONG
    return OVER_BUDGET * (row["feasible"] is False)


def caveat_of(row: Row) -> str:
    """What a paper's table or figure must say beside a row, if anything."""
    if row["aoi"] is None:
        return "cannot play"
    return flaw_of(row) or UNSETTLED * (row.get("settled") is False)


def name_in(row: Row) -> str:
    """The policy, as tables and plots name it."""
    return f"{row['policy']}{' (sampled)' * bool(row.get('sampled'))}"


def with_interval(value: float, ci: float, decimals: int, sign: str = "") -> str:
    """With one more decimal where the interval would show as 0, and none where it is wide."""
    if math.isnan(value):
        return ""
    if not math.isfinite(ci):
        return f"{value:{sign}.3g} ± ∞"
    if abs(value) >= 1e7 or 0 < abs(value) < 1e-4 * (not sign):
        digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(ci or abs(value)))
        return f"{value:{sign}.{min(max(digits, 2), 6)}e} ± {ci:.0e}"
    decimals = 0 if ci >= 20 else decimals + (0.05 <= ci * 10**decimals < 0.95)
    return f"{value:{sign}z.{decimals}f} ± {ci:.{decimals}f}"


def decimals_for(value: float) -> int:
    """A penalty may be far below 1."""
    return 2 if value >= 100 else 3 - math.floor(math.log10(value)) if 0 < value < 1 else 3


def _gap_text(percent: float) -> str:
    return f"{percent:.2f}" if percent < 1000 else "> 1000"


def result_cells(row: Row) -> list[str]:
    """A row of `compare` under RESULT_HEADER. Its note belongs below the table."""
    shown = Shown.of(row)
    if shown.aoi is None:
        return [name_in(row), "", "", "", "", shown.verdict]
    paired = with_interval(shown.gain, shown.vs_dpp_percent_ci, 2, "+")
    return [
        name_in(row),
        with_interval(shown.aoi, shown.aoi_ci, decimals_for(shown.aoi)),
        format_rate(row["rate"]),
        "" if shown.verdict == "reference" or is_inconsistent(row) else paired,
        "" if shown.gap_percent is None or flaw_of(row) else _gap_text(shown.gap_percent),
        shown.verdict,
    ]


def ranked(rows: list[Row]) -> list[Row]:
    """Best first. A policy over its budget, or whose figures cannot be right, comes last."""

    def place(row: Row) -> tuple[bool, bool, float]:
        return row["aoi"] is None, bool(flaw_of(row)), Shown.of(row).aoi or 0

    return sorted(rows, key=place)


def with_all_columns(rows: Sequence[Row]) -> list[Row]:
    """The rows, each with every column that any of them has."""
    blank = dict.fromkeys(name for row in rows for name in row)
    return [blank | row for row in rows]


def told_notes(rows: Iterable[Row]) -> list[str]:
    """What each policy was told, unless all were told the truth."""
    told: dict[str, dict[str, None]] = {}
    for row in filter(lambda row: row.get("told"), rows):
        told.setdefault(row["policy"], {})[row["told"]] = None
    groups: dict[str, list[str]] = {}
    for policy, own in told.items():
        groups.setdefault(" or ".join(own) + ", by point" * (len(own) > 1), []).append(policy)
    if len(groups) == 1:
        return [f"Told {text}." for text in groups if text != TRUTH]
    return [f"{', '.join(policies)}: told {text}." for text, policies in groups.items()]


def notes_of(rows: Iterable[Row], where: Callable[[Row], str] | None = None) -> list[str]:
    """What the policies were told, their env options and their notes: each once, after them.

    `where` names a row's point, for a note that a policy does not have at every point.
    """
    about: dict[str, dict[str, None]] = {}
    for row in (rows := list(rows)):
        is_general = all(r["note"] == row["note"] for r in rows if r["policy"] == row["policy"])
        at = f" at {where(row)}" if where and not is_general else ""
        options = ", ".join(f"{k}={v!r}" for k, v in (row.get("env_options") or {}).items())
        for note in filter(None, [options and f"played with {options}.", row["note"]]):
            about.setdefault(note, {})[row["policy"] + at * (note == row["note"])] = None
    return told_notes(rows) + [f"{', '.join(names)}: {note}" for note, names in about.items()]
