"""Whether a penalty's mean rests on a few events, or has no variance at all.

Student's interval needs many events of similar size. A deadline that is seldom missed gives too
few, which the sample skewness shows. An exponential penalty can have a tail so heavy that no number
of events is enough. That depends on how quickly the policy retries, so the tail index is estimated
from the runs, by regression on a log-log plot of the tail.
"""

import math

import numpy as np

from aoi_gym.evaluation.lengths.rare_states import MOST_SKEWNESS
from aoi_gym.evaluation.statistics.intervals import ROUNDING
from aoi_gym.model import scales
from aoi_gym.model.scenario import Scenario
from aoi_gym.support.types import Floats
from aoi_gym.theory.assumptions import has_finite_moment

# The tail is fitted at the sizes that this many cycles reach, and at most a tenth of all. Fewer are
# too noisy, and more are not yet the tail. These limits and the next two were chosen.
_FEWEST_IN_TAIL, _MOST_IN_TAIL = 4, 2000
_FEWEST_POINTS = 3  # to fit a line to
_FULL_WEIGHT = 50  # a point of more cycles weighs no more, so that the far tail keeps its say
_LEAST_TAIL_INDEX = 2.1  # a variance needs more than 2, and the rest is a margin for the fit
# The rule of three: if no event was seen, their mean number is under 3 with 95% confidence.
_UNSEEN_EVENTS = 3


def lacks_variance(histogram: Floats, scenario: Scenario) -> bool:
    """Whether the penalty has an infinite variance, by the scenario's law or by its measured tail.

    A cycle is the time from one of a source's transmissions to its next. `histogram` counts the
    cycles by their penalty, with a bin for each power of two. Under an exponential penalty, the
    share that cost more than x falls as a power of x, whose exponent is the tail index.
    """
    if not has_finite_moment(scenario, 2):
        return True
    at_least = np.cumsum(histogram[::-1])[::-1]  # the cycles in each bin or a higher one
    most = min(_MOST_IN_TAIL, histogram.sum() / 10)
    tail = np.flatnonzero((at_least >= _FEWEST_IN_TAIL) & (at_least <= most))
    if len(tail) < _FEWEST_POINTS:
        return False
    # The logarithm of a count n has a standard deviation of about 1/√n.
    weights = np.sqrt(np.minimum(at_least[tail], _FULL_WEIGHT))
    slope, _ = np.polyfit(tail, np.log2(at_least[tail]), 1, w=weights)
    return bool(-slope < _LEAST_TAIL_INDEX)


def rare_penalty_error(sums: Floats, lengths: Floats, scenario: Scenario) -> float:
    """About what one event more or less does to the mean penalty, if the runs met too few. Else 0.

    Args:
        sums: of the penalty, per stretch and run.
        lengths: of the stretches.
        scenario: the true one.
    """
    _, runs = sums.shape
    slots = lengths.sum() * runs
    sources = zip(scenario.weights, scenario.penalties(), strict=True)
    least_penalty = math.fsum(weight * penalty(1) for weight, penalty in sources)
    if scenario.defines("cost"):
        least_penalty = 0.0
    saw_no_event = sums.sum() <= least_penalty * slots * (1 + 1e-12)
    if saw_no_event:
        return _unseen_penalty(scenario, slots)

    usual_sums = np.median(sums / lengths[:, None]) * lengths[:, None]
    excess = (sums - usual_sums).ravel()
    centred = excess - excess.mean()
    if centred.std() <= ROUNDING * sums.mean():
        return 0.0
    skewness_of_mean = np.mean((centred / centred.std()) ** 3) / math.sqrt(len(centred))
    return float(excess.max() / slots) if skewness_of_mean > MOST_SKEWNESS else 0.0


def _unseen_penalty(scenario: Scenario, slots: float) -> float:
    """The mean penalty that events may add which did not happen once in so many slots."""
    is_random = max(scenario.channel_error) > 0 or min(scenario.arrival_prob) < 1
    if not is_random:
        return 0.0
    cost_of_event = scales.penalty_per_age(scenario) * scales.typical_aoi(scenario) ** 2
    return float(_UNSEEN_EVENTS * cost_of_event / slots)
