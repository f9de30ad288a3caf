"""One slot of channel-aware: rank the sources by their indices, and send if one is worth the price.

The channel filter does not say what is in flight, so the rule keeps a trace of that for each
source. The trace rises with each transmission by its chance of success, decays over about a
feedback delay, and is cleared when the last feedback is due.
"""

from typing import NamedTuple

import numpy as np

from aoi_baselines.channel_aware.coefficients import Coefficients
from aoi_baselines.channel_aware.index import InFlight, channel_index
from aoi_baselines.channel_aware.links import Links, describe_links
from aoi_baselines.selection import price_per_queued, runner_up_excess
from aoi_gym import CompiledPolicy, Scenario, View, compiled
from aoi_gym.model import scales
from aoi_gym.policies import NOBODY, index_in_turn, may_send, offer, places, served, steered_policy
from aoi_gym.support.compiling.jit import unsigned
from aoi_gym.support.types import Floats

# The cells of the rule's memory. Pilot runs read their figures off the first two.
AGE_SUM = 0  # the weighted filtered age, summed over the slots so far
SENT = 1  # the transmissions so far
_SOURCES = 2  # from here on, each source has the cells below
_DUE_SLOT = 0  # when the feedback on its last transmission is due
_DELIVERED = 1  # the trace: about the chance that something in flight got through
_PER_SOURCE = 2

_FIRST_PRICE = 0.7  # on unknown links, as a share of `scales.fluid_price`. It was chosen


class Params(NamedTuple):
    links: Links
    corrections: Coefficients  # how strongly each correction to the index counts
    queue_weight: float  # the price is this times the price queue
    interval: float  # the weighted mean of the sources' G


@compiled
def most_urgent_rule(view: View, params: Params, memory: Floats) -> int:
    return most_urgent(view, params, memory, params.queue_weight * view.queue, None)


@compiled
def most_urgent(
    view: View, params: Params, memory: Floats, price: float, turns: Floats | None
) -> int:
    """Serve the sources that lose most by waiting a slot, if the highest index is worth the price.

    What a source loses is its index less the price, spread over a cycle. So of two that collide,
    the one with the longer cycle of its own can better wait.
    """
    coefficients = params.corrections
    sources, traces = params.links.sources, memory[_SOURCES:]
    best = NOBODY
    highest = runner_up = 0.0  # among the indices
    weighted_age = 0.0
    for n in range(len(sources)):
        at = unsigned(n)
        source = sources[at]
        slots_left = traces[unsigned(_PER_SOURCE * n + _DUE_SLOT)] - view.slot
        delivered = _decay_trace(traces, n, source.trace_decay, slots_left > 0)
        weighted_age += source.weight * view.filtered_age[at]
        if not may_send(view, n):
            continue
        in_flight = InFlight(delivered, max(slots_left, 1.0))
        index, duration = channel_index(view, params.links, coefficients, at, in_flight)
        index = index_in_turn(turns, at, index)

        urgency = (index - price) / (params.interval + 2 * coefficients.own_cycle * duration)
        # With one a slot, a source below the price stays in, as a runner-up may make it go early.
        if places(view.ranking) == 1 or urgency >= 0:
            best = offer(view.ranking, best, n + 1, urgency)
        runner_up = max(runner_up, min(highest, index))
        highest = max(highest, index)

    action, _ = best
    if highest + coefficients.runner_up * runner_up_excess(runner_up, price) < price:
        action = 0

    memory[AGE_SUM] += weighted_age
    for place in range(places(view.ranking)):
        n = served(view.ranking, action, place) - 1
        if n < 0:
            break
        memory[SENT] += 1
        _raise_trace(traces, n, view.slot + sources[n].delay + 1, view.success_chance[n])
    return action


@compiled
def _decay_trace(traces: Floats, n: int, decay: float, is_in_flight: bool) -> float:
    """Move source n's trace on by a slot, and give its new value."""
    cell = unsigned(_PER_SOURCE * n + _DELIVERED)
    delivered: float = traces[cell] * decay * is_in_flight  # a product, to save a branch
    traces[cell] = delivered
    return delivered


@compiled
def _raise_trace(traces: Floats, n: int, due_slot: float, success_chance: float) -> None:
    """Add a transmission to source n's trace."""
    own = _PER_SOURCE * n
    traces[own + _DUE_SLOT] = due_slot
    traces[own + _DELIVERED] += (1 - traces[own + _DELIVERED]) * success_chance


def make_params(scenario: Scenario, coefficients: Coefficients, queue_weight: float) -> Params:
    links = describe_links(scenario, coefficients)
    interval = float(links.sources["weight"] @ links.sources["interval"])
    return Params(links, coefficients, queue_weight, interval)


def first_memory(scenario: Scenario) -> Floats:
    """Give the memory of `most_urgent` before anything has been sent."""
    return np.zeros(_SOURCES + _PER_SOURCE * scenario.num_sources)


def channel_policy(
    scenario: Scenario, coefficients: Coefficients, price: float, queue: float
) -> CompiledPolicy:
    """Make the policy that starts at `price`, with about `queue` transmissions in its price queue.

    The price is proportional to that queue, so a longer one keeps it steadier.
    """
    queue_weight = price_per_queued(scenario, price, queue)
    return CompiledPolicy(
        scenario,
        most_urgent_rule,
        make_params(scenario, coefficients, queue_weight),
        memory=first_memory(scenario),
        price_queue=price / queue_weight,
        channel_belief=True,
    )


def learning_policy(scenario: Scenario, even_rate: bool) -> CompiledPolicy:
    """Make the policy for unknown links, which finds its price while it plays."""
    return steered_policy(
        scenario,
        most_urgent,
        make_params(scenario, Coefficients(), queue_weight=0.0),
        first_price=0.0 if scenario.is_full_rate else _FIRST_PRICE * scales.fluid_price(scenario),
        memory=first_memory(scenario),
        even_rate=even_rate,
    )
