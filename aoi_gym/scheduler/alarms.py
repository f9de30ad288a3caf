"""What a `Scheduler` warns of: forgotten arrivals, a wrong law, and overspending."""

import numpy as np

from aoi_gym.core.access_point.evidence import allocate_evidence, weigh
from aoi_gym.core.batch import Batch
from aoi_gym.model import scales
from aoi_gym.scheduler.feedback import Inbox
from aoi_gym.support.compiling.jit import specialise
from aoi_gym.support.errors import warn_caller
from aoi_gym.support.types import Bools

CHECK_EVERY = 256  # slots
_OVERDUE = 30  # mean waits for a packet, which chance exceeds once in 10¹³ times
_CONTRADICTION = 25  # a log-likelihood ratio that a right law gives once in 10¹⁰ outcomes at most
_WINDOW, _FAR_OVER = 2500, 0.2  # the budget is judged over so many transmissions


class Alarms:
    def __init__(self, batch: Batch, inbox: Inbox) -> None:
        self._sim, self._told, self._inbox = batch.sim, batch.told, inbox
        self._arrival_prob = self._told.arrays().arrival_prob
        self._usual_waits = scales.longest_wait(self._told)
        self._delay = int(self._sim.delays.max(initial=0))
        self._evidence = allocate_evidence(self._told)
        self._weigh = specialise(weigh, self._evidence, inbox.actions, inbox.heard, 0, 0)
        self._working_queue = scales.working_queue(self._told, batch.options.queue_weight)
        self._raised: set[str] = set()
        self._contradicting = 0  # the source that the last warning named
        self.begin(0)

    def begin(self, slot: int) -> None:
        """Judge what happens from this slot on."""
        self._weighed = self._window_start = slot
        self._window_queue = float(self._sim.lanes["queue"][0])

    def check(self, slot: int, suspended: Bools) -> None:
        """Each kind warns once, but a wrong law again once the source named is suspended."""
        if suspended[self._contradicting]:
            self._raised.discard("law")
        found = {
            "arrivals": self._forgotten_arrivals(suspended),
            "law": self._wrong_law(slot, suspended),
            "budget": self._overspending(slot),
        }
        for kind, message in found.items():
            if message and kind not in self._raised:
                self._raised.add(kind)
                warn_caller(message)

    def _forgotten_arrivals(self, suspended: Bools) -> str:
        waits, chances = self._sim.local_age[0], self._arrival_prob
        for n in np.flatnonzero((waits > _OVERDUE * self._usual_waits) & ~suspended):
            return (
                f"source {n + 1} has had no new packet for {waits[n]:,.0f} slots, though its "
                f"arrival_prob is {chances[n]:g}; call arrive({n + 1}) for each of its packets"
            )
        return ""

    def _wrong_law(self, slot: int, suspended: Bools) -> str:
        first, self._weighed = self._weighed, max(self._weighed, slot - self._delay)
        self._weigh(self._evidence, self._inbox.actions, self._inbox.heard, first, self._weighed)
        evidence = np.where(suspended, 0.0, self._evidence.links["evidence"])
        n = int(evidence.argmax())
        if "law" in self._raised or evidence[n] < _CONTRADICTION:
            return ""
        self._contradicting = n
        return (
            f"the feedback of source {n + 1} contradicts the law that the scheduler was told, "
            f"whose mean loss is {self._told.channel_error[n]:.3g}. Make the policy for "
            f"UnknownChannel() to have the link learnt, or call suspend({n + 1}) if it is gone"
        )

    def _overspending(self, slot: int) -> str:
        """Filling Q from a cold start is expected, and does not count."""
        slots, rate = slot - self._window_start, self._told.max_rate
        if slots * rate < _WINDOW:
            return ""
        before, queue = self._window_queue, float(self._sim.lanes["queue"][0])
        self._window_start, self._window_queue = slot, queue
        if queue - max(before, self._working_queue) < _FAR_OVER * slots * rate:
            return ""
        return (
            f"the scheduler has sent at a rate of {rate + (queue - before) / slots:.3g} for "
            f"{slots:,} slots, far over its budget of {rate:g}; queue_limit makes the budget hard"
        )
