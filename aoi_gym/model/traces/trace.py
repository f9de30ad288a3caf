"""A recorded link."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from aoi_gym.model.channels import Channel, MarkovChannel
from aoi_gym.model.traces.fitting import fit_markov
from aoi_gym.support import checks
from aoi_gym.support.limits import MAX_TRACE_SLOTS
from aoi_gym.support.types import Bools


@dataclass(frozen=True, init=False, repr=False)
class Trace(Channel):
    """Replayed in a loop, one entry per slot, from an offset that is drawn per run and source.

    Args:
        delivered: for each slot, whether a transmission gets through: booleans, 0 and 1, or a
            string of those digits.
    """

    _entries: bytes

    def __init__(self, delivered: Any) -> None:
        text = isinstance(delivered, str)
        entries = np.frombuffer(delivered.encode(), np.uint8) - 48 if text else np.array(delivered)
        if entries.ndim != 1 or not np.isin(entries, (0, 1)).all() or not entries.any():
            checks.refuse("delivered", delivered, "a list of 0 and 1, with at least one 1")
        checks.whole("the length of delivered", len(entries), 1, MAX_TRACE_SLOTS)
        object.__setattr__(self, "_entries", entries.astype(np.bool_).tobytes())

    @property
    def delivered(self) -> Bools:
        return np.frombuffer(self._entries, np.bool_)

    @cached_property
    def law(self) -> MarkovChannel:
        return fit_markov(self.delivered)

    @cached_property
    def mean_error(self) -> float:
        return self._entries.count(0) / len(self._entries)

    @property
    def has_memory(self) -> bool:
        return True

    def to_dict(self) -> dict[str, Any]:
        return {"delivered": (self.delivered.view(np.uint8) + 48).tobytes().decode()}

    def __repr__(self) -> str:
        return f"Trace({len(self._entries):,} slots, {self.mean_error:.1%} lost)"
