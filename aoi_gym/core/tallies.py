"""What a measured run adds up: its ages, and its luck.

Each column of luck has mean zero under every policy, so a run's AoI can be regressed on them:

- a transmission's NACK and its ACK, each less its chance, times three measures of the stake;
- the local ages, less their mean;
- on Markov channels, what the hidden states would do to a blind schedule, less its mean.

A queue answers luck slowly, and so carries some of it into the measured slots and some out of them.
`Tallies.faded` follows the sums with that delay.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from aoi_gym.core import paths
from aoi_gym.core.links import Channels, record
from aoi_gym.core.state import ACK, NACK, Sim, isolated
from aoi_gym.model import scales
from aoi_gym.model.options import Options
from aoi_gym.model.scenario import Scenario
from aoi_gym.model.traces.trace import Trace
from aoi_gym.support.jit import index, inline
from aoi_gym.support.types import Array, Floats

GLANCE = 8  # slots between looks at arrivals and hidden states, which matter only if they are slow
NACKS, ACKS, WAITS, OUTAGES = 0, 3, 6, 7  # the first column of each kind of luck
_EAGERNESS = (1, 4)  # of the blind schedules, against the randomized policy

ODDS = record(
    ack_if_delivered="f8",
    nack_if_lost="f8",
    wait="f8",  # the mean local age at the last glance
    steady_wait="f8",
    wait_decay="f8",  # of the gap between the two, from glance to glance
)


class Blind(NamedTuple):
    """Per source and schedule, an age that moves as `gain + keep * age` at each glance."""

    gain: Floats  # [source, schedule, state]
    keep: Floats
    means: Floats  # per schedule, of the sum over sources
    ages: Floats  # [lane, source, schedule]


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
        _note_outages(sim, sim.channels, tallies.blind, tallies.luck)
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


@inline
def _note_outages(sim: Sim, channels: Any, blind: Blind | None, luck: Floats) -> None:
    if blind is None:
        return
    for lane in range(len(sim.lanes)):
        for n in range(len(sim.sources)):
            if channels.chains[n].trace_length > 0:
                continue
            paths.loss_chance(channels, lane, n, sim.lanes[lane].slot)  # which moves the chain
            state, ages = index(channels.paths[lane, n].state), blind.ages[lane, n]
            for k in range(len(ages)):
                ages[k] = blind.gain[n, k, state] + blind.keep[n, k, state] * ages[k]
                luck[lane, OUTAGES + k] += ages[k]
        for k in range(len(blind.means)):
            luck[lane, OUTAGES + k] -= blind.means[k]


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
    blind = _blind(scenario, sim.channels)
    luck = np.zeros((lanes, OUTAGES + (0 if blind is None else len(blind.means))))
    fading = -math.expm1(-GLANCE / relaxation_slots(scenario, options.queue_weight))
    ages = np.zeros((2, lanes))
    return Tallies(isolated(ages), isolated(luck), isolated(luck), fading, isolated(odds), blind)


def relaxation_slots(scenario: Scenario, queue_weight: float) -> float:
    """About the slots in which DPP's queue forgets a disturbance by a factor e."""
    return scales.fluid_price(scenario) / queue_weight / scenario.max_rate


def _blind(scenario: Scenario, channels: Channels | None) -> Blind | None:
    if channels is None or (tables := _blind_tables(scenario, channels.states.shape[1])) is None:
        return None
    gain, keep, means, starts = tables
    states = np.where(channels.chains["trace_length"] > 0, 0, channels.paths["state"])
    return Blind(gain, keep, means, isolated(starts[np.arange(scenario.num_sources), :, states]))


@functools.lru_cache(maxsize=8)
def _blind_tables(scenario: Scenario, states: int) -> tuple[Floats, Floats, Floats, Floats] | None:
    """Also each age's mean given the state. Started there, it has its long-run mean throughout."""
    gain, keep, starts = np.zeros((3, scenario.num_sources, len(_EAGERNESS) + 1, states))
    means = np.zeros(len(_EAGERNESS) + 1)
    rates = np.minimum(np.outer(scales.randomized_rates(scenario), _EAGERNESS), 1)
    for n, channel in enumerate(scenario.channel or ()):
        if channel is None or isinstance(channel, Trace) or not channel.has_memory:
            continue
        errors, shares = np.array(channel.law.errors), np.array(channel.law.stationary)
        size = len(errors)
        # The first has no memory: it counts the budget that a bad link burns, whatever its weight.
        gain[n, 0, :size], gain[n, 1:, :size] = errors, scenario.weights[n]
        # The age of a link that looks dead at every glance must not grow without bound.
        keep[n, 1:, :size] = (1 - np.outer(rates[n], 1 - errors)) ** GLANCE * (1 - 1e-7)
        back = np.linalg.matrix_power(np.array(channel.law.transitions), GLANCE).T
        system = np.eye(size) - keep[n, :, :size, None] * back
        joint = np.linalg.solve(system, (gain[n, :, :size] * shares)[..., None])[..., 0]
        starts[n, :, :size] = joint / np.where(shares > 0, shares, 1)
        means += joint.sum(axis=1)
    return (gain, keep, means, starts) if means.any() else None
