"""The network: sources, channels, feedback and the budget."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from aoi_gym.dynamics import Battery
from aoi_gym.model.channels.markov import MarkovChannel, UnknownChannel
from aoi_gym.model.channels.trace import Trace
from aoi_gym.model.dynamics.field import (
    PREFIX,
    DynamicsLike,
    as_dynamics,
    carried_over,
    with_fields_kept,
)
from aoi_gym.model.dynamics.stored import Description, Model, describe
from aoi_gym.model.fields import per_source
from aoi_gym.model.fields.channel import (
    CHANNEL_FIELDS,
    ChannelLike,
    Channels,
    as_channel,
    with_parts,
)
from aoi_gym.model.fields.kinds import (
    KIND_FIELDS,
    PenaltyLike,
    TrafficLike,
    check_aligned,
    check_tables,
    parse_kinds,
    recording_lengths,
    with_kinds,
)
from aoi_gym.model.penalties import AGE, Penalty
from aoi_gym.model.traffic import Traffic
from aoi_gym.support import checks
from aoi_gym.support.checks import counted
from aoi_gym.support.errors import NotApplicableError, warn_caller
from aoi_gym.support.limits import MAX_PER_SLOT
from aoi_gym.support.types import Array, Bools, Floats

PerSource: TypeAlias = float | Sequence[float] | Array

MECHANISMS = ("ack_nack", "ack", "none")
PER_SOURCE_FIELDS = ("weights", "arrival_prob", "channel_error", "feedback_error", "feedback_delay")
# Each is left out of a file at this value, which is the paper's model.
MODEL_FIELDS = {
    "penalty": None,
    "traffic": None,
    "max_per_slot": 1,
    "aligned": False,
    "dynamics": None,
    "collisions": False,
}
FIELDS = (
    *(*PER_SOURCE_FIELDS, "feedback", "max_rate", "num_sources", "channel", *CHANNEL_FIELDS),
    *(*MODEL_FIELDS, *KIND_FIELDS, "dynamics.NAME"),  # which stands for any field of a model
)
_LISTS = (*PER_SOURCE_FIELDS, "channel", "penalty", "traffic")
_MEANS = {"channel": "channel_error", "traffic": "arrival_prob"}

_DEFAULT_ERROR, _DEFAULT_ARRIVALS = 0.2, 0.5
_PAPER_WEIGHTS = per_source.normalise(per_source.DEFAULT_WEIGHTS)
_SMALLEST = 1e-6  # keeps every age and scale far inside floating-point range


class SourceArrays(NamedTuple):
    """A scenario's per-source fields as arrays. `heard` marks sources whose feedback can arrive."""

    weights: Floats
    arrival_prob: Floats
    channel_error: Floats
    feedback_error: Floats
    feedback_delay: Floats
    heard: Bools


@dataclasses.dataclass(frozen=True, init=False, repr=False)
class Scenario:
    """A network as in Section II of arXiv:2512.02332. Frozen, validated and hashable.

    Per-source fields take one number for all sources or one per source, and read back as tuples.
    Any list sets N. Without `weights` and `num_sources`, 12 sources get the paper's weights.
    Otherwise the weights are equal by default.

    Args:
        weights: α, each source's priority; normalised to sum to 1.
        arrival_prob: λ, the chance of a new packet in a slot; 0.5 by default. 1 is
            generate-at-will. For a source with `traffic`, it reads back as the mean rate of that.
        channel_error: ε, the chance that a transmission is lost; 0.2 by default. For a source
            with a `channel`, it reads back as that channel's mean loss.
        feedback_error: σ, the chance that its feedback is lost.
        feedback_delay: D, in slots. Feedback on slot t is first usable in slot t + D + 1.
            Infinity means no feedback for that source.
        feedback: "ack_nack", "ack" or "none".
        max_rate: ρ, the cap on the long-run transmissions per slot, up to `max_per_slot`.
        num_sources: N. Without `weights`, it gives equal weights, even for 12.
        channel: a `GilbertElliott`, `MarkovChannel` or `Trace`, for all sources or one each. In a
            list, a number is an independent loss chance, and None leaves it to `channel_error`.
            An `UnknownChannel` is for what a policy is told.
        penalty: a `Penalty`, for all sources or one each. The goal is then the lowest Σ α f(h).
            In a list, None is the age itself.
        traffic: a `Traffic`, for all sources or one each. In a list, a number is an independent
            chance of a packet, and None leaves it to `arrival_prob`.
        max_per_slot: M, the most sources that can be served in one slot.
        aligned: all traces and recorded traffic play from one offset, so that they keep their
            dependence on each other. They must be equally long.
        dynamics: a model that adds to all this: one of `aoi_gym.dynamics`, or your own subclass of
            `Dynamics`. `dynamics.NAME` sets one of its fields.
        collisions: makes it an uplink, in which each source is a device that decides alone. Any
            number may send, and if more than `max_per_slot` do, all are lost. `max_rate` then caps
            the sum of their attempts. Of the `dynamics`, it takes only `Battery`.
    """

    weights: tuple[float, ...]
    arrival_prob: tuple[float, ...]
    channel_error: tuple[float, ...]
    feedback_error: tuple[float, ...]
    feedback_delay: tuple[float, ...]
    feedback: str
    max_rate: float
    channel: Channels | None = None
    penalty: tuple[Penalty | None, ...] | None = None
    traffic: tuple[Traffic | None, ...] | None = None
    max_per_slot: int = 1
    aligned: bool = False
    dynamics: Model | None = dataclasses.field(default=None, compare=False)  # see `__eq__`
    collisions: bool = False

    def __init__(
        self,
        weights: PerSource | None = None,
        arrival_prob: PerSource | None = None,
        channel_error: PerSource | None = None,
        feedback_error: PerSource = 0.2,
        feedback_delay: PerSource = 10,
        feedback: str = "ack_nack",
        max_rate: float = 0.5,
        num_sources: int | None = None,
        channel: ChannelLike | Sequence[ChannelLike] = None,
        penalty: PenaltyLike | Sequence[PenaltyLike] = None,
        traffic: TrafficLike | Sequence[TrafficLike] = None,
        max_per_slot: int = 1,
        aligned: bool = False,
        dynamics: DynamicsLike = None,
        collisions: bool = False,
        **unknown: object,
    ) -> None:
        checks.known_names("scenario field", unknown, FIELDS)
        own = {name: unknown.pop(name) for name in list(unknown) if name.startswith(PREFIX)}
        model = as_dynamics(dynamics, own)
        parts = with_kinds({"penalty": penalty, "traffic": traffic} | unknown)
        penalty, traffic = (parse_kinds(name, parts.pop(name)) for name in ("penalty", "traffic"))
        if parts:
            channel = with_parts(channel, parts)
        arrivals = _DEFAULT_ARRIVALS if arrival_prob is None else arrival_prob
        error = _DEFAULT_ERROR if channel_error is None else channel_error
        lists = (
            weights,
            arrivals,
            error,
            feedback_error,
            feedback_delay,
            channel,
            penalty,
            traffic,
        )
        count = per_source.count_sources(dict(zip(_LISTS, lists, strict=True)), num_sources)
        drops_default = weights is None and _only_restates_twelve(num_sources, lists)
        if weights is None:
            weights = per_source.DEFAULT_WEIGHTS if num_sources is None and count == 12 else 1.0
        given: dict[str, tuple[Any, Callable[[str, Any], Any]]] = {
            "weights": (weights, checks.Range(1e-30, 1e30).check),
            "arrival_prob": (arrivals, checks.Range(_SMALLEST, 1).check),
            "channel_error": (error, checks.Range(0, 1 - _SMALLEST).check),
            "feedback_error": (feedback_error, checks.Range(0, 1).check),
            "feedback_delay": (feedback_delay, per_source.check_delay),
            "channel": (channel, as_channel),
            "penalty": (penalty, lambda _, parsed: parsed),
            "traffic": (traffic, lambda _, parsed: parsed),
        }
        values: dict[str, Any] = {
            name: per_source.spread(name, value, count, check)
            for name, (value, check) in given.items()
        }
        if any(values["channel"]):
            values["channel_error"] = per_source.mean_errors(values, channel_error)
        if any(values["traffic"]):
            values["arrival_prob"] = per_source.mean_rates(values, arrival_prob)
            checks.Range(_SMALLEST, 1).check("the rarest traffic", min(values["arrival_prob"]))
            values["traffic"] = tuple(
                t if isinstance(t, Traffic) else None for t in values["traffic"]
            )
        values |= {
            name: None for name in ("channel", "penalty", "traffic") if not any(values[name])
        }
        values["weights"] = per_source.normalise(values["weights"])
        values["feedback"] = checks.choice("feedback", feedback, MECHANISMS)
        most = checks.whole("max_per_slot", max_per_slot, 1, min(count, MAX_PER_SLOT))
        if not _SMALLEST <= checks.as_float(max_rate) <= most:
            allowed = f"a number from {_SMALLEST:g} to {most}"
            if checks.as_float(max_rate) > most:
                allowed += ", which is max_per_slot"
            checks.refuse("max_rate", max_rate, allowed)
        values |= {"max_per_slot": most, "max_rate": checks.as_float(max_rate)}
        recordings = recording_lengths(values["channel"], values["traffic"])
        values["aligned"] = check_aligned(aligned, recordings)
        check_tables(values["penalty"], values["traffic"])
        values["collisions"] = checks.flag("collisions", collisions)
        if collisions and not (model is None or type(model) is Battery):
            checks.refuse("dynamics", model, "a Battery or left out, in a scenario with collisions")
        if model is not None:
            values |= {"dynamics": model, "_described": describe(model, count)}
        for name, value in values.items():
            object.__setattr__(self, name, value)
        if self.penalty and self.defines("cost"):
            allowed = f"left out, since the cost of {model!r} takes its place"
            checks.refuse("penalty", per_source.one_or_all(self.penalty), allowed)
        if drops_default:
            _warn_once_of_equal_weights()

    def __eq__(self, other: object) -> bool:
        """A model counts by its description, so a scenario equals what it was stored as."""
        if not isinstance(other, Scenario):
            return NotImplemented
        names = (each.name for each in dataclasses.fields(self) if each.compare)
        return self is other or (
            all(getattr(self, name) == getattr(other, name) for name in names)
            and self.described == other.described
        )

    @property
    def described(self) -> Description | None:
        """What is known of its `dynamics` without running them."""
        described: Description | None = vars(self).get("_described")
        return described

    def defines(self, method: str) -> bool:
        """Whether it has `dynamics` with a method of this name, such as "can_send"."""
        return self.described is not None and method in self.described.methods

    @property
    def has_penalty(self) -> bool:
        """Whether its figure is a `penalty` or a model's `cost`, and not the age."""
        return bool(self.penalty) or self.defines("cost")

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

    @property
    def is_full_rate(self) -> bool:
        """Whether the budget allows all that the slots do, so that Q never leaves 0."""
        return self.max_rate == self.max_per_slot

    def penalties(self) -> tuple[Penalty, ...]:
        """Each source's penalty, which is its age if it has none."""
        return tuple(penalty or AGE for penalty in self.penalty or (None,) * self.num_sources)

    def laws(self) -> tuple[MarkovChannel, ...]:
        """Each source's Markov chain: of one state if independent, and fitted for a trace."""
        plain = {error: MarkovChannel.independent(error) for error in set(self.channel_error)}
        channels = self.channel or (None,) * self.num_sources
        pairs = zip(channels, self.channel_error, strict=True)
        return tuple(channel.law if channel else plain[error] for channel, error in pairs)

    def replace(self, **changes: object) -> Scenario:
        """A copy with some fields changed. `channel=None` keeps only the channels' mean losses.

        Likewise, `traffic=None` keeps only the mean rates. A change of N without new `weights`
        gives equal weights, and so does `num_sources=12` in place of the paper's. `aligned` ends
        with the last recording.
        """
        changed = changed_quietly(self, changes)
        if "weights" in changes or len(set(self.weights)) == 1:
            return changed
        if self.weights == _PAPER_WEIGHTS:
            if _only_restates_twelve(changes.get("num_sources"), changes.values()):
                _warn_once_of_equal_weights()
        elif changed.num_sources != self.num_sources:
            warn_caller(
                f"the scenario's {self.num_sources} weights do not fit "
                f"{counted(changed.num_sources, 'source')}, so equal ones are used; "
                "pass weights to choose"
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
        version = 4 if other_models(self) else version
        version = 5 if self.dynamics or self.collisions else version
        compact = self._compact()
        if self.dynamics:
            compact["dynamics"] = self.described
        return {"version": version} | {name: plain(value) for name, value in compact.items()}

    def _compact(self) -> dict[str, Any]:
        """The fields, with one value wherever all sources agree, so that N can change."""
        fields = {
            name: getattr(self, name) for name in (*PER_SOURCE_FIELDS, "feedback", "max_rate")
        }
        fields |= {name: per_source.one_or_all(fields[name]) for name in PER_SOURCE_FIELDS[1:]}
        optional = other_models(self)
        if self.channel is not None:
            optional = ["channel", *optional]
        for name in optional:
            value = getattr(self, name)
            fields[name] = per_source.one_or_all(value) if name in _LISTS else value
            if name in _MEANS and all(value):
                del fields[_MEANS[name]]
        return fields

    def __repr__(self) -> str:
        return f"Scenario({', '.join(f'{k}={v!r}' for k, v in self._compact().items())})"


def changed_quietly(scenario: Scenario, given: Mapping[str, object]) -> Scenario:
    """`Scenario.replace` with no warning about weights, for changes that are not the user's."""
    fields, changes = scenario._compact(), with_kinds(given)
    for name in _MEANS.keys() & changes.keys():
        new, means = changes[name], per_source.MeanErrors(getattr(scenario, _MEANS[name]))
        if name == "traffic":
            new = changes[name] = parse_kinds(name, new)
        keeps_some = any(c is None for c in new) if checks.is_sequence(new) else new is None
        fields[_MEANS[name]] = per_source.one_or_all(means) if keeps_some else None
    if scenario.channel is None and "channel" not in changes and changes.keys() & CHANNEL_FIELDS:
        fields["channel_error"] = None
    lists = {name: changes.get(name) for name in _LISTS}
    stated = changes.get("num_sources")
    resized = stated is not None or any(map(checks.is_sequence, lists.values()))
    count = per_source.count_sources(lists, stated) if resized else scenario.num_sources
    is_default = scenario.weights == _PAPER_WEIGHTS
    if "weights" not in changes and (count != scenario.num_sources or (is_default and stated)):
        fields["weights"] = 1.0
    if scenario.dynamics and "dynamics" not in changes:
        fields["dynamics"] = carried_over(scenario.dynamics, count != scenario.num_sources)
    elif scenario.described:
        changes["dynamics"] = with_fields_kept(changes["dynamics"], scenario.described)
    fields |= changes | {"num_sources": count}
    if scenario.aligned and "aligned" not in changes:
        loose = Scenario(**{name: value for name, value in fields.items() if name != "aligned"})
        fields["aligned"] = bool(recording_lengths(loose.channel, loose.traffic))
    return Scenario(**fields)


def _only_restates_twelve(num_sources: object, other_values: Iterable[object]) -> bool:
    """Whether N is set to what it is by default, which looks as if it changed nothing.

    Someone who also lists a value for each source describes a network of their own.
    """
    is_twelve = checks.as_float(num_sources) == len(_PAPER_WEIGHTS)
    return is_twelve and not any(map(checks.is_sequence, other_values))


@functools.cache
def _warn_once_of_equal_weights() -> None:
    """Once in a process, since one command may read its scenario many times."""
    warn_caller(
        "num_sources=12 makes the weights equal, while the default 12 sources weigh 1, 4, 7 and "
        "10; leave num_sources out to keep those, or set weights=1 to choose equal ones"
    )


def is_field(name: object) -> bool:
    return checks.is_known(name, FIELDS)


def other_models(scenario: Scenario) -> list[str]:
    """Those of `MODEL_FIELDS` in which it differs from the paper's model."""
    return [name for name, usual in MODEL_FIELDS.items() if getattr(scenario, name) != usual]


def refuse_fields(scenario: Scenario, what: str, *fields: str, advice: str = "") -> None:
    """Raise `NotApplicableError` if the scenario sets any of these `MODEL_FIELDS`."""
    for name in filter(fields.__contains__, other_models(scenario)):
        reason = f"{what} does not support the scenario field {name}"
        raise NotApplicableError("; ".join(filter(None, [reason, advice])))


def lost_if_silent(scenario: Scenario) -> Floats:
    """The chance that a transmission failed, given that its feedback fell due and none came."""
    given = scenario.arrays()
    error = given.channel_error
    if scenario.feedback != "ack":
        return error
    silence = error + (1 - error) * given.feedback_error
    # With ε = σ = 0, only a collision can be the cause. Without those, any value will do.
    lost = error / np.where(silence > 0, silence, 1)
    return np.where(silence > 0, lost, float(scenario.collisions))
