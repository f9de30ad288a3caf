"""What a cell says of its packet."""

import re
from collections.abc import Collection

from aoi_gym.logs.options import Outcome, setting
from aoi_gym.support.text.words import NO_VALUE, as_truth, comparable

_PREFIX = "(?:(?:crc|rx|tx)[ _-]?)?"
_CAME = re.compile(rf"{_PREFIX}(ok(ay)?|success(ful)?|received|delivered|ack(ed)?|pass(ed)?|good)")
_WENT = re.compile(
    rf"{_PREFIX}(time(d[ _-]?| |_)?out|lost|loss|fail(ed|ure)?|err(or)?|drop(ped)?|miss(ed|ing)?"
    r"|nack|bad|corrupt(ed)?|no[ _-]?ack|not[ _-]?(ok|received|delivered))"
)


def came(text: str, column: Outcome) -> bool | None:
    """None if the text does not say. A word such as `timeout` means the same in any column."""
    if column.value not in (None, "*"):
        return (comparable(text) == column.value) != column.means_lost
    truth = as_truth(text)
    if truth is None and (said := as_word(text)) is not None:
        return said
    # A measurement of 0 was still made, but an error code of 0 is no error.
    if column.value and (truth is None or not (column.means_lost or text.isalpha())):
        truth = text.lower() not in NO_VALUE
    return None if truth is None else truth != column.means_lost


def as_word(text: str) -> bool | None:
    if _CAME.fullmatch(text.lower()):
        return True
    return False if _WENT.fullmatch(text.lower()) else None


def by_value(column: Outcome, name: str, texts: Collection[str], also: dict[str, str]) -> str:
    """Advice for a cell that does not say, from other `texts` of its column."""
    said = {comparable(text): came(text, column) for text in texts}
    ways = []
    for option, kind, has_come in (("delivered", "loss", True), ("lost", "delivery", False)):
        values = [value for value, truth in said.items() if truth is has_come]
        if values or (not has_come) not in said.values():
            way = {option: f"{name}={values[0] if len(values) == 1 else 'VALUE'}"}
            ways.append(f"If it is a {kind}, {setting(**also, **way)}")
    advice = ". ".join(ways)
    return advice + ". VALUE is the value that counts, or * for any" * ("=VALUE" in advice)
