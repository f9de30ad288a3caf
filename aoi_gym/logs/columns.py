"""What a log's columns mean, from their names and their first values."""

import itertools
import re
from collections.abc import Iterable, Mapping
from typing import TypeAlias

from aoi_gym.logs.options import Outcome, UnclearLogError, setting
from aoi_gym.support import checks
from aoi_gym.support.errors import AoIError
from aoi_gym.support.text.words import as_truth, as_whole, field_name, listed

# A record's text by column. A key inside a JSON list ends in `[]`, and NULs part its texts.
# An empty row has no cells.
Cells: TypeAlias = dict[str, str]

# These match a name in lower case, without its separators and the keys that it is nested in.
_PACKET = "(packet|pkt|frame|message|msg|uplink|icmp|tx|rx)"
_ID = "(id|name|eui|addr|address|mac|ip)?"
COUNTER = re.compile(
    rf"{_PACKET}?(seq|sequence|counter|fcnt|sn)(no|nr|num|number|id|up)?"
    rf"|{_PACKET}(no|nr|num|number|id|count|cnt)|packet|frame"
)
DELIVERED = re.compile(rf"(is|was)?{_PACKET}?(delivered|received|success(ful)?|ok|ack(ed)?)")
LOST = re.compile(
    rf"(is|was)?{_PACKET}?(lost|loss|drop(ped)?|miss(ed|ing)|fail(ed|ure)?|err(or)?|erased|timeout|nack)"
    rf"|{_PACKET}?(not|un)(delivered|received|ok|acked)"
)
TIME = re.compile(r".*(time(?!out)|date|stamp).*|t|ts|slot|epoch")
ORDER = re.compile(rf"{TIME.pattern}|millis|micros|index|1")
RECEIVER = re.compile(rf"(rx|receiver|gateway|gw){_ID}")
DEVICE = re.compile(
    r"(dev|device|node|mote|sensor|station|host|client|src|source|sender|from|transmitter|tx|"
    rf"dst|dest|destination|link|direction|mac|addr|address|rnti|imsi){_ID}|{RECEIVER.pattern}"
)
VERDICT = re.compile(
    r".*(status|result|outcome|crc|fcs|success|received|delivered|lost|fail|timeout).*"
    r"|.*(ok|err|error|valid)|stat"
)
# What a lost packet leaves empty.
MEASURE = re.compile(r"(rtt|latency|delay|roundtrip|ping|rssi|snr|rx|recv|receive|arriv|ack).*")


def is_named(key: str, *patterns: re.Pattern[str]) -> bool:
    """A unit in brackets is no part of the name."""
    bare = re.sub(r"\(.*\)|\[.+\]|[^a-z0-9[]", "", key.rstrip(".").rpartition(".")[2][:200])
    return any(pattern.fullmatch(bare) for pattern in patterns)


def is_known(name: str) -> bool:
    return is_named(field_name(name), ORDER, COUNTER, DELIVERED, LOST)


def values_in(cells: Cells, key: str) -> list[str]:
    if key in cells:
        return [cells[key]]
    return cells[f"{key}[]"].split("\0") if f"{key}[]" in cells else []


def find_columns(
    sample: list[Cells], names: Mapping[str, str]
) -> tuple[str | None, tuple[Outcome, ...]]:
    """The counter and the outcome of the only reading that makes sense, or a refusal."""
    values: dict[str, list[str]] = {key: [] for key in names}
    for key, text in itertools.chain.from_iterable(row.items() for row in sample):
        if text and key in values:
            values[key].append(text)
    values = {key: texts for key, texts in values.items() if texts}
    truths = [
        key for key, texts in values.items() if _mostly(as_truth(t) is not None for t in texts)
    ]
    wholes = [key for key, texts in values.items() if any(as_whole(t) is not None for t in texts)]
    counters = [key for key in wholes if is_named(key, COUNTER)]
    outcomes = [key for key in truths if is_named(key, DELIVERED, LOST)]
    others = [key for key in values if not is_named(key, ORDER, DEVICE)]
    named = [key for key in names if is_named(key, COUNTER, DELIVERED)]
    if len(named) == 1 and not counters + outcomes and (len(values) > 1 or named[0] not in wholes):
        # Its values are unfit, and reading it says which.
        counters, outcomes = ([], named) if is_named(named[0], DELIVERED) else (named, [])
    elif len(values) == 1 and not counters + outcomes:
        # A name that is not known may mean anything, such as "lost" in another language.
        outcomes = [key for key in truths if key.isdecimal()]
        counters = [key for key in values if not truths and key.isdecimal()]
    elif len(others) == 1 and not counters + outcomes:
        outcomes = [key for key in others if key in truths and key.isdecimal()]
    read = tuple(Outcome(key, is_named(key, LOST)) for key in outcomes)
    if len(counters) == len(outcomes) == 1:
        all_came = all(as_truth(text) is not read[0].means_lost for text in values[outcomes[0]])
        if all_came or _numbers_every_row(values[counters[0]]):
            return counters[0], read
    if len(counters + outcomes) == 1:
        return next(iter(counters), None), read
    ways = [
        f"For the numbers of received packets, {setting(counter='COLUMN')}",
        f"For 0 or 1 in each slot, {setting(delivered='COLUMN')} (lost, if 1 is a loss; "
        "several columns are a link each)",
        f"For the times of arrivals, {setting(time='COLUMN', period='SECONDS')}",
    ]
    if counters and outcomes:
        ways[2] = f"For both, {setting(counter='COLUMN', delivered='COLUMN')}"
    choices = listed(names[key] for key in counters + outcomes or values)
    raise UnclearLogError(f"it is not clear which column to read, of {choices}. {'. '.join(ways)}")


def check_column(key: str, names: Mapping[str, str]) -> None:
    if key not in names:
        by_number = key.isdecimal() and "1" not in names
        raise AoIError(
            f"there is no column {key!r}{checks.suggestion(key, names)}; "
            f"the columns are {listed(names.values())}"
            + f". If those are no names, {setting(header=False)}"
            * by_number
        )
    if any(other.startswith(f"{key}'") and other.endswith("'") for other in names):
        raise AoIError(f"two columns are named {names[key]!r}; rename one")


def _mostly(facts: Iterable[bool]) -> bool:
    """A few stray values should get their own error, and not change what the column is."""
    each = list(facts)
    return sum(each) > 0.7 * len(each)


def _numbers_every_row(texts: list[str]) -> bool:
    counts = [as_whole(text) or 0 for text in texts]
    return all(abs(a - b) == 1 or 0 in (a, b) for a, b in itertools.pairwise(counts))
