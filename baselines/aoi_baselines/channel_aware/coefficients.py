"""The fitted numbers of channel-aware: how strongly each correction to Whittle's index counts.

The form of each correction is a heuristic, and its coefficient makes up for what that form misses.
All sixteen were fitted once, to lower the AoI in pilot runs on `default`, the four Markov presets
and random scenarios, and never on a recorded link. `scripts/fit_corrections.py` repeats such a fit.
`tuning` starts from these values, and fits six of them to the scenario at hand.
"""

from collections import namedtuple
from typing import NamedTuple


class Coefficients(NamedTuple):
    """They are grouped by the step that uses them, whose docstring gives the reason for each."""

    # index._good_state_growth and index._good_state_square:
    rising_chance: float = 1.1  # of the drift in the chance of success, where that is upward
    falling_chance: float = 0.8  # of that drift, where it is downward
    stale_packet: float = 1.4  # of the packet's age in mean waits for one, in both states
    next_lost: float = 0.8  # of the chance that the following transmission is lost
    # index.channel_index:
    unheard_loss: float = 0.5  # of the chance of a loss that no feedback reports
    # index._bad_state_square:
    bad_state: float = 1.6  # of the whole index of the bad state
    outage_end: float = 0.35  # of the rate at which an outage ends
    # index.channel_index:
    packet_wait: float = 0.8  # of the mean wait for the next packet
    retry_wait: float = 0.4  # of the mean number of retries
    # index._wait_for_feedback:
    in_flight: float = 0.3  # the part of the discount that always applies
    in_flight_lost: float = 0.3  # of the chance that all that is in flight was lost
    feedback_soon: float = 0.3  # of the source's cycle, in waits for the feedback
    in_flight_bad_state: float = 1.1  # of the chance that the channel is in its bad state
    # rule.most_urgent:
    own_cycle: float = 0.25  # of the source's own cycle, in what it loses by waiting a slot
    runner_up: float = 0.3  # of the second highest index, as a reason to send early
    # links.describe_links:
    heavy_source: float = 1.4  # a source's index is multiplied by this for each e^5 of its weight


# The same numbers in the same order, under the public names of `ChannelAware.corrections`.
Corrections = namedtuple(
    "Corrections",
    "recovery decline stale lasting unheard bad ending arrival retry pending unsure soon "
    "pending_bad patience crowd tilt",
    defaults=Coefficients(),  # type: ignore[misc]
)
