"""Reading a policy's memory from a state file of version 3 or older.

On unknown links, those releases had no shared steering. An agent had no memory, penalty-aware had
its price queue and its own cells, and channel-aware had a controller around its own cells. Today
each keeps its own cells, and its price is found anew.
"""

from typing import Any

from aoi_gym.policies.protocols import Policy
from aoi_gym.policies.unknown_links.steering import steering_cells, steering_of
from aoi_gym.support.types import Floats

_OLD_CONTROLLER = 104  # cells, after the price queue. One for each source came last


def memory_of_today(stored: list[Any], fresh: Floats, policy: Policy) -> list[Any]:
    """The stored memory in the layout of `fresh`. One of no known layout is left as it is."""
    params = steering_of(policy)
    if params is None:
        return stored
    count = len(params.rates)
    steering = fresh[: 1 + steering_cells(count)].tolist()
    own_cells = len(fresh) - len(steering)
    own_starts = {
        0: 0,
        1 + own_cells: 1,
        1 + _OLD_CONTROLLER + own_cells + count: 1 + _OLD_CONTROLLER,
    }
    if len(stored) not in own_starts:
        return stored
    start = own_starts[len(stored)]
    return [*steering, *stored[start : start + own_cells]]
