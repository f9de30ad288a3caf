"""A network's stored tensors, checked against the shapes that its settings call for."""

import itertools
from typing import NamedTuple

import numpy as np

from aoi_gym import AoIError
from aoi_gym.support.types import Array, Floats

Arrays = dict[str, Array]  # under the names of torch's `state_dict`


class Layer(NamedTuple):
    weights: Floats  # (input, output)
    bias: Floats


def tensor(arrays: Arrays, name: str, *shape: int) -> Floats:
    """A stored tensor in float64. It must have this shape, and be finite."""
    if name not in arrays or arrays[name].shape != shape:
        found = f"has shape {arrays[name].shape}" if name in arrays else "is missing"
        raise AoIError(f"the tensor {name} {found}, but the settings call for shape {shape}")
    if not np.isfinite(arrays[name]).all():
        raise AoIError(f"the tensor {name} holds NaN or infinity, but must be finite")
    return arrays[name].astype(np.float64)


def linear_layers(arrays: Arrays, names: list[str], sizes: list[int]) -> list[Layer]:
    """torch's `Linear` layers of these names, which lead from each size to the next."""
    return [
        Layer(tensor(arrays, f"{name}.weight", out, in_).T, tensor(arrays, f"{name}.bias", out))
        for name, (in_, out) in zip(names, itertools.pairwise(sizes), strict=True)
    ]
