"""The fitted numbers of penalty-aware: how strongly each correction to Whittle's index counts.

The form of each correction is a heuristic, and its coefficient makes up for what that form misses.
The first five were fitted once, in pilot runs on other seeds than the suite's, and the last was no
part of that fit. `scripts/fit_corrections.py` fits all six, on the presets of the other models and
on random scenarios. They are the same for every scenario.
"""

from typing import NamedTuple


class Coefficients(NamedTuple):
    """Each names the step that uses it, which gives the reason for it."""

    # index.penalty_index:
    packet_wait: float = 0.8  # of half the wait for the next packet
    # tables._retry_slots:
    unheard_loss: float = 0.9  # of the chance that no feedback reports a loss
    # index.penalty_index:
    rising_chance: float = 0.5  # of the rate at which a bad channel's chance of success returns
    drop_duration: float = 0.5  # of the slots for which a delivery lowers the age
    # policy.penalty_aware_rule:
    runner_up: float = 0.35  # of the second highest index, as a reason to send early
    # tables._added_slopes:
    age_without_feedback: float = 0.15  # of the age that is added to a penalty that starts flat
