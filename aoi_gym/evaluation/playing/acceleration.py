"""An accelerated warm-up, which brings a slow queue to its long-run level.

At low rates a virtual queue is huge, and moves by one per transmission. DPP's would need 10⁹ slots
to settle at rate 0.005. The long run does not depend on where the queue starts, so a warm-up may
move it. This one searches for the level at which the policy spends its budget, by the stochastic
approximation of Robbins and Monro on the queue's logarithm.

Each run finds its own level, so the error that remains is independent between runs, and shows in
the intervals. A result that was measured after such a warm-up has `hastened` set.
"""

from collections.abc import Callable

import numpy as np

from aoi_gym.evaluation.playing.players import Player
from aoi_gym.evaluation.playing.queues import Queues

# These were chosen. More steps and a higher gain reach a distant level, but leave more noise.
_MOST_STEPS = 80
_FEWEST_TRANSMISSIONS = 8  # in a step, for its rate to mean something
_FIRST_GAIN = 0.7  # 1 would remove the error in one step, if the policy's response had no noise
_GAIN_NUMERATOR = 3  # the gain falls as this over the steps since the first fifth of them


def accelerate(player: Player, queues: Queues, warmup: int, play: Callable[[int], None]) -> None:
    """Play most of a warm-up, and after each step scale the queues by the share overspent in it.

    The last twentieth is left to the caller, so that the ages can adapt to the final level.
    """
    max_rate = player.batch.scenario.max_rate
    lanes = player.batch.sim.lanes
    steps = min(_MOST_STEPS, int(warmup * max_rate / _FEWEST_TRANSMISSIONS))
    for step in range(steps * 19 // 20):
        slots = warmup // steps
        sent_before = lanes["sent"].copy()
        play(slots)
        share_of_budget = (lanes["sent"] - sent_before) / (max_rate * slots)
        overspent = np.minimum(share_of_budget - 1, 1)  # so that no step up exceeds a step down
        gain = min(_FIRST_GAIN, _GAIN_NUMERATOR / max(1, step - steps / 5))
        queues.scale(player, np.exp(gain * overspent))
