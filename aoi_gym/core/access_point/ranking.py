"""How a rule serves several sources in one slot.

A rule returns one action. Where the scenario allows M > 1 a slot, `view.ranking` has room for M,
and what the rule leaves in the later places is served too. Returning 0 idles the whole slot.
With one a slot `view.ranking` is None, and these functions compile to a plain search for the best.
"""

import math
from typing import Any, NamedTuple, TypeAlias

from aoi_gym.support.compiling.jit import inline, unsigned
from aoi_gym.support.types import Floats, Ints

Best: TypeAlias = tuple[int, float]  # an action, and its score
NOBODY: Best = (0, -math.inf)


class Ranking(NamedTuple):
    """Best first. It is empty, with actions of 0, whenever a rule is called."""

    actions: Ints
    scores: Floats


@inline
def offer(ranking: Ranking | None, best: Best, action: int, score: float) -> Best:
    """Let an action in, if it is among the highest scores so far. Ties go to the earlier one."""
    if ranking is not None:
        actions, scores, place = ranking.actions, ranking.scores, len(ranking.actions) - 1
        if score > scores[unsigned(place)]:
            while place > 0 and score > scores[unsigned(place - 1)]:
                at, before = unsigned(place), unsigned(place - 1)
                actions[at], scores[at] = actions[before], scores[before]
                place -= 1
            actions[unsigned(place)], scores[unsigned(place)] = action, score
    wins = score > best[1]
    return int(action) if wins else best[0], score if wins else best[1]


@inline
def places(ranking: Ranking | None) -> int:
    """The most transmissions in a slot."""
    if ranking is None:
        return 1
    return len(ranking.actions)


@inline
def served(ranking: Ranking | None, action: int, place: int) -> Any:
    """What is sent in this place, or 0, if the rule returns `action`."""
    if ranking is None:
        return action
    return ranking.actions[place] if place and action else action


@inline
def put(ranking: Ranking | None, place: int, action: int) -> None:
    """Fill one of the later places directly, or empty it with 0."""
    if ranking is not None:
        ranking.actions[place] = action


@inline
def count_served(ranking: Ranking | None, action: int) -> int:
    """A source that is named twice is served once."""
    count = int(action > 0)
    for place in range(1, places(ranking)):
        own = served(ranking, action, place)
        is_new = own > 0
        for earlier in range(place if is_new else 0):
            is_new &= own != served(ranking, action, earlier)
        count += is_new
    return count


@inline
def clear(ranking: Ranking | None) -> None:
    if ranking is not None:
        for place in range(len(ranking.actions)):
            ranking.actions[place], ranking.scores[place] = 0, -math.inf


@inline
def write_row(ranking: Ranking | None, action: int, count: int, actions: Ints, lane: int) -> bool:
    """Put a lane's row in `actions`. Returns whether each is a source from 1 to `count`, or 0."""
    is_valid = True
    for place in range(places(ranking)):
        actions[unsigned(lane * places(ranking) + place)] = own = served(ranking, action, place)
        is_valid &= 0 <= own <= count
    return is_valid
