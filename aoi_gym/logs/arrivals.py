"""How a file of a source's packets is read differently from the log of a link.

Its one column needs no known name, since 1 can only be a packet. Its numbers are slots, so a long
gap is a silence and no restart, and steps of 20 are a period and no sign of a misread counter.
"""

import dataclasses
import statistics
from collections.abc import Mapping

import numpy as np

from aoi_gym.logs.columns.names import COUNTER, LOST, Cells, is_named
from aoi_gym.logs.options import LogOptions, Outcome
from aoi_gym.logs.rows.guessing import filled_values, has_whole_number, is_flag
from aoi_gym.logs.rows.link_rows import LinkRows
from aoi_gym.logs.slots.counters import slots_of
from aoi_gym.logs.slots.spans import Placement
from aoi_gym.support.errors import AoIError
from aoi_gym.support.limits import MAX_TRACE_SLOTS, check_limit


def with_only_column(
    given: LogOptions, sample: list[Cells], names: Mapping[str, str]
) -> LogOptions:
    """Name the column to read, if the file has just one. Others are guessed as in any log."""
    values = filled_values(sample, names)
    if len(values) != 1:
        return given
    [(key, texts)] = values.items()
    if is_flag(texts):
        return dataclasses.replace(given, delivered=(Outcome(key, is_named(key, LOST)),))
    if has_whole_number(texts):
        return dataclasses.replace(given, counter=key)
    return given


def place_in_loop(rows: LinkRows) -> Placement:
    """Place the numbers of the slots with a packet, and leave the median gap after the last.

    So `0 20 40` is a loop of 60 slots. One of 41 would have two packets in a row where it closes.
    """
    counts, key = rows.counts, rows.options.counter or ""
    steps = np.diff(counts)
    if (steps >= 0).all() or (steps <= 0).all():
        slots = counts - counts.min()
    elif is_named(key, COUNTER) or key.isdecimal():  # a counter may wrap or restart
        slots = slots_of(counts, rows.lines, rows.options)
    else:
        row = int(np.argmax(steps < 0)) + 1
        raise AoIError(
            f"line {rows.lines[row]}: column {rows.names[key]!r} falls from {counts[row - 1]} to "
            f"{counts[row]}, but must have 0 or 1 for each slot, or the numbers of slots in order"
        )
    gaps = np.diff(np.unique(slots))
    if not len(gaps):
        raise AoIError(f"only slot {counts[0]} is listed, but the length of a loop needs two")
    length = int(slots.max()) + statistics.median_low(gaps.tolist())
    check_limit("the loop", length, MAX_TRACE_SLOTS, "slots")
    return Placement(slots, length)
