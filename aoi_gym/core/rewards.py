"""The reward of a slot."""

from typing import Any

from aoi_gym.core.jit import inline


@inline
def reward(settings: Any, now: Any, old_queue: float, theta_drop: float) -> Any:
    """The negated drift-plus-penalty, V/2 (Q'² - Q²) + Σ θ(ĥ' - ĥ) + Σ αĥ', centred and scaled.

    Call it after the transmission and before the feedback. Every ĥ is still to grow by 1, and
    `theta_drop` is θ times what the transmission took off.
    """
    queue_drift = settings.queue_weight / 2 * (now.queue - old_queue) * (now.queue + old_queue)
    drift = queue_drift + settings.theta_sum - theta_drop
    penalty = now.expected_aoi + 1
    cost = settings.drift_weight * drift + penalty
    return (settings.reward_centre - cost) * settings.reward_scale
