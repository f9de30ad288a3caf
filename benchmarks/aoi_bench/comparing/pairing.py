"""Measuring a policy and the reference on the same slots.

A paired difference is narrow because both meet the same arrivals and outages. But `evaluate` gives
each policy the warm-up that it needs, and two that measure different slots meet different ones. So
whichever had the shorter lengths is played again with the other's.
"""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

from aoi_gym import Result

# A policy is played again only if that takes at most so many times the slots. This was chosen: at
# tiny rates the reference plays millions of slots, which would take hours in plain Python.
_MOST_GROWTH = 10


class Replay(NamedTuple):
    """The keywords of `evaluate` that fix how a policy is measured."""

    slots: int
    runs: int
    warmup: int
    accelerate: bool

    @classmethod
    def of(cls, result: Result) -> "Replay":
        return cls(result.slots, result.runs, result.warmup, result.hastened)

    @property
    def played_slots(self) -> int:
        return self.runs * (self.warmup + self.slots)


Play = Callable[[Replay], Result]


def on_same_slots(
    result: Result, play: Play, reference: Result, play_reference: Play
) -> tuple[Result, Result]:
    """Both results with the longer of each length, unless that would take the policy too long."""
    longest = Replay(
        slots=max(result.slots, reference.slots),
        runs=max(result.runs, reference.runs),
        warmup=max(result.warmup, reference.warmup),
        accelerate=False,
    )
    if longest.played_slots > _MOST_GROWTH * Replay.of(result).played_slots:
        return result, reference
    return _with_lengths(result, play, longest), _with_lengths(reference, play_reference, longest)


def _with_lengths(result: Result, play: Play, lengths: Replay) -> Result:
    """The result at these lengths, after the same kind of warm-up as before."""
    wanted = lengths._replace(accelerate=result.hastened)
    if wanted == Replay.of(result):
        return result
    return dataclasses.replace(play(wanted), left_open=result.left_open)
