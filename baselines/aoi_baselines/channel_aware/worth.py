"""What a transmission is worth, in closed form from the channel filter.

Alone and paying a price per transmission, a source should send once the price is below the age
that sending removes: the expected drop d, times the slots for which that drop lasts. If d has grown
at a rate d' and starts again from 0, this is the triangle d² / 2d', which is Whittle's index for
independent losses. With memory there are two triangles. If the channel is good, d grows by ageing
and by the chance that an outage has just ended. If it is bad, d grows by ageing alone, so a link
that is poor but not dead is tried hard once its gap is large, and a dead one is only probed.
"""

from typing import Any, NamedTuple

import numpy as np

from aoi_baselines.selection import interpolate
from aoi_gym import Scenario, View, compiled
from aoi_gym.model import scales
from aoi_gym.support.types import Array, Floats

_BINS = 32
_TINY = 1e-9
_FIELDS = "weight priority arrival_prob worst best per_spread heard delay fading interval rate"
_SOURCE = np.dtype([(name, "f8") for name in _FIELDS.split()])


class Corrections(NamedTuple):
    """The strengths of the effects that the triangles leave out.

    These were fitted once, in pilot runs on the Markov presets, `default` and random scenarios.
    """

    recovery: float = 1.1  # an outage may have just ended
    decline: float = 0.8  # a good period may be about to
    stale: float = 1.4  # a newer packet may come
    lasting: float = 0.8  # a drop outlasts the next transmission, if that is lost
    unheard: float = 0.5  # more so without feedback
    bad: float = 1.6  # the second triangle
    ending: float = 0.35  # which the outage's end cuts short
    arrival: float = 0.8  # a drop lasts until the next packet at least
    retry: float = 0.4  # and through the retries
    pending: float = 0.3  # feedback under way may show that sending is needless
    unsure: float = 0.3  # more so if it could go either way
    soon: float = 0.3  # or is nearly due
    pending_bad: float = 1.1  # or the channel is bad
    patience: float = 0.25  # in a collision, a source with a long cycle loses less by waiting
    crowd: float = 0.3  # a close runner-up is a reason to go early
    tilt: float = 1.4  # heavy sources are favoured by this factor for each e^5 of weight


class Links(NamedTuple):
    sources: Array
    drifts: Floats  # [source, success chance in bins]: that chance's mean change in a slot


def describe(scenario: Scenario, corrections: Corrections) -> Links:
    given, laws = scenario.arrays(), scenario.laws()
    weights = given.weights
    sources = np.zeros(scenario.num_sources, _SOURCE)
    sources["weight"] = weights
    sources["priority"] = weights * corrections.tilt ** (np.log(weights / (weights @ weights)) / 5)
    sources["arrival_prob"] = given.arrival_prob
    sources["worst"] = [1 - max(law.errors) for law in laws]
    sources["best"] = [1 - min(law.errors) for law in laws]
    spread = sources["best"] - sources["worst"]
    # Rounding in an observation must not read as a state.
    sources["per_spread"] = (spread > 1e-3) / np.maximum(spread, 1e-3)
    sources["heard"] = given.heard * (1 - given.feedback_error)
    sources["delay"] = delay = np.where(given.heard, given.feedback_delay, 0)
    sources["fading"] = delay / (delay + 1)
    sources["interval"] = scales.delivery_interval(scenario)
    sources["rate"] = scales.randomized_rates(scenario)
    drifts = {law: _drifts(np.array(law.errors), np.array(law.transitions)) for law in set(laws)}
    return Links(sources, np.array([drifts[law] for law in laws]))


def _drifts(errors: Floats, transitions: Floats) -> Floats:
    """Exact for two states. Among more, a chance is read as a mix of the two nearest."""
    order = np.argsort(-errors)
    change = errors - transitions @ errors
    return np.interp(np.arange(_BINS + 2) / _BINS, 1 - errors[order], change[order])


@compiled
def _states(view: View, mean_loss: Floats | None, links: Links, n: int, chance: float) -> Any:
    """The best and worst chances of success, one over their gap, and two of `Links.drifts`.

    Those are at `chance` and in the worst state. All are of the law that was told, or else learnt.
    """
    if mean_loss is None:
        source, drifts = links.sources[n], links.drifts[n]
        drift = interpolate(drifts, 0, 1, min(max(chance, 0.0), 1.0) * _BINS)
        return source.best, source.worst, source.per_spread, drift, drifts[0]
    best, worst, mean = 1 - view.good_loss[n], 1 - view.bad_loss[n], 1 - mean_loss[n]
    if best - worst < 1e-3:
        return best, worst, 0.0, 0.0, 0.0
    recovery = (best - worst) / max(view.outage_length[n], 1.0)
    drift = recovery * (mean - min(max(chance, worst), best)) / max(mean - worst, _TINY)
    return best, worst, 1 / (best - worst), drift, recovery


@compiled
def worth(view: View, links: Links, k: Corrections, n: int, doubt: float, due: float) -> Any:
    """The highest price at which source n would send now, and for how long its drop would last.

    `doubt` is the chance that something in flight got through, and `due` the slots until the last
    of that is known.
    """
    source, success, drop = links.sources[n], view.success_chance[n], view.expected_drop[n]
    gap = max(view.filtered_age[n] - view.local_age[n], _TINY)
    best, worst, per_spread, drift, recovery = _states(view, view.mean_loss, links, n, drop / gap)
    # The filter's three numbers, read as a mixture of the channel's best and worst states.
    bad_share = min(max((best - success) * per_spread, 0.0), 1.0)
    bad_gap = min(max((best * gap - drop) * per_spread, 0.0), gap)
    good_success = max(success - bad_share * worst, _TINY)
    good_drop = max(drop - bad_gap * worst, 0.0)
    staleness = k.stale * source.arrival_prob * view.local_age[n]

    drift *= gap
    growth = good_success + drift * (k.recovery if drift > 0 else k.decline)
    growth = max(growth, 0.3 * good_success)
    good = growth * (good_drop / (growth + staleness * good_success)) ** 2
    good *= 1 + k.lasting * (1 - success)

    bad_stake = bad_gap / ((bad_share + _TINY) * (1 + staleness * worst))
    bad = k.bad * bad_share * worst * bad_stake**2
    bad /= 1 + k.ending * bad_stake * max(recovery, 0.0)

    value = (good + bad) / 2 * (1 + k.unheard * (1 - source.heard) * (1 - success))
    value += drop * k.arrival * (1 / source.arrival_prob - 0.5)
    value += drop * k.retry * (1 - success) / (growth + bad_share * worst)
    lasts = value / (drop + _TINY)

    reasons = k.pending + k.unsure * (1 - doubt) + k.pending_bad * bad_share
    reasons = due * reasons + k.soon * min(2 * lasts, source.interval)
    return source.priority * value * due / (due + source.heard * doubt * reasons), lasts
