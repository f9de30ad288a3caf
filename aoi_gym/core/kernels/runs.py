"""The kernels of measured runs: a compiled policy's whole run, and one slot of any other's."""

from typing import Any

from aoi_gym.core.access_point.observe import observe
from aoi_gym.core.access_point.ranking import write_row
from aoi_gym.core.access_point.rules import Parts, Rule, kernel_for, look, whole
from aoi_gym.core.measuring.details import DetailCounts, count_slot
from aoi_gym.core.measuring.tallies import Tallies, note_slot
from aoi_gym.core.slot import play_slot
from aoi_gym.core.state import Sim
from aoi_gym.support.compiling.jit import inline, kernel
from aoi_gym.support.types import Array, Floats, Ints

rule: Rule  # `kernel_for` binds this name anew for each policy


@inline
def measure_slot(
    sim: Sim, tallies: Tallies | None, details: DetailCounts | None, actions: Ints
) -> None:
    play_slot(sim, actions, tallies)
    if tallies is not None:
        note_slot(sim, tallies)
    count_slot(sim, details)


def _run(
    sim: Sim,
    tallies: Tallies | None,
    details: DetailCounts | None,
    parts: Parts,
    params: Any,
    memory: Floats,
    actions: Ints,
    slots: int,
) -> bool:
    """Play `slots` slots. Stops, with False, at a bad action."""
    for _ in range(slots):
        for lane in range(len(sim.lanes)):
            action = whole(rule(look(sim, lane, parts), params, memory[lane]))  # noqa: F821
            if not write_row(parts.ranking, action, len(sim.sources), actions, lane):
                return False
        measure_slot(sim, tallies, details, actions)
    return True


def run_kernel(compiled_rule: Rule) -> Any:
    return kernel_for(_run, compiled_rule, nogil=True)


@kernel
def step_measured(
    sim: Sim, tallies: Tallies | None, details: DetailCounts | None, actions: Ints, out: Array
) -> None:
    measure_slot(sim, tallies, details, actions)
    for lane in range(len(sim.lanes)):
        observe(sim, lane, out[lane])
