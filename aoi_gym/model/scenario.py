"""The network: sources, channels, feedback and the budget."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from aoi_gym.support import checks
from aoi_gym.support.errors import AoIError
from aoi_gym.support.limits import MAX_DELAY, MAX_SOURCES
from aoi_gym.support.types import Array, Bools, Floats

PerSource: TypeAlias = float | Sequence[float] | Array

MECHANISMS = ("ack_nack", "ack", "none")
PER_SOURCE_FIELDS = ("weights", "arrival_prob", "channel_error", "feedback_error", "feedback_delay")
FIELDS = (*PER_SOURCE_FIELDS, "feedback", "max_rate", "num_sources")

_DEFAULT_WEIGHTS = (1,) * 3 + (4,) * 3 + (7,) * 3 + (10,) * 3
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

    Args:
        weights: α, each source's priority; normalised to sum to 1. Its length sets N.
        arrival_prob: λ, the chance of a new packet in a slot. 1 is generate-at-will.
        channel_error: ε, the chance that a transmission is lost.
        feedback_error: σ, the chance that its feedback is lost.
        feedback_delay: D, in slots. Feedback on slot t is first usable in slot t + D + 1.
            Infinity means no feedback for that source.
        feedback: "ack_nack", "ack" or "none".
        max_rate: ρ, the cap on the long-run share of slots with a transmission.
        num_sources: N. Without `weights`, it gives equal weights.
    """

    weights: tuple[float, ...]
    arrival_prob: tuple[float, ...]
    channel_error: tuple[float, ...]
    feedback_error: tuple[float, ...]
    feedback_delay: tuple[float, ...]
    feedback: str
    max_rate: float

    def __init__(
        self,
        weights: PerSource | None = None,
        arrival_prob: PerSource = 0.5,
        channel_error: PerSource = 0.2,
        feedback_error: PerSource = 0.2,
        feedback_delay: PerSource = 10,
        feedback: str = "ack_nack",
        max_rate: float = 0.5,
        num_sources: int | None = None,
        **unknown: Any,
    ) -> None:
        checks.known_names("scenario field", unknown, FIELDS)
        if weights is None:
            weights = _DEFAULT_WEIGHTS if num_sources is None else 1.0
        count = _count_sources(weights, num_sources)
        per_source = {
            "weights": (weights, checks.Range(1e-30, 1e30).check),
            "arrival_prob": (arrival_prob, checks.Range(_SMALLEST, 1).check),
            "channel_error": (channel_error, checks.Range(0, 1 - _SMALLEST).check),
            "feedback_error": (feedback_error, checks.Range(0, 1).check),
            "feedback_delay": (feedback_delay, _check_delay),
        }
        values: dict[str, Any] = {
            name: _spread(name, value, count, check) for name, (value, check) in per_source.items()
        }
        values["weights"] = _normalise(values["weights"])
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

    def replace(self, **changes: Any) -> Scenario:
        """A copy with some fields changed. `num_sources` without `weights` gives equal weights."""
        fields = self._compact()
        if changes.get("num_sources") is not None:
            del fields["weights"]
        elif "weights" in changes and not _is_sequence(changes["weights"]):
            changes = changes | {"num_sources": self.num_sources}
        return Scenario(**(fields | changes))

    def to_dict(self) -> dict[str, Any]:
        """The fields in the scenario file format, ready for strict JSON."""

        def plain(value: Any) -> Any:
            if isinstance(value, tuple):
                return [plain(item) for item in value]
            return "inf" if value == math.inf else value

        return {"version": 1} | {name: plain(value) for name, value in self._compact().items()}

    def _compact(self) -> dict[str, Any]:
        """The fields, with one number wherever all sources agree, so that N can change."""
        fields = {name: getattr(self, name) for name in FIELDS if name != "num_sources"}
        for name in PER_SOURCE_FIELDS:
            if name != "weights" and len(set(fields[name])) == 1:
                fields[name] = fields[name][0]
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


def _is_sequence(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Sequence) and not isinstance(value, str | bytes)


def _count_sources(weights: Any, num_sources: int | None) -> int:
    if num_sources is not None:
        return checks.whole("num_sources", num_sources, 1, MAX_SOURCES)
    if _is_sequence(weights):
        return checks.whole("the length of weights", len(weights), 1, MAX_SOURCES)
    return len(_DEFAULT_WEIGHTS)


def _spread(
    field: str, value: Any, count: int, check: Callable[[str, Any], float]
) -> tuple[float, ...]:
    if not _is_sequence(value):
        return (check(field, value),) * count
    if len(value) != count:
        raise AoIError(
            f"{field} has {len(value)} values, but must have one for each of the {count} sources "
            "or be a single number (weights or num_sources sets the number of sources)"
        )
    return tuple(check(f"{field}[{index}]", item) for index, item in enumerate(value))


def _check_delay(field: str, value: Any) -> float:
    delay = checks.as_float(value)
    if delay == math.inf:
        return delay
    if not (delay.is_integer() and 0 <= delay <= MAX_DELAY):
        checks.refuse(field, value, f"a whole number from 0 to {MAX_DELAY}, or inf for no feedback")
    return int(delay)


def _normalise(weights: tuple[float, ...]) -> tuple[float, ...]:
    if min(weights) < 1e-15 * max(weights):
        checks.refuse("the smallest of weights", min(weights), "at least 1e-15 of the largest")
    total = math.fsum(weights)
    # Weights that already sum to 1 stay as they are, so a saved scenario reads back equal.
    return weights if abs(total - 1) < 1e-12 else tuple(weight / total for weight in weights)
