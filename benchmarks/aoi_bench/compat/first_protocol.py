"""Version 1 of the protocol. It is frozen, so that a sweep begun under it ends under it."""

import math
from dataclasses import dataclass

from aoi_bench.comparing import protocol
from aoi_bench.reports.files import Json
from aoi_bench.reports.rows import COLUMNS, SETTINGS, Row
from aoi_gym import Result, Scenario
from aoi_gym.evaluation import half_width, standard_error
from aoi_gym.model import scales
from aoi_gym.support import checks

SLOTS, RUNS = 20_000, 256


@dataclass(frozen=True)
class Protocol(protocol.Protocol):
    """A protocol of version 1, or of any later one."""

    def __post_init__(self) -> None:
        super().__post_init__()
        asks_more = self.details or self.precision is not None
        if checks.whole("the protocol's version", self.version, 1) == 1 and asks_more:
            checks.refuse("the protocol's version", 1, "2 for precision or details")

    @property
    def columns(self) -> tuple[str, ...]:
        return (*COLUMNS, *SETTINGS) if self.version == 1 else super().columns

    def settings(self, scenario: Scenario) -> Json:
        given = super().settings(scenario)
        if self.version > 1:
            return given
        fixed = {"slots": SLOTS, "runs": RUNS, "warmup": warmup(scenario)}
        return given | {name: value for name, value in fixed.items() if given[name] is None}

    def figures(self, result: Result, reference: Result) -> Row:
        return (figures if self.version == 1 else super().figures)(result, reference)


def warmup(scenario: Scenario) -> int:
    relaxation = max(400, scales.fluid_price(scenario)) / scenario.max_rate
    return min(200_000, 1_000 * math.ceil(3 * relaxation / 1_000))


def figures(result: Result, reference: Result) -> Row:
    """Its intervals are Student's alone, and its verdicts charge nothing."""
    budget = result.scenario.max_rate
    allowance = min(2 * standard_error(result.rate_samples), 0.01 * budget)
    row: Row = {"feasible": result.rate <= budget * 1.001 + allowance}
    for name in ("aoi", "expected_aoi", "rate"):
        row[name] = getattr(result, name)
        row[f"{name}_ci"] = half_width(getattr(result, f"{name}_samples"))
    for prefix in ("", "expected_"):
        ours, theirs = (getattr(side, f"{prefix}aoi_samples") for side in (result, reference))
        mean, ci = float((ours - theirs).mean()), half_width(ours - theirs)
        verdict = "tie" if abs(mean) <= ci else "better" if mean < 0 else "worse"
        verdict = "reference" if result is reference else verdict
        percent = 100 / float(theirs.mean())
        row |= {
            f"{prefix}vs_dpp": mean,
            f"{prefix}vs_dpp_ci": ci,
            f"{prefix}vs_dpp_percent": mean * percent,
            f"{prefix}vs_dpp_percent_ci": ci * percent,
            f"{prefix}verdict": verdict if row["feasible"] else "infeasible",
        }
    return row
