"""The access point's half of a slot, for one lane with no simulated network behind it.

These are the env's own steps. Arrivals come in as an `arrival_prob` of 1 or 0, and feedback as the
`signal` of a logged transmission.
"""

from typing import Any

from aoi_gym.core.access_point.rules import Parts, Rule, fill, kernel_for, look, whole
from aoi_gym.core.slot import end_slot, note_transmission, spend_budget
from aoi_gym.core.state import SILENCE, Sim, ring_position
from aoi_gym.support.compiling.jit import inline, kernel
from aoi_gym.support.types import Bools, Floats, Ints

rule: Rule  # `kernel_for` binds this name anew for each policy


@kernel
def begin_slot(sim: Sim, after_another: bool, at_will: Bools) -> None:
    """Take in the feedback that is due, and the packets that have arrived or always do."""
    if after_another:
        end_slot(sim)
    for n in range(len(sim.sources)):
        if sim.arrival_prob[0, n] > 0 or at_will[n]:
            sim.local_age[0, n] = 0.0
        sim.arrival_prob[0, n] = 0.0


def _choose(sim: Sim, parts: Parts, params: Any, memory: Floats) -> int:
    return whole(rule(look(sim, 0, parts), params, memory))  # noqa: F821


def choose_kernel(compiled_rule: Rule) -> Any:
    return kernel_for(_choose, compiled_rule)


@kernel
def fill_parts(sim: Sim, parts: Parts) -> None:
    fill(sim, 0, parts.flight, parts.feedback, parts.channel, parts.law, parts.penalty)


@kernel
def commit(sim: Sim, action: int) -> Any:
    """Spend the slot on a checked action. Returns it, or 0 if the queue's limit forbids it."""
    return _commit(sim, (action,))[0][0].action


@kernel
def commit_row(sim: Sim, actions: Ints) -> None:
    """The same for several a slot. Those that are not sent become 0."""
    log = _commit(sim, actions)[0]
    for place in range(len(actions)):
        actions[place] = log[place].action


@inline
def _commit(sim: Sim, actions: Any) -> Any:
    """The slot's row of the log, in a tuple."""
    log = sim.log[ring_position(sim, 0)]
    for position in range(spend_budget(sim, actions, log)):
        sent = log[sim.listed[position]]
        sent.signal = SILENCE
        note_transmission(sim, sim.channels, 0, sent)
    return (log,)
