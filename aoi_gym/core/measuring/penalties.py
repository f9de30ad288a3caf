"""The true penalty Σ α f(h), and the reward that follows it."""

from typing import Any

from aoi_gym.core.dynamics_state import DynamicsState
from aoi_gym.core.measuring import rewards
from aoi_gym.core.model_state import Penalties, penalty_at
from aoi_gym.core.state import Sim
from aoi_gym.support.compiling.jit import inline, unsigned
from aoi_gym.support.types import Floats


@inline
def true_cost(sim: Sim, penalties: Penalties | None, lane: int, n: int) -> Any:
    """A source's true penalty, or its true age."""
    age = sim.lanes[lane].slot - sim.links[lane, n].delivered_birth
    if penalties is None:
        return age
    return penalty_at(penalties.curves, n, age)


@inline
def begin(sim: Sim, penalties: Penalties | None, lane: int) -> None:
    if penalties is not None:
        _reward(sim, penalties, lane)
        sim.lanes[lane].reward = 0.0


@inline
def reward_slot(sim: Sim, penalties: Penalties | None) -> None:
    """Once the ages have moved on, put each lane's reward in place of that for the age."""
    if penalties is not None:
        for lane in range(len(sim.lanes)):
            _reward(sim, penalties, lane)


@inline
def _reward(sim: Sim, penalties: Penalties, lane: int) -> None:
    now, costs, penalty, potential = sim.lanes[lane], penalties.lanes[lane], 0.0, 0.0
    for n in range(unsigned(len(sim.sources))):
        value = _unless_own(sim.dynamics, lane, n, true_cost(sim, penalties, lane, n))
        penalty += sim.sources[n].weight * value
        potential += sim.sources[n].theta * value
    drift = penalties.per_age * rewards.queue_drift(sim.settings[0], costs.queue, now.queue)
    now.reward = rewards.for_penalty(
        sim.settings[0], drift + (potential - costs.potential), penalty
    )
    costs.penalty, costs.potential, costs.queue = penalty, potential, now.queue


@inline
def _unless_own(dynamics: DynamicsState | None, lane: int, n: int, penalty: float) -> Any:
    """A model's `cost` takes the penalty's place."""
    if dynamics is None:
        return penalty
    return _item_or(dynamics.costs, lane, n, penalty)


@inline
def _item_or(costs: Floats | None, lane: int, n: int, otherwise: float) -> Any:
    if costs is None:
        return otherwise
    return costs[lane, n]
