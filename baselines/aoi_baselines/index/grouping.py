"""Letting similar sources share one solution, where there are too many to solve each."""

import math
import warnings

import numpy as np

from aoi_gym import NotApplicableError, Scenario
from aoi_gym.model import PER_SOURCE_FIELDS, scales
from aoi_gym.support.types import Floats
from aoi_gym.theory import Relaxation

_GROUPS = (48, 24, 12, 6, 3, 1)
_QUICK_STATES = 12_000_000


def solvable(scenario: Scenario) -> Scenario:
    """The scenario if its relaxation fits. If not, similar sources stand in for each other."""
    if _states(scenario) < math.inf:
        return scenario
    for count in _GROUPS:
        if _states(grouped := _grouped(scenario, count)) <= _QUICK_STATES:
            break
    return grouped


def _states(scenario: Scenario) -> float:
    try:
        return Relaxation(scenario).states
    except NotApplicableError:
        return math.inf


def _grouped(scenario: Scenario, count: int) -> Scenario:
    from scipy.cluster.vq import kmeans2, vq

    features = _features(scenario)
    distinct = np.unique(features, axis=0)
    starts = distinct[np.unique(np.linspace(0, len(distinct) - 1, count).astype(int))]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of an empty group, which does no harm
        centres, _ = kmeans2(features, starts, minit="matrix")
    typical = vq(centres, features)[0]
    stand_ins = typical[vq(features, features[typical])[0]]
    return scenario.replace(
        **{name: np.array(getattr(scenario, name))[stand_ins] for name in PER_SOURCE_FIELDS}
    )


def _features(scenario: Scenario) -> Floats:
    """What shapes a source's advantages, once its gap is measured in its own cycles."""
    given, cycle = scenario.arrays(), scales.delivery_interval(scenario)
    late = np.minimum(given.feedback_delay / cycle, 1)
    informed = given.heard * (1 - given.feedback_error) * (1 - late)
    error = given.channel_error
    return np.column_stack(
        [np.log(cycle) / 4, np.log(given.arrival_prob) / 4, error, error * informed]
    )
