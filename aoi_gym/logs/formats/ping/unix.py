"""The output of `ping`, as Linux in any language, BusyBox, macOS and the BSDs write it.

    PING example.org (192.0.2.1) 56(84) bytes of data.
    64 bytes from 192.0.2.1: icmp_seq=2 ttl=57 time=9.1 ms
    64 bytes from 192.0.2.1: icmp_seq=3 ttl=57 time=9.4 ms
    From 192.0.2.9 icmp_seq=4 Destination Host Unreachable

    --- example.org ping statistics ---
    5 packets transmitted, 2 received, +1 errors, 60% packet loss

A line with a sequence number is about that request, and is its reply if another field follows the
number. So this run reads as 0 1 1 0 0. The first line shows whether the requests are numbered from
0 or from 1. The summary's first two numbers show how many were lost after the last reply.
"""

import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, NoReturn, Self

from aoi_gym.logs.formats.ping.common import (
    ADDRESS,
    NO_SEPARATOR,
    Run,
    plain_lines,
    warn_of_failed_call,
)
from aoi_gym.support.errors import AoIError
from aoi_gym.support.limits import MAX_TRACE_SLOTS, check_limit

_MODULUS = 2**16  # ICMP's sequence number has 16 bits
# The reordering window: a number up to this far behind the newest is a late reply, and any other
# is ahead of it. A wider window allows later replies, but shortens the longest outage that shows.
_REORDER_WINDOW = 4096

# A reply may have a comma of its own, as in `16 bytes from ::1, icmp_seq=1`.
_COMMA_IN_REPLY = rf"[0-9] [^0-9,]{NO_SEPARATOR}*, (?![0-9]+ ){NO_SEPARATOR}*"
_SIGN = re.compile(
    rf"{NO_SEPARATOR}*?(?:(?:{_COMMA_IN_REPLY})?icmp_[sr]eq[= ][0-9]|: seq=[0-9]+ ttl="
    rf"|\bPING6? \S+ ?\({NO_SEPARATOR}*{ADDRESS}\S*\){NO_SEPARATOR}* [0-9]|\bPING6?\([0-9]+=)"
)
_START = re.compile(r"\bPING(?:6?\(.{0,200}--> | )([^\s(]+)")
# Linux counts from 1. The others count from 0, and their first line has `-->`, or a colon before
# the size. Linux writes that colon only after its own address and interface: `) from ::1 eth0: 56`.
_FROM_ZERO = re.compile(r"--> |: [0-9]+ ")
_INTERFACE = re.compile(rf"\) .*{ADDRESS} .*: [0-9]")
_REQUEST = re.compile(
    r"\b(?:icmp_[sr]eq[= ]|seq=)(?P<number>[0-9]{1,18})(?P<next_field>[.,]? +\w+=[0-9])?"
)
# A remark in brackets after the round-trip time, as in `time=9.1 ms (DUP!)`.
_REMARK = re.compile(r"=[0-9.,]+ ?[^\W0-9]+ ?[(\N{FULLWIDTH LEFT PARENTHESIS}]")
_FAILED = re.compile(r"\b(ping6?|connect): (?!(?i:warning))")
_HEADING = re.compile(r"--- .*\bping.* ---$", re.IGNORECASE)
# Two whole numbers with only words and one comma between them, and no part of a time or a share.
_COMMAS = ",\N{FULLWIDTH COMMA}\N{IDEOGRAPHIC COMMA}\N{ARABIC COMMA}"
_COUNTS = re.compile(
    rf"(?<![0-9.:/+=-])(?P<sent>[0-9]{{1,18}})[^0-9{_COMMAS}]*[{_COMMAS}][^0-9{_COMMAS}=]+"
    r"(?P<received>[0-9]{1,18})(?![0-9%]|[.:/-][0-9])"
)


class _Summary(NamedTuple):
    sent: int
    received: int
    counts_from: int


def is_output(first_lines: Iterable[str]) -> bool:
    """Tell whether any of these lines is from `ping`."""
    return any(map(_SIGN.match, plain_lines(first_lines)))


@dataclass
class _NumberedRun(Run):
    """A run whose lines are still being read.

    Attributes:
        first_number: the sequence number of the first request, once that is known.
        leap_line: the last line whose number leapt by over half the counter's range, or 0. That
            is a long outage or another run, and only a summary can tell which.
        remarked: the line of each request whose only reply has a remark, by its unwrapped number.
            That is a damaged reply or one from another address, and only a summary can tell which.
    """

    first_number: int | None = None
    leap_line: int = 0
    remarked: dict[int, int] = field(default_factory=dict)

    def add_line(self, line: int, number: int, is_reply: bool, has_remark: bool) -> None:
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
        if not is_reply:
            return

        unwrapped = self.first_number + index
        if not self.replies[index]:
            self.replies[index] = 1
            if has_remark:
                self.remarked[unwrapped] = line
        elif not has_remark and not self.remarked.pop(unwrapped, 0):
            # A second reply with no remark is a duplicate if the count did not step back. But if
            # the count has never moved, the lines may be from a loop of `ping -c 1`.
            is_duplicate = step == 0 and (self.host or newest > 0)
            if not is_duplicate:
                _refuse_mixed_runs(line)

    def summary_in(self, text: str) -> _Summary | None:
        """Find this run's summary in a line, which may also be other text with two numbers."""
        for counts in _COUNTS.finditer(text):
            sent, received = int(counts["sent"]), int(counts["received"])
            rest = text[counts.end() :]
            if self.first_number is None:  # a run with no line at all must have lost everything
                fits = "%" in rest and "100" in rest
            else:
                fits = "%" in rest or 0 < received == self.replies.count(1)
            if fits and received <= sent:
                # The systems that count from 0 are not translated, and all write these words.
                return _Summary(sent, received, 0 if rest.startswith(" packets received") else 1)
        return None

    def add_summary(self, line: int, summary: _Summary) -> None:
        """Take in the summary, which shows the losses before the first reply and after the last."""
        sent, received, counts_from = summary
        if received and 1 not in self.replies:
            raise AoIError(
                f"line {line} counts replies, but none is shown; run ping without -q and -f"
            )
        self._settle_remarks(received)
        shown = self.replies.count(1)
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
        """Give this finished run, after the doubts that no summary has settled."""
        if self.leap_line:
            _refuse_mixed_runs(self.leap_line)
        if self.remarked:
            warnings.warn(
                f"replies to ping with a remark, as in line {min(self.remarked.values())}, count "
                "as deliveries; if the remark says that they are damaged, delete those lines",
                stacklevel=1,
            )
        return self

    def _settle_remarks(self, received: int) -> None:
        """Make the replies with a remark losses, if the summary counts all replies but those."""
        if self.replies.count(1) - len(self.remarked) == received:
            for unwrapped in self.remarked:
                self.replies[unwrapped - (self.first_number or 0)] = 0
        if self.replies.count(1) == received:
            self.remarked.clear()

    def _extend_to(self, length: int) -> None:
        check_limit(f"the run of ping from line {self.line}", length, MAX_TRACE_SLOTS, "slots")
        self.replies += bytes(max(0, length - len(self.replies)))


def runs_of(lines: Iterable[str]) -> Iterator[Run]:
    """Yield each call of `ping` in these lines, and pass over all other text.

    A late reply counts, even after its timeout was reported. Some runs may have no requests.
    """
    run = _NumberedRun(line=1)
    failed_line = 0
    heading_line = 0  # of statistics whose summary is still to come
    for line, text in enumerate(plain_lines(lines), 1):
        if request := _REQUEST.search(text):
            # This one remark is known, so that a log in English needs no summary to settle it.
            is_reply = bool(request["next_field"]) and "BAD CHECKSUM" not in text
            has_remark = bool(_REMARK.search(text, request.end("number")))
            run.add_line(line, int(request["number"]), is_reply, has_remark)
        elif summary := run.summary_in(text):
            run.add_summary(line, summary)
            yield run.checked()
            run = _NumberedRun(line + 1)
            heading_line = 0
        elif _HEADING.search(text):
            heading_line = line
        elif start := _START.search(text):
            _warn_if_summary_is_unread(heading_line)
            heading_line = 0
            yield run.checked()
            first_number = _first_number(text[start.start() :])
            run = _NumberedRun(line, host=start[1].rstrip(":"), first_number=first_number)
        elif run.first_number is None and _FAILED.search(text):
            failed_line = failed_line or line
    _warn_if_summary_is_unread(heading_line)
    yield run.checked()
    if failed_line:
        warn_of_failed_call(failed_line)


def _first_number(start: str) -> int:
    """Tell from a run's first line whether its requests are numbered from 0 or from 1."""
    return 0 if _FROM_ZERO.search(start) and not _INTERFACE.search(start) else 1


def _warn_if_summary_is_unread(heading_line: int) -> None:
    if heading_line:
        warnings.warn(
            f"no counts of requests and replies were found below line {heading_line}, so that run "
            "of ping ends at its last line, and lacks any outage after it",
            stacklevel=1,
        )


def _refuse_mixed_runs(line: int) -> NoReturn:
    raise AoIError(
        f"line {line} seems to be from another run of ping than the lines above it; give each run "
        "whole, from its PING line to its summary"
    )
