"""Whether a penalty's mean rests on a few events, or has no variance at all.

Student's interval needs many events of similar size. A deadline that is seldom missed gives too
few. An exponential penalty can have a tail so heavy that no number of them is enough, and whether
it has depends on how quickly the policy retries.
"""

import math

import numpy as np

from aoi_gym.evaluation.lengths.rare_states import MOST_SKEWNESS
from aoi_gym.model import scales
from aoi_gym.model.scenario import Scenario
from aoi_gym.support.types import Floats
from aoi_gym.theory.assumptions import has_finite_moment

_TAIL = 4, 2000  # the tail is measured where between so many events lie beyond
_LEAST_EXPONENT = 2.1  # a variance needs 2, and the exponent is itself measured
_UNSEEN_EVENTS = 3  # the most that are likely where none was seen


def lacks_variance(sizes: Floats, scenario: Scenario) -> bool:
    """By the scenario's law, or by how quickly large penalties became rare in the runs.

    `sizes` counts the penalties of the sources' cycles by their power of two. Under an exponential
    penalty, the share of cycles that cost more than x falls as a power of x.
    """
    if not has_finite_moment(scenario, 2):
        return True
    beyond = np.cumsum(sizes[::-1])[::-1]
    fewest, most = _TAIL
    octaves = np.flatnonzero((beyond >= fewest) & (beyond <= min(most, sizes.sum() / 10)))
    if len(octaves) < 3:
        return False
    weights = np.sqrt(np.minimum(beyond[octaves], 50))
    return bool(-np.polyfit(octaves, np.log2(beyond[octaves]), 1, w=weights)[0] < _LEAST_EXPONENT)


def rare_penalty_error(sums: Floats, lengths: Floats, scenario: Scenario) -> float:
    """About what one event more or less does to the mean, if the runs met too few. Else 0."""
    slots, excess = lengths.sum() * sums.shape[1], _excess(sums, lengths)
    least = math.fsum(w * f(1) for w, f in zip(scenario.weights, scenario.penalties(), strict=True))
    if sums.sum() <= least * slots * (1 + 1e-12):
        if not (max(scenario.channel_error) > 0 or min(scenario.arrival_prob) < 1):
            return 0.0
        cycle = scales.penalty_per_age(scenario) * scales.typical_aoi(scenario) ** 2
        return float(_UNSEEN_EVENTS * cycle / slots)
    centred = excess - excess.mean()
    if centred.std() <= 1e-9 * sums.mean():
        return 0.0
    skewness = np.mean((centred / centred.std()) ** 3) / math.sqrt(len(centred))
    return float(excess.max() / slots) if skewness > MOST_SKEWNESS else 0.0


def _excess(sums: Floats, lengths: Floats) -> Floats:
    """Over what a usual stretch of that length has."""
    excess: Floats = sums - np.median(sums / lengths[:, None]) * lengths[:, None]
    return excess.ravel()
