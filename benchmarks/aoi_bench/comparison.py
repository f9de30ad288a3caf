"""Several policies on one scenario and the same draws, as rows of plain figures."""

import contextlib
import dataclasses
import sys
from dataclasses import dataclass
from typing import Any

from aoi_bench.policies import PolicySource
from aoi_gym import NotApplicableError, Result, Scenario, evaluate, lower_bound
from aoi_gym.evaluation import default_warmup
from aoi_gym.model import Options
from aoi_gym.support import checks
from aoi_gym.support.limits import MAX_RUNS
from aoi_gym.support.progress import Bars

Row = dict[str, Any]

COLUMNS = (
    *("policy", "aoi", "aoi_ci", "expected_aoi", "expected_aoi_ci", "rate", "rate_ci", "feasible"),
    *("vs_dpp", "vs_dpp_ci", "vs_dpp_percent", "vs_dpp_percent_ci", "verdict"),
    *("expected_vs_dpp_percent", "expected_vs_dpp_percent_ci", "expected_verdict"),
    *("bound", "bound_method", "gap_percent", "note"),
)


@dataclass(frozen=True)
class Protocol:
    """Many short runs, because a neural policy costs the same for one run as for a batch."""

    slots: int = 20_000
    runs: int = 256
    seed: int = 0
    warmup: int | None = None
    start: str = "steady"

    def __post_init__(self) -> None:
        checks.whole("runs", self.runs, 1, MAX_RUNS)
        checks.whole("slots", self.slots, 2)
        checks.whole("seed", self.seed, 0)
        checks.whole("warmup", self.warmup or 0, 0)
        Options(start=self.start)

    def resolved(self, scenario: Scenario) -> dict[str, Any]:
        warmup = default_warmup(scenario) if self.warmup is None else self.warmup
        return dataclasses.asdict(self) | {"warmup": warmup}


def compare(
    scenario: Scenario,
    sources: list[PolicySource],
    protocol: Protocol,
    *,
    with_bound: bool = True,
    threads: int | None = None,
    bars: Bars | None = None,
) -> list[Row]:
    """One row per policy. The first is the reference; one that does not apply gets its reason."""
    bars = bars or Bars.hidden()
    solving = bars.add("solving")
    policies: list[Any] = []
    for source in sources:
        solving(len(policies) / (len(sources) + 1), source.label)
        policies.append(_build(source, scenario))
    solving(len(sources) / (len(sources) + 1), "lower bound")
    bound = lower_bound(scenario) if with_bound else None
    solving(1)

    rows, reference = [], None
    for source, policy in zip(sources, policies, strict=True):
        row: Row = dict.fromkeys(COLUMNS) | {"policy": source.label}
        if bound is not None:
            row |= {"bound": float(bound), "bound_method": bound.method}
        if isinstance(policy, NotApplicableError):
            row |= {"verdict": "unavailable", "note": str(policy)}
        else:
            progress = bars.add(source.label)
            with _repeatable():
                settings = protocol.resolved(scenario)
                result = evaluate(policy, scenario, threads=threads, progress=progress, **settings)
            reference = reference or result
            row |= _figures(result, reference, bound)
        rows.append(row)
    return rows


def _build(source: PolicySource, scenario: Scenario) -> Any:
    try:
        return source.build(scenario)
    except NotApplicableError as reason:
        return reason


def _repeatable() -> contextlib.AbstractContextManager[None]:
    if "aoi_agents" not in sys.modules:
        return contextlib.nullcontext()
    from aoi_agents.stage import one_torch_thread

    return one_torch_thread()


def _figures(result: Result, reference: Result, bound: float | None) -> Row:
    difference, expected = result.versus(reference), result.versus(reference, expected=True)
    is_reference = result is reference and result.feasible
    return result.figures() | {
        "vs_dpp": difference.mean,
        "vs_dpp_ci": difference.ci,
        "vs_dpp_percent": difference.percent,
        "vs_dpp_percent_ci": difference.percent_ci,
        "verdict": "reference" if is_reference else difference.verdict,
        "expected_vs_dpp_percent": expected.percent,
        "expected_vs_dpp_percent_ci": expected.percent_ci,
        "expected_verdict": "reference" if is_reference else expected.verdict,
        "gap_percent": None if bound is None else 100 * (result.aoi / bound - 1),
    }


def ranked(rows: list[Row]) -> list[Row]:
    """Best first. A policy over its budget comes after all that keep to it."""
    return sorted(rows, key=lambda row: (row["aoi"] is None, not row["feasible"], row["aoi"] or 0))
