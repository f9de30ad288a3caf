"""One slot of the downlink (Section II of arXiv:2512.02332). This is the only copy.

A slot is `serve` for each lane, then `advance` once for all lanes.
"""

from typing import Any

from aoi_gym.core import belief, rng
from aoi_gym.core.jit import inline
from aoi_gym.core.rewards import reward
from aoi_gym.core.state import ACK, NACK, Sim

QUEUE_SLACK = 1e-9  # so that rounding in Q does not block a transmission that just fits


@inline
def serve(sim: Sim, lane: int, action: int) -> None:
    """Play one lane's action, and take in the feedback that falls due."""
    settings, now = sim.settings[0], sim.lanes[lane]
    old_queue = now.queue
    if old_queue + 1 - settings.max_rate > settings.queue_limit + QUEUE_SLACK:
        action = 0
    sent = _logged(sim, lane, 0)
    sent.action = action
    theta_drop = _transmit(sim, lane, action - 1, sent) if action > 0 else 0.0
    now.cost = action > 0
    now.sent += action > 0
    now.queue = max(old_queue + (now.cost - settings.max_rate), 0.0)
    now.reward = reward(settings, now, old_queue, theta_drop)
    _hear_feedback(sim, lane)
    now.slot += 1
    now.aoi += 1
    now.expected_aoi += 1


@inline
def advance(sim: Sim) -> None:
    """Age every source by a slot and draw new packets, in one loop that vectorises."""
    counters, arrival_prob = sim.counter.flat, sim.arrival_prob.flat
    beliefs, local_ages = sim.belief.flat, sim.local_age.flat
    for cell in range(sim.counter.size):
        counter = counters[cell] + rng.STEP
        older = local_ages[cell] + 1
        local_ages[cell] = 0.0 if _arrives(counter, arrival_prob[cell]) else older
        beliefs[cell] += 1
        counters[cell] = counter
    sim.settings[0].clock += 1


@inline
def _arrives(counter: Any, arrival_prob: Any) -> Any:
    """Traffic: Bernoulli arrivals."""
    return rng.uniform(counter, rng.TRAFFIC) < arrival_prob


@inline
def _gets_through(counter: Any, source: Any) -> Any:
    """Channel: independent losses."""
    return rng.uniform(counter, rng.CHANNEL) >= source.channel_error


@inline
def _signal(counter: Any, source: Any, delivered: bool, nacks: bool) -> Any:
    """Feedback: what the access point will hear once the delay is over."""
    heard = rng.uniform(counter, rng.FEEDBACK) >= source.feedback_error
    return heard * (ACK if delivered else NACK * nacks)


@inline
def _transmit(sim: Sim, lane: int, n: int, sent: Any) -> Any:
    """Send source n's packet and log it in `sent`. Returns θ times the drop in ĥ."""
    source, now, link = sim.sources[n], sim.lanes[lane], sim.links[lane, n]
    counter = sim.counter[lane, n]
    birth = now.slot - sim.local_age[lane, n]
    delivered = _gets_through(counter, source)
    sent.birth = birth
    sent.delivered = delivered
    sent.signal = _signal(counter, source, delivered, sim.settings[0].nacks)
    drop = delivered * (birth - link.delivered_birth)
    link.delivered_birth += drop
    now.aoi -= source.weight * drop
    return source.theta * belief.expect_delivery(sim, lane, n)


@inline
def _hear_feedback(sim: Sim, lane: int) -> None:
    for index in range(len(sim.delays)):
        delay = sim.delays[index]
        sent = _logged(sim, lane, delay)
        if sent.action > 0 and sim.sources[sent.action - 1].delay == delay:
            belief.settle(sim, lane, sent.action - 1, sent)


@inline
def _logged(sim: Sim, lane: int, slots_ago: int) -> Any:
    return sim.log[(sim.settings[0].clock - slots_ago) & (len(sim.log) - 1), lane]
