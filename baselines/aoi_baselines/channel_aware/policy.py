"""Choosing channel-aware's coefficients, price and price queue for a scenario."""

import functools

from aoi_baselines.channel_aware.coefficients import Coefficients, Corrections
from aoi_baselines.channel_aware.pilots import working_price
from aoi_baselines.channel_aware.rule import channel_policy, learning_policy
from aoi_baselines.channel_aware.tuning import tuned_coefficients
from aoi_baselines.pilot_cache import cached_pilots
from aoi_baselines.selection import TRY_INSTEAD
from aoi_gym import CompiledPolicy, Scenario, make_scenario
from aoi_gym.model import ScenarioLike, refuse_fields
from aoi_gym.support import checks
from aoi_gym.support.progress import reporter

# The numbers below were chosen, and not fitted.
# A long price queue saves up in calm times what an outage will need, but it borrows more. It holds
# the budget of a few of the channels' memories, within these limits in transmissions.
_MEMORIES_QUEUED, _SHORTEST_QUEUE, _LONGEST_QUEUE = 5, 1000.0, 2000.0
# The pilot runs that settle the price. Outages make them noisy, and many sources make them slow.
_RUNS, _RUNS_WITH_MEMORY, _MANY_SOURCES = 4, 40, 100
# Play starts above the pilots' price by more than their error, so short runs do not overspend.
_MARGIN, _MARGIN_WITH_MEMORY = 0.00625, 0.025


def _usual_queue(scenario: Scenario) -> float:
    """Give the default length of the price queue, in transmissions."""
    memory_slots = max(law.memory_slots for law in set(scenario.laws()))
    wanted = _MEMORIES_QUEUED * memory_slots * scenario.max_rate
    return min(max(_SHORTEST_QUEUE, wanted), _LONGEST_QUEUE)


@functools.lru_cache(maxsize=64)
def _settings(scenario: Scenario, tune: bool) -> tuple[Coefficients, float]:
    """Give the coefficients and the price that pilot runs find, or once found and cached."""

    def run_pilots() -> list[float]:
        with reporter(True, "fitting channel-aware") as report:
            coefficients = tuned_coefficients(scenario, report) if tune else Coefficients()
        runs = _RUNS
        if scenario.has_memory and scenario.num_sources <= _MANY_SOURCES:
            runs = _RUNS_WITH_MEMORY
        price = working_price(scenario, coefficients, _usual_queue(scenario), runs)
        return [price, *coefficients]

    price, *values = cached_pilots(f"channel-aware {tune}", scenario, run_pilots)
    return Coefficients(*values), price


class ChannelAware(CompiledPolicy):
    """Serve the source whose transmission is worth most by the channel filter, above a price.

    The worth is an index in closed form (see `channel_aware.index`). The price follows a long
    virtual queue of the policy's own, which holds it to the budget. It needs `channel_belief=True`.

    On unknown links it goes by the laws that the filter has learnt, and needs `learnt_law=True`
    too. A link that seems dead then gets no more than its usual share η*.

    Args:
        tune: on channels whose memory is described, fit six of the index's `corrections` to the
            scenario in pilot runs. That takes a few seconds, once: the result is cached on disk.
        even_rate: on unknown links, always keep every 10,000 slots within 5% of their budget. By
            default it does so only at the start and while a link seems dead.
        queue: on described links, the length of its price queue, in transmissions. By default it
            is 1,000 to 2,000. A shorter one borrows less. A `queue_limit` shortens it by itself.
    """

    def __init__(
        self,
        scenario: ScenarioLike = None,
        tune: bool = True,
        even_rate: bool = False,
        queue: float | None = None,
    ) -> None:
        scenario = make_scenario(scenario)
        tune = checks.flag("tune", tune)
        refuse_fields(scenario, "channel-aware", "penalty", "traffic", advice=TRY_INSTEAD)
        if checks.flag("even_rate", even_rate) and not scenario.has_unknown:
            checks.refuse("even_rate", even_rate, "False, unless the links are unknown")
        if queue is not None and scenario.has_unknown:
            checks.refuse("queue", queue, "left out on unknown links, which have `even_rate`")

        if scenario.has_unknown:
            made = learning_policy(scenario, even_rate)
            coefficients = Coefficients()
        else:
            if queue is None:
                queue = _usual_queue(scenario)
            else:
                queue = checks.Range(1, 1e6).check("queue", queue)
            coefficients, price = _settings(scenario, tune and scenario.has_memory)
            margin = _MARGIN_WITH_MEMORY if scenario.has_memory else _MARGIN
            made = channel_policy(scenario, coefficients, price * (1 + margin), queue)
        self.corrections = Corrections(*coefficients)
        super().__init__(scenario, made.rule, made.params, memory=made.memory, **made.env_options)
