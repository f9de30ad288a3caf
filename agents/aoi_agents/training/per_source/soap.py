"""The optimiser SOAP (Vyas et al., arXiv:2409.11321), for linear layers.

It is Adam, in the eigenvectors of each layer's gradient covariance. A source's inputs are closely
correlated, so plain Adam hardly moves along the directions that tell similar states apart.

The arithmetic is NumPy's, whose calls cost less than torch's on matrices this small.
"""

import math

import numpy as np
import torch
from torch import Tensor, nn

from aoi_gym.support.types import Array

_MOMENTUM, _MEMORY = 0.9, 0.99
_FLOOR = 1e-6  # of a gradient's spread
_STEPS_PER_TURN = 16  # of the eigenvectors


class Soap(torch.optim.Optimizer):
    """A layer's bias counts as the last column of its weights."""

    def __init__(self, network: nn.Module) -> None:
        super().__init__([layer.weight for layer in _layers(network)], {"lr": 0.0})
        self.state.update({layer.weight: _first_state(layer) for layer in _layers(network)})

    def descend(self, part: nn.Module, most_gradient: float = math.inf) -> None:
        """Step one part of the network, and clear its gradients. Threads may each take a part."""
        layers = _layers(part)
        gradients = [_taken_gradient(layer) for layer in layers]
        norm = math.sqrt(sum(float(np.vdot(each, each)) for each in gradients))
        for layer, gradient in zip(layers, gradients, strict=True):
            gradient *= min(1.0, most_gradient / (norm + _FLOOR))
            state = {name: value.numpy() for name, value in self.state[layer.weight].items()}
            change = self.param_groups[0]["lr"] * _direction(gradient, state)
            layer.weight.detach().numpy()[:] -= change[:, :-1]
            layer.bias.detach().numpy()[:] -= change[:, -1]


def _layers(network: nn.Module) -> list[nn.Linear]:
    return [layer for layer in network.modules() if isinstance(layer, nn.Linear)]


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


def _taken_gradient(layer: nn.Linear) -> Array:
    weight, bias = layer.weight.grad, layer.bias.grad
    assert weight is not None
    assert bias is not None
    layer.weight.grad = layer.bias.grad = None
    return np.concatenate([weight.numpy(), bias.numpy()[:, None]], axis=1)


def _direction(gradient: Array, state: dict[str, Array]) -> Array:
    """The state's arrays are changed in place."""

    def average(name: str, value: Array, memory: float = _MEMORY) -> Array:
        state[name] += (1 - memory) * (value - state[name])
        return state[name]

    state["step"] += 1
    step = int(state["step"])
    average("units", gradient @ gradient.T)
    average("inputs", gradient.T @ gradient)
    if step % _STEPS_PER_TURN == 0:
        _turn(state)
    left, right = state["unit_basis"], state["input_basis"]
    square = average("square", np.square(left.T @ gradient @ right)) / (1 - _MEMORY**step)
    mean = left.T @ average("mean", gradient, _MOMENTUM) @ right / (1 - _MOMENTUM**step)
    direction: Array = left @ (mean / (np.sqrt(square) + _FLOOR)) @ right.T
    return direction


def _turn(state: dict[str, Array]) -> None:
    """New eigenvectors. Each gets the mean squares of the old ones that it is made of."""
    shares = []
    for side, basis in (("units", "unit_basis"), ("inputs", "input_basis")):
        # Torch is held to one thread, so its rounding does not depend on the cores.
        turned = torch.linalg.eigh(torch.from_numpy(state[side]).double())[1].float().numpy()
        shares.append(np.square(turned.T @ state[basis]))
        state[basis][:] = turned
    state["square"][:] = shares[0] @ state["square"] @ shares[1].T
