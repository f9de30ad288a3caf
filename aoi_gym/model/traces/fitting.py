"""A Markov model of a recorded link."""

import numpy as np

from aoi_gym.model.channels import MarkovChannel
from aoi_gym.support.types import Bools


def fit_markov(delivered: Bools) -> MarkovChannel:
    """Two states, which are the last slot's outcome."""
    lost = (~delivered).astype(np.int64)
    counts = np.bincount(2 * lost + np.roll(lost, -1), minlength=4).reshape(2, 2) + 0.5
    return MarkovChannel([0, 1], counts / counts.sum(axis=1, keepdims=True))
