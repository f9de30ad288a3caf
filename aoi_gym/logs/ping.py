"""The output of `ping`, as Linux, BusyBox, macOS and the BSDs write it."""

import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from aoi_gym.support.errors import AoIError
from aoi_gym.support.limits import MAX_TRACE_SLOTS, check_limit

_WRAP = 2**16
_LATE = 4096  # how many requests a reply can be behind

_SIGN = re.compile(r'[^,;"\t{]*?(\d bytes from \S|icmp_[sr]eq[= ]\d|\d packets transmitted, )')
_START = re.compile(r"\bPING(?:6?\(.{0,200}--> | )([^\s(]+)")
# Linux alone counts from 1. It has that colon only after an interface.
_FROM_ZERO = re.compile(r"^(?!.* from \S+ \S*: ).*(: \d+ data bytes|--> )")
_NUMBER = re.compile(r"\b(?:icmp_[sr]eq[= ]|seq=)(\d{1,18})")
_REPLY = re.compile(r"\b(ttl|hlim|time)=|\(truncated\)")
_FAILED = re.compile(r"\b(ping6?|connect): (?!(?i:warning))")
_SUMMARY = re.compile(r"\b(\d{1,18}) packets transmitted, (\d{1,18}) (packets )?received")


def is_ping(lines: Iterable[str]) -> bool:
    """A time may stand before each line, but a table that quotes such lines is a table."""
    return any(_SIGN.match(line[:300]) for line in lines)


@dataclass
class Run:
    """One call of `ping`: for each request from the number `first` on, whether a reply came."""

    line: int
    host: str = ""
    first: int | None = None
    replies: bytearray = field(default_factory=bytearray)
    leap: int = 0  # a line whose number may also have begun anew

    def note(self, line: int, number: int, text: str) -> None:
        self.first = number if self.first is None else self.first
        last = len(self.replies) - 1
        at = last + (number - self.first - last + _LATE) % _WRAP - _LATE
        self.leap = line if at - last > _WRAP // 2 else self.leap
        if at < 0:
            self.replies[:0], self.first, at = bytes(-at), self.first + at, 0
        self._reach(at + 1)
        if _REPLY.search(text) and "BAD CHECKSUM" not in text:
            if self.replies[at] and "DUP!" not in text:
                raise AoIError(_mixed(line))
            self.replies[at] = 1

    def end(self, line: int, sent: int, received: int, first: int) -> None:
        """The summary tells of the losses before the first reply and after the last."""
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
            if shown != received:  # the start is cut off
                return
            self.replies[:0] = bytes(max(0, (self.first or 0) - first) % _WRAP)
        if len(self.replies) > sent:
            raise AoIError(_mixed(self.leap or line))
        self._reach(sent)
        self.leap = 0

    def _reach(self, length: int) -> None:
        check_limit(f"the run of ping from line {self.line}", length, MAX_TRACE_SLOTS, "slots")
        self.replies += bytes(max(0, length - len(self.replies)))


def runs_of(lines: Iterable[str]) -> Iterator[Run]:
    """A late reply counts, even after its timeout was reported. Other lines are passed over."""
    run, failed = Run(1), 0
    for line, text in enumerate(lines, 1):
        if found := _NUMBER.search(text):
            run.note(line, int(found[1]), text)
        elif found := _SUMMARY.search(text):
            run.end(line, int(found[1]), int(found[2]), first=0 if found[3] else 1)
            yield _whole(run)
            run = Run(line + 1)
        elif found := _START.search(text):
            yield _whole(run)
            run = Run(line, found[1].rstrip(":"), 0 if _FROM_ZERO.match(text[:500]) else 1)
        elif run.first is None and _FAILED.search(text):
            failed = failed or line
    yield _whole(run)
    if failed:
        warnings.warn(
            f"in line {failed}, ping failed before it sent anything. Such calls get no slots, so "
            "the trace lacks that outage; one long run of ping would show it",
            stacklevel=1,
        )


def _whole(run: Run) -> Run:
    if run.leap:
        raise AoIError(_mixed(run.leap))
    return run


def _mixed(line: int) -> str:
    return (
        f"line {line} seems to be from another run of ping than the lines above it; give each run "
        "whole, from its PING line to its summary"
    )
