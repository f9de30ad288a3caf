"""Running statistics on the columns that the reader does not read, for each link.

The survey sees every row once, and keeps a bounded summary of each column. It stops watching a
column that has too many values to be a label or an outcome, unless that holds measurements.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

from aoi_gym.logs.columns.names import MEASUREMENT, Cells, is_named
from aoi_gym.logs.columns.outcomes import outcome_of_word
from aoi_gym.logs.options import LogOptions
from aoi_gym.support.limits import MAX_COLUMNS
from aoi_gym.support.text.words import NO_VALUE

# A column with more values than this is no label, unless its name says so. A higher bound would
# notice more devices under an unknown name, but watch other columns for longer.
MOST_LABELS = 20
_LONGEST_VALUE = 80  # characters that are kept

# The kinds of text among measurements. Zero and `<1` count as positive.
POSITIVE = "positive"
NEGATIVE = "negative"
NO_NUMBER = "no number"


@dataclass(slots=True)
class ColumnSummary:
    """What one link has in one column. Blank cells are ignored.

    Attributes:
        values: the first few distinct values, by their lower case.
        last: the latest value, in lower case.
        changes: the first few of the link's rows whose value differs from the one before.
        filled: the number of cells with a value. Among measurements, `timeout` is none.
        examples: for measurements, up to two values of each kind of text.
    """

    values: dict[str, str] = field(default_factory=dict)
    last: str = ""
    changes: list[int] = field(default_factory=list)
    filled: int = 0
    examples: dict[str, set[str]] = field(default_factory=dict)


class Survey:
    """The summaries of each link's columns.

    Attributes:
        names: the spelling of each column, by its key.
        any_value_keys: the columns in which any value is a delivery, as `rtt=*` says. They are
            read, but are watched all the same, since a value such as -1 may mark a loss.
        measurements: those, and the columns with the name of a measurement.
    """

    def __init__(self, names: Mapping[str, str], options: LogOptions) -> None:
        self.names = names
        self.any_value_keys = {column.key for column in options.delivered if column.value == "*"}
        self.measurements = {key for key in names if is_named(key, MEASUREMENT)}
        self.measurements |= self.any_value_keys
        explained = set(options.columns) - self.any_value_keys
        self._unwatched: dict[int, set[str]] = defaultdict(explained.copy)
        self._summaries: dict[int, dict[str, ColumnSummary]] = defaultdict(dict)
        self._row_counts: dict[int, int] = defaultdict(int)
        self._summaries_left = MAX_COLUMNS  # for all links together

    def summaries(self, link: int) -> list[tuple[str, ColumnSummary]]:
        """List the keys and summaries of a link's columns, sorted by key."""
        return sorted(self._summaries[link].items())

    def row_count(self, link: int) -> int:
        return self._row_counts[link]

    def watch(self, link: int, cells: Cells) -> None:
        """Add a link's next row to its summaries."""
        summaries = self._summaries[link]
        unwatched = self._unwatched[link]
        row = self._row_counts[link]
        self._row_counts[link] = row + 1
        for key in cells.keys() - unwatched:
            if key not in summaries:
                if key.endswith("[]") or not self._summaries_left:
                    continue
                summaries[key] = ColumnSummary()
                self._summaries_left -= 1
            summary = summaries[key]
            value = cells[key][:_LONGEST_VALUE]
            text = value.lower()
            if text in NO_VALUE:
                continue

            if key not in self.measurements:
                summary.filled += 1
            elif not (text[0].isalpha() and outcome_of_word(text) is False):
                summary.filled += 1
                examples = summary.examples.setdefault(_kind_of(text), set())
                if len(examples) < 2:
                    examples.add(value)

            if text != summary.last and len(summary.values) <= MOST_LABELS:
                if summary.last and len(summary.changes) <= MOST_LABELS:
                    summary.changes.append(row)
                summary.last = text
                summary.values.setdefault(text, value)
                if len(summary.values) > MOST_LABELS and key not in self.measurements:
                    unwatched.add(key)


def _kind_of(text: str) -> str:
    if not text.lstrip("<+-")[:1].isdecimal():
        return NO_NUMBER
    return NEGATIVE if text[0] == "-" else POSITIVE
