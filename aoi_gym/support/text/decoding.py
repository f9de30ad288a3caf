"""The one place where a user's file becomes text, a bounded piece at a time."""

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

_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's, so it goes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    (b"PK\3\4", b"\xd0\xcf\x11\xe0"): "a workbook or a ZIP archive; save it as CSV, or unpack it",
    (b"BZh9", b"\xfd7zX", b"\x28\xb5\x2f\xfd"): "compressed, but not with gzip; unpack it",
    (b"\x1f\x8b",): "compressed twice; unpack it",
    (b"\xd4\xc3\xb2\xa1", b"\x93NUM", b"PAR1"): "binary; export it as CSV",
}
_UNDECODED = re.compile("[\udc80-\udcff]")
# Marks that joined files keep inside, the spaces of word processors, and bytes of a code page.
_REPLACED = {0xFEFF: "", 0x200B: "", 0xA0: " ", 0x202F: " "}
_REPLACED |= {0xDC00 + byte: f"\ufffd{byte:x}" for byte in range(128, 256)}


@contextlib.contextmanager
def errors_named(name: object) -> Iterator[None]:
    """Begin every refusal with the file, the field or the link that it is about, if any."""
    try:
        yield
    except AoIError as error:
        raise type(error)(f"{name}: {error}" if name else str(error)) from None


def read_blocks(path: Path, limit: int, *, strict: bool) -> Iterator[str]:
    """The text of a file, gzipped or not, in UTF-8, -16 or -32, with every line ending made LF.

    `limit` bounds the unpacked text. No code page is guessed: a byte that is not UTF-8 is refused
    if `strict`, and else reads as U+FFFD and its value, so that unlike names stay unlike.
    """
    if "\0" in str(path):
        raise AoIError("the name of a file cannot hold a NUL")
    size = lines = blank = 0
    try:
        with path.open("rb") as file, _as_text(file) as text:
            while block := text.read(MAX_LINE) + text.readline(MAX_LINE):
                size += len(block)
                check_limit("the file", size, limit, "bytes of text")
                # Python's csv on Windows ends lines with CR CR LF, which holds no empty line.
                block = block.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
                blank = blank + len(block) if block.isspace() else 0
                check_limit("a stretch of empty lines", blank, MAX_LINE, "bytes")
                if strict and (found := _UNDECODED.search(block)):
                    line = lines + block.count("\n", 0, found.start()) + 1
                    raise AoIError(f"line {line} is not valid utf-8; save the file as UTF-8")
                lines += block.count("\n")
                block = block if block.isascii() else block.translate(_REPLACED)
                block = re.sub("\x1b\\[[0-9;]*m", "", block)  # a terminal's colours
                # A power cut leaves zeros in a log, and DOS ends a file with Ctrl-Z.
                yield re.sub("\n[\0\x1a]+", "\n", block.strip("\0\x1a"))
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise AoIError(f"the gzip file is damaged: {error}") from None
    except UnicodeError as error:
        raise AoIError(f"the text is damaged ({error}); save the file as UTF-8") from None
    except OSError as error:
        raise AoIError(f"cannot read the file: {error.strerror}") from None


def lines_of(blocks: Iterable[str], longest: int = MAX_LINE) -> Iterator[str]:
    """Without their ends."""
    rest, count = "", 0
    for block in blocks:
        lines = (rest + block).split("\n")
        widest = max(lines, key=len)
        check_limit(f"line {count + lines.index(widest) + 1}", len(widest), longest, "characters")
        rest = lines.pop()
        count += len(lines)
        yield from lines
    if rest:
        yield rest


def peek(
    items: Iterable[Item], count: int, size: Callable[[Item], int]
) -> tuple[list[Item], Iterator[Item]]:
    """The first `count` items, or fewer if they are large, and all of the items from the start."""
    rest, head, total = iter(items), [], 0
    for item in itertools.islice(rest, count):
        head.append(item)
        total += size(item)
        if total > 2 * MAX_LINE:
            break
    return head, itertools.chain(head, rest)


def _as_text(file: Any) -> io.TextIOWrapper:
    if file.peek(2).startswith(b"\x1f\x8b"):
        file = gzip.GzipFile(fileobj=file)
    start = file.peek(4)[:4]
    for marks, kind in _NOT_TEXT.items():
        if start.startswith(marks):
            raise AoIError(f"the file is {kind}")
    encoding = next((name for mark, name in _MARKS if start.startswith(mark)), "utf-8")
    if encoding == "utf-8" and start[:2].count(0) == 1:
        encoding = "utf-16-be" if start[0] == 0 else "utf-16-le"
    return io.TextIOWrapper(file, encoding, errors="surrogateescape", newline="\n")
