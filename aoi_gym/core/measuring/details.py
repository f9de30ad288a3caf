"""What `details=True` counts in every slot: each source's ages, and how often each age occurs."""

import math
from typing import Any, NamedTuple

import numpy as np

from aoi_gym.core.channel_state import record
from aoi_gym.core.model_state import per_slot
from aoi_gym.core.state import Sim, column, isolated, ring_position
from aoi_gym.support.compiling.jit import inline, unsigned
from aoi_gym.support.types import Array, Floats

EXACT_AGES = 4096  # each age below this has its own bin
_OCTAVES, _PER_OCTAVE = 24, 128  # the bins above; the last takes all that is older still
BINS = EXACT_AGES + _OCTAVES * _PER_OCTAVE

COUNTS = record(ages="f8", sent="f8", peaks="f8", drops="f8")


class DetailCounts(NamedTuple):
    counts: Array  # COUNTS, per lane and source
    histogram: Floats  # per lane and bin, the weight of the sources that had such an age
    births: Floats  # of each user's packet, before the slot


def allocate_counts(sim: Sim) -> DetailCounts:
    """Counts that run from the coming slot on."""
    return DetailCounts(
        isolated(np.zeros(sim.links.shape, COUNTS)),
        isolated(np.zeros((len(sim.lanes), BINS))),
        isolated(sim.links["delivered_birth"]),
    )


def first_ages() -> Floats:
    """The lowest age in each bin, and then the end of the last."""
    octaves = EXACT_AGES * 2.0 ** np.arange(_OCTAVES + 1)
    coarse = np.outer(octaves, 1 + np.arange(_PER_OCTAVE) / _PER_OCTAVE)
    return np.concatenate([np.arange(EXACT_AGES), coarse.ravel()], dtype=np.float64)[: BINS + 1]


@inline
def count_slot(sim: Sim, details: DetailCounts | None) -> None:
    """Count the slot that has just been played."""
    if details is None:
        return
    log = sim.log[ring_position(sim, 1)]
    for lane in range(len(sim.lanes)):
        slot, counts = sim.lanes[lane].slot, details.counts[lane]
        for n in range(len(sim.sources)):
            age = slot - sim.links[lane, n].delivered_birth
            counts[n].ages += age
            details.histogram[lane, _bin(age)] += sim.sources[n].weight
        for place in range(per_slot(sim.several)):
            action = log[column(sim, lane, place)].action
            if action == 0:
                continue
            served = unsigned(action - 1)
            before, after = details.births[lane, served], sim.links[lane, served].delivered_birth
            details.births[lane, served] = after
            counts[served].sent += 1
            counts[served].drops += after > before
            counts[served].peaks += (after > before) * (slot - 1 - before)


@inline
def _bin(age: float) -> Any:
    if age < EXACT_AGES:
        return unsigned(age)
    half, exponent = math.frexp(age / EXACT_AGES)
    coarse = (exponent - 1) * _PER_OCTAVE + int((2 * half - 1) * _PER_OCTAVE)
    return unsigned(min(EXACT_AGES + coarse, BINS - 1))
