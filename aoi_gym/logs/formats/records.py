"""A log of any format as a stream of records, so that later stages need not know the format.

The row `17,-80` in line 2, below the header `Seq,RSSI`, is `(2, {"seq": "17", "rssi": "-80"})`.
So is the entry `{"Seq": 17, "RSSI": -80}` in line 2 of a JSON log.
"""

import itertools
import warnings
from collections.abc import Iterable, Iterator

from aoi_gym.logs.columns.names import Cells, Record, is_usual_name
from aoi_gym.logs.formats.detection import PING_COLUMNS, WORD, Format, detect_format, first_lines
from aoi_gym.logs.formats.json_entries import LONGEST_COLUMN_NAME, JsonEntries
from aoi_gym.logs.formats.patterns import WHOLE_TEXT, PatternSearch, pattern_hint
from aoi_gym.logs.formats.ping import unix, windows
from aoi_gym.logs.formats.ping.common import Run
from aoi_gym.logs.options import LogOptions
from aoi_gym.support.errors import AoIError
from aoi_gym.support.limits import MAX_COLUMNS, MAX_DEPTH, MAX_LINE, MAX_TRACE_SLOTS, check_limit
from aoi_gym.support.text.decoding import lines_of, peek
from aoi_gym.support.text.documents import TOO_DEEP
from aoi_gym.support.text.table_rows import is_comment, is_value, split_line
from aoi_gym.support.text.tables import Table, read_table
from aoi_gym.support.text.words import field_name

# In the search for the header, a name from the options outweighs several that are merely usual.
_NAMED_COLUMN_SCORE = 9
_TEXT_SAMPLE_LINES = 1000  # in which a header is sought above free text
_LONGEST_SERIES_LINE = 32 * MAX_LINE  # one line may hold all the slots
_EXCERPT = 20  # characters of a name or a cell that a message quotes


class Log:
    """A log whose format is detected, and whose records are still to be read.

    Attributes:
        records: the records, which can be read once.
        names: the spelling of each column by its key, which is its `field_name`. This fills as
            the records are read.
        counter: the key of the counter, if an option gives it.
        is_ping: whether the log is the output of `ping`.
        may_have_header: whether the first row is 0, 1, ..., as pandas heads unnamed columns. This
            is known once the first record is read.
        pattern_hint: advice to add to a refusal, if the text seems to have a counter inside it.
    """

    def __init__(self, blocks: Iterable[str], options: LogOptions, expects_series: bool) -> None:
        self.names: dict[str, str] = {}
        self.counter = options.counter
        self.may_have_header = False
        self.pattern_hint = ""
        self._options = options
        self._keys: dict[str, str] = {}  # by every spelling seen so far

        search = PatternSearch(options.pattern, options) if options.pattern else None
        searches_whole_text = search is not None and search.searched_key == WHOLE_TEXT
        head, blocks = peek(blocks, 1, len)
        start = "".join(head)
        lines = first_lines(start)
        if not lines and not searches_whole_text:
            size = len(next(blocks, ""))
            check_limit("the stretch of comments at the start", size, MAX_LINE, "bytes")
            raise AoIError("the file is empty")

        found = detect_format(start, options, searches_whole_text, expects_series)
        self.is_ping = found in (Format.UNIX_PING, Format.WINDOWS_PING)
        match found:
            case Format.TABLE:
                self.records = self._from_table(lines_of(blocks))
            case Format.JSON:
                self.records = self._from_json(blocks, searches_whole_text)
            case Format.UNIX_PING:
                self.records = self._from_ping(unix.runs_of(lines_of(blocks)))
            case Format.WINDOWS_PING:
                self.records = self._from_ping(windows.runs_of(lines_of(blocks)))
            case Format.TEXT:
                self.records = self._from_text(lines_of(blocks))
            case Format.SERIES:
                series = lines_of(blocks, _LONGEST_SERIES_LINE)
                self.records = self._from_series(series, is_one_line=len(lines) == 1)

        if search:
            self.counter = search.counter_key()
            self.records = search.matches(self.records, self._key, self.names)
        elif not self.is_ping:
            self.pattern_hint = pattern_hint(lines)

    def _key(self, name: str) -> str:
        """Give the key of the column with this name, and add the column if it is new."""
        if name not in self._keys:
            check_limit("the log", len(self._keys), MAX_COLUMNS, "columns")
            what = f"the name {name[:_EXCERPT]!r}..."
            check_limit(what, len(name), LONGEST_COLUMN_NAME, "characters")
            self._keys[name] = field_name(name)
            self.names.setdefault(self._keys[name], name)
        return self._keys[name]

    def _header_keys(self, header: list[str]) -> list[str]:
        """Give each column of a header a key of its own. One with no name goes by its number."""
        keys = []
        for place, name in enumerate(header, 1):
            name = name[:LONGEST_COLUMN_NAME] or str(place)
            if field_name(name) in self.names:  # `check_column` knows a repeated name by this mark
                name = f"{name}'{place}'"
            keys.append(self._key(name))
        return keys

    def _read_table(self, lines: Iterable[str]) -> Table:
        named = self._options.columns

        def name_score(name: str) -> int:
            score = _NAMED_COLUMN_SCORE if field_name(name) in named else 0
            return score + 1 if is_usual_name(name) else score

        has_header = self._options.header
        if has_header is None and "0" in named:  # we number from 1, so `0` is a name from pandas
            has_header = True
        # Under an option such as `rtt=*`, a row of dashes is a loss.
        has_blank_rows = any(column.value is not None for column in self._options.outcomes)
        return read_table(lines, name_score, has_header, has_blank_rows)

    def _from_table(self, lines: Iterable[str]) -> Iterator[Record]:
        options = self._options
        table = self._read_table(lines)
        header = table.header
        if header and options.header and _is_pandas_header(header) and "0" not in options.columns:
            header = None  # so that the columns are numbered from 1, as in any table without names
        keys = self._header_keys(header or [""] * table.width)
        head, rows = peek(table.rows, 1, len)
        if head and not table.header and options.header is None:
            _, first_cells, _ = head[0]
            self.may_have_header = _is_pandas_header(first_cells)
        warned = set()
        for line, cells, may_be_comment in rows:
            if may_be_comment:
                is_data = _is_data_despite_comment_mark(cells, table)
                if is_data not in warned:
                    warned.add(is_data)
                    _warn_of_comment_mark(line, cells[0], is_data)
                if not is_data:
                    continue
            if len(cells) > len(keys):
                raise AoIError(
                    f"line {line} has {len(cells)} cells, but the table has {len(keys)} columns; "
                    "a cell that holds the separator needs quotes"
                )
            yield line, dict(itertools.zip_longest(keys, cells, fillvalue="")) if cells else {}

    def _from_text(self, lines: Iterable[str]) -> Iterator[Record]:
        """Make a record of each whole line. Below a header, it has that header's columns too."""
        head, lines = peek(lines, _TEXT_SAMPLE_LINES, len)
        table = self._read_table(head)
        keys = []
        if table.header and table.width > 1 and table.separator != " ":  # any prose has spaces
            keys = self._header_keys(table.header)
        for line, text in enumerate(lines, 1):
            cells = map(str.strip, split_line(text, table.separator)) if keys else ()
            yield line, dict(zip(keys, cells, strict=False)) | {WHOLE_TEXT: text}

    def _from_ping(self, runs: Iterable[Run]) -> Iterator[Record]:
        """Make a record of each request, with the columns `host` and `delivered`."""
        host, delivered = self._header_keys(list(PING_COLUMNS))
        for run in runs:
            loss = {host: run.host, delivered: "0"}
            delivery = {host: run.host, delivered: "1"}
            for has_reply in run.replies:
                yield run.line, delivery if has_reply else loss

    def _from_series(self, lines: Iterable[str], is_one_line: bool) -> Iterator[Record]:
        """Make a record of each word, or of each bit. Their places stand in for line numbers."""
        key = self._key("1")
        place = 0
        for number, line in enumerate(map(str.strip, lines), 1):
            if is_comment(line):
                continue
            for found in WORD.finditer(line):
                word = found[0]
                # In a single line of several words, such as `10 11 13`, `10` is a number.
                is_bits = not word.strip("01") and (not is_one_line or word == line)
                check_limit(f"line {number}", len(word), MAX_TRACE_SLOTS, "slots")
                for text in word if is_bits else [word]:
                    place += 1
                    yield place, {key: text}

    def _from_json(self, blocks: Iterator[str], with_whole_text: bool) -> Iterator[Record]:
        options = self._options
        # These columns need a single value, but tshark puts even that in a list.
        scalars = {options.counter, options.time}
        scalars |= {column.key for column in options.outcomes if column.value in (None, "*")}
        place = 0
        for line, value, text in JsonEntries(blocks, options.records):
            place = max(line, place + 1)  # entries that share a line are counted instead
            cells = {WHOLE_TEXT: text} if with_whole_text else {}
            lists: dict[str, list[str]] = {}
            self._flatten("", value, 0, cells, lists)
            for key, texts in lists.items():
                cells[f"{key}[]"] = "\0".join(texts)
            for key, texts in lists.items():
                if key in scalars:
                    cells[key] = "; ".join(dict.fromkeys(texts))
            yield place, cells or {"[]": ""}  # unlike an empty row, an empty entry is a record

    def _flatten(
        self, name: str, value: object, depth: int, cells: Cells | None, lists: dict[str, list[str]]
    ) -> None:
        """Put the texts in a JSON value into `cells`, and those inside any list into `lists`.

        Nested keys are joined by dots, as in `rxInfo.gatewayID`. Inside a list, `cells` is None.
        """
        if depth > MAX_DEPTH:
            raise AoIError(TOO_DEEP)
        if isinstance(value, dict):
            for key, inner in value.items():
                self._flatten(f"{name}.{key}" if name else key, inner, depth + 1, cells, lists)
        elif isinstance(value, list):
            for inner in value:
                self._flatten(name, inner, depth + 1, None, lists)
        else:
            key = self._key(name or "1")
            text = "" if value is None else str(value).strip()
            if cells is None:
                lists.setdefault(key, []).append(text)
            else:
                cells[key] = text


def _is_pandas_header(cells: list[str]) -> bool:
    """Tell whether a row is `0,1,2` or `,0,1`, which pandas writes above unnamed columns."""
    filled = [cell for cell in cells if cell]
    return filled == [str(place) for place in range(len(filled))]


def _is_data_despite_comment_mark(cells: list[str], table: Table) -> bool:
    """Tell whether a row such as `#a,10` is data, which it is among rows such as `b,11`.

    Among numbers it is a row that was commented out, and `# a,10` is a comment anywhere.
    """
    has_space_after_mark = " " in cells[0][:3]
    return table.has_labels and not has_space_after_mark and any(map(is_value, cells[1:]))


def _warn_of_comment_mark(line: int, cell: str, is_data: bool) -> None:
    if is_data:
        fate = "is read as a row; if it is none, delete it"
    else:
        fate = "is left out, as are others like it"
    warnings.warn(f"line {line} begins with {cell[:_EXCERPT]!r}, and {fate}", stacklevel=1)
