"""One slot of the network (Section II of arXiv:2512.02332), for all lanes. This is the only copy.

Whether a lane transmits, or has feedback due, is a coin flip to the branch predictor. So those
steps first list the transmissions concerned, without branching, and then work through the list.
Each lane has `max_per_slot` columns, side by side, in the actions and in the log. Where
devices decide alone it has N, and they may collide.
"""

from typing import Any

from aoi_gym.core import rng
from aoi_gym.core.access_point import age_law, belief, device, filtering
from aoi_gym.core.channel_state import Channels
from aoi_gym.core.device_state import Devices
from aoi_gym.core.dynamics_state import DynamicsState
from aoi_gym.core.measuring import penalties, penalty_tallies, rewards
from aoi_gym.core.measuring.tallies import Tallies, note_outcome
from aoi_gym.core.model_state import Several, per_slot
from aoi_gym.core.network import channel, collisions, dynamics, traffic
from aoi_gym.core.simd.rows import prefetch
from aoi_gym.core.state import Sim, column, lane_of, ring_position
from aoi_gym.support.compiling.jit import inline, unsigned

_AHEAD = 8
QUEUE_SLACK = 1e-9  # so that rounding in Q does not block a transmission that just fits


@inline
def play_slot(sim: Sim, actions: Any, tallies: Tallies | None = None) -> None:
    """A run that is measured keeps `tallies` instead of rewards."""
    log = sim.log[ring_position(sim, 0)]
    count = spend_budget(sim, actions, log, tallies)
    for position in range(count):
        _fetch_ahead(sim, sim.channels, log, position, count, True)
        at = sim.listed[position]
        _transmit(sim, lane_of(sim, at), log[at], tallies)
    traffic.advance(sim, sim.arrivals)
    dynamics.clear_local_ages(sim, sim.dynamics)
    end_slot(sim)
    dynamics.begin_slot(sim, sim.dynamics)
    if tallies is None:
        penalties.reward_slot(sim, sim.penalties)


@inline
def end_slot(sim: Sim) -> None:
    for position in range(len(sim.delays)):
        _hear_feedback(sim, sim.delays[position])
    _age(sim)


@inline
def spend_budget(sim: Sim, actions: Any, log: Any, tallies: Tallies | None = None) -> int:
    """Log each lane's action and update its Q. Lists the transmissions, and counts them."""
    settings, count = sim.settings[0], 0
    for lane in range(len(sim.lanes)):
        now, sent = sim.lanes[lane], 0
        for place in range(per_slot(sim.several)):
            at = column(sim, lane, place)
            if collisions.is_past_senders(sim.devices, actions[at] | log[at].action):
                break
            fits = now.queue + (sent + 1) - settings.max_rate <= settings.queue_limit + QUEUE_SLACK
            named = _once(sim, sim.several, lane, actions[at])
            action = dynamics.unless_unable(sim.dynamics, lane, named) * fits
            log[at].action = action
            sim.listed[unsigned(count + sent)] = at
            sent += action > 0
        queue = max(now.queue + (sent - settings.max_rate), 0.0)
        if tallies is None:
            now.reward = rewards.before_delivery(settings, now, queue)
            now.cost = sent
        now.queue = queue
        now.sent += sent
        collisions.note_senders(sim.devices, lane, sent)
        count += sent
    return count


@inline
def _once(sim: Sim, several: Several | None, lane: int, action: Any) -> Any:
    """0 for a source that this lane has named before in this slot."""
    if several is None:
        return action
    stamp = sim.settings[0].clock * len(sim.lanes) + lane
    before, several.named[unsigned(action)] = several.named[unsigned(action)], stamp
    return action * (before != stamp)


@inline
def _transmit(sim: Sim, lane: int, sent: Any, tallies: Tallies | None) -> None:
    """Send the packet of the source that `sent` names, and record there what happens."""
    n = unsigned(sent.action - 1)
    settings, source = sim.settings[0], sim.sources[n]
    now, link, counter = sim.lanes[lane], sim.links[lane, n], sim.counter[lane, n]
    packet_age = sim.local_age[lane, n]
    _believe_no_older(sim, sim.dynamics, lane, n)
    expected_drop = note_transmission(sim, sim.channels, lane, sent)
    chance = channel.loss_chance(sim, sim.channels, lane, n)
    chance = dynamics.loss_chance(sim, sim.dynamics, lane, sent.action - 1, chance)
    chance = collisions.loss_chance(sim.devices, lane, chance)
    device.note_sent(sim.devices, lane, n, now.slot)
    delivered = rng.uniform(counter, rng.CHANNEL) >= chance
    sent.delivered = delivered
    sent.signal = channel.signal(counter, source, delivered, settings.nacks)
    dynamics.note_sent(sim, sim.dynamics, lane, sent.action - 1, delivered)
    stake = _stake(sim.dynamics, sent.birth, now.slot - packet_age, link.delivered_birth)
    drop = delivered * stake
    link.delivered_birth += drop
    now.aoi -= source.weight * drop
    # An agent must not be paid for fooling a filter that is not exact.
    is_exact = _is_believed_exactly(sim, sim.dynamics, sim.devices, n)
    paid = expected_drop if is_exact else drop
    now.expected_aoi -= source.weight * paid
    if tallies is None:
        now.reward += rewards.for_delivery(settings, source, paid)
    else:
        # In an outage no drop is expected, however much is at stake.
        size = expected_drop if is_exact and not channel.has_memory(sim.channels, n) else stake
        note_outcome(sim, tallies, lane, sent, chance, size)
        before = link.delivered_birth - drop
        penalty_tallies.note_transmission(sim, tallies.penalties, lane, sent, chance, before)


@inline
def _believe_no_older(sim: Sim, own: DynamicsState | None, lane: int, n: int) -> None:
    """A model's packet may be older than ĥ. The access point then expects no change from it."""
    if own is not None:
        sim.local_age[lane, n] = min(sim.local_age[lane, n], sim.belief[lane, n])


@inline
def _stake(own: DynamicsState | None, logged: float, birth: float, held: float) -> Any:
    """The age that a delivery removes. A user keeps the packet that it `held`, if that is newer."""
    if own is None:
        return logged - held
    return max(birth - held, 0.0)


@inline
def _is_believed_exactly(
    sim: Sim, own: DynamicsState | None, devices: Devices | None, n: int
) -> Any:
    """ĥ and the filter know nothing of a scenario's `dynamics`, or of collisions."""
    if own is None and devices is None:
        return channel.is_believed_exactly(sim.channels, n)
    return False


@inline
def note_transmission(sim: Sim, channels: Channels | None, lane: int, sent: Any) -> Any:
    """The access point's side of a transmission. Returns the drop in age that it expects."""
    n = unsigned(sent.action - 1)
    sent.birth = sim.lanes[lane].slot - sim.local_age[lane, n]
    age_law.expect_delivery(sim, sim.age_laws, lane, n, sent.birth)
    if channels is not None and channels.chains[n].filtered:
        drop = filtering.expect_delivery(sim, channels, lane, n, sent.birth)
        belief.expect_delivery(sim, lane, n)
        return drop
    return belief.expect_delivery(sim, lane, n)


@inline
def _hear_feedback(sim: Sim, delay: int) -> None:
    """Take in the feedback on what was sent `delay` slots ago to sources with that delay."""
    log = sim.log[ring_position(sim, delay)]
    count = _list_due(sim, sim.devices, log, delay)
    for position in range(count):
        _fetch_ahead(sim, sim.channels, log, position, count, False)
        at = sim.listed[position]
        _settle(sim, sim.channels, lane_of(sim, at), log[at])


@inline
def _list_due(sim: Sim, devices: Devices | None, log: Any, delay: int) -> int:
    """List the transmissions in a row of the log whose feedback has this delay, and count them."""
    count = 0
    if devices is None:
        for at in range(len(log)):
            count = _list_if_due(sim, log, at, delay, count)
        return count
    for lane in range(len(sim.lanes)):
        for place in range(len(sim.sources)):
            if log[column(sim, lane, place)].action == 0:
                break
            count = _list_if_due(sim, log, column(sim, lane, place), delay, count)
    return count


@inline
def _list_if_due(sim: Sim, log: Any, at: int, delay: int, count: int) -> Any:
    sim.listed[unsigned(count)] = at
    return count + (sim.action_delay[unsigned(log[at].action)] == delay)


@inline
def _fetch_ahead(
    sim: Sim, channels: Channels | None, log: Any, position: int, count: int, sending: bool
) -> None:
    """Large batches with filters outgrow the cache, and the list tells what is needed next."""
    if channels is not None and position + _AHEAD < count:
        at = sim.listed[unsigned(position + _AHEAD)]
        lane, n = lane_of(sim, at), log[at].action - 1
        prefetch(sim.links, lane, n)
        prefetch(channels.current, lane, n)
        if sending:
            prefetch(channels.paths, lane, n)
        else:
            prefetch(channels.settled, lane, n)


@inline
def _settle(sim: Sim, channels: Channels | None, lane: int, sent: Any) -> None:
    n = unsigned(sent.action - 1)
    rise = belief.settle(sim, lane, n, sent)
    age_law.settle(sim, sim.age_laws, lane, n, sent)
    device.note_feedback(sim.devices, lane, n, sim.lanes[lane].slot, sent.signal)
    if channels is not None and channels.chains[n].filtered:
        rise = filtering.settle(sim, channels, lane, n, sent)
    if _is_believed_exactly(sim, sim.dynamics, sim.devices, n):
        sim.lanes[lane].expected_aoi += sim.sources[n].weight * rise


@inline
def _age(sim: Sim) -> None:
    """Move on a slot and draw new packets, in one flat loop that the compiler vectorises."""
    counters, arrival_prob = sim.counter.flat, sim.arrival_prob.flat
    beliefs, local_ages = sim.belief.flat, sim.local_age.flat
    for cell in range(sim.counter.size):
        counter = counters[cell] + rng.STEP
        older = local_ages[cell] + 1
        local_ages[cell] = 0.0 if traffic.arrives(counter, arrival_prob[cell]) else older
        beliefs[cell] += 1
        counters[cell] = counter
    for lane in range(len(sim.lanes)):
        now = sim.lanes[lane]
        now.slot += 1
        now.aoi += 1
        now.expected_aoi += 1
    sim.settings[0].clock += 1
