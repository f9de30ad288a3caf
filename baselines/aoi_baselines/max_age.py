"""The field's simplest rule: maximum age first."""

from aoi_baselines.selection import gated, within_budget
from aoi_gym import CompiledPolicy, View, compiled, make_scenario
from aoi_gym.model import ScenarioLike
from aoi_gym.policies import NOBODY, may_send, offer
from aoi_gym.support.types import Floats

_ROUNDING = 1e-3  # in a scaled observation's ĥ


@compiled
def max_age_rule(view: View, params: tuple[()], memory: Floats) -> int:
    if not within_budget(view, view.max_rate):
        return 0
    best = NOBODY
    for n in range(len(view.belief)):
        has_newer_packet = view.belief[n] > view.local_age[n] + _ROUNDING
        if has_newer_packet & may_send(view, n):
            best = offer(view.ranking, best, n + 1, view.belief[n])
    action, _ = best
    return gated(view, view.max_rate, action)


@compiled
def oldest_rule(view: View, params: tuple[()], memory: Floats) -> int:
    """Where a source holds on to a packet, it must send that before it can have a newer one."""
    best = NOBODY
    for n in range(len(view.belief)):
        if may_send(view, n):
            best = offer(view.ranking, best, n + 1, view.belief[n])
    action, _ = best
    return gated(view, view.max_rate, action)


class MaxAge(CompiledPolicy):
    """Whenever the rate so far allows, serve the largest ĥ of the sources with something newer.

    It ignores weights and penalties. It is the greedy policy that is optimal in the symmetric
    networks of Kadota and others (arXiv:1801.01803).
    """

    def __init__(self, scenario: ScenarioLike = None) -> None:
        scenario = make_scenario(scenario)
        super().__init__(scenario, oldest_rule if scenario.defines("packet_age") else max_age_rule)
