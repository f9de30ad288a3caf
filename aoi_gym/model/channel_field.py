"""A scenario's `channel` field: what it takes, and how parts of it are changed."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from aoi_gym.model.channels import Channel, GilbertElliott, MarkovChannel
from aoi_gym.model.traces.trace import Trace
from aoi_gym.support import checks
from aoi_gym.support.errors import AoIError

Channels: TypeAlias = tuple[Channel | None, ...]
ChannelLike: TypeAlias = Channel | Mapping[str, Any] | float | None

_PARTS = tuple(field.name for field in dataclasses.fields(GilbertElliott))
CHANNEL_FIELDS = tuple(f"channel.{name}" for name in _PARTS)

# A table's keys tell its kind.
_KINDS: dict[type[Channel], tuple[str, ...]] = {
    GilbertElliott: _PARTS,
    MarkovChannel: ("errors", "transitions"),
    Trace: ("delivered",),
}
_KEYS = (*(key for keys in _KINDS.values() for key in keys), "packed", "slots", "model")


def as_channel(field: str, value: Any) -> Channel | None:
    """A channel, from itself, from its `to_dict`, or from an independent loss chance."""
    if value is None or isinstance(value, Channel):
        return value
    try:
        if isinstance(value, Mapping):
            return _from_dict(value)
        if 0 <= checks.as_float(value) < 1:
            return MarkovChannel.independent(value)
    except AoIError as error:
        raise AoIError(f"{field}: {error}") from None
    checks.refuse(
        field,
        value,
        "a GilbertElliott, a MarkovChannel, a Trace (see read_trace), or a loss chance below 1",
    )


def _from_dict(table: Mapping[str, Any]) -> Channel:
    checks.known_names("key", table, _KEYS)
    if table.keys() & {"delivered", "packed"}:
        return Trace.from_dict(table)
    for kind, keys in _KINDS.items():
        if set(table) == set(keys):
            return kind(**table)
    allowed = "; or ".join(", ".join(keys) for keys in _KINDS.values())
    raise AoIError(f"the keys are {', '.join(table) or 'missing'}, but must be {allowed}")


def with_parts(channel: ChannelLike | Sequence[ChannelLike], changes: dict[str, Any]) -> Any:
    """The field after changes such as `channel.bad_length`, to all its Gilbert-Elliott channels."""
    parts = {name.removeprefix("channel."): value for name, value in changes.items()}
    if channel is None and len(parts) == len(_PARTS):
        return GilbertElliott(**parts)
    given: Any = channel if checks.is_sequence(channel) else [channel]
    each = [as_channel("channel", item) for item in given]
    if not any(isinstance(item, GilbertElliott) for item in each):
        raise AoIError(
            f"{next(iter(changes))} needs a Gilbert-Elliott channel, but the scenario has none: "
            f"start from a preset such as bursty, or give all of {', '.join(CHANNEL_FIELDS)}"
        )
    changed = [
        dataclasses.replace(c, **parts) if isinstance(c, GilbertElliott) else c for c in each
    ]
    return changed if checks.is_sequence(channel) else changed[0]
