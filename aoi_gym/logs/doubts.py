"""What the columns that are not read give away: several links, or rows for lost packets."""

import itertools
import math
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from aoi_gym.logs.columns import (
    DELIVERED,
    DEVICE,
    LOST,
    MEASURE,
    ORDER,
    VERDICT,
    Cells,
    is_named,
)
from aoi_gym.logs.counters import LATE
from aoi_gym.logs.link_rows import Group, LinkRows
from aoi_gym.logs.options import LogOptions, UnclearLogError, setting
from aoi_gym.logs.outcomes import as_word
from aoi_gym.logs.spans import Placed
from aoi_gym.support.limits import MAX_COLUMNS
from aoi_gym.support.text.decoding import errors_named
from aoi_gym.support.text.words import NO_VALUE, as_number, as_truth, as_whole, listed
from aoi_gym.support.types import Ints

_FEW = 20  # a column with more values than this is no label, unless its name says so
_LOOKS = "a column looks like outcomes"


@dataclass(slots=True)
class _Column:
    values: dict[str, str] = field(default_factory=dict)  # by their lower case
    last: str = ""
    changes: list[int] = field(default_factory=list)  # the first few rows with a new value
    filled: int = 0
    kinds: dict[str, set[str]] = field(default_factory=dict)  # two values of each `_kind`


class Survey:
    """Watches each link's measurements, and its unread columns while they have few values."""

    def __init__(self, names: Mapping[str, str], options: LogOptions) -> None:
        self._names = names
        self.starred = {column.key for column in options.delivered if column.value == "*"}
        self._measures = {key for key in names if is_named(key, MEASURE)} | self.starred
        self._settled = {*options.columns} - self.starred
        self._done: dict[int, set[str]] = defaultdict(self._settled.copy)
        self._columns: dict[int, dict[str, _Column]] = defaultdict(dict)
        self._rows: dict[int, int] = defaultdict(int)
        self._room = MAX_COLUMNS

    def watch(self, link: int, cells: Cells) -> None:
        columns, done, row = self._columns[link], self._done[link], self._rows[link]
        self._rows[link] += 1
        for key in cells.keys() - done:
            if key not in columns:
                if key.endswith("[]") or not self._room:
                    continue
                columns[key], self._room = _Column(), self._room - 1
            column, text = columns[key], cells[key][:80].lower()
            if text in NO_VALUE:
                continue
            is_loss = key in self._measures and text[0].isalpha() and as_word(text) is False
            column.filled += not is_loss
            if key in self._measures and not is_loss:
                alike = column.kinds.setdefault(_kind(text), set())
                if len(alike) < 2:
                    alike.add(cells[key][:80])
            if text != column.last and len(column.values) <= _FEW:
                if column.last and len(column.changes) <= _FEW:
                    column.changes.append(row)
                column.last = text
                column.values.setdefault(text, cells[key][:80])
                if len(column.values) > _FEW and key not in self._measures:
                    done.add(key)

    def several_links(self, link: int, counts: Ints, repeats: bool) -> Iterator[str]:
        """Devices that count alike look like `repeats`, and then any label is suspect."""
        for key, column in sorted(self._columns[link].items()):
            values, name = column.values, self._names[key]
            if len(values) < 2 or key in self.starred:
                continue
            is_text = all(math.isnan(as_number(text.replace(",", "."))) for text in values)
            takes_turns = len(values) <= min(len(column.changes), _FEW, len(counts) / 3)
            is_label = repeats and takes_turns and (is_text or key == "id")
            if is_label or (is_named(key, DEVICE) and not _is_renamed(key, column, counts)):
                anew = f". If the counter begins anew with each value, {setting(session=name)}"
                yield (
                    f"the log may hold several links, as {name!r} has the values "
                    f"{listed(values.values(), 6)}. To read one of them, "
                    f"{setting(by=name, where=f'{name}=VALUE')}; fit takes by alone, for all. If "
                    f"they are one link, {setting(where=f'{name}=*')}"
                    + anew
                    * (len(counts) > 0 and len(column.changes) <= len(values))
                )

    def verdicts(self, link: int, flags: Collection[str]) -> Iterator[dict[str, str]]:
        """The options that would read each column which looks like outcomes, or is in `flags`."""
        for key, column in sorted(self._columns[link].items()):
            name, said = self._names[key], set(map(as_word, column.values))
            truths = set(map(as_truth, column.values))
            is_flag = truths == {True, False}
            means = as_word(key.rpartition(".")[2])
            varies = len(column.values) > 1 and is_named(key, VERDICT)
            if len(column.values) > _FEW:
                continue
            if is_flag and (means is False or is_named(key, LOST)):
                yield {"lost": name}
            elif (is_flag and (means or is_named(key, DELIVERED))) or said == {True, False}:
                yield {"delivered": name}
            elif said == {False}:
                yield {"lost": f"{name}=*"}
            elif False in said and key in self._measures:
                yield {"delivered": f"{name}=*"}
            elif False in said or varies or (is_flag and key in flags):
                yield {"delivered": f"{name}=VALUE"}

    def gappy_measures(self, link: int, missing: int) -> Iterator[dict[str, str]]:
        """A few empty cells are strays, beside the many `missing` numbers of a counter."""
        rows = self._rows[link]
        strays = max(1, min(rows / 100, missing / 10)) if missing else 0
        for key, column in sorted(self._columns[link].items()):
            if key in self._measures and 0 < column.filled < rows - strays:
                yield {"delivered": f"{self._names[key]}=*"}

    def marks(self, link: int, keys: Collection[str] | None, also: dict[str, str]) -> Iterator[str]:
        """Loggers write -1, inf or ? for a loss: one value unlike all the measurements."""
        for key, column in sorted(self._columns[link].items()):
            kinds, name = column.kinds, self._names[key]
            usual = [kind for kind in kinds if len(kinds[kind]) > 1 and kind != "text"]
            odd = [min(kinds[kind]) for kind in kinds if len(kinds[kind]) == 1 and kind != "+"]
            if usual and odd and (keys is None or key in keys):
                is_alone = len(odd) == 1 and column.filled == self._rows[link]
                way = f"{setting(**also, lost=f'{name}={odd[0]}')}, in place of any delivered"
                yield (
                    f"{name!r} has {listed(odd)} among its measurements, and those rows count as "
                    f"deliveries. If they are losses, {way if is_alone else 'empty those cells'}"
                )


def _kind(text: str) -> str:
    number = text.lstrip("<+-")[:1].isdecimal()
    return ("-" if text[0] == "-" else "+") if number else "text"


def check_links(
    rows: LinkRows, groups: dict[str, Group], survey: Survey, is_guessed: bool, may_be_header: bool
) -> None:
    """Before the counter is followed, since its steps would mislead. All doubts come at once."""
    counter = rows.options.counter or ""
    bare = _bare_attempts(rows.sample, counter, rows.names) if is_guessed else {}
    flags = _split_by_repeats(rows.sample, counter) if is_guessed else set()
    for name, group in groups.items():
        link, counts = int(rows.links[group][0]), rows.counts[group] if counter else rows.counts
        repeats = len(counts) > 0 and np.mean(np.append(False, np.diff(counts) == 0)) > 0.25
        doubts = list(itertools.islice(survey.several_links(link, counts, repeats=False), 1))
        ways = list(survey.verdicts(link, flags if repeats else ()))
        if bare and _skips_numbers(rows.sample, counter):
            sign = f"some have no {rows.names[counter]!r}"
            doubts.append(_rows_for_losses(rows.names[counter], sign, [bare], has_gaps=False))
        elif is_guessed and ways:
            has_gaps = bool((np.abs(np.diff(counts)) > 1).any() and not repeats)
            doubts.append(_rows_for_losses(rows.names[counter], _LOOKS, ways, has_gaps))
        elif ways and (rows.is_timed or rows.options.pattern) and not rows.options.outcomes:
            warnings.warn(
                f"every row is an arrival, but {_LOOKS}. To read it, also {setting(**ways[0])}",
                stacklevel=1,
            )
        if may_be_header and rows.options.max_gap is None and (leap := _first_leap(counts)):
            doubts.append(
                f"the first row may be a header, as pandas writes it, or a packet {leap:,} before "
                f"the next. If it is a header, {setting(header=True)}. If it is a packet, "
                f"{setting(header=False)}"
            )
        _refuse(name, doubts)


def check_counter(
    rows: LinkRows,
    groups: dict[str, Group],
    survey: Survey,
    is_guessed: bool,
    placed: dict[str, Placed],
) -> None:
    """The doubts that depend on the slots: on many repeats, and on few gaps."""
    has_gaps, ways = False, list[dict[str, str]]()
    for name, (slots, length) in placed.items() if rows.options.counter else ():
        link, heard = int(rows.links[groups[name]][0]), np.zeros(length, np.bool_)
        heard[slots] = True
        if heard.sum() < 0.75 * len(slots):
            doubts = survey.several_links(link, rows.counts[groups[name]], repeats=True)
            _refuse(name, list(itertools.islice(doubts, 1)))
        missing = int(np.ptp(slots) + 1 - heard.sum())
        is_one_of_more = len(groups) <= int(rows.links.max())
        has_gaps |= missing > 0 or (is_one_of_more and not heard.all())
        ways += [way for way in survey.gappy_measures(link, missing) if way not in ways[:5]]
    if is_guessed and (ways or not has_gaps):
        counter = rows.names[key := rows.options.counter or ""]
        ways = ways or list(filter(None, [_bare_attempts(rows.sample, key, rows.names)]))
        sign = _LOOKS if has_gaps else f"{counter!r} has no gaps"
        _refuse("", [_rows_for_losses(counter, sign, ways, has_gaps)])
    keys = None if is_guessed else survey.starred
    for group in groups.values():
        for doubt in survey.marks(int(rows.links[group][0]), keys, rows.counter_option):
            warnings.warn(doubt, stacklevel=1)


def _refuse(link: str, doubts: list[str]) -> None:
    if doubts:
        with errors_named(link):
            raise UnclearLogError(". Also, ".join(doubts))


def _rows_for_losses(counter: str, sign: str, ways: list[dict[str, str]], has_gaps: bool) -> str:
    """A log with a row for each attempt numbers its losses too, so its gaps do not show them."""
    way, *others = ways or [{"delivered": "COLUMN=VALUE"}]
    also = [text for other in others for text in other.values()]
    return (
        f"the log may have rows for lost packets too, as {sign}. If each row with a number is a "
        f"packet that arrived, {setting(counter=counter)}. If each row is one transmission, "
        f"{setting(**way)}"
        + f". If missing numbers are losses too, {setting(counter=counter, **way)}" * has_gaps
        + ". VALUE is the value that a delivery has" * ("=VALUE" in str(way))
        + f". Other such columns are {listed(also, 4)}" * bool(also)
    )


def _split_by_repeats(sample: list[Cells], counter: str) -> set[str]:
    """The columns that differ between rows with the same number."""
    pairs = itertools.pairwise(sample)
    return {
        key
        for a, b in pairs
        if a.get(counter) == b.get(counter)
        for key in a
        if a[key] != b.get(key)
    }


def _bare_attempts(sample: list[Cells], counter: str, names: Mapping[str, str]) -> dict[str, str]:
    """The option for a log where a lost packet may be a record that lacks the receiver's fields.

    A status message lacks the counter too, but has fields of its own.
    """
    filled = [{key for key, text in row.items() if text.lower() not in NO_VALUE} for row in sample]
    counted = [keys for keys in filled if counter in keys]
    uncounted = [keys for keys in filled if keys and counter not in keys]
    bare = set().union(*uncounted)
    if len(uncounted) < max(2, len(sample) / 20) or not bare < set().union(*counted):
        return {}
    marks = sorted((set.intersection(*counted) - bare) & names.keys())
    key = next((key for key in marks if is_named(key, MEASURE)), counter)
    return {"delivered": f"{names[key]}=*"}


def _skips_numbers(sample: list[Cells], counter: str) -> bool:
    """Whether the counter never steps by 1, or seldom does beside a column that always does."""

    def steps(key: str) -> Ints:
        counts = (as_whole(row.get(key, "")) for row in sample)
        sizes: Ints = np.abs(np.diff([count for count in counts if count is not None]))
        return sizes

    own = steps(counter)
    if len(own) < 10 or np.median(own) <= 1 or own.sum() <= len(sample):
        return False
    others = (steps(key) for key in list(sample[0])[:200] if not is_named(key, ORDER))
    return 1 not in own or any(np.sum(each == 1) == len(sample) - 1 for each in others)


def _first_leap(counts: Ints) -> int:
    """The counter's first step, if it is far beyond the usual one, and else 0."""
    steps = np.abs(np.diff(counts[:1000]))
    usual = np.median(steps[1:]) if len(steps) > 1 else 1
    return int(steps[0]) if len(steps) and steps[0] > 3 * max(1, usual) else 0


def _is_renamed(key: str, column: _Column, counts: Ints) -> bool:
    """Whether the counter runs on across each change. Only a name may also change back."""
    most = max(len(column.values) - 1, len(counts) // 100 * key.endswith("name"))
    if len(counts) < 3 or len(column.changes) > min(most, _FEW - 1):
        return False
    forward = 1 if 2 * (counts[1:] > counts[:-1]).sum() >= (counts[1:] != counts[:-1]).sum() else -1
    return all(0 < forward * (counts[row] - counts[row - 1]) <= LATE for row in column.changes)
