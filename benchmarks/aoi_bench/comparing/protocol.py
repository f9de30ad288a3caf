"""How a comparison is measured, and which figures its rows get."""

import dataclasses
import math
from dataclasses import dataclass

from aoi_bench.reports.files import Json
from aoi_bench.reports.rows import (
    COLUMNS,
    DETAIL_COLUMNS,
    ESTIMATE_COLUMNS,
    LENGTHS,
    PREFIXES,
    SETTINGS,
    Row,
)
from aoi_gym import Result, Scenario
from aoi_gym.evaluation import check_precision, default_lengths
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
    start: str = "steady"
    precision: float | None = None
    details: bool = False
    version: int = 3

    def __post_init__(self) -> None:
        for name, *limits in (("runs", 1, MAX_RUNS), ("slots", 2), ("warmup", 0)):
            if getattr(self, name) is not None:
                checks.whole(name, getattr(self, name), *limits)
        checks.whole("seed", self.seed, 0)
        Options(start=self.start)
        checks.flag("details", self.details)
        check_precision(self.precision, self.runs)

    @property
    def columns(self) -> tuple[str, ...]:
        usual = (*COLUMNS, *SETTINGS, *ESTIMATE_COLUMNS)
        return (*usual, *DETAIL_COLUMNS) if self.details else usual

    @property
    def pairs_slots(self) -> bool:
        return self.version >= 3

    def keywords(self) -> Json:
        """As `compare` and `sweep` take them."""
        return {k: value for k, value in dataclasses.asdict(self).items() if k != "version"}

    def settings(self, scenario: Scenario) -> Json:
        """The lengths, seed and start that `evaluate` is given."""
        return {name: getattr(self, name) for name in SETTINGS}

    def resolved(self, scenario: Scenario) -> Json:
        """The settings of the first try. Each row has those that it was measured with."""
        given = self.settings(scenario)
        lengths = default_lengths(scenario, **{name: given[name] for name in LENGTHS})
        return given | lengths._asdict()

    def figures(self, result: Result, reference: Result) -> Row:
        more = ("charge", "hastened", "rare_state_error", "consistent", "told", "borrowed")
        row: Row = result.figures() | {name: getattr(result, name) for name in more}
        for prefix in PREFIXES:
            expected, estimate = prefix == "expected_", prefix == "estimate_"
            difference = result.versus(reference, expected, estimate=estimate)
            is_reference = result is reference and result.feasible and result.consistent
            row |= {
                f"{prefix}vs_dpp": difference.mean,
                f"{prefix}vs_dpp_ci": difference.ci,
                f"{prefix}vs_dpp_percent": difference.percent,
                f"{prefix}vs_dpp_percent_ci": difference.percent_ci,
                f"{prefix}verdict": "reference" if is_reference else difference.verdict,
            }
        row["note"] = f"{result.note} {difference.note}".strip() or None
        row |= {f"mean_{name}": row.pop(name) for name in ("penalty", "penalty_ci") if name in row}
        if result.measured_penalty:
            row["given_up"] = result.given_up
        row |= {k: None for k, v in row.items() if isinstance(v, float) and not math.isfinite(v)}
        return row | result.detailed_figures() if self.details else row
