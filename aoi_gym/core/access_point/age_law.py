"""The access point's law of each age, and from it the expected penalty E[f(h)].

The user holds the packet of the last transmission that got through. Outcomes are independent, so
that is transmission i with the chance that i was delivered, times the chances that all later ones
were lost. An ACK ends that list, and a NACK takes its transmission out of it.

On a channel with memory the mean loss stands for ε, as it does in ĥ, and the law is not exact.
"""

from typing import Any

from aoi_gym.core.model_state import AgeLaws, penalty_at
from aoi_gym.core.state import NACK, NEVER, SILENCE, Sim
from aoi_gym.support.compiling.jit import inline, unsigned


@inline
def begin(laws: AgeLaws | None, lane: int, n: int, age: float) -> None:
    if laws is not None:
        link = laws.links[lane, n]
        link.sent = link.settled = link.kept = link.oldest = 0
        _keep(laws, lane, n, -age, 0.0)


@inline
def expect_delivery(sim: Sim, laws: AgeLaws | None, lane: int, n: int, birth: float) -> None:
    if laws is None:
        return
    link, pending = laws.links[lane, n], laws.pending[lane, n]
    if sim.sources[n].delay == NEVER:
        _keep(laws, lane, n, birth, sim.sources[n].channel_error)
    else:
        pending[_in_ring(pending, link.sent)] = birth
        link.sent += 1


@inline
def settle(sim: Sim, laws: AgeLaws | None, lane: int, n: int, sent: Any) -> None:
    """Take in the feedback, or the silence, now due on `sent`."""
    if laws is not None:
        laws.links[lane, n].settled += 1
        if sent.signal != NACK:
            lost = (sent.signal == SILENCE) * sim.sources[n].lost_if_silent
            _keep(laws, lane, n, sent.birth, lost)


@inline
def expected_penalty(sim: Sim, laws: AgeLaws, lane: int, n: int) -> tuple[Any, Any]:
    """E[f(h)], and how much a transmission now is expected to lower that in the next slot."""
    link, pending, outcomes = laws.links[lane, n], laws.pending[lane, n], laws.outcomes[lane, n]
    slot, error = sim.lanes[lane].slot, sim.sources[n].channel_error
    now = later = 0.0
    all_lost, in_flight = 1.0, link.sent - link.settled
    for back in range(in_flight + link.kept - link.oldest):
        if back < in_flight:
            birth, lost = pending[_in_ring(pending, link.sent - 1 - back)], error
        else:
            position = link.kept - 1 - (back - in_flight)
            outcome = outcomes[_in_ring(outcomes, position)]
            birth, lost = outcome.birth, outcome.lost * (position > link.oldest)
        now += all_lost * (1 - lost) * penalty_at(laws.curves, n, slot - birth)
        later += all_lost * (1 - lost) * penalty_at(laws.curves, n, slot - birth + 1)
        all_lost *= lost
    fresh = penalty_at(laws.curves, n, sim.local_age[lane, n] + 1)
    return now, (1 - error) * max(later - fresh, 0.0)


@inline
def _keep(laws: AgeLaws, lane: int, n: int, birth: float, lost: float) -> None:
    """The oldest outcome that is kept counts as delivered."""
    link, outcomes = laws.links[lane, n], laws.outcomes[lane, n]
    outcome = outcomes[_in_ring(outcomes, link.kept)]
    outcome.birth, outcome.lost = birth, lost
    link.oldest = link.kept if lost == 0 else max(link.oldest, link.kept + 1 - len(outcomes))
    link.kept += 1


@inline
def _in_ring(ring: Any, position: int) -> int:
    return unsigned(position & (len(ring) - 1))
