"""The optimiser SOAP (Vyas et al., arXiv:2409.11321), for linear layers.

It is Adam, in the eigenvectors of each layer's gradient covariance. A source's inputs are closely
correlated, so plain Adam hardly moves along the directions that tell similar states apart.
"""

from collections.abc import Iterable

import torch
from torch import Tensor, nn

_MOMENTUM, _MEMORY = 0.9, 0.99
_FLOOR = 1e-6  # of a gradient's spread
_STEPS_PER_TURN = 16  # of the eigenvectors


class Soap(torch.optim.Optimizer):
    """A layer's bias is the last column of its weights. Each step clears the gradients."""

    def __init__(self, layers: Iterable[nn.Linear]) -> None:
        self._layers = list(layers)
        super().__init__([layer.weight for layer in self._layers], {"lr": 0.0})

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        for layer in self._layers:
            assert layer.weight.grad is not None
            assert layer.bias.grad is not None
            gradient = torch.cat([layer.weight.grad, layer.bias.grad[:, None]], dim=1)
            layer.weight.grad = layer.bias.grad = None
            change = _direction(gradient, self.state[layer.weight])
            layer.weight.sub_(change[:, :-1], alpha=self.param_groups[0]["lr"])
            layer.bias.sub_(change[:, -1], alpha=self.param_groups[0]["lr"])


def _direction(gradient: Tensor, state: dict[str, Tensor]) -> Tensor:
    if "units" not in state:
        units, inputs = gradient.shape
        state |= {"step": torch.zeros(()), "mean": 0 * gradient, "square": 0 * gradient}
        state |= {"units": torch.zeros(units, units), "unit_basis": torch.eye(units)}
        state |= {"inputs": torch.zeros(inputs, inputs), "input_basis": torch.eye(inputs)}
    step = int(state["step"].add_(1))
    state["units"].addmm_(gradient, gradient.T, beta=_MEMORY, alpha=1 - _MEMORY)
    state["inputs"].addmm_(gradient.T, gradient, beta=_MEMORY, alpha=1 - _MEMORY)
    if step % _STEPS_PER_TURN == 0:
        _turn(state)
    left, right = state["unit_basis"], state["input_basis"]
    state["square"].lerp_((left.T @ gradient @ right).square_(), 1 - _MEMORY)
    mean = left.T @ state["mean"].lerp_(gradient, 1 - _MOMENTUM) @ right
    spread = (state["square"] / (1 - _MEMORY**step)).sqrt_().add_(_FLOOR)
    return left @ mean.div_(spread) @ right.T / (1 - _MOMENTUM**step)


def _turn(state: dict[str, Tensor]) -> None:
    """New eigenvectors. Each gets the mean squares of the old ones that it is made of."""
    shares = []
    for side, basis in (("units", "unit_basis"), ("inputs", "input_basis")):
        turned = torch.linalg.eigh(state[side].double()).eigenvectors.float().contiguous()
        shares.append((turned.T @ state[basis]).square_())
        state[basis] = turned
    state["square"] = shares[0] @ state["square"] @ shares[1].T
