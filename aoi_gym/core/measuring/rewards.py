"""The reward of a slot: minus V/2 (Q'² - Q²) + Σ θ(ĥ' - ĥ) + Σ αĥ', centred and scaled.

ĥ' is taken after the action and before the slot's feedback: it is ĥ + 1, less the expected drop of
the source that was served. The "aoi" reward keeps the last sum alone. On a channel with memory, ĥ
stands for the filtered age, and for the true age where that filter is not exact: on a trace, or
under `assumed`.

With a penalty, the true f(h') stands for ĥ', and the queue's term is turned into its units.
"""

from typing import Any

from aoi_gym.support.compiling.jit import inline


@inline
def before_delivery(settings: Any, now: Any, next_queue: float) -> Any:
    """The reward if every ĥ grew by 1."""
    drift = queue_drift(settings, now.queue, next_queue)
    cost = settings.drift_weight * (drift + settings.theta_sum) + now.expected_aoi + 1
    return (settings.reward_centre - cost) * settings.reward_scale


@inline
def for_delivery(settings: Any, source: Any, drop: float) -> Any:
    """What a drop in one source's ĥ adds to that."""
    return (settings.drift_weight * source.theta + source.weight) * drop * settings.reward_scale


@inline
def for_penalty(settings: Any, drift: float, penalty: float) -> Any:
    cost = settings.drift_weight * drift + penalty
    return (settings.reward_centre - cost) * settings.reward_scale


@inline
def queue_drift(settings: Any, queue: float, next_queue: float) -> Any:
    return settings.queue_weight / 2 * (next_queue - queue) * (next_queue + queue)
