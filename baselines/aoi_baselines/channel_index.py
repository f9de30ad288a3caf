from typing import Any, NamedTuple

import numpy as np

from aoi_gym import Scenario, View, compiled
from aoi_gym.model import scales
from aoi_gym.support.jit import index
from aoi_gym.support.types import Array, Floats

_BINS = 32
_REALS = ("weight", "priority", "arrival_prob", "success", "worst", "best", "heard", "delay", "interval", "fading")
_SOURCE = np.dtype([(name, "f8") for name in _REALS])
QUEUE, AGES, SENT, _LINKS = 0, 1, 2, 3


class Knobs(NamedTuple):
    floor: float = 0.03
    recovery: float = 1.0
    decline: float = 0.3
    stale: float = 1.0
    blind: float = 0.5
    arrival: float = 1.0
    retry: float = 0.5
    doubt: float = 0.3
    doubt2: float = 0.5
    due: float = 0.2
    probe: float = 0.2
    hidden: float = 0.1
    order: float = 0.3
    crowd: float = 0.3
    tilt: float = 1.0


class ChannelParams(NamedTuple):
    sources: Array
    drifts: Floats
    knobs: Knobs
    queue_weight: float
    max_rate: float
    cycle: float


@compiled
def channel_index_rule(view: View, params: ChannelParams, memory: Floats) -> int:
    price, k = params.queue_weight * memory[QUEUE], params.knobs
    action, best, first, second, ages = 0, -1e300, 0.0, 0.0, 0.0
    for n in range(index(len(params.sources))):
        source = params.sources[n]
        ages += source.weight * view.filtered_age[n]
        w, p, drop = view.local_age[n], view.success_chance[n], view.expected_drop[n]
        gap = max(view.filtered_age[n] - w, 1e-9)
        position = min(drop / gap, 1.0) * _BINS
        low = index(int(position))
        below = params.drifts[n, low]
        drift = gap * (below + (position - low) * (params.drifts[n, low + index(1)] - below))
        growth = p + k.floor * source.success
        growth = max(growth + drift * (k.recovery if drift > 0 else k.decline), 0.3 * growth)
        drop += k.hidden * max(gap * p - drop, 0.0)
        lead = 1 / (growth + k.stale * source.arrival_prob * w * p)
        share = growth * lead
        lead *= drop
        slots = 0.5 * lead * share * (1 + k.blind * (1 - p)) + k.arrival * (1 / source.arrival_prob - 0.5) + k.retry * (1 - p) / growth
        slots *= 1 + k.probe * source.heard * max((p - source.worst) * (source.best - p), 0.0) * 4
        left = memory[_LINKS + 2 * n] - view.slot
        doubt = memory[_LINKS + 2 * n + 1] * source.fading * (left > 0)
        memory[_LINKS + 2 * n + 1] = doubt
        left = max(left, 1.0)
        value = source.priority * drop * slots * left / (left + source.heard * doubt * (left * (k.doubt + k.doubt2 * (1 - doubt)) + k.due * min(lead, source.interval)))
        key = (value - price) / (params.cycle + k.order * lead)
        action = int(n) + 1 if key > best else action
        best = max(best, key)
        second = max(second, min(first, value))
        first = max(first, value)
    if first + k.crowd * max(second - 0.7 * price, 0.0) < price:
        action = 0
    memory[QUEUE] = max(memory[QUEUE] + (action > 0) - params.max_rate, 0.0)
    memory[AGES] += ages
    if action > 0:
        at = _LINKS + 2 * (action - 1)
        memory[SENT] += 1
        memory[at] = view.slot + params.sources[action - 1].delay + 1
        memory[at + 1] += (1 - memory[at + 1]) * view.success_chance[action - 1]
    return action


def describe(scenario: Scenario) -> tuple[Array, Floats]:
    given, laws = scenario.arrays(), scenario.laws()
    sources = np.zeros(scenario.num_sources, _SOURCE)
    sources["weight"] = sources["priority"] = given.weights
    sources["arrival_prob"] = given.arrival_prob
    sources["success"] = 1 - given.channel_error
    sources["worst"] = [1 - max(law.errors) for law in laws]
    sources["best"] = [1 - min(law.errors) for law in laws]
    sources["heard"] = given.heard * (1 - given.feedback_error)
    sources["delay"] = delay = np.where(given.heard, given.feedback_delay, 0)
    sources["fading"] = delay / (delay + 1)
    sources["interval"] = scales.delivery_interval(scenario)
    return sources, np.array([_drift(law) for law in laws])


def _drift(law: Any) -> Floats:
    success = 1 - np.array(law.errors)
    change = np.array(law.transitions) @ success - success
    order = np.argsort(success)
    return np.interp(np.arange(_BINS + 2) / _BINS, success[order], change[order])


def start(scenario: Scenario, queue: float) -> Floats:
    memory = np.zeros(_LINKS + 2 * scenario.num_sources)
    memory[QUEUE] = queue
    return memory
