"""Stable-Baselines3's PPO, a rollout at a time, as a stage of training drives it."""

from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger

from aoi_agents.settings import Settings


class Sb3Learner:
    """Gives a model the attributes and the method that the per-source network's `Learner` has."""

    def __init__(self, model: PPO, settings: Settings) -> None:
        model.set_logger(Logger(None, []))
        self._model = model
        self._settings = settings
        self.network = model.policy
        self.optimizer = model.policy.optimizer

    @property
    def losses(self) -> dict[str, float]:
        """What the model logged in its last update."""
        return {name: float(value) for name, value in self._model.logger.name_to_value.items()}

    def train_one_rollout(self, remaining: float) -> None:
        """Collect a rollout and learn from it. `remaining` is the share of the training to go."""
        model, settings = self._model, self._settings
        model.lr_schedule = lambda _: settings.learning_rate * remaining
        model.ent_coef = settings.ent_coef * remaining
        model.learn(1, log_interval=None, reset_num_timesteps=False)  # type: ignore[arg-type]
