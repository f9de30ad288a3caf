"""One policy's rows on a track, and its score."""

import math
import statistics
from typing import NamedTuple

import numpy as np

from aoi_bench.entries.sources import DPP_LABEL
from aoi_bench.reports.files import Json
from aoi_bench.reports.means import mean_row
from aoi_bench.reports.notes import notes_of
from aoi_bench.reports.rows import (
    Row,
    Shown,
    flaw_of,
    is_inconsistent,
    reference_name,
    reference_of,
)
from aoi_bench.suites.aggregates import bootstrap_half_width
from aoi_bench.suites.entries import Entry
from aoi_gym.evaluation import format_rate
from aoi_gym.support.checks import counted
from aoi_gym.support.types import Floats


class Standing(NamedTuple):
    """One task's rows, by their role."""

    task: str
    reference: Row
    hand_made: Row
    scored: Row
    seeds: list[Row]
    central: Row | None = None  # DPP's, on an uplink

    @property
    def best_hand_made(self) -> Row:
        """The reference itself, where the other is no better or has a flaw."""
        is_fair = self.hand_made["aoi"] is not None and not flaw_of(self.hand_made)
        is_better = is_fair and Shown.of(self.hand_made).gain > 0
        return self.hand_made if is_better else self.reference

    @property
    def bound_percent(self) -> float | None:
        """The lower bound's difference from the reference."""
        bound = self.reference["bound"]
        return None if bound is None else 100 * (bound / Shown.of(self.reference).aoi - 1)


def standings_of(rows: list[Row]) -> list[Standing]:
    roles: dict[str, dict[str, list[Row]]] = {}
    for row in rows:
        roles.setdefault(row["task"], {"seed": []}).setdefault(row["role"], []).append(row)
    return [
        Standing(
            task,
            own["reference"][0],
            own["hand-made"][0],
            own["scored"][0],
            own["seed"],
            *own.get("central", ()),
        )
        for task, own in roles.items()
    ]


def task_rows(task: str, entry: Entry, hand_made: str, found: dict[str, Row]) -> list[Row]:
    """Each row's `role` is reference, hand-made, central, seed or scored."""
    own = [found[source.label] for source in entry.sources[task]]
    reference = found[reference_of(found[hand_made])]
    roles = [("reference", reference), ("hand-made", found[hand_made])]
    if reference["policy"] != DPP_LABEL:
        roles.append(("central", found[DPP_LABEL]))
    if len(own) > 1:
        roles += [("seed", row) for row in own]
        seeds_notes = notes_of(row | {"env_options": None, "told": None} for row in own)
        notes = (entry.sources[task][0].group_caveat, *seeds_notes)
        scored = mean_row(entry.label, own) | {"note": " ".join(notes).strip() or None}
    elif own:
        scored = own[0] | {"policy": entry.label}
    else:
        scored = dict.fromkeys(reference) | {"policy": entry.label}
        if "reference" in reference:  # a row leaves this column out if the reference is DPP
            scored["reference"] = reference["reference"]
        scored |= {"verdict": "unavailable", "note": f"{entry.label} has no folder {task}"}
    return [{"task": task, "role": role} | row for role, row in [*roles, ("scored", scored)]]


def score(entry: Entry, rows: list[Row]) -> Json:
    """The mean gain over the reference, its interval, and the reasons if there is none.

    The tasks' runs are independent, so their intervals add in quadrature. Over training seeds, a
    bootstrap interval is added likewise.
    """
    standings = standings_of(rows)
    played = {one.task: one.seeds or [one.scored] for one in standings}
    seeds, most = min(map(len, played.values())), max(map(len, played.values()))
    found = (_problem(row, one.reference) for one in standings for row in played[one.task])
    problems = [text for text in found if text]
    problems += [
        f"{task} has {counted(len(own), 'seed')}, and other tasks have {most}"
        for task, own in played.items()
        if len(own) < most and own[0]["aoi"] is not None
    ]
    if problems:
        return {"score": None, "score_ci": None, "training_seeds": seeds, "problems": problems}
    shown = [[Shown.of(row) for row in own] for own in played.values()]
    gains = [[one.gain for one in own] for own in shown]
    noise = sum(statistics.fmean(one.gain_ci**2 for one in own) for own in shown)
    # A seed that plays every task is resampled with all its tasks.
    strata = gains if entry.per_task else [[*map(statistics.fmean, zip(*gains, strict=True))]]
    return {
        "score": statistics.fmean(map(statistics.fmean, gains)),
        "score_ci": math.hypot(math.sqrt(noise) / len(gains), bootstrap_half_width(strata)),
        "training_seeds": seeds,
        "problems": [],
    }


def gain_matrices(standings: list[Standing]) -> tuple[Floats, Floats]:
    """The gains and their intervals, as seeds by tasks. They are NaN where a seed has a problem."""
    played = [one.seeds or [one.scored] for one in standings]
    gains, cis = np.full((2, max(map(len, played)), len(standings)), np.nan)
    for task, (standing, rows) in enumerate(zip(standings, played, strict=True)):
        for seed, row in enumerate(rows):
            if not _problem(row, standing.reference):
                shown = Shown.of(row)
                gains[seed, task], cis[seed, task] = shown.gain, shown.gain_ci
    return gains, cis


def _problem(row: Row, reference: Row) -> str | None:
    who = f"{row['policy']} " if row["role"] == "seed" else ""
    if row["aoi"] is None:
        return f"{who}cannot play {row['task']}: {row['note']}"
    if not row["feasible"]:
        return f"{who}overspends on {row['task']}, at a rate of {format_rate(row['rate'])}"
    if is_inconsistent(row):
        return f"{who}has figures on {row['task']} that cannot be right"
    if row.get("central"):
        return f"{who}schedules {row['task']} centrally, but each device must decide alone"
    if row.get("collapses"):
        return f"{who}collapses on {row['task']}"
    if math.isnan(Shown.of(row).gain_ci):
        return f"{who}has a penalty on {row['task']} with no interval"
    if flaw_of(reference):
        fault = "cannot be right" if is_inconsistent(reference) else "overspends"
        return f"{reference_name(row)} {fault} on {row['task']}, so nothing can be set against it"
    return None
