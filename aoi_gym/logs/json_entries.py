"""The entries of a JSON log, one at a time: JSON Lines, a list, or a list inside an object."""

import json
import re
import warnings
from collections.abc import Iterator
from typing import NoReturn, TypeAlias

from aoi_gym.logs.options import UnclearLogError, setting
from aoi_gym.support.errors import AoIError
from aoi_gym.support.limits import MAX_DEPTH, MAX_LINE, check_limit
from aoi_gym.support.text.documents import TOO_DEEP
from aoi_gym.support.text.words import field_name, listed

Entry: TypeAlias = tuple[int, object, str]  # its line, its value and its text

_COMMENT = re.compile(r"\n[ \t]*+(#|//|```).*")
_SPACE = re.compile(r"\s*")
_decode = json.JSONDecoder().raw_decode


class _InvalidJsonError(AoIError):
    pass


class JsonEntries:
    """The standard parser reads each entry, and this class walks the brackets around them.

    `wanted` names the list. Without it, an object must hold just one list of objects.
    """

    def __init__(self, blocks: Iterator[str], wanted: str | None) -> None:
        self._blocks = (_COMMENT.sub("\n", f"\n{block}")[1:] for block in blocks)
        self._wanted = wanted
        self._text, self._at, self._line = "", 0, 1
        self._lists: dict[str, bool] = {}  # the first few, and whether each can be the log

    def __iter__(self) -> Iterator[Entry]:
        if self._wanted is None and self._is_json_lines():
            yield from self._lines()
            return
        yield from self._inside("", 0)
        while self._wanted and self._next():
            yield from self._inside("", 0)
        if self._next():
            self._refuse("more follows the end")
        fitting = [name for name, fits in self._lists.items() if fits]
        if len(fitting) != 1:
            names = fitting or list(filter(None, self._lists))
            advice = setting(records=names[0] if len(names) == 1 else "NAME")
            raise UnclearLogError(
                f"it is not clear which list to read, of {listed(names)}"
                + f". For the one with an entry per packet, {advice}" * bool(names)
            )

    def _is_json_lines(self) -> bool:
        """Whether the first value has others after it, or holds no list."""
        if self._next() == "[":
            return False
        try:
            end = _decode(self._text, self._at)[1]
        except (ValueError, RecursionError):
            return False
        return bool(self._text[end:].strip()) or "[" not in self._text

    def _lines(self) -> Iterator[Entry]:
        while self._next():
            try:
                yield self._value()
            except _InvalidJsonError:
                if "\n" in self._text[self._at :]:
                    raise
                warnings.warn(
                    f"the log's last line, {self._line}, is cut off and left out", stacklevel=1
                )
                return
            self._take(",")

    def _inside(self, name: str, depth: int) -> Iterator[Entry]:
        if depth > MAX_DEPTH:
            raise AoIError(TOO_DEEP)
        if self._take("{"):
            for _ in self._items("}"):
                key = self._value()[1]
                if not isinstance(key, str) or not self._take(":"):
                    self._refuse("a key in double quotes and a colon are needed")
                yield from self._inside(f"{name}.{key}"[not name :][:1000], depth + 1)
        elif self._take("["):
            guessed = not depth or self._next() == "{"
            fits = guessed if self._wanted is None else field_name(name) == self._wanted
            is_read = fits and (self._wanted is not None or not any(self._lists.values()))
            if len(self._lists) <= 20 or (fits and sum(self._lists.values()) <= 20):
                self._lists[name] = fits or self._lists.get(name, False)
            for _ in self._items("]"):
                if not fits:
                    yield from self._inside(name, depth + 1)
                    continue
                line, value, text = self._value()
                if isinstance(value, list):
                    value = {str(place): cell for place, cell in enumerate(value, 1)}
                if is_read:
                    yield line, value if isinstance(value, dict) else {name or "1": value}, text
        else:
            self._value()

    def _items(self, closing: str) -> Iterator[None]:
        """Stops before each item, up to the closing bracket."""
        if self._take(closing):
            return
        yield
        while self._take(","):
            yield
        if not self._take(closing):
            self._refuse(f"a comma or {closing} is needed")

    def _value(self) -> Entry:
        self._next()
        line, start = self._line, self._at
        try:
            value, end = _decode(self._text, start)
        except RecursionError:
            raise AoIError(TOO_DEEP) from None
        except json.JSONDecodeError as error:
            end = len(self._text) if error.msg.startswith("Unterminated") else error.pos
            check_limit(f"the entry in line {line}", end - start + 10, MAX_LINE, "characters")
            self._refuse(error.msg, error.pos)
        except ValueError:
            self._refuse("a number is too long")
        self._move(end)
        return line, value, self._text[start:end]

    def _take(self, mark: str) -> bool:
        if self._next() != mark:
            return False
        self._at += 1
        return True

    def _next(self) -> str:
        """The next mark, if any. The text then reaches far enough for any entry."""
        while True:
            while len(self._text) - self._at < MAX_LINE:
                if (block := next(self._blocks, None)) is None:
                    break
                self._text, self._at = self._text[self._at :] + block, 0
            mark = self._text[self._at : self._at + 1]
            if not mark.isspace() or not (space := _SPACE.match(self._text, self._at)):
                return mark
            self._move(space.end())

    def _move(self, to: int) -> None:
        self._line += self._text.count("\n", self._at, to)
        self._at = to

    def _refuse(self, cause: str, at: int = 0) -> NoReturn:
        at = max(at, self._at)
        line = self._line + self._text.count("\n", self._at, at)
        shown = self._text[max(self._text.rfind("\n", 0, at) + 1, at - 30) :][:60].split("\n")[0]
        raise _InvalidJsonError(f"line {line} is not valid JSON ({cause}), in {shown.strip()!r}")
