"""What a measured run adds up: its ages, and its control variates.

A control variate is a sum with mean zero under every policy, so a run's AoI can be regressed on it:

- a transmission's NACK and its ACK, each less its chance, times θ·stake, α·stake and α·stake²,
  since a loss costs the stake for a cycle, for a delay, or for as long as it took to grow;
- with independent arrivals, the local ages, less their mean, unless a model sets them;
- on Markov channels, the ages of `outage_controls`, less their mean.

A queue responds slowly, and so carries some of their effect into the measured slots and some out of
them. `Tallies.lagged` follows the sums with that delay.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from aoi_gym.core.channel_state import record
from aoi_gym.core.measuring import penalty_tallies
from aoi_gym.core.measuring.outage_controls import (
    OutageControls,
    allocate_outage_controls,
    note_outages,
)
from aoi_gym.core.measuring.penalty_tallies import PenaltyTallies, allocate_penalty_tallies
from aoi_gym.core.simd.rows import add_scaled
from aoi_gym.core.state import ACK, NACK, SILENCE, Sim, isolated
from aoi_gym.model import scales
from aoi_gym.model.scenario import Scenario
from aoi_gym.spaces.options import Options
from aoi_gym.support.compiling.jit import inline, unsigned
from aoi_gym.support.compiling.linking import passed_whole
from aoi_gym.support.types import Array, Floats

LOOK_EVERY = 8  # slots between looks at arrivals and hidden states, which matter only if slow
_QUICK_ARRIVALS = 0.4  # from this chance on, local ages explain nothing, and are not added up

# The columns of `Tallies.controls`. Those of feedback are NACK's and ACK's in turn.
FEEDBACK, CYCLES, WAITS, OUTAGES = (0, 1, 2, 3, 4, 5), (0, 1), 6, 8
_SQUARES = 4  # the first that goes with the stake's square
_PER_CHANCE = 3  # in `Tallies.terms`, after the three signals

WAIT = record(
    expected="f8",  # the mean local age at the last look
    steady="f8",
    decay="f8",  # of the gap between the two, from look to look
)


@passed_whole()
class Tallies(NamedTuple):
    ages: Floats  # Σ αh and its estimate, a row each
    controls: Floats  # per lane and column
    lagged: Floats
    catch_up: float  # the share of its gap to `controls` that `lagged` closes at each look
    terms: Floats  # per source, signal and column, at the mean loss and a stake of 1
    waits: Array  # WAIT, per source; empty if arrivals are quick
    outages: OutageControls | None
    borrowed: Floats  # the least excess of transmissions over the budget, and its greatest rise
    penalties: PenaltyTallies | None = None


@inline
def note_outcome(
    sim: Sim, tallies: Tallies, lane: int, sent: Any, chance: float, stake: Any
) -> None:
    """Add a transmission that had this chance of being lost."""
    n = unsigned(sent.action - 1)
    controls, terms = tallies.controls[lane], tallies.terms[n]
    _add(controls, terms[unsigned(sent.signal - NACK)], stake, stake)
    if sim.channels is not None or sim.dynamics is not None or sim.devices is not None:
        _add(controls, terms[_PER_CHANCE], (chance - sim.sources[n].channel_error) * stake, stake)


@inline
def _add(controls: Floats, terms: Floats, factor: float, stake: float) -> None:
    add_scaled(controls, terms, factor)
    add_scaled(controls[_SQUARES:], terms[_SQUARES:], factor * stake)


@inline
def note_slot(sim: Sim, tallies: Tallies) -> None:
    aoi, expected_aoi = tallies.ages[0], tallies.ages[1]
    lowest, rise = tallies.borrowed[0], tallies.borrowed[1]
    budget = sim.settings[0].max_rate * sim.lanes[0].slot
    for lane in range(len(sim.lanes)):
        aoi[lane] += sim.lanes[lane].aoi
        expected_aoi[lane] += sim.lanes[lane].expected_aoi
        excess = sim.lanes[lane].sent - budget
        lowest[lane], rise[lane] = min(lowest[lane], excess), max(rise[lane], excess - lowest[lane])
    penalty_tallies.note_slot(sim, tallies.penalties)
    if unsigned(sim.lanes[0].slot) % unsigned(LOOK_EVERY) == unsigned(LOOK_EVERY - 1):
        if len(tallies.waits):
            _note_waits(sim, tallies)
        note_outages(sim, sim.channels, tallies.outages, tallies.controls, OUTAGES)
        controls, lagged = tallies.controls.flat, tallies.lagged.flat
        for cell in range(tallies.controls.size):
            lagged[cell] += tallies.catch_up * (controls[cell] - lagged[cell])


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
        tallies.controls[lane, WAITS] += waited


def allocate_tallies(sim: Sim, scenario: Scenario, options: Options) -> Tallies:
    """For lanes that are all at the start of an episode."""
    outages = allocate_outage_controls(scenario, sim.channels, LOOK_EVERY)
    controls = np.zeros((len(sim.lanes), OUTAGES + (0 if outages is None else len(outages.means))))
    has_exponential = any(penalty.growth > 1 for penalty in scales.by_penalty(scenario))
    return Tallies(
        isolated(np.zeros((2, len(sim.lanes)))),
        isolated(controls),
        isolated(controls),
        -math.expm1(-LOOK_EVERY / relaxation_slots(scenario, options.queue_weight)),
        isolated(_terms(sim)),
        isolated(_waits(scenario.arrays().arrival_prob, sim)),
        outages,
        isolated(np.zeros((2, len(sim.lanes)))),
        allocate_penalty_tallies(sim, has_exponential) if scenario.penalty else None,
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


def _waits(arrival_prob: Floats, sim: Sim) -> Array:
    waits = np.zeros(len(arrival_prob), WAIT)
    waits["steady"], waits["decay"] = 1 / arrival_prob - 1, (1 - arrival_prob) ** LOOK_EVERY
    # Looks count from slot -1, where a cold start's w would have been -1.
    waits["expected"] = -1
    if sim.settings["steady"][0]:  # which draws w as if the traffic were as told
        excess = 1 / sim.sources["arrival_prob"] - 1 / arrival_prob
        waits["expected"] = waits["steady"] + excess / np.maximum(1 - arrival_prob, 1e-9)
    is_mean_known = sim.arrivals is None and (sim.dynamics is None or sim.dynamics.newest is None)
    return waits if is_mean_known and arrival_prob.min() < _QUICK_ARRIVALS else waits[:0]
