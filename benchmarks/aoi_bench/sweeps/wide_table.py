"""A sweep's LaTeX table with a line for each point and a column for each policy."""

import itertools
import string
from collections.abc import Sequence

from aoi_bench.comparing.bounds import is_cut_short
from aoi_bench.reports import latex
from aoi_bench.reports.labels import Labels
from aoi_bench.reports.latex import Group
from aoi_bench.reports.rows import Row, axis_name, caveats_in, result_cells, with_decimals
from aoi_gym.evaluation import format_rate


def wide_table(title: str, first: Sequence[str], groups: list[Group], labels: Labels) -> str:
    """The best entry of each line is bold. Letters mark caveats, and the rates stand below."""
    groups = latex.shown_groups(groups, labels)
    rows = [row for group in groups for row in group.rows]
    by_policy: dict[str, list[Row]] = {}
    for row in rows:
        by_policy.setdefault(row["policy"], []).append(row)
    caveats = dict.fromkeys(caveat for row in rows for caveat in caveats_in(row))
    letters = dict(zip(caveats, itertools.cycle(string.ascii_lowercase)))
    has_bound = any(row["bound"] is not None for row in rows)

    names = [latex.heading(name) for name in first]
    names += [latex.as_text(labels.policy(own[0])) for own in by_policy.values()]
    if has_bound:
        names.append("Lower bound")
    body = [r"\midrule"]
    for leading, own in groups:
        cells = dict.fromkeys(by_policy, "")
        cells |= {row["policy"]: _cell(row, latex.is_best(row, own), letters) for row in own}
        bound = [_bound_cell(own[0]["bound"])] if has_bound else []
        body.append(latex.line([*map(latex.as_text, leading), *cells.values(), *bound]))

    stand_in = latex.StandIns()
    figure = stand_in(labels.get("result", axis_name(rows)))
    rates = (f"{stand_in(labels.policy(own[0]))} {_rates(own)}" for own in by_policy.values())
    notes = [f"Entries: {figure}, with 95% intervals. Rates: {'; '.join(rates)}."]
    notes += [f"({letter}) {caveat}." for caveat, letter in letters.items()]
    if stopped := [", ".join(leading) for leading, own in groups if is_cut_short(own[0])]:
        notes.append(f"The bound was not solved in full at {'; '.join(stopped)}, so it may be low.")
    notes += latex.notes_for(groups, labels, stand_in)
    alignment = "l" * len(first) + "r" * (len(names) - len(first))
    return latex.tabular(title, alignment, names, body, notes, stand_in)


def _cell(row: Row, is_best: bool, letters: dict[str, str]) -> str:
    cell = latex.formula(result_cells(row).aoi) or "--"
    if is_best:
        cell = f"{{\\boldmath{cell}}}"
    if marks := ",".join(letters[caveat] for caveat in caveats_in(row)):
        cell += f"\\textsuperscript{{{marks}}}"
    return cell


def _bound_cell(bound: float | None) -> str:
    return "--" if bound is None else latex.formula(with_decimals(bound))


def _rates(rows: list[Row]) -> str:
    """The least and the greatest that were measured."""
    rates = [row["rate"] for row in rows if row["rate"] is not None]
    if not rates:
        return "none"
    return " to ".join(dict.fromkeys(map(format_rate, (min(rates), max(rates)))))
