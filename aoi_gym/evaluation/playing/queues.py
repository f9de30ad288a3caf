"""The virtual queues that hold a policy to its budget: how it responds, and settling them quickly.

At low rates such a queue is huge, and moves by one per transmission. DPP's would need 10⁹ slots to
settle at rate 0.005. The long run does not depend on where it starts, so a warm-up may move it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from aoi_gym.compat.queues import undeclared_queues
from aoi_gym.core.batch import Batch
from aoi_gym.evaluation.playing.players import CompiledPlayer, Player
from aoi_gym.model import scales
from aoi_gym.model.scenario import Scenario
from aoi_gym.policies.compiled import CompiledPolicy
from aoi_gym.policies.price_queue import QUEUE
from aoi_gym.policies.protocols import Policy
from aoi_gym.spaces.options import Options
from aoi_gym.support.errors import AoIError
from aoi_gym.support.types import Floats

_STEPS = 80  # of a hastened warm-up
_STEP_TRANSMISSIONS = 8  # the fewest in each
_BOLD_GAIN = 0.7
_PROBE_DELIVERIES = 200  # the fewest: on a very lossy link, transmissions come in long bursts
_UNTOUCHED, _HIGH, _EMPTY, _OWN_HIGH, _ALL_RAISED, _ALL_HIGH = range(6)  # the probe's lanes


class Queues(NamedTuple):
    """What a policy steers by."""

    env: bool = True  # the env's Q
    own: tuple[int, ...] = ()  # the place of a price queue in a compiled policy's memory
    known: bool = False  # False for a policy in Python, which may or may not look at Q
    gentle: bool = False  # as with DPP, the rate falls by about the share that they rise

    def level(self, player: Player) -> Floats:
        """Their mean in each lane. Each grows by what is spent over the budget."""
        levels = [player.memory[:, place] for place in self.own]
        levels += [player.batch.sim.lanes["queue"]] * self.env
        return sum(levels, np.zeros(player.batch.lanes)) / max(1, len(levels))

    def scale(self, player: Player, factors: Floats) -> None:
        player.memory[:, self.own] *= factors[:, None]
        if self.env:
            sim = player.batch.sim
            sim.lanes["queue"] = np.minimum(sim.lanes["queue"] * factors, _limit(player))
        player.refresh()


def find_queues(policy: Policy, scenario: Scenario, options: Options, most_slots: int) -> Queues:
    """Play a compiled rule on equal draws with its queues changed, and see what it does."""
    if not isinstance(policy, CompiledPolicy):
        return Queues()
    rate = scenario.max_rate
    slots = math.ceil((400 + 4 * scenario.num_sources) / rate)
    lossy = math.ceil(_PROBE_DELIVERIES / (1 / scales.delivery_interval(scenario)).sum())
    slots = max(4, min(4 * most_slots, lossy) if lossy > slots else min(most_slots, slots))
    player = CompiledPlayer(Batch.seeded(scenario, options, [0] * (_ALL_HIGH + 1)), policy)
    lanes, memory = player.batch.sim.lanes, player.memory
    try:
        cells = (
            [QUEUE]
            if policy.has_price_queue
            else undeclared_queues(policy, scenario, options, slots)
        )
        player.play(slots // 4 * 2 + 1)
        own = [cell for cell in cells if memory[0, cell] > 0]

        queue = lanes["queue"]
        queue[[_HIGH, _ALL_HIGH]] = 2 * queue[0] + 100
        queue[_EMPTY], queue[_ALL_RAISED] = 0, 1.25 * queue[0]
        np.minimum(queue, _limit(player), out=queue)
        memory[_OWN_HIGH, own] = memory[_ALL_HIGH, own] = 2 * memory[0, own] + 100
        memory[_ALL_RAISED, own] *= 1.25
        sent = lanes["sent"].copy()
        player.play(slots)
    except AoIError:  # the run itself reports a bad action, if it ever meets one
        return Queues()
    sent = lanes["sent"] - sent
    moved = sent != sent[_UNTOUCHED]
    gentle = (
        0.65 * sent[_UNTOUCHED] < sent[_ALL_RAISED] and sent[_ALL_HIGH] < 0.9 * sent[_ALL_RAISED]
    )
    places = tuple(own) if moved[_OWN_HIGH] else ()
    return Queues(bool(moved[_HIGH] or moved[_EMPTY]), places, known=True, gentle=bool(gentle))


def hasten(player: Player, queues: Queues, warmup: int, play: Callable[[int], None]) -> None:
    """Play most of a warm-up, and after each step scale the queues by the share overspent in it.

    The gain is bold at first and then falls as 1/step, after Robbins and Monro. Each run finds its
    own level, so the error that remains is independent between runs, and shows in the intervals.
    """
    rate, lanes = player.batch.scenario.max_rate, player.batch.sim.lanes
    steps = min(_STEPS, int(warmup * rate / _STEP_TRANSMISSIONS))
    for step in range(steps * 19 // 20):
        slots, before = warmup // steps, lanes["sent"].copy()
        play(slots)
        overspent = np.minimum((lanes["sent"] - before) / (rate * slots) - 1, 1)
        gain = min(_BOLD_GAIN, 3 / max(1, step - steps / 5))
        queues.scale(player, np.exp(gain * overspent))


def _limit(player: Player) -> float:
    return float(player.batch.sim.settings["queue_limit"][0])
