"""The default warm-up, length and number of runs.

A warm-up must outlast the slowest thing in the scenario: the ages, the channels' memory or DPP's
queue. A run must span many such times. Both are capped, so that an evaluation takes a bounded
amount of work. The lengths follow from the scenario and the kind of policy, never from a clock, so
they repeat.

The constants were chosen, to trade precision against time, unless a comment derives them. They are
only a first try: `attempts.py` plays longer runs if these prove too short.
"""

import math
from collections.abc import Collection
from typing import NamedTuple

from aoi_gym.core.measuring.tallies import relaxation_slots
from aoi_gym.evaluation.lengths.rare_states import MOST_SKEWNESS, runs_for_rare_states
from aoi_gym.evaluation.lengths.time_scales import mixing_slots
from aoi_gym.model import scales
from aoi_gym.model.fields.kinds import recording_lengths
from aoi_gym.model.scenario import Scenario
from aoi_gym.policies.unknown_links.price import SETTLING_TIME

# On the paper's network, there are either many brief runs or a few long ones.
_BRIEF_SLOTS, _BRIEF_RUNS = 20_000, 256
_LONG_SLOTS, _LONG_RUNS = 1_000_000, 10
_PAPER_WARMUP = 3000  # what `default_warmup` gives there
_PAPER_SOURCES = 12
_BRIEF_WORK = _BRIEF_RUNS * (_BRIEF_SLOTS + _PAPER_WARMUP)  # other scenarios get about as much
_FEWEST_BRIEF_RUNS = 16
_FEWEST_CAPPED_PYTHON_RUNS = 64  # more runs make up for those that `_MOST_PYTHON_SLOTS` cuts short

# A warm-up covers all of these.
_WARMUP_TRANSMISSIONS = 1200
_WARMUP_MIXING_TIMES = 10
_WARMUP_DEVICE_CYCLES = 30  # on an uplink, whose devices must first fall out of step
_WARMUP_RELAXATIONS = 6  # of DPP's queue, which leave e⁻⁶, or 0.25%, of its initial error
# A first warm-up waits for DPP's queue for the greater of these numbers of transmissions at most.
_QUEUE_TRANSMISSIONS = 20_000
_QUEUE_TRANSMISSIONS_PER_SOURCE = 400
_SHORTEST_ACCELERATED = 5  # an accelerated warm-up may be up to so many times shorter than that
# Per source, to learn unknown links. On the paper's network this rounds up to 50,000 slots, which
# is the warm-up of the suite's `unknown` track.
_LEARNING_TRANSMISSIONS = 2080

# A run covers both of these.
_RUN_MIXING_TIMES = 50
_RUN_LAPS = 4  # of the longest recording

# These limit the work. Slots of a compiled policy are counted as on the paper's network.
_MOST_COMPILED_SLOTS = 8e6  # in a first warm-up, or in a run after it
_MOST_PYTHON_SLOTS = 200_000  # likewise, for a policy that is called slot by slot
_MOST_TOTAL_SLOTS = 3e9  # in all runs together, once they have been lengthened or added to
_MOST_PYTHON_RUNS = 1024
_MOST_RARE_STATE_RUNS = 10_000
_LEAST_GROWTH = 1.5  # runs that can grow by less than this factor are not worth playing again


class Lengths(NamedTuple):
    slots: int  # that each run measures, after its warm-up
    runs: int
    warmup: int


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
    """The given lengths, with a default for each one that is None.

    `brief` gives many short runs, which suit any policy, since one in Python costs about the same
    for one run as for a batch. Otherwise there are a few long ones, for a compiled policy.
    """
    is_length_given = slots is not None and warmup is not None
    if warmup is None:
        warmup = default_warmup(scenario, queue_weight, compiled, slots)
    if slots is None:
        slots = _default_slots(scenario, compiled, brief)
    if runs is not None:
        return Lengths(slots, runs or _LONG_RUNS, warmup)
    if not brief:
        runs = _LONG_RUNS
    elif is_length_given:
        runs = _BRIEF_RUNS
    else:
        runs = _affordable_brief_runs(scenario, compiled, slots)
    return with_runs_for_rare_states(Lengths(slots, runs, warmup), scenario)


def default_warmup(
    scenario: Scenario, queue_weight: float = 1.0, compiled: bool = True, slots: int | None = None
) -> int:
    """The first warm-up to try: long beside the ages, the channel's memory and DPP's queue."""
    for_queue = queue_settling_slots(scenario, queue_weight)
    for_all_sources = _QUEUE_TRANSMISSIONS_PER_SOURCE * scenario.num_sources
    most = max(_QUEUE_TRANSMISSIONS, for_all_sources) / scenario.max_rate
    if for_queue > most:
        # It will be accelerated, and need place the queue no more exactly than the runs measure.
        for_queue = min(most, max(most / _SHORTEST_ACCELERATED, slots or most))
    for_transmissions = _WARMUP_TRANSMISSIONS / scenario.max_rate
    for_ages = _WARMUP_MIXING_TIMES * mixing_slots(scenario)
    wanted = max(for_transmissions, for_queue, for_ages)
    if scenario.collisions:
        wanted = max(wanted, _WARMUP_DEVICE_CYCLES * scales.device_cycle(scenario))
    return _whole_thousands(min(wanted, most_slots(scenario, compiled)))


def learning_slots(scenario: Scenario, compiled: bool) -> int:
    """The warm-up in which the filter learns unknown links: 50,000 slots on the paper's network."""
    wanted = _LEARNING_TRANSMISSIONS * scenario.num_sources / scenario.max_rate
    return _whole_thousands(min(wanted, most_slots(scenario, compiled)))


def price_settling_slots(scenario: Scenario) -> int:
    """The warm-up of a policy that finds its price while it plays on unknown links.

    What remains of that search is a drift too slow for the drift tests to find reliably, and yet
    larger than the estimate's interval. So the first warm-up must outlast it.
    """
    wanted = SETTLING_TIME / scenario.max_rate
    return _whole_thousands(min(wanted, most_slots(scenario, compiled=True)))


def queue_settling_slots(scenario: Scenario, queue_weight: float) -> float:
    """The slots that DPP's queue needs to settle by itself."""
    return _WARMUP_RELAXATIONS * relaxation_slots(scenario, queue_weight)


def most_slots(scenario: Scenario, compiled: bool) -> int:
    """The most slots that a first warm-up gets by default, or a run after it."""
    if not compiled:
        return _MOST_PYTHON_SLOTS
    return max(_MOST_PYTHON_SLOTS, _whole_thousands(_MOST_COMPILED_SLOTS / _slot_cost(scenario)))


def with_runs_for_rare_states(lengths: Lengths, scenario: Scenario) -> Lengths:
    """The lengths with as many runs as the channels' rare states need, if that is affordable."""
    cost_of_run = (lengths.slots + lengths.warmup) * _slot_cost(scenario)
    affordable = min(_MOST_RARE_STATE_RUNS, int(_MOST_TOTAL_SLOTS / cost_of_run))
    is_hopeless = runs_for_rare_states(scenario, lengths.slots, MOST_SKEWNESS) > affordable
    if is_hopeless:
        return lengths
    wanted = runs_for_rare_states(scenario, lengths.slots)
    return lengths._replace(runs=max(lengths.runs, min(wanted, affordable)))


def lengthened(
    lengths: Lengths, factor: float, scenario: Scenario, compiled: bool, may_grow: Collection[str]
) -> Lengths | None:
    """Lengths of `factor` times the work, or as near as is allowed. None if that gains too little.

    `may_grow` names the lengths that may change.
    """
    slots, runs, warmup = lengths
    factor = min(factor, _MOST_TOTAL_SLOTS / (runs * (slots + warmup) * _slot_cost(scenario)))
    if "slots" not in may_grow or factor < _LEAST_GROWTH:
        return None
    if compiled:
        if "warmup" in may_grow:
            warmup = _whole_thousands(factor * warmup)
        return Lengths(_whole_thousands(factor * slots), runs, warmup)
    # For a policy in Python, more runs cost far less than longer ones.
    factor = min(factor, _MOST_PYTHON_RUNS / runs)
    if "runs" not in may_grow or factor < _LEAST_GROWTH:
        return None
    return Lengths(slots, round(factor * runs), warmup)


def _default_slots(scenario: Scenario, compiled: bool, brief: bool) -> int:
    """The slots that each run measures. V has no say, so policies that differ in it get as many."""
    longest_recording = max(recording_lengths(scenario.channel, scenario.traffic), default=0)
    for_recordings = min(_RUN_LAPS * longest_recording, _LONG_SLOTS)
    for_ages = _RUN_MIXING_TIMES * mixing_slots(scenario)
    wanted = max(default_warmup(scenario), for_ages, for_recordings)
    least = _BRIEF_SLOTS if brief else max(_BRIEF_SLOTS, _LONG_SLOTS / _slot_cost(scenario))
    return _whole_thousands(max(least, min(wanted, most_slots(scenario, compiled))))


def _affordable_brief_runs(scenario: Scenario, compiled: bool, slots: int) -> int:
    """The number of runs that take about as much work as the brief ones on the paper's network."""
    warmup = default_warmup(scenario, queue_weight=1.0, compiled=compiled, slots=slots)
    affordable = round(_BRIEF_WORK / ((slots + warmup) * _slot_cost(scenario)))
    is_capped = not compiled and slots >= _MOST_PYTHON_SLOTS
    fewest = _FEWEST_CAPPED_PYTHON_RUNS if is_capped else _FEWEST_BRIEF_RUNS
    return min(_BRIEF_RUNS, max(fewest, affordable))


def _slot_cost(scenario: Scenario) -> float:
    """Roughly the work of one slot, as a multiple of that on the paper's network.

    Half of that is taken to be fixed, and half to grow with the sources. A smaller network counts
    as 1 too, so that it gets no more slots.
    """
    return max(1.0, (scenario.num_sources + _PAPER_SOURCES) / (2 * _PAPER_SOURCES))


def _whole_thousands(slots: float) -> int:
    """Round up to a multiple of 1,000, but not for a mere rounding error above one."""
    return 1000 * math.ceil(slots / 1000 - 1e-9)
