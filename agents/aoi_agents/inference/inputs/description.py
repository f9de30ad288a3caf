"""Each source's parameters as a network's inputs, in units that do not depend on N."""

import numpy as np

from aoi_gym import Scenario
from aoi_gym.model import lost_if_silent, scales
from aoi_gym.support.types import Array

# A source's description: two constants that other inputs are computed with, then its parameters.
SHARE, INVERSE_INTERVAL, PARAMETERS = 0, 1, 2
ARRIVAL = PARAMETERS + 2  # the column of 2λ - 1
DESCRIPTION_SIZE = 10


def describe(scenario: Scenario) -> Array:
    """One row per source. Times are relative to G, the mean time between its deliveries."""
    sources = scenario.arrays()
    interval = scales.delivery_interval(scenario)
    error = sources.channel_error
    columns = [
        scales.randomized_rates(scenario) / scenario.max_rate,
        1 / interval,
        2 / np.sqrt(interval) - 0.5,
        2 * error - 0.5,
        2 * sources.arrival_prob - 1,
        2 / np.sqrt(1 + sources.arrival_prob * interval) - 0.5,
        np.where(sources.heard, 1 - sources.feedback_error, 0) - 0.5,
        np.where(sources.heard, 1 / (1 + sources.feedback_delay / interval), 0) - 0.5,
        np.where(sources.heard, lost_if_silent(scenario) - error, 0),
        np.full(len(error), 2 * scenario.max_rate - 1),
    ]
    return np.stack(columns, axis=1).astype(np.float32)
