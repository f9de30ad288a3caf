"""The network: sources, channels, feedback and the budget."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from aoi_gym.model import per_source
from aoi_gym.model.channel_field import (
    CHANNEL_FIELDS,
    ChannelLike,
    Channels,
    as_channel,
    with_parts,
)
from aoi_gym.model.channels import MarkovChannel, UnknownChannel
from aoi_gym.model.traces.trace import Trace
from aoi_gym.support import checks
from aoi_gym.support.checks import counted
from aoi_gym.support.types import Array, Bools, Floats

PerSource: TypeAlias = float | Sequence[float] | Array

MECHANISMS = ("ack_nack", "ack", "none")
PER_SOURCE_FIELDS = ("weights", "arrival_prob", "channel_error", "feedback_error", "feedback_delay")
FIELDS = (*PER_SOURCE_FIELDS, "feedback", "max_rate", "num_sources", "channel", *CHANNEL_FIELDS)

_LISTS = (*PER_SOURCE_FIELDS, "channel")
_DEFAULT_ERROR = 0.2
_SMALLEST = 1e-6  # keeps every age and scale far inside floating-point range


class SourceArrays(NamedTuple):
    """A scenario's per-source fields as arrays. `heard` marks sources whose feedback can arrive."""

    weights: Floats
    arrival_prob: Floats
    channel_error: Floats
    feedback_error: Floats
    feedback_delay: Floats
    heard: Bools


@dataclass(frozen=True, init=False, repr=False)
class Scenario:
    """A downlink as in Section II of arXiv:2512.02332. Frozen, validated and hashable.

    Per-source fields take one number for all sources or one per source, and read back as tuples.
    Any list sets N. Without `weights`, 12 sources get the paper's, and others equal ones.

    Args:
        weights: α, each source's priority; normalised to sum to 1.
        arrival_prob: λ, the chance of a new packet in a slot. 1 is generate-at-will.
        channel_error: ε, the chance that a transmission is lost; 0.2 by default. For a source
            with a `channel`, it reads back as that channel's mean loss.
        feedback_error: σ, the chance that its feedback is lost.
        feedback_delay: D, in slots. Feedback on slot t is first usable in slot t + D + 1.
            Infinity means no feedback for that source.
        feedback: "ack_nack", "ack" or "none".
        max_rate: ρ, the cap on the long-run share of slots with a transmission.
        num_sources: N. Without `weights`, it gives equal weights.
        channel: a `GilbertElliott`, `MarkovChannel` or `Trace`, for all sources or one each. In a
            list, a number is an independent loss chance, and None leaves it to `channel_error`.
            An `UnknownChannel` is for what a policy is told.
    """

    weights: tuple[float, ...]
    arrival_prob: tuple[float, ...]
    channel_error: tuple[float, ...]
    feedback_error: tuple[float, ...]
    feedback_delay: tuple[float, ...]
    feedback: str
    max_rate: float
    channel: Channels | None = None

    def __init__(
        self,
        weights: PerSource | None = None,
        arrival_prob: PerSource = 0.5,
        channel_error: PerSource | None = None,
        feedback_error: PerSource = 0.2,
        feedback_delay: PerSource = 10,
        feedback: str = "ack_nack",
        max_rate: float = 0.5,
        num_sources: int | None = None,
        channel: ChannelLike | Sequence[ChannelLike] = None,
        **unknown: object,
    ) -> None:
        checks.known_names("scenario field", unknown, FIELDS)
        if unknown:
            channel = with_parts(channel, unknown)
        error = _DEFAULT_ERROR if channel_error is None else channel_error
        lists = (weights, arrival_prob, error, feedback_error, feedback_delay, channel)
        count = per_source.count_sources(dict(zip(_LISTS, lists, strict=True)), num_sources)
        if weights is None:
            weights = per_source.DEFAULT_WEIGHTS if num_sources is None and count == 12 else 1.0
        given: dict[str, tuple[Any, Callable[[str, Any], Any]]] = {
            "weights": (weights, checks.Range(1e-30, 1e30).check),
            "arrival_prob": (arrival_prob, checks.Range(_SMALLEST, 1).check),
            "channel_error": (error, checks.Range(0, 1 - _SMALLEST).check),
            "feedback_error": (feedback_error, checks.Range(0, 1).check),
            "feedback_delay": (feedback_delay, per_source.check_delay),
            "channel": (channel, as_channel),
        }
        values: dict[str, Any] = {
            name: per_source.spread(name, value, count, check)
            for name, (value, check) in given.items()
        }
        if any(values["channel"]):
            values["channel_error"] = per_source.mean_errors(values, channel_error)
        else:
            values["channel"] = None
        values["weights"] = per_source.normalise(values["weights"])
        values["feedback"] = checks.choice("feedback", feedback, MECHANISMS)
        values["max_rate"] = checks.Range(_SMALLEST, 1).check("max_rate", max_rate)
        for name, value in values.items():
            object.__setattr__(self, name, value)

    @property
    def num_sources(self) -> int:
        return len(self.weights)

    def arrays(self) -> SourceArrays:
        weights, arrival, error, loss, delay = (
            np.array(getattr(self, name), dtype=np.float64) for name in PER_SOURCE_FIELDS
        )
        heard = (loss < 1) & np.isfinite(delay) & (self.feedback != "none")
        return SourceArrays(weights, arrival, error, loss, delay, heard)

    @property
    def has_memory(self) -> bool:
        """Whether any source's losses depend on each other."""
        return any(channel.has_memory for channel in set(self.channel or ()) if channel)

    @property
    def has_trace(self) -> bool:
        """Whether any source's channel is a recording."""
        return any(isinstance(channel, Trace) for channel in self.channel or ())

    @property
    def has_unknown(self) -> bool:
        """Whether any source's channel is left for the filter to learn."""
        return UnknownChannel() in (self.channel or ())

    def laws(self) -> tuple[MarkovChannel, ...]:
        """Each source's Markov chain: of one state if independent, and fitted for a trace."""
        plain = {error: MarkovChannel.independent(error) for error in set(self.channel_error)}
        channels = self.channel or (None,) * self.num_sources
        pairs = zip(channels, self.channel_error, strict=True)
        return tuple(channel.law if channel else plain[error] for channel, error in pairs)

    def replace(self, **changes: object) -> Scenario:
        """A copy with some fields changed. `channel=None` keeps only the channels' mean losses.

        A change of N without new `weights` gives equal weights.
        """
        fields = self._compact()
        if "channel" in changes:
            new = changes["channel"]
            keeps_some = any(c is None for c in new) if checks.is_sequence(new) else new is None
            fields["channel_error"] = (
                per_source.one_or_all(per_source.MeanErrors(self.channel_error))
                if keeps_some
                else None
            )
        elif self.channel is None and changes.keys() & CHANNEL_FIELDS:
            fields["channel_error"] = None
        lists = {name: changes.get(name) for name in _LISTS}
        stated = changes.get("num_sources")
        resized = stated is not None or any(map(checks.is_sequence, lists.values()))
        count = per_source.count_sources(lists, stated) if resized else self.num_sources
        is_default = self.weights == per_source.normalise(per_source.DEFAULT_WEIGHTS)
        if "weights" not in changes and (count != self.num_sources or (is_default and stated)):
            fields["weights"] = 1.0
        fields |= changes | {"num_sources": count}
        changed = Scenario(**fields)
        lost_weights = "weights" not in changes and count != self.num_sources
        if lost_weights and not is_default and len(set(self.weights)) > 1:
            warnings.warn(
                f"the scenario's {self.num_sources} weights do not fit "
                f"{counted(count, 'source')}, so equal ones are used; pass weights to choose",
                stacklevel=2,
            )
        return changed

    def to_dict(self) -> dict[str, Any]:
        """The fields in the scenario file format, ready for strict JSON."""

        def plain(value: Any) -> Any:
            if isinstance(value, tuple):
                return [plain(item) for item in value]
            if hasattr(value, "to_dict"):
                return value.to_dict()
            return "inf" if value == math.inf else value

        version = 1 if self.channel is None else 3 if self.has_unknown else 2
        return {"version": version} | {name: plain(v) for name, v in self._compact().items()}

    def _compact(self) -> dict[str, Any]:
        """The fields, with one value wherever all sources agree, so that N can change."""
        fields = {
            name: getattr(self, name) for name in (*PER_SOURCE_FIELDS, "feedback", "max_rate")
        }
        fields |= {name: per_source.one_or_all(fields[name]) for name in PER_SOURCE_FIELDS[1:]}
        if self.channel is not None:
            fields["channel"] = per_source.one_or_all(self.channel)
            if all(self.channel):
                del fields["channel_error"]
        return fields

    def __repr__(self) -> str:
        return f"Scenario({', '.join(f'{k}={v!r}' for k, v in self._compact().items())})"


def lost_if_silent(scenario: Scenario) -> Floats:
    """The chance that a transmission failed, given that its feedback fell due and none came."""
    given = scenario.arrays()
    error = given.channel_error
    if scenario.feedback != "ack":
        return error
    silence = error + (1 - error) * given.feedback_error
    # With ε = σ = 0 silence is impossible, and any value will do.
    return error / np.where(silence > 0, silence, 1)
