"""The records of channels with memory, beside those of `state`."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from aoi_gym.model import scales
from aoi_gym.model.channels import MarkovChannel, padded
from aoi_gym.model.scenario import Scenario
from aoi_gym.model.traces.trace import Trace
from aoi_gym.support.checks import counted
from aoi_gym.support.limits import check_memory
from aoi_gym.support.types import Array, Bools, Floats

STRIDE = 128  # the most slots that one look-up carries a filter over


def record(**fields: DTypeLike) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


CHAIN = record(
    law="u8",
    trace_start="i8",
    trace_length="i8",  # 0 for a Markov channel
    retry_slots="i8",  # between the failed attempts that a steady start imagines
    silent_if_delivered="f8",  # the chance of silence, relative to that after a loss
    filtered="?",  # a trace needs its filter only if someone looks at it
    has_memory="?",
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


class Channels(NamedTuple):
    """All chains have K states: 2, 4, 8 or 16. A smaller one is padded with unreachable states."""

    chains: Array  # CHAIN, per source
    states: Array  # STATE, per law and state
    exits: Floats  # [law, from, to]: the cumulative chances of the state that comes next
    powers: Floats  # [law, k, to, from]: the transitions over k slots, for k up to STRIDE
    successes: Floats  # [law, k, from]: the chance of getting through k slots later
    retries: Floats  # [source, to, from]: the transitions from one imagined attempt to the next
    entries: Bools  # all traces, end to end
    paths: Array  # PATH, per lane and source
    settled: Array  # a filter per lane and source, as of the last feedback that was due
    current: Array  # and as of the last transmission
    follows: Array  # beside `Sim.log`: the slots until that source's next transmission
    forecasts: Floats  # room for one lane's
    scratch: Array  # one more filter


def allocate_channels(scenario: Scenario, lanes: int, ring: int, watched: bool) -> Channels:
    """`watched` says that the filter is observed or drawn."""
    tables = _tables(scenario, watched)
    cells, count = (lanes, scenario.num_sources), tables[1].shape[1]
    check_memory(
        f"{counted(lanes, 'env')} with filters of {count} states for N = {scenario.num_sources:,}",
        lanes * (scenario.num_sources * (256 + 64 * count) + 24 * ring),
    )
    return Channels(
        *tables,
        paths=np.zeros(cells, PATH),
        settled=np.zeros(cells, _filter_record(count)),
        current=np.zeros(cells, _filter_record(count)),
        follows=np.zeros((ring, lanes), np.int32),
        forecasts=np.zeros((3, scenario.num_sources)),
        scratch=np.zeros(1, _filter_record(count)),
    )


@functools.lru_cache(maxsize=8)
def _tables(
    scenario: Scenario, watched: bool
) -> tuple[Array, Array, Floats, Floats, Floats, Floats, Bools]:
    """What all batches of a scenario share, and never write to."""
    channels = scenario.channel or (None,) * scenario.num_sources
    traces = dict.fromkeys((channel for channel in channels if isinstance(channel, Trace)), 0)
    unused = MarkovChannel.independent(0)
    own = [
        unused if channel in traces and not watched else channel.law if channel else law
        for channel, law in zip(channels, scenario.replace(channel=None).laws(), strict=True)
    ]
    laws = {law: number for number, law in enumerate(dict.fromkeys(own))}
    count = max(2, 1 << (max(len(law.errors) for law in laws) - 1).bit_length())
    check_memory(
        f"{len(laws):,} different channels of {count} states and {len(traces):,} traces",
        24 * STRIDE * len(laws) * count**2 + 2 * sum(len(trace.delivered) for trace in traces),
    )

    chains, used = np.zeros(scenario.num_sources, CHAIN), 0
    for trace in traces:
        traces[trace], used = used, used + len(trace.delivered)
    for chain, channel, law in zip(chains, channels, own, strict=True):
        chain["law"], chain["filtered"] = laws[law], law is not unused
        chain["has_memory"] = channel is not None and channel.has_memory
        if isinstance(channel, Trace):
            chain["trace_start"], chain["trace_length"] = traces[channel], len(channel.delivered)
    chains["retry_slots"] = scales.retry_interval(scenario)
    chains["silent_if_delivered"] = scenario.feedback_error if scenario.feedback == "ack" else 1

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
