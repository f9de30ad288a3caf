"""The one place where a user's file becomes text, a bounded piece at a time.

A file is unpacked if it is gzipped, and its first bytes give its encoding. It is then read in
blocks of whole lines, so that a small file which unpacks to a huge one cannot exhaust the memory.
"""

import codecs
import contextlib
import gzip
import io
import itertools
import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from aoi_gym.support.errors import AoIError
from aoi_gym.support.limits import MAX_LINE, check_limit

Item = TypeVar("Item")

_BYTE_ORDER_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's, so it goes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_GZIP = b"\x1f\x8b"
# The magic numbers that begin other kinds of file, and what to tell their user.
_NOT_TEXT = {
    (b"PK\3\4", b"\xd0\xcf\x11\xe0"): "a workbook or a ZIP archive; save it as CSV, or unpack it",
    (b"BZh9", b"\xfd7zX", b"\x28\xb5\x2f\xfd"): "compressed, but not with gzip; unpack it",
    (_GZIP,): "compressed twice; unpack it",
    (b"\xd4\xc3\xb2\xa1", b"\x93NUM", b"PAR1"): "binary; export it as CSV",
}
# The error handler `surrogateescape` decodes a byte that is not UTF-8 as U+DC00 plus its value.
_UNDECODED = re.compile("[\udc80-\udcff]")
_REPLACED = {
    0xFEFF: "",  # a byte order mark, which joined files keep inside
    0x200B: "",  # the zero-width and no-break spaces of word processors
    0xA0: " ",
    0x202F: " ",
    **{0xDC00 + byte: f"\ufffd{byte:x}" for byte in range(128, 256)},
}
UNKNOWN_BYTE = re.compile("\ufffd[89a-f][0-9a-f]")  # what such a byte reads as
_TERMINAL_COLOUR = re.compile("\x1b\\[[0-9;]*m")
_PADDING = "\0\x1a"  # a power cut leaves zeros in a log, and DOS ends a file with Ctrl-Z
_PADDING_AFTER_LINE = re.compile(f"\n[{_PADDING}]+")
_MOST_PEEKED = 2 * MAX_LINE  # characters


@contextlib.contextmanager
def errors_named(name: object) -> Iterator[None]:
    """Begin every refusal with the file, the field or the link that it is about, if any."""
    try:
        yield
    except AoIError as error:
        raise type(error)(f"{name}: {error}" if name else str(error)) from None


def read_blocks(path: Path, limit: int, *, strict: bool) -> Iterator[str]:
    """Yield the text of a file, gzipped or not, in UTF-8, -16 or -32, with LF ending each line.

    `limit` bounds the unpacked text. No code page is guessed: a byte that is not UTF-8 is refused
    if `strict`, and else reads as U+FFFD and its value, so that unlike names stay unlike.
    """
    if "\0" in str(path):
        raise AoIError("the name of a file cannot hold a NUL")
    size = lines = 0
    blank_size = 0  # of the latest blocks that hold only white space
    try:
        with path.open("rb") as file, _as_text(file) as text:
            while block := text.read(MAX_LINE) + text.readline(MAX_LINE):
                size += len(block)
                check_limit("the file", size, limit, "bytes of text")
                # Python's csv on Windows ends lines with CR CR LF, which holds no empty line.
                block = block.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
                blank_size = blank_size + len(block) if block.isspace() else 0
                check_limit("a stretch of empty lines", blank_size, MAX_LINE, "bytes")
                if strict and (found := _UNDECODED.search(block)):
                    line = lines + block.count("\n", 0, found.start()) + 1
                    raise AoIError(f"line {line} is not valid utf-8; save the file as UTF-8")
                lines += block.count("\n")
                if not block.isascii():
                    block = block.translate(_REPLACED)
                block = _TERMINAL_COLOUR.sub("", block)
                yield _PADDING_AFTER_LINE.sub("\n", block.strip(_PADDING))
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise AoIError(f"the gzip file is damaged: {error}") from None
    except UnicodeError as error:
        raise AoIError(f"the text is damaged ({error}); save the file as UTF-8") from None
    except OSError as error:
        raise AoIError(f"cannot read the file: {error.strerror}") from None


def lines_of(blocks: Iterable[str], longest: int = MAX_LINE) -> Iterator[str]:
    """Yield the lines in these blocks without line breaks, and refuse one that is too long."""
    unfinished = ""
    count = 0
    for block in blocks:
        lines = (unfinished + block).split("\n")
        widest = max(lines, key=len)
        check_limit(f"line {count + lines.index(widest) + 1}", len(widest), longest, "characters")
        unfinished = lines.pop()
        count += len(lines)
        yield from lines
    if unfinished:
        yield unfinished


def peek(
    items: Iterable[Item], count: int, size: Callable[[Item], int]
) -> tuple[list[Item], Iterator[Item]]:
    """Give the first `count` items, or fewer if they are large, and all items from the start."""
    rest = iter(items)
    head = []
    total = 0
    for item in itertools.islice(rest, count):
        head.append(item)
        total += size(item)
        if total > _MOST_PEEKED:
            break
    return head, itertools.chain(head, rest)


def _as_text(file: Any) -> io.TextIOWrapper:
    """Wrap a binary file so that it is unpacked and decoded, as its first bytes ask."""
    if file.peek(2).startswith(_GZIP):
        file = gzip.GzipFile(fileobj=file)
    start = file.peek(4)[:4]
    for magic_numbers, kind in _NOT_TEXT.items():
        if start.startswith(magic_numbers):
            raise AoIError(f"the file is {kind}")
    return io.TextIOWrapper(file, _encoding(start), errors="surrogateescape", newline="\n")


def _encoding(start: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte of its first Latin character.
    if start[:2].count(0) == 1:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8"
