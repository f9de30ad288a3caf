"""A streaming parser that gives the entries of a JSON log one at a time.

A log can be too large to parse whole. So the standard parser reads each entry, and a recursive
descent parser walks the brackets around them. It takes three layouts:

    {"seq": 1}                                          JSON Lines, with an entry on each line
    [{"seq": 1}, {"seq": 3}]                            a list
    {"site": "roof", "log": [{"seq": 1}, {"seq": 3}]}   a list inside an object, at any depth
"""

import json
import re
import warnings
from collections.abc import Iterator
from typing import NoReturn, TypeAlias

from aoi_gym.logs.options import UnclearLogError, setting
from aoi_gym.support.errors import AoIError
from aoi_gym.support.limits import MAX_DEPTH, MAX_LINE, check_limit
from aoi_gym.support.text.documents import TOO_DEEP
from aoi_gym.support.text.words import MOST_LISTED, field_name, listed

Entry: TypeAlias = tuple[int, object, str]  # its line, its value and its text

LONGEST_COLUMN_NAME = 1000  # characters, with the keys that it is nested in
_EXCERPT = 60  # characters that an error quotes, half of them from before the fault
# The parser reports a token that is cut short, such as `fals`, at its start. This covers the rest.
_LONGEST_TOKEN = 10

_COMMENT = re.compile(r"\n[ \t]*+(#|//|```).*")
_SPACE = re.compile(r"\s*")
_decode = json.JSONDecoder().raw_decode


class _InvalidJsonError(AoIError):
    """A syntax error, which is forgiven in the last line of JSON Lines."""


class JsonEntries:
    """The entries of a JSON log.

    `wanted` names the list to read. Without it, an object must hold just one list of objects.
    """

    def __init__(self, blocks: Iterator[str], wanted: str | None) -> None:
        self._scanner = _Scanner(blocks)
        self._wanted = wanted
        self._lists: dict[str, bool] = {}  # the first few by name, and whether each can be the log

    def __iter__(self) -> Iterator[Entry]:
        scanner = self._scanner
        if self._wanted is None and scanner.is_at_json_lines():
            yield from self._json_lines()
            return
        yield from self._walk("", 0)
        while self._wanted and scanner.peek():  # each of several documents may hold the named list
            yield from self._walk("", 0)
        if scanner.peek():
            scanner.refuse("more follows the end")
        self._check_one_list_fits()

    def _json_lines(self) -> Iterator[Entry]:
        scanner = self._scanner
        while scanner.peek():
            try:
                yield scanner.value()
            except _InvalidJsonError:
                if not scanner.is_in_last_line():
                    raise
                warnings.warn(
                    f"the log's last line, {scanner.line}, is cut off and left out", stacklevel=1
                )
                return
            scanner.take(",")

    def _walk(self, name: str, depth: int) -> Iterator[Entry]:
        """Pass over the next value, and yield the log's entries if they are inside it."""
        scanner = self._scanner
        if depth > MAX_DEPTH:
            raise AoIError(TOO_DEEP)
        if scanner.take("{"):
            for _ in scanner.items("}"):
                _, key, _ = scanner.value()
                if not isinstance(key, str) or not scanner.take(":"):
                    scanner.refuse("a key in double quotes and a colon are needed")
                inner_name = f"{name}.{key}" if name else key
                yield from self._walk(inner_name[:LONGEST_COLUMN_NAME], depth + 1)
        elif scanner.take("["):
            yield from self._walk_list(name, depth)
        else:
            scanner.value()

    def _walk_list(self, name: str, depth: int) -> Iterator[Entry]:
        """Pass over a list after its opening bracket, and yield its entries if it is the log."""
        scanner = self._scanner
        is_top_or_of_objects = depth == 0 or scanner.peek() == "{"
        if self._wanted is None:
            fits = is_top_or_of_objects
            # A second list that fits is only noted, for the refusal at the end.
            is_read = fits and not any(self._lists.values())
        else:
            fits = is_read = field_name(name) == self._wanted
        self._note_list(name, fits)
        for _ in scanner.items("]"):
            if not fits:
                yield from self._walk(name, depth + 1)
                continue
            line, value, text = scanner.value()
            if isinstance(value, list):  # a row, whose columns are numbered
                value = {str(place): cell for place, cell in enumerate(value, 1)}
            elif not isinstance(value, dict):
                value = {name or "1": value}
            if is_read:
                yield line, value, text

    def _note_list(self, name: str, fits: bool) -> None:
        """Remember as many lists as a refusal can show. Those that fit have room of their own."""
        if len(self._lists) <= MOST_LISTED or (fits and sum(self._lists.values()) <= MOST_LISTED):
            self._lists[name] = fits or self._lists.get(name, False)

    def _check_one_list_fits(self) -> None:
        fitting = [name for name, fits in self._lists.items() if fits]
        if len(fitting) == 1:
            return
        names = fitting or [name for name in self._lists if name]
        message = f"it is not clear which list to read, of {listed(names)}"
        if names:
            advice = setting(records=names[0] if len(names) == 1 else "NAME")
            message += f". For the one with an entry per packet, {advice}"
        raise UnclearLogError(message)


class _Scanner:
    """A position in JSON text, of which only a window is in memory. Comment lines are skipped."""

    def __init__(self, blocks: Iterator[str]) -> None:
        self.line = 1
        self._blocks = (_COMMENT.sub("\n", f"\n{block}")[1:] for block in blocks)
        self._text = ""
        self._at = 0

    def peek(self) -> str:
        """Skip white space and give the next character, or an empty string at the end.

        The window then reaches far enough for any entry that is within the limit.
        """
        while True:
            while len(self._text) - self._at < MAX_LINE:
                if (block := next(self._blocks, None)) is None:
                    break
                self._text = self._text[self._at :] + block
                self._at = 0
            character = self._text[self._at : self._at + 1]
            if not character.isspace() or not (space := _SPACE.match(self._text, self._at)):
                return character
            self._move(space.end())

    def take(self, character: str) -> bool:
        """Step over this character if it is next, and tell whether it was."""
        if self.peek() != character:
            return False
        self._at += 1
        return True

    def items(self, closing: str) -> Iterator[None]:
        """Pause before each item up to the closing bracket, for the caller to read it."""
        if self.take(closing):
            return
        yield
        while self.take(","):
            yield
        if not self.take(closing):
            self.refuse(f"a comma or {closing} is needed")

    def value(self) -> Entry:
        """Parse the next value whole, and step over it."""
        self.peek()
        line = self.line
        start = self._at
        try:
            value, end = _decode(self._text, start)
        except RecursionError:
            raise AoIError(TOO_DEEP) from None
        except json.JSONDecodeError as error:
            # A valid entry that is longer than the window also ends in a syntax error.
            end = len(self._text) if error.msg.startswith("Unterminated") else error.pos
            size = end - start + _LONGEST_TOKEN
            check_limit(f"the entry in line {line}", size, MAX_LINE, "characters")
            self.refuse(error.msg, error.pos)
        except ValueError:
            self.refuse("a number is too long")
        self._move(end)
        return line, value, self._text[start:end]

    def is_at_json_lines(self) -> bool:
        """Tell whether the next value is an entry itself: others follow it, or it holds no list."""
        if self.peek() == "[":
            return False
        try:
            _, end = _decode(self._text, self._at)
        except (ValueError, RecursionError):
            return False
        return bool(self._text[end:].strip()) or "[" not in self._text

    def is_in_last_line(self) -> bool:
        return "\n" not in self._text[self._at :]

    def refuse(self, cause: str, at: int = 0) -> NoReturn:
        """Raise a syntax error that quotes the text around `at`, or else around the position."""
        at = max(at, self._at)
        line = self.line + self._text.count("\n", self._at, at)
        line_start = self._text.rfind("\n", 0, at) + 1
        start = max(line_start, at - _EXCERPT // 2)
        shown = self._text[start : start + _EXCERPT].partition("\n")[0]
        raise _InvalidJsonError(f"line {line} is not valid JSON ({cause}), in {shown.strip()!r}")

    def _move(self, to: int) -> None:
        self.line += self._text.count("\n", self._at, to)
        self._at = to
