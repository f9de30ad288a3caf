"""Finding the queue of a rule that keeps one in `memory` without declaring a `price_queue`.

Rules that were written for earlier releases do that. Such a queue is recognised by how it moves: it
grows by exactly what the rule spends over the budget.
"""

import numpy as np

from aoi_gym.core.batch import Batch
from aoi_gym.evaluation.playing.players import CompiledPlayer
from aoi_gym.model.scenario import Scenario
from aoi_gym.policies.compiled import CompiledPolicy
from aoi_gym.spaces.options import Options

_TOLERANCE = 1e-4  # in transmissions: far above rounding errors, and far below one


def undeclared_queues(
    policy: CompiledPolicy, scenario: Scenario, options: Options, slots: int
) -> list[int]:
    """The places in the policy's memory that move as Q does, in a run of half so many slots."""
    if not len(policy.memory):
        return []
    player = CompiledPlayer(Batch.seeded(scenario, options, [0]), policy)
    (memory,) = player.memory
    sent = player.batch.sim.lanes["sent"]
    quarter = slots // 4

    player.play(quarter)  # a queue that is still empty cannot fall, so it is given time to fill
    memory_before = memory.copy()
    sent_before = sent.item()
    player.play(quarter)
    overspent = sent.item() - sent_before - scenario.max_rate * quarter
    follows_spending = np.abs(memory - memory_before - overspent) < _TOLERANCE

    # If nothing was overspent, a constant passes that test. A queue also moves in the next slot.
    memory_before = memory.copy()
    player.play(1)
    moves = memory != memory_before
    return [int(cell) for cell in np.flatnonzero(follows_spending & moves)]
