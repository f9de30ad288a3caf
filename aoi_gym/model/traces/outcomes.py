"""What a cell says of its packet, and the signs that a column which is not read says it too."""

import re
from collections.abc import Collection

from aoi_gym.model.text.words import NO_VALUE, as_truth, comparable
from aoi_gym.model.traces.columns import Columns, is_named

_PREFIX = "(?:(?:crc|rx|tx)[ _-]?)?"
_CAME = re.compile(rf"{_PREFIX}(ok(ay)?|success(ful)?|received|delivered|ack(ed)?|pass(ed)?|good)")
_WENT = re.compile(
    rf"{_PREFIX}(time(d[ _-]?| |_)?out|lost|loss|fail(ed|ure)?|err(or)?|drop(ped)?|miss(ed|ing)?"
    r"|nack|bad|corrupt(ed)?|no[ _-]?ack|not[ _-]?(ok|received|delivered))"
)
# These match names, as those in `columns` do.
_VERDICT = re.compile(
    r".*(status|result|outcome|crc|fcs|success|received|delivered|lost|fail|timeout).*"
    r"|.*(ok|err|error|valid)"
)
_MEASURE = re.compile(r"(rtt|latency|delay|roundtrip|ping|rssi|snr|rx|recv|receive|arriv|ack).*")


def came(text: str, columns: Columns) -> bool | None:
    """None if the text does not say. A word such as `timeout` means the same in any column."""
    if columns.value not in (None, "*"):
        return (comparable(text) == columns.value) != columns.means_lost
    truth = as_truth(text)
    if truth is None and (said := _as_word(text)) is not None:
        return said
    # A measurement of 0 was still made, but an error code of 0 is no error.
    if columns.value and (truth is None or not (columns.means_lost or text.isalpha())):
        truth = text.lower() not in NO_VALUE
    return None if truth is None else truth != columns.means_lost


def _as_word(text: str) -> bool | None:
    if _CAME.fullmatch(text.lower()):
        return True
    return False if _WENT.fullmatch(text.lower()) else None


def may_hold_outcomes(key: str, values: Collection[str]) -> bool:
    """From the distinct values of a column that has few."""
    says_lost = any(_as_word(text) is False for text in values)
    return says_lost or (len(values) > 1 and is_named(_VERDICT, key))


def needs_an_arrival(key: str) -> bool:
    """Whether the column is named for something that a lost packet leaves empty."""
    return is_named(_MEASURE, key)
