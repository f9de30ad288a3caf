"""Write the leaderboard, docs/results.md, and a CSV for each track. It measures nothing.

Usage: python scripts/results.py [FOLDER]. The folder, docs/results by default, holds the files
that `aoi-gym suite` wrote. The page goes beside it.
"""

import sys
from pathlib import Path
from typing import Any, cast

import aoi_bench
from aoi_bench import SuiteReport
from aoi_bench.comparing.guard import bound_broken
from aoi_bench.reports.files import read_csv, write_csv
from aoi_bench.reports.rows import (
    SETTINGS,
    WRONG,
    Row,
    Shown,
    figure_name,
    is_inconsistent,
    name_in,
    reference_name,
    result_cells,
    with_decimals,
    with_interval,
)
from aoi_bench.reports.tables import markdown
from aoi_bench.suites.tracks import SUITE_VERSION, TRACKS, tasks_of
from aoi_gym import AoIError
from aoi_gym.support.files import write_atomically

FOLDER = Path(__file__).parent.parent / "docs" / "results"
TEMPLATE = Path(__file__).with_name("results_template.md")
TITLES = {
    "links": "Channels with memory",
    "unknown": "Links that nobody described",
    "recorded": "Recorded links, judged on data that was not fitted",
    "models": "Penalties, other traffic and several transmissions a slot",
    "uplink": "The uplink, where devices decide alone",
    "paper": "The paper's model",
    "unseen-markov": "Unseen random scenarios, with memory",
    "unseen": "Unseen random scenarios, with independent losses",
}
# What a task is called, if at most so many percent are left to gain.
_STATES = ((2.5, "solved"), (5, "nearly solved"), (100, "**open**"))
_LISTED_TASKS = 6  # a longer track's tasks are only in its CSV


def reports_of(folder: Path, track: str) -> list[SuiteReport]:
    """Best first."""
    reports = []
    for path in sorted(folder.glob(f"{track}.*.json")):
        report = aoi_bench.load(path)
        if not isinstance(report, SuiteReport) or not _is_full(report, track):
            raise AoIError(f"{path} is not a full result of suite {SUITE_VERSION} on {track}")
        if report.score is not None and (task := _task_below_its_bound(report, track)):
            raise AoIError(f"{path} has a score, but is clearly below the lower bound on {task}")
        reports.append(report)
    return sorted(reports, key=lambda report: (report.score is None, -(report.score or 0)))


def _is_full(report: SuiteReport, track: str) -> bool:
    """Whether it has this suite's tasks, seeds and lengths."""
    tasks, standings = tasks_of(track), report.standings()
    if report.about["suite"] != SUITE_VERSION or [s.task for s in standings] != [
        t.name for t in tasks
    ]:
        return False
    return all(
        getattr(task.protocol, name) in (None, standing.reference[name])
        for task, standing in zip(tasks, standings, strict=True)
        for name in SETTINGS
    )


def _task_below_its_bound(report: SuiteReport, track: str) -> str | None:
    """A file need not come from a release that checks this itself."""
    scenarios = {task.name: task.scenario for task in tasks_of(track)}
    measured = (row for row in report.rows if not row.get("seeds"))
    return next((r["task"] for r in measured if bound_broken(r, scenarios[r["task"]])), None)


def _name(report: SuiteReport) -> str:
    name = f"`{report.about['entry']}`"
    return f"{name}, sampled" if report.sampled else name


def _steps(report: SuiteReport) -> str:
    """Of the longest training, in millions. Empty for a policy that was made by hand."""
    steps = max(standing.scored.get("training_steps") or 0 for standing in report.standings())
    return f"{round(steps / 1e6, 1):g}M" if steps else ""


def leaderboard_cells(report: SuiteReport) -> list[str]:
    name = _name(report)
    seeds = report.about["training_seeds"]
    if seeds > 1:
        name += f", {seeds} seeds"
    if report.score is None or report.score_ci is None:
        return [name, _steps(report), f"none: {'; '.join(report.problems)}", "", "", "", ""]
    shown = {standing.task: Shown.of(standing.scored) for standing in report.standings()}
    gains = {task: one.gain for task, one in shown.items()}
    worst = min(gains, key=gains.__getitem__)
    verdicts = [one.verdict for one in shown.values()]
    borrowed: list[Any] = [standing.scored.get("borrowed") for standing in report.standings()]
    won, lost = verdicts.count("better"), verdicts.count("worse")
    score = with_interval(report.score, report.score_ci, 2)
    if caveat := report.caveat():
        score += f": {caveat}"
    return [
        name,
        _steps(report),
        score,
        with_interval(cast(float, report.iqm), cast(float, report.iqm_ci), 2),
        f"{won}, {len(verdicts) - won - lost}, {lost}",
        f"{with_interval(gains[worst], shown[worst].gain_ci, 2)} on `{worst}`",
        "" if None in borrowed else f"{max(borrowed):,.0f}",
    ]


def task_table(reports: list[SuiteReport]) -> str:
    standings = reports[0].standings()
    references = (result_cells(standing.reference) for standing in standings)
    reference = reference_name(standings[0].reference)
    cells = [
        [
            f"{reference}'s {figure_name(reports[0].rows)}",
            *(f"{own.aoi} at rate {own.rate}" for own in references),
        ]
    ]
    for report in reports:
        cells.append([_name(report), *(_gain(one.scored) for one in report.standings())])
    if central := [one.central for one in standings if one.central]:
        cells.append([name_in(central[0]), *map(_gain, central)])
    bounds = [standing.bound_percent for standing in standings]
    cells.append(
        ["most that can be gained", *("none" if b is None else f"{-b:.2f}" for b in bounds)]
    )
    return markdown([f"gain over {reference}, %", *(f"`{one.task}`" for one in standings)], cells)


def _gain(row: Row) -> str:
    shown = Shown.of(row)
    if shown.aoi is None:
        return "cannot play"
    if is_inconsistent(row):
        return f"**{WRONG}**"
    gain = with_interval(shown.gain, shown.gain_ci, 2)
    return gain if shown.verdict == "better" else f"{gain}, **{shown.verdict}**"


def section(folder: Path, track: str, reports: list[SuiteReport]) -> str:
    rows = (row for report in reports for row in report.rows)
    once = {(row["task"], row["policy"]): row | {"version": 1} for row in rows}
    order = TRACKS[track].tasks.index
    write_csv(folder / f"{track}.csv", sorted(once.values(), key=lambda row: order(row["task"])))
    header = ("policy", "steps", "score", "IQM", "better, tie, worse", "worst task", "borrowed")
    parts = [
        f"## {TITLES[track]}\n",
        f"The track `{track}`, of {len(TRACKS[track].tasks)} tasks. "
        f"[{track}.csv]({folder.name}/{track}.csv) has every AoI, rate and bound.\n",
        markdown(header, map(leaderboard_cells, reports)),
    ]
    if len(TRACKS[track].tasks) <= _LISTED_TASKS:
        parts.append(task_table(reports))
    return "\n".join(parts)


def room_table(found: dict[str, list[SuiteReport]]) -> str:
    """For each task with a bound, how far the best entry could still fall."""
    cells = []
    for track, reports in found.items():
        if track.startswith("unseen"):  # whose tasks have no names to go by
            continue
        scored = [report.standings() for report in reports if report.score is not None]
        for standings in zip(*scored, strict=True):
            best = max((one.scored for one in standings), key=lambda row: Shown.of(row).gain)
            if best["bound"] is None:
                continue
            room = max(100 * (1 - best["bound"] / Shown.of(best).aoi), 0)
            state = next(state for most, state in _STATES if room <= most)
            shown = result_cells(best)
            figures = (
                f"{shown.aoi} at rate {shown.rate}",
                with_decimals(best["bound"]),
                f"{room:.1f}",
            )
            cells.append(
                [f"`{track}`", f"`{best['task']}`", state, f"`{best['policy']}`", *figures]
            )
    header = ("track", "task", "is", "best entry", "its figure", "bound", "left to gain, %")
    return markdown(header, cells)


def hard_budget_table(file: Path) -> str:
    """From the file that scripts/hard_budget.py writes."""
    cells = [
        [
            f"`{row['scenario']}`",
            f"`{row['policy']}`",
            str(row["queue_limit"] or "none"),
            with_interval(row["gain"], row["gain_ci"], 1),
            f"{row['rate']:.4f}",
            f"{row['borrowed']:,.0f}",
        ]
        for row in (read_csv(file) if file.exists() else [])
    ]
    return markdown(("scenario", "policy", "`queue_limit`", "gain, %", "rate", "borrowed"), cells)


def main(folder: Path) -> None:
    found = {track: reports for track in TITLES if (reports := reports_of(folder, track))}
    if not found:
        raise AoIError(f"{folder} holds no result of `aoi-gym suite`")
    tracks = "\n".join(section(folder, track, reports) for track, reports in found.items())
    hard = hard_budget_table(folder / "hard-budget.csv")
    page = TEMPLATE.read_text(encoding="utf-8").format(
        suite=SUITE_VERSION, tracks=tracks, hard=hard, room=room_table(found)
    )
    write_atomically(folder.with_suffix(".md"), page)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else FOLDER)
