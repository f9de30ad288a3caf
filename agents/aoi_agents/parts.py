"""The kinds of network. Each plays as a rule in `inference/`, and learns in `networks/`.

This file needs no torch.
"""

import pkgutil
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from aoi_agents.extras import require_torch
from aoi_agents.inference.layers import Arrays
from aoi_agents.inference.mlp import mlp_params, mlp_rule
from aoi_agents.inference.per_source import per_source_params, per_source_rule
from aoi_agents.inference.shared import shared_params, shared_rule
from aoi_agents.legacy.rule import revision_1_params, revision_1_rule
from aoi_agents.settings import Settings
from aoi_gym import Scenario
from aoi_gym.policies import Rule

if TYPE_CHECKING:
    from stable_baselines3.common.policies import ActorCriticPolicy

Params = tuple[object, ...]


class Parts(NamedTuple):
    """What makes up one kind of network: a compiled rule, its parameters, and a torch policy."""

    rule: Rule
    params: Callable[[Scenario, Settings, Arrays, bool], Params]  # the flag asks for sampling
    policy: str  # where its SB3 policy class is


PARTS = {
    "per-source": Parts(
        per_source_rule, per_source_params, "aoi_agents.networks.per_source:SourceScorerPolicy"
    ),
    "shared": Parts(shared_rule, shared_params, "aoi_agents.networks.shared:SharedScorerPolicy"),
    "mlp": Parts(mlp_rule, mlp_params, "stable_baselines3.common.policies:ActorCriticPolicy"),
}
_REVISION_1 = Parts(revision_1_rule, revision_1_params, "aoi_agents.legacy.network:PerSourcePolicy")


def parts_of(settings: Settings) -> Parts:
    """The parts of the network that these settings name."""
    return _REVISION_1 if settings.is_legacy else PARTS[settings.network]


def policy_recipe(
    scenario: Scenario, settings: Settings
) -> tuple[type["ActorCriticPolicy"], dict[str, Any]]:
    """The SB3 policy class for these settings, and its `policy_kwargs`."""
    require_torch()
    policy_class = pkgutil.resolve_name(parts_of(settings).policy)
    if settings.network == "mlp":
        return policy_class, {"net_arch": [settings.width] * 2}
    return policy_class, {"scenario": scenario, "width": settings.width}
