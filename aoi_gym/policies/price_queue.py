"""A virtual queue of a policy's own, which holds it to its budget.

A rule pays a price for each transmission, which rises with `view.queue`. That is the env's Q,
unless the policy declares a `price_queue`. Such a queue moves as Q does, but starts where the
policy says. A long one, with a small weight in the price, keeps the price steady through an outage.
"""

import functools
from typing import Any

from aoi_gym.core.access_point.ranking import count_served
from aoi_gym.core.access_point.rules import Rule, View
from aoi_gym.support.compiling.jit import inline
from aoi_gym.support.types import Floats

QUEUE = 0  # its place in the policy's memory. The rule is handed the rest
BLOCKED = 1e12  # the queue that a rule sees in a slot in which a hard budget lets nothing by


@functools.lru_cache(maxsize=256)
def with_price_queue(rule: Rule) -> Rule:
    """`rule`, shown the queue as `view.queue`, with the queue updated after each action."""

    def priced_rule(view: View, params: Any, memory: Floats) -> int:
        queue = memory[QUEUE]
        own = type(view)(view.belief, view.local_age, queue, *view[3:])
        action = rule(own, params, memory[QUEUE + 1 :])
        memory[QUEUE] = max(queue + count_served(view.ranking, action) - view.max_rate, 0.0)
        return action

    # Machine code is linked by name, so each rule's needs its own.
    priced_rule.__qualname__ = f"priced_{rule.__name__}"
    priced_rule.__name__ = with_price_queue.__name__
    return inline(priced_rule)


def has_price_queue(rule: Rule) -> bool:
    return rule.__name__ == with_price_queue.__name__
