"""The price of a transmission on unknown links, where no pilot run can find it beforehand.

A priced rule serves a source only if its index exceeds the price. The price must make it spend its
budget of ρ (`max_rate`) transmissions a slot, on links whose losses it is still learning. The price
queue counts what it has overspent: it rises by 1 with each transmission, and falls by ρ in each
slot. It starts far above 0, so that it counts underspending too.

A proportional-integral controller sets the logarithm of the price to level + error. The error rises
only slowly with the queue, so that the policy can overspend during an outage and pay that back
later. The level integrates the error, and so comes to the price that spends the budget. The first
guess may be far off, so both gains start high, and fall as 1 / time until they reach their lasting
values, as in the stochastic approximation of Robbins and Monro.

The price that is needed can be far from the level at the start, while a link seems dead, and when
a source leaves or returns. At those times a sliding window of slots is watched too. A barrier then
adds to the error, steeply as the window's spending nears 5% over or under its budget.

The numbers here were chosen, and not fitted. A time is given as ρ times its slots, so that it holds
at any rate: a window of 5,000 has 5,000 / ρ slots.
"""

import numpy as np

from aoi_gym.support.compiling.jit import inline, unsigned
from aoi_gym.support.types import Floats

# The controller. A slower one has more to lend in an outage, but takes longer to find the price.
TARGET_QUEUE = 3000.0  # the length of the price queue at which the error is 0
_E_FOLD = 1000.0  # the rise in that queue which multiplies the price by e
_INTEGRAL_TIME = 4000.0  # the time in which an error of 1 adds 1 to the level
_SEARCH_TIME = 8000.0  # the time at which the gains have fallen to those two
_HEAD_START = 250.0  # is added to the time, so that the first gains are 32 times the last
_MOST_INTEGRATED = TARGET_QUEUE / _E_FOLD  # of the error, so that the level does not wind up
_LARGEST_ERROR, _HIGHEST_LEVEL = 20.0, 70.0  # these only keep the price finite

# The barrier is slope · x + height · x^power, where x is the window's spending over its budget, in
# allowances. It multiplies the price by 1.05 at half an allowance, by 12 at one, and by 300,000 at
# 5% of the window. The power is odd, so that underspending lowers the price, until x is cut off.
_WINDOW = 5000.0
_ALLOWANCE = 215.0  # 4.3% of the window, which leaves the barrier room to act before 5%
_BARRIER_SLOPE, _BARRIER_HEIGHT, _BARRIER_POWER = 0.1, 2.4, 11
_LEAST_EXCESS, _MOST_EXCESS = -1.1, 1.2  # of x: the barrier's factor stays within e^-7 and e^18
_SAMPLES = 100  # how often in a window the spending is noted

_WINDOWS_WATCHED = 2  # at the start, and at least so many after a source leaves or returns
_WATCH_PER_DEAD = 3  # the time for which windows stay watched, per time that a link seemed dead

# The cells of the controller's memory.
_LEVEL = 0
_TIME = 1
OVERSPENT = 2  # the transmissions so far, less their budget
_WATCH_LEFT = 3  # the time for which windows are still to be watched
_ABSENT = 4  # how many sources have left
_PAST = 5  # from here on, a ring of what was overspent, from one window ago until now
CELLS = _PAST + _SAMPLES + 1


def first_cells() -> Floats:
    cells = np.zeros(CELLS)
    cells[_WATCH_LEFT] = _WINDOWS_WATCHED * _WINDOW
    return cells


@inline
def log_price(cells: Floats, queue: float, max_rate: float, lowest: float, always: bool) -> float:
    """Move the level on by a slot. Give the logarithm of the price over its first guess.

    The level stays above `lowest`. With `always`, windows are watched at all times.
    """
    gain = max(_SEARCH_TIME / (cells[_TIME] + _HEAD_START), 1.0)
    error = gain * (queue - TARGET_QUEUE) / _E_FOLD
    barrier = _window_barrier(cells) if always or cells[_WATCH_LEFT] > 0 else 0.0
    integrated = min(max(error, -_MOST_INTEGRATED), _MOST_INTEGRATED) + barrier
    level = cells[_LEVEL] + gain * integrated * max_rate / _INTEGRAL_TIME
    cells[_LEVEL] = min(max(level, lowest), _HIGHEST_LEVEL)
    return float(cells[_LEVEL] + min(error, _LARGEST_ERROR) + barrier)


@inline
def note_spending(cells: Floats, sent: int, max_rate: float) -> None:
    """End a slot in which so many transmissions were sent."""
    cells[OVERSPENT] += sent - max_rate
    cells[_TIME] += max_rate
    cells[_WATCH_LEFT] = max(cells[_WATCH_LEFT] - max_rate, 0.0)


@inline
def watch_dead_link(cells: Floats, overspent_before: float, max_rate: float, always: bool) -> None:
    """Watch on, for a link that seems dead. `overspent_before` is from when it last answered.

    A new window also counts what was overspent while the link's death went unnoticed.
    """
    if cells[_WATCH_LEFT] <= 0 and not always:
        since = min(max(cells[OVERSPENT] - overspent_before, 0.0), _ALLOWANCE)
        cells[_PAST:CELLS] = cells[OVERSPENT] - since
    cells[_WATCH_LEFT] += (1 + _WATCH_PER_DEAD) * max_rate  # `note_spending` takes one back


@inline
def watch_if_sources_change(cells: Floats, absent: int, queue: float) -> None:
    """Start a new window, and watch it, if the number of sources that have left changes."""
    if absent != cells[_ABSENT]:
        cells[_ABSENT] = absent
        # What was saved while a source was away can be spent at one allowance in each window.
        saved = max(TARGET_QUEUE - queue, 0.0)
        windows = _WINDOWS_WATCHED + saved / _ALLOWANCE
        cells[_WATCH_LEFT] = max(cells[_WATCH_LEFT], windows * _WINDOW)
        cells[_PAST:CELLS] = cells[OVERSPENT]


@inline
def _window_barrier(cells: Floats) -> float:
    """Move the window on by a slot, and give its barrier."""
    past = cells[_PAST:CELLS]
    sample, size = unsigned(cells[_TIME] * (_SAMPLES / _WINDOW)), unsigned(len(past))
    past[sample % size] = cells[OVERSPENT]
    window_ago = past[(sample + unsigned(1)) % size]
    excess = min(max((cells[OVERSPENT] - window_ago) / _ALLOWANCE, _LEAST_EXCESS), _MOST_EXCESS)
    return float(_BARRIER_SLOPE * excess + _BARRIER_HEIGHT * excess**_BARRIER_POWER)
