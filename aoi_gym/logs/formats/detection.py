"""Format detection: which kind of log a file is, from its first lines and the options."""

import enum
import itertools
import re
import statistics

from aoi_gym.logs.formats.ping import unix, windows
from aoi_gym.logs.options import LogOptions
from aoi_gym.support.errors import AoIError
from aoi_gym.support.text.table_rows import is_comment
from aoi_gym.support.text.words import as_truth, as_whole

WORD = re.compile(r"[^\s,;]+")
PING_COLUMNS = ("host", "delivered")

_SAMPLE_LINES = 20
_TOP_LINES = 3  # JSON and strings of bits must show within this many
_LONGEST_NUMBER = 20  # digits of a 64-bit number; a longer word of 0 and 1 has a slot per digit
# A file of one line is judged by its first words. With this many it is a series, and not one row.
_SAMPLE_WORDS = 20
_SAMPLE_CHARACTERS = 500
# Fewer numbers are a series if their median step is at most this, as in `10 11 13 16`. A larger
# bound would admit lossier links, and also more rows such as `7,300,1024`.
_LARGEST_MEDIAN_STEP = 10

# A list of objects, rows, numbers or truth values. `[12:00] boot` and `[0.25] rx` begin plain text.
_JSON_LIST = re.compile(r'\[\s*($|[{"]|\[\s*($|["\d])|(\d+|true|false)(\.0)?\s*($|[,\]]))')
_JSON_OBJECTS = re.compile(r'\[?\s*\{\s*"')


class Format(enum.Enum):
    TABLE = enum.auto()  # rows and columns, as in CSV
    JSON = enum.auto()
    UNIX_PING = enum.auto()
    WINDOWS_PING = enum.auto()
    TEXT = enum.auto()  # any lines, which the option `pattern` searches
    SERIES = enum.auto()  # one column that runs across the page: `1101001` or `10 11 13 16`


def first_lines(text: str) -> list[str]:
    """List the first few lines that are neither empty nor comments."""
    lines = (line.strip() for line in text.split("\n"))
    filled = (line for line in lines if line and not is_comment(line))
    return list(itertools.islice(filled, _SAMPLE_LINES))


def detect_format(
    start: str, options: LogOptions, searches_whole_text: bool, expects_series: bool
) -> Format:
    """Tell the format from a log's first block of text, and refuse options that it has no use for.

    `searches_whole_text` says that a pattern is sought in each whole record, and not in a column.
    `expects_series` says that a single line of numbers is no row of a table, whatever its steps.
    """
    lines = first_lines(start)
    if searches_whole_text:
        # A pattern can search any lines, so only what is plainly JSON is parsed as that.
        is_json = _JSON_OBJECTS.match("".join(lines[:_TOP_LINES]))
        found = Format.JSON if is_json else Format.TEXT
    elif _is_json(lines):
        found = Format.JSON
    elif not options.pattern and unix.is_output(lines):
        found = Format.UNIX_PING
    elif _has_options_for_ping(options) and windows.is_output(lines, start):
        found = Format.WINDOWS_PING
    elif options.header is None and _is_series(lines, options, expects_series):
        found = Format.SERIES
    else:
        found = Format.TABLE
    if options.header is not None and found in (Format.JSON, Format.UNIX_PING, Format.WINDOWS_PING):
        raise AoIError("header is for tables, but the log is none")
    if options.records and found is not Format.JSON:
        raise AoIError("records names a list in JSON, but the log is not JSON")
    return found


def _has_options_for_ping(options: LogOptions) -> bool:
    """Tell whether the options suit `ping`. Its replies on Windows can resemble rows of a table."""
    return not options.pattern and set(options.columns) <= set(PING_COLUMNS)


def _is_json(lines: list[str]) -> bool:
    if lines[0].startswith("{") or _JSON_LIST.match(lines[0]):
        return True
    # JSON Lines with a damaged first line should get JSON's error, and not pass for a table.
    return any(line.startswith('{"') for line in lines[:_TOP_LINES])


def _is_series(lines: list[str], options: LogOptions, expects_series: bool) -> bool:
    """Tell whether the slots run across the page. A short line may be one row of a table."""
    names_other_columns = any(key != "1" for key in options.columns)
    if names_other_columns:
        return False
    are_bits = not any(line.strip("01") for line in lines[:_TOP_LINES])
    if are_bits and len(lines[0]) > _LONGEST_NUMBER:
        return True
    if len(lines) > 1:
        return False
    words = WORD.findall(lines[0][:_SAMPLE_CHARACTERS])[:_SAMPLE_WORDS]
    if any(as_truth(word) is None and as_whole(word) is None for word in words):
        return False
    may_be_outcomes = len(words) == 1 or all(as_truth(word) is not None for word in words)
    if may_be_outcomes and not options.counter:
        return True
    return expects_series or len(words) == _SAMPLE_WORDS or _look_like_counts(words)


def _look_like_counts(words: list[str]) -> bool:
    counts = [as_whole(word) or 0 for word in words]
    steps = [abs(after - before) for before, after in itertools.pairwise(counts)]
    return len(steps) > 1 and statistics.median(steps) <= _LARGEST_MEDIAN_STEP
