"""What a measured run adds up of a penalty: its true values, and their expectation.

No policy can tell whether a transmission got through if nothing comes back. So the penalty may be
averaged over those outcomes, which keeps its mean, on any channel and whatever was assumed. Under a
steep penalty, a few such losses in a row make most of the noise, or an infinite variance.

A source's ages rise evenly between its transmissions, so it is counted only when it is served.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from aoi_gym.core.channel_state import record
from aoi_gym.core.dynamics_state import DynamicsState
from aoi_gym.core.model_state import Curves, penalty_at, penalty_between
from aoi_gym.core.state import NACK, NEVER, SILENCE, Sim, isolated
from aoi_gym.support.compiling.jit import inline, kernel, unsigned
from aoi_gym.support.types import Array, Floats

_DEPTH = 16  # the unheard outcomes that are averaged over. Older ones count as they fell
_SLOPE_EVERY = 23  # slots. It is prime, so as not to keep step with a timetable
_OCTAVES, _OCTAVE_OF_ONE = 192, 64

# The columns of `PenaltyTallies.sums`. If all ages were 1% higher, the penalty would rise by 1% of
# the slope. The last counts the ages that lie past `Penalty.known_ages`.
TRUE, EXPECTED, SLOPE, GUESSED = range(4)

COUNTED = record(
    slot="f8",  # up to which the source has been counted
    birth="f8",  # of the user's packet, if all its unheard transmissions were lost
    unheard="i8",
)
UNHEARD = record(birth="f8", lost="f8", held="f8")  # the chance, and the user's packet afterwards


class PenaltyTallies(NamedTuple):
    curves: Curves
    sums: Floats  # per lane and column
    links: Array  # COUNTED, per lane and source
    unheard: Array  # UNHEARD, per lane and source, oldest first
    # Per lane, TRUE or EXPECTED, and power of two: how often that much fell due between two counts.
    # It is empty unless some penalty is exponential.
    sizes: Floats


def allocate_penalty_tallies(sim: Sim, has_exponential: bool) -> PenaltyTallies | None:
    if sim.penalties is None:
        return None
    links = np.zeros(sim.links.shape, COUNTED)
    links["birth"] = sim.links["delivered_birth"]
    own = np.zeros((len(links), 4)), links, np.zeros((*links.shape, _DEPTH), UNHEARD)
    sizes = np.zeros((len(links), 2, _OCTAVES * has_exponential))
    return PenaltyTallies(sim.penalties.curves, *map(isolated, (*own, sizes)))


@inline
def note_transmission(
    sim: Sim, tallies: PenaltyTallies | None, lane: int, sent: Any, chance: float, before: float
) -> None:
    """`chance` was that of a loss, and `before` the birth of the user's packet until now."""
    if tallies is None:
        return
    n = unsigned(sent.action - 1)
    _count(tallies, lane, n, sim.lanes[lane].slot, before)
    link, unheard = tallies.links[lane, n], tallies.unheard[lane, n]
    signal = SILENCE if sim.sources[n].delay == NEVER else sent.signal
    if _may_reveal(sim.dynamics):
        link.birth = sim.links[lane, n].delivered_birth
    elif signal == SILENCE and chance > 0:
        if link.unheard == _DEPTH:
            link.birth, link.unheard = unheard[0].held, _DEPTH - 1
            for place in range(_DEPTH - 1):
                to, later = unheard[place], unheard[place + 1]
                to.birth, to.lost, to.held = later.birth, later.lost, later.held
        if not sim.settings[0].nacks and sim.sources[n].delay != NEVER:
            chance /= chance + (1 - chance) * sim.sources[n].feedback_error
        new = unheard[unsigned(link.unheard)]
        new.birth, new.lost, new.held = sent.birth, chance, sim.links[lane, n].delivered_birth
        link.unheard += 1
    elif signal != NACK:
        link.birth, link.unheard = sent.birth, 0


@inline
def _may_reveal(dynamics: DynamicsState | None) -> bool:
    """A model is told every outcome, and may show it to the policy. So none is averaged over."""
    return dynamics is not None


@inline
def note_slot(sim: Sim, tallies: PenaltyTallies | None) -> None:
    if tallies is None or sim.lanes[0].slot % _SLOPE_EVERY:
        return
    for lane in range(len(sim.lanes)):
        for n in range(unsigned(len(sim.sources))):
            curve, age = (
                tallies.curves.sources[n],
                sim.lanes[lane].slot - sim.links[lane, n].delivered_birth,
            )
            rise = penalty_at(tallies.curves, n, age + 1) - penalty_at(tallies.curves, n, age)
            tallies.sums[lane, SLOPE] += _SLOPE_EVERY * curve.weight * age * rise
            tallies.sums[lane, GUESSED] += age > curve.known_ages


@kernel
def count_all(tallies: PenaltyTallies, links: Array, slot: int) -> None:
    """Bring every source's count up to this slot. `links` is the `Sim`'s."""
    for lane in range(len(links)):
        for n in range(links.shape[1]):
            _count(tallies, lane, n, slot, links[lane, n].delivered_birth)


@inline
def _count(tallies: PenaltyTallies, lane: int, n: int, slot: int, held: float) -> None:
    curves, link = tallies.curves, tallies.links[lane, n]
    true = expected = penalty_between(curves, n, link.slot - held, slot - held)
    if link.unheard:
        expected = penalty_between(curves, n, link.slot - link.birth, slot - link.birth)
        for place in range(link.unheard):
            sent = tallies.unheard[lane, n, place]
            if_delivered = penalty_between(curves, n, link.slot - sent.birth, slot - sent.birth)
            expected = sent.lost * expected + (1 - sent.lost) * if_delivered
    tallies.sums[lane, TRUE] += curves.sources[n].weight * true
    tallies.sums[lane, EXPECTED] += curves.sources[n].weight * expected
    link.slot = slot
    if tallies.sizes.size:
        tallies.sizes[lane, TRUE, _octave(curves.sources[n].weight * true)] += 1
        tallies.sizes[lane, EXPECTED, _octave(curves.sources[n].weight * expected)] += 1


@inline
def _octave(value: float) -> int:
    return min(max(math.frexp(value + 1e-300)[1] + _OCTAVE_OF_ONE, 0), _OCTAVES - 1)
