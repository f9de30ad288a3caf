"""The one place where a user's file becomes lines of text."""

import codecs
import contextlib
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from aoi_gym.support.errors import AoIError

MAX_LINE = 2**26  # characters

_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's, so it goes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    (b"PK\3\4", b"\xd0\xcf\x11\xe0"): "a workbook or a ZIP archive; save it as CSV, or unpack it",
    (b"BZh9", b"\xfd7zX", b"\x28\xb5\x2f\xfd"): "compressed, but not with gzip; unpack it",
    (b"\xd4\xc3\xb2\xa1", b"\x93NUM", b"PAR1"): "binary; export it as CSV",
}
_UNDECODED = re.compile("[\udc80-\udcff]")
# Marks that joined files keep inside, and the spaces of word processors.
_INVISIBLE = str.maketrans("\u00a0\u202f", "  ", "\ufeff\u200b")


@contextlib.contextmanager
def errors_named(name: object) -> Iterator[None]:
    """Begin every refusal with the file or the field that it is about."""
    try:
        yield
    except AoIError as error:
        raise type(error)(f"{name}: {error}") from None


def read_lines(path: Path, limit: int, *, strict: bool) -> Iterator[str]:
    """The lines of a file, gzipped or not, in UTF-8, -16 or -32, with any line ending.

    `limit` bounds the unpacked text. No code page is guessed: a byte that is not UTF-8 is refused
    if `strict`, and else reads as U+FFFD and its value, so that unlike names stay unlike.
    """
    if "\0" in str(path):
        raise AoIError("the name of a file cannot hold a NUL")
    size = number = 0
    after_return = False
    try:
        with path.open("rb") as file, _as_text(file) as text:
            while line := text.readline(MAX_LINE):
                # Python's csv on Windows ends lines with CR CR LF, which holds no empty line.
                is_rest, after_return = after_return and line == "\r\n", line.endswith("\r")
                if is_rest:
                    continue
                size, number = size + len(line), number + 1
                if size > limit:
                    raise AoIError(f"the file is over the limit of {limit:,} bytes of text")
                if len(line) == MAX_LINE:
                    raise AoIError(f"line {number} is over the limit of {MAX_LINE:,} characters")
                if line.endswith(("\r", "\r\n")):
                    line = line.rstrip("\r\n") + "\n"
                if not line.isascii():
                    line = _cleaned(line, number, strict)
                # A power cut leaves zeros in a log, and DOS ends a file with Ctrl-Z.
                yield line.strip("\0\x1a")
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise AoIError(f"the gzip file is damaged after line {number}: {error}") from None
    except UnicodeError as error:
        raise AoIError(f"the text is damaged ({error}); save the file as UTF-8") from None
    except OSError as error:
        raise AoIError(f"cannot read the file: {error.strerror}") from None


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
    return io.TextIOWrapper(file, encoding, errors="surrogateescape", newline="")


def _cleaned(line: str, number: int, strict: bool) -> str:
    if _UNDECODED.search(line):
        if strict:
            raise AoIError(f"line {number} is not valid utf-8; save the file as UTF-8")
        line = _UNDECODED.sub(lambda byte: f"\ufffd{ord(byte[0]) % 256:x}", line)
    return line.translate(_INVISIBLE)
