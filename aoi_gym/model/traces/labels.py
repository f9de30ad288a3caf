"""Signs that a log mixes several links."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from aoi_gym.model.text.words import NO_VALUE, as_number
from aoi_gym.model.traces.columns import Cells, listed, names_a_device
from aoi_gym.model.traces.counters import LATE, UnclearLogError
from aoi_gym.support.types import Ints

_FEW = 20  # a column with more values than this is no label, unless its name says so


@dataclass
class _Column:
    values: dict[str, str] = field(default_factory=dict)  # by their lower case
    last: str = ""
    changes: list[int] = field(default_factory=list)  # the first few rows with a new value


class Labels:
    """Watches every column but those that are `settled`, for as long as it has few values."""

    def __init__(self, names: Mapping[str, str], settled: Collection[object]) -> None:
        self._names, self._ignored = names, set(settled)
        self._columns: dict[str, _Column] = {}

    def watch(self, row: int, cells: Cells) -> None:
        for key in cells.keys() - self._ignored:
            if key.endswith("[]"):
                self._ignored.add(key)
                continue
            column = self._columns.get(key) or self._columns.setdefault(key, _Column())
            text = cells[key].lower()
            if text != column.last and text not in NO_VALUE:
                if column.last and len(column.changes) <= _FEW:
                    column.changes.append(row)
                column.last = text
                column.values.setdefault(text, cells[key])
                if len(column.values) > _FEW:
                    self._ignored.add(key)

    def few_values(self) -> dict[str, Collection[str]]:
        """The values of the columns that have few, in lower case."""
        columns = sorted(self._columns.items())
        return {key: column.values for key, column in columns if key not in self._ignored}

    def check_devices(self, counts: Ints) -> None:
        """Refuse several values in a column that is named for a device, but for a renaming."""
        for key, column in sorted(self._columns.items()):
            if names_a_device(key) and not _is_renamed(key, column, counts):
                self._check_single(key)

    def check_any(self, rows: int) -> None:
        """Devices that count alike look like repeats. Then any label is suspect."""
        for key, column in sorted(self._columns.items()):
            is_text = all(math.isnan(as_number(text.replace(",", "."))) for text in column.values)
            takes_turns = len(column.changes) >= len(column.values)
            if (
                (is_text or key == "id")
                and takes_turns
                and len(column.values) <= min(_FEW, rows / 3)
            ):
                self._check_single(key)

    def _check_single(self, key: str) -> None:
        values, name = self._columns[key].values, self._names[key]
        if len(values) > 1:
            raise UnclearLogError(
                f"the log may hold several links, as {name!r} has the values "
                f"{listed(values.values(), 6)}. Set where to {name}=VALUE to keep one, or to "
                f"{name}=* to read them as one link"
            )


def _is_renamed(key: str, column: _Column, counts: Ints) -> bool:
    """Whether the counter runs on across each change. Only a name may also change back."""
    most = max(len(column.values) - 1, len(counts) // 100 * key.endswith("name"))
    if len(counts) < 3 or len(column.changes) > min(most, _FEW - 1):
        return False
    forward = 1 if 2 * (counts[1:] > counts[:-1]).sum() >= (counts[1:] != counts[:-1]).sum() else -1
    return all(0 < forward * (counts[row] - counts[row - 1]) <= LATE for row in column.changes)
