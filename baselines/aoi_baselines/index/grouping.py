"""Letting similar sources share one solution, where there are too many to solve each.

The sources are clustered by k-means. In each cluster, the source nearest to the centre stands in
for the others.
"""

import math
import warnings

import numpy as np

from aoi_gym import NotApplicableError, Scenario
from aoi_gym.model import PER_SOURCE_FIELDS, scales
from aoi_gym.support.types import Floats
from aoi_gym.theory import Relaxation

# These were chosen. More groups fit their sources better, and take longer to solve.
_GROUP_COUNTS = (48, 24, 12, 6, 3, 1)
_MOST_GROUPED_STATES = 12_000_000
_LOG_SCALE = 4  # a factor of e in the cycle or in λ counts as much as a quarter in ε


def solvable(scenario: Scenario) -> Scenario:
    """Give the scenario if its relaxation fits, or else the finest grouping that is quick."""
    if _states(scenario) < math.inf:
        return scenario
    for count in _GROUP_COUNTS:
        grouped = _grouped(scenario, count)
        if _states(grouped) <= _MOST_GROUPED_STATES:
            break
    return grouped


def _states(scenario: Scenario) -> float:
    """Count the relaxation's states. Give infinity if it refuses to solve so many."""
    try:
        return Relaxation(scenario).states
    except NotApplicableError:
        return math.inf


def _grouped(scenario: Scenario, count: int) -> Scenario:
    """Replace each source by the one that stands in for its group, of at most `count`."""
    from scipy.cluster.vq import kmeans2, vq

    features = _features(scenario)
    distinct = np.unique(features, axis=0)
    evenly_spaced = np.unique(np.linspace(0, len(distinct) - 1, count).astype(int))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of an empty group, which does no harm
        centres, _ = kmeans2(features, distinct[evenly_spaced], minit="matrix")
    typical, _ = vq(centres, features)  # for each centre, the nearest source
    groups, _ = vq(features, features[typical])  # for each source, the nearest of those
    stand_ins = typical[groups]
    return scenario.replace(
        **{name: np.array(getattr(scenario, name))[stand_ins] for name in PER_SOURCE_FIELDS}
    )


def _features(scenario: Scenario) -> Floats:
    """Give a row for each source, of what shapes its advantages once gaps are scaled to cycles."""
    given, cycle = scenario.arrays(), scales.delivery_interval(scenario)
    late = np.minimum(given.feedback_delay / cycle, 1)
    heard_in_time = np.where(given.heard, (1 - given.feedback_error) * (1 - late), 0)
    return np.column_stack(
        [
            np.log(cycle) / _LOG_SCALE,
            np.log(given.arrival_prob) / _LOG_SCALE,
            given.channel_error,
            given.channel_error * heard_in_time,
        ]
    )
