"""What the channel index needs to know of each source and its link, worked out before play.

The index reads every channel as if it had two states, its best and its worst. Where the channel's
law is described, those come from tables. On an unknown link they come from the Gilbert-Elliott
chain that the filter has learnt so far.
"""

from typing import NamedTuple

import numpy as np

from aoi_baselines.channel_aware.coefficients import Coefficients
from aoi_baselines.lookup import interpolate
from aoi_gym import Scenario, View, compiled
from aoi_gym.model import scales
from aoi_gym.support.types import Array, Floats

TINY = 1e-9  # keeps a divisor above 0
_BINS = 32  # into which the table of drifts divides the chances from 0 to 1
# States whose chances of success are closer than this count as one. Otherwise the rounding in an
# observation would read as news of the state.
_LEAST_SPREAD = 1e-3
_LOG_WEIGHT_UNIT = 5  # only sets the unit of the coefficient `heavy_source`

_SOURCE = np.dtype(
    [
        ("weight", "f8"),  # α
        ("priority", "f8"),  # α, with heavy sources favoured a little
        ("arrival_prob", "f8"),  # λ
        ("worst", "f8"),  # the chance of success in the channel's worst state
        ("best", "f8"),  # the chance of success in its best state
        ("per_spread", "f8"),  # 1 / (best - worst), or 0 if the two count as one
        ("heard", "f8"),  # the chance that the feedback on a transmission arrives
        ("delay", "f8"),  # D, or 0 with no feedback
        ("trace_decay", "f8"),  # D / (D + 1) in a slot, for the trace of what is in flight
        ("interval", "f8"),  # G, the mean slots between deliveries under the randomized policy
    ]
)


class Links(NamedTuple):
    sources: Array  # a record of `_SOURCE` for each
    drifts: Floats  # [source, chance of success in bins]: that chance's mean change in a slot


class TwoStates(NamedTuple):
    """A channel, reduced to its best and its worst state."""

    best: float  # the chance of success in the good state
    worst: float  # the chance of success in the bad state
    per_spread: float  # 1 / (best - worst), or 0 if the two count as one
    drift: float  # the mean change in a slot of the chance of success, from where it is now
    recovery: float  # the mean change in a slot of that chance, from the bad state


def describe_links(scenario: Scenario, coefficients: Coefficients) -> Links:
    given, laws = scenario.arrays(), scenario.laws()
    weights = given.weights
    typical_weight = weights @ weights  # the weights sum to 1, so this is their weighted mean
    heaviness = np.log(weights / typical_weight) / _LOG_WEIGHT_UNIT
    delay = np.where(given.heard, given.feedback_delay, 0)

    sources = np.zeros(scenario.num_sources, _SOURCE)
    sources["weight"] = weights
    sources["priority"] = weights * coefficients.heavy_source**heaviness
    sources["arrival_prob"] = given.arrival_prob
    sources["worst"] = [1 - max(law.errors) for law in laws]
    sources["best"] = [1 - min(law.errors) for law in laws]
    spread = sources["best"] - sources["worst"]
    has_two_states = spread > _LEAST_SPREAD
    sources["per_spread"][has_two_states] = 1 / spread[has_two_states]
    sources["heard"] = np.where(given.heard, 1 - given.feedback_error, 0)
    sources["delay"] = delay
    sources["trace_decay"] = delay / (delay + 1)
    sources["interval"] = scales.delivery_interval(scenario)

    drifts = {law: _drifts(np.array(law.errors), np.array(law.transitions)) for law in set(laws)}
    return Links(sources, np.array([drifts[law] for law in laws]))


def _drifts(errors: Floats, transitions: Floats) -> Floats:
    """Tabulate the mean change in a slot of the chance of success, against that chance.

    This is exact for two states. Among more, a chance is read as a mix of the two nearest.
    """
    worst_first = np.argsort(-errors)
    change = errors - transitions @ errors
    chances = np.arange(_BINS + 2) / _BINS  # one past 1, so that a chance of 1 can be interpolated
    return np.interp(chances, 1 - errors[worst_first], change[worst_first])


@compiled
def two_states(
    view: View, mean_loss: Floats | None, links: Links, n: int, chance: float
) -> TwoStates:
    """Give source n's channel, with its drift at this chance of success.

    `mean_loss` is the view's, and is None unless the law is learnt. Numba compiles only the branch
    that applies if that is an argument of its own.
    """
    if mean_loss is None:
        source, drifts = links.sources[n], links.drifts[n]
        drift = interpolate(drifts, 0, 1, min(max(chance, 0.0), 1.0) * _BINS)
        recovery = drifts[0]  # the table is flat below the worst state's chance
        return TwoStates(source.best, source.worst, source.per_spread, drift, recovery)

    best = 1 - view.good_loss[n]
    worst = 1 - view.bad_loss[n]
    mean = 1 - mean_loss[n]
    if best - worst < _LEAST_SPREAD:
        return TwoStates(best, worst, per_spread=0.0, drift=0.0, recovery=0.0)
    recovery = (best - worst) / max(view.outage_length[n], 1.0)
    # In a chain of two states the drift falls in a line, from `recovery` to 0 at the mean chance.
    drift = recovery * (mean - min(max(chance, worst), best)) / max(mean - worst, TINY)
    return TwoStates(best, worst, 1 / (best - worst), drift, recovery)
