"""The records of channels with memory, beside those of `state`."""

import functools
from typing import NamedTuple

import numpy as np

from aoi_gym.core.learning_state import STRIDE as STRIDE
from aoi_gym.core.learning_state import Learning, allocate_learning
from aoi_gym.core.learning_state import record as record
from aoi_gym.model import scales
from aoi_gym.model.channels.markov import MarkovChannel, padded
from aoi_gym.model.channels.trace import Trace
from aoi_gym.model.scenario import Scenario
from aoi_gym.support.checks import counted
from aoi_gym.support.compiling.linking import passed_whole
from aoi_gym.support.limits import check_memory
from aoi_gym.support.types import Array, Bools, Floats

_UNUSED = MarkovChannel.independent(0)

CHAIN = record(
    law="u8",
    trace_start="i8",
    trace_length="i8",  # 0 for a Markov channel
    retry_slots="i8",  # between the failed attempts that a steady start imagines
    silent_if_delivered="f8",  # the chance of silence, relative to that after a loss
    told="u8",  # the row of the chain that the access point believes in
    filtered="?",  # a filter that is not exact is needed only if someone looks at it
    has_memory="?",
    exact="?",  # whether the filter's age is the true one's expectation
)
STATE = record(
    error="f8",
    share="f8",  # of all slots, in the long run
    log_stay="f8",  # of the chance of being in this state in the next slot too
)
PATH = record(
    state="i8",  # or a trace's offset
    until="f8",  # the first slot of the next state
    counter="u8",
)


def _filter_record(count: int) -> np.dtype[np.void]:
    """K is part of the type, so that loops over states unroll. Two states fill one cache line."""
    return record(
        slot="i8",  # that the chances are for
        birth="f8",  # of the last packet sent
        lag="f8",  # the sum of `lags`
        law="u8",
        chances=("f8", (count,)),
        lags=("f8", (count,)),
    )


@passed_whole()
class Channels(NamedTuple):
    """All chains have K states: 2, 4, 8 or 16. A smaller one is padded with unreachable states."""

    chains: Array  # CHAIN, per source, and then again if the access point is told otherwise
    states: Array  # STATE, per law and state
    exits: Floats  # [law, from, to]: the cumulative chances of the state that comes next
    powers: Floats  # [law, k, to, from]: the transitions over k slots, for k up to STRIDE
    successes: Floats  # [law, k, from]: the chance of getting through k slots later
    retries: Floats  # [chain, to, from]: the transitions from one imagined attempt to the next
    entries: Bools  # all traces, end to end
    paths: Array  # PATH, per lane and source
    settled: Array  # a filter per lane and source, as of the last feedback that was due
    current: Array  # and as of the last transmission
    follows: Array  # beside `Sim.log`: the slots until that source's next transmission
    forecasts: Floats  # room for one lane's
    scratch: Array  # one more filter
    learning: Learning | None = None  # if a filter runs on an unknown link


def allocate_channels(
    scenario: Scenario, lanes: int, ring: int, watched: bool, assumed: Scenario | None = None
) -> Channels:
    """`watched` says that the filter is observed or drawn."""
    chains, states, *tables = _tables(scenario, watched, assumed)
    cells, count, told = (lanes, scenario.num_sources), states.shape[1], assumed or scenario
    check_memory(
        f"{counted(lanes, 'env')} with filters of {count} states for N = {scenario.num_sources:,}",
        lanes * (scenario.num_sources * (256 + 64 * count) + 24 * ring * scenario.max_per_slot),
    )
    learning = allocate_learning(told, lanes) if watched and told.has_unknown else None
    if learning is not None:
        states = np.concatenate([states, np.zeros((len(learning.links), count), STATE)])
    exits, powers, successes, retries, entries = tables
    return Channels(
        *(chains, states, exits, powers, successes, retries, entries),
        paths=np.zeros(cells, PATH),
        settled=np.zeros(cells, _filter_record(count)),
        current=np.zeros(cells, _filter_record(count)),
        follows=np.zeros((ring, lanes * scenario.max_per_slot), np.int32),
        forecasts=np.zeros((3, scenario.num_sources)),
        scratch=np.zeros(1, _filter_record(count)),
        learning=learning,
    )


def _chain_laws(scenario: Scenario, with_traces: bool) -> list[MarkovChannel]:
    """Each source's law. A trace's is fitted only if it is asked for."""
    channels = scenario.channel or (None,) * scenario.num_sources
    return [
        _UNUSED if isinstance(channel, Trace) and not with_traces else (channel or law).law
        for channel, law in zip(channels, scenario.replace(channel=None).laws(), strict=True)
    ]


@functools.lru_cache(maxsize=8)
def _tables(scenario: Scenario, watched: bool, assumed: Scenario | None) -> tuple[Array, ...]:
    """What all batches of a scenario share, and never write to."""
    sources = scenario.num_sources
    channels = scenario.channel or (None,) * sources
    traces = dict.fromkeys((channel for channel in channels if isinstance(channel, Trace)), 0)
    own = _chain_laws(scenario, watched and assumed is None)
    own += assumed.laws() if assumed else ()
    laws = {law: number for number, law in enumerate(dict.fromkeys(own))}
    count = max(2, 1 << (max(len(law.errors) for law in laws) - 1).bit_length())
    check_memory(
        f"{len(laws):,} different channels of {count} states and {len(traces):,} traces",
        24 * STRIDE * len(laws) * count**2 + 2 * sum(len(trace.delivered) for trace in traces),
    )

    chains, used = np.zeros(len(own), CHAIN), 0
    for trace in traces:
        traces[trace], used = used, used + len(trace.delivered)
    chains["law"], chains["has_memory"] = zip(*((laws[w], w.has_memory) for w in own), strict=True)
    for chain, channel in zip(chains, channels, strict=False):
        if isinstance(channel, Trace):
            chain["trace_start"], chain["trace_length"] = traces[channel], len(channel.delivered)
            chain["has_memory"] = True
    chains["exact"] = (chains["trace_length"] == 0) & (assumed is None)
    chains["filtered"] = chains["exact"] | watched
    chains["told"][:sources] = np.arange(len(own) - sources, len(own))
    networks = filter(None, (scenario, assumed))
    chains["retry_slots"] = np.concatenate([scales.retry_interval(each) for each in networks])
    silent = scenario.feedback_error * (len(own) // sources)
    chains["silent_if_delivered"] = silent if scenario.feedback == "ack" else 1

    states = np.zeros((len(laws), count), STATE)
    states["error"], states["share"], moves = padded(list(laws), count)
    leaving = np.cumsum(moves * (1 - np.eye(count)), axis=2)
    with np.errstate(divide="ignore", invalid="ignore"):
        states["log_stay"] = np.log1p(-np.minimum(leaving[:, :, -1], 1))
        exits = leaving / leaving[:, :, -1:]
    powers = np.stack([np.broadcast_to(np.eye(count), moves.shape), moves], axis=1)
    while powers.shape[1] <= STRIDE:
        powers = np.concatenate([powers, powers[:, 1:] @ powers[:, -1:]], axis=1)
    successes = (powers * (1 - states["error"])[:, None, None, :]).sum(axis=3)
    # Attempts come up to a slot early or late, so that they cannot lock on to a periodic chain.
    jitter = np.linalg.matrix_power((np.eye(count) + moves) / 2, 2)
    pairs = list(zip(chains["law"].tolist(), chains["retry_slots"].tolist(), strict=True))
    retries = {
        (law, slots): np.linalg.matrix_power(moves[law], slots - 1) @ jitter[law]
        for law, slots in set(pairs)
    }
    return (
        chains,
        states,
        exits,
        np.ascontiguousarray(powers.swapaxes(2, 3)),
        successes,
        np.ascontiguousarray([retries[pair].T for pair in pairs]),
        np.concatenate([np.zeros(0, np.bool_), *(trace.delivered for trace in traces)]),
    )
