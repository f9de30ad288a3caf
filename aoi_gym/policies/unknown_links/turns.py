"""How often a link that does not answer is tried, whatever a policy's index says.

A dead link's age grows without end, so by its index it may take the whole budget. Or its chance of
success falls so low that it is never tried again, and its return goes unnoticed. So its share is
bounded on both sides. Time is counted in cycles of 1 / η* slots, where η* is the source's share of
the slots under the best randomized policy.

The numbers here were chosen, and not fitted.
"""

import math

from aoi_gym.support.compiling.jit import inline
from aoi_gym.support.types import Floats

# The losses in a row after which a link gets at least its usual share, and at most that share. Any
# earlier limit costs much on recorded links, which can lose nearly all for long and still be alive.
DOUBTFUL, _SEEMS_DEAD = 32, 512

# A source's turn in one slot: it must not be served, it goes by its index, or it must be served.
RESTING, BY_INDEX, OVERDUE = -1.0, 0.0, 1.0
_ABOVE_ANY_PRICE = 1e200


@inline
def is_resting(unanswered: Floats | None, n: int, cycles: float) -> bool:
    """Say whether link n is unknown, seems dead, and was tried less than a cycle ago."""
    if unanswered is None:
        return False
    return bool(unanswered[n] > _SEEMS_DEAD and cycles < 1)


@inline
def turn_of(unanswered: Floats, n: int, cycles: float, may_be_probed: bool) -> float:
    """Give the turn of source n, which was served so many cycles ago.

    The more losses in a row its link has had, the sooner it is overdue, down to a single cycle.
    """
    if is_resting(unanswered, n, cycles):
        return RESTING
    if cycles * unanswered[n] >= DOUBTFUL and cycles >= 1 and may_be_probed:
        return OVERDUE
    return BY_INDEX


@inline
def index_in_turn(turns: Floats | None, n: int, index: float) -> float:
    """Overrule source n's index if it rests or is overdue. On described links, `turns` is None."""
    if turns is None:
        return index
    if turns[n] == BY_INDEX:
        return index
    return _ABOVE_ANY_PRICE if turns[n] == OVERDUE else -math.inf
