"""Control variates for Markov channels: the ages of schedules that ignore the hidden states.

A few long outages make most of a run's noise. These ages rise and fall with them, whatever the
policy does, and their mean is known exactly. The states are looked at only every few slots.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from aoi_gym.core.channel_state import Channels
from aoi_gym.core.network import hidden_states
from aoi_gym.core.state import Sim, isolated
from aoi_gym.model import scales
from aoi_gym.model.channels.markov import MarkovChannel
from aoi_gym.model.channels.trace import Trace
from aoi_gym.model.scenario import Scenario
from aoi_gym.support.compiling.jit import inline, unsigned
from aoi_gym.support.types import Array, Floats

_RATE_FACTORS = (1, 4)  # of the schedules, against the randomized policy
_COLUMNS = 1 + len(_RATE_FACTORS)  # the first counts the budget that bad links burn
_GAIN, _KEEP, _KEEP_IF_BACK, _START = range(4)


class OutageControls(NamedTuple):
    """At each look, an age becomes `gain + keep * age`."""

    table: Floats  # [source, state, _GAIN etc., column]
    means: Floats  # per column, of the sum over sources
    ages: Floats  # [lane, source, column]
    seen: Array  # each path at the last look


@inline
def note_outages(
    sim: Sim, channels: Any, outages: OutageControls | None, controls: Floats, first: int
) -> None:
    """Add the ages, less their means, to the columns of `controls` from `first` on."""
    if outages is None:
        return
    for lane in range(len(sim.lanes)):
        for n in range(len(sim.sources)):
            if channels.chains[n].trace_length > 0:
                continue
            hidden_states.loss_chance(channels, lane, n, sim.lanes[lane].slot)  # moves the chain
            path, seen, ages = channels.paths[lane, n], outages.seen[lane, n], outages.ages[lane, n]
            # To miss a short break in an outage would add rare, large errors.
            is_back = path.state == seen.state and path.until != seen.until
            seen.state, seen.until = path.state, path.until
            row = outages.table[n, unsigned(path.state)]
            for k in range(_COLUMNS):
                ages[k] = row[_GAIN, k] + row[_KEEP_IF_BACK if is_back else _KEEP, k] * ages[k]
                controls[lane, first + k] += ages[k]
        for k in range(_COLUMNS):
            controls[lane, first + k] -= outages.means[k]


def allocate_outage_controls(
    scenario: Scenario, channels: Channels | None, stride: int
) -> OutageControls | None:
    """For lanes at the start of an episode. None if no source has a Markov channel with memory."""
    if channels is None:
        return None
    table, means = _tables(scenario, channels.states.shape[1], stride)
    is_trace = channels.chains["trace_length"][: scenario.num_sources] > 0
    states = np.where(is_trace, 0, channels.paths["state"])
    ages = table[np.arange(scenario.num_sources), states, _START]
    return (
        OutageControls(table, means, isolated(ages), isolated(channels.paths))
        if means.any()
        else None
    )


@functools.lru_cache(maxsize=8)
def _tables(scenario: Scenario, states: int, stride: int) -> tuple[Floats, Floats]:
    table, means = np.zeros((scenario.num_sources, states, 4, _COLUMNS)), np.zeros(_COLUMNS)
    rates = np.minimum(np.outer(scales.randomized_rates(scenario), _RATE_FACTORS), 1)
    for n, channel in enumerate(scenario.channel or ()):
        if channel is None or isinstance(channel, Trace) or not channel.has_memory:
            continue
        rows = table[n, : len(channel.law.errors)]
        rows[:, _GAIN, 0] = rows[:, _START, 0] = channel.law.errors
        for k, rate in enumerate(rates[n].tolist(), 1):
            rows[:, :, k] = _schedule(channel.law, rate, stride)
            rows[:, (_GAIN, _START), k] *= scenario.weights[n]
        means += np.array(channel.law.stationary) @ rows[:, _START]
    return table, means


@functools.lru_cache(maxsize=256)
def _schedule(law: MarkovChannel, rate: float, stride: int) -> Floats:
    """Each state's row, for a source of weight 1 that is served with this chance in every slot.

    An age starts at its mean given the state, and so has its long-run mean from the first look on.
    """
    moves, shares = np.array(law.transitions), np.array(law.stationary)
    # Just under 1, for a link that looks dead at every look.
    missed = (1 - rate * (1 - np.array(law.errors))) * (1 - 1e-8)
    keep, stayed = missed**stride, np.diag(moves) ** stride
    between = np.linalg.matrix_power(moves, stride)
    back = np.maximum(np.diag(between) - stayed, 0)
    back_and_missed = np.diag(np.linalg.matrix_power(moves * missed, stride)) - stayed * keep
    keep_if_back = np.clip(back_and_missed / np.where(back > 1e-12, back, np.inf), 0, 1)
    carried = between * keep + np.diag(back * (keep_if_back - keep))
    joint = np.linalg.solve(np.eye(len(moves)) - carried.T, shares)
    start = joint / np.where(shares > 0, shares, 1)
    return np.column_stack([np.ones(len(moves)), keep, keep_if_back, start])
