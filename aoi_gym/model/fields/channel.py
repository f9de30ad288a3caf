"""A scenario's `channel` field: what it takes, and how parts of it are changed."""

import dataclasses
import json
import os
import shlex
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from aoi_gym.logs.options import LOG_OPTIONS, UnclearLogError
from aoi_gym.model.channels.from_logs import read_trace
from aoi_gym.model.channels.markov import Channel, GilbertElliott, MarkovChannel, UnknownChannel
from aoi_gym.model.channels.trace import Trace
from aoi_gym.support import checks
from aoi_gym.support.errors import AoIError
from aoi_gym.support.text.decoding import errors_named
from aoi_gym.support.text.paths import is_path
from aoi_gym.support.text.words import as_truth

Channels: TypeAlias = tuple[Channel | None, ...]
ChannelLike: TypeAlias = Channel | Mapping[str, Any] | str | os.PathLike[str] | float | None

_PARTS = tuple(field.name for field in dataclasses.fields(GilbertElliott))
CHANNEL_FIELDS = tuple(f"channel.{name}" for name in _PARTS)

# A table's keys tell its kind.
_KINDS: dict[type[Channel], tuple[str, ...]] = {
    GilbertElliott: _PARTS,
    MarkovChannel: ("errors", "transitions"),
    Trace: ("file",),
    UnknownChannel: ("unknown",),
}
_STORED_TRACE = ("delivered", "packed", "slots", "model")
_KEYS = (*(key for keys in _KINDS.values() for key in keys), *_STORED_TRACE)


def as_channel(field: str, value: Any) -> Channel | None:
    """A channel, from itself, its `to_dict`, a log, or an independent loss chance."""
    if isinstance(value, Channel) and type(value).to_dict is Channel.to_dict:
        return _law_of(field, value)
    if value is None or isinstance(value, Channel):
        return value
    if is_unknown(value):
        return UnknownChannel()
    with errors_named(field):
        if isinstance(value, Mapping):
            return _from_dict(value)
        if is_path(value):
            return _from_log(value)
        if 0 <= checks.as_float(value) < 1:
            return MarkovChannel.independent(value)
    checks.refuse(
        field,
        value,
        "a GilbertElliott, a MarkovChannel, a Trace, a log's path, unknown, or a loss below 1",
    )


def _law_of(field: str, channel: Channel) -> MarkovChannel:
    """A user's own kind of channel stands for its Markov chain, which files can hold."""
    name = type(channel).__name__
    if type(channel).law is Channel.law:
        raise AoIError(f"{field} is a {name}, which needs a property `law`: its MarkovChannel")
    law: object = channel.law
    if not isinstance(law, Channel) or isinstance(law, Trace | UnknownChannel):
        checks.refuse(f"{name}.law", law, "a property that gives a MarkovChannel")
    return law.law


def is_unknown(value: object) -> bool:
    return isinstance(value, str) and value.strip().lower() == "unknown"


def _from_log(path: Any) -> Trace:
    try:
        return read_trace(path)
    except UnclearLogError as error:
        table = f"{{file = {json.dumps(str(path), ensure_ascii=False)}, OPTION = VALUE}}"
        raise UnclearLogError(
            f"{error}. These are options of read_trace, of aoi-gym fit, and of a channel's table, "
            f"in a scenario file or as in --set {shlex.quote(f'channel={table}')}"
        ) from None


def _from_dict(table: Mapping[str, Any]) -> Channel:
    if "file" in table:
        checks.known_names("key", table, ("file", *LOG_OPTIONS))
        return read_trace(table["file"], **{key: table[key] for key in table if key != "file"})
    checks.known_names("key", table, _KEYS)
    if table.keys() & {"delivered", "packed"}:
        return Trace.from_dict(table)
    if table.keys() == {"unknown"}:
        if not as_truth(str(table["unknown"])):
            checks.refuse("unknown", table["unknown"], "true; or else describe the channel")
        return UnknownChannel()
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
