"""`from_runs`: a report from the figures of another simulator's runs."""

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from aoi_bench.comparing.protocol import difference_columns
from aoi_bench.comparing.report import BenchmarkReport
from aoi_bench.reports.files import Json, as_stored
from aoi_bench.reports.rows import (
    ALL_COLUMNS,
    COLUMNS,
    ESTIMATE_COLUMNS,
    SETTINGS,
    Row,
    ranked,
    reference_name,
    versus,
    with_all_columns,
    with_gain,
)
from aoi_bench.sweeps.grid import point_text
from aoi_bench.sweeps.report import SweepReport
from aoi_gym import AoIError
from aoi_gym.evaluation import Side, half_width, judge
from aoi_gym.support import checks
from aoi_gym.support.provenance import versions
from aoi_gym.support.text.decoding import errors_named
from aoi_gym.support.types import Floats

_REQUIRED = ("policy", "run", "aoi", "rate")
_FIGURES = checks.Range(0, 1e150)  # so that their squares are finite
_BUDGETS = checks.Range(1e-12, 1e12)
_NOTED_EXCESS = 0.001  # the share by which a rate may exceed the reference's without a note


class _Run(NamedTuple):
    aoi: float
    rate: float


Runs = dict[Hashable, _Run]  # one policy's at one point, by the value in the column `run`


def from_runs(
    rows: Any, reference: str = "dpp", *, max_rate: float | None = None, name: str = "runs"
) -> BenchmarkReport | SweepReport:
    """A report with paired intervals and verdicts, from figures that were measured elsewhere.

    Args:
        rows: dicts or a pandas DataFrame, with a row for each run of each policy. The columns are
            `policy`, `run`, `aoi` and `rate`. Runs with the same `run` are paired, so they should
            have had the same seed. Any other column is a varied value, and makes it a sweep.
        reference: the policy that gains and verdicts go by.
        max_rate: the budget, unless it is a column. With neither, no rate is judged.
        name: of the experiment, in tables and plots.
    """
    records = _records(rows)
    fields = [column for column in records[0] if column not in _REQUIRED]
    if max_rate is not None and "max_rate" in fields:
        raise AoIError("max_rate is both given and a column; leave out one of the two")
    points = _by_point(records, fields)
    checks.choice("reference", reference, dict.fromkeys(str(row["policy"]) for row in records))

    found: list[Row] = []
    for values, policies in points.items():
        at = dict(zip(fields, values, strict=True))
        with errors_named(at and f"at {point_text(at)}"):
            own = _rows_at(policies, reference, at.get("max_rate", max_rate), fields)
        found += [at | with_gain(row) for row in own]
    about: Json = {"scenario_name": name, "versions": versions()}
    if not fields:
        about |= {setting: found[0][setting] for setting in SETTINGS}
        return BenchmarkReport(ranked(with_all_columns(found)), about)
    grid = {field: list(dict.fromkeys(row[field] for row in found)) for field in fields}
    return SweepReport(with_all_columns(found), about | {"grid": grid})


def _records(rows: Any) -> list[Mapping[str, Any]]:
    if hasattr(rows, "to_dict") and hasattr(rows, "columns"):
        rows = rows.to_dict("records")
    is_table = isinstance(rows, Iterable) and not isinstance(rows, str | Mapping)
    records = list(rows) if is_table else []
    if not records or not all(isinstance(record, Mapping) for record in records):
        checks.refuse("rows", rows, "a list of dicts or a DataFrame, with a row for each run")
    columns = list(records[0])
    for column in _REQUIRED:
        if column not in columns:
            raise AoIError(
                f"the rows have no column {column!r}, but only {', '.join(map(str, columns))}; "
                f"they need {', '.join(_REQUIRED)}"
            )
    for column in columns:
        is_kept = column in (*ALL_COLUMNS, "format", "version") or "vs_" in str(column)
        if column not in _REQUIRED and (is_kept or not isinstance(column, str)):
            raise AoIError(
                f"the column {column!r} would count as varied, but a report keeps that name for "
                "itself; drop the column, or rename it"
            )
    return records


def _by_point(
    records: list[Mapping[str, Any]], fields: list[str]
) -> dict[tuple[Any, ...], dict[str, Runs]]:
    """The runs by the varied values and the policy, in the order in which those first come."""
    points: dict[tuple[Any, ...], dict[str, Runs]] = {}
    for number, record in enumerate(records):
        with errors_named(f"row {number}"):
            if record.keys() != records[0].keys():
                checks.refuse("its columns", list(record), f"those of row 0: {list(records[0])}")
            values = tuple(_plain(field, record[field]) for field in fields)
            policy, run = (_plain(column, record[column]) for column in ("policy", "run"))
            runs = points.setdefault(values, {}).setdefault(str(policy), {})
            if run in runs:
                raise AoIError(f"{policy} has the run {run!r} twice at one point")
            runs[run] = _Run(*(_FIGURES.check(column, record[column]) for column in _Run._fields))
    return points


def _plain(column: str, value: object) -> Hashable:
    plain = as_stored(value)
    is_missing = plain == "" or (isinstance(plain, float) and math.isnan(plain))
    if is_missing or not isinstance(plain, str | int | float):
        checks.refuse(column, value, "a number or some text")
    return plain


def _rows_at(
    policies: dict[str, Runs], reference: str, budget: object, fields: list[str]
) -> list[Row]:
    """One point's rows, with the reference first."""
    if reference not in policies or len(policies[reference]) < 2:
        varied = f" These columns count as varied: {', '.join(fields)}." if fields else ""
        raise AoIError(f"the reference {reference} needs at least 2 runs, for an interval.{varied}")
    limit = None if budget is None else _BUDGETS.check("max_rate", budget)
    order = list(policies[reference])
    sides, rates = {}, {}
    for policy in dict.fromkeys([reference, *policies]):
        if unpaired := policies[policy].keys() ^ set(order):
            raise AoIError(
                f"the run {min(unpaired, key=str)!r} is of only one of {policy} and {reference}, "
                "but runs are paired, so all policies need the same ones"
            )
        figures, rates[policy] = np.array([policies[policy][run] for run in order]).T
        sides[policy] = Side.of_runs(figures, rates[policy], limit)

    rows = [_row(policy, sides, reference, rates[policy]) for policy in sides]
    for row in rows if limit is None else ():
        if row["rate"] > (1 + _NOTED_EXCESS) * rows[0]["rate"]:
            row["note"] = f"It sends more than {reference_name(row)}, and no max_rate was given."
    return rows


def _row(policy: str, sides: dict[str, Side], reference: str, rates: Floats) -> Row:
    """The runs give one figure, which stands in the columns of both `aoi` and `estimate`."""
    side = sides[policy]
    row: Row = dict.fromkeys((*COLUMNS, *SETTINGS, *ESTIMATE_COLUMNS))
    row |= {"policy": policy, "reference": reference, "runs": len(rates)}
    row |= {"rate": float(rates.mean()), "rate_ci": half_width(rates), "feasible": side.feasible}
    for figure in ("aoi", "estimate"):
        row |= {figure: float(side.samples.mean()), f"{figure}_ci": half_width(side.samples)}

    prefixes = ("", "estimate_")
    difference = judge(side, sides[reference])
    row |= difference_columns(dict.fromkeys(prefixes, difference), versus(row))
    verdict = "reference" if policy == reference and side.feasible else difference.verdict
    row |= {f"{prefix}verdict": verdict for prefix in prefixes}
    return row | {"note": difference.note or None}
