"""Whether runs are long enough to meet the rare channel states that carry the mean.

An outage adds the square of its length to the sum of ages. If outages are rare and long, most sets
of runs meet too few, and give a low figure with a narrow interval. The runs cannot show that, but
the channel's law can: their mean is then skewed, and Student's interval holds only for a mean that
is not. So, as in Cochran's rule for the size of a sample, this asks for enough runs to make that
skewness small. `age_moments.py` works out the skewness of one run.
"""

import math

from aoi_gym.evaluation.lengths.age_moments import Moments, age_moments
from aoi_gym.evaluation.lengths.time_scales import memory_slots
from aoi_gym.model.scenario import Scenario

# By the Edgeworth expansion of Student's t, a 95% interval for a mean of skewness γ covers with a
# chance of about 0.95 - γ²/4, if kurtosis is left aside.
AIMED_SKEWNESS = 0.3  # which covers 93% of the time
MOST_SKEWNESS = 0.45  # which covers 90% of the time
_NEGLIGIBLE = 5e-5  # an effect below this share of the AoI is ignored. Chosen, as for drift


def runs_for_rare_states(scenario: Scenario, slots: int, skewness: float = AIMED_SKEWNESS) -> int:
    """The fewest runs whose mean is no more skewed than this, or is not moved by rare states."""
    moments = age_moments(scenario, slots)
    negligible = _NEGLIGIBLE * moments.mean
    is_constant = moments.variance <= (1e-9 * moments.mean) ** 2
    if moments.rare_part < negligible or is_constant:
        return 1
    # The mean of n runs has 1/√n times the skewness of one run, and 1/n times an outage's effect.
    skewness_of_run = moments.third_moment / moments.variance**1.5
    for_skewness = skewness_of_run**2 / skewness**2
    for_effect = _outage_size(moments) / 2 / max(negligible, 1e-300)
    return max(1, math.ceil(min(for_skewness, for_effect, 1e18)))


def rare_state_error(scenario: Scenario, slots: int, runs: int) -> float:
    """About what one outage more or less does to the mean, if the runs meet too few. Else 0."""
    if runs >= runs_for_rare_states(scenario, slots, MOST_SKEWNESS):
        return 0.0
    moments = age_moments(scenario, slots)
    return min(moments.rare_part, _outage_size(moments) / runs / 2)


def _outage_size(moments: Moments) -> float:
    """What one of the outages that matter most adds to a run's mean.

    Rare events of size s, at a rate λ per run, give a variance of λs² and a third moment of λs³.
    Outages vary in length, and this ratio leans towards the longest. So its callers take half.
    """
    return abs(moments.third_moment) / moments.variance


def cold_start_error(scenario: Scenario, slots: int, warmup: int, start: str) -> float:
    """About what the mean lacks because a cold start puts no source far into an outage.

    It is 0 with no warm-up, since that transient is then what was asked for.
    """
    memory = memory_slots(scenario)
    if start != "cold" or not warmup or not memory:
        return 0.0
    # If outages last an exponential time, those older than the warm-up carry this share of their
    # age. From a cold start, that share adds up to twice the memory over all slots.
    share_missing = (1 + warmup / memory) * math.exp(-warmup / memory)
    share_of_run = min(1, 2 * memory / slots)
    return share_missing * share_of_run * age_moments(scenario, slots).rare_part
