"""One rollout of a group of envs, in compiled code.

In each slot the critic values each env's sources, the actor scores them, and an action is drawn.
Then all envs play the slot.

The actor sees only what the agent is told. Where that is less than the truth, a second batch of
envs plays the same actions on the same random draws, and is told all. Its filter is exact, so the
rewards and the critic's inputs come from it. The agent is then never paid for fooling its belief.
"""

import functools
from typing import Any, NamedTuple

from aoi_agents.training.per_source.advantages import finish_samples
from aoi_agents.training.per_source.buffers import Buffers, Rules
from aoi_agents.training.per_source.critic import value_sources
from aoi_agents.training.per_source.exploration import choose
from aoi_agents.training.per_source.forward import Workspace, forward, prepare
from aoi_agents.training.per_source.layers import Weights
from aoi_gym import View, compiled
from aoi_gym.envs import Parts, look, play_slot
from aoi_gym.support.compiling.jit import kernel
from aoi_gym.support.types import Ints


class InformedEnvs(NamedTuple):
    """The second batch, which is told the truth."""

    sim: Any
    parts: Parts


@functools.partial(kernel, nogil=True)
def play_rollout(
    sim: Any,
    parts: Parts,
    informed: InformedEnvs | None,
    actor: Workspace,
    actor_weights: Weights,
    critic: Workspace,
    critic_weights: Weights,
    rules: Rules,
    buffers: Buffers,
) -> None:
    """Play on from the state in `sim`, and leave the samples in `buffers`."""
    prepare(actor, actor_weights)
    prepare(critic, critic_weights)
    counts = buffers.counts[0]
    counts.choices = counts.actor_inputs = counts.values = 0
    slots = len(buffers.advantages)
    for slot in range(slots + 1):
        is_played = slot < slots  # the last pass only values the state that the rollout ends in
        for lane in range(len(buffers.root_prices)):
            view = look(sim, lane, parts)
            _run_critic(sim, view, informed, critic, critic_weights, rules, buffers, slot, lane)
            if is_played:
                forward(view, actor, actor_weights, buffers.root_prices[lane])
                choose(actor, rules, buffers, slot, lane)
        if is_played:
            play_slot(sim, buffers.actions)
            _play_along(informed, buffers.actions)
    finish_samples(rules, buffers)


@compiled
def _run_critic(
    sim: Any,
    view: View,
    informed: InformedEnvs | None,
    critic: Workspace,
    weights: Weights,
    rules: Rules,
    buffers: Buffers,
    slot: int,
    lane: int,
) -> None:
    """Value a lane's sources, as the informed envs see them if there are any."""
    root_price = buffers.root_prices[lane]
    if informed is None:
        forward(view, critic, weights, root_price)
        value_sources(sim, view, critic, rules, buffers, slot, lane)
    else:
        informed_view = look(informed.sim, lane, informed.parts)
        forward(informed_view, critic, weights, root_price)
        value_sources(informed.sim, informed_view, critic, rules, buffers, slot, lane)


@compiled
def _play_along(informed: InformedEnvs | None, actions: Ints) -> None:
    if informed is not None:
        play_slot(informed.sim, actions)
