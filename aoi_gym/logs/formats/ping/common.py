"""What the readers of `ping` on Unix and on Windows share."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from aoi_gym.support.text.decoding import UNKNOWN_BYTE

# Parts of regular expressions. An IPv6 address has `::` or eight groups, unlike a time of day.
IPV4 = r"(?:[0-9]{1,3}\.){3}[0-9]{1,3}"
IPV6 = r"(?<![0-9a-f:])(?=[0-9a-f:]{0,37}::|(?:[0-9a-f]{1,4}:){7})[0-9a-f:]++"
ADDRESS = rf"(?:{IPV4}|{IPV6})"
# A time may stand before each line, but a table or JSON that quotes such lines is no ping log.
NO_SEPARATOR = r'[^,;"\t{]'

# Only the start of a line is matched, which bounds the time that a long line takes.
_MATCHED_LENGTH = 500


@dataclass
class Run:
    """One call of `ping`.

    Attributes:
        line: the line at which it begins.
        host: the host, or an empty string if the line that names it is missing.
        replies: for each request, 1 if a reply came, and else 0.
    """

    line: int
    host: str = ""
    replies: bytearray = field(default_factory=bytearray)


def plain_lines(lines: Iterable[str]) -> Iterator[str]:
    """Yield the start of each line, with a letter in place of each byte of a code page.

    The decoder gives such a byte by its value, whose digits would pass for one of ping's numbers.
    """
    for text in lines:
        yield UNKNOWN_BYTE.sub("x", text)[:_MATCHED_LENGTH].strip()


def warn_of_failed_call(line: int) -> None:
    warnings.warn(
        f"in line {line}, ping failed before it sent anything, or gave a notice. A failed call "
        "gets no slots, so the trace lacks that outage; one long run of ping would show it",
        stacklevel=1,
    )
