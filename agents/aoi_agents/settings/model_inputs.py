"""What the `shared` network sees of a scenario's `dynamics`.

An observed array with a row for each source gives each source its own row. Any other array is shown
whole to all. Nothing is known of their ranges, so each value goes through asinh, which is nearly
linear up to 1 and logarithmic beyond.
"""

import math

import numpy as np

from aoi_gym import Scenario
from aoi_gym.model import scales
from aoi_gym.spaces import model_parts
from aoi_gym.support.types import Ints

MOST_INPUTS = 32  # for each source. The rule's code, and the time to compile it, grow with them


def positions(scenario: Scenario) -> Ints:
    """For each source and input, its place among the values that the model adds to observations."""
    count, start = scenario.num_sources, 0
    columns = [np.empty((count, 0), np.int64)]
    for part in model_parts(scenario):
        size = math.prod(part.shape)
        rows = np.arange(start, start + size).reshape(count if part.shape[0] == count else 1, -1)
        columns.append(np.broadcast_to(rows, (count, rows.shape[1])))
        start += size
    return np.concatenate(columns, axis=1)


def input_count(scenario: Scenario) -> int:
    count = scenario.num_sources
    shapes = (part.shape for part in model_parts(scenario))
    return sum(math.prod(shape[1:] if shape[0] == count else shape) for shape in shapes)


def queue_scaling(scenario: Scenario) -> tuple[float, float]:
    """The level that the network takes off Q, and the unit by which it divides the rest.

    Under a model, Q may settle anywhere from 0 to beyond its usual level, so the unit is wider.
    """
    level = scales.working_queue(scenario, 1.0)
    if scenario.dynamics is None:
        return level, scales.QUEUE_SCALE
    return level / 2, max(level / 4, scales.QUEUE_SCALE)
