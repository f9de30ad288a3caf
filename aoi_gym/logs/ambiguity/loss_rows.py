"""Detecting a log that has rows for its lost packets too.

A receiver logs only what arrived, so the gaps of its counter are the losses. A sender logs every
attempt, and shows its losses in another column:

    seq,status       seq,rtt       seq,rtt
    1,ok             1,3.2         1,3.2
    2,timeout        2,            2,-1
    3,ok             3,2.9         3,2.9

Read by the counter alone, each of these has no losses. The functions here find such columns, and
give the option that would read them.
"""

import itertools
from collections.abc import Collection, Iterator, Mapping
from typing import TypeAlias

import numpy as np

from aoi_gym.logs.ambiguity.survey import MOST_LABELS, NO_NUMBER, POSITIVE, Survey
from aoi_gym.logs.columns.names import (
    DELIVERED,
    LOST,
    MEASUREMENT,
    MOST_COLUMNS_TRIED,
    ORDER,
    STATUS,
    Cells,
    is_named,
)
from aoi_gym.logs.columns.outcomes import outcome_of_word
from aoi_gym.logs.options import setting
from aoi_gym.support.text.words import NO_VALUE, as_truth, as_whole, listed
from aoi_gym.support.types import Ints

Option: TypeAlias = dict[str, str]  # one option and its value, such as {"delivered": "rtt=*"}

# Empty measurements are strays while they are at most one in so many rows, and also at most one for
# so many losses that the counter shows. As losses, so few would hardly change the trace.
_ROWS_PER_STRAY = 100
_LOSSES_PER_STRAY = 10
# Records without a counter are taken for attempts if there are at least two, and one in so many.
_RECORDS_PER_UNCOUNTED = 20
_FEWEST_STEPS = 10  # to judge whether a counter skips numbers


def outcome_columns(survey: Survey, link: int, suspect_flags: Collection[str]) -> Iterator[Option]:
    """Yield the option that reads each column which looks like outcomes.

    A column of 0 and 1 must have a telling name, or be among the `suspect_flags`.
    """
    for key, summary in survey.summaries(link):
        if len(summary.values) > MOST_LABELS:
            continue
        name = survey.names[key]
        is_flag = set(map(as_truth, summary.values)) == {True, False}
        name_as_word = outcome_of_word(key.rpartition(".")[2])
        is_named_lost = name_as_word is False or is_named(key, LOST)
        is_named_delivered = name_as_word is True or is_named(key, DELIVERED)
        words = set(map(outcome_of_word, summary.values))  # None stands for any other value
        has_loss_word = False in words
        is_varying_status = len(summary.values) > 1 and is_named(key, STATUS)

        if is_flag and is_named_lost:  # corrupt: 0, 1
            yield {"lost": name}
        elif (is_flag and is_named_delivered) or words == {True, False}:  # x: ok, lost
            yield {"delivered": name}
        elif words == {False}:  # x: timeout, and else empty
            yield {"lost": f"{name}=*"}
        elif has_loss_word and key in survey.measurements:  # rtt: 3.2, timeout
            yield {"delivered": f"{name}=*"}
        elif has_loss_word or is_varying_status or (is_flag and key in suspect_flags):
            yield {"delivered": f"{name}=VALUE"}  # status: 200, 504


def partly_empty_measurements(survey: Survey, link: int, missing: int) -> Iterator[Option]:
    """Yield the option that reads each measurement with more than stray empty cells.

    `missing` is the number of losses that the gaps of the counter show.
    """
    rows = survey.row_count(link)
    strays = max(1, min(rows / _ROWS_PER_STRAY, missing / _LOSSES_PER_STRAY)) if missing else 0
    for key, summary in survey.summaries(link):
        if key in survey.measurements and 0 < summary.filled < rows - strays:
            yield {"delivered": f"{survey.names[key]}=*"}


def sentinel_warnings(
    survey: Survey, link: int, keys: Collection[str], other_options: Option
) -> Iterator[str]:
    """Yield a warning for each of these measurements that has a sentinel value.

    Loggers write -1, inf or ? for a loss. Such a value is the only one of its kind, among numbers
    that vary. A lone positive number is no sentinel.
    """
    for key, summary in survey.summaries(link):
        examples = summary.examples.items()
        numbers_vary = any(len(values) > 1 and kind != NO_NUMBER for kind, values in examples)
        sentinels = [
            min(values) for kind, values in examples if len(values) == 1 and kind != POSITIVE
        ]
        if not (key in keys and numbers_vary and sentinels):
            continue
        name = survey.names[key]
        # One option can name only one value, and would make empty cells deliveries.
        if len(sentinels) == 1 and summary.filled == survey.row_count(link):
            option = setting(**other_options, lost=f"{name}={sentinels[0]}")
            advice = f"{option}, in place of any delivered"
        else:
            advice = "empty those cells"
        yield (
            f"{name!r} has {listed(sentinels)} among its measurements, and those rows count as "
            f"deliveries. If they are losses, {advice}"
        )


def columns_differing_in_repeats(sample: list[Cells], counter: str) -> set[str]:
    """Find the columns that differ between neighbouring rows with the same sequence number."""
    keys = set()
    for row, following in itertools.pairwise(sample):
        if row.get(counter) == following.get(counter):
            keys |= {key for key in row if row[key] != following.get(key)}
    return keys


def uncounted_attempts(
    sample: list[Cells], counter: str, names: Mapping[str, str]
) -> Option | None:
    """Give the option for a log whose losses seem to be records without the receiver's fields.

    Beside `{"sent": 1, "seq": 7, "rssi": -70}`, the record `{"sent": 2}` looks like such a loss. A
    status message lacks the counter too, but has fields of its own.
    """
    filled = [{key for key, text in row.items() if text.lower() not in NO_VALUE} for row in sample]
    counted = [keys for keys in filled if counter in keys]
    uncounted = [keys for keys in filled if keys and counter not in keys]
    if len(uncounted) < max(2, len(sample) / _RECORDS_PER_UNCOUNTED):
        return None
    sender_keys = set().union(*uncounted)
    if not sender_keys < set().union(*counted):
        return None
    receiver_keys = sorted((set.intersection(*counted) - sender_keys) & names.keys())
    key = next((key for key in receiver_keys if is_named(key, MEASUREMENT)), counter)
    return {"delivered": f"{names[key]}=*"}


def skips_numbers(sample: list[Cells], counter: str) -> bool:
    """Tell whether a counter seems to count more than this link's packets, as `0 3 6 12` does.

    Such a counter never steps by 1, or seldom does while another column numbers every record.
    """

    def steps_in(key: str) -> Ints:
        counts = (as_whole(row.get(key, "")) for row in sample)
        sizes: Ints = np.abs(np.diff([count for count in counts if count is not None]))
        return sizes

    def numbers_every_record(key: str) -> bool:
        return not is_named(key, ORDER) and int(np.sum(steps_in(key) == 1)) == len(sample) - 1

    steps = steps_in(counter)
    if len(steps) < _FEWEST_STEPS:
        return False
    mostly_skips = np.median(steps) > 1
    outruns_the_records = steps.sum() > len(sample)
    if not (mostly_skips and outruns_the_records):
        return False
    keys = itertools.islice(sample[0], MOST_COLUMNS_TRIED)
    return 1 not in steps or any(map(numbers_every_record, keys))


def loss_rows_message(counter: str, sign: str, options: list[Option], has_gaps: bool) -> str:
    """Word the refusal of a log with this `sign` of loss rows. It advises the first option."""
    option = options[0] if options else {"delivered": "COLUMN=VALUE"}
    message = (
        f"the log may have rows for lost packets too, as {sign}. If each row with a number is a "
        f"packet that arrived, {setting(counter=counter)}. If each row is one transmission, "
        f"{setting(**option)}"
    )
    if has_gaps:
        message += f". If missing numbers are losses too, {setting(counter=counter, **option)}"
    if any("=VALUE" in value for value in option.values()):
        message += ". VALUE is the value that a delivery has"
    others = [value for other in options[1:] for value in other.values()]
    if others:
        message += f". Other such columns are {listed(others, most=4)}"
    return message
