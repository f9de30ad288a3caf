"""What the `shared` network sees, beside each source's description.

Times are in units of G, a source's mean time between deliveries. So `gap` is (ĥ - w) / G. The
factors and offsets were chosen by hand to bring each input near 0. Stored agents depend on them.
"""

from typing import Any

from aoi_agents.inference.inputs.description import DESCRIPTION_SIZE, PARAMETERS
from aoi_agents.inference.simd.functions import log1p, tanh
from aoi_agents.inference.simd.vectors import minimum

GAIN = 4.0  # on both outputs, so that small weights reach sharp choices and large values
QUEUE_SLOPE = 2.0  # of the idle logit, at first. Steeper, the threshold jitters; flatter, Q drifts


def feature_count(in_flight: bool) -> int:
    """The number of inputs: those of `own`, `in_flight` and `context`, and the parameters."""
    own_and_context = 3 + 3
    in_flight_parts = 2 if in_flight else 0
    return own_and_context + in_flight_parts + DESCRIPTION_SIZE - PARAMETERS


def own(gap: Any, local_age: Any, per_interval: Any, arrival_prob: Any) -> tuple[Any, ...]:
    """The inputs for a source's gap and its local age."""
    return 3 * (gap - 0.8), 3 * local_age * per_interval, log1p(local_age * arrival_prob) - 0.5


def in_flight(feedback_due: Any, at_stake: Any, per_interval: Any) -> tuple[Any, ...]:
    """The inputs for a source's transmissions whose feedback is still to come."""
    return log1p(4 * feedback_due * per_interval), 2 * at_stake * per_interval


def context(queue: Any, mean_gap: Any, largest_gap: Any) -> tuple[Any, ...]:
    """What all sources share. `queue` is the scaled Q, and the mean is by shares of the budget."""
    return (
        tanh(queue / 2) * 2,
        4 * (minimum(mean_gap, 1.5) - 0.5),
        2 * (minimum(largest_gap, 2.5) - 1),
    )
