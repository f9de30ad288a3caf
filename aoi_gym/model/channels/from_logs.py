"""Traces from the logs that people have."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

from aoi_gym.logs.options import LOG_OPTIONS, setting
from aoi_gym.logs.reading import Column, read_links
from aoi_gym.model.channels.trace import Trace
from aoi_gym.support import checks
from aoi_gym.support.errors import AoIError
from aoi_gym.support.text.decoding import errors_named
from aoi_gym.support.text.words import listed

Where: TypeAlias = Mapping[str, object] | str | Sequence[str] | None


def read_trace(
    path: str | os.PathLike[str],
    *,
    counter: Column | None = None,
    delivered: Column | Sequence[Column] | None = None,
    lost: Column | Sequence[Column] | None = None,
    where: Where = None,
    wrap: int | None = None,
    max_gap: int | None = None,
    reorder: int | None = None,
    by: Column | None = None,
    pattern: str | re.Pattern[str] | None = None,
    time: Column | None = None,
    period: float | None = None,
    records: str | None = None,
    header: bool | None = None,
    session: Column | None = None,
    restart: int | str | Sequence[int] | None = None,
) -> Trace:
    r"""A link from a log: CSV, TSV, plain text, JSON or the output of ping, gzipped or not.

    Most logs need no option. One that can be read in two ways is refused, with the option to set.
    A column goes by its name, or by its number from 1 if the log has no header.

    Args:
        counter: the column with the sequence numbers of received packets. Gaps are losses.
        delivered: the column with 0/1, true/false or yes/no for each slot, or words such as ok and
            timeout. With `"status=2"` that value delivers, with `"rtt=*"` any; the rest is lost.
        lost: the same, where 1 is a loss.
        where: keep the rows with these values, as in `{"Gateway": "roof"}`. A list keeps any of
            its values, and "*" all.
        wrap: the count at which the counter is 0 again, such as 65536.
        max_gap: the longest run of losses that can be true. A longer leap is a restart.
        reorder: the furthest that a late packet is behind: 32 numbers, or 1 period, by default.
        by: the column that tells links apart. The link that `where` picks from it then spans the
            whole log, and loses where only the others have rows.
        pattern: a regular expression whose group is the counter, such as `r"seq (\d+)"`. It is
            sought in the column `counter`, or else in each line. Named groups become columns.
        time: the column of times. It gives the slots with `period`, and else the order of the rows.
        period: the seconds from one transmission to the next. Without `time`, the counter's step.
        records: the list to read, in a JSON object that has several.
        header: whether a table's first row has the names of its columns.
        session: a column, such as an address, with each new value of which the counter restarts.
        restart: the lines at which the counter restarts, or the clock was set.
    """
    options = {name: value for name, value in locals().items() if name in LOG_OPTIONS}
    traces = read_traces(path, **options)
    if len(traces) > 1:
        pick = setting(where=f"{by}=VALUE") if by else "name one column"
        raise AoIError(
            f"{path}: the options give the links {listed(traces, 6)}, but one is needed here: "
            f"{pick}. fit takes several, and so does the whole channel field of a scenario file"
        )
    return next(iter(traces.values()))


def read_traces(
    path: str | os.PathLike[str],
    by: Column | None,
    *,
    tell: Callable[[str], object] | None = None,
    **options: object,
) -> dict[str, Trace]:
    """A trace for each value of `by` and each column of outcomes. The options are `read_trace`'s.

    `tell` is given a sentence on which columns were read, and how.
    """
    if not isinstance(path, str | os.PathLike):
        checks.refuse("path", path, "the name of a log file; Trace takes a list of 0 and 1")
    traces = {}
    for link, delivered in read_links(path, by, tell=tell, **options).items():
        with errors_named(path), errors_named(link):
            traces[link] = Trace(delivered)
    return traces
