"""Detecting a log that mixes the rows of several links.

    seq,gateway
    1,roof
    1,yard
    2,yard
    3,roof

Read as one link this has no losses, though each gateway missed a packet. The sign is a column that
is named like a device and has several values. If many numbers repeat, any column of labels is too.
"""

import math

from aoi_gym.logs.ambiguity.survey import MOST_LABELS, ColumnSummary, Survey
from aoi_gym.logs.columns.names import DEVICE, is_named
from aoi_gym.logs.options import setting
from aoi_gym.logs.slots.steps import REORDER_WINDOW
from aoi_gym.support.text.words import as_number, listed
from aoi_gym.support.types import Ints

_FEWEST_ROWS_PER_LABEL = 3  # on average; rarer values are more like remarks
_FEWEST_ROWS_FOR_RENAMING = 3  # fewer do not show which way the counter runs
_ROWS_PER_RENAMING = 100  # a name that changes more often than this belongs to several devices


def several_links_message(
    survey: Survey, link: int, counts: Ints, many_repeats: bool
) -> str | None:
    """Word the refusal for the first column that seems to tell links apart, if there is one.

    `counts` has the link's sequence numbers, and is empty if the log has no counter.
    """
    for key, summary in survey.summaries(link):
        if len(summary.values) < 2 or key in survey.any_value_keys:
            continue
        names_devices = is_named(key, DEVICE) and not _is_one_device_renamed(key, summary, counts)
        if names_devices or (many_repeats and _holds_labels(key, summary, len(counts))):
            return _message(survey.names[key], summary, has_counter=len(counts) > 0)
    return None


def _holds_labels(key: str, summary: ColumnSummary, row_count: int) -> bool:
    """Tell whether a column has a few words that take turns, as in `a b a b`."""
    distinct = len(summary.values)
    are_few = distinct <= min(MOST_LABELS, row_count / _FEWEST_ROWS_PER_LABEL)
    take_turns = len(summary.changes) >= distinct  # so some value came back
    are_words = all(math.isnan(as_number(text.replace(",", "."))) for text in summary.values)
    return are_few and take_turns and (are_words or key == "id")


def _is_one_device_renamed(key: str, summary: ColumnSummary, counts: Ints) -> bool:
    """Tell whether the counter runs on across each change, as in `old 10, old 11, new 13`."""
    most_changes = len(summary.values) - 1
    if key.endswith("name"):  # unlike an address, a name may change back
        most_changes = max(most_changes, len(counts) // _ROWS_PER_RENAMING)
    changes = len(summary.changes)
    # The survey keeps only the first changes, so with that many there may be more.
    if changes > most_changes or changes >= MOST_LABELS or len(counts) < _FEWEST_ROWS_FOR_RENAMING:
        return False
    rises = (counts[1:] > counts[:-1]).sum()
    falls = (counts[1:] < counts[:-1]).sum()
    direction = 1 if rises >= falls else -1
    steps = (direction * (counts[row] - counts[row - 1]) for row in summary.changes)
    return all(0 < step <= REORDER_WINDOW for step in steps)


def _message(name: str, summary: ColumnSummary, has_counter: bool) -> str:
    message = (
        f"the log may hold several links, as {name!r} has the values "
        f"{listed(summary.values.values(), most=6)}. To read one of them, "
        f"{setting(by=name, where=f'{name}=VALUE')}; fit takes by alone, for all. If "
        f"they are one link, {setting(where=f'{name}=*')}"
    )
    # Values that follow each other may be the addresses of one device that joined again.
    if has_counter and len(summary.changes) <= len(summary.values):
        message += f". If the counter begins anew with each value, {setting(session=name)}"
    return message
