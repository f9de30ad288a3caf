"""Wrappers that normalise observations by their running mean and variance.

A model can only be judged with the statistics that it was trained with, and they must stand still
meanwhile. Gymnasium's `NormalizeObservation` and Stable-Baselines3's `VecNormalize` both keep them
in `obs_rms`.
"""

import copy
from collections.abc import Iterable
from typing import Any

from aoi_gym.policies.relays import layers_of
from aoi_gym.support.errors import AoIError


def normalisers_in(env: Any) -> list[Any]:
    """Those among an env's wrappers, from the outside in."""
    return [layer for layer in layers_of(env) if vars(layer).get("obs_rms") is not None]


def has_seen_nothing(statistics: Any) -> bool:
    """Whether an `obs_rms` is new. For a dict of observations, it is a dict too."""
    parts: Iterable[Any] = statistics.values() if isinstance(statistics, dict) else [statistics]
    return any(part.count < 1 for part in parts)


def freeze(normalisers: list[Any], trained: list[Any]) -> None:
    """Stop the normalisers from learning. One that is new gets the statistics from training.

    Args:
        trained: the `obs_rms` of each normaliser that the model was trained behind, if known.
    """
    for position, normaliser in enumerate(normalisers):
        if has_seen_nothing(normaliser.obs_rms):
            if len(trained) != len(normalisers) or has_seen_nothing(trained[position]):
                raise AoIError(
                    f"`wrap` makes a new {type(normaliser).__name__}, which lacks the mean and "
                    "variance from training. Pass the wrapped env that the model was trained in as "
                    "`training_env`, or have `wrap` load them, as VecNormalize.load does"
                )
            if _shapes(normaliser.obs_rms) != _shapes(trained[position]):
                raise AoIError(
                    f"the normaliser gets observations of shape {_shapes(normaliser.obs_rms)}, but "
                    f"had {_shapes(trained[position])} in training: keep the wrappers in that order"
                )
            normaliser.obs_rms = trained[position]
        normaliser.obs_rms = copy.deepcopy(normaliser.obs_rms)  # which training may go on to change
        if "training" in vars(normaliser):
            normaliser.training = False
        else:
            normaliser.update_running_mean = False


def _shapes(statistics: Any) -> object:
    if isinstance(statistics, dict):
        return {name: part.mean.shape for name, part in statistics.items()}
    return statistics.mean.shape
