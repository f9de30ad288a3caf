"""What a measured run adds up: its ages, and its luck.

Each column of luck has mean zero under every policy, so a run's AoI can be regressed on them:

- a transmission's NACK and its ACK, each less its chance, times θ·stake, α·stake and α·stake²,
  since a loss costs the stake for a cycle, for a delay, or for as long as it took to grow;
- the local ages, less their mean;
- on Markov channels, the ages of `blind`, less their mean.

A queue answers luck slowly, and so carries some of it into the measured slots and some out of them.
`Tallies.faded` follows the sums with that delay.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from aoi_gym.core.accumulate import add_scaled
from aoi_gym.core.blind import Blind, allocate_blind, note_outages
from aoi_gym.core.links import Channels, record
from aoi_gym.core.state import ACK, NACK, SILENCE, Sim, isolated
from aoi_gym.model import scales
from aoi_gym.model.options import Options
from aoi_gym.model.scenario import Scenario
from aoi_gym.support.jit import inline, unsigned
from aoi_gym.support.types import Array, Floats

GLANCE = 8  # slots between looks at arrivals and hidden states, which matter only if they are slow
_QUICK_ARRIVALS = 0.4  # from this chance on, local ages explain nothing, and are not added up

# The columns of luck. Those of feedback are NACK's and ACK's in turn.
FEEDBACK, CYCLES, WAITS, OUTAGES = (0, 1, 2, 3, 4, 5), (0, 1), 6, 8
_SQUARES = 4  # the first that goes with the stake's square
_PER_CHANCE = 3  # in `Tallies.terms`, after the three signals

WAIT = record(
    expected="f8",  # the mean local age at the last glance
    steady="f8",
    decay="f8",  # of the gap between the two, from glance to glance
)


class Tallies(NamedTuple):
    ages: Floats  # Σ αh and its estimate, a row each
    luck: Floats  # per lane and column
    faded: Floats
    fading: float  # the share of its gap to `luck` that `faded` closes at each glance
    terms: Floats  # per source, signal and column, at the mean loss and a stake of 1
    waits: Array  # WAIT, per source; empty if arrivals are quick
    blind: Blind | None


@inline
def note_luck(
    sim: Sim,
    channels: Channels | None,
    tallies: Tallies,
    lane: int,
    sent: Any,
    chance: float,
    stake: Any,
) -> None:
    """Add a transmission that had this chance of being lost."""
    n = unsigned(sent.action - 1)
    luck, terms = tallies.luck[lane], tallies.terms[n]
    _add(luck, terms[unsigned(sent.signal - NACK)], stake, stake)
    if channels is not None:
        _add(luck, terms[_PER_CHANCE], (chance - sim.sources[n].channel_error) * stake, stake)


@inline
def _add(luck: Floats, terms: Floats, factor: float, stake: float) -> None:
    add_scaled(luck, terms, factor)
    add_scaled(luck[_SQUARES:], terms[_SQUARES:], factor * stake)


@inline
def note_slot(sim: Sim, tallies: Tallies) -> None:
    aoi, expected_aoi = tallies.ages[0], tallies.ages[1]
    for lane in range(len(sim.lanes)):
        aoi[lane] += sim.lanes[lane].aoi
        expected_aoi[lane] += sim.lanes[lane].expected_aoi
    if unsigned(sim.lanes[0].slot) % unsigned(GLANCE) == unsigned(GLANCE - 1):
        if len(tallies.waits):
            _note_waits(sim, tallies)
        note_outages(sim, sim.channels, tallies.blind, tallies.luck, OUTAGES)
        luck, faded = tallies.luck.flat, tallies.faded.flat
        for cell in range(tallies.luck.size):
            faded[cell] += tallies.fading * (luck[cell] - faded[cell])


@inline
def _note_waits(sim: Sim, tallies: Tallies) -> None:
    expected = 0.0
    for n in range(len(sim.sources)):
        wait = tallies.waits[n]
        wait.expected = wait.steady + (wait.expected - wait.steady) * wait.decay
        expected += sim.sources[n].weight * wait.expected
    for lane in range(len(sim.lanes)):
        waited = -expected
        for n in range(len(sim.sources)):
            waited += sim.sources[n].weight * sim.local_age[lane, n]
        tallies.luck[lane, WAITS] += waited


def allocate_tallies(sim: Sim, scenario: Scenario, options: Options) -> Tallies:
    """For lanes that are all at the start of an episode."""
    blind = allocate_blind(scenario, sim.channels, GLANCE)
    luck = np.zeros((len(sim.lanes), OUTAGES + (0 if blind is None else len(blind.means))))
    return Tallies(
        isolated(np.zeros((2, len(sim.lanes)))),
        isolated(luck),
        isolated(luck),
        -math.expm1(-GLANCE / relaxation_slots(scenario, options.queue_weight)),
        isolated(_terms(sim)),
        isolated(_waits(scenario.arrays().arrival_prob, options.start == "steady")),
        blind,
    )


def relaxation_slots(scenario: Scenario, queue_weight: float) -> float:
    """About the slots in which DPP's queue forgets a disturbance by a factor e."""
    return scales.fluid_price(scenario) / queue_weight / scenario.max_rate


def _terms(sim: Sim) -> Floats:
    sources = sim.sources
    error, heard = sources["channel_error"], 1 - sources["feedback_error"]
    nack_if_lost = heard * sim.settings["nacks"]
    chances = np.column_stack([error * nack_if_lost, (1 - error) * heard])
    rows = [np.equal(signal, (NACK, ACK)) - chances for signal in (NACK, SILENCE, ACK)]
    surprises = np.stack([*rows, np.column_stack([-nack_if_lost, heard])], axis=1)
    costs = (sources["theta"], sources["weight"], sources["weight"], 0 * error)
    return np.concatenate([surprises * cost[:, None, None] for cost in costs], axis=2)


def _waits(arrival_prob: Floats, steady: bool) -> Array:
    waits = np.zeros(len(arrival_prob), WAIT)
    waits["steady"], waits["decay"] = 1 / arrival_prob - 1, (1 - arrival_prob) ** GLANCE
    # The first glance comes GLANCE slots after slot -1, where a cold start's w would have been -1.
    waits["expected"] = waits["steady"] if steady else -1
    return waits if arrival_prob.min() < _QUICK_ARRIVALS else waits[:0]
