"""Finding the price per transmission at which a policy just spends its budget.

A policy's price rises with a virtual queue, so the queue settles where the budget is spent. With a
long queue the price is steady, which pays in an outage, but it would take long to settle. So the
price is found beforehand, by fixed-point iteration: each stage plays pilot runs that start at the
last estimate, and the price at which their queue settles is the next. Early stages have a short
queue, which moves fast and is noisy. The last has a long one.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from aoi_gym.evaluation.playing.playback import in_stretches
from aoi_gym.model.scenario import Scenario
from aoi_gym.policies.compiled import CompiledPolicy
from aoi_gym.policies.price_queue import QUEUE
from aoi_gym.support.types import Floats


class PilotStage(NamedTuple):
    """One set of pilot runs, which are read after each of their stretches."""

    queue_length: float  # in transmissions: the longer, the slower the price moves
    seeds: range  # one for each run
    stretches: int
    slots: int  # of one stretch


class PilotReadings(NamedTuple):
    queue: Floats  # per stretch and run, the queue that the rule sees
    memory: Floats  # per stretch and run, the policy's memory


def search_price(
    guess: float,
    stages: Iterable[PilotStage],
    make_policy: Callable[[float, PilotStage], CompiledPolicy],
    settled_price: Callable[[float, PilotStage, PilotReadings], float],
    give_up_below: float = 0.0,
) -> float:
    """The last stage's estimate of the price.

    Args:
        guess: the price that the first stage starts at.
        stages: in order of rising queue length.
        make_policy: gives the policy that starts at a price, with a stage's length of queue.
        settled_price: reads the next estimate off the runs that started at a price.
        give_up_below: an estimate below this is returned at once.
    """
    price = guess
    for stage in stages:
        readings = play_pilots(make_policy(price, stage), stage)
        price = settled_price(price, stage, readings)
        if price < give_up_below:
            break
    return price


def play_pilots(policy: CompiledPolicy, stage: PilotStage) -> PilotReadings:
    queues, memories = [], []
    for player in in_stretches(policy, stage.seeds, stage.slots, stage.stretches):
        if policy.has_price_queue:
            queues.append(player.memory[:, QUEUE].copy())
        else:
            queues.append(player.batch.sim.lanes["queue"].copy())
        memories.append(player.memory.copy())
    return PilotReadings(np.array(queues), np.array(memories))


def stretch_slots(
    scenario: Scenario, transmissions: float, stretches: int, most_work: int, largest_cut: int
) -> int:
    """The slots of one stretch, in a run that should make so many transmissions.

    A run of more than `most_work` slots times sources is cut short, but by no more than the factor
    `largest_cut`.
    """
    wanted = transmissions / scenario.max_rate
    affordable = max(most_work / scenario.num_sources, wanted / largest_cut)
    return math.ceil(min(wanted, affordable) / stretches)
