"""The optimiser SOAP (Vyas et al., arXiv:2409.11321), for linear layers.

It is Adam, in the eigenvectors of each layer's gradient covariance. A source's inputs are closely
correlated, so plain Adam hardly moves along the directions that tell similar states apart.

The arithmetic is NumPy's, whose calls cost less than torch's on matrices this small.
"""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from aoi_agents.training.per_source.layers import layers_of
from aoi_gym.support.types import Array

# Adam's constants. The covariances are averaged with β₂ too.
_BETA_1 = 0.9
_BETA_2 = 0.99
_EPSILON = 1e-6
_STEPS_PER_BASIS = 16  # finding eigenvectors is slow, and they change little from step to step


@dataclass
class _LayerState:
    """NumPy's views of a layer's tensors in the optimiser. Checkpoints hold them by these names.

    The gradient G is [unit, input], and all but the step and the bases are running averages.
    """

    step: Array
    mean: Array  # of G
    square: Array  # of the squares of G's elements, in the two bases
    units: Array  # of G Gᵀ
    inputs: Array  # of Gᵀ G
    unit_basis: Array  # the eigenvectors of `units`, as columns
    input_basis: Array  # those of `inputs`


class Soap(torch.optim.Optimizer):
    """Optimises a network's linear layers. A bias counts as the last column of the weights."""

    def __init__(self, network: nn.Module) -> None:
        layers = layers_of(network)
        super().__init__([layer.weight for layer in layers], {"lr": 0.0})
        self.state.update({layer.weight: _first_state(layer) for layer in layers})

    def descend(self, part: nn.Module, max_grad_norm: float = math.inf) -> None:
        """Step one part of the network, and clear its gradients. Threads may each take a part."""
        layers = layers_of(part)
        gradients = [_take_gradient(layer) for layer in layers]
        norm = math.sqrt(sum(float(np.vdot(gradient, gradient)) for gradient in gradients))
        clipping = min(1.0, max_grad_norm / (norm + _EPSILON))
        for layer, gradient in zip(layers, gradients, strict=True):
            tensors = self.state[layer.weight]
            state = _LayerState(**{name: tensor.numpy() for name, tensor in tensors.items()})
            change = self.param_groups[0]["lr"] * _next_direction(gradient * clipping, state)
            layer.weight.detach().numpy()[:] -= change[:, :-1]
            layer.bias.detach().numpy()[:] -= change[:, -1]


def _first_state(layer: nn.Linear) -> dict[str, Tensor]:
    units, inputs = layer.out_features, layer.in_features + 1
    return {
        "step": torch.zeros((), dtype=torch.int64),
        "mean": torch.zeros(units, inputs),
        "square": torch.zeros(units, inputs),
        "units": torch.zeros(units, units),
        "inputs": torch.zeros(inputs, inputs),
        "unit_basis": torch.eye(units),
        "input_basis": torch.eye(inputs),
    }


def _take_gradient(layer: nn.Linear) -> Array:
    """Clear a layer's gradients, and return them as one matrix."""
    weight, bias = layer.weight.grad, layer.bias.grad
    assert weight is not None
    assert bias is not None
    layer.weight.grad = layer.bias.grad = None
    return np.concatenate([weight.numpy(), bias.numpy()[:, None]], axis=1)


def _next_direction(gradient: Array, state: _LayerState) -> Array:
    """Take a gradient into the state, in place, and return the step for a learning rate of 1."""
    state.step += 1
    step = int(state.step)
    _update_average(state.units, gradient @ gradient.T, _BETA_2)
    _update_average(state.inputs, gradient.T @ gradient, _BETA_2)
    if step % _STEPS_PER_BASIS == 0:
        _renew_bases(state)

    # Adam's step, with its correction for the averages' start at 0, is taken in the two bases.
    left, right = state.unit_basis, state.input_basis
    _update_average(state.mean, gradient, _BETA_1)
    _update_average(state.square, np.square(left.T @ gradient @ right), _BETA_2)
    mean = left.T @ state.mean @ right / (1 - _BETA_1**step)
    square = state.square / (1 - _BETA_2**step)
    direction: Array = left @ (mean / (np.sqrt(square) + _EPSILON)) @ right.T
    return direction


def _update_average(average: Array, value: Array, beta: float) -> None:
    average += (1 - beta) * (value - average)


def _renew_bases(state: _LayerState) -> None:
    """Find the eigenvectors anew. Each gets the mean squares of the old ones that it is made of."""
    unit_basis = _eigenvectors(state.units)
    input_basis = _eigenvectors(state.inputs)
    unit_shares = np.square(unit_basis.T @ state.unit_basis)
    input_shares = np.square(input_basis.T @ state.input_basis)
    state.square[:] = unit_shares @ state.square @ input_shares.T
    state.unit_basis[:] = unit_basis
    state.input_basis[:] = input_basis


def _eigenvectors(covariance: Array) -> Array:
    # Torch is held to one thread, so unlike NumPy's its rounding does not depend on the cores.
    vectors: Tensor = torch.linalg.eigh(torch.from_numpy(covariance).double()).eigenvectors
    return vectors.float().numpy()
