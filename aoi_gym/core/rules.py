"""Compiled policies: what a rule sees, and the kernels that call one."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

from aoi_gym.core import rng
from aoi_gym.core.dynamics import play_slot
from aoi_gym.core.state import Sim
from aoi_gym.support.jit import inline, kernel
from aoi_gym.support.types import Floats, Ints


class View(NamedTuple):
    """What the access point knows at the start of a slot. A rule must not write to the arrays."""

    belief: Floats  # ĥ, per source
    local_age: Floats  # w, per source
    queue: float  # Q
    slot: int  # slots since the episode began
    sent: int  # transmissions since then
    coin: float  # a fresh uniform draw from [0, 1)


Rule: TypeAlias = Callable[[View, Any, Floats], int]

rule: Rule  # `kernel` binds this name anew for each policy

NOT_WHOLE = -(2**63)  # stands for NaN or a fraction in an array of actions


@inline
def _whole(action: Any) -> int:
    return int(action) if abs(action) < 2**53 and action == int(action) else NOT_WHOLE


def _run(sim: Sim, params: Any, memory: Floats, actions: Ints, slots: int, sums: Floats) -> bool:
    """Play `slots` slots, adding Σ αh and Σ αĥ to `sums`. Stops, with False, at a bad action."""
    aoi, expected_aoi = sums[0], sums[1]
    for _ in range(slots):
        for lane in range(len(sim.lanes)):
            now = sim.lanes[lane]
            coin = rng.uniform(sim.counter[lane, 0], rng.POLICY)
            view = View(sim.belief[lane], sim.local_age[lane], now.queue, now.slot, now.sent, coin)
            action = _whole(rule(view, params, memory[lane]))  # noqa: F821
            actions[lane] = action
            if not 0 <= action <= len(sim.sources):
                return False
        play_slot(sim, actions)
        for lane in range(len(sim.lanes)):
            aoi[lane] += sim.lanes[lane].aoi
            expected_aoi[lane] += sim.lanes[lane].expected_aoi
    return True


def _decide(views: Any, params: Any, memory: Floats, actions: Ints) -> None:
    """Apply the rule to a `View` whose fields have a leading batch axis."""
    for lane in range(len(actions)):
        view = View(
            views.belief[lane],
            views.local_age[lane],
            views.queue[lane],
            views.slot[lane],
            views.sent[lane],
            views.coin[lane],
        )
        actions[lane] = _whole(rule(view, params, memory[lane]))  # noqa: F821


@functools.cache
def run_kernel(compiled_rule: Rule) -> Callable[..., bool]:
    return kernel(_run, nogil=True, rule=compiled_rule)


@functools.cache
def decide_kernel(compiled_rule: Rule) -> Callable[..., None]:
    return kernel(_decide, rule=compiled_rule)
