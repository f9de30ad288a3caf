"""What a log's columns mean, from their names and their first values."""

import itertools
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

from aoi_gym.model.text.words import as_truth, as_whole
from aoi_gym.model.traces.counters import UnclearLogError
from aoi_gym.support import checks
from aoi_gym.support.errors import AoIError

# A record's text by column. A key inside a JSON list ends in `[]`, and has a list of texts.
Cells: TypeAlias = dict[str, Any]

# These match a name in lower case, without its separators and the keys that it is nested in.
_PACKET = "(packet|pkt|frame|message|msg|uplink|icmp|tx|rx)"
_COUNTER = re.compile(
    rf"{_PACKET}?(seq|sequence|counter|fcnt|sn)(no|nr|num|number|id|up)?"
    rf"|{_PACKET}(no|nr|num|number|id|count|cnt)|packet|frame"
)
_DELIVERED = re.compile(rf"(is|was)?{_PACKET}?(delivered|received|success(ful)?|ok|ack(ed)?)")
_LOST = re.compile(
    rf"(is|was)?{_PACKET}?(lost|loss|drop(ped)?|miss(ed|ing)|fail(ed|ure)?|err(or)?|erased|timeout|nack)"
    rf"|{_PACKET}?(not|un)(delivered|received|ok|acked)"
)
_TIME = re.compile(r".*(time(?!out)|date|stamp).*|t|ts|millis|micros")
_ORDER = re.compile(rf"{_TIME.pattern}|slot|index|1")
_DEVICE = re.compile(
    r"(dev|device|node|mote|sensor|station|host|client|src|source|sender|transmitter|tx|rx|"
    r"dst|dest|destination|receiver|gateway|gw|link|direction|mac|addr|address)"
    r"(id|name|eui|addr|address|mac|ip)?"
)


class Columns(NamedTuple):
    """The keys to read. With a counter and an outcome, a packet needs a row that says it came.

    `value` is the outcome's text that stands for 1, or `*` for any. All else is then 0.
    """

    counter: str | None
    outcome: str | None
    means_lost: bool = False
    value: str | None = None


def is_named(pattern: re.Pattern[str], key: str) -> bool:
    """A unit in brackets is no part of the name."""
    bare = re.sub(r"\(.*\)|\[.+\]|[^a-z0-9[]", "", key.rstrip(".").rpartition(".")[2])
    return pattern.fullmatch(bare) is not None


def is_known(key: str) -> bool:
    return names_an_order(key) or _names_an_outcome(key)


def _names_an_outcome(key: str) -> bool:
    return is_named(_DELIVERED, key) or is_named(_LOST, key)


def names_an_order(key: str) -> bool:
    return is_named(_ORDER, key) or is_named(_COUNTER, key)


def names_a_device(key: str) -> bool:
    return is_named(_DEVICE, key)


def find_columns(sample: list[Cells], names: Mapping[str, str]) -> Columns:
    """The only reading that makes sense, or a refusal that lists the columns."""
    values = {key: [row[key] for row in sample if row.get(key)] for key in names}
    values = {key: texts for key, texts in values.items() if texts}
    truths = [
        key for key, texts in values.items() if _mostly(as_truth(t) is not None for t in texts)
    ]
    wholes = [key for key, texts in values.items() if any(as_whole(t) is not None for t in texts)]
    counters = [key for key in wholes if is_named(_COUNTER, key)]
    outcomes = [key for key in truths if _names_an_outcome(key)]
    others = [key for key in values if not (is_named(_ORDER, key) or names_a_device(key))]
    named = [key for key in names if is_named(_COUNTER, key) or is_named(_DELIVERED, key)]
    if len(named) == 1 and not counters + outcomes and (len(values) > 1 or named[0] not in wholes):
        # Its values are unfit, and reading it says which.
        counters, outcomes = ([], named) if _names_an_outcome(named[0]) else (named, [])
    elif len(values) == 1 and not counters + outcomes:
        # A name that is not known may mean anything, such as "lost" in another language.
        outcomes = [key for key in truths if key.isdecimal()]
        counters = [key for key in values if not truths and key.isdecimal()]
    elif len(others) == 1 and not counters + outcomes:
        outcomes = [key for key in others if key in truths and key.isdecimal()]
    if len(counters) == len(outcomes) == 1:
        means_lost = is_named(_LOST, outcomes[0])
        all_came = all(as_truth(text) is not means_lost for text in values[outcomes[0]])
        if all_came or _numbers_every_row(values[counters[0]]):
            return Columns(counters[0], outcomes[0], means_lost)
    if len(counters + outcomes) != 1:
        choices = listed(names[key] for key in counters + outcomes or values)
        both = ", or both" * bool(counters and outcomes)
        raise UnclearLogError(
            f"it is not clear which column to read, of {choices}. Set "
            "counter to the one with the sequence numbers of received packets, or delivered to "
            f"the one with 0 and 1 (lost, if 1 is a loss){both}"
        )
    if counters:
        return Columns(counters[0], None)
    return Columns(None, outcomes[0], is_named(_LOST, outcomes[0]))


def check_column(key: str, names: Mapping[str, str]) -> None:
    if key not in names:
        raise AoIError(
            f"there is no column {key!r}{checks.suggestion(key, names)}; "
            f"the columns are {listed(names.values())}"
        )
    if any(other.startswith(f"{key}'") for other in names):
        raise AoIError(f"two columns are named {names[key]!r}; rename one")


def listed(names: Iterable[str], most: int = 20) -> str:
    shown = [repr(name[:60]) for name in itertools.islice(names, most + 1)]
    return ", ".join(shown[:most]) + " and more" * (len(shown) > most) or "none"


def _mostly(facts: Iterable[bool]) -> bool:
    """A few stray values should get their own error, and not change what the column is."""
    each = list(facts)
    return sum(each) > 0.7 * len(each)


def _numbers_every_row(texts: list[str]) -> bool:
    counts = [as_whole(text) or 0 for text in texts]
    return all(abs(a - b) == 1 or 0 in (a, b) for a, b in itertools.pairwise(counts))
