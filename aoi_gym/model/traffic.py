"""When a source has a new packet, if not independently in each slot."""

from __future__ import annotations

import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from aoi_gym.logs.options import UnclearLogError
from aoi_gym.logs.reading import read_arrivals
from aoi_gym.model.channels.ages import gaps
from aoi_gym.model.channels.markov import Channel, MarkovChannel
from aoi_gym.model.channels.trace import Trace, as_entries, packed, unpacked
from aoi_gym.model.kinds import Kind
from aoi_gym.support import checks
from aoi_gym.support.errors import AoIError
from aoi_gym.support.limits import MAX_STAY
from aoi_gym.support.text.paths import is_path, located
from aoi_gym.support.text.words import parse_numbers
from aoi_gym.support.types import Bools

_RAREST = 1e-6


class Traffic(Kind):
    """One source's packets. Sources that are given the same traffic each get their own copy.

    Make one with `periodic`, `on_off` or `recorded`.
    """

    NAMES = {  # noqa: RUF012
        "periodic": ("period",),
        "on_off": ("on_length", "off_length", "arrival_prob"),
        "recorded": ("arrivals",),
    }
    ALLOWED = "periodic(20), on_off(on_length, off_length, arrival_prob) and recorded(1, 0, 0, ...)"

    @classmethod
    def periodic(cls, period: int) -> Self:
        """A packet every `period` slots, at a phase that is drawn per run and source."""
        return cls._made("periodic", checks.whole("period", period, 1, MAX_STAY - 1))

    @classmethod
    def on_off(cls, on_length: float, off_length: float, arrival_prob: float = 1.0) -> Self:
        """Bursts and silences of geometric lengths, with these means in slots.

        In a burst, each slot has a new packet with the chance `arrival_prob`.
        """
        on = checks.Range(1, MAX_STAY).check("on_length", on_length)
        off = checks.Range(1, MAX_STAY).check("off_length", off_length)
        chance = checks.Range(_RAREST, 1).check("arrival_prob", arrival_prob)
        checks.Range(2 * _RAREST, 1).check("the mean packets a slot", chance * on / (on + off))
        return cls._made("on_off", on, off, chance)

    @classmethod
    def recorded(cls, arrivals: Any) -> Self:
        """Replayed in a loop, from an offset that is drawn per run and source.

        Args:
            arrivals: for each slot, whether it has a new packet: booleans, 0 and 1, a string of
                those digits, or the path of a file of them. A file of other numbers lists the
                slots that have a packet. Its loop then runs from the first of them, and leaves
                the median gap after the last.
        """
        if is_path(arrivals):
            arrivals = _from_file(arrivals)
        entries = as_entries("arrivals", arrivals)
        if entries.mean() <= _RAREST:
            raise AoIError(
                f"arrivals has {entries.sum()} packets in {len(entries):,} slots, but must have "
                "more than one in a million, or the age grows without bound"
            )
        return cls._made("recorded", entries.tobytes())

    @classmethod
    def _from_table(cls, kind: str, given: Any, folder: Path) -> Self:
        if kind != "recorded":
            return super()._from_table(kind, given, folder)
        if isinstance(given, Mapping):
            if given.keys() != {"packed", "slots"}:
                checks.refuse(kind, given, "0 and 1 for each slot, or the path of a file of them")
            given = unpacked(given["packed"], parse_numbers("slots", given["slots"]))
        elif isinstance(given, str | os.PathLike) and is_path(str(located(str(given), folder))):
            given = located(str(given), folder)
        elif checks.is_sequence(given) and all(item in ("0", "1") for item in map(str, given)):
            given = "".join(map(str, given))
        return cls.recorded(given)

    @property
    def pattern(self) -> Bools | None:
        """The slots with a packet in one loop. None for on-off traffic, which does not repeat."""
        if self.kind == "on_off":
            return None
        if self.kind == "recorded":
            return np.frombuffer(self.arguments[0], np.bool_)
        first: Bools = np.arange(self.arguments[0]) == 0
        return first

    @cached_property
    def as_channel(self) -> Channel:
        """A link that delivers in the slots with a packet. Always tried, its age is w + 1."""
        if (pattern := self.pattern) is not None:
            return Trace(pattern)
        on, off, chance = self.arguments
        return MarkovChannel([1 - chance, 1], [[1 - 1 / on, 1 / on], [1 / off, 1 - 1 / off]])

    @cached_property
    def mean_rate(self) -> float:
        """Packets a slot, in the long run."""
        if (pattern := self.pattern) is not None:
            return float(pattern.mean())
        on, off, chance = self.arguments
        return float(chance * on / (on + off))

    @cached_property
    def mean_local_age(self) -> float:
        """The mean of w, the slots since the last packet."""
        if (pattern := self.pattern) is not None:
            waits = gaps(pattern).astype(np.float64)
            return float(waits @ (waits - 1)) / 2 / len(pattern)
        law = self.as_channel.law
        none = np.array(law.errors)
        silent = np.array(law.transitions) * none
        return float(law.stationary * none @ np.linalg.solve(np.eye(2) - silent, np.ones(2)))

    @cached_property
    def longest_wait(self) -> float:
        """The mean slots until the next packet, from the worst moment."""
        if (pattern := self.pattern) is not None:
            return float(gaps(pattern).max())
        return self.as_channel.law.longest_wait

    def to_dict(self) -> dict[str, Any]:
        if self.kind != "recorded":
            return super().to_dict()
        stored = packed(np.frombuffer(self.arguments[0], np.bool_))
        return {"recorded": stored.get("delivered", stored)}

    def __str__(self) -> str:
        if self.kind != "recorded":
            return super().__str__()
        return f"recorded({len(self.arguments[0]):,} slots, {self.mean_rate:.1%} with a packet)"


def _from_file(path: str | os.PathLike[str]) -> Bools:
    try:
        return read_arrivals(path)
    except UnclearLogError as error:
        raise AoIError(
            f"{error.problem}. A file of traffic must have one column, under a name such as "
            "arrivals, with 0 or 1 for each slot, or with the numbers of the slots that have a "
            "packet, in order. For any other log, pass read_trace(path, ...).delivered"
        ) from None
