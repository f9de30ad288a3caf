"""One policy's rows on a track, and its score."""

import math
import statistics
from typing import Any

from aoi_bench.comparison import Row
from aoi_bench.policies import REFERENCE
from aoi_bench.seeds import bootstrap_half_width, mean_row
from aoi_bench.suites.entries import Entry
from aoi_bench.tables import Shown
from aoi_gym.evaluation import format_rate
from aoi_gym.support.checks import counted


def task_rows(task: str, entry: Entry, hand_made: str, found: dict[str, Row]) -> list[Row]:
    """Each row's `role` is reference, hand-made, seed or scored."""
    own = [found[source.label] for source in entry.sources[task]]
    roles = [("reference", found[REFERENCE]), ("hand-made", found[hand_made])]
    if len(own) > 1:
        roles += [("seed", row) for row in own]
        notes = (entry.sources[task][0].group_caveat, next(filter(None, _notes(own)), ""))
        scored = mean_row(entry.label, own) | {"note": " ".join(notes).strip() or None}
    elif own:
        scored = own[0] | {"policy": entry.label}
    else:
        scored = dict.fromkeys(found[REFERENCE]) | {"policy": entry.label}
        scored |= {"verdict": "unavailable", "note": f"{entry.label} has no folder {task}"}
    return [{"task": task, "role": role} | row for role, row in [*roles, ("scored", scored)]]


def _notes(rows: list[Row]) -> list[str | None]:
    return [row["note"] and f"{row['policy']}: {row['note']}" for row in rows]


def score(entry: Entry, rows: list[Row]) -> dict[str, Any]:
    """The mean percent below DPP, its interval, and the reasons if there is none.

    The tasks' runs are independent, so their intervals add in quadrature. Over training seeds, a
    bootstrap interval is added likewise.
    """
    played: dict[str, list[Row]] = {}
    for row in rows:
        if row["role"] == "seed" or (row["role"] == "scored" and row["task"] not in played):
            played.setdefault(row["task"], []).append(row)
    seeds = min(map(len, played.values()))
    problems = [text for own in played.values() for row in own if (text := _problem(row))]
    most = max(map(len, played.values()))
    problems += [
        f"{task} has {counted(len(own), 'seed')}, and other tasks have {most}"
        for task, own in played.items()
        if len(own) < most and own[0]["aoi"] is not None
    ]
    if problems:
        return {"score": None, "score_ci": None, "training_seeds": seeds, "problems": problems}
    shown = [[Shown.of(row) for row in own] for own in played.values()]
    gains = [[0.0 - one.vs_dpp_percent for one in own] for own in shown]
    noise = sum(statistics.fmean(one.vs_dpp_percent_ci**2 for one in own) for own in shown)
    # A seed that plays every task is resampled with all its tasks.
    strata = gains if entry.per_task else [[*map(statistics.fmean, zip(*gains, strict=True))]]
    return {
        "score": statistics.fmean(map(statistics.fmean, gains)),
        "score_ci": math.hypot(math.sqrt(noise) / len(gains), bootstrap_half_width(strata)),
        "training_seeds": seeds,
        "problems": [],
    }


def _problem(row: Row) -> str | None:
    who = f"{row['policy']} " * (row["role"] == "seed")
    if row["aoi"] is None:
        return f"{who}cannot play {row['task']}: {row['note']}"
    if not row["feasible"]:
        return f"{who}overspends on {row['task']}, at a rate of {format_rate(row['rate'])}"
    if row["verdict"] == "undecided":
        return f"DPP overspends on {row['task']}, so nothing can be set against it"
    return None
