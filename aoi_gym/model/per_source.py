"""Checks of the fields that take one value for all sources, or one for each."""

import math
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from aoi_gym.support import checks
from aoi_gym.support.checks import counted
from aoi_gym.support.errors import AoIError
from aoi_gym.support.limits import MAX_DELAY, MAX_SOURCES

T = TypeVar("T")

DEFAULT_WEIGHTS = (1,) * 3 + (4,) * 3 + (7,) * 3 + (10,) * 3


def one_or_all(values: tuple[T, ...]) -> T | tuple[T, ...]:
    return values[0] if len(set(values)) == 1 else values


def count_sources(fields: Mapping[str, object], num_sources: object) -> int:
    if num_sources is not None:
        return checks.whole("num_sources", num_sources, 1, MAX_SOURCES)
    for name, value in fields.items():
        if checks.is_sequence(value):
            return checks.whole(f"the length of {name}", len(value), 1, MAX_SOURCES)
    return len(DEFAULT_WEIGHTS)


class MeanErrors(tuple[float, ...]):
    """A `channel_error` that was read back, and so gives way to a new channel without complaint."""


def mean_errors(values: dict[str, Any], stated: object) -> MeanErrors:
    """`channel_error`, with each channel's mean loss in place. A stated one must have an effect."""
    pairs = zip(values["channel"], values["channel_error"], strict=True)
    means = MeanErrors(channel.mean_error if channel else error for channel, error in pairs)
    differs = not np.allclose(means, values["channel_error"], rtol=0, atol=1e-9)
    is_ignored = differs and (all(values["channel"]) or checks.is_sequence(stated))
    if is_ignored and not (stated is None or isinstance(stated, MeanErrors)):
        checks.refuse(
            "channel_error",
            stated,
            "left out for a source that has a channel, which sets its losses; give independent "
            "losses as numbers in the list of channels, or set channel to none",
        )
    return means


def spread(
    field: str, value: object, count: int, check: Callable[[str, object], T]
) -> tuple[T, ...]:
    if not checks.is_sequence(value):
        return (check(field, value),) * count
    if len(value) != count:
        raise AoIError(
            f"{field} has {counted(len(value), 'value')}, but the scenario has "
            f"{counted(count, 'source')}: give one each, or a single value (num_sources, or else "
            "the first list, sets the number of sources)"
        )
    return tuple(check(f"{field}[{index}]", item) for index, item in enumerate(value))


def check_delay(field: str, value: object) -> float:
    delay = checks.as_float(value)
    if delay == math.inf:
        return delay
    if not (delay.is_integer() and 0 <= delay <= MAX_DELAY):
        checks.refuse(field, value, f"a whole number from 0 to {MAX_DELAY}, or inf for no feedback")
    return int(delay)


def normalise(weights: tuple[float, ...]) -> tuple[float, ...]:
    if min(weights) < 1e-15 * max(weights):
        checks.refuse("the smallest of weights", min(weights), "at least 1e-15 of the largest")
    total = math.fsum(weights)
    # Weights that already sum to 1 stay as they are, so a saved scenario reads back equal.
    return weights if abs(total - 1) < 1e-12 else tuple(weight / total for weight in weights)
