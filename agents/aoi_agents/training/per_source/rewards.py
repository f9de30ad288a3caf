"""A source's own reward: minus its weighted age or penalty, and minus the price if it is served.

What no action changes is left out, since it would only add noise and size to the values: the local
age, the source's usual cost and spending, and what the state of its channel usually adds to those.
"""

from typing import Any

import numpy as np

from aoi_agents.inference.inputs.per_source import Constants
from aoi_agents.inference.inputs.per_source_fixed import source_constants
from aoi_agents.settings import Settings
from aoi_gym import MarkovChannel, Scenario, compiled
from aoi_gym.model import scales
from aoi_gym.support.types import Array, Floats

# Rewards are measured in the price at hand, but in no less than this share of the nominal one.
# Otherwise they would be huge where the budget is slack and the price near 0.
_SMALLEST_UNIT = 0.2
_POINTS_OF_CYCLE = (0.15, 0.5, 0.85)  # in units of G, over which the usual penalty is averaged

# What a rollout needs to know of each source.
SOURCE = np.dtype(
    [
        ("weight_in_prices", "f8"),  # α over the nominal price
        ("usual_rate", "f8"),  # of its transmissions
        ("usual_cost", "f8"),  # its gap or its penalty
        ("state_cost_offset", "f8"),  # see `_state_cost_line`
        ("state_cost_slope", "f8"),
        ("per_interval", "f8"),  # 1 / G
        ("no_arrival", "f8"),  # 1 - λ, or 0 for other traffic than independent arrivals
        ("mean_success", "f8"),  # the true 1 - ε
        ("discount", "f8"),  # γ for one slot
        ("gae_lambda", "f8"),  # the λ of its advantage estimates, for one slot
    ]
)


def source_table(truth: Scenario, told: Scenario, settings: Settings) -> Array:
    """One `SOURCE` for each source. The units are those of the scenario that the agent is told."""
    constants = source_constants(told)
    per_interval = constants.per_interval
    sources = np.zeros(told.num_sources, SOURCE)
    sources["weight_in_prices"] = constants.weight_in_prices
    sources["usual_rate"] = per_interval / constants.told_success
    sources["usual_cost"] = _usual_costs(told, constants)
    sources["per_interval"] = per_interval
    sources["mean_success"] = 1 - truth.arrays().channel_error
    sources["discount"] = settings.gamma * np.exp(-per_interval / settings.horizon)
    sources["gae_lambda"] = settings.gae_lambda * np.exp(-per_interval / settings.lookahead)

    has_other_traffic = [traffic is not None for traffic in truth.traffic or [None]]
    sources["no_arrival"] = np.where(has_other_traffic, 0, 1 - truth.arrays().arrival_prob)

    for source, law in zip(sources, truth.laws(), strict=True):
        if law.has_memory:
            # At the best rate a source pays as much for its age as for its transmissions.
            total_cost = 2 * source["usual_rate"]
            offset, slope = _state_cost_line(law, interval=1 / source["per_interval"])
            source["state_cost_offset"] = total_cost * offset
            source["state_cost_slope"] = total_cost * slope
    return sources


def _usual_costs(told: Scenario, constants: Constants) -> Floats:
    """Each source's mean gap or penalty, if its age rose evenly for G slots between deliveries."""
    costs: Floats = 0.5 / constants.per_interval
    if told.penalty:
        for penalty, own in scales.by_penalty(told).items():
            since_delivery = np.outer(_POINTS_OF_CYCLE, 1 / constants.per_interval[own])
            costs[own] = penalty(1 / constants.fresh_chance[own] + since_delivery).mean(axis=0)
    return costs


def _state_cost_line(law: MarkovChannel, interval: float) -> tuple[float, float]:
    """The share by which a channel's state raises the cost, as a line in its chance of success.

    If a state lasts for many intervals, the least cost in it goes with 1 / √success. The sooner it
    ends, the more it is like the channel's mean. The offset and the slope are fitted to the states
    by least squares, with each state weighted by its share of the time.
    """
    success = 1 - np.array(law.errors)
    mean_success = 1 - law.mean_error
    time_share = np.array(law.stationary)
    endings = interval * (1 - np.diag(law.transitions))  # of each state, in one interval
    # The ratio is the mean over a blend of the state's success, at weight 1, and of the mean, at
    # weight `endings`. The small terms keep a dead state and equal states from dividing by zero.
    ratio = mean_success * (1 + endings) / (success + mean_success * endings + 1e-3)
    rise = np.sqrt(ratio) - 1
    deviation = success - mean_success
    slope = (time_share * rise) @ deviation / (time_share @ deviation**2 + 1e-9)
    return time_share @ rise - slope * mean_success, slope


@compiled
def reward(source: Any, cost: float, served: float, root_price: float, state_cost: float) -> Any:
    """A source's reward for one slot, in units of the price. `cost` is its gap or its penalty."""
    price = root_price**2
    for_age = source.weight_in_prices * (source.usual_cost - cost)
    for_sending = price * (source.usual_rate - served)
    for_state = root_price * state_cost  # the least cost goes with the root of the price
    return (for_age + for_sending + for_state) / max(price, _SMALLEST_UNIT)


@compiled
def usual_state_cost(source: Any, success_chance: Floats | None, n: int) -> Any:
    """What the state of source n's channel usually adds to its cost, at the nominal price.

    No action changes its expectation, so the reward can give it back without bias.
    """
    if success_chance is None:
        return 0.0
    return source.state_cost_offset + source.state_cost_slope * success_chance[n]
