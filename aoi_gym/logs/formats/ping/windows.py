"""The output of `ping`, as Windows writes it in any language.

    Pinging example.org [192.0.2.1] with 32 bytes of data:        a heading
    Request timed out.
    Reply from 192.0.2.1: bytes=32 time=9ms TTL=57                a reply
    Reply from 192.0.2.9: Destination host unreachable.

    Ping statistics for 192.0.2.1:                                a heading
        Packets: Sent = 3, Received = 2, Lost = 1 (33% loss),     the summary

There are no sequence numbers. Each line between the headings is a request, and only one with a
round-trip time is a reply, so this run reads as 0 1 0. The summary checks the number of requests.
Its count of replies is of no use, since it includes the errors that routers sent.
"""

import re
import warnings
from collections.abc import Iterable, Iterator

from aoi_gym.logs.formats.ping.common import (
    ADDRESS,
    IPV4,
    IPV6,
    NO_SEPARATOR,
    Run,
    plain_lines,
    warn_of_failed_call,
)
from aoi_gym.support.errors import AoIError
from aoi_gym.support.text.table_rows import is_comment

_TIME = r"[=<] ?[0-9]+ ?[^0-9\s=]+"  # `=9ms`, `=9 ms` or `<1мс`
# A reply over IPv4 has its size, its time and its TTL. One over IPv6 has only its time.
_IPV4_REPLY = rf"{IPV4}[^:=]*: [^=]*= ?[0-9]+ [^=]*{_TIME} TTL ?= ?[0-9]"
_IPV6_REPLY = rf"{IPV6}[^=<]*?(?<=:) [^=<]++{_TIME}$"
_REPLY = re.compile(f"{_IPV4_REPLY}|{_IPV6_REPLY}")
_SIGN = re.compile(rf"{NO_SEPARATOR}*?(?:{_REPLY.pattern})")
_ADDRESS = re.compile(ADDRESS)
_NAME = re.compile(rf"(\S+) \[{ADDRESS}")
_THREE_COUNTS = re.compile(r"= ?([0-9]{1,18})[^0-9=]+= ?([0-9]{1,18})[^0-9=]+= ?([0-9]{1,18})")
# A script that puts the time before each line does so before the empty ones too.
_EMPTY = re.compile(r"^[][0-9\s.,:|-]*$|[0-9]:[0-9][0-9][\W0-9A-Z]*$")
_COLONS = (":", "\N{FULLWIDTH COLON}")
_FULL_STOPS = (".", "\N{IDEOGRAPHIC FULL STOP}")


def is_output(first_lines: list[str], start: str) -> bool:
    """Tell from its first lines whether a log is from `ping` on Windows.

    A heading alone could be a table's title. It may also stand above a long outage, so a reply or
    a summary is then sought in all of `start`, which is the log's first block of text.
    """
    if any(map(_host_in_heading, plain_lines(first_lines))):
        lines = (text for text in plain_lines(start.split("\n")) if "=" in text or "<" in text)
        return any(_SIGN.match(text) or _requests_in_summary(text) for text in lines)
    return any(map(_SIGN.match, plain_lines(first_lines)))


def runs_of(lines: Iterable[str]) -> Iterator[Run]:
    """Yield each call of `ping` in these lines, and pass over the text between the calls."""
    # Each heading opens a run. That of the statistics opens one too, which stays empty.
    runs: list[Run] = []  # since the last summary
    has_summary = False
    unconfirmed_line = failed_line = 0
    for line, text in enumerate(plain_lines(lines), 1):
        if _REPLY.search(text):
            if not runs and has_summary:
                raise AoIError(
                    f"line {line} is a reply to ping, but stands below a summary; delete the "
                    "statistics that Ctrl+Break wrote, or give each run its first line"
                )
            runs = runs or [Run(line)]
            runs[-1].replies.append(1)
        elif host := _host_in_heading(text):
            _drop_empty_run(runs)
            runs.append(Run(line, host))
        elif sent := _requests_in_summary(text):
            _drop_empty_run(runs)
            confirmed = _is_confirmed(runs[-1] if runs else None, line, sent)
            if not confirmed or len(runs) > 1:
                unconfirmed_line = unconfirmed_line or runs[0].line
            yield from runs
            runs = []
            has_summary = True
        elif not runs:
            if has_summary and text.endswith(_FULL_STOPS):  # no line of the statistics does
                failed_line = failed_line or line
        elif not _EMPTY.search(text) and not is_comment(text):
            runs[-1].replies.append(0)

    _drop_empty_run(runs)
    for run in runs:
        unconfirmed_line = unconfirmed_line or run.line
        yield run
    if unconfirmed_line:
        warnings.warn(
            f"no summary confirms the run of ping from line {unconfirmed_line}. Each of its lines "
            "that is no reply counts as a loss, so check that none was added or removed",
            stacklevel=1,
        )
    if failed_line:
        warn_of_failed_call(failed_line)


def _drop_empty_run(runs: list[Run]) -> None:
    if runs and not runs[-1].replies:
        runs.pop()


def _is_confirmed(run: Run | None, line: int, sent: int) -> bool:
    """Compare a run with its summary. Only one whose start is cut off may have fewer requests."""
    shown = len(run.replies) if run else 0
    is_cut_off = run is not None and not run.host and shown < sent
    if shown != sent and not is_cut_off:
        raise AoIError(
            f"line {line} counts {sent:,} requests of ping, but its run has {shown:,} lines. "
            "Windows does not number its requests, so each needs one line, with no other text "
            "among them"
        )
    return shown == sent


def _host_in_heading(text: str) -> str:
    """Give the host of a line that has an address and ends in a colon, or else an empty string."""
    if not text.endswith(_COLONS) or not (address := _ADDRESS.search(text[:-1])):
        return ""
    name = _NAME.search(text)
    return name[1] if name else address[0]


def _requests_in_summary(text: str) -> int:
    """Give the first of three counts if it is the sum of the others, or else 0."""
    counts = _THREE_COUNTS.search(text)
    if not counts:
        return 0
    sent, received, lost = map(int, counts.groups())
    return sent if sent == received + lost else 0
