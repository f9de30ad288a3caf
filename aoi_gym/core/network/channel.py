"""Whether a transmission is lost, and what comes back."""

from typing import Any

from aoi_gym.core import rng
from aoi_gym.core.channel_state import Channels
from aoi_gym.core.network import hidden_states
from aoi_gym.core.state import ACK, NACK, Sim
from aoi_gym.support.compiling.jit import inline


@inline
def loss_chance(sim: Sim, channels: Channels | None, lane: int, n: int) -> Any:
    """The chance of losing a transmission in this slot, given any hidden state."""
    if channels is None:
        return sim.sources[n].channel_error
    return hidden_states.loss_chance(channels, lane, n, sim.lanes[lane].slot)


@inline
def signal(counter: Any, source: Any, delivered: bool, nacks: bool) -> Any:
    """What the access point will hear once the delay is over."""
    heard = rng.uniform(counter, rng.FEEDBACK) >= source.feedback_error
    return heard * (ACK if delivered else NACK * nacks)


@inline
def is_believed_exactly(channels: Channels | None, n: int) -> Any:
    """Not on a trace, and not where the access point is told another law."""
    if channels is None:
        return True
    return channels.chains[n].exact


@inline
def has_memory(channels: Channels | None, n: int) -> Any:
    if channels is None:
        return False
    return channels.chains[n].has_memory
