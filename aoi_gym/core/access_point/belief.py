"""The access point's exact estimate ĥ = E[h | everything sent and heard], in O(1) per event.

A transmission replaces the user's packet with chance 1 - ε, so ĥ is linear in the outcome of each
transmission, and outcomes are independent. When the feedback on one falls due, its chance of
failure moves from the prior ε to a posterior. That moves ĥ by

    ε^k · (posterior - ε) · stake,

where the stake is the age that the transmission would have removed, given all earlier feedback,
and k counts the source's later transmissions: if any of them got through, this one is moot.

On a channel with memory ĥ is still this update, with the mean loss for ε, and no longer exact.
"""

from typing import Any

from aoi_gym.core.state import NACK, POWERS, SILENCE, Sim
from aoi_gym.support.compiling.jit import inline, unsigned


@inline
def expect_delivery(sim: Sim, lane: int, n: int) -> Any:
    """Lower ĥ for a transmission whose outcome is unknown. Returns the drop."""
    source, now, link = sim.sources[n], sim.lanes[lane], sim.links[lane, n]
    drop = (1 - source.channel_error) * (sim.belief[lane, n] - sim.local_age[lane, n])
    sim.belief[lane, n] -= drop
    link.in_flight += 1
    link.sent_at = now.slot
    return drop


@inline
def settle(sim: Sim, lane: int, n: int, sent: Any) -> Any:
    """Correct ĥ for the feedback, or the silence, now due on `sent`. Returns the rise."""
    source, link = sim.sources[n], sim.links[lane, n]
    lost = (sent.signal == NACK) + (sent.signal == SILENCE) * source.lost_if_silent
    stake = sent.birth - link.settled_birth + link.settled_lag
    link.settled_birth = sent.birth
    link.settled_lag = lost * stake
    link.in_flight -= 1
    change = _all_lost(sim, n, link.in_flight) * (lost - source.channel_error) * stake
    # Rounding must not take ĥ below w.
    sim.belief[lane, n] = max(sim.belief[lane, n] + change, sim.local_age[lane, n])
    return change


@inline
def _all_lost(sim: Sim, n: int, count: int) -> Any:
    """ε^count, from the table."""
    chance = sim.error_powers[n, unsigned(count) % unsigned(POWERS)]
    if count >= POWERS:
        chance *= sim.error_powers[n, POWERS] ** (count // POWERS)
    return chance
