"""The rows of one link, gathered in a few bytes each, and then laid out as slots."""

from array import array
from collections.abc import Collection, Mapping

import numpy as np

from aoi_gym.model.text.words import NO_VALUE, as_truth, as_whole
from aoi_gym.model.traces.columns import Cells, Columns, runs_backwards
from aoi_gym.model.traces.counters import CounterRules, slots_of
from aoi_gym.model.traces.labels import Labels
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
        self._labels = Labels(names, {*filtered, *columns})

    def __len__(self) -> int:
        return len(self._outcomes)

    def add(self, line: int, cells: Cells) -> None:
        """A record without the counter, such as a status message, is no packet."""
        counter, outcome, means_lost = self._columns
        if outcome and outcome not in cells:
            return
        if counter and not self._count(line, cells, counter):
            return
        truth = as_truth(cells[outcome]) if outcome else True
        if outcome and truth is None:
            field = f"line {line}: column {self._names[outcome]!r}"
            checks.refuse(field, cells[outcome], "0 or 1, true or false, or yes or no")
        if not counter and len(self._sample) < SAMPLE:
            self._sample.append(cells)
        self._labels.watch(len(self._outcomes), cells)
        self._outcomes.append(truth != means_lost)

    def delivered(self, rules: CounterRules) -> Bools:
        outcomes = np.frombuffer(self._outcomes, np.bool_)
        counts, lines = (np.frombuffer(each, np.int64) for each in (self._counts, self._lines))
        self._labels.check_devices(counts)
        if not self._columns.counter:
            return outcomes[::-1] if runs_backwards(self._sample) else outcomes
        slots = slots_of(counts, lines, rules)
        rows = np.bincount(slots)
        if np.count_nonzero(rows) < 0.75 * len(slots):
            self._labels.check_any(len(slots))
        return np.bincount(slots[outcomes], minlength=len(rows)) > 0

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
