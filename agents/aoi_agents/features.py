"""What the shared scorer sees of each source, in units that do not depend on the network's size."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from aoi_agents import inputs
from aoi_gym import Scenario
from aoi_gym.model import lost_if_silent, scales
from aoi_gym.support.types import Array

if TYPE_CHECKING:
    import torch

# A source's description: two constants that the features are computed with, then its parameters.
SHARE, INVERSE_INTERVAL, PARAMETERS = 0, 1, 2
_ARRIVAL = PARAMETERS + 2  # the column of 2λ - 1
DESCRIPTION_SIZE = 10
_CONTEXT_SIZE = 3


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


def feature_count(in_flight: bool) -> int:
    return (5 if in_flight else 3) + _CONTEXT_SIZE + DESCRIPTION_SIZE - PARAMETERS


def source_features(
    state: list[torch.Tensor], queue: torch.Tensor, description: torch.Tensor
) -> list[torch.Tensor]:
    """The features that change from slot to slot, each of shape (batch, source).

    `state` has ĥ and w in slots, and perhaps the two in-flight parts. `queue` is the scaled Q,
    with shape (batch, 1). Padding has a description of zeros, and so stays out of the context.
    """
    belief, local_age, *in_flight = state
    per_interval = description[..., INVERSE_INTERVAL]
    arrival_prob = (description[..., _ARRIVAL] + 1) / 2
    gap = (belief - local_age) * per_interval
    own = inputs.own(gap, local_age, per_interval, arrival_prob)
    if in_flight:
        own += inputs.in_flight(in_flight[0], in_flight[1], per_interval)
    mean_gap = (gap * description[..., SHARE]).sum(1, keepdim=True)
    context = inputs.context(queue, mean_gap, gap.amax(1, keepdim=True))
    return [*own, *(column.expand_as(gap) for column in context)]
