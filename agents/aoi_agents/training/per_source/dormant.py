"""Giving hidden units that never fire a new start.

Noisy gradients switch most units of a small ReLU network off for good. A long run then ends with a
worse agent than a short one.
"""

import itertools
import math

import numpy as np
import torch
from torch import nn

from aoi_gym.support.types import Array

_RAREST = 0.002  # the share of the rows on which a unit must fire


@torch.no_grad()
def revive(perceptron: nn.Sequential, rows: Array, rng: np.random.Generator) -> None:
    """Such a unit gets new weights, and fires on half of the rows. Nothing reads it at first."""
    layers = [layer for layer in perceptron if isinstance(layer, nn.Linear)]
    values = torch.from_numpy(rows)
    for layer, after in itertools.pairwise(layers):
        fired = layer(values).relu_()
        dormant = fired.sign().mean(0) < _RAREST
        if not dormant.any():
            values = fired
            continue
        drawn = rng.standard_normal((int(dormant.sum()), layer.in_features), np.float32)
        layer.weight[dormant] = weights = torch.from_numpy(drawn) / math.sqrt(layer.in_features)
        layer.bias[dormant] = -(values @ weights.T).median(0).values
        after.weight[:, dormant] = 0
        values = layer(values).relu()
