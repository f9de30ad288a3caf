"""What a frame shows, apart from how it is drawn."""

from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from aoi_gym.core.batch import Batch
from aoi_gym.core.kernels.envs import peek_channels
from aoi_gym.core.state import NEVER
from aoi_gym.model import scales

HISTORY = 48
MAX_ROWS = 32


class ChannelState(NamedTuple):
    """One source's channel with memory, as it is and as the access point's filter has it."""

    true_loss: float
    believed_loss: float
    filtered_age: float


class Slot(NamedTuple):
    action: Any  # one for each transmission that the slot allows
    delivered: Any
    queue: float  # after the slot
    channels: list[ChannelState] | None = None  # as `Scene.channels` was before the slot

    @property
    def senders(self) -> int:
        return int(np.count_nonzero(self.action))


class Mark(NamedTuple):
    """A transmission on the timeline. The latest slot is in column HISTORY - 1."""

    row: int
    column: int
    delivered: bool
    pending: bool  # its feedback is not yet due
    collided: bool


class Scene:
    """The recent past of one lane. Only the first MAX_ROWS sources get a row."""

    channels: list[ChannelState] | None = None  # for each row, if the channels have memory
    capacity: int | None = None

    def __init__(self, batch: Batch, lane: int) -> None:
        self._batch, self._lane = batch, lane
        self.slots: deque[Slot] = deque(maxlen=HISTORY)
        self.rows = min(batch.scenario.num_sources, MAX_ROWS)
        self.delays = batch.sim.sources["delay"][: self.rows].tolist()
        self.age_axis = float(np.ceil(2.5 * scales.typical_age(batch.scenario)[: self.rows].max()))
        self.queue_level = scales.working_queue(batch.told, batch.options.queue_weight)
        # The packets that can be received at once, if devices decide alone.
        self.capacity = batch.scenario.max_per_slot if batch.options.devices else None
        if self.capacity:
            self.age_axis = max(self.age_axis, 2 * scales.device_cycle(batch.scenario))
        elif batch.scenario.has_memory:
            self.channels = [ChannelState(0.0, 0.0, 0.0)] * self.rows
            self.age_axis *= 2

    def record(self) -> None:
        now = self._batch.sim.lanes[self._lane]
        if now["slot"] == 0:
            self.slots.clear()
        else:
            sent = self._batch.logged(0).reshape(self._batch.lanes, -1)[self._lane]
            outcome = sent["action"].tolist(), sent["delivered"].tolist()
            self.slots.append(Slot(*outcome, now["queue"], self.channels))
        if self.channels is not None and (hidden := self._batch.sim.channels) is not None:
            table = np.empty((self.rows, len(ChannelState._fields)))
            peek_channels(self._batch.sim, hidden, self._lane, table)
            self.channels = [ChannelState(*row) for row in table.tolist()]

    def ages(self) -> list[tuple[int, float]]:
        """Each row's true age and belief."""
        sim, lane = self._batch.sim, self._lane
        true = sim.lanes["slot"][lane] - sim.links["delivered_birth"][lane]
        return [(int(true[n]), float(sim.belief[lane, n])) for n in range(self.rows)]

    def collides(self, slot: Slot) -> bool:
        return self.capacity is not None and slot.senders > self.capacity

    def marks(self) -> Iterator[Mark]:
        for ago, slot in enumerate(reversed(self.slots)):
            collided = self.collides(slot)
            for action, delivered in np.column_stack([slot.action, slot.delivered]).tolist():
                if 0 < action <= self.rows:
                    delay = self.delays[action - 1]
                    pending = delay != NEVER and ago < delay
                    yield Mark(action - 1, HISTORY - 1 - ago, bool(delivered), pending, collided)

    def headline(self) -> str:
        now, scenario = self._batch.sim.lanes[self._lane], self._batch.scenario
        penalty = ""
        if self._batch.sim.penalties is not None:
            penalty = f"penalty {self._batch.weighted_penalties()[self._lane]:.3g}   "
        text = (
            f"slot {now['slot']}   AoI {now['aoi']:.1f}   {penalty}"
            f"rate {now['sent'] / max(now['slot'], 1):.2f} of budget {scenario.max_rate:.2f}   "
        )
        if (devices := self._batch.sim.devices) is None:
            text += f"Q {now['queue']:.1f}"
        else:
            share = devices.media["collisions"][self._lane] / max(now["slot"], 1)
            text += f"collisions {share:.0%}"
        if self.rows < scenario.num_sources:
            text += f"   (first {self.rows} of {scenario.num_sources} sources)"
        return text
