"""The price of a transmission on unknown links, where no pilot run can find it beforehand.

A priced rule serves a source only if its index exceeds the price. The price must make it spend its
budget of ρ (`max_rate`) transmissions a slot, on links whose losses it is still learning. The price
queue counts what it has overspent: it rises by 1 with each transmission, and falls by ρ in each
slot. It starts far above 0, so that it counts underspending too.

A proportional-integral controller sets the logarithm of the price to level + error. The error rises
only slowly with the queue, so that the policy can overspend during an outage and pay that back
later. The level integrates the error, and so comes to the price that spends the budget. It leaves
out a dead band, since a level that followed each outage would cut the lending short. The first
guess may be far off, so both gains start high, and fall as 1 / time until they reach their lasting
values, as in the stochastic approximation of Robbins and Monro.

The price that is needed can be far from the level at the start, while a link is silent, and when
a source leaves or returns. At those times a sliding window of slots is watched too. A barrier then
adds to the error, steeply as the window's spending nears 5% over or under its budget.

The numbers here were chosen, and not fitted. A time is given as ρ times its slots, so that it holds
at any rate: a time of 4,000 has 4,000 / ρ slots.
"""

import numpy as np

from aoi_gym.support.compiling.jit import inline
from aoi_gym.support.types import Floats

# The controller. A slower one has more to lend in an outage, but takes longer to find the price.
TARGET_QUEUE = 6000.0  # the length of the price queue at which the error is 0
_E_FOLD = 2000.0  # the rise in that queue which multiplies the price by e
_INTEGRAL_TIME = 4000.0  # the time in which an error of 1 adds 1 to the level
_SEARCH_TIME = 8000.0  # the time at which the gains have fallen to those two
_HEAD_START = 250.0  # is added to the time, so that the first gains are 32 times the last
# A lone source's rate is a staircase in the price, on whose flat steps the queue drifts for long.
# So N sources keep gains of this over N² times the lasting ones, where that is more.
_LONE_GAIN = 8.0
_DEAD_BAND = 0.75  # of the error: this much is not integrated, unless windows are watched
_MOST_INTEGRATED = TARGET_QUEUE / _E_FOLD  # of the error, so that the level does not wind up
_LARGEST_ERROR, _HIGHEST_LEVEL = 20.0, 70.0  # these only keep the price finite

# The barrier is slope · x + height · x^power, where x is the window's spending over its budget, in
# allowances. It multiplies the price by 1.05 at half an allowance, by 12 at one, and by 10⁹ at
# 5% of the window. The power is odd, so that underspending lowers the price, until x is cut off.
_WINDOW_SLOTS = 10_000
_SHORTEST_WINDOW, LONGEST_WINDOW = 100.0, 5000.0  # as times. 5% of less would be a few packets
_ALLOWANCE_PERCENT = 4.1  # of the window, which leaves the barrier room to act before 5%
_BARRIER_SLOPE, _BARRIER_HEIGHT, _BARRIER_POWER = 0.1, 2.4, 11
_MOST_EXCESS = 1.25  # of x, either way: the barrier's factor stays within e^±28
_SAMPLES = 100  # how often in a window the spending is noted

SILENCE_WATCHED = 0.4  # of a window. It is under half, since a link's first loss is heard late
_FIRST_WATCH = 10_000.0  # the time watched at the start, and at least after sources change
_WATCH_PER_DEAD = 3  # the time for which windows stay watched, per time of such a silence

# The time after which the price has settled, whatever the number of sources. By then 96% of the
# dead band is left out. With four sources on `blockage`, half of this time left the AoI 0.15% too
# low, and three times as long changed it by less than its interval of 0.1%.
SETTLING_TIME = 5 * _FIRST_WATCH

# The cells of the controller's memory.
LEVEL = 0  # a logarithm of the price over its first guess
_TIME = 1
_OVERSPENT = 2  # the transmissions so far, less their budget
_WATCH_LEFT = 3  # the time for which windows are still to be watched
_ABSENT = 4  # how many sources have left
_WITH_ALL = 5  # the logarithm of the price when the first of them left
_LEAST_GAIN = 6
_PAST = 7  # from here on, a ring of what was overspent, from one window ago until now
CELLS = _PAST + _SAMPLES + 1


def first_cells(num_sources: int) -> Floats:
    cells = np.zeros(CELLS)
    cells[_LEAST_GAIN] = max(_LONE_GAIN / num_sources**2, 1.0)
    cells[_WATCH_LEFT] = _FIRST_WATCH
    return cells


@inline
def window_at(max_rate: float) -> float:
    """The window as a time, which is also its budget. It has 10,000 slots at most rates."""
    return min(max(_WINDOW_SLOTS * max_rate, _SHORTEST_WINDOW), LONGEST_WINDOW)


@inline
def correction(cells: Floats, queue: float, max_rate: float, lowest: float, always: bool) -> float:
    """Move the level on by a slot, and give what is added to it in the logarithm of the price.

    The level stays above `lowest`. With `always`, windows are watched at all times.
    """
    gain = max(_SEARCH_TIME / (cells[_TIME] + _HEAD_START), cells[_LEAST_GAIN])
    error = gain * (queue - TARGET_QUEUE) / _E_FOLD
    integrated = _clipped(error, _MOST_INTEGRATED)
    barrier = 0.0
    if always or cells[_WATCH_LEFT] > 0:
        barrier = _window_barrier(cells, max_rate)
    else:
        integrated -= _clipped(integrated, _DEAD_BAND) * _share_left_out(cells[_TIME])
    level = cells[LEVEL] + gain * (integrated + barrier) * max_rate / _INTEGRAL_TIME
    cells[LEVEL] = min(max(level, lowest), _HIGHEST_LEVEL)
    return float(min(error, _LARGEST_ERROR) + barrier)


@inline
def note_spending(cells: Floats, sent: int, max_rate: float) -> None:
    """End a slot in which so many transmissions were sent."""
    cells[_OVERSPENT] += sent - max_rate
    cells[_TIME] += max_rate
    cells[_WATCH_LEFT] = max(cells[_WATCH_LEFT] - max_rate, 0.0)
    cells[_sample(cells, max_rate, 0)] = cells[_OVERSPENT]


@inline
def watch_dead_link(cells: Floats, max_rate: float, always: bool) -> None:
    """Watch on, for a link that has been silent for `SILENCE_WATCHED` or longer.

    A window that began when the link died has half of its slots left, in which to make up for the
    first half. Earlier windows need not hold. So their samples are replaced by a line that starts
    at today's spending, which spreads that correction evenly.
    """
    if cells[_WATCH_LEFT] <= 0 and not always:
        half = _SAMPLES // 2
        halfway = cells[_sample(cells, max_rate, half)]
        for older in range(1, half + 1):
            rise = (cells[_OVERSPENT] - halfway) * older / half
            cells[_sample(cells, max_rate, half + older)] = halfway + rise
    cells[_WATCH_LEFT] += (1 + _WATCH_PER_DEAD) * max_rate  # `note_spending` takes one back


@inline
def watch_if_sources_change(cells: Floats, absent: int, queue: float, max_rate: float) -> None:
    """Start a new window, and watch it, if the number of sources that have left changes.

    The price sinks while they are away. Each that returns takes its part of the way back at once.
    """
    if absent == cells[_ABSENT]:
        return
    log_price = cells[LEVEL] + _clipped((queue - TARGET_QUEUE) / _E_FOLD, _MOST_INTEGRATED)
    if cells[_ABSENT] == 0:
        cells[_WITH_ALL] = log_price
    elif absent < cells[_ABSENT]:
        share_returned = 1 - absent / cells[_ABSENT]
        cells[LEVEL] += share_returned * (cells[_WITH_ALL] - log_price)
    cells[_ABSENT] = absent
    # What was saved while a source was away can be spent at one allowance in each window.
    saved = max(TARGET_QUEUE - queue, 0.0)
    spending_time = saved / _allowance(max_rate) * window_at(max_rate)
    cells[_WATCH_LEFT] = max(cells[_WATCH_LEFT], _FIRST_WATCH + spending_time)
    cells[_PAST:CELLS] = cells[_OVERSPENT]


@inline
def _share_left_out(time: float) -> float:
    """The share of the dead band that is not integrated. It rises from 0 after the first watch.

    The price that is needed keeps moving while slow links are learnt. A level that stood still at
    once would let the policy overspend by up to 0.5% for as long as that takes.
    """
    return 1.0 - (_FIRST_WATCH / max(time, _FIRST_WATCH)) ** 2


@inline
def _sample(cells: Floats, max_rate: float, back: int) -> int:
    """Give the cell of the ring that was written so many samples ago."""
    count = int(cells[_TIME] * (_SAMPLES / window_at(max_rate)))
    return _PAST + (count - back) % (_SAMPLES + 1)


@inline
def _window_barrier(cells: Floats, max_rate: float) -> float:
    window_ago = cells[_sample(cells, max_rate, _SAMPLES)]
    excess = _clipped((cells[_OVERSPENT] - window_ago) / _allowance(max_rate), _MOST_EXCESS)
    return float(_BARRIER_SLOPE * excess + _BARRIER_HEIGHT * excess**_BARRIER_POWER)


@inline
def _allowance(max_rate: float) -> float:
    return _ALLOWANCE_PERCENT * window_at(max_rate) / 100


@inline
def _clipped(value: float, largest: float) -> float:
    return min(max(value, -largest), largest)
