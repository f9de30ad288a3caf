"""How long runs are, and how many, where that is left to us.

The lengths follow from the scenario and the kind of policy, never from a clock, so they repeat.
"""

import functools
import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from aoi_gym.core.measuring.tallies import relaxation_slots
from aoi_gym.evaluation.lengths.rare_states import MOST_SKEWNESS, runs_to_meet
from aoi_gym.model import scales
from aoi_gym.model.channels.markov import Channel
from aoi_gym.model.channels.trace import Trace
from aoi_gym.model.fields.kinds import recording_lengths
from aoi_gym.model.scenario import Scenario

STRETCHES = 20  # that each run is cut into, at least
_BRIEF_SLOTS, _BRIEF_RUNS = 20_000, 256
_LONG_SLOTS, _LONG_RUNS = 1_000_000, 10
_FEWEST_BRIEF_RUNS = 16
_PYTHON_SLOTS = 200_000  # the most for a policy that is called slot by slot
_RELAXATIONS = 6
_MOST_TRANSMISSIONS = 20_000  # in a first warm-up
_LEARNING_TRANSMISSIONS = 2080  # per source
_MOST_PLAYED = 3e9  # slots of the paper's network, in all runs that we have lengthened
_MOST_PYTHON_RUNS = 1024
_MOST_RUNS = 10_000  # to meet rare states


class Lengths(NamedTuple):
    slots: int
    runs: int
    warmup: int


def default_warmup(
    scenario: Scenario, queue_weight: float = 1.0, compiled: bool = True, slots: int | None = None
) -> int:
    """The first warm-up to try: long beside the ages, the channel's memory and DPP's queue."""
    queue = _RELAXATIONS * relaxation_slots(scenario, queue_weight)
    most = max(_MOST_TRANSMISSIONS, 400 * scenario.num_sources) / scenario.max_rate
    if queue > most:
        # It will be hastened, and need place the queue no more exactly than the runs measure.
        queue = min(most, max(most / 5, slots or most))
    wanted = max(1200 / scenario.max_rate, queue, 10 * _cycle(scenario))
    return _thousands(min(wanted, longest(scenario, compiled)))


def learning_slots(scenario: Scenario, compiled: bool) -> int:
    """The warm-up in which the filter learns unknown links: 50,000 slots on the paper's network."""
    wanted = _LEARNING_TRANSMISSIONS * scenario.num_sources / scenario.max_rate
    return _thousands(min(wanted, longest(scenario, compiled)))


def is_slow(scenario: Scenario, queue_weight: float, warmup: int) -> bool:
    """Whether DPP's queue would need a longer warm-up than this to settle by itself."""
    return _RELAXATIONS * relaxation_slots(scenario, queue_weight) > warmup


def default_lengths(
    scenario: Scenario,
    queue_weight: float = 1.0,
    compiled: bool = True,
    *,
    brief: bool = True,
    slots: int | None = None,
    runs: int | None = None,
    warmup: int | None = None,
) -> Lengths:
    """Fill in those that are None.

    `brief` gives many short runs, which suit any policy, since one in Python costs about the same
    for one run as for a batch. Otherwise there are a few long ones, for a compiled policy.
    """
    runs_given, all_given = runs is not None, slots is not None and warmup is not None
    if warmup is None:
        warmup = default_warmup(scenario, queue_weight, compiled, slots)
    if slots is None:
        # V has no say here, so that policies that differ in it get runs of one length.
        wanted = max(default_warmup(scenario), 50 * _cycle(scenario), 4 * _trace_slots(scenario))
        least = _BRIEF_SLOTS if brief else max(_BRIEF_SLOTS, _LONG_SLOTS / _cost(scenario))
        slots = _thousands(max(least, min(wanted, longest(scenario, compiled))))
    if runs is None and brief:
        played = (slots + default_warmup(scenario, 1.0, compiled, slots)) * _cost(scenario)
        affordable = round(_BRIEF_RUNS * (_BRIEF_SLOTS + 3000) / played)
        fewest = _FEWEST_BRIEF_RUNS * (4 if not compiled and slots >= _PYTHON_SLOTS else 1)
        runs = _BRIEF_RUNS if all_given else min(_BRIEF_RUNS, max(fewest, affordable))
    lengths = Lengths(slots, runs or _LONG_RUNS, warmup)
    return lengths if runs_given else meeting_rare_states(lengths, scenario)


def meeting_rare_states(lengths: Lengths, scenario: Scenario) -> Lengths:
    """With as many runs as a channel's rare states need, unless that is far too much work."""
    slots, runs, warmup = lengths
    most = min(_MOST_RUNS, int(_MOST_PLAYED / ((slots + warmup) * _cost(scenario))))
    if runs_to_meet(scenario, slots, MOST_SKEWNESS) > most:
        return lengths
    return lengths._replace(runs=max(runs, min(runs_to_meet(scenario, slots), most)))


def longest(scenario: Scenario, compiled: bool) -> int:
    """The most slots that we give to a first warm-up, or to a run after it."""
    return max(_PYTHON_SLOTS, _thousands(8e6 / _cost(scenario))) if compiled else _PYTHON_SLOTS


def lengthened(
    lengths: Lengths, times: float, scenario: Scenario, compiled: bool, left_open: Collection[str]
) -> Lengths | None:
    """So many times the work, or as near as we allow. None if that is too little to be of use."""
    slots, runs, warmup = lengths
    times = min(times, _MOST_PLAYED / (runs * (slots + warmup) * _cost(scenario)))
    if not compiled:  # for which more runs cost far less than longer ones
        times = min(times, _MOST_PYTHON_RUNS / runs if "runs" in left_open else 1)
    if "slots" not in left_open or times < 1.5:
        return None
    if not compiled:
        return Lengths(slots, round(times * runs), warmup)
    warmup = _thousands(times * warmup) if "warmup" in left_open else warmup
    return Lengths(_thousands(times * slots), runs, warmup)


def marks_of(lengths: Lengths) -> list[int]:
    """The slots at which the stretches begin, and the last ends."""
    slots, runs, warmup = lengths
    count = STRETCHES * math.ceil(8 / runs) if slots >= STRETCHES else slots
    if runs == 1 or slots < 4 * count:
        cuts = [slots * part // count for part in range(count + 1)]
    else:
        # Uneven, so as not to keep step with a timetable.
        shifts = np.random.default_rng(0).uniform(-0.3, 0.3, count - 1)
        cuts = [0, *map(int, (np.arange(1, count) + shifts) * slots / count), slots]
    return [warmup + cut for cut in sorted(set(cuts))]


def sample_marks(marks: list[int]) -> list[int]:
    """The positions of the marks that cut a single run into its samples."""
    slots = marks[-1] - marks[0]
    count = min(STRETCHES, slots)
    return [marks.index(marks[0] + slots * part // count) for part in range(count + 1)]


def memory_slots(scenario: Scenario) -> float:
    """The longest that any channel or traffic remembers."""
    channels = {channel for channel in scenario.channel or () if channel and channel.has_memory}
    channels |= {
        own.as_channel for own in set(scenario.traffic or ()) if own and own.kind != "periodic"
    }
    return max(map(channel_memory, channels), default=0.0)


@functools.lru_cache(maxsize=64)
def channel_memory(channel: Channel) -> float:
    if not isinstance(channel, Trace):
        return channel.law.memory_slots
    # Its longest outage, or its autocorrelation time by batch means. A fit would take far longer.
    delivered = channel.delivered
    outage = np.diff(np.flatnonzero(np.tile(delivered, 2))).max()
    means = [part.mean() for part in np.array_split(delivered, min(STRETCHES, len(delivered)))]
    variance = max(channel.mean_error * (1 - channel.mean_error), 1e-12)
    return float(max(outage, np.var(means) / variance * len(delivered) / STRETCHES / 2))


def _cycle(scenario: Scenario) -> float:
    """About the slots after which the ages have forgotten their past."""
    given = scenario.arrays()
    cycles = scales.delivery_interval(scenario) + scales.longest_wait(scenario)
    # A source of little weight has a long cycle, and little effect on the figure.
    return float(min(cycles.max(), 10 * given.weights @ cycles)) + memory_slots(scenario)


def _trace_slots(scenario: Scenario) -> int:
    lengths = recording_lengths(scenario.channel, scenario.traffic)
    return min(max(lengths, default=0), _LONG_SLOTS // 4)


def _cost(scenario: Scenario) -> float:
    """Of a slot, against one of the paper's network. Smaller ones get no more slots than it."""
    return max(1.0, (scenario.num_sources + 12) / 24)


def _thousands(slots: float) -> int:
    return 1000 * math.ceil(slots / 1000 - 1e-9)
