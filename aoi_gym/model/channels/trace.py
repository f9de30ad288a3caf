"""A recorded link."""

from __future__ import annotations

import base64
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from aoi_gym.model.channels.fitting import fit_markov
from aoi_gym.model.channels.markov import Channel, MarkovChannel
from aoi_gym.support import checks
from aoi_gym.support.errors import AoIError
from aoi_gym.support.limits import MAX_TRACE_SLOTS
from aoi_gym.support.types import Array, Bools

_READABLE_SLOTS = 80  # a longer trace is stored as bits


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Trace(Channel):
    """Replayed in a loop, one entry per slot, from an offset that is drawn per run and source.

    Traces are equal if their entries and their models are.

    Args:
        delivered: for each slot, whether a transmission gets through: booleans, 0 and 1, or a
            string of those digits. `read_trace` gets them from a log.
        model: the chain that the filter runs on. By default it is fitted when first needed. It is
            stored with the trace, so a stored agent keeps its filter whatever later releases fit.
    """

    _entries: bytes
    _model: MarkovChannel | None

    def __init__(self, delivered: Any, model: Channel | Mapping[str, Any] | None = None) -> None:
        object.__setattr__(self, "_entries", _checked_entries(delivered).tobytes())
        object.__setattr__(self, "_model", None if model is None else self._checked_model(model))

    @classmethod
    def from_dict(cls, table: Mapping[str, Any]) -> Trace:
        """The reverse of `to_dict`. The model may be left out."""
        keys = table.keys() - {"model"}
        if keys == {"delivered"}:
            return cls(**table)
        if keys != {"packed", "slots"}:
            raise AoIError(
                f"the keys are {', '.join(table)}, but a trace has delivered, or packed and slots, "
                "and perhaps a model"
            )
        return cls(unpacked(table["packed"], table["slots"]), table.get("model"))

    @property
    def delivered(self) -> Bools:
        """One boolean per slot, read-only."""
        return np.frombuffer(self._entries, np.bool_)

    @cached_property
    def law(self) -> MarkovChannel:
        return self._model or fit_markov(self.delivered)

    @cached_property
    def mean_error(self) -> float:
        return self._entries.count(0) / len(self._entries)

    @property
    def has_memory(self) -> bool:
        return True

    def split(self, share: float) -> tuple[Trace, Trace]:
        """Its first part, of this share of the slots, and the rest. Each gets its own model."""
        cut = round(checks.Range(0, 1).check("share", share) * len(self._entries))
        parts = {"the first part": self.delivered[:cut], "the rest": self.delivered[cut:]}
        for name, part in parts.items():
            if not part.any():
                raise AoIError(f"{name}, of {len(part):,} slots, has no delivery; cut elsewhere")
        first, rest = map(Trace, parts.values())
        return first, rest

    def to_dict(self) -> dict[str, Any]:
        return packed(self.delivered) | {"model": self.law.to_dict()}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Trace) or self._entries != other._entries:
            return False
        return self._model is other._model or self.law == other.law

    def __hash__(self) -> int:
        return hash(self._entries)

    def __repr__(self) -> str:
        return f"Trace({len(self._entries):,} slots, {self.mean_error:.1%} lost)"

    def _checked_model(self, model: Any) -> MarkovChannel:
        if isinstance(model, Mapping) and model.keys() == {"errors", "transitions"}:
            model = MarkovChannel(**model)
        if not isinstance(model, Channel):
            checks.refuse("model", model, "a channel, or a table of errors and transitions")
        if self.mean_error > 0 and model.law.mean_error == 0:
            checks.refuse("model", model, "able to lose a transmission, as the trace does")
        return model.law


def _checked_entries(delivered: Any) -> Bools:
    ones = as_entries("delivered", delivered)
    if np.count_nonzero(ones) * 10**6 <= len(ones):
        raise AoIError(
            f"the trace delivers in {np.count_nonzero(ones)} of its {len(ones):,} slots, but must "
            "in more than one in a million, or the age grows without bound"
        )
    return ones


def as_entries(field: str, given: Any) -> Bools:
    """One boolean for each slot of a recording."""
    entries = _as_array(field, given)
    checks.whole(f"the length of {field}", len(entries), 1, MAX_TRACE_SLOTS)
    ones: Bools = entries == 1
    if len(wrong := np.flatnonzero(~ones & (entries != 0))):
        allowed = "0 or 1; read_trace reads sequence numbers"
        checks.refuse(f"{field}[{wrong[0]}]", entries[wrong[0]], allowed)
    return ones


def _as_array(field: str, delivered: Any) -> Array:
    entries = np.array(None)
    if isinstance(delivered, str):
        digits = "".join(delivered.split()).encode(errors="replace")
        if not digits.translate(None, b"01"):
            entries = np.frombuffer(digits, np.uint8) - ord("0")
    elif checks.is_sequence(delivered) or hasattr(delivered, "__array__"):
        try:
            entries = np.asarray(delivered)
            entries = entries.astype(np.float64) if entries.dtype == object else entries
        except (TypeError, ValueError):
            entries = np.array(None)
    if entries.ndim != 1 or entries.dtype.kind not in "biuf":
        checks.refuse(
            field, delivered, "a flat list or a string of 0 and 1; read_trace reads a file"
        )
    return entries


def packed(entries: Bools) -> dict[str, Any]:
    if len(entries) <= _READABLE_SLOTS:
        return {"delivered": "".join(map(str, entries.tobytes()))}
    bits = base64.b64encode(np.packbits(entries).tobytes()).decode()
    return {"slots": len(entries), "packed": bits}


def unpacked(packed: Any, slots: Any) -> Array:
    count = checks.whole("slots", slots, 1, MAX_TRACE_SLOTS)
    try:
        data = base64.b64decode("".join(str.split(packed)), validate=True)
    except (TypeError, ValueError):
        data = b""
    if len(data) != -(-count // 8):
        checks.refuse("packed", packed, f"{count:,} bits in Base64, as aoi-gym wrote them")
    return np.unpackbits(np.frombuffer(data, np.uint8), count=count)
