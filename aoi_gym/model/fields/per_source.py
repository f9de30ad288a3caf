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
    """Means that were read back, and so give way to a new channel or traffic without complaint."""


def mean_errors(values: dict[str, Any], stated: object) -> MeanErrors:
    """`channel_error`, with each channel's mean loss in place."""
    means = [channel and channel.mean_error for channel in values["channel"]]
    allowed = (
        "left out for a source that has a channel, which sets its losses; give independent "
        "losses as numbers in the list of channels, or set channel to none"
    )
    return _with_means("channel_error", values, means, stated, allowed)


def mean_rates(values: dict[str, Any], stated: object) -> MeanErrors:
    """`arrival_prob`, with the mean rate of each source's traffic in place."""
    means = [getattr(traffic, "mean_rate", traffic) for traffic in values["traffic"]]
    allowed = (
        "left out for a source that has traffic, which sets its packets; give independent "
        "arrivals as numbers in the list of traffic, or set traffic to none"
    )
    return _with_means("arrival_prob", values, means, stated, allowed)


def _with_means(
    field: str, values: dict[str, Any], means: list[float | None], stated: object, allowed: str
) -> MeanErrors:
    """A stated value must have an effect."""
    pairs = zip(means, values[field], strict=True)
    filled = MeanErrors(given if mean is None else mean for mean, given in pairs)
    differs = not np.allclose(filled, values[field], rtol=0, atol=1e-9)
    is_ignored = differs and (None not in means or checks.is_sequence(stated))
    if is_ignored and not (stated is None or isinstance(stated, MeanErrors)):
        checks.refuse(field, stated, allowed)
    return filled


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
