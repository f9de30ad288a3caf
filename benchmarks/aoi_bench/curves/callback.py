"""The Stable-Baselines3 callback that records a learning curve."""

from collections.abc import Callable
from typing import Any

from stable_baselines3.common.callbacks import BaseCallback

from aoi_gym import AoIError, WrappedPolicy


class CurveCallback(BaseCallback):
    """It measures between rollouts, when the model has learnt from all its steps so far."""

    def __init__(
        self, curves: Any, method: str, seed: int | None, wrap: Callable[[Any], Any] | None
    ) -> None:
        super().__init__()
        self._curves, self._method, self._seed, self._wrap = curves, method, seed, wrap

    def _on_training_start(self) -> None:
        if self._seed is None and self.model.seed is None:
            raise AoIError("a curve needs its training seed: give `seed` to the model or callback")

    def _on_rollout_start(self) -> None:
        self._record(force=False)

    def _on_step(self) -> bool:
        return True

    def _on_training_end(self) -> None:
        self._record(force=True)

    def _record(self, force: bool) -> None:
        model = self.model
        seed = model.seed if self._seed is None else self._seed
        if not self._curves.is_due(self._method, model.num_timesteps, seed=seed, force=force):
            return
        policy = model if self._wrap is None else WrappedPolicy(model, self._wrap)
        row = self._curves.record(self._method, policy, model.num_timesteps, seed=seed, force=force)
        for name in ("gain_percent", "rate"):
            self.logger.record(f"eval/{name}", row[name])
