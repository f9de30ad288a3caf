"""What counts as a policy."""

from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

from numpy.typing import ArrayLike


class Model(Protocol):
    """Anything with Stable-Baselines3's `predict`, such as a `CompiledPolicy`."""

    @property
    def predict(self) -> Callable[..., tuple[ArrayLike, object]]: ...


# A function takes a batch of observations, as an array or a dict of them, and gives the actions.
Policy: TypeAlias = Model | Callable[[Any], ArrayLike]


def as_played(policy: Policy, deterministic: bool) -> Policy:
    """An agent samples its actions through another policy, and a model through `predict`."""
    if not deterministic and hasattr(policy, "sampling"):
        policy = policy.sampling()
    return policy
