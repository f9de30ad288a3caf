"""The rule that steers a policy on unknown links: it sets the price, and each source's turn.

The policy itself only chooses, by `choose(view, params, memory, price, turns)`. That is a rule
which is also handed the price of a transmission, and the array that `index_in_turn` reads.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from aoi_gym.core.access_point.ranking import count_served, places, served
from aoi_gym.core.access_point.rules import Rule, View
from aoi_gym.model import scales
from aoi_gym.model.scenario import Scenario
from aoi_gym.policies.compiled import CompiledPolicy
from aoi_gym.policies.hard_budget import Limited
from aoi_gym.policies.unknown_links import price
from aoi_gym.policies.unknown_links.turns import DOUBTFUL, RESTING, turn_of
from aoi_gym.support.compiling.jit import inline, unsigned
from aoi_gym.support.types import Floats

Choose: TypeAlias = Callable[[View, Any, Floats, float, Floats], int]

_WAITS_UNTIL_ABSENT = 30  # mean waits with no packet. Chance alone does that once in e^30 times
_FEWEST_LOSSES = 4  # in a row, for a silent link to have windows watched. It was chosen
# Past this correction to the price, the budget is at stake and even an overdue link must wait. It
# is the barrier's at about 4.4% of a window, and above any error that a hard budget allows.
_MOST_CORRECTION = 5.0
_LOWEST_SHARE = 0.001  # of the least price that could be needed. It limits the way back up

# After the controller's cells, the memory has these rows of a cell for each source. The rest of it
# is the policy's own.
_TURNS = 0
_SERVED_AT = 1  # the slot of its last transmission
_PACKET_AT = 2  # the slot of its newest packet
_ANSWERED_AT = 3  # the last slot in which its link had no unanswered loss
_ROWS = 4


class Steering(NamedTuple):
    own: Any  # the policy's parameters
    rates: Floats  # η*, for each source
    longest_absence: Floats  # the slots without a packet after which a source has left
    first_price: float
    lowest_level: float  # the logarithm of the lowest price over the first
    has_budget: bool  # at full rate the budget cannot bind, and the price stays at the first
    even_rate: bool  # whether windows are always watched


def steered_policy(
    scenario: Scenario,
    choose: Choose,
    params: Any,
    *,
    first_price: float,
    least_price: float | None = None,
    memory: ArrayLike = (),
    even_rate: bool = False,
    **options: Any,
) -> CompiledPolicy:
    """Make a policy for unknown links, which finds its price while it plays.

    Args:
        scenario, params, memory, options: as in `CompiledPolicy`.
        choose: the policy's choice of sources, given a price and the sources' turns.
        first_price: a guess at the price that spends the budget.
        least_price: a guess at the least that it could be, if that is far below the first.
        even_rate: keep every window within 5% of its budget, and not only when that is in danger.
    """
    least_share = least_price / first_price if least_price and first_price else 1.0
    steering = Steering(
        own=params,
        rates=scales.randomized_rates(scenario),
        longest_absence=_WAITS_UNTIL_ABSENT * scales.longest_wait(scenario),
        first_price=float(first_price),
        lowest_level=math.log(_LOWEST_SHARE * least_share),
        has_budget=not scenario.is_full_rate,
        even_rate=even_rate,
    )
    count = scenario.num_sources
    cells = np.concatenate([price.first_cells(count), np.zeros(_ROWS * count), memory])
    options |= {"channel_belief": True, "learnt_law": True, "price_queue": price.TARGET_QUEUE}
    return CompiledPolicy(scenario, _steered(choose), steering, memory=cells, **options)


def steering_of(policy: object) -> Steering | None:
    """The parameters that `steered_policy` gave a policy, or None for any other policy."""
    params = getattr(policy, "params", None)
    if isinstance(params, Limited):
        params = params.own
    return params if isinstance(params, Steering) else None


def steering_cells(num_sources: int) -> int:
    """How many cells of the rule's memory come before the policy's own."""
    return price.CELLS + _ROWS * num_sources


@functools.cache
def _steered(choose: Choose) -> Rule:
    def steered_rule(view: View, params: Steering, memory: Floats) -> int:
        count = len(params.rates)
        cells, rows = memory[: price.CELLS], memory[price.CELLS :]
        now, correction = params.first_price, 0.0
        if params.has_budget:
            lowest, always = params.lowest_level, params.even_rate
            correction = price.correction(cells, view.queue, view.max_rate, lowest, always)
            now *= math.exp(cells[price.LEVEL] + correction)
        _look_at_links(view, params, cells, rows, correction < _MOST_CORRECTION)
        turns = rows[_TURNS * count : (_TURNS + 1) * count]
        action = choose(view, params.own, rows[_ROWS * count :], now, turns)
        _note_served(view, params, rows[_SERVED_AT * count :], action)
        price.note_spending(cells, count_served(view.ranking, action), view.max_rate)
        return action

    # Machine code is linked by name, so each policy's needs its own.
    steered_rule.__name__ = steered_rule.__qualname__ = f"steered_{choose.__name__}"
    return inline(steered_rule)


@inline
def _look_at_links(
    view: View, params: Steering, cells: Floats, rows: Floats, can_pay: bool
) -> None:
    """Give each source its turn, and have windows watched if a link is silent or a source left."""
    count = len(params.rates)
    turns, served_at = rows[_TURNS * count :], rows[_SERVED_AT * count :]
    packet_at, answered_at = rows[_PACKET_AT * count :], rows[_ANSWERED_AT * count :]
    absent, is_any_silent = 0, False
    window = price.window_at(view.max_rate)
    longest_silence = price.SILENCE_WATCHED * window
    # A small budget leaves a dead link few tries within that silence.
    most_losses = max(DOUBTFUL * window / price.LONGEST_WINDOW, _FEWEST_LOSSES)
    for n in range(unsigned(count)):
        cycles = (view.slot - served_at[n]) * params.rates[n]
        has_news = view.filtered_age[n] > view.local_age[n]  # a suspended source has none
        turns[n] = turn_of(view.unanswered, n, cycles, has_news & can_pay)
        _note_slot_if(view.local_age[n] == 0, packet_at, n, view.slot)
        if view.slot - packet_at[n] > params.longest_absence[n]:
            absent += 1
            # Even at a price of next to nothing, the budget is not spent on a source that has left.
            turns[n] = turns[n] if has_news else RESTING
        _note_slot_if(view.unanswered[n] == 0, answered_at, n, view.slot)
        silence = (view.slot - answered_at[n]) * view.max_rate
        is_any_silent |= (view.unanswered[n] > most_losses) & (silence > longest_silence)
    price.watch_if_sources_change(cells, absent, view.queue, view.max_rate)
    if is_any_silent:
        price.watch_dead_link(cells, view.max_rate, params.even_rate)


@inline
def _note_slot_if(condition: bool, slots: Floats, n: int, slot: int) -> None:
    """Set `slots[n]` to `slot` if the condition holds.

    The condition is random, so the processor would often mispredict an `if`. That took a tenth of
    the time of a whole slot.
    """
    slots[n] += (slot - slots[n]) * condition


@inline
def _note_served(view: View, params: Steering, served_at: Floats, action: int) -> None:
    """Note this slot's transmissions.

    A cycle need not be a whole number of slots. So a transmission counts as up to a slot earlier,
    if the cycle ended then, and a resting link gets just its share η*.
    """
    for place in range(places(view.ranking)):
        n = served(view.ranking, action, place) - 1
        if n >= 0:
            cycle_end = served_at[n] + 1 / params.rates[n]
            served_at[n] = min(max(cycle_end, view.slot - 1), view.slot)
