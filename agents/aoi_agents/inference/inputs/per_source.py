"""The inputs of the per-source network that depend on a source's state.

One network serves every source of every scenario, so its inputs have no units of their own. Times
are divided by G, the source's mean time between deliveries, and costs by the nominal price of a
transmission (see `nominal`). Ratios that have no upper limit are squashed into a bounded range.

The factors and offsets in these formulas were chosen by hand, to spread each input over a few units
around 0. They are part of the trained weights' meaning: changing one spoils every stored agent.

The functions use arithmetic alone, so they run on NumPy arrays, torch tensors and compiled vectors
alike. Each field of `Seen` and `Constants` then holds one value for each source.
"""

from typing import Any, NamedTuple

from aoi_agents.inference.simd.functions import log
from aoi_agents.inference.simd.vectors import maximum

# The sizes of the four groups of inputs, in their order. Those of the channel's law change only on
# unknown links, those of the penalty are 0 without one, and the last are `per_source_fixed`'s.
STATE_INPUTS = 10
LAW_INPUTS = 4
PENALTY_INPUTS = 5
FIXED_INPUTS = 18
INPUTS = STATE_INPUTS + LAW_INPUTS + PENALTY_INPUTS + FIXED_INPUTS

# The critic has an output for each of `value_terms`, and then for each control variate of training.
VALUE_TERMS = 6
CONTROL_VARIATES = 3
GAP_TERM = 1  # where `value_terms` has the gap

NEVER_IDLE = -1000.0  # the idle score at full rate, far below that of any source
_LEAST_SUCCESS = 1e-6  # so that a link that seems dead divides nothing by zero


class Constants(NamedTuple):
    """What the inputs are scaled by. On an unknown link, the first four are the filter's guess."""

    mean_loss: Any
    good_loss: Any  # in the channel's best state
    bad_loss: Any  # in its worst
    outage_length: Any  # in slots
    told_success: Any  # the chance of success for which G was worked out
    per_interval: Any  # 1 / G
    per_delay: Any  # 1 / (D + 1)
    fresh_chance: Any  # λ, or its equivalent for other traffic
    weight_in_prices: Any  # α over the nominal price
    per_penalty: Any  # turns a penalty that lasts for G slots into prices; 0 without a penalty
    least_penalty: Any  # at the age 1
    per_deadline: Any  # 1 over the age at which the penalty first rises, or 0 if it does at once


class Seen(NamedTuple):
    """A source's part of the observation, unscaled and under the names that `View` gives it."""

    age: Any  # `filtered_age` where the channel filter is shown, and ĥ elsewhere
    local_age: Any
    feedback_due: Any
    at_stake: Any
    success_chance: Any
    expected_drop: Any
    expected_penalty: Any
    penalty_drop: Any


def idle_score(root_price: Any) -> Any:
    """The score that a source must exceed to be served.

    The sources' scores are bounded and this is not, so a rising price stops all sending in the end,
    and Q is bounded.
    """
    return log(root_price + 0.05) + 0.1 * root_price


def of_state(seen: Seen, constants: Constants, root_price: Any) -> tuple[Any, ...]:
    """The inputs that every scenario has: the source's ages, link and feedback, and the price.

    `root_price` is the square root of the price, as a multiple of the nominal one. The network gets
    the root because the best time between a source's transmissions is in proportion to it.
    """

    def squash(ratio: Any) -> Any:
        """tanh(log(ratio) / 4): like a logarithm over the usual range, but bounded and cheap."""
        return 1 - 2 / (1 + ratio**0.5)

    mean_success = maximum(1 - constants.mean_loss, _LEAST_SUCCESS)
    # At a given price G goes with 1 / √success, and a learnt link may differ from what was told.
    per_interval = constants.per_interval * (mean_success / constants.told_success) ** 0.5
    gap = maximum(seen.age - seen.local_age, 0)
    return (
        8 * squash(seen.expected_drop / mean_success * per_interval + 0.2),
        6 * squash(gap * per_interval + 0.2),
        4 * squash(seen.success_chance / mean_success + 0.01),
        3 * (seen.success_chance - mean_success),
        4 * squash(4 * seen.local_age * per_interval + 0.5),
        3 * squash(4 * seen.feedback_due * per_interval + 0.5),
        4 * squash(2 * seen.at_stake * per_interval + 0.5),
        seen.feedback_due * constants.per_delay,
        4 - 8 / (1 + root_price),
        3 - 4 / (1 + seen.local_age * constants.fresh_chance),
    )


def of_law(constants: Constants) -> tuple[Any, ...]:
    """The channel's mean loss, how far its worst and best states are from it, and its outages."""
    mean_success = maximum(1 - constants.mean_loss, _LEAST_SUCCESS)
    worst_over_mean = maximum(1 - constants.bad_loss, 0) / mean_success
    best_less_mean = maximum(constants.mean_loss - constants.good_loss, 0)
    # A smooth switch. It is 0 where all states are alike, and an outage's length means nothing.
    has_outages = best_less_mean / (best_less_mean + 0.005)
    outage_in_intervals = constants.outage_length * constants.per_interval
    return (
        3 * constants.mean_loss - 0.8,
        2 * (1 - (worst_over_mean + 1e-4) ** 0.5) * has_outages,
        2 * (best_less_mean + 1e-4) ** 0.5,
        3 * has_outages * (1 - 1 / (1 + 0.4 * outage_in_intervals**0.5)),
    )


def of_penalty(seen: Seen, constants: Constants) -> tuple[Any, ...]:
    """The source's penalty, what a transmission would take off it, and how near its deadline is."""

    def saturate(ratio: Any) -> Any:
        """It rises from 0 towards 1, and is a half at the ratio 1."""
        return 1 - 1 / (1 + ratio)

    def cube(ratio: Any) -> Any:
        """It makes `saturate` more like a step at the ratio 1."""
        return ratio * ratio * ratio

    excess_penalty = maximum(seen.expected_penalty - constants.least_penalty, 0)
    # Three ages, each as a share of the deadline. If the last is above 1, the feedback on a
    # transmission would come too late for a retry.
    age_now = seen.age * constants.per_deadline
    age_if_lost = (seen.age + seen.at_stake) * constants.per_deadline
    age_when_heard = (seen.age + 1 / constants.per_delay) * constants.per_deadline
    return (
        3 * saturate(0.3 * excess_penalty * constants.per_penalty),
        3 * saturate(0.3 * seen.penalty_drop * constants.per_penalty),
        4 * saturate(cube(age_now)),
        3 * saturate(cube(age_if_lost)),
        3 * saturate(cube(cube(age_when_heard))),
    )


def value_terms(seen: Seen, constants: Constants) -> tuple[Any, ...]:
    """The terms of a source's value, for each of which the critic gives a coefficient.

    For a fixed plan of transmissions, future ages are linear in these. They are not squashed, so a
    value can grow without limit though the critic's inputs are bounded.
    """
    mean_success = maximum(1 - constants.mean_loss, _LEAST_SUCCESS)
    gap = maximum(seen.age - seen.local_age, 0) * constants.per_interval
    one = 0 * gap + 1  # in the shape and type of the others
    link_above_mean = seen.success_chance / mean_success - 1
    # It is 0 for independent losses, where a transmission removes the share 1 - ε of the gap.
    drop_shortfall = gap - seen.expected_drop / mean_success * constants.per_interval
    excess_penalty = maximum(seen.expected_penalty - constants.least_penalty, 0)
    penalty = 0.3 * excess_penalty * constants.per_penalty
    return one, gap, link_above_mean, drop_shortfall, penalty, penalty * link_above_mean


def split_columns(learns_law: bool, has_penalty: bool) -> tuple[list[int], list[int]]:
    """The positions of the inputs that change from slot to slot, and of those that do not."""
    first_of_penalty = STATE_INPUTS + LAW_INPUTS
    changing = list(range(STATE_INPUTS))
    if learns_law:
        changing += range(STATE_INPUTS, first_of_penalty)
    if has_penalty:
        changing += range(first_of_penalty, first_of_penalty + PENALTY_INPUTS)
    return changing, [column for column in range(INPUTS) if column not in changing]
