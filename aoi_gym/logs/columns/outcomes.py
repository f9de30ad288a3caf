"""Whether a cell such as `1`, `yes`, `timeout` or `3.2 ms` says that its packet arrived."""

import re
from collections.abc import Collection

from aoi_gym.logs.options import Outcome, setting
from aoi_gym.support.text.words import NO_VALUE, as_truth, comparable

_PREFIX = "(?:(?:crc|rx|tx)[ _-]?)?"
_DELIVERY_WORD = re.compile(
    rf"{_PREFIX}(ok(ay)?|success(ful)?|received|delivered|ack(ed)?|pass(ed)?|good)"
)
_LOSS_WORD = re.compile(
    rf"{_PREFIX}(time(d[ _-]?| |_)?out|lost|loss|fail(ed|ure)?|err(or)?|drop(ped)?|miss(ed|ing)?"
    r"|nack|bad|corrupt(ed)?|no[ _-]?ack|not[ _-]?(ok|received|delivered))"
)


def has_arrived(text: str, column: Outcome) -> bool | None:
    """Tell from a cell of `column` whether its packet arrived, or give None if it does not say."""
    if column.value not in (None, "*"):
        return (comparable(text) == column.value) != column.means_lost
    truth = as_truth(text)
    # A word such as `timeout` means the same under `delivered` as under `lost`.
    if truth is None and (arrived := outcome_of_word(text)) is not None:
        return arrived
    if column.value == "*":
        # Any value counts as true, even 0, since a delay of 0 was still measured. But `no` and
        # `false` stay false, and so does an error code of 0 in a column of losses.
        keeps_its_truth = truth is not None and (column.means_lost or text.isalpha())
        if not keeps_its_truth:
            truth = text.lower() not in NO_VALUE
    return None if truth is None else truth != column.means_lost


def outcome_of_word(text: str) -> bool | None:
    """Give True for a word such as `ok`, False for one such as `timeout`, and else None."""
    if _DELIVERY_WORD.fullmatch(text.lower()):
        return True
    return False if _LOSS_WORD.fullmatch(text.lower()) else None


def advice_on_unclear_cell(
    column: Outcome, name: str, texts: Collection[str], other_options: dict[str, str]
) -> str:
    """Advise how to read a cell that gives no outcome, from the other `texts` of its column.

    If the cell is a loss, the user can name the value of a delivery, and all else is lost. So
    among cells of `1`, the advice is `delivered="ok=1"`. The reverse holds if it is a delivery.
    """
    outcomes = {comparable(text): has_arrived(text, column) for text in texts}
    deliveries = [value for value, arrived in outcomes.items() if arrived is True]
    losses = [value for value, arrived in outcomes.items() if arrived is False]

    def naming(values: list[str]) -> str:
        return f"{name}={values[0] if len(values) == 1 else 'VALUE'}"

    sentences = []
    if deliveries or not losses:
        sentences.append(
            f"If it is a loss, {setting(**other_options, delivered=naming(deliveries))}"
        )
    if losses or not deliveries:
        sentences.append(f"If it is a delivery, {setting(**other_options, lost=naming(losses))}")
    advice = ". ".join(sentences)
    if "=VALUE" in advice:
        advice += ". VALUE is the value that counts, or * for any"
    return advice
