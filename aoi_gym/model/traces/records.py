"""A log of any format as records: each one's line, and its text by column."""

import functools
import itertools
import json
import re
import warnings
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

from aoi_gym.model.text.tables import is_comment, read_table
from aoi_gym.model.text.words import as_truth, as_whole, field_name
from aoi_gym.model.traces.columns import Cells, is_known
from aoi_gym.support.errors import AoIError

Record: TypeAlias = tuple[int, Cells]

EMPTY_LINE: Cells = {}  # told by identity; in a table of one column, it may be an empty cell

_LONGEST_NUMBER = 20  # digits; a longer word of 0 and 1 is a slot each
_key = functools.lru_cache(maxsize=4096)(field_name)


class Log:
    """Columns are keyed by `field_name`. `names` has their own spelling, for those seen so far.

    pandas heads unnamed columns with 0, 1, ... Such a row is data, unless `from_zero` is set.
    """

    def __init__(self, lines: Iterable[str], from_zero: bool = False) -> None:
        self.may_have_header = False
        self._from_zero = from_zero
        self.names: dict[str, str] = {}
        self._lines = iter(lines)

    def records(self) -> Iterator[Record]:
        head: list[str] = []
        filled: list[str] = []
        for line in self._lines:
            head.append(line)
            if _is_filled(line):
                filled.append(line.strip())
            if len(filled) == 3:
                break
        if not filled:
            raise AoIError("the file is empty")
        lines = itertools.chain(head, self._lines)
        if re.match(r'\[\s*($|[{"]|(\d+|true|false)(\.0)?\s*($|[,\]]))', filled[0]):
            return self._from_json_list(
                "".join(line if _is_filled(line) else "\n" for line in lines)
            )
        if any(line.startswith("{") for line in filled):
            return self._from_json_lines(lines)
        if _is_one_row(filled):
            return self._from_words(lines, alone=len(filled) == 1)
        return self._from_table(lines)

    def _from_table(self, lines: Iterable[str]) -> Iterator[Record]:
        empty: deque[int] = deque()
        header, rows, _ = read_table(_noting_empty(lines, empty), lambda name: is_known(_key(name)))
        first = list(itertools.islice(rows, 20))
        if first and not header:
            top = list(filter(None, first[0][1]))
            self.may_have_header = top == [str(place) for place in range(len(top))]
            if self.may_have_header and self._from_zero:
                header, self.may_have_header = first.pop(0)[1], False
        width = len(header or max((cells for _, cells in first), key=len, default=()))
        for place in range(width):
            name = (header[place] if header else "") or str(place + 1)
            self.names.setdefault(_key(name) + "'" * place * (_key(name) in self.names), name)
        keys = list(self.names)
        start = first[0][0] if first else 0
        above = set(empty)
        while header and start - 1 in above:
            start -= 1
        for number, cells in itertools.chain(first, rows):
            while empty and empty[0] < number:
                if (line := empty.popleft()) >= start and width == 1:
                    yield line, EMPTY_LINE
            if len(cells) > width:
                raise AoIError(
                    f"line {number} has {len(cells)} cells, but the table has {width} columns; "
                    "a cell that holds the separator needs quotes"
                )
            yield number, dict(itertools.zip_longest(keys, cells, fillvalue=""))

    def _from_words(self, lines: Iterable[str], alone: bool) -> Iterator[Record]:
        self.names["1"] = "1"
        for number, line in enumerate(lines, 1):
            for found in re.finditer(r"[^\s,;]+", line if _is_filled(line) else ""):
                is_bits = not found[0].strip("01") and (not alone or found[0] == line.strip())
                for word in found[0] if is_bits else [found[0]]:
                    yield number, {"1": word}

    def _from_json_list(self, text: str) -> Iterator[Record]:
        try:
            items = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise AoIError(f"not a valid JSON list: {error}") from None
        return ((number, self._flat(item)) for number, item in enumerate(items, 1))

    def _from_json_lines(self, lines: Iterable[str]) -> Iterator[Record]:
        for number, line in enumerate(lines, 1):
            if not _is_filled(line):
                continue
            try:
                cells = self._flat(json.loads(line.rstrip().removesuffix(",")))
            except (ValueError, RecursionError) as error:
                if line.endswith("\n") or number == 1:
                    raise AoIError(
                        f"line {number} is not valid JSON ({getattr(error, 'msg', error)}), in "
                        f"{line.strip()[:60]!r}; JSON Lines has one whole object on each line"
                    ) from None
                warnings.warn(
                    f"the log's last line, {number}, is cut off and left out", stacklevel=1
                )
                return
            yield number, cells

    def _flat(self, item: Any) -> Cells:
        """Nested keys are joined by dots, as in `rxInfo.gatewayID`."""
        cells: Cells = {}

        def walk(name: str, value: Any, listed: bool) -> None:
            if isinstance(value, dict):
                for key, inner in value.items():
                    walk(f"{name}.{key}" if name else key, inner, listed)
            elif isinstance(value, list):
                for inner in value:
                    walk(name, inner, True)
            else:
                key, text = _key(name or "1"), "" if value is None else str(value).strip()
                self.names.setdefault(key, name or "1")
                if listed:
                    cells.setdefault(f"{key}[]", []).append(text)
                else:
                    cells[key] = text

        walk("", item, False)
        return cells


def _noting_empty(lines: Iterable[str], empty: deque[int]) -> Iterator[str]:
    for number, line in enumerate(lines, 1):
        if not line.strip(' \t\r\n,;"'):
            empty.append(number)
        yield line


def _is_filled(line: str) -> bool:
    return bool(line.strip()) and not is_comment(line.lstrip())


def _is_one_row(lines: list[str]) -> bool:
    """Whether the slots run across the page: one line of values, or long words of 0 and 1."""
    if len(lines[0]) > _LONGEST_NUMBER and not any(line.strip("01") for line in lines):
        return True
    words = re.findall(r"[^\s,;]+", lines[0][:200])[:20]
    is_values = all(as_truth(w) is not None or as_whole(w) is not None for w in words)
    return len(lines) == 1 and is_values
