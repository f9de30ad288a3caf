"""Version 1 of the protocol. It is frozen, so that a sweep begun under it ends under it."""

import math
from typing import Any

from aoi_gym import Result, Scenario
from aoi_gym.evaluation import half_width, standard_error
from aoi_gym.model import scales

SLOTS, RUNS = 20_000, 256


def warmup(scenario: Scenario) -> int:
    relaxation = max(400, scales.fluid_price(scenario)) / scenario.max_rate
    return min(200_000, 1_000 * math.ceil(3 * relaxation / 1_000))


def figures(result: Result, reference: Result) -> dict[str, Any]:
    """Its intervals are Student's alone, and its verdicts charge nothing."""
    budget = result.scenario.max_rate
    allowance = min(2 * standard_error(result.rate_samples), 0.01 * budget)
    row: dict[str, Any] = {"feasible": result.rate <= budget * 1.001 + allowance}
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
