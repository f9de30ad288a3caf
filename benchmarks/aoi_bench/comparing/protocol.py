"""How a comparison is measured, and which figures its rows get."""

import dataclasses
import math
from dataclasses import dataclass
from typing import cast

from aoi_bench.reports.files import Json
from aoi_bench.reports.rows import (
    COLUMNS,
    DETAIL_COLUMNS,
    DIFFERENCE_PARTS,
    DPP,
    ESTIMATE_COLUMNS,
    LENGTHS,
    PREFIXES,
    SETTINGS,
    Row,
)
from aoi_gym import Difference, Result, Scenario
from aoi_gym.evaluation import check_horizon, check_precision, default_lengths, horizon_lengths
from aoi_gym.spaces import Options
from aoi_gym.support import checks
from aoi_gym.support.limits import MAX_RUNS


@dataclass(frozen=True)
class Protocol:
    """How to measure, as in `evaluate`. None leaves a length to follow the scenario.

    Runs are many and short, because a policy in Python costs the same for one run as for a batch.
    `precision` is that of the difference from the reference, in percent. `version` is stored with
    a folder's points, and rises if the same settings come to mean other figures. From version 3 on,
    a policy and the reference are measured on the same slots.
    """

    slots: int | None = None
    runs: int | None = None
    seed: int = 0
    warmup: int | None = None
    start: str | None = None  # "cold" with a horizon, and otherwise "steady"
    precision: float | None = None
    details: bool = False
    version: int = 3
    horizon: int | None = None
    reference: str = DPP  # the label of the policy that the others are set against

    def __post_init__(self) -> None:
        for name, *limits in (("runs", 1, MAX_RUNS), ("slots", 2), ("warmup", 0)):
            if getattr(self, name) is not None:
                checks.whole(name, getattr(self, name), *limits)
        checks.whole("seed", self.seed, 0)
        if self.horizon is not None:
            horizon = check_horizon(self.horizon, self.runs, slots=self.slots, warmup=self.warmup)
            object.__setattr__(self, "horizon", horizon)
        if self.start is None:
            object.__setattr__(self, "start", "cold" if self.horizon else "steady")
        Options(start=cast(str, self.start))
        checks.flag("details", self.details)
        check_precision(self.precision, self.runs)

    @property
    def columns(self) -> tuple[str, ...]:
        columns = [*COLUMNS, *SETTINGS, *ESTIMATE_COLUMNS, "gain_percent", "gain_percent_ci"]
        if self.details:
            columns += DETAIL_COLUMNS
        if self.reference != DPP:
            columns += [f"{a}vs_reference{b}" for a in PREFIXES for b in DIFFERENCE_PARTS]
        return (*columns, *self.unusual())

    def unusual(self) -> Json:
        """Any horizon, and any reference but DPP. Rows and folders name only those."""
        given = {"horizon": self.horizon, "reference": self.reference}
        return {name: value for name, value in given.items() if value not in (None, DPP)}

    @property
    def pairs_slots(self) -> bool:
        return self.version >= 3

    def keywords(self) -> Json:
        """As `compare` and `sweep` take them, but for the reference, whose default is theirs."""
        fields = dataclasses.asdict(self)
        return {k: value for k, value in fields.items() if k not in ("version", "reference")}

    def settings(self, scenario: Scenario) -> Json:
        """The lengths, seed and start that `evaluate` is given."""
        settings = {name: getattr(self, name) for name in SETTINGS}
        return settings | {"horizon": self.horizon} if self.horizon else settings

    def resolved(self, scenario: Scenario) -> Json:
        """The settings of the first try. Each row has those that it was measured with."""
        given = self.settings(scenario)
        if self.horizon:
            lengths = horizon_lengths(scenario, self.horizon, self.runs)
        else:
            lengths = default_lengths(scenario, **{name: given[name] for name in LENGTHS})
        return given | lengths._asdict() | self.unusual()

    def figures(self, result: Result, reference: Result) -> Row:
        more = ("charge", "hastened", "rare_state_error", "consistent", "told", "borrowed")
        row: Row = result.figures() | {name: getattr(result, name) for name in more}
        differences = differences_of(result, reference)
        row |= difference_columns(
            differences, "vs_dpp" if self.reference == DPP else "vs_reference"
        )
        is_reference = result is reference and result.feasible and result.consistent
        for prefix, difference in differences.items():
            row[f"{prefix}verdict"] = "reference" if is_reference else difference.verdict
        row["note"] = f"{result.note} {differences['estimate_'].note}".strip() or None
        row |= {f"mean_{name}": row.pop(name) for name in ("penalty", "penalty_ci") if name in row}
        if result.measured_penalty:
            row["given_up"] = result.given_up
        row |= {k: None for k, v in row.items() if isinstance(v, float) and not math.isfinite(v)}
        return row | result.detailed_figures() if self.details else row


def differences_of(result: Result, reference: Result) -> dict[str, Difference]:
    """For each of `PREFIXES`."""
    return {
        prefix: result.versus(reference, prefix == "expected_", estimate=prefix == "estimate_")
        for prefix in PREFIXES
    }


def difference_columns(differences: dict[str, Difference], name: str) -> Row:
    """Such as `estimate_vs_dpp_percent`, for the name "vs_dpp". What is not finite is None."""
    row: Row = {}
    for prefix, each in differences.items():
        values = (each.mean, each.ci, each.percent, each.percent_ci)
        for part, value in zip(DIFFERENCE_PARTS, values, strict=True):
            row[f"{prefix}{name}{part}"] = value if math.isfinite(value) else None
    return row
