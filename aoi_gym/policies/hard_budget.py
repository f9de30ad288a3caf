"""How a policy with a price queue adapts to a hard budget, which is a limit on the env's Q.

A long price queue keeps the price steady by borrowing hundreds of transmissions. Under a limit it
cannot, so it must not be longer than half of that. The rule is shown the shorter queue magnified,
so its price is the usual one at half of the limit, and falls to its lowest as Q empties.

The rule is also kept from sending what the limit would block. So the queue is never charged for a
transmission that was not sent, and the rule does not wait for feedback on one.
"""

import functools
from typing import Any, NamedTuple

from numba import types
from numba.extending import overload

from aoi_gym.core.access_point.ranking import Ranking, count_served, places
from aoi_gym.core.access_point.rules import Rule, View
from aoi_gym.policies.price_queue import BLOCKED, QUEUE, with_price_queue
from aoi_gym.support.compiling.jit import inline
from aoi_gym.support.types import Floats

_SHORTEST = 1e-3  # even under a limit of 0, since prices divide by the length
_ROUNDING = 1e-4  # in transmissions, for a Q that was read from an observation in single precision
_RANKING = View._fields.index("ranking")
_AFTER_RANKING = _RANKING + 1


class Limited(NamedTuple):
    own: Any  # the rule's parameters
    limit: float
    usual_length: float  # of the price queue, with no limit
    length: float  # and under this one


def length_within(length: float, limit: float) -> float:
    """The usual length of a queue under a hard limit: half of the limit at most."""
    return length if 2 * length <= limit else max(limit / 2, _SHORTEST)


@inline
def queue_within(params: Limited, queue: float, env_queue: float) -> float:
    """The price queue, raised if need be so that it reaches twice its length as Q gets full."""
    room = params.limit - env_queue
    return min(max(queue, 2 * params.length - room), max(params.limit, params.length))


@inline
def magnified(params: Limited, queue: float) -> float:
    """The price queue as the rule sees it."""
    if params.length == params.usual_length:
        return queue
    return queue * params.usual_length / params.length


@functools.lru_cache(maxsize=256)
def with_limit(priced_rule: Rule) -> Rule:
    """A rule that has a price queue, for parameters that are `Limited`."""

    def limited_rule(view: View, params: Limited, memory: Floats) -> int:
        queue = queue_within(params, memory[QUEUE], view.queue)
        room = params.limit - view.queue + view.max_rate + _ROUNDING
        fitting = int(min(room, places(view.ranking)))  # the transmissions that the limit lets by
        memory[QUEUE] = magnified(params, queue) if fitting > 0 else BLOCKED
        ranking = _first_places(view.ranking, max(fitting, 1))[0]
        action = priced_rule(_with_ranking(view, ranking), params.own, memory)
        action = action if fitting > 0 else 0
        memory[QUEUE] = max(queue + count_served(ranking, action) - view.max_rate, 0.0)
        return action

    # Machine code is linked by name, so each rule's needs its own.
    limited_rule.__qualname__ = f"limited_{priced_rule.__qualname__}"
    limited_rule.__name__ = with_price_queue.__name__  # by which it is known to have such a queue
    return inline(limited_rule)


@inline
def _with_ranking(view: Any, ranking: Ranking | None) -> Any:
    """A view may have more fields than a `View`, which come after it."""
    return type(view)(*view[:_RANKING], ranking, *view[_AFTER_RANKING:])


def _first_places(ranking: Ranking | None, count: int) -> Any:
    """In a tuple, since code without Numba's runtime may not return a bare view."""
    return (ranking and Ranking(ranking.actions[:count], ranking.scores[:count]),)


@overload(_first_places, inline="always")  # type: ignore[untyped-decorator]
def _compiled_first_places(ranking: Any, count: Any) -> Any:
    def absent(ranking: Any, count: Any) -> Any:
        return (None,)

    def present(ranking: Any, count: Any) -> Any:
        return (Ranking(ranking.actions[:count], ranking.scores[:count]),)

    return absent if isinstance(ranking, types.NoneType) else present
