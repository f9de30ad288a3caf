"""Measure what a hard budget costs the leading policies, for docs/results.md.

Usage: python scripts/hard_budget.py, and then python scripts/results.py.
"""

from pathlib import Path
from typing import Any

import aoi_agents
import aoi_baselines
from aoi_bench.reports.files import write_csv
from aoi_gym import evaluate
from aoi_gym.evaluation.statistics.verdicts import gap

FILE = Path(__file__).parent.parent / "docs" / "results" / "hard-budget.csv"
LENGTHS: dict[str, Any] = {"slots": 40_000, "runs": 64, "warmup": 30_000, "seed": 8_000_000}

if __name__ == "__main__":
    rows = []
    for name in ("bursty", "outages"):
        dpp = evaluate(aoi_baselines.DPP(name), **LENGTHS)
        for limit in (None, 300, 50):
            policies = {
                "channel-aware": aoi_baselines.ChannelAware(name),
                "generalist-3": aoi_agents.load("generalist-3", name),
            }
            for label, policy in policies.items():
                options: dict[str, Any] = {"queue_limit": limit} if limit else {}
                result = evaluate(policy, **LENGTHS, **options)
                # A limit would hamper DPP. It has none, but plays the same arrivals and losses.
                gain, ci = gap(dpp.estimate_samples, result.estimate_samples)
                row = {"scenario": name, "policy": label, "queue_limit": limit} | result.figures()
                row |= {"gain": 100 * gain / dpp.estimate, "gain_ci": 100 * ci / dpp.estimate}
                rows.append(row | {"borrowed": result.borrowed, **LENGTHS, "version": 1})
    write_csv(FILE, rows)
