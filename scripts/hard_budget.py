"""Measure what a hard budget costs the leading policies, for docs/results.md.

Usage: python scripts/hard_budget.py, and then python scripts/results.py.
"""

from pathlib import Path
from typing import Any

import aoi_agents
import aoi_baselines
from aoi_bench.reports.files import write_csv
from aoi_gym import evaluate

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
                # A limit would hamper DPP. It has none, but plays the same arrivals and losses.
                result = evaluate(policy.within(limit) if limit else policy, **LENGTHS)
                difference = result.versus(dpp, estimate=True)
                row = {"scenario": name, "policy": label, "queue_limit": limit} | result.figures()
                row |= {"gain": -difference.percent, "gain_ci": difference.percent_ci}
                rows.append(row | {"borrowed": result.borrowed, **LENGTHS, "version": 1})
    write_csv(FILE, rows)
