"""The output of `ping`, as Linux, BusyBox, macOS and the BSDs write it.

    PING example.org (192.0.2.1) 56(84) bytes of data.
    64 bytes from 192.0.2.1: icmp_seq=2 ttl=57 time=9.1 ms
    64 bytes from 192.0.2.1: icmp_seq=3 ttl=57 time=9.4 ms
    4 packets transmitted, 2 received, 50% packet loss

Each request is a slot, so this run reads as 0 1 1 0. The first line shows whether the requests are
numbered from 0 or from 1, and the summary shows how many were lost after the last reply.
"""

import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NoReturn, Self

from aoi_gym.support.errors import AoIError
from aoi_gym.support.limits import MAX_TRACE_SLOTS, check_limit

_MODULUS = 2**16  # ICMP's sequence number has 16 bits
# The reordering window: a number up to this far behind the newest is a late reply, and any other
# is ahead of it. A wider window allows later replies, but shortens the longest outage that shows.
_REORDER_WINDOW = 4096
# Only the start of a line is matched, which bounds the time that a long line takes.
_SIGN_LENGTH = 300
_START_LENGTH = 500

_SIGN = re.compile(r'[^,;"\t{]*?(\d bytes from \S|icmp_[sr]eq[= ]\d|\d packets transmitted, )')
_START = re.compile(r"\bPING(?:6?\(.{0,200}--> | )([^\s(]+)")
# Linux counts from 1. The others count from 0, and their first line has `: 56 data bytes` or `-->`.
# Linux writes such a colon too, but only after an interface, as in `from 10.0.0.2 eth0: `.
_FROM_ZERO = re.compile(r"^(?!.* from \S+ \S*: ).*(: \d+ data bytes|--> )")
_NUMBER = re.compile(r"\b(?:icmp_[sr]eq[= ]|seq=)(\d{1,18})")
_REPLY = re.compile(r"\b(ttl|hlim|time)=|\(truncated\)")
_FAILED = re.compile(r"\b(ping6?|connect): (?!(?i:warning))")
# Linux writes `2 received`, and the others `2 packets received`.
_SUMMARY = re.compile(
    r"\b(?P<sent>\d{1,18}) packets transmitted, (?P<received>\d{1,18}) (?P<bsd>packets )?received"
)


def is_ping(lines: Iterable[str]) -> bool:
    """Tell whether any of these lines is from `ping`.

    A time may stand before each line, but a table that quotes such lines is a table.
    """
    return any(_SIGN.match(line[:_SIGN_LENGTH]) for line in lines)


@dataclass
class Run:
    """One call of `ping`.

    Attributes:
        line: the line at which it begins.
        host: the host, or an empty string if the PING line is missing.
        first_number: the sequence number of the first request, once that is known.
        replies: for each request from that one on, 1 if a reply came, and else 0.
        leap_line: the last line whose number leapt by over half the counter's range, or 0. That
            is a long outage or another run, and only a summary can tell which.
    """

    line: int
    host: str = ""
    first_number: int | None = None
    replies: bytearray = field(default_factory=bytearray)
    leap_line: int = 0

    def add_line(self, line: int, number: int, text: str) -> None:
        """Take in a line about the request `number`: a reply, a timeout or an error."""
        if self.first_number is None:
            self.first_number = number
        # Unwrap the sequence number, relative to the newest request so far.
        newest = len(self.replies) - 1
        step = number - (self.first_number + newest)
        step = (step + _REORDER_WINDOW) % _MODULUS - _REORDER_WINDOW
        if step > _MODULUS // 2:
            self.leap_line = line
        index = newest + step
        if index < 0:  # a late reply to a request from before the first that was seen
            self.replies[:0] = bytes(-index)
            self.first_number += index
            index = 0
        self._extend_to(index + 1)
        if _REPLY.search(text) and "BAD CHECKSUM" not in text:
            if self.replies[index] and "DUP!" not in text:
                _refuse_mixed_runs(line)
            self.replies[index] = 1

    def add_summary(self, line: int, sent: int, received: int, counts_from: int) -> None:
        """Take in the summary, which shows the losses before the first reply and after the last."""
        shown = self.replies.count(1)
        if received and not shown:
            raise AoIError(
                f"line {line} counts replies, but none is shown; run ping without -q and -f"
            )
        if shown != received:
            warnings.warn(
                f"line {line} counts {received:,} replies to ping, but {shown:,} are shown, and "
                "only those are deliveries",
                stacklevel=1,
            )
        if not self.host:
            if shown != received:  # the start is cut off, so the summary counts more than is here
                return
            lost_at_start = max(0, (self.first_number or 0) - counts_from) % _MODULUS
            self.replies[:0] = bytes(lost_at_start)
        if len(self.replies) > sent:
            _refuse_mixed_runs(self.leap_line or line)
        self._extend_to(sent)
        self.leap_line = 0  # enough was sent for the leap to be an outage

    def checked(self) -> Self:
        """Give this finished run, or refuse it if no summary has explained its leap."""
        if self.leap_line:
            _refuse_mixed_runs(self.leap_line)
        return self

    def _extend_to(self, length: int) -> None:
        check_limit(f"the run of ping from line {self.line}", length, MAX_TRACE_SLOTS, "slots")
        self.replies += bytes(max(0, length - len(self.replies)))


def runs_of(lines: Iterable[str]) -> Iterator[Run]:
    """Yield each call of `ping` in these lines, and pass over all other text.

    A late reply counts, even after its timeout was reported. Some runs may have no requests.
    """
    run = Run(line=1)
    failed_line = 0
    for line, text in enumerate(lines, 1):
        if number := _NUMBER.search(text):
            run.add_line(line, int(number[1]), text)
        elif summary := _SUMMARY.search(text):
            counts_from = 0 if summary["bsd"] else 1
            run.add_summary(line, int(summary["sent"]), int(summary["received"]), counts_from)
            yield run.checked()
            run = Run(line + 1)
        elif start := _START.search(text):
            yield run.checked()
            counts_from = 0 if _FROM_ZERO.match(text[:_START_LENGTH]) else 1
            run = Run(line, host=start[1].rstrip(":"), first_number=counts_from)
        elif run.first_number is None and _FAILED.search(text):
            failed_line = failed_line or line
    yield run.checked()
    if failed_line:
        warnings.warn(
            f"in line {failed_line}, ping failed before it sent anything. Such calls get no slots, "
            "so the trace lacks that outage; one long run of ping would show it",
            stacklevel=1,
        )


def _refuse_mixed_runs(line: int) -> NoReturn:
    raise AoIError(
        f"line {line} seems to be from another run of ping than the lines above it; give each run "
        "whole, from its PING line to its summary"
    )
