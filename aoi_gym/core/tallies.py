"""What a measured run adds up: its ages, and its luck.

Each column of luck has mean zero under every policy, so a run's AoI can be regressed on them:

- a transmission's NACK and its ACK, each less its chance, times three measures of the stake;
- the local ages, less their mean;
- on Markov channels, what the hidden states would do to a blind schedule, less its mean.

A queue answers luck slowly, and so carries some of it into the measured slots and some out of them.
`Tallies.faded` follows the sums with that delay.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from aoi_gym.core.blind import Blind, allocate_blind, note_outages
from aoi_gym.core.links import record
from aoi_gym.core.state import ACK, NACK, Sim, isolated
from aoi_gym.model import scales
from aoi_gym.model.options import Options
from aoi_gym.model.scenario import Scenario
from aoi_gym.support.jit import index, inline
from aoi_gym.support.types import Array, Floats

GLANCE = 8  # slots between looks at arrivals and hidden states, which matter only if they are slow
NACKS, ACKS, WAITS, OUTAGES = 0, 3, 6, 7  # the first column of each kind of luck

ODDS = record(
    ack_if_delivered="f8",
    nack_if_lost="f8",
    wait="f8",  # the mean local age at the last glance
    steady_wait="f8",
    wait_decay="f8",  # of the gap between the two, from glance to glance
)


class Tallies(NamedTuple):
    ages: Floats  # Σ αh and its estimate, a row each
    luck: Floats  # per lane and column
    faded: Floats
    fading: float  # the share of its gap to `luck` that `faded` closes at each glance
    odds: Array  # ODDS, per source
    blind: Blind | None


@inline
def note_luck(sim: Sim, tallies: Tallies, lane: int, sent: Any, chance: float, stake: Any) -> None:
    """Add a transmission that had this chance of being lost."""
    n = index(sent.action - 1)
    source, odds, luck = sim.sources[n], tallies.odds[n], tallies.luck[lane]
    nack = (sent.signal == NACK) - chance * odds.nack_if_lost
    ack = (sent.signal == ACK) - (1 - chance) * odds.ack_if_delivered
    # A loss costs the stake for a delay, for a cycle, or for as long as the stake took to grow.
    costs = (source.theta * stake, source.weight * stake, source.weight * stake * stake)
    for k in range(len(costs)):
        luck[NACKS + k] += nack * costs[k]
        luck[ACKS + k] += ack * costs[k]


@inline
def note_slot(sim: Sim, tallies: Tallies) -> None:
    aoi, expected_aoi = tallies.ages[0], tallies.ages[1]
    for lane in range(len(sim.lanes)):
        aoi[lane] += sim.lanes[lane].aoi
        expected_aoi[lane] += sim.lanes[lane].expected_aoi
    if sim.lanes[0].slot % GLANCE == GLANCE - 1:
        _note_waits(sim, tallies)
        note_outages(sim, sim.channels, tallies.blind, tallies.luck, OUTAGES)
        luck, faded = tallies.luck.flat, tallies.faded.flat
        for cell in range(tallies.luck.size):
            faded[cell] += tallies.fading * (luck[cell] - faded[cell])


@inline
def _note_waits(sim: Sim, tallies: Tallies) -> None:
    expected = 0.0
    for n in range(len(sim.sources)):
        odds = tallies.odds[n]
        odds.wait = odds.steady_wait + (odds.wait - odds.steady_wait) * odds.wait_decay
        expected += sim.sources[n].weight * odds.wait
    for lane in range(len(sim.lanes)):
        waited = -expected
        for n in range(len(sim.sources)):
            waited += sim.sources[n].weight * sim.local_age[lane, n]
        tallies.luck[lane, WAITS] += waited


def allocate_tallies(sim: Sim, scenario: Scenario, options: Options) -> Tallies:
    """For lanes that are all at the start of an episode."""
    given, lanes = scenario.arrays(), len(sim.lanes)
    odds = np.zeros(scenario.num_sources, ODDS)
    odds["ack_if_delivered"] = 1 - given.feedback_error
    odds["nack_if_lost"] = (1 - given.feedback_error) * (scenario.feedback == "ack_nack")
    odds["steady_wait"] = 1 / given.arrival_prob - 1
    odds["wait_decay"] = (1 - given.arrival_prob) ** GLANCE
    # The first glance comes GLANCE slots after slot -1, where a cold start's w would have been -1.
    odds["wait"] = odds["steady_wait"] if options.start == "steady" else -1
    blind = allocate_blind(scenario, sim.channels, GLANCE)
    luck = np.zeros((lanes, OUTAGES + (0 if blind is None else len(blind.means))))
    fading = -math.expm1(-GLANCE / relaxation_slots(scenario, options.queue_weight))
    ages = np.zeros((2, lanes))
    return Tallies(isolated(ages), isolated(luck), isolated(luck), fading, isolated(odds), blind)


def relaxation_slots(scenario: Scenario, queue_weight: float) -> float:
    """About the slots in which DPP's queue forgets a disturbance by a factor e."""
    return scales.fluid_price(scenario) / queue_weight / scenario.max_rate
