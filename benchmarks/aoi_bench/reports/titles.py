"""The title of a plot of rows."""

import textwrap
from collections.abc import Iterable

from aoi_bench.reports.rows import Row, told_notes
from aoi_gym.support.plotting import literal, without_formulas


def plot_title(name: str, rows: Iterable[Row], suffix: str = "") -> str:
    """The scenario, and what the policies were told. Only the scenario's name may be shortened."""
    notes = (without_formulas(textwrap.fill(note, 56)) for note in told_notes(rows))
    return "\n".join([literal(name) + suffix, *notes])
