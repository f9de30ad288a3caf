r"""The option `pattern`: a regular expression that finds the counter inside text.

With `(?P<node>\w+) got seq (\d+)`, the line `roof got seq 17` becomes a record with the columns
`node` and the counter. The group without a name takes the whole pattern as its name.
"""

import re
import warnings
from collections.abc import Callable, Iterator, Mapping

from aoi_gym.logs.columns.names import COUNTER, Record, is_named
from aoi_gym.logs.options import LogOptions, setting
from aoi_gym.support.errors import AoIError
from aoi_gym.support.text.words import field_name

WHOLE_TEXT = "\0"  # the key of a record's whole text, until the pattern has searched it

_EXCERPT = 80  # characters of a line that a message quotes
_COUNTER_IN_TEXT = re.compile(
    r"(?i)\b(seq|sequence|seq_?no|f_?cnt|counter|packet|pkt|msg)[ =:#]+(?=\d)"
)
_LOSS_IN_TEXT = re.compile(r"(?i)\b(time(d )?out|lost|fail(ed)?|dropped|no answer|unreachable)\b")


def pattern_hint(lines: list[str]) -> str:
    """Suggest a pattern if the lines have something like `seq=17`, as a refusal's last sentence."""
    found = _COUNTER_IN_TEXT.search("\n".join(lines))
    if not found:
        return ""
    advice = setting(pattern=rf"\b{found[0].rstrip(' ')}\s*(\d+)")
    return f". If the number after {found[0]!r} counts the packets, {advice}"


class PatternSearch:
    """The search of a log's records for the user's pattern.

    Attributes:
        searched_key: the column to search. That is the one that `counter` names, if it names no
            group of the pattern, and else `WHOLE_TEXT`.
    """

    def __init__(self, pattern: re.Pattern[str], options: LogOptions) -> None:
        self._pattern = pattern
        self._options = options
        names = {index: name for name, index in pattern.groupindex.items()}
        self._groups = [names.get(index, pattern.pattern) for index in range(1, pattern.groups + 1)]
        self.searched_key = WHOLE_TEXT
        if options.counter and options.counter not in map(field_name, pattern.groupindex):
            self.searched_key = options.counter

    def counter_key(self) -> str | None:
        """Find the group that holds the counter, if there is one."""
        options = self._options
        if options.counter in {field_name(name) for name in self._groups}:
            return options.counter
        unused = [name for name in self._groups if field_name(name) not in options.columns]
        for name in unused:
            is_unnamed = name == self._pattern.pattern
            if is_unnamed or is_named(field_name(name), COUNTER):
                return field_name(name)
        return field_name(unused[0]) if len(unused) == 1 else None

    def matches(
        self, records: Iterator[Record], key_of: Callable[[str], str], names: Mapping[str, str]
    ) -> Iterator[Record]:
        """Yield the records that match, with a column for each group of the pattern.

        `key_of` adds a column to the log's `names`, and gives its key.
        """
        pattern = self._pattern
        example = ""
        line_with_two = 0  # the first that has two different matches
        has_plain_match = False
        first_loss = None  # the first match whose text has a word such as `timeout`
        for line, cells in records:
            text = cells.pop(self.searched_key, "")
            if found := pattern.search(text):
                if not _LOSS_IN_TEXT.search(text):
                    has_plain_match = True
                elif first_loss is None:
                    first_loss = f"line {line}, {text[:_EXCERPT]!r}"
                if not line_with_two:
                    again = pattern.search(text, found.end())
                    if again and again.groups() != found.groups():
                        line_with_two = line
                texts = map(str.strip, found.groups(""))
                yield line, cells | dict(zip(map(key_of, self._groups), texts, strict=True))
            example = text[:_EXCERPT] or example

        # A column that does not exist gets a better error later.
        was_searched = self.searched_key == WHOLE_TEXT or self.searched_key in names
        if was_searched and not (has_plain_match or first_loss):
            raise AoIError(f"the pattern {pattern.pattern} matches no row, such as {example!r}")
        if line_with_two:
            warnings.warn(
                f"the pattern matches line {line_with_two} twice, and only the first match is read",
                stacklevel=1,
            )
        # A word that every match has, as in `seq 17, lost 0`, reports no loss.
        if first_loss and has_plain_match and not self._options.outcomes:
            warnings.warn(
                f"{first_loss}, matches the pattern, and so is a delivery; if it is none, make the "
                "pattern match deliveries alone",
                stacklevel=1,
            )
