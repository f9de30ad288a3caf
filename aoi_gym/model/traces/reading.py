"""Traces from the logs that people have."""

import contextlib
import itertools
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from aoi_gym.model.text.decoding import errors_named, read_lines
from aoi_gym.model.text.words import comparable, field_name
from aoi_gym.model.traces.columns import Cells, Columns, check_column, find_columns, listed
from aoi_gym.model.traces.counters import CounterRules
from aoi_gym.model.traces.doubts import check_first_row, check_only_arrivals, described
from aoi_gym.model.traces.link_rows import SAMPLE, LinkRows
from aoi_gym.model.traces.records import Log, Record
from aoi_gym.model.traces.trace import Trace
from aoi_gym.support import checks
from aoi_gym.support.errors import AoIError
from aoi_gym.support.limits import MAX_SOURCES, MAX_TRACE_SLOTS

Where: TypeAlias = Mapping[str, Any] | str | Sequence[str] | None

LOG_OPTIONS = ("counter", "delivered", "lost", "where", "wrap", "max_gap", "reorder")
MAX_LOG_BYTES = 2**30
MAX_LOG_ROWS = 2 * MAX_TRACE_SLOTS


def read_trace(
    path: str | os.PathLike[str],
    *,
    counter: str | int | None = None,
    delivered: str | int | None = None,
    lost: str | int | None = None,
    where: Where = None,
    wrap: int | None = None,
    max_gap: int | None = None,
    reorder: int | None = None,
) -> Trace:
    """A link from a log in CSV, TSV, plain text or JSON Lines, gzipped or not.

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
        reorder: the furthest that a late packet's number is behind; 32 by default.
    """
    columns = {"counter": counter, "delivered": delivered, "lost": lost}
    rules = {"wrap": wrap, "max_gap": max_gap, "reorder": reorder}
    return read_traces(path, None, tell=None, where=where, **columns, **rules)[""]


def read_traces(
    path: str | os.PathLike[str],
    by: str | int | None,
    *,
    tell: Callable[[str], object] | None = None,
    **options: Any,
) -> dict[str, Trace]:
    """A trace for each value of the column `by`, in one pass. The options are `read_trace`'s.

    `tell` is given a sentence on which columns were read, and how.
    """
    checks.known_names("option", options, LOG_OPTIONS)
    if not isinstance(path, str | os.PathLike):
        checks.refuse("path", path, "the name of a log file; Trace takes a list of 0 and 1")
    with errors_named(path):
        rules = CounterRules(*(options.get(name) for name in ("wrap", "max_gap", "reorder")))
        chosen = _chosen(options)
        lines = read_lines(Path(os.path.expanduser(path)), MAX_LOG_BYTES, strict=False)
        log = Log(lines, from_zero=chosen is not None and "0" in (chosen.counter, chosen.outcome))
        wanted = _conditions(options.get("where"))
        records = _matching(log, wanted)
        sample = list(itertools.islice(records, SAMPLE))
        columns = chosen or find_columns([cells for _, cells in sample], log.names)
        if not columns.counter and rules != CounterRules():
            raise AoIError("wrap, max_gap and reorder need a counter, but none is read")
        split = _column("by", by)
        links = _gather(itertools.chain(sample, records), log, columns, split, wanted)
        if columns.counter and log.may_have_header and rules.max_gap is None:
            check_first_row(columns.counter, links.values())
        traces = {}
        for name, rows in sorted(links.items()):
            with errors_named(name) if split else contextlib.nullcontext():
                traces[name] = Trace(rows.delivered(rules))
        if columns.counter and not columns.outcome and not chosen:
            has_gaps = any(trace.mean_error for trace in traces.values())
            check_only_arrivals(log.names[columns.counter], links.values(), has_gaps)
        if tell:
            tell(described(columns, log.names, any(rows.is_reversed for rows in links.values())))
        return traces


def _column(option: str, name: Any) -> str | None:
    if name is not None and (
        isinstance(name, bool) or not isinstance(name, str | int) or name == ""
    ):
        checks.refuse(option, name, "the name of a column")
    return None if name is None else field_name(name)


def _chosen(options: Mapping[str, Any]) -> Columns | None:
    counter, delivered, lost = (_column(name, options.get(name)) for name in LOG_OPTIONS[:3])
    if delivered and lost:
        raise AoIError("delivered and lost are both set; keep one")
    outcome, value = delivered or lost, None
    if outcome and "=" in outcome:
        name, _, text = str(options["lost" if lost else "delivered"]).partition("=")
        outcome, value = _column("the column before =", name.strip()), comparable(text)
    return Columns(counter, outcome, bool(lost), value) if counter or outcome else None


def _conditions(where: Where) -> dict[str, set[str]]:
    """From a dict, or from texts such as `Gateway=roof`."""
    pairs: list[tuple[Any, Any]] = []
    if isinstance(where, Mapping):
        pairs = list(where.items())
    elif where is not None:
        for text in where if checks.is_sequence(where) else [where]:
            if not isinstance(text, str) or "=" not in text:
                checks.refuse("where", text, "COLUMN=VALUE, or a dict of columns and values")
            name, _, value = text.partition("=")
            pairs.append((name, value))
    wanted: dict[str, set[str]] = {}
    for name, values in pairs:
        each = values if checks.is_sequence(values) or isinstance(values, set) else [values]
        wanted.setdefault(field_name(name), set()).update(map(comparable, each))
    return wanted


def _values(cells: Cells, key: str) -> list[str]:
    texts: list[str] = [cells[key]] if key in cells else cells.get(f"{key}[]", [])
    return texts


def _matching(log: Log, wanted: Mapping[str, set[str]]) -> Iterator[Record]:
    seen: dict[str, dict[str, None]] = {key: {} for key in wanted}
    is_empty = True
    for line, cells in log.records():
        keep = True
        for key, allowed in wanted.items():
            texts = _values(cells, key)
            keep &= "*" in allowed or any(comparable(text) in allowed for text in texts)
            if len(seen[key]) <= 20:
                seen[key].update(dict.fromkeys(texts))
        if keep:
            is_empty = False
            yield line, cells
    for key in wanted:
        check_column(key, log.names)
    if is_empty and wanted:
        found = "; ".join(f"{log.names[key]!r} has {listed(seen[key])}" for key in wanted)
        escapes = " (save the file as UTF-8 to match accents)" * ("\ufffd" in found)
        raise AoIError(f"no row is left by where: {found}{escapes}")
    if is_empty:
        raise AoIError(f"the log has no rows below its header, {listed(log.names.values())}")


def _gather(
    records: Iterator[Record],
    log: Log,
    columns: Columns,
    split: str | None,
    wanted: Mapping[str, Any],
) -> dict[str, LinkRows]:
    links: dict[str, LinkRows] = {}
    for count, (line, cells) in enumerate(records):
        for name in _values(cells, split) if split else [""]:
            if name not in links:
                links[name] = LinkRows(columns, log.names, wanted)
            links[name].add(line, cells)
        if count == MAX_LOG_ROWS or len(links) > MAX_SOURCES:
            raise AoIError(
                f"the log is over the limit of {MAX_LOG_ROWS:,} rows or {MAX_SOURCES:,} links"
            )
    keys = list(filter(None, (columns.counter, columns.outcome, split)))
    for key in keys:
        check_column(key, log.names)
    if not any(links.values()):
        raise AoIError(f"no row has a single value in {listed(log.names[key] for key in keys)}")
    return {name: rows for name, rows in links.items() if rows}
