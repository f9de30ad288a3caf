"""The rows of one link, gathered in a few bytes each, and then laid out as slots."""

from array import array
from collections.abc import Collection, Mapping

import numpy as np

from aoi_gym.model.text.words import NO_VALUE, as_whole
from aoi_gym.model.traces.columns import Cells, Columns, check_column, listed
from aoi_gym.model.traces.counters import CounterRules, UnclearLogError, slots_of
from aoi_gym.model.traces.labels import Labels
from aoi_gym.model.traces.order import runs_backwards
from aoi_gym.model.traces.outcomes import came, may_hold_outcomes, needs_an_arrival
from aoi_gym.model.traces.records import EMPTY_LINE
from aoi_gym.support import checks
from aoi_gym.support.types import Bools

SAMPLE = 1000  # the rows that decide what the columns mean


class LinkRows:
    """`filtered` has the columns whose values the user chose."""

    def __init__(
        self, columns: Columns, names: Mapping[str, str], filtered: Collection[str]
    ) -> None:
        self._columns, self._names = columns, names
        self._lines, self._counts, self._outcomes = array("q"), array("q"), bytearray()
        self._sample: list[Cells] = []
        settled = {*filtered, columns.counter, columns.outcome}
        self._labels = Labels(names, settled)
        self._filled = {key: 0 for key in names if needs_an_arrival(key) and key not in settled}
        self._empty_line = 0  # the first
        self.is_reversed = False

    def __len__(self) -> int:
        return len(self._outcomes)

    def add(self, line: int, cells: Cells) -> None:
        """A record without the counter, such as a status message, is no packet."""
        counter, outcome, _, value = self._columns
        if counter and not self._count(line, cells, counter):
            return
        if cells is EMPTY_LINE and value is None:
            self._empty_line = self._empty_line or line
            return
        truth = came(cells.get(outcome, ""), self._columns) if outcome else True
        if truth is None:
            check_column(outcome or "", self._names)
            text = cells.get(outcome or "")
            found = "missing" if text is None else repr(text[:60])
            raise UnclearLogError(
                f"line {line}: column {self._name!r} is {found}, but must be 0 or 1, true or "
                f"false, yes or no, or a word such as ok or timeout. {self._by_value()}, or where "
                "to the values of the rows that are slots"
            )
        if not counter and len(self._sample) < SAMPLE:
            self._sample.append(cells)
        for key in self._filled:
            self._filled[key] += cells.get(key, "").lower() not in NO_VALUE
        self._labels.watch(len(self._outcomes), cells)
        self._outcomes.append(truth)

    def delivered(self, rules: CounterRules) -> Bools:
        outcomes = np.frombuffer(self._outcomes, np.bool_)
        counts, lines = (np.frombuffer(each, np.int64) for each in (self._counts, self._lines))
        self._labels.check_devices(counts)
        self._check_outcomes(outcomes)
        if not self._columns.counter:
            self.is_reversed = runs_backwards(self._sample, self._names)
            return outcomes[::-1] if self.is_reversed else outcomes
        slots = slots_of(counts, lines, rules)
        rows = np.bincount(slots)
        if np.count_nonzero(rows) < 0.75 * len(slots):
            self._labels.check_any(len(slots))
        return np.bincount(slots[outcomes], minlength=len(rows)) > 0

    def unread_outcomes(self) -> list[str]:
        """Columns that may tell of losses, as the option `delivered` would name them."""
        few = self._labels.few_values().items()
        words = [self._names[key] for key, values in few if may_hold_outcomes(key, values)]
        gappy = [key for key, filled in self._filled.items() if 0 < filled < len(self)]
        return words + [f"{self._names[key]}=*" for key in gappy]

    def first_leap(self) -> int:
        """The counter's first step, if it is far beyond the usual one, and else 0."""
        steps = np.abs(np.diff(self._counts[:SAMPLE]))
        usual = np.median(steps[1:]) if len(steps) > 1 else 1
        return int(steps[0]) if len(steps) and steps[0] > 3 * max(1, usual) else 0

    @property
    def _name(self) -> str:
        key = self._columns.outcome or ""
        return self._names.get(key, key)

    def _by_value(self) -> str:
        option, rest = ("lost", "delivered") if self._columns.means_lost else ("delivered", "lost")
        return f"Set {option} to {self._name}=VALUE (* for any value) to count the rest as {rest}"

    def _check_outcomes(self, outcomes: Bools) -> None:
        # Where both outcomes are written out, an empty line stands for neither.
        if self._empty_line and outcomes.min() == outcomes.max():
            raise UnclearLogError(
                f"line {self._empty_line} is empty, and all values of {self._name!r} are alike, so "
                f"an empty line may be a slot. {self._by_value()}, or delete the empty lines"
            )
        if self._columns.value not in (None, "*") and (outcomes == self._columns.means_lost).all():
            seen = dict.fromkeys(row.get(self._columns.outcome or "", "") for row in self._sample)
            raise UnclearLogError(
                f"no row has {self._columns.value!r} in the column {self._name!r}"
                + f", which has {listed(seen, 6)}" * bool(seen)
            )

    def _count(self, line: int, cells: Cells, counter: str) -> bool:
        text = cells.get(counter, "")
        count = as_whole(text)
        if count is None:
            if text.lower() in NO_VALUE:
                return False
            field = f"line {line}: column {self._names[counter]!r}"
            checks.refuse(field, text, "a whole number from 0 up, in full and with no separators")
        self._counts.append(count)
        self._lines.append(line)
        return True
