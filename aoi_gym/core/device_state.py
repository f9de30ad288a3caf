"""The records of an uplink whose devices decide alone."""

from typing import NamedTuple

from aoi_gym.core.learning_state import record
from aoi_gym.support.types import Array, Ints

# Each time is a slot. Feedback counts from the slot at whose end it fell due.
DEVICE = record(sent_at="i8", acked_at="i8", due_at="i8", signal="i8")
MEDIUM = record(senders="i8", collisions="i8")  # in the last slot, and in all slots so far


class Devices(NamedTuple):
    """Any number may send, so a lane has N columns in the actions and in the log.

    Its senders come first there, and then zeros. So a slot's work can stop at the first zero.
    """

    capacity: int  # the packets that can be received at once
    records: Array  # DEVICE, per lane and device
    media: Array  # MEDIUM, per lane
    actions: Ints  # of the coming slot
