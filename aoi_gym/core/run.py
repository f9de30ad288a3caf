"""Whole runs of a compiled policy, with no Python between the slots."""

from typing import Any

from aoi_gym.core.dynamics import play_slot
from aoi_gym.core.rules import Parts, Rule, kernel_for, look, whole
from aoi_gym.core.state import Sim
from aoi_gym.support.types import Floats, Ints

rule: Rule  # `kernel_for` binds this name anew for each policy


def _run(
    sim: Sim, parts: Parts, params: Any, memory: Floats, actions: Ints, slots: int, sums: Floats
) -> bool:
    """Play `slots` slots, adding Σ αh and its estimate to `sums`. False at a bad action."""
    aoi, expected_aoi = sums[0], sums[1]
    for _ in range(slots):
        for lane in range(len(sim.lanes)):
            action = whole(rule(look(sim, lane, parts), params, memory[lane]))  # noqa: F821
            actions[lane] = action
            if not 0 <= action <= len(sim.sources):
                return False
        play_slot(sim, actions)
        for lane in range(len(sim.lanes)):
            aoi[lane] += sim.lanes[lane].aoi
            expected_aoi[lane] += sim.lanes[lane].expected_aoi
    return True


def run_kernel(compiled_rule: Rule) -> Any:
    return kernel_for(_run, compiled_rule, nogil=True)
