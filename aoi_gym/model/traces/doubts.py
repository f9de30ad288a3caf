"""How a log was read, in words, and the readings of a counter that are too doubtful to keep."""

from collections.abc import Collection, Mapping

from aoi_gym.model.traces.columns import Columns, listed
from aoi_gym.model.traces.counters import UnclearLogError
from aoi_gym.model.traces.link_rows import LinkRows


def check_only_arrivals(counter: str, links: Collection[LinkRows], has_gaps: bool) -> None:
    """A log with a row for each attempt numbers its losses too, so its gaps do not show them."""
    unread = list(dict.fromkeys(name for rows in links for name in rows.unread_outcomes()))
    if unread or not has_gaps:
        sign = f"{counter!r} has no gaps" if not has_gaps else "a column looks like outcomes"
        which = listed(unread, 4) if unread else "the column that tells"
        raise UnclearLogError(
            f"the log may have rows for lost packets too, as {sign}. Set counter to {counter!r} "
            f"if every row is a packet that arrived. If not, also set delivered to {which} (lost, "
            "if 1 is a loss); COLUMN=VALUE names the value that counts, and COLUMN=* takes any"
        )


def check_first_row(counter: str, links: Collection[LinkRows]) -> None:
    """For a log whose first row is 0, 1, ..., which is how pandas heads unnamed columns."""
    if leap := max(rows.first_leap() for rows in links):
        raise UnclearLogError(
            f"the first row may be a header, as pandas writes it, or a packet {leap:,} before the "
            f"next. If it is a header, {'set counter to 0, or ' * (counter == '1')}write names in "
            f"its place; if it is a packet, set max_gap to {leap - 1} or more"
        )


def described(columns: Columns, names: Mapping[str, str], is_reversed: bool) -> str:
    parts = []
    if columns.counter:
        kind = "packet numbers" if columns.outcome else "the numbers of received packets"
        parts.append(f"column {names[columns.counter]!r} as {kind}, where gaps are losses")
    if columns.outcome:
        sign = {None: "1 or true", "*": "any value"}.get(columns.value, repr(columns.value))
        meaning = "a loss" if columns.means_lost else "a delivery"
        parts.append(f"column {names[columns.outcome]!r} as outcomes, where {sign} is {meaning}")
    order = "" if columns.counter else f", with the {'newest' if is_reversed else 'oldest'} first"
    return f"read {', and '.join(parts)}{order}"
