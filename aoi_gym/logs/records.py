"""A log of any format as records: each one's line, and its text by column."""

import itertools
import re
import statistics
import warnings
from collections.abc import Iterable, Iterator
from typing import TypeAlias

from aoi_gym.logs.columns import COUNTER, Cells, is_known, is_named
from aoi_gym.logs.json_entries import JsonEntries
from aoi_gym.logs.options import LogOptions, setting
from aoi_gym.logs.ping import is_ping, runs_of
from aoi_gym.support.errors import AoIError
from aoi_gym.support.limits import MAX_COLUMNS, MAX_DEPTH, MAX_LINE, MAX_TRACE_SLOTS, check_limit
from aoi_gym.support.text.decoding import lines_of, peek
from aoi_gym.support.text.documents import TOO_DEEP
from aoi_gym.support.text.tables import Table, is_comment, is_value, read_table, split_line
from aoi_gym.support.text.words import as_truth, as_whole, field_name

Record: TypeAlias = tuple[int, Cells]

_TEXT = "\0"  # the key of a record's whole text, until `pattern` has searched it
_LONGEST_NUMBER = 20  # digits; a longer word of 0 and 1 is a slot each
_JSON_LIST = re.compile(r'\[\s*($|[{"]|\[\s*($|["\d])|(\d+|true|false)(\.0)?\s*($|[,\]]))')
_NUMBERED = re.compile(r"(?i)\b(seq|sequence|seq_?no|f_?cnt|counter|packet|pkt|msg)[ =:#]+(?=\d)")
_WORD = re.compile(r"[^\s,;]+")
_LOSS = re.compile(r"(?i)\b(time(d )?out|lost|fail(ed)?|dropped|no answer|unreachable)\b")


class Log:
    """The first lines and the options decide the format.

    Attributes:
        names: the spelling of each column seen so far, by its key, which is its `field_name`.
        counter: the key of the counter, if an option gives it.
        may_have_header: whether the first row is 0, 1, ..., as pandas heads unnamed columns.
        hint: advice to add to a refusal, if the text seems to have a counter inside it.
    """

    def __init__(self, blocks: Iterable[str], options: LogOptions) -> None:
        self.names: dict[str, str] = {}
        self.counter = options.counter
        self.may_have_header = self.is_ping = False
        self.hint = ""
        self._options = options
        self._keys: dict[str, str] = {}
        groups = set(map(field_name, options.pattern.groupindex if options.pattern else ()))
        self._source = _TEXT if options.counter in groups else options.counter or _TEXT
        head, blocks = peek(blocks, 1, len)
        lines = (line.strip() for line in "".join(head).split("\n"))
        filled = list(itertools.islice((s for s in lines if s and not is_comment(s)), 20))
        self.records = self._of_any_format(blocks, filled)
        if options.pattern:
            self.records = self._searched(self.records, options.pattern)
        elif not self.is_ping and (found := _NUMBERED.search("\n".join(filled))):
            advice = setting(pattern=rf"\b{found[0].rstrip(' ')}\s*(\d+)")
            self.hint = f". If the number after {found[0]!r} counts the packets, {advice}"

    def _of_any_format(self, blocks: Iterator[str], filled: list[str]) -> Iterator[Record]:
        options = self._options
        is_text = options.pattern is not None and self._source == _TEXT
        if is_text:
            is_json = bool(re.match(r'\[?\s*\{\s*"', "".join(filled[:3])))
        elif not filled:
            size = len(next(blocks, ""))
            check_limit("the stretch of comments at the start", size, MAX_LINE, "bytes")
            raise AoIError("the file is empty")
        else:
            is_json = filled[0][0] == "{" or bool(_JSON_LIST.match(filled[0]))
            is_json |= any(line.startswith('{"') for line in filled[:3])
        self.is_ping = not options.pattern and not is_json and is_ping(filled)
        if options.header is not None and (is_json or self.is_ping):
            raise AoIError("header is for tables, but the log is none")
        if is_json:
            return self._from_json(blocks, is_text)
        if options.records:
            raise AoIError("records names a list in JSON, but the log is not JSON")
        if is_text:
            return self._from_text(lines_of(blocks))
        if self.is_ping:
            return self._from_ping(lines_of(blocks))
        if options.header is None and _runs_across(filled, options):
            return self._from_words(lines_of(blocks, 32 * MAX_LINE), alone=len(filled) == 1)
        return self._from_table(lines_of(blocks))

    def _key(self, name: str) -> str:
        if name not in self._keys:
            check_limit("the log", len(self._keys), MAX_COLUMNS, "columns")
            check_limit(f"the name {name[:20]!r}...", len(name), 1000, "characters")
            self._keys[name] = field_name(name)
            self.names.setdefault(self._keys[name], name)
        return self._keys[name]

    def _table(self, lines: Iterable[str]) -> Table:
        named = self._options.columns
        has_header = True if "0" in named and self._options.header is None else self._options.header
        return read_table(
            lines,
            lambda name: 9 * (field_name(name) in named) + is_known(name),
            has_header,
            has_blank_rows=any(column.value is not None for column in self._options.outcomes),
        )

    def _columns(self, header: list[str]) -> list[str]:
        """Each one's key. A name that is there twice gets a second key, which ends in a mark."""
        keys = []
        for place, name in enumerate(header, 1):
            name = name[:1000] or str(place)
            keys.append(self._key(f"{name}'{place}'" if field_name(name) in self.names else name))
        return keys

    def _from_table(self, lines: Iterable[str]) -> Iterator[Record]:
        table = self._table(lines)
        header = table.header
        if header and self._options.header and "0" not in self._options.columns:
            header = None if _counts_from_zero(header) else header
        keys = self._columns(header or [""] * table.width)
        first, rows = peek(table.rows, 1, len)
        if first and not table.header and self._options.header is None:
            self.may_have_header = _counts_from_zero(first[0][1])
        warned = set()
        for line, cells, is_marked in rows:
            if is_marked:
                is_row = table.has_labels and " " not in cells[0][:3]
                is_row &= any(map(is_value, cells[1:]))
                if is_row not in warned:
                    warned.add(is_row)
                    warnings.warn(_marked_row(line, cells[0], is_row), stacklevel=1)
                if not is_row:
                    continue
            if len(cells) > len(keys):
                raise AoIError(
                    f"line {line} has {len(cells)} cells, but the table has {len(keys)} columns; "
                    "a cell that holds the separator needs quotes"
                )
            yield line, dict(itertools.zip_longest(keys, cells, fillvalue="")) if cells else {}

    def _from_text(self, lines: Iterable[str]) -> Iterator[Record]:
        """Every line is a record. Below a header, it has that header's columns too."""
        head, lines = peek(lines, 1000, len)
        table = self._table(head)
        is_table = table.header and table.width > 1 and table.separator != " "
        keys = self._columns(table.header or []) if is_table else []
        for line, text in enumerate(lines, 1):
            cells = map(str.strip, split_line(text, table.separator)) if keys else ()
            yield line, dict(zip(keys, cells, strict=False)) | {_TEXT: text}

    def _from_ping(self, lines: Iterable[str]) -> Iterator[Record]:
        host, delivered = self._columns(["host", "delivered"])
        for run in runs_of(lines):
            cells = [{host: run.host, delivered: digit} for digit in "01"]
            yield from ((run.line, cells[reply]) for reply in run.replies)

    def _from_words(self, lines: Iterable[str], alone: bool) -> Iterator[Record]:
        key, place = self._key("1"), 0
        for number, line in enumerate(map(str.strip, lines), 1):
            for found in _WORD.finditer("" if is_comment(line) else line):
                is_bits = not found[0].strip("01") and (not alone or found[0] == line)
                check_limit(f"line {number}", len(found[0]), MAX_TRACE_SLOTS, "slots")
                for word in found[0] if is_bits else [found[0]]:
                    place += 1
                    yield place, {key: word}

    def _from_json(self, blocks: Iterator[str], with_text: bool) -> Iterator[Record]:
        options, place = self._options, 0
        single = {options.counter, options.time}
        single |= {column.key for column in options.outcomes if column.value in (None, "*")}
        for line, value, text in JsonEntries(blocks, options.records):
            place = max(line, place + 1)  # entries that share a line are counted instead
            cells = {_TEXT: text} if with_text else {}
            lists: dict[str, list[str]] = {}
            self._flatten("", value, 0, cells, lists)
            cells |= {f"{key}[]": "\0".join(texts) for key, texts in lists.items()}
            # tshark puts every value in a list.
            cells |= {key: "; ".join(dict.fromkeys(lists[key])) for key in lists if key in single}
            yield place, cells or {"[]": ""}  # unlike an empty row, an empty entry is a record

    def _flatten(
        self, name: str, value: object, depth: int, cells: Cells | None, lists: dict[str, list[str]]
    ) -> None:
        """Nested keys are joined by dots, as in `rxInfo.gatewayID`. In a list, `cells` is None."""
        if depth > MAX_DEPTH:
            raise AoIError(TOO_DEEP)
        if isinstance(value, dict):
            for key, inner in value.items():
                self._flatten(f"{name}.{key}" if name else key, inner, depth + 1, cells, lists)
        elif isinstance(value, list):
            for inner in value:
                self._flatten(name, inner, depth + 1, None, lists)
        else:
            key, text = self._key(name or "1"), "" if value is None else str(value).strip()
            if cells is None:
                lists.setdefault(key, []).append(text)
            else:
                cells[key] = text

    def _searched(self, records: Iterator[Record], pattern: re.Pattern[str]) -> Iterator[Record]:
        """The records that match, with a column for each group of the pattern."""
        names = {index: name for name, index in pattern.groupindex.items()}
        groups = [names.get(index, pattern.pattern) for index in range(1, pattern.groups + 1)]
        if self.counter not in set(map(field_name, groups)):
            free = [name for name in groups if field_name(name) not in self._options.columns]
            likely = [n for n in free if n == pattern.pattern or is_named(field_name(n), COUNTER)]
            self.counter = next(map(field_name, likely or free * (len(free) == 1)), None)

        def matches() -> Iterator[Record]:
            example, twice = "", 0
            first: dict[bool, tuple[int, str]] = {}  # a match with a word for a loss, and without
            for line, cells in records:
                text = cells.pop(self._source, "")
                if found := pattern.search(text):
                    first.setdefault(bool(_LOSS.search(text)), (line, text[:80]))
                    again = None if twice else pattern.search(text, found.end())
                    twice = line if again and again.groups() != found.groups() else twice
                    texts = map(str.strip, found.groups(""))
                    yield line, cells | dict(zip(map(self._key, groups), texts, strict=True))
                example = text[:80] or example
            if not first and (self._source == _TEXT or self._source in self.names):
                raise AoIError(f"the pattern {pattern.pattern} matches no row, such as {example!r}")
            if twice:
                warnings.warn(
                    f"the pattern matches line {twice} twice, and only the first match is read",
                    stacklevel=1,
                )
            if len(first) == 2 and not self._options.outcomes:
                warnings.warn(
                    f"line {first[True][0]}, {first[True][1]!r}, matches the pattern, and so is a "
                    "delivery; if it is none, make the pattern match deliveries alone",
                    stacklevel=1,
                )

        return matches()


def _marked_row(line: int, cell: str, is_row: bool) -> str:
    if is_row:
        return (
            f"line {line} begins with {cell[:20]!r}, and is read as a row; if it is none, delete it"
        )
    return f"line {line} begins with {cell[:20]!r}, and is left out, as are others like it"


def _counts_from_zero(cells: list[str]) -> bool:
    filled = list(filter(None, cells))
    return filled == [str(place) for place in range(len(filled))]


def _runs_across(lines: list[str], options: LogOptions) -> bool:
    """Whether the slots run across the page. A short line may be one row of a table instead."""
    if set(options.columns) - {"1"}:
        return False
    if len(lines[0]) > _LONGEST_NUMBER and not any(line.strip("01") for line in lines[:3]):
        return True
    words = _WORD.findall(lines[0][:500])[:20]
    if len(lines) > 1 or any(as_truth(w) is None and as_whole(w) is None for w in words):
        return False
    if not options.counter and (len(words) == 1 or None not in map(as_truth, words)):
        return True
    steps = [abs(b - a) for a, b in itertools.pairwise(as_whole(word) or 0 for word in words)]
    return len(words) == 20 or (len(words) > 2 and statistics.median(steps) <= 10)
