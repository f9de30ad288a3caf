"""A source's index on a channel with memory: Whittle's index, corrected step by step.

The index is the highest price per transmission at which the source, alone, would send now. That is
the age which sending removes: the expected drop d in the user's age, times the slots for which the
drop lasts. If d has grown at a rate d' and starts again from 0, this is the triangle d² / 2d'.

With independent losses, a chance of success p and a gap g between the user's age and the packet's,
d is pg and d' is p. The triangle is then pg² / 2, the leading term of Whittle's index.

With memory there is a triangle for each of two states. If the channel is good, d grows by ageing
and by the chance that an outage has just ended. If it is bad, d grows by ageing alone. So a link
that is poor but not dead is tried hard once its gap is large, and a dead one is only probed.

The corrections to the triangles are heuristics, each with a fitted number from `Coefficients`.
"""

from typing import Any, NamedTuple

from aoi_baselines.channel_aware.coefficients import Coefficients
from aoi_baselines.channel_aware.links import TINY, Links, TwoStates, two_states
from aoi_gym import View, compiled

# However fast the chance of success falls, d' is at least this share of its part from ageing, so
# that d² / 2d' stays finite. It was chosen, and not fitted.
_LEAST_GROWTH = 0.3


class InFlight(NamedTuple):
    """What is known of a source's transmissions whose feedback is still to come."""

    delivered: float  # about the chance that one of them got through, and 0 if there are none
    slots_left: float  # until the last of that feedback is due, and at least 1


class _Mixture(NamedTuple):
    """The filter's forecast, split between the good and the bad state."""

    bad_chance: float  # the chance that the channel is bad
    bad_gap: float  # the bad state's part of the expected gap
    good_success: float  # the good state's part of the chance of success
    good_drop: float  # the good state's part of the expected drop


@compiled
def channel_index(
    view: View, links: Links, coefficients: Coefficients, n: int, in_flight: InFlight
) -> tuple[float, float]:
    """Give source n's index, and the slots for which the drop in its age would last."""
    source = links.sources[n]
    success, drop = view.success_chance[n], view.expected_drop[n]
    loss = 1 - success
    gap = max(view.filtered_age[n] - view.local_age[n], TINY)
    channel = two_states(view, view.mean_loss, links, n, drop / gap)
    mixture = _split_by_state(channel, success, gap, drop)

    # 1. A triangle for each state. Both shrink for a stale packet, since a newer one may come.
    staleness = coefficients.stale_packet * source.arrival_prob * view.local_age[n]
    growth = _good_state_growth(coefficients, mixture, channel.drift * gap)
    good = _good_state_square(coefficients, mixture, growth, staleness, loss)
    bad = _bad_state_square(coefficients, mixture, channel, staleness)
    index = (good + bad) / 2

    # 2. A loss that is never reported is not retried at once, so each delivery lasts longer.
    index *= 1 + coefficients.unheard_loss * (1 - source.heard) * loss

    # 3. The drop also lasts while the source waits for its next packet, and through the retries of
    # that one. With a steady chance p of success, the retries take (1 - p) / p slots.
    index += drop * coefficients.packet_wait * (1 / source.arrival_prob - 0.5)
    total_growth = growth + mixture.bad_chance * channel.worst
    index += drop * coefficients.retry_wait * loss / total_growth
    duration = index / (drop + TINY)

    # 4. The source's weight, and a discount while feedback is under way.
    index *= source.priority
    return _wait_for_feedback(coefficients, source, mixture, in_flight, index, duration), duration


@compiled
def _split_by_state(channel: TwoStates, success: float, gap: float, drop: float) -> _Mixture:
    """Find the mixture of the two states that gives the filter's three numbers.

    They are linear in it:
        success = best · (1 - bad_chance) + worst · bad_chance
        drop    = best · (gap - bad_gap)  + worst · bad_gap
    """
    bad_chance = min(max((channel.best - success) * channel.per_spread, 0.0), 1.0)
    bad_gap = min(max((channel.best * gap - drop) * channel.per_spread, 0.0), gap)
    good_success = max(success - bad_chance * channel.worst, TINY)
    good_drop = max(drop - bad_gap * channel.worst, 0.0)
    return _Mixture(bad_chance, bad_gap, good_success, good_drop)


@compiled
def _good_state_growth(coefficients: Coefficients, mixture: _Mixture, by_drift: float) -> float:
    """Give d' in the good state: its part from ageing, and `by_drift` from the changing chance.

    The chance rises where an outage may have just ended, which is a reason to wait. It falls where
    a good period may be about to end, which is a reason to send.
    """
    by_ageing = mixture.good_success
    strength = coefficients.rising_chance if by_drift > 0 else coefficients.falling_chance
    return max(by_ageing + by_drift * strength, _LEAST_GROWTH * by_ageing)


@compiled
def _good_state_square(
    coefficients: Coefficients, mixture: _Mixture, growth: float, staleness: float, loss: float
) -> float:
    """Give d² / d' in the good state, which is twice its triangle.

    It is raised by the chance of a loss, since the drop outlasts a next transmission that is lost.
    """
    slots_grown = mixture.good_drop / (growth + staleness * mixture.good_success)
    return growth * slots_grown**2 * (1 + coefficients.next_lost * loss)


@compiled
def _bad_state_square(
    coefficients: Coefficients, mixture: _Mixture, channel: TwoStates, staleness: float
) -> float:
    """Give pg² in the bad state, which is twice its triangle, times the chance of that state.

    It is lowered where the outage is likely to end within the gap, which cuts the triangle short.
    """
    gap = mixture.bad_gap / ((mixture.bad_chance + TINY) * (1 + staleness * channel.worst))
    square = coefficients.bad_state * mixture.bad_chance * channel.worst * gap**2
    return square / (1 + coefficients.outage_end * gap * max(channel.recovery, 0.0))


@compiled
def _wait_for_feedback(
    coefficients: Coefficients,
    source: Any,
    mixture: _Mixture,
    in_flight: InFlight,
    index: float,
    duration: float,
) -> Any:
    """Discount the index by the chance that feedback will show a transmission to be needless.

    Waiting pays more if the outcome could go either way, if the channel is bad, and if the wait is
    short beside the source's cycle.
    """
    wait = in_flight.slots_left
    needless = source.heard * in_flight.delivered
    strength = (
        coefficients.in_flight
        + coefficients.in_flight_lost * (1 - in_flight.delivered)
        + coefficients.in_flight_bad_state * mixture.bad_chance
    )
    cycle = min(2 * duration, source.interval)  # a triangle's drop lasts for half its base
    benefit = wait * strength + coefficients.feedback_soon * cycle  # in slots
    return index * wait / (wait + needless * benefit)
