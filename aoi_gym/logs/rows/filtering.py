"""The option `where`, which keeps only the records that have certain values."""

import warnings
from collections.abc import Iterator, Mapping
from typing import NoReturn

from aoi_gym.logs.columns.names import DEVICE, Record, check_column, is_named, values_in
from aoi_gym.logs.formats.records import Log
from aoi_gym.logs.options import LogOptions, setting
from aoi_gym.support.errors import AoIError
from aoi_gym.support.text.words import MOST_LISTED, comparable, listed

# A device that is picked with `where` may have fallen silent while the others went on. That gets a
# warning if the rows outside its own stretch pass both of these bounds. Lower bounds would also
# warn of a device that merely sends seldom.
_SILENT_PART = 10  # one part in so many of the log
_SILENT_GAPS = 10  # mean gaps between the device's own rows


def matching_records(log: Log, options: LogOptions) -> Iterator[Record]:
    """Yield the records that `where` keeps, and refuse a log that has none.

    A condition on the column `by` is left to `LinkRows`, since the other links still set the span.
    """
    wanted = {key: allowed for key, allowed in options.where.items() if key != options.by}
    device_keys = set() if options.by else {key for key in wanted if is_named(key, DEVICE)}
    seen: dict[str, dict[str, None]] = {key: {} for key in wanted}  # a few values, in their order
    candidates = 0  # rows that are kept, or would be if they were from the right device
    kept = 0
    first_kept = last_kept = 0  # places among the candidates, from 1
    for line, cells in log.records:
        failed = set()
        for key, allowed in wanted.items():
            texts = values_in(cells, key)
            if "*" not in allowed and allowed.isdisjoint(map(comparable, texts)):
                failed.add(key)
            if len(seen[key]) <= MOST_LISTED:
                seen[key].update(dict.fromkeys(texts))
        if cells and failed <= device_keys:
            candidates += 1
        if not failed:
            if cells:
                kept += 1
            first_kept = first_kept or candidates
            last_kept = candidates
            yield line, cells

    for key in wanted:
        check_column(key, log.names)
    if not kept:
        _refuse_no_rows(log.names, seen)
    inside = last_kept - first_kept + 1
    outside = candidates - inside
    if outside > max(candidates / _SILENT_PART, _SILENT_GAPS * inside / kept):
        # A column that picks a device explains more than one that allows any.
        device_key = min(device_keys, key=lambda key: "*" in wanted[key])
        warnings.warn(
            "the rows that where keeps cover only a part of the log, and so does the trace. To "
            f"count the rest as losses, also {setting(by=log.names[device_key])}",
            stacklevel=1,
        )


def _refuse_no_rows(names: Mapping[str, str], seen: dict[str, dict[str, None]]) -> NoReturn:
    """Refuse a log with no rows left, and show the values `seen` in the columns of `where`."""
    if not seen:
        raise AoIError(f"the log has no rows below its header, {listed(names.values())}")
    found = "; ".join(f"{names[key]!r} has {listed(values)}" for key, values in seen.items())
    if "\ufffd" in found:  # a byte that was not UTF-8
        found += " (save the file as UTF-8 to match accents)"
    raise AoIError(f"no row is left by where: {found}")
