"""`PerSourcePPO`, a rollout at a time, as a stage of training drives it."""

import math

from aoi_agents.legacy.ppo import PerSourcePPO
from aoi_agents.networks.per_source import UNTRAINED_SHARPNESS
from aoi_agents.sb3.learner import Sb3Learner
from aoi_agents.settings import Settings
from aoi_gym import Scenario

# By the end, the policy that is trained must be close to the deterministic one that is played.
_LAST_SHARPNESS = 32.0


class Revision1Learner(Sb3Learner):
    """The sharpness is learnt, but kept above a floor that rises through the training."""

    def __init__(
        self, scenario: Scenario, assumed: Scenario | None, settings: Settings, seed: int
    ) -> None:
        model = PerSourcePPO(scenario, settings, seed, assumed)
        super().__init__(model, settings)
        self._scorer = model.policy.scorer

    def train_one_rollout(self, remaining: float) -> None:
        floor = UNTRAINED_SHARPNESS**remaining * _LAST_SHARPNESS ** (1 - remaining)
        self._scorer.log_sharpness.data.clamp_(min=math.log(floor))
        super().train_one_rollout(remaining)
