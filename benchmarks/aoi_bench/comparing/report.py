"""A comparison's figures."""

from __future__ import annotations

from typing import TYPE_CHECKING

from aoi_bench.comparing.bounds import SWITCH, is_cut_short
from aoi_bench.reports.advice import advice_for_learners
from aoi_bench.reports.files import Json, digest_of
from aoi_bench.reports.labels import Labels
from aoi_bench.reports.latex import Group, latex_table
from aoi_bench.reports.notes import collisions_note, notes_of
from aoi_bench.reports.report import Page, Report, intervals_note
from aoi_bench.reports.rows import (
    LENGTHS,
    Row,
    reference_of,
    result_table,
    with_decimals,
    with_interval,
)
from aoi_gym import AoIError
from aoi_gym.support.checks import counted

if TYPE_CHECKING:
    from aoi_bench.reports.look import Look


class BenchmarkReport(Report):
    """One row for each policy, best first. `report["index"]` is that policy's row."""

    FORMAT = "aoi-gym benchmark"
    PLOTS = ("aoi", "sources", "tail")

    def __getitem__(self, policy: str) -> Row:
        by_label = {row["policy"]: row for row in self.rows}
        if policy not in by_label:
            raise KeyError(f"there is no row {policy!r}, only {', '.join(by_label)}")
        return by_label[policy]

    def _page(self) -> Page:
        reference = self[reference_of(self.rows[0])]
        notes = [intervals_note(self.rows), *collisions_note(self.rows)]
        notes += [*bound_note(reference), *notes_of(self.rows)]
        notes += self._other_lengths() + advice_for_learners(self.rows, reference)
        if detailed := [row for row in self.rows if row.get("source_aoi")]:
            notes += ["Peak age, the mean age just before a drop:", *map(_peak, detailed)]
        return Page(self._title(), *result_table(self.rows), notes)

    def _title(self) -> str:
        about, network = self.about, self.about.get("scenario")
        if network is None:  # the figures come from elsewhere
            return f"{about['scenario_name']}: {counted(about['runs'], 'run')}"
        noun = "device" if network.get("collisions") else "source"
        several = f", up to {network['max_per_slot']} a slot" if "max_per_slot" in network else ""
        lengths = _lengths(about | {"horizon": self.rows[0].get("horizon")})
        return (
            f"{about['scenario_name']}: {counted(len(network['weights']), noun)}, budget "
            f"{network['max_rate']:g}{several}; {lengths}, seed {about['seed']}"
        )

    def _other_lengths(self) -> list[str]:
        """A note for each policy that was measured with other lengths than the reference's row."""
        usual = [self.about[name] for name in LENGTHS]
        return [
            f"{row['policy']} took {_lengths(row)}."
            for row in self.rows
            if row["aoi"] is not None and [(self.about | row)[name] for name in LENGTHS] != usual
        ]

    def _draw(self, kind: str, look: Look) -> None:
        from aoi_bench.comparing import plot

        if kind != "aoi" and not any(row.get("source_aoi") for row in look.labels.shown(self.rows)):
            raise AoIError(f"the plot {kind!r} needs figures measured with details=True")
        draw = {"aoi": plot.policies, "sources": plot.sources, "tail": plot.tail}[kind]
        draw(self.about["scenario_name"], self.rows, look)

    def _latex(self, labels: Labels, layout: str) -> str:
        return latex_table(self._title(), [], [Group([], self.rows)], labels)

    def _csv_columns(self) -> Json:
        return {name: without_traces(value) for name, value in self._heading().items()}


def _lengths(row: Row) -> str:
    runs = counted(row["runs"], "run")
    if row.get("horizon"):
        return f"{runs} of {counted(row['horizon'], 'slot')} from a {row['start']} start"
    return f"{runs} of {row['slots']:,} slots, warm-up {row['warmup']:,}"


def _peak(row: Row) -> str:
    if row["peak_aoi"] is None:
        return f"  none for {row['policy']}, under which some source never gets a packet"
    return f"  {with_interval(row['peak_aoi'], row['peak_aoi_ci'], 2)} for {row['policy']}"


def bound_note(row: Row) -> list[str]:
    if row["bound"] is not None:
        bound = with_decimals(row["bound"])
        note = f"The gap is the percent above the lower bound, {bound} ({row['bound_method']})."
        return [f"{note} {SWITCH}" if is_cut_short(row) else note]
    return [f"No gap is shown: {row['bound_method']}."] if row["bound_method"] else []


def without_traces(value: object) -> object:
    """A scenario's dict that names each trace by its length and a digest. JSON holds them whole."""
    if isinstance(value, list):
        return [without_traces(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "packed" in value:
        return {"trace_slots": value["slots"], "trace_digest": digest_of(value)}
    if "sampled" in value:
        return {"sampled_ages": len(value["sampled"]), "digest": digest_of(value)}
    return {key: without_traces(item) for key, item in value.items()}
