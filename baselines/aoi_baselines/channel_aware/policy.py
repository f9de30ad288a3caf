"""Choosing channel-aware's corrections and price for a scenario."""

import functools
from pathlib import Path

from aoi_baselines.channel_aware.pilots import tuned_corrections, working_price
from aoi_baselines.channel_aware.rule import channel_policy
from aoi_baselines.channel_aware.unknown_links import learning_policy
from aoi_baselines.channel_aware.worth import Corrections
from aoi_baselines.selection import TRY_INSTEAD
from aoi_gym import CompiledPolicy, Scenario, make_scenario
from aoi_gym.model import ScenarioLike, refuse_fields
from aoi_gym.support import checks
from aoi_gym.support.progress import reporter
from aoi_gym.support.provenance import source_digest
from aoi_gym.theory import cached

_CODE = source_digest(Path(__file__).parents[1])
# A share of the starting price. It is more than the pilots' error, so short runs do not overspend.
_MARGIN = 0.025


def _queue(scenario: Scenario) -> float:
    """In transmissions. A long one saves up in calm times what a long outage will need."""
    memory = max(law.memory_slots for law in set(scenario.laws()))
    return min(max(1000.0, 5 * memory * scenario.max_rate), 2000.0)


@functools.lru_cache(maxsize=64)
def _settings(scenario: Scenario, tune: bool) -> tuple[Corrections, float]:
    def run_pilots() -> list[float]:
        with reporter(True, "fitting channel-aware") as report:
            corrections = tuned_corrections(scenario, report) if tune else Corrections()
        runs = 40 if scenario.has_memory and scenario.num_sources <= 100 else 4
        return [working_price(scenario, corrections, _queue(scenario), runs), *corrections]

    price, *corrections = cached(scenario, run_pilots, f"channel-aware {tune} {_CODE}")
    return Corrections(*corrections), price


class ChannelAware(CompiledPolicy):
    """Serve the source whose transmission is worth most by the channel filter, above a price.

    The worth is an index in closed form (see `worth`). The price follows a long virtual
    queue of the policy's own, which holds it to the budget. It needs `channel_belief=True`.

    On unknown links it goes by the laws that the filter has learnt, and needs `learnt_law=True`
    too. A link that seems dead then gets no more than its usual share η*.

    Args:
        tune: on channels whose memory is described, fit six of the index's `corrections` to the
            scenario in pilot runs. That takes a few seconds, once: the result is cached on disk.
        even_rate: on unknown links, always keep every 5000 / ρ slots within 5% of their budget. By
            default it does so only at the start and while a link seems dead.
        queue: on described links, the length of its price queue, in transmissions. By default it
            is 1,000 to 2,000. A shorter one borrows less: under a `queue_limit`, take half of that.
    """

    def __init__(
        self,
        scenario: ScenarioLike = None,
        tune: bool = True,
        even_rate: bool = False,
        queue: float | None = None,
    ) -> None:
        scenario, tune = make_scenario(scenario), checks.flag("tune", tune)
        refuse_fields(scenario, "channel-aware", "penalty", "traffic", advice=TRY_INSTEAD)
        if checks.flag("even_rate", even_rate) and not scenario.has_unknown:
            checks.refuse("even_rate", even_rate, "False, unless the links are unknown")
        if queue is not None and scenario.has_unknown:
            checks.refuse("queue", queue, "left out on unknown links, which have `even_rate`")
        length = _queue(scenario) if queue is None else checks.Range(1, 1e6).check("queue", queue)
        if scenario.has_unknown:
            self.corrections, made = Corrections(), learning_policy(scenario, even_rate)
        else:
            self.corrections, price = _settings(scenario, tune and scenario.has_memory)
            price *= 1 + _MARGIN * (1 if scenario.has_memory else 0.25)
            made = channel_policy(scenario, self.corrections, price, length)
        super().__init__(scenario, made.rule, made.params, memory=made.memory, **made.env_options)
