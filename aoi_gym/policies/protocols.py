"""What counts as a policy."""

import inspect
from collections.abc import Callable
from typing import Protocol, TypeAlias

from numpy.typing import ArrayLike

from aoi_gym.support import checks
from aoi_gym.support.compiling.fingerprint import belongs

_MODEL_PACKAGES = ("stable_baselines3", "sb3_contrib")


class Model(Protocol):
    """Anything with Stable-Baselines3's `predict`, such as a `CompiledPolicy`."""

    @property
    def predict(self) -> Callable[..., tuple[ArrayLike, object]]: ...


# A function takes a batch of observations, as an array or a dict of them, and gives the actions.
# Either kind may have a method `start_runs(count)`, which is called before a batch's first slot.
# Each of these gets a seeded NumPy generator if it has a parameter `rng`.
Policy: TypeAlias = Model | Callable[..., ArrayLike]


def is_policy(value: object) -> bool:
    return callable(value) or hasattr(value, "predict")


def as_played(policy: Policy, deterministic: bool) -> Policy:
    """An agent samples its actions through another policy, and a model through `predict`."""
    if not deterministic and hasattr(policy, "sampling"):
        policy = policy.sampling()
    return policy


def is_trained(policy: Policy) -> bool:
    """Whether it is an agent, or a model of Stable-Baselines3's or that library's own policy."""
    return hasattr(policy, "sampling") or hasattr(getattr(policy, "policy", policy), "action_dist")


def is_stable_baselines(policy: object) -> bool:
    """Whether its `predict` is that library's own, and not a user's."""
    return belongs(getattr(getattr(policy, "predict", None), "__module__", None), _MODEL_PACKAGES)


def training_steps_of(policy: object) -> int | None:
    """The env steps that it learnt from, if it says. Stable-Baselines3 has a name of its own."""
    steps = getattr(policy, "training_steps", getattr(policy, "num_timesteps", None))
    count = checks.as_float(steps)  # NaN if the attribute is something else than a number
    return int(count) if count.is_integer() else None


def takes_masks(policy: Policy) -> bool:
    """Whether its `predict` wants to know which actions would be played as asked."""
    predict = getattr(policy, "predict", None)
    return predict is not None and "action_masks" in inspect.signature(predict).parameters
