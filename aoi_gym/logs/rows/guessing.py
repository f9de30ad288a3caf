"""Finding the counter or the outcomes of a log whose user named neither.

A column qualifies by its name and its first values together. The reader takes the only choice that
makes sense, and refuses the log if there are several, or none.
"""

import itertools
from collections.abc import Mapping
from typing import NamedTuple, NoReturn

from aoi_gym.logs.columns.names import COUNTER, DELIVERED, DEVICE, LOST, ORDER, Cells, is_named
from aoi_gym.logs.options import Outcome, UnclearLogError, setting
from aoi_gym.support.text.words import as_truth, as_whole, listed

# A column is a flag if more than this share of its values are true or false. It is below 1, so that
# a few stray values get an error of their own, and do not change what the column is.
_FLAG_SHARE = 0.7


class _Candidates(NamedTuple):
    """The keys of the columns that may be the counter, and of those that may be outcomes."""

    counters: list[str]
    outcomes: list[str]


def guess_columns(
    sample: list[Cells], names: Mapping[str, str]
) -> tuple[str | None, tuple[Outcome, ...]]:
    """Give the key of the counter and the column of outcomes. One of the two may be missing."""
    values = filled_values(sample, names)
    found = _candidates(values, names)
    outcomes = tuple(Outcome(key, means_lost=is_named(key, LOST)) for key in found.outcomes)
    if len(found.counters) == 1 and not outcomes:
        return found.counters[0], ()
    if len(outcomes) == 1 and not found.counters:
        return None, outcomes
    if len(found.counters) == len(outcomes) == 1:
        # Both are read if only one of them shows losses. In `seq,ok` with the rows `1,1` and `5,0`,
        # it is unclear whether 2 to 4 were lost or never sent.
        counter, outcome = found.counters[0], outcomes[0]
        if _shows_no_loss(outcome, values[outcome.key]) or _has_no_gaps(values[counter]):
            return counter, outcomes
    _refuse_choice(found, values, names)


def filled_values(sample: list[Cells], names: Mapping[str, str]) -> dict[str, list[str]]:
    """Collect the texts of each column that has any."""
    values: dict[str, list[str]] = {key: [] for key in names}
    for row in sample:
        for key, text in row.items():
            if text and key in values:
                values[key].append(text)
    return {key: texts for key, texts in values.items() if texts}


def _candidates(values: dict[str, list[str]], names: Mapping[str, str]) -> _Candidates:
    """Find the columns that may be read, by the first of four rules that applies."""
    flags = [key for key, texts in values.items() if is_flag(texts)]
    numbers = [key for key, texts in values.items() if has_whole_number(texts)]

    # The name and the values both fit, as in `seq` above 10, 11, 13.
    counters = [key for key in numbers if is_named(key, COUNTER)]
    outcomes = [key for key in flags if is_named(key, DELIVERED, LOST)]
    if counters or outcomes:
        return _Candidates(counters, outcomes)

    # One name fits but its values do not. Reading that column gives an error that names the line.
    named = [key for key in names if is_named(key, COUNTER, DELIVERED)]
    if len(named) == 1 and (len(values) > 1 or named[0] not in numbers):
        if is_named(named[0], DELIVERED):
            return _Candidates(counters=[], outcomes=named)
        return _Candidates(counters=named, outcomes=[])

    # The log is a single column with no header, so its key is its number. A name that we do not
    # know could mean anything, such as "lost" in another language.
    if len(values) == 1:
        unnamed = [key for key in values if key.isdecimal()]
        if flags:
            return _Candidates(counters=[], outcomes=unnamed)
        return _Candidates(counters=unnamed, outcomes=[])

    # One flag with no name stands beside times and devices, as in `12:00:01,1`.
    others = [key for key in values if not is_named(key, ORDER, DEVICE)]
    if len(others) == 1 and others[0] in flags and others[0].isdecimal():
        return _Candidates(counters=[], outcomes=others)
    return _Candidates(counters=[], outcomes=[])


def is_flag(texts: list[str]) -> bool:
    """Tell whether a column's texts are true or false, but for a few strays."""
    return sum(as_truth(text) is not None for text in texts) > _FLAG_SHARE * len(texts)


def has_whole_number(texts: list[str]) -> bool:
    return any(as_whole(text) is not None for text in texts)


def _shows_no_loss(column: Outcome, texts: list[str]) -> bool:
    return all(as_truth(text) is not column.means_lost for text in texts)


def _has_no_gaps(texts: list[str]) -> bool:
    """Tell whether a counter always steps by 1, except to or from 0, where it may begin anew."""
    counts = [as_whole(text) or 0 for text in texts]
    pairs = itertools.pairwise(counts)
    return all(abs(after - before) == 1 or 0 in (before, after) for before, after in pairs)


def _refuse_choice(
    found: _Candidates, values: dict[str, list[str]], names: Mapping[str, str]
) -> NoReturn:
    advice = [
        f"For the numbers of received packets, {setting(counter='COLUMN')}",
        f"For 0 or 1 in each slot, {setting(delivered='COLUMN')} (lost, if 1 is a loss; "
        "several columns are a link each)",
    ]
    if found.counters and found.outcomes:
        advice.append(f"For both, {setting(counter='COLUMN', delivered='COLUMN')}")
    else:
        advice.append(f"For the times of arrivals, {setting(time='COLUMN', period='SECONDS')}")
    keys = (found.counters + found.outcomes) or list(values)
    choices = listed(names[key] for key in keys)
    raise UnclearLogError(
        f"it is not clear which column to read, of {choices}. {'. '.join(advice)}"
    )
