"""New weights for dormant units: the hidden units that all but never fire.

Noisy gradients switch most units of a small ReLU network off for good. A long run then ends with a
worse agent than a short one.
"""

import itertools
import math

import numpy as np
import torch
from torch import nn

from aoi_agents.training.per_source.layers import layers_of
from aoi_gym.support.types import Array

# A unit is dormant if it fires on less than this share of the rows. A higher share would also wipe
# out units that serve rare states.
_LEAST_FIRING = 0.002


@torch.no_grad()
def revive(perceptron: nn.Sequential, rows: Array, rng: np.random.Generator) -> None:
    """Give random weights to each unit that is dormant on these rows of inputs.

    Its bias makes it fire on half of the rows. The next layer ignores it at first, so the outputs
    stay as they were.
    """
    inputs = torch.from_numpy(rows)
    for layer, next_layer in itertools.pairwise(layers_of(perceptron)):
        firing_share = layer(inputs).relu_().sign().mean(0)
        is_dormant = firing_share < _LEAST_FIRING
        drawn = rng.standard_normal((int(is_dormant.sum()), layer.in_features), np.float32)
        weights = torch.from_numpy(drawn) / math.sqrt(layer.in_features)
        layer.weight[is_dormant] = weights
        layer.bias[is_dormant] = -(inputs @ weights.T).median(0).values
        next_layer.weight[:, is_dormant] = 0
        inputs = layer(inputs).relu()
