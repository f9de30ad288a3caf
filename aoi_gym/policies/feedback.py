"""Real feedback, which comes early, late, twice, out of order or never."""

import numpy as np

from aoi_gym.core.batch import Batch
from aoi_gym.core.state import ACK, NACK, NEVER, SILENCE
from aoi_gym.support import checks
from aoi_gym.support.errors import AoIError

FATES = ("used", "late", "repeated", "conflicting", "unexpected")
_EXTRA_HISTORY = 4096  # slots beyond the longest delay for which a transmission is remembered


class Inbox:
    """Hands feedback to the belief if the scenario's model has a place for it, and counts it."""

    def __init__(self, batch: Batch) -> None:
        self._signals = batch.sim.log["signal"][:, 0]
        self._delays = batch.sim.sources["delay"].tolist()
        self._nacks = batch.scenario.feedback == "ack_nack"
        size = max(0, *self._delays) + _EXTRA_HISTORY
        self.actions = np.zeros(size, np.int32)  # rings, by slot
        self.heard = np.zeros(size, np.int8)
        self.counts = dict.fromkeys(FATES, 0)

    def expect(self, slot: int, action: int) -> None:
        at = slot % len(self.actions)
        self.actions[at], self.heard[at] = action, SILENCE

    def receive(self, slot: int, delivered: bool, next_slot: int, open_slot: int) -> str:
        """`open_slot` is the first whose end the belief has not yet taken in."""
        if next_slot == 0:
            raise AoIError(f"there is feedback on slot {slot!r}, but decide() has not been called")
        slot = checks.whole("slot", slot, 0, next_slot - 1)
        if not (isinstance(delivered, int | np.integer | np.bool_) and delivered in (0, 1)):
            checks.refuse("delivered", delivered, "True or False")
        is_remembered = next_slot - slot <= len(self.actions)
        fate = self._place(slot, ACK if delivered else NACK, open_slot) if is_remembered else "late"
        self.counts[fate] += 1
        return fate

    def _place(self, slot: int, signal: int, open_slot: int) -> str:
        at = slot % len(self.actions)
        if self.actions[at] == 0:
            raise AoIError(f"there is feedback on slot {slot}, but nothing was sent in that slot")
        if self.heard[at] != SILENCE:
            return "repeated" if self.heard[at] == signal else "conflicting"
        self.heard[at] = signal
        delay = self._delays[self.actions[at] - 1]
        if delay == NEVER or (signal == NACK and not self._nacks):
            return "unexpected"
        if slot + delay < open_slot:
            return "late"
        self._signals[slot % len(self._signals)] = signal
        return "used"
