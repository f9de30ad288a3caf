"""The records of links whose law is being learnt, beside those of `channel_state`."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from aoi_gym.model.channels.markov import UnknownChannel
from aoi_gym.model.channels.prior import LAWS, OUTCOMES_PER_LAW, prior
from aoi_gym.model.scenario import Scenario
from aoi_gym.spaces.observations import LAW_PARTS
from aoi_gym.support.checks import counted
from aoi_gym.support.compiling.linking import passed_whole
from aoi_gym.support.limits import check_memory
from aoi_gym.support.types import Array, Floats

STRIDE = 128  # the most slots that one look-up carries a filter over
_FIRST_BATCH = 4  # smaller, so that a link's first outcomes count at once
BATCH = 16  # the most outcomes that wait to be learnt from
# The filter's chain has a memory of 1 to 2¹⁴ slots, which is rounded to a logarithmic grid.
STEPS_PER_OCTAVE, _MEMORY_STEPS = 4, 57
TOTAL = 2.0**120  # of a link's weights: in single precision, a batch must not take one to zero
GOOD, BAD, SHARE, CHANCE, LOG_MEMORY = range(5)  # the rows of `Learning.laws`


def record(**fields: DTypeLike) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


LEARNT = record(
    mean_loss="f8",
    good_loss="f8",
    bad_loss="f8",
    outage_length="f8",
    unanswered="f8",
    # The logarithm of the chain's memory, in steps: the row of `Learning.persistence`. Saved
    # schedulers know it by this name.
    pace="i8",
    slot="i8",  # of the last outcome
    count="i4",  # of the outcomes that wait
    batch="i4",  # and the count at which they are learnt from
    gaps=("i4", (BATCH,)),  # the slots since the outcome before
    signals=("i1", (BATCH,)),
)


@passed_whole()
class Learning(NamedTuple):
    """A link is a source of a lane. Each has a row here, and a last row of `Channels.states`."""

    links: Array  # LEARNT
    weights: Array  # [link, state, law]: TOTAL times the chance of both
    described: Floats  # room for the parts of one lane's observation
    first: Array  # LEARNT, per source, before any feedback. A told link's stays as it is
    laws: Array  # the prior's, in rows
    mixing: Array  # [k, law]: the chance that the state is drawn anew within k slots
    persistence: Floats  # [step of memory, k]: the chance that the state is not drawn anew
    change: float  # the chance at each outcome that a link's law is drawn anew


def allocate_learning(told: Scenario, lanes: int) -> Learning:
    count = lanes * told.num_sources
    what = f"{counted(lanes, 'env')} with {counted(told.num_sources, 'unknown link')}"
    check_memory(what, count * (8 * LAWS + 2 * LEARNT.itemsize))
    links, weights = np.zeros(count, LEARNT), np.zeros((count, 2, LAWS), np.float32)
    described = np.zeros((len(LAW_PARTS), told.num_sources))
    return Learning(links, weights, described, _first(told), *_tables(), 1 / OUTCOMES_PER_LAW)


def _first(told: Scenario) -> Array:
    first = np.zeros(told.num_sources, LEARNT)
    for link, channel, law in zip(first, told.channel or (), told.laws(), strict=True):
        good, bad = min(law.errors), max(law.errors)
        link["mean_loss"], link["good_loss"], link["bad_loss"] = law.mean_error, good, bad
        good_share = (bad - law.mean_error) / (bad - good) if law.has_memory else 1
        link["outage_length"] = law.memory_slots / max(good_share, 1e-6)
        link["pace"] = min(round(STEPS_PER_OCTAVE * np.log2(law.memory_slots)), _MEMORY_STEPS - 1)
        link["batch"] = _FIRST_BATCH if isinstance(channel, UnknownChannel) else 0
    return first


@functools.cache
def _tables() -> tuple[Array, Array, Floats]:
    chance, good, bad, share, memory = prior()
    laws = np.stack([good, bad, share, chance, STEPS_PER_OCTAVE * np.log2(memory)])
    slots = np.arange(STRIDE + 1)
    mixing = 1 - (1 - 1 / memory) ** slots[:, None]
    persistence = (1 - 2.0 ** (-np.arange(_MEMORY_STEPS) / STEPS_PER_OCTAVE))[:, None] ** slots
    # Single precision also hides how each machine rounds a power.
    return laws.astype("f4"), mixing.astype("f4"), persistence.astype("f4").astype("f8")
