"""What a column's name says about its contents, such as that `fCnt` holds sequence numbers."""

import re
from collections.abc import Mapping
from typing import TypeAlias

from aoi_gym.logs.options import setting
from aoi_gym.support import checks
from aoi_gym.support.errors import AoIError
from aoi_gym.support.text.words import field_name, listed

# A record's texts, by the keys of their columns. An empty row has no cells. The values inside a
# JSON list share one cell: its key ends in `[]`, and NULs separate its texts.
Cells: TypeAlias = dict[str, str]
# A record is the number of its line, and its cells. A named tuple would slow down every row.
Record: TypeAlias = tuple[int, Cells]

# Heuristics that try every column stop after this many, to bound their work on a wide table.
MOST_COLUMNS_TRIED = 200
_LONGEST_NAME = 200  # characters that are matched

# `is_named` matches the patterns below against a name that is reduced to letters and digits.
_PACKET = "(packet|pkt|frame|message|msg|uplink|icmp|tx|rx)"
_ID = "(id|name|eui|addr|address|mac|ip)?"
# A sequence number: seq, fCnt, packet_id.
COUNTER = re.compile(
    rf"{_PACKET}?(seq|sequence|counter|fcnt|sn)(no|nr|num|number|id|up)?"
    rf"|{_PACKET}(no|nr|num|number|id|count|cnt)|packet|frame"
)
# A flag that is true for a delivery, and one that is true for a loss.
DELIVERED = re.compile(rf"(is|was)?{_PACKET}?(delivered|received|success(ful)?|ok|ack(ed)?)")
LOST = re.compile(
    rf"(is|was)?{_PACKET}?(lost|loss|drop(ped)?|miss(ed|ing)|fail(ed|ure)?|err(or)?|erased|timeout|nack)"
    rf"|{_PACKET}?(not|un)(delivered|received|ok|acked)"
)
TIME = re.compile(r".*(time(?!out)|date|stamp).*|t|ts|slot|epoch")
# A column that shows the order of the rows. `1` is the first column of a table with no header.
ORDER = re.compile(rf"{TIME.pattern}|millis|micros|index|1")
RECEIVER = re.compile(rf"(rx|receiver|gateway|gw){_ID}")
# A column that tells links apart, by either of their ends.
DEVICE = re.compile(
    r"(dev|device|node|mote|sensor|station|host|client|src|source|sender|from|transmitter|tx|"
    rf"dst|dest|destination|link|direction|mac|addr|address|rnti|imsi){_ID}|{RECEIVER.pattern}"
)
# A column that may hold outcomes in a code of its own, such as 200 and 504.
STATUS = re.compile(
    r".*(status|result|outcome|crc|fcs|success|received|delivered|lost|fail|timeout).*"
    r"|.*(ok|err|error|valid)|stat"
)
# What a receiver measures, and so what a lost packet leaves empty.
MEASUREMENT = re.compile(r"(rtt|latency|delay|roundtrip|ping|rssi|snr|rx|recv|receive|arriv|ack).*")
_ARRIVALS = re.compile("arrivals")  # the column of a file of traffic


def is_named(key: str, *patterns: re.Pattern[str]) -> bool:
    """Tell whether a column's name fits any of the patterns.

    Outer JSON keys, a unit in brackets and separators do not count, so `up.rtt_(ms)` is `rtt`.
    """
    innermost = key.rstrip(".").rpartition(".")[2][:_LONGEST_NAME]
    bare = re.sub(r"\(.*\)|\[.+\]|[^a-z0-9[]", "", innermost)
    return any(pattern.fullmatch(bare) for pattern in patterns)


def is_usual_name(name: str) -> bool:
    """Tell whether logs often have a column of this name, which helps to find a table's header."""
    return is_named(field_name(name), ORDER, COUNTER, DELIVERED, LOST, _ARRIVALS)


def values_in(cells: Cells, key: str) -> list[str]:
    """List a record's texts in one column. A JSON list can hold several."""
    if key in cells:
        return [cells[key]]
    return cells[f"{key}[]"].split("\0") if f"{key}[]" in cells else []


def check_column(key: str, names: Mapping[str, str]) -> None:
    """Refuse a column that the log does not have, or has twice."""
    if key not in names:
        message = (
            f"there is no column {key!r}{checks.suggestion(key, names)}; "
            f"the columns are {listed(names.values())}"
        )
        # Columns go by number only without a header, so a row of data may have passed for one.
        if key.isdecimal() and "1" not in names:
            message += f". If those are no names, {setting(header=False)}"
        raise AoIError(message)
    # A name that a header repeats in, say, its third column has the key `name'3'` there.
    if any(other.startswith(f"{key}'") and other.endswith("'") for other in names):
        raise AoIError(f"two columns are named {names[key]!r}; rename one")
