"""The records that compiled code works on."""

import math
from typing import Any, NamedTuple

import numpy as np

from aoi_gym.core import model_state
from aoi_gym.core.channel_state import Channels, allocate_channels, record
from aoi_gym.core.device_state import DEVICE, MEDIUM, Devices
from aoi_gym.core.dynamics_state import DynamicsState, allocate_dynamics
from aoi_gym.core.model_state import AgeLaws, Arrivals, Penalties, Several, per_slot
from aoi_gym.model import scales
from aoi_gym.model.scenario import Scenario, lost_if_silent
from aoi_gym.spaces import observations
from aoi_gym.spaces.options import Options
from aoi_gym.support.checks import counted
from aoi_gym.support.compiling.jit import inline, unsigned
from aoi_gym.support.compiling.linking import passed_whole
from aoi_gym.support.limits import check_memory
from aoi_gym.support.types import Array, Floats, Ints

ACK, SILENCE, NACK = 1, 0, -1
NEVER = -1  # the delay of a source whose feedback never arrives
POWERS = 64


SETTINGS = record(
    max_rate="f8",
    queue_weight="f8",
    queue_limit="f8",
    start_queue="f8",
    drift_weight="f8",  # 1 for the "dpp" reward, 0 for "aoi"
    theta_sum="f8",
    reward_centre="f8",
    reward_scale="f8",
    clock="i8",  # slots stepped since the batch was made: the write position in `log`
    steady="?",
    nacks="?",
    in_flight="?",  # whether these two are observed
    raw_feedback="?",
    aligned="?",
)
# All but θ, which is the reward's, is what the access point is told.
SOURCE = record(
    weight="f8",
    theta="f8",
    channel_error="f8",
    feedback_error="f8",
    lost_if_silent="f8",  # the chance that a transmission failed, given that nothing was heard
    start_gap_low="f8",
    start_gap_high="f8",
    delay="i8",
    arrival_prob="f8",
)
LANE = record(
    slot="i8",
    sent="i8",  # transmissions so far
    queue="f8",
    aoi="f8",  # Σ αh, kept up to date by increments
    expected_aoi="f8",  # likewise, of the best estimate: ĥ, the filtered age, or else h
    reward="f8",  # of the last slot
    cost="f8",  # the transmissions of the last slot
)
# What changes only when a source is served or heard from. A birth is a packet's generation slot.
LINK = record(
    delivered_birth="f8",  # of the user's freshest packet: h = slot - delivered_birth
    settled_birth="f8",  # of the last packet whose feedback has fallen due
    settled_lag="f8",  # how much older than that the user's packet was expected to be, then
    in_flight="i4",  # transmissions whose feedback is not yet due
    sent_at="u4",  # the slot of the latest of them, modulo 2³²: the record fits half a cache line
)
TRANSMISSION = record(birth="f8", action="i4", signal="i1", delivered="?")


@passed_whole(only_if_nested=True)
class Sim(NamedTuple):
    """Parameters and state of a batch of lanes. What changes every slot has arrays of its own."""

    settings: Array  # one SETTINGS record
    sources: Array  # SOURCE, per source
    delays: Ints  # the distinct finite delays
    action_delay: Ints  # per action, the delay of its feedback
    error_powers: Floats  # ε^k, per source and k up to POWERS
    scale: Floats  # of the observation
    shift: Floats
    lanes: Array  # LANE, per lane
    links: Array  # LINK, per lane and source
    log: Array  # TRANSMISSION, per recent slot and `column`: a ring of a power of two slots
    listed: Array  # scratch space for a list of columns
    arrival_prob: Floats  # per lane and source, like the rest, so that one flat loop covers all
    counter: Array
    belief: Floats
    local_age: Floats
    # In the paper's model these are None, which compiles to code with no trace of them.
    channels: Channels | None = None
    several: Several | None = None
    arrivals: Arrivals | None = None
    penalties: Penalties | None = None
    age_laws: AgeLaws | None = None
    dynamics: DynamicsState | None = None
    devices: Devices | None = None


@inline
def ring_position(sim: Sim, slots_ago: int) -> int:
    return unsigned((sim.settings[0].clock - slots_ago) & (len(sim.log) - 1))


@inline
def column(sim: Sim, lane: int, place: int) -> int:
    """Where a lane's transmission lies among a slot's actions, and in a row of the log."""
    return unsigned(unsigned(lane) * unsigned(per_slot(sim.several)) + unsigned(place))


@inline
def lane_of(sim: Sim, column: Any) -> Any:
    return np.uint32(np.uint32(column) // np.uint32(per_slot(sim.several)))


@inline
def column_of(sim: Sim, lane: int, n: int, slots_ago: int) -> int:
    """That of a past slot's transmission to source n. If there was none, the lane's first."""
    log = sim.log[ring_position(sim, slots_ago)]
    for place in range(1, per_slot(sim.several)):
        if log[column(sim, lane, place)].action == n + 1:
            return column(sim, lane, place)
    return column(sim, lane, 0)


def isolated(initial: Array) -> Array:
    """A copy on cache lines of its own: vector loads stay whole, and threads do not contend."""
    line = 128
    buffer = np.empty(initial.nbytes + 2 * line, np.uint8)
    start = -buffer.ctypes.data % line
    array = buffer[start : start + initial.nbytes].view(initial.dtype).reshape(initial.shape)
    array[...] = initial
    return array


def allocate(scenario: Scenario, options: Options, lanes: int, drawn: bool = False) -> Sim:
    """`drawn` says that a picture will show the channel filter."""
    sources = _sources(options.assumed or scenario)
    sources["theta"] = scenario.weights * (scales.delivery_interval(scenario) - 1)
    if options.devices:  # whose attempts collide, so that their cycles are longer
        sources["start_gap_high"] *= scales.attempts_per_clear_slot(scenario)
    delays = np.unique(sources["delay"][sources["delay"] != NEVER])
    ring = 1 << int(delays.max(initial=0)).bit_length()
    cells, most = (lanes, scenario.num_sources), _columns(scenario, options)
    check_memory(
        f"{counted(lanes, 'env')} of {counted(scenario.num_sources, 'source')} with delays up to "
        f"{delays.max(initial=0):,}",
        lanes * (128 * (scenario.num_sources + 8) + TRANSMISSION.itemsize * ring * most),
    )
    sim = Sim(
        _settings(scenario, options, math.fsum(sources["theta"])),
        sources,
        delays,
        np.concatenate([[NEVER], sources["delay"]]),
        _powers(sources["channel_error"]),
        *observations.scaling(scenario, options),
        lanes=np.zeros(lanes, LANE),
        links=np.zeros(cells, LINK),
        log=np.zeros((ring, lanes * most), TRANSMISSION),
        listed=np.zeros(lanes * most, np.uint32),
        arrival_prob=np.tile(scenario.arrival_prob, (lanes, 1)),
        counter=np.zeros(cells, np.uint64),
        belief=np.zeros(cells),
        local_age=np.zeros(cells),
    )
    arrays: Any = [isolated(array) for array in sim if isinstance(array, np.ndarray)]
    sim = _with_other_models(Sim(*arrays), scenario, options)
    if not (scenario.has_memory or options.channel_belief or options.assumed):
        return sim
    watched = options.channel_belief or drawn
    channels = allocate_channels(scenario, lanes, ring, watched, options.assumed)
    if options.devices:  # the filter would take a collision for an outage
        chains = channels.chains.copy()
        chains["filtered"] = False
        channels = channels._replace(chains=chains)
    changing = ("paths", "settled", "current", "follows", "forecasts", "scratch")
    own: dict[str, Any] = {name: isolated(getattr(channels, name)) for name in changing}
    if (learning := channels.learning) is not None:
        own["learning"] = learning._replace(
            weights=isolated(learning.weights), described=isolated(learning.described)
        )
    return sim._replace(channels=channels._replace(**own))


def _columns(scenario: Scenario, options: Options) -> int:
    """The most transmissions in a slot."""
    return scenario.num_sources if options.devices else scenario.max_per_slot


def _with_other_models(sim: Sim, scenario: Scenario, options: Options) -> Sim:
    lanes, told = len(sim.lanes), options.assumed or scenario
    if scenario.max_per_slot > 1 or options.devices:
        named = isolated(np.full(scenario.num_sources + 1, -1))
        sim = sim._replace(several=Several(_columns(scenario, options), named))
    if options.devices:
        records, actions = np.zeros(sim.links.shape, DEVICE), np.zeros(sim.links.size, np.int64)
        arrays = map(isolated, (records, np.zeros(lanes, MEDIUM), actions))
        sim = sim._replace(devices=Devices(scenario.max_per_slot, *arrays))
    if scenario.traffic or told.traffic:
        arrivals = model_state.allocate_arrivals(scenario, told, lanes)
        sim = sim._replace(arrivals=arrivals._replace(states=isolated(arrivals.states)))
    if scenario.dynamics:
        dynamics = allocate_dynamics(scenario.dynamics, scenario.num_sources, lanes, isolated)
        sim = sim._replace(dynamics=dynamics)
    if scenario.has_penalty:
        penalties = model_state.allocate_penalties(scenario, lanes)
        sim = sim._replace(penalties=penalties._replace(lanes=isolated(penalties.lanes)))
    if options.penalty_belief:
        curves, *own = model_state.allocate_age_laws(told, lanes, len(sim.log))
        sim = sim._replace(age_laws=AgeLaws(curves, *map(isolated, own)))
    return sim


def _powers(base: Floats) -> Floats:
    """By repeated products, which round alike on every machine."""
    factors = np.repeat(base[:, None], POWERS, axis=1)
    return np.cumprod(np.column_stack([np.ones(len(base)), factors]), axis=1)


def _sources(scenario: Scenario) -> Array:
    given = scenario.arrays()
    interval = scales.delivery_interval(scenario)
    sources = np.zeros(scenario.num_sources, SOURCE)
    sources["weight"] = given.weights
    sources["arrival_prob"] = given.arrival_prob
    sources["channel_error"] = given.channel_error
    sources["feedback_error"] = given.feedback_error
    sources["lost_if_silent"] = lost_if_silent(scenario)
    sources["delay"] = np.where(given.heard, given.feedback_delay, NEVER)
    # Under a threshold policy ĥ - w climbs to about G, then falls to εG if nothing is learnt of
    # the outcome, and to 0 if it is.
    blind = np.maximum(given.feedback_error, np.minimum(1, given.feedback_delay / interval))
    sources["start_gap_low"] = interval * given.channel_error * np.where(given.heard, blind, 1)
    sources["start_gap_high"] = interval
    return sources


def _settings(scenario: Scenario, options: Options, theta_sum: float) -> Array:
    settings = np.zeros(1, SETTINGS)
    limit = math.inf if options.queue_limit is None else float(options.queue_limit)
    steady, drift = options.start == "steady", options.reward == "dpp"
    level = scales.working_queue(options.assumed or scenario, options.queue_weight)
    centre = typical = scales.typical_aoi(scenario)
    if scenario.penalty:
        centre, typical = (
            scales.typical_penalty(scenario),
            typical * scales.penalty_per_age(scenario),
        )
    settings["max_rate"] = scenario.max_rate
    settings["queue_weight"] = options.queue_weight
    settings["queue_limit"] = limit
    settings["start_queue"] = min(level, limit) if steady else 0
    settings["drift_weight"] = drift
    settings["theta_sum"] = theta_sum
    settings["reward_centre"] = centre if drift else 0
    settings["reward_scale"] = scenario.max_rate / typical if drift else 1
    settings["steady"], settings["aligned"] = steady, scenario.aligned
    settings["nacks"] = scenario.feedback == "ack_nack"
    settings["in_flight"], settings["raw_feedback"] = options.in_flight, options.raw_feedback
    return settings
