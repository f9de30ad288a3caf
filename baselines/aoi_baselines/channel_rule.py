"""DPP's threshold on the channel filter: the simplest rule that uses a channel's memory."""

import math
from typing import NamedTuple

from aoi_gym import CompiledPolicy, View, compiled, make_scenario
from aoi_gym.model import ScenarioLike, scales
from aoi_gym.policies import NOBODY, is_resting, may_send, offer, places, served
from aoi_gym.support import checks
from aoi_gym.support.types import Floats


class Powers(NamedTuple):
    priority: Floats  # α / ((1 - ε) η* G^(a - 1))
    extra_power: float  # a - 1
    rates: Floats | None = None  # η*, on unknown links


@compiled
def channel_rule(view: View, params: Powers, last_sent: Floats) -> int:
    """Serve the largest scores that reach Q.

    On unknown links, the rule's memory holds the slot of each source's last transmission, so that a
    dead link can be rested. Otherwise it is empty.
    """
    best = NOBODY
    for n in range(len(params.priority)):
        if not may_send(view, n):
            continue
        gap = max(view.filtered_age[n] - view.local_age[n], 0.0)
        score = params.priority[n] * view.expected_drop[n] * gap**params.extra_power
        if _is_resting(view, params.rates, last_sent, n):
            score = 0.0
        best = offer(view.ranking, best, n + 1, score if score >= view.queue else -math.inf)
    action, _ = best
    if len(last_sent):
        for place in range(places(view.ranking)):
            sent = served(view.ranking, action, place)
            if sent > 0:
                last_sent[sent - 1] = view.slot
    return action


@compiled
def _is_resting(view: View, rates: Floats | None, last_sent: Floats, n: int) -> bool:
    if rates is None:
        return False
    return is_resting(view.unanswered, n, (view.slot - last_sent[n]) * rates[n])


class ChannelRule(CompiledPolicy):
    """Serve the source with the largest αG/η* · g^a · q, if that is at least Q.

    G is the mean time between a source's deliveries, g = (`filtered_age` - w) / G, and
    q = `expected_drop` / ((`filtered_age` - w)(1 - ε)) is how much better than usual its channel
    looks. a is `gap_power`, and no one value suits every channel. At 1, with independent losses,
    this is DPP. An unknown link that seems dead gets no more than its usual share η*.
    """

    def __init__(self, scenario: ScenarioLike = None, gap_power: float = 1.5) -> None:
        scenario = make_scenario(scenario)
        power = checks.Range(1, 4).check("gap_power", gap_power)
        priority = scenario.arrays().weights * scales.delivery_interval(scenario) ** (2 - power)
        rates, last_sent = None, []
        if scenario.has_unknown:
            rates = scales.randomized_rates(scenario)
            last_sent = [0.0] * scenario.num_sources
        super().__init__(
            scenario,
            channel_rule,
            Powers(priority, power - 1, rates),
            memory=last_sent,
            channel_belief=True,
            learnt_law=scenario.has_unknown,
        )
