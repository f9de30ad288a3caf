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
        self._signals = batch.sim.log["signal"].reshape(-1)
        self._delays = batch.sim.sources["delay"].tolist()
        self._nacks = batch.scenario.feedback == "ack_nack"
        self._most = batch.scenario.max_per_slot
        self._slots = max(0, *self._delays) + _EXTRA_HISTORY
        # Rings, with `max_per_slot` places for each slot.
        self.actions = np.zeros(self._slots * self._most, np.int32)
        self.heard = np.zeros(self._slots * self._most, np.int8)
        self.counts = dict.fromkeys(FATES, 0)

    def expect(self, slot: int, action: int, place: int = 0) -> None:
        at = slot % self._slots * self._most + place
        self.actions[at], self.heard[at] = action, SILENCE

    def receive(
        self, slot: int, delivered: bool, next_slot: int, open_slot: int, source: int | None = None
    ) -> str:
        """`open_slot` is the first whose end the belief has not yet taken in."""
        if next_slot == 0:
            raise AoIError(f"there is feedback on slot {slot!r}, but decide() has not been called")
        slot = checks.whole("slot", slot, 0, next_slot - 1)
        if not (isinstance(delivered, int | np.integer | np.bool_) and delivered in (0, 1)):
            checks.refuse("delivered", delivered, "True or False")
        if source is not None or self._most > 1:
            source = checks.whole("source", source, 1, len(self._delays))
        fate, signal = "late", ACK if delivered else NACK
        if next_slot - slot <= self._slots:
            place = 0 if source is None else self._place_of(slot, source)
            fate = self._take(slot, place, signal, open_slot)
        self.counts[fate] += 1
        return fate

    def _place_of(self, slot: int, source: int) -> int:
        first = slot % self._slots * self._most
        sent: list[int] = self.actions[first : first + self._most].tolist()
        if source not in sent:
            raise AoIError(
                f"there is feedback on slot {slot}, but source {source} was not served in it"
            )
        return sent.index(source)

    def _take(self, slot: int, place: int, signal: int, open_slot: int) -> str:
        at = slot % self._slots * self._most + place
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
        self._signals[(slot * self._most + place) % len(self._signals)] = signal
        return "used"
