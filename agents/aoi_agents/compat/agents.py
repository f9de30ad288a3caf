"""Agents that an earlier release pickled, and parts of theirs that had other names."""

from typing import Any

from aoi_agents.agent import Agent
from aoi_agents.inference.simd.lowering import Call
from aoi_gym.support.types import Array


def install() -> None:
    restore = Agent.__setstate__

    def restore_any(agent: Agent, state: dict[str, Any]) -> None:
        """Release 0.1.0 pickled the torch policy in place of the weights."""
        if "weights" not in state:
            state = state | {"weights": state["policy"].state_dict()}
        restore(agent, state)

    setattr(Agent, "__setstate__", restore_any)  # noqa: B010
    setattr(Call, "lanes_below", Call.mask_below)  # noqa: B010


def faded_sums(terms: Array, fading: Array) -> Array:
    from aoi_agents.training.per_source.rollout import discounted_sums

    return discounted_sums(terms, fading)
