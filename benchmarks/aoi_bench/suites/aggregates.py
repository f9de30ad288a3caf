"""Statistics over a track's tasks and training seeds."""

import math
from collections.abc import Sequence

import numpy as np

from aoi_gym.support.types import Floats

_RESAMPLES = 10_000


def bootstrap_half_width(samples: Sequence[Sequence[float]]) -> float:
    """Half a 95% interval for the mean of the lists' means, each list resampled by itself.

    A plain bootstrap of three seeds covers far less than 95%. So the deviations are scaled to the
    unbiased variance, and the interval is widened to Student's, with Welch's degrees of freedom.
    """
    from scipy.special import ndtri, stdtrit

    lists = [np.array(sample) for sample in samples if len(set(sample)) > 1]
    if not lists:
        return 0.0
    rng, draws = np.random.default_rng(0), np.zeros(_RESAMPLES)
    for own in lists:
        deviations = (own - own.mean()) * math.sqrt(len(own) / (len(own) - 1))
        draws += rng.choice(deviations, (len(draws), len(own))).mean(axis=1) / len(samples)
    variances = np.array([own.var(ddof=1) / len(own) for own in lists])
    freedom = variances.sum() ** 2 / (variances**2 / [len(own) - 1 for own in lists]).sum()
    low, high = np.quantile(draws, [0.025, 0.975])
    return float((high - low) / 2 * stdtrit(freedom, 0.975) / ndtri(0.975))


def interquartile_mean(gains: Floats) -> Floats:
    """The mean over the last two axes, without the lowest and the highest quarter of the values.

    This is the IQM of Agarwal et al., arXiv:2108.13264, which their library rliable computes alike.
    """
    from scipy.stats import trim_mean

    means: Floats = trim_mean(gains.reshape(*gains.shape[:-2], -1), 0.25, axis=-1)
    return means


def interquartile_half_width(gains: Floats, cis: Floats) -> float:
    """Half a 95% interval for the IQM of a matrix of seeds by tasks, by a bootstrap.

    A seed is resampled with all its tasks, which holds even if one policy played them all. Its
    deviation is widened as in `bootstrap_half_width`. A task's seeds met the same draws, so they
    share one error, of the size that their own intervals `cis` give.
    """
    from scipy.special import ndtri, stdtrit

    seeds, tasks = gains.shape
    rng, z = np.random.default_rng(0), ndtri(0.975)
    mean = gains.mean(axis=0)
    widening = math.sqrt(seeds / (seeds - 1)) * stdtrit(seeds - 1, 0.975) / z if seeds > 1 else 0
    deviations = widening * (gains - mean)[rng.integers(seeds, size=(_RESAMPLES, seeds))]
    errors = rng.standard_normal((_RESAMPLES, 1, tasks)) * np.sqrt(np.mean(cis**2, axis=0)) / z
    low, high = np.quantile(interquartile_mean(mean + deviations + errors), [0.025, 0.975])
    return float(high - low) / 2
